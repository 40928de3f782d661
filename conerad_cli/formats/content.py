"""What a reader returns, and the steps that several readers share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour import LUMA
from ..errors import InputError
from ..limits import describe
from ..record import Record

Array = NDArray[Any]


@dataclass
class Content:
    """The array in a file, and what a user should know about how it was read."""

    array: Array
    record: Record | None = None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spatial: bool = False
    """Whether the format says that every axis is one of space, so that none can be colour."""


def grey(samples: Array, opaque: float | None = None) -> Content:
    """One value per pixel from (..., channel): grey or RGB, then an alpha that reaches `opaque` if that is given."""
    colour, notices = samples if opaque is None else samples[..., :-1], []
    values = colour[..., 0]
    if colour.shape[-1] > 1 and (colour[..., 1:3] != colour[..., :1]).any():
        values = colour[..., :3] @ np.array(LUMA)
        notices.append("took the luma of its colours.")
    if opaque is not None and (samples[..., -1] != opaque).any():
        values = values * (samples[..., -1] / opaque)
        notices.append("laid its transparent parts over black.")
    return Content(values, notices=notices)


def choose(shapes: Mapping[str, Sequence[int]], key: str | None) -> str:
    """The name to read among a file's numeric arrays: `key`, or the only one that is no scalar or vector."""
    matrices = [name for name, shape in shapes.items() if sum(side > 1 for side in shape) > 1 and 0 not in shape]
    listed = ", ".join(f"{name} ({describe(shapes[name])})" for name in matrices or shapes) or "none"
    if key is not None and key not in shapes:
        raise InputError(f"it has no numeric array named {key!r}. Its arrays: {listed}. Choose one with --key.")
    if len(shapes) == 1:  # whatever is wrong with it has its own message
        return next(iter(shapes))
    if key is None and not matrices:
        raise InputError(f"it holds no numeric matrix (numeric arrays: {listed}). Save one as a plain variable.")
    if key is None and len(matrices) > 1:
        raise InputError(f"it holds several arrays: {listed}. Choose one with --key.")
    return matrices[0] if key is None else key

"""Parts of one acquisition, such as its files, laid end to end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...arrays import Array
from ..acquisition import Acquisition, Singles


def joined(parts: Sequence[Acquisition]) -> Acquisition:
    """Times and detectors are kept only if every part has them. The parts' times must count from one start."""
    if len(parts) < 2:
        return parts[0] if parts else Acquisition(pairs=np.empty((0, 8)))
    if len({(part.has_places, part.has_energies, part.is_cones) for part in parts}) > 1:
        raise InputError("some of the files hold cones, and the others something else. Give one kind at a time.")
    has_sizes = any(part.sizes is not None for part in parts)
    has_errors = any(part.errors is not None for part in parts)
    has_poses = any(part.carried is not None for part in parts)
    has_one_order = len({part.order for part in parts}) == 1
    return replace(
        parts[0],
        pairs=np.concatenate([part.pairs for part in parts]),
        sizes=np.concatenate([part.hit_counts() for part in parts]) if has_sizes else None,
        later=np.concatenate([part.later for part in parts]),
        times=_if_all([part.times for part in parts]),
        detectors=_if_all([part.detectors for part in parts]),
        carried=np.concatenate([_carried_or_nan(part) for part in parts]) if has_poses else None,
        errors=np.concatenate([_errors_or_nan(part) for part in parts]) if has_errors else None,
        singles=joined_singles([part.singles for part in parts]),
        order=parts[0].order if has_one_order else "untested",
        unpaired=sum(part.unpaired for part in parts),
    )


def joined_singles(parts: Sequence[Singles]) -> Singles:
    filled = [part for part in parts if len(part)]
    if not filled:
        return Singles()
    return Singles(
        hits=np.concatenate([part.hits for part in filled]),
        times=_if_all([part.times for part in filled]),
        detectors=_if_all([part.detectors for part in filled]),
    )


def _if_all(arrays: list[Array | None]) -> Array | None:
    present = [array for array in arrays if array is not None]
    return np.concatenate(present) if len(present) == len(arrays) else None


def _errors_or_nan(part: Acquisition) -> Array:
    return np.full((len(part), 3), np.nan, np.float32) if part.errors is None else part.errors


def _carried_or_nan(part: Acquisition) -> Array:
    return np.full((len(part), 7), np.nan) if part.carried is None else part.carried

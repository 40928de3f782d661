"""Bringing an image and its reference onto the same pixels."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...limits import describe
from ..arrays import Array, rms
from .padding import framed, framed_side


class Matched(NamedTuple):
    image: Array
    reference: Array
    notices: list[str]


def matched(image: Array, reference: Array, padded: int | None = None, may_resample: bool = True) -> Matched:
    """By padding the reference as `forward` does, or by resampling the finer of two that cover the same square.

    `padded` is the side to which a record says that the reference was padded. Without it, the way that makes
    them agree better is taken.
    """
    if image.shape == reference.shape:
        return Matched(image, reference, [])
    if padded is not None and image.ndim == reference.ndim:
        whole = _padded(image, reference, padded, "as the image's record says")
        found = (
            _resampled(image, whole.reference)
            if whole.reference.shape != image.shape
            else Matched(image, whole.reference, [])
        )
        return found._replace(notices=whole.notices + found.notices)
    ways = list[Matched]()
    for fit, command in [(False, "forward"), (True, "forward --fit")]:
        if (side := framed_side(reference.shape, fit),) * reference.ndim == image.shape and not ways:
            ways.append(_padded(image, reference, side, f"as {command} does"))
    if may_resample and image.ndim == reference.ndim and np.ptp(np.divide(image.shape, reference.shape)) < 1e-9:
        ways.append(_resampled(image, reference))
    if not ways:
        raise InputError(
            f"the image is {describe(image.shape)} but the reference is {describe(reference.shape)}. "
            "Give the image first, and make both the same size with --size."
        )
    best = max(ways, key=_agreement)
    return (
        best
        if len(ways) == 1
        else best._replace(notices=[*best.notices, "that agrees better than the other of padding and resampling."])
    )


def _agreement(pair: Matched) -> float:
    """The cosine between the two, which no factor changes."""
    return abs(float(np.mean(pair.image / (rms(pair.image) or 1) * (pair.reference / (rms(pair.reference) or 1)))))


def _padded(image: Array, reference: Array, side: int, why: str) -> Matched:
    notice = f"padded the reference from {describe(reference.shape)} to {describe((side,) * reference.ndim)}, {why}."
    return Matched(image, framed(reference, side), [notice])


def _resampled(image: Array, reference: Array) -> Matched:
    name, fine, shape = (
        ("image", image, reference.shape) if image.size > reference.size else ("reference", reference, image.shape)
    )
    notice = f"resampled the {name} from {describe(fine.shape)} to {describe(shape)}, as both cover the same square."
    for axis, side in enumerate(shape):
        edges = np.linspace(0, fine.shape[axis], side + 1)
        overlaps = np.diff((edges[:, None] - np.arange(fine.shape[axis])).clip(0, 1), axis=0) * side / fine.shape[axis]
        fine = np.moveaxis(np.tensordot(overlaps, fine, (1, axis)), 0, axis)
    return Matched(fine, reference, [notice]) if name == "image" else Matched(image, fine, [notice])

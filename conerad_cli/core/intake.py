"""The checks that every array passes on entering the core, from a file or from Python."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_whole
from ..limits import EVENT_COLUMNS, MAX_SIDE, describe
from ..place import Place
from ..record import DAMAGED, Record
from ..tables import LUMA, Labels
from .arrays import Array, numeric, require_in_range

WRONG_KIND_MESSAGES = {
    "image": "its record says that it is an image, not data. To simulate its data, use conerad forward.",
    "data": "its record says that it is data, not an image. To reconstruct from it, use conerad invert.",
}


class DataAxes(NamedTuple):
    """The lengths of data's axes that a layout and a list of opening angles fix. Such an axis may have length 1."""

    vertices: int | None = None
    angles: int | None = None
    transposed: bool = False

    def or_recorded(self, record: Record | None) -> "DataAxes":
        """These lengths, and where one is not given, that of the record."""
        if record is None or record.kind != "data":
            return self
        listed = (record.layout or {}).get("vertices"), record.camera.get("opening_angles")
        vertices, angles = (len(rows) if isinstance(rows, list) else None for rows in listed)
        return DataAxes(self.vertices or vertices, self.angles or angles, self.transposed)

    def arranged(self, array: Array, stack: bool) -> Array | None:
        """The array with just the axes of such data, or None if those lengths do not describe it.

        With one opening angle, a layout's values may have any shape, and are taken in C order.
        """
        frames = (len(array) if array.ndim > 1 and array.size != self.vertices else 1,) if stack else ()
        parts = array.reshape(1, *array.shape) if frames != array.shape[:1] else array
        if self.transposed:
            parts = parts.transpose(0, *range(parts.ndim - 1, 0, -1))
        sides = tuple(side for side in parts.shape[1:] if side > 1)
        if self.vertices and self.angles == 1 and math.prod(sides) != self.vertices and self.vertices not in sides:
            raise InputError(
                f"it is {describe(array.shape)}, but --layout has {self.vertices} rows and --opening-angles lists one "
                "angle. Give one value for each row."
            )
        if self.vertices and math.prod(sides) == self.vertices and (self.angles == 1 or len(sides) < 2):
            sides = self.vertices, 1
        elif self.vertices == 1 and len(sides) == 1:
            sides = 1, *sides
        elif self.vertices:
            if len(sides) != 2 or self.vertices not in sides:
                return None
        elif self.angles == 1 and (len(sides) == 1 or (len(sides) == 2 and parts.shape[-1] == 1 and not stack)):
            sides = *sides, 1
        else:
            return None
        parts = parts.reshape(-1, *sides)
        if self.transposed:
            parts = parts.transpose(0, *range(parts.ndim - 1, 0, -1))
        return parts if stack else parts[0]


@dataclass(frozen=True)
class Input:
    """Checked values, and what is known of them."""

    array: Array
    stack: bool
    record: Record | None
    warnings: list[str]
    labels: Sequence[Labels] = ()
    place: Place | None = None
    notices: Sequence[str] = ()
    """What the reader changed, for the user's information."""

    @property
    def parts(self) -> Array:
        """The separate problems, along the first axis."""
        return self.array if self.stack else self.array[None]

    def oriented_like(self, other: "Input") -> Array:
        """The array with its axes in the other's order and directions, if both say where they lie."""
        own, theirs, rank = self.place, other.place, self.array.ndim
        if self.array.shape != other.array.shape and self.array.squeeze().shape == other.array.squeeze().shape:
            return self.array.reshape(other.array.shape)  # data of one opening angle, with its record and without
        if not (own and theirs and own.centre and theirs.centre) or self.stack or other.stack:
            return self.array
        if rank != other.array.ndim or own.spanned(rank) != theirs.spanned(rank):
            return self.array
        oriented = theirs.stored(own.upright(self.array), rank)
        return self.array if oriented.strides == self.array.strides else oriented

    def in_image_units(self) -> Array:
        """The problems, with counts divided by the scale in their record."""
        if self.record is None or self.record.counts_per_unit is None:
            return self.parts
        scales = np.reshape(self.record.counts_per_unit, (-1, *[1] * (self.parts.ndim - 1)))
        if len(scales) not in (1, len(self.parts)):
            raise InputError(DAMAGED.format("its counts_per_unit does not match the stack"))
        with np.errstate(over="ignore"):
            parts = self.parts / scales
        require_in_range(parts[np.isfinite(self.parts)])
        return parts


def checked_input(
    values: Any,
    kind: str | None,
    stack: bool = False,
    record: Record | None = None,
    spatial: bool = False,
    labels: Sequence[Labels] = (),
    stack_axis: int | None = None,
    axes: DataAxes | None = None,
) -> Input:
    """Check an "image", "data", "damaged" data or, for None, any array. In a `spatial` one, no axis can be colour."""
    if kind and record and (record.kind == "image") != (kind == "image"):
        raise InputError(WRONG_KIND_MESSAGES[record.kind])
    axes = (axes or DataAxes()).or_recorded(record)
    # The rows of a layout may come in any order, as events do.
    if kind and not record and axes.vertices not in getattr(values, "shape", ()):
        refuse_event_list(values)
    warnings, stack = [], stack or stack_axis is not None
    if record and stack and not record.stack and np.ndim(values) > 2:
        warnings.append("--stack overrides its record, which says that it is one 3-D problem.")
    stack = stack or bool(record and record.stack)
    if stack_axis is not None:
        values = numeric(values)
        if values.ndim < (2 if axes.angles == 1 else 3):
            raise InputError(f"--stack-axis needs 3 axes, and its shape is {describe(values.shape)}. Drop that flag.")
        require_whole("--stack-axis", stack_axis, -values.ndim, values.ndim - 1)
        values, labels = np.moveaxis(values, stack_axis, 0), [label._replace(axis=None) for label in labels]
    allow_missing = kind == "damaged" or bool(record and record.gaps)
    if (arranged := axes.arranged(numeric(values), stack)) is not None:
        return Input(_finite(arranged, kind, allow_missing), stack, record, warnings, labels)
    array = checked_array(values, stack, kind, allow_missing)
    # The shape (h, w, 3 or 4) is far likelier that of a colour picture than that of a volume.
    may_be_colour = not (stack or record or spatial) and array.ndim == 3 and array.shape[2] != axes.angles
    if may_be_colour and array.shape[2] in (3, 4) and min(array.shape[:2]) > 8:
        warnings.append(
            f"its shape, {describe(array.shape)}, is that of a colour picture, so its luma was taken, "
            "ignoring any alpha. For a volume, pad its last axis to 5 or more."
        )
        array = array[..., :3] @ LUMA
    return Input(array, stack, record, warnings, labels)


def checked_array(values: Any, stack: bool = False, kind: str | None = None, allow_missing: bool = False) -> Array:
    """Float64 values of rank 2 or 3, without axes of length 1. A stack keeps its first axis."""
    array = numeric(values)
    shape = tuple(side for side in array.shape if side > 1)
    if stack and len(shape) == 2:
        shape = (1, *shape)
    # Data that has lost its record, to be compared or drawn, may have one opening angle or a layout's many rows.
    is_table = kind in (None, "damaged") and not stack and array.ndim == 2 and len(array) > 1
    if is_table and (array.shape[1] == 1 or (kind is None and array.shape[1] < MAX_SIDE[2])):
        return _finite(array, kind, allow_missing)
    if len(shape) not in ((3,) if stack else (2, 3)):
        found = f"it has {_counted(len(shape), 'dimension')} (shape {describe(array.shape)})"
        if stack:
            raise InputError(f"{found}. --stack needs 3: separate 2-D problems along the first.")
        hint = " If it has one opening angle, give that with --opening-angles." if kind == "data" and shape else ""
        raise InputError(f"{found}. Give an array with 2 or 3 axes longer than 1.{hint if len(shape) == 1 else ''}")
    sides = shape[1:] if stack else shape
    if max(sides) > (limit := MAX_SIDE[len(sides)]):
        other = ", or give a --layout with a row for each vertex" if kind == "data" and sides[0] > limit else ""
        raise InputError(
            f"its shape, {describe(sides)}, is beyond the limit of {limit} a side in {len(sides)}-D. "
            f"Bin or crop it{other}."
        )
    return _finite(array, kind, allow_missing).reshape(shape)


def _finite(array: Array, kind: str | None, allow_missing: bool) -> Array:
    """The values as contiguous float64. They must be finite, unless `allow_missing`."""
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.ascontiguousarray(array, dtype=np.float64)
    if not allow_missing and (bad := ~np.isfinite(array)).any():
        counts = {"NaN value": int(np.isnan(array).sum()), "infinite value": int(np.isinf(array).sum())}
        found = " and ".join(_counted(count, noun) for noun, count in counts.items() if count)
        first = [int(index) for index in np.unravel_index(bad.argmax(), bad.shape)]
        advice = "Replace them with finite numbers"
        if kind == "data":
            advice = "To leave them out, give --missing nan. To fill them, use conerad repair"
        raise InputError(f"it holds {found}, the first at index {first}. {advice}.")
    return array


def refuse_event_list(
    array: object, min_rows: int = 24, max_rows: int = 4000, max_correlation: float = -0.4, min_negative: float = 0.2
) -> None:
    """Refuse an event list: a table with uncorrelated neighbouring rows, and two positive columns for the energies.

    Those must correlate below `max_correlation`, as e1 and e2 of one line do, or else two other columns must be
    negative in over `min_negative` of the rows, as coordinates are.
    """
    if not isinstance(array, np.ndarray) or array.ndim != 2:
        return
    if array.shape[1] not in EVENT_COLUMNS or array.dtype.kind not in "iuf":
        return
    rows = array[:max_rows].astype(float)
    rows = rows[(np.abs(rows) < 1e100).all(1)]
    if len(rows) < max(min_rows, 3 * array.shape[1]):
        return
    spread = rows.std(0)
    unrelated = np.diff(rows, axis=0).std(0) > spread
    energies = rows[:, unrelated & (rows > 0).all(0)]
    if unrelated.sum() < 5 or energies.shape[1] < 2:
        return
    # Noise makes the rows of a round object's data unrelated too. But no two of its columns share one sum, none is
    # below zero on average, and its last holds nothing but that noise.
    shared_sum = np.corrcoef(energies.T).min() < max_correlation - 2 / np.sqrt(len(rows))
    last = rows[:, -1]
    like_data = last.min() <= 0 and abs(last.mean()) <= last.std() and (rows.mean(0) >= -spread).all()
    if shared_sum or (((rows < 0).mean(0) > min_negative).sum() > 1 and not like_data):
        raise InputError(
            f"it looks like a list of events ({describe(array.shape)}), not a grid. Use conerad events image."
        )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

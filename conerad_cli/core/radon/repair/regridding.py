"""Putting data on our grid, from the angles at which it was taken."""

from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....limits import MAX_SIDE, describe, require_memory
from ...arrays import Array
from ...splines import lagrange_matrix
from ..diagnosis.patching import patched
from ..diagnosis.stated_angles import TURN, StatedAngles, ring_angles
from ..geometry import Geometry

# A place is missing if it is further than this many of the usual steps from the nearest sample.
FAR = 1.1
# Samples in one interpolation, for smooth steps and for others. More keep the noise whiter, and ring more.
TAPS = 8
IRREGULAR_TAPS = 2
# It is missing too beyond this share of the step next to it, or this share outside the first or last sample.
BETWEEN = 0.75
OUTSIDE = 0.1
# Steps are equal within this share, and smooth if neighbours differ by less than this one.
EQUAL = 0.01
SMOOTH = 0.1
# Bytes for each value.
PER_VALUE = 200


class Regridded(NamedTuple):
    data: Array
    missing: Array
    turn: float
    """The angle of the first vertex, which is less than a step. It is undone once nothing is missing."""


def regrid(data: Array, missing: Array, stated: StatedAngles, geometry: Geometry, deviation: float) -> Regridded:
    """Values that lie on the grid are copied, and others interpolated. What was not measured is missing."""
    turn = 0.0
    if stated.opening is not None:
        sines = geometry.angle_spacing == "sine"
        inside = stated.opening <= np.pi / 2 + 1e-9
        if inside.sum() < 3:
            raise InputError("fewer than 3 of its opening angles lie below 90 degrees. Check their unit.")
        places = (np.sin(stated.opening) if sines else stated.opening / (np.pi / 2))[inside]
        wanted = np.linspace(0, 1, _count((len(places) - 1) / np.ptp(places), data, -1) + 1)
        data, missing = _moved(data[..., inside], missing[..., inside], -1, places, wanted)
        last = int(np.searchsorted(wanted, places.max() + 1e-9)) - 1
        seen = data[..., last][~missing[..., last]]
        if seen.size and np.mean(seen**2) <= 2 * deviation**2 + 1e-6 * np.mean(data**2):  # it has fallen to zero
            data[..., last + 1 :], missing[..., last + 1 :] = 0, False
    if stated.vertices is not None:
        places = np.sort(stated.vertices % TURN)
        gaps = np.diff(places, append=places[0] + TURN)
        regular = np.ptp(np.sort(gaps)[:-1]) < 1e-9
        count = _count(TURN / np.mean(gaps[gaps <= (1 + EQUAL if regular else 3) * np.median(gaps)]), data, -2)
        step = TURN / count
        turn = float((places[0] + step / 2) % step - step / 2) * regular
        turn *= abs(turn) > 1e-9
        data, missing = _moved(data, missing, -2, stated.vertices % TURN, turn + step * np.arange(count), TURN)
    if stated.polar is not None:
        count = _count(np.pi * (len(stated.polar) - 1) / np.ptp(stated.polar), data, 0)
        data, missing = _moved(data, missing, 0, stated.polar, ring_angles(count))
    return Regridded(data, missing, turn)


def turned_back(data: Array, turn: float) -> Array:
    """Data whose first vertex lay at `turn`, at our vertices. A shift of phase keeps the noise as it is."""
    if not turn:
        return data
    series = np.fft.rfft(data, axis=-2)
    series *= np.exp(-1j * turn * np.arange(series.shape[-2]))[:, None]
    turned = np.fft.irfft(series, data.shape[-2], axis=-2)
    return np.maximum(turned, 0) if data.min() >= 0 else turned


def _count(steps: float, data: Array, axis: int) -> int:
    if not 2 <= steps < MAX_SIDE[data.ndim]:
        raise InputError(f"at the steps of its angles, the whole grid would have {steps:,.0f}. Check those angles.")
    require_memory(
        PER_VALUE * data.size * steps / data.shape[axis], f"regridding {describe(data.shape)} data", "Bin it"
    )
    return round(steps)


def _moved(
    data: Array, missing: Array, axis: int, places: Array, wanted: Array, period: float = 0
) -> tuple[Array, Array]:
    nodes, order = np.unique(places.round(12), return_index=True)
    if period:
        nodes, order = np.concatenate([nodes - period, nodes, nodes + period]), np.tile(order, 3)
    gaps = np.diff(nodes)
    after = np.searchsorted(nodes, wanted).clip(1, len(nodes) - 1)
    nearest = after - (wanted - nodes[after - 1] < nodes[after] - wanted)
    distance = np.abs(wanted - nodes[nearest])
    usual = np.minimum(gaps[(nearest - 1).clip(0)], gaps[nearest.clip(max=len(gaps) - 1)])
    exact, data = distance < 1e-9, patched(data, missing)
    outside = (wanted < nodes[0]) | (wanted > nodes[-1])
    far = distance > np.where(outside, OUTSIDE * usual, np.maximum(FAR * np.median(gaps), BETWEEN * usual))
    moved = data.take(order[nearest], axis)
    if (between := ~exact & ~far).any() and not (exact | (distance > (1 - EQUAL) * usual)).all():
        smooth = np.median(np.abs(np.diff(np.log(gaps)))) < SMOOTH
        matrix = lagrange_matrix(wanted[between], nodes, TAPS if smooth else IRREGULAR_TAPS)
        wild = np.abs(matrix).sum(1) > 3
        matrix[wild] = lagrange_matrix(wanted[between][wild], nodes, IRREGULAR_TAPS)
        np.moveaxis(moved, axis, -1)[..., between] = np.moveaxis(data.take(order, axis), axis, -1) @ matrix.T
    else:
        far = ~exact
    missing = missing.take(order[nearest], axis)
    np.moveaxis(missing, axis, -1)[..., far] = True
    return moved, missing

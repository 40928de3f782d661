"""The tilt of a ring's axes, estimated from its data by the greatest marginal likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array, rms
from ..geometry import Geometry
from .evidence import COARSE, MIN_VERTICES, SIGNIFICANT_COST, Binning, LowDegrees


class TiltFit(NamedTuple):
    """An estimate of the tilt."""

    degrees: float
    error: float
    """Its standard error, in degrees."""
    doubt: str | None = None
    """A phrase that says why the data does not determine the tilt, if it does not."""

    @property
    def is_determined(self) -> bool:
        return self.doubt is None


def fit_tilt(
    data: Array | Sequence[Array],
    geometry: Geometry,
    *,
    max_tilt: float = 66,
    coarse_step: float = 3,
    max_error: float = 0.5,
    min_margin: float = 50,
) -> TiltFit:
    """The tilt of finite data (vertex, angle), or of several sets from one camera. That of `geometry` is ignored.

    A very small fit is tried every `coarse_step` degrees up to +-`max_tilt`, and its best minima are refined. The tilt
    is determined if its error is under `max_error` degrees, every other minimum of -2 log likelihood lies higher by
    `min_margin`, and the data fits with it. The prior alone also favours some tilts, so some others must not fit.
    """
    sets = [part / scale for part in np.reshape(data, (-1, *np.shape(data)[-2:])) if (scale := rms(part))]
    if not sets or len(sets[0]) < MIN_VERTICES:
        return TiltFit(0, math.inf, f"it has fewer than {MIN_VERTICES} vertices" if sets else "it is all zero")
    if not all(geometry.arms):
        return TiltFit(0, math.inf, "with one arm, a tilt cannot be told from a distortion of the object")

    geometry = replace(geometry, tilt=0)
    coarse, fine = ([LowDegrees.of(part, geometry, **sizes).without_mean() for part in sets] for sizes in (COARSE, {}))

    @cache
    def cost(tilt: float) -> float:
        return sum(part.cost(replace(geometry, tilt=tilt)) for part in fine)

    def fits(tilt: float) -> bool:
        return sum(part.misfit(replace(geometry, tilt=np.clip(tilt, -89, 89))) for part in fine) < SIGNIFICANT_COST

    grid, step = _coarse_grid(fine[0].binning, geometry, max_tilt, coarse_step)
    costs = np.array([sum(part.cost(replace(geometry, tilt=tilt)) for part in coarse) for tilt in grid])
    costs = np.pad(costs, 1, constant_values=np.inf)
    minima = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    starts = grid[minima[np.argsort(costs[minima + 1])][:3]]
    found = sorted(descend(cost, start, step / 2, max_tilt) for start in {*starts, 0.0})
    least, tilt, error = found[0]
    if error < max_error:
        tilt, error = _posterior(cost, tilt, min(15 * error, 4 * max_error))
    found.append((cost(-tilt), -tilt, error))  # an object with a mirror symmetry hardly shows the sign
    rivals = [other for value, other, _ in found if value < least + min_margin and abs(other - tilt) > 3 * max_error]

    doubt = None
    if not fits(tilt):
        doubt = f"no tilt from {-max_tilt:g} to {max_tilt:g} degrees makes it fit"
    elif rivals:
        doubt = f"tilts of {tilt:.1f} and {rivals[0]:.1f} degrees fit it about equally well"
    elif error > max_error or all(fits(tilt + shift) for shift in (-4, 4, -8, 8, -16, 16, -32, 32, -64, 64)):
        doubt = "it is too noisy, too coarse or too symmetric to show a tilt"
    return TiltFit(round(tilt, 2) + 0.0, error, doubt)


def _posterior(cost: Callable[[float], float], peak: float, reach: float, temper: float = 3) -> tuple[float, float]:
    """The mean and the standard deviation of the posterior, within `reach` of its peak.

    With coarse angles the likelihood has ripples, so its curvature understates the error. The prior and the noise are
    only roughly modelled, so the log likelihood is divided by `temper`.
    """
    tilts = peak + reach * np.linspace(-1, 1, 15)
    costs = np.array([cost(tilt) for tilt in tilts.clip(-89, 89)])
    weights = np.exp((costs.min() - costs) / (2 * temper))
    mean = float(np.average(tilts, weights=weights))
    return mean, math.sqrt(np.average((tilts - mean) ** 2, weights=weights) + np.diff(tilts)[0] ** 2 / 12)


def _coarse_grid(binning: Binning, geometry: Geometry, max_tilt: float, step: float) -> tuple[Array, float]:
    """The tilts to try, and their step. A small object needs finer steps, but leaves fewer tilts possible.

    The arm at psi = |tilt| passes through the centre, so it meets any object for some vertex.
    """
    angles, kept, *_ = binning
    psi = np.degrees(geometry.psi(angles))
    low, high = psi[kept[0]] if kept[0] else 0, psi[kept[-1]] if kept.stop < angles else 90
    step /= 2 if high - low < 45 else 1
    grid = np.arange(-max_tilt, max_tilt + step / 2, step)
    return grid[(np.abs(grid) > min(low, max_tilt) - step) & (np.abs(grid) < high + step)], step


def descend(
    cost: Callable[[float], float], start: float, step: float, limit: float = math.inf
) -> tuple[float, float, float]:
    """The local minimum of a -2 log likelihood within +-`limit`: its value, its place, and the standard error of that.

    It is a pattern search that ends with a parabola. Its places lie on a lattice, so that data sets share matrices.
    """
    place, least_step = float(start), step / 16
    while abs(place) < limit:
        left, middle, right = (cost(place + side * step) for side in (-1, 0, 1))
        if min(left, right) < middle:
            place += step if right < left else -step
        elif (curvature := left - 2 * middle + right + 1e-9) < 40 or step <= least_step:
            return middle, place + step * (left - right) / (2 * curvature), step * math.sqrt(2 / curvature)
        else:
            step /= 2
    return cost(place), place, math.inf

"""Why data does not fit its geometry, found by trial: make each known correction, and fit the low degrees again.

The marginal likelihood chooses each correction's value, and ranks the corrections. One is a cause if the data then
fits, and if it explains the data better than an arbitrary smooth error does. `data` is finite, with an RMS of about 1.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ....errors import as_flags
from ...arrays import Array
from ..geometry import Geometry
from . import repair_advice
from .evidence import COARSE, SIGNIFICANT_COST, LowDegrees, is_sound
from .tilt import descend, fit_tilt


class Correction(NamedTuple):
    """The data and the geometry after a correction, and the warning that asks for it."""

    data: LowDegrees
    geometry: Geometry
    message: str
    parameters: int = 1
    """How many values were fitted for it."""
    absorbs_faults: bool = False
    """Whether it makes the data less redundant, as attenuation does, so that it also absorbs much of other faults."""

    def cost(self, penalty: float = 4) -> float:
        """-2 log marginal likelihood + `penalty` * `parameters`, an information criterion like Akaike's."""
        return self.data.cost(self.geometry) + penalty * self.parameters


def order_warnings(data: Array, geometry: Geometry) -> list[str]:
    """A warning if the data fits once it is transposed, or once its angles are reversed.

    A transpose that also fits with its angles reversed shows nothing: the fit has taken all of it for noise.
    """
    can_transpose = not geometry.opening_angles or data.shape[0] == data.shape[-1]
    if can_transpose and is_sound(data.T, geometry) and not is_sound(data.T[..., ::-1], geometry):
        return ["it looks transposed: it does not fit the geometry, whereas its transpose does. Try --transpose."]
    return [_reversed_message(geometry)] if is_sound(data[..., ::-1], geometry) else []


def _reversed_message(geometry: Geometry) -> str:
    advice = repair_advice(geometry, "To turn them round", "--reverse-angles", "Turn them round.")
    return f"its opening angles look reversed. {advice}"


def transmission_warnings(data: Array, geometry: Geometry, level: float, unit: float) -> list[str]:
    """A warning if the data fits as -log(data / `level`), where `level` is that of the widest angles."""
    if not 0 < data.mean() < level:
        return []
    depths = np.log(level / np.maximum(data, 1e-3 * level))
    if depths.mean() < depths[..., -1].std() or not is_sound(depths, geometry):  # mere noise fits too
        return []
    return [
        "it looks like transmitted intensity, which fits the geometry once its logarithm is taken. "
        f"Invert -log(data / {level * unit:.4g}) in its place."
    ]


def shows_angle_errors(geometry: Geometry) -> bool:
    """Whether its data is redundant enough to show a small error in the opening angles, as only the paper's is."""
    return not (geometry.departure or geometry.mu or geometry.weight or geometry.blur)


def misfit_of(low: LowDegrees, geometry: Geometry) -> float:
    """`LowDegrees.misfit`, confirmed under an adapted prior if there is an attenuation or a weight.

    Both emphasise the rim, so the fixed prior expects most of the data to come from there, wherever the object lies.
    """
    misfit = low.misfit(geometry)
    if misfit >= SIGNIFICANT_COST and (geometry.mu or geometry.weight):
        return _adapted(low, geometry).misfit(geometry)
    return misfit


def has_small_fault(low: LowDegrees, geometry: Geometry, *, tilt: float = 0.4, max_angles: int = 200) -> bool:
    """Whether the data fits better with a further `tilt`, or with its angles at the centres of bins.

    Both harm the image of an object with sharp edges, while they leave almost no misfit. Beyond `max_angles`, half a
    step does little harm.
    """
    trials = []
    if shows_angle_errors(geometry) and low.binning.angles <= max_angles:
        trials.append((low, _centred(low, geometry, geometry.angle_spacing).geometry))
    if geometry.dim == 2 and not geometry.is_chiral:  # both signs share their matrices
        trials += [(data, replace(geometry, tilt=tilt)) for data in (low, low.mirrored())]
    elif geometry.dim == 2 and all(geometry.arms) and abs(geometry.tilt) < 90 - tilt:
        trials += [(low, replace(geometry, tilt=geometry.tilt + change)) for change in (-tilt, tilt)]
    bound = low.cost(geometry) - SIGNIFICANT_COST
    return any(data.cost(changed) < bound for data, changed in trials)


def corrections(data: Array, low: LowDegrees, geometry: Geometry, level: float, unit: float) -> Iterator[Correction]:
    """Every kind of correction, with its best value. `level` is that of the widest angles, and `unit` the file's."""
    yield from _background(data, low, geometry, level, unit)
    yield _gains(data, low, geometry)
    yield from _camera_options(data, low, geometry)
    yield from alignments(data, low, geometry)
    backwards = tuple(np.degrees(geometry.psi(data.shape[-1]))[::-1])
    yield Correction(low, replace(geometry, opening_angles=backwards), _reversed_message(geometry), 0)


def cause_warnings(
    low: LowDegrees,
    geometry: Geometry,
    candidates: Iterable[Correction],
    *,
    finalists: int = 4,
    margin_share: float = 0.12,
    residual_share: float = 0.05,
) -> list[str]:
    """One warning that names the cause of a misfit, or several causes that explain it equally; or none if none does.

    The best `finalists` are compared under priors that are adapted to each. The best must have a lower cost than an
    unknown cause, which is modelled as a discrepancy of any size. If it `absorbs_faults`, it must beat that and the
    other finalists by `margin_share` of the cost that it saves. A fitted value is not exact, so a cause may leave a
    misfit of `residual_share` of what it saves over the unknown cause.
    """
    trials = sorted(candidates, key=Correction.cost)[:finalists]
    trials = [trial._replace(data=_adapted(trial.data, trial.geometry)) for trial in trials]
    trials.sort(key=Correction.cost)
    uncorrected, *unknown = (_adapted(low, geometry, size).cost(geometry, size) for size in (0, 0.02, 0.15, 1))
    least = trials[0].cost() if trials else uncorrected
    margin = margin_share * (uncorrected - least) if trials and trials[0].absorbs_faults else 0
    if least > min(min(unknown) - margin, uncorrected - SIGNIFICANT_COST):
        return []
    causes = [
        trial
        for trial in trials
        if trial.cost() < least + max(SIGNIFICANT_COST / 2, margin)
        and trial.data.misfit(trial.geometry) < max(SIGNIFICANT_COST, residual_share * (min(unknown) - least))
    ]
    texts = [cause.message for cause in causes]
    if any((cause.geometry.mu, cause.geometry.weight) != (geometry.mu, geometry.weight) for cause in causes):
        texts[-1] += " An attenuation that varies over the object looks much the same, and needs --attenuation-map."
    if len(causes) < 2:
        return [f"it does not fit the geometry: {text}" for text in texts]
    listed = " ".join(f"({number}) {text[0].upper()}{text[1:]}" for number, text in enumerate(texts, 1))
    return [f"it does not fit the geometry, and {len(causes)} causes explain that about equally. {listed}"]


def _adapted(low: LowDegrees, geometry: Geometry, discrepancy: float = 0) -> LowDegrees:
    """After two updates of the prior."""
    return low.adapted(geometry, discrepancy).adapted(geometry, discrepancy)


def _background(data: Array, low: LowDegrees, geometry: Geometry, level: float, unit: float) -> Iterator[Correction]:
    """The subtraction of a constant, unless it turns positive data into that of a negative object."""
    is_measured = geometry.closest_approach(data.shape[-1])[-1] == 1 and not geometry.blur  # the last cones are empty
    if not is_measured:
        level = -low.regress(geometry, [np.ones_like(data)], 10)[0]
    if data.mean() - level >= -data[..., -1].std() - 1e-9 or data.mean() < 0:
        amount = f"{level * unit:.3g}"
        flags = f"--background {'auto' if is_measured else amount}"
        message = (
            f"it has a background of about {amount}. {repair_advice(geometry, 'To remove it', flags, 'Subtract it.')}"
        )
        yield Correction(LowDegrees.of(data - level, geometry, binning=low.binning), geometry, message)


def _gains(
    data: Array, low: LowDegrees, geometry: Geometry, *, sectors: int = 32, max_spread: float = 0.2
) -> Correction:
    """Gains that decay along the order of the vertices, or that also differ between `sectors` of them.

    The sectors are used only if their gains differ by under `max_spread`, since larger ones can mimic other objects.
    """
    times = np.linspace(-0.5, 0.5, data[..., 0].size).reshape(*data.shape[:-1], 1)
    places = np.arange(times.size).reshape(times.shape) * min(times.size // 2, sectors) // times.size
    steps = [(places == place) - np.mean(places == place) for place in np.unique(places)]
    advice = repair_advice(geometry, "To even the gains out", "--gains", "Divide each vertex by its gain.")

    def fitted(shapes: Array) -> tuple[LowDegrees, Array]:
        """The corrected data and the logarithms of the corrections, after three Gauss-Newton steps."""
        corrected, logs = low, np.zeros_like(times)
        for _ in range(3):
            factors = corrected.regress(geometry, (data * (np.exp(logs) * shape) for shape in shapes), 0.3)
            logs = (logs + np.tensordot(factors, shapes, 1)).clip(-2, 2)
            corrected = LowDegrees.of(data * np.exp(logs), geometry, binning=low.binning)
        return corrected, logs

    corrected, logs = fitted(times[None])
    change = math.expm1(logs.flat[0] - logs.flat[-1])
    trend = f"falls by about {-change:.0%}, as when a source decays," if change < 0 else f"rises by about {change:.0%}"
    decay = Correction(corrected, geometry, f"its level {trend} from the first vertex to the last. {advice}")
    corrected, logs = fitted(np.array([times, *steps]))
    uneven = Correction(
        corrected, geometry, f"its vertices differ in gain by about {logs.std():.0%}. {advice}", len(steps)
    )
    return min(decay, uneven, key=Correction.cost) if logs.std() < max_spread else decay


def _camera_options(data: Array, low: LowDegrees, geometry: Geometry) -> Iterator[Correction]:
    """The best attenuation, weight and blur, and in the plane the best arms."""
    unit, coarse = geometry.attenuation_factor, LowDegrees.of(data, geometry, **COARSE)
    options: list[tuple[str, str, Callable[[float], Any], Array]] = [
        ("attenuation", "another attenuation", lambda mu: float(f"{max(mu, 0) / unit:.3g}"), np.arange(-1, 5)),
        ("weight", "another weight by distance", lambda weight: round(weight, 2) + 0.0, np.arange(-3, 4)),
        ("blur", "another angular blur", lambda blur: round(max(blur, 0), 1) + 0.0, np.arange(-4, 25, 4)),
    ]
    if geometry.dim == 2:
        turn = _best_value(low, coarse, lambda turn: replace(geometry, arms=_arms(turn)), np.arange(-105, 106, 15))
        message = f"its arms have other weights. Give {as_flags({'arms': _arms(turn)})}."
        yield Correction(low, replace(geometry, arms=_arms(turn)), message)
    for name, subject, convert, grid in options:

        def changed(value: float, name: str = name, convert: Callable[[float], Any] = convert) -> Geometry:
            return replace(geometry, **{name: convert(float(value))})

        value = _best_value(low, coarse, changed, grid)
        if grid[0] <= value < grid[-1] - 0.5 and (found := changed(value)) != geometry:
            flags = as_flags({name: getattr(found, name)})
            message = f"{subject} could explain it. If that suits the experiment, try {flags}."
            yield Correction(low, found, message, absorbs_faults=True)


def _arms(turn: float) -> tuple[float, float]:
    """Weights with a mean magnitude of 1. They are equal at a `turn` of 0 degrees, and opposite at +-90."""
    arms = np.sin(np.radians([45 + turn, 45 - turn]))
    first, second = (np.round(arms / np.abs(arms).mean(), 2) + 0.0).tolist()
    return first, second


def alignments(data: Array, low: LowDegrees, geometry: Geometry, only_tilt: bool = False) -> Iterator[Correction]:
    """Corrections of the cones' directions: a tilt, the other spacing, angles at bin centres, or that stop short."""
    if geometry.dim == 2 and (tilt := fit_tilt(data, geometry)).is_determined:
        message = f"its axes have another tilt. Give --tilt {round(tilt.degrees, 1) + 0.0:g}, or --tilt auto."
        yield Correction(low, replace(geometry, tilt=tilt.degrees), message)
    if geometry.opening_angles or only_tilt:
        return
    coarse = LowDegrees.of(data, geometry, **COARSE)
    angles, other = low.binning.angles, "uniform" if geometry.angle_spacing == "sine" else "sine"
    message = f"its opening angles are spaced otherwise. Give --angle-spacing {other}."
    yield Correction(low, replace(geometry, angle_spacing=other), message, 0)
    for spacing in (geometry.angle_spacing, other):
        yield _centred(low, geometry, spacing)
        shortened = partial(_on_grid, geometry, spacing, np.linspace(0, 1, angles))
        extent = _best_value(low, coarse, shortened, np.linspace(0.3, 1, 29))
        if 0.3 < extent < 1 - 0.3 / angles:
            end = math.degrees(shortened(extent).psi(angles)[-1])
            flags = f"--max-angle {end:.1f}" + (f" --angle-spacing {other}" if spacing == other else "")
            advice = repair_advice(geometry, "To put it on the grid", flags, "List them with --opening-angles.")
            yield Correction(
                low, shortened(extent), f"its opening angles stop short, at about {end:.0f} degrees. {advice}"
            )


def _centred(low: LowDegrees, geometry: Geometry, spacing: str) -> Correction:
    count = low.binning.angles
    flags = f"--opening-angles {45 / count:.6g}:{90 - 45 / count:.6g}:{count}"
    if spacing == "sine":
        flags = f"--opening-angles FILE, which lists arcsin((k + 0.5) / {count}) in degrees for k = 0 to {count - 1}"
    message = f"its opening angles lie at the centres of bins. Give {flags}."
    return Correction(low, _on_grid(geometry, spacing, (np.arange(count) + 0.5) / count), message, 0)


def _on_grid(geometry: Geometry, spacing: str, positions: Array, extent: float = 1) -> Geometry:
    """With opening angles at these positions from 0 to 1, along the share `extent` of a spacing's grid."""
    psi = Geometry(angle_spacing=spacing).angles_at(positions * np.clip(extent, 0, 1))
    return replace(geometry, opening_angles=tuple(np.degrees(psi)))


def _best_value(low: LowDegrees, coarse: LowDegrees, changed: Callable[[float], Geometry], grid: Array) -> float:
    """The value whose geometry fits best: the best of an even grid, refined under a prior that is adapted to that."""
    start = min(grid[::-1], key=lambda value: coarse.cost(changed(value)))
    low, step = _adapted(low.without_mean(), changed(start)), float(grid[1] - grid[0])
    cost = cache(lambda value: low.cost(changed(np.clip(value, grid[0], grid[-1]))))
    return descend(cost, start, step / 2)[1]

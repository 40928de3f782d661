"""Each detector's gain and offset, from a run whose nuclides are known."""

from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ...arrays import Array
from ..camera.gains import Deposits, Gains, even_gains, fitted_gains, standing_out
from ..camera.hit_list import Hits
from ..spectrum.line import NARROWEST, Line
from ..spectrum.lines import Spectrum
from ..spectrum.nuclides import NUCLIDES
from .scale import likely_scales

# The first weights are this share of a line's energy wide.
WIDEST = 0.05
# A detector with this many events of its own gets its own first scale.
OWN_EVENTS = 1000
# A gain is known if its error is below this share, and an offset if its error is below this many keV.
VAGUEST_GAIN = 0.02
VAGUEST_OFFSET = 2.0
# Lines whose energies differ by this factor tell an offset from a gain.
APART = 1.5
# Lines within this many deviations of each other are one.
BLENDED = 2.0
# A line is strong if it has this share of the strongest's photons, and lies where pairs of hits show it.
STRONG = 0.2
VISIBLE = 200
# The run is of these nuclides if this share of their strong lines show, and of all the lines' events are theirs.
MOST = 0.7


def energy_gains(hits: Hits, owners: Array, count: int, nuclides: Sequence[str]) -> tuple[Gains, float]:
    """For these hits, which lie in so many detectors; and the one scale that suits them all."""
    table = {energy: share for name in nuclides for energy, share in NUCLIDES[name].items()}
    deposits = Deposits.of(hits.energies, hits.owners, owners, count)
    for scale in likely_scales(deposits.totals(np.ones(count)), table):
        for start in _starts(deposits, table, scale):
            fit = _settled(deposits, table, start, scale)
            if fit is not None and _matches(deposits.totals(fit.gains, fit.offsets), table):
                return fit, scale
    raise InputError(
        f"its spectrum does not show the lines of {' and '.join(nuclides)} at any gain. Check --nuclide; "
        "or, if the run is short, take a longer one."
    )


def _starts(deposits: Deposits, table: dict[float, float], scale: float) -> list[Gains]:
    """With each detector's own scale, where that differs much and its own events show it; and with one for all."""
    even, own = even_gains(deposits.counts.shape[1], scale), even_gains(deposits.counts.shape[1], scale)
    alone = deposits.energies[np.flatnonzero(np.diff(deposits.energies.indptr) == 1)].tocsc()
    for index, totals in enumerate(np.split(alone.data, alone.indptr[1:-1])):
        if len(totals) > max(OWN_EVENTS, deposits.counts[:, [index]].nnz / 2):
            own.gains[index] = (likely_scales(totals, table, scale) or [scale])[0]
    return [own, even] if np.abs(own.gains / scale - 1).max() > WIDEST / 2 else [even]


def _settled(deposits: Deposits, table: dict[float, float], fit: Gains, scale: float) -> Gains | None:
    """First on the strong lines with wide weights; then on all that show, until the lines are no sharper."""
    count, strongest = len(fit.gains), max(table.values())
    lines = np.array(sorted(energy for energy, share in table.items() if share > STRONG * strongest))
    with_offsets = np.full(count, lines[-1] > APART * lines[0] and len(lines) > 2)
    fit = fitted_gains(deposits, lines, WIDEST / 4 * lines, WIDEST, fit, with_offsets)
    for last in (False, False, True):
        totals = deposits.totals(fit.gains, fit.offsets)
        if not len(seen := _seen_lines(totals, table)):
            return None
        lines, sigmas = seen.T
        with_offsets = np.full(count, lines[-1] > APART * lines[0])
        if last:
            with_offsets &= fit.offset_errors < VAGUEST_OFFSET
        start = fit._replace(offsets=fit.offsets * with_offsets)
        fit = fitted_gains(deposits, lines, sigmas, 2 * (sigmas / lines).min(), start, with_offsets)
    known = fit.gain_errors < VAGUEST_GAIN * np.abs(fit.gains)
    if not known.any() or (fit.gains[known] <= 0).any():
        return None
    return Gains(
        np.where(known, fit.gains, scale),
        np.where(known & with_offsets, fit.offsets, 0),
        np.where(known, fit.gain_errors, np.inf),
        np.where(known, fit.offset_errors, np.inf),
    )


def _own(lines: list[Line], table: dict[float, float]) -> list[Line]:
    return [line for line in lines if min(map(line.offset, table)) < 2]


def _seen_lines(totals: Array, table: dict[float, float]) -> Array:
    """The energy and the deviation of each line of the table that shows. Lines that blend count as one."""
    if not (own := _own(Spectrum(totals).lines, table)):
        return np.empty((0, 2))
    widths = np.array(
        sorted((line.energy, max(line.sigma, NARROWEST * line.energy) ** 2 / line.energy) for line in own)
    )
    energies, shares = np.array(sorted(table.items())).T
    sigmas = np.sqrt(np.interp(energies, *widths.T) * energies)
    blends = np.cumsum(np.r_[0, np.diff(energies) > BLENDED * sigmas[1:]])
    seen = np.array(
        [np.bincount(blends, shares * values) / np.bincount(blends, shares) for values in (energies, sigmas)]
    )
    return np.asarray(seen.T[standing_out(totals, *seen)])


def _matches(totals: Array, table: dict[float, float]) -> bool:
    lines = [
        line for line in Spectrum(totals).lines if not line.is_artefact and line.energy > min(VISIBLE, *table) / 1.1
    ]
    own, visible = _own(lines, table), {energy: share for energy, share in table.items() if energy > VISIBLE} or table
    strong = [energy for energy, share in visible.items() if share > STRONG * max(visible.values())]
    showing = [any(line.offset(energy) < 2 for line in own) for energy in strong]
    explained = sum(line.events for line in own) / max(sum(line.events for line in lines), 1)
    return bool(np.mean(showing) > MOST and explained > MOST)

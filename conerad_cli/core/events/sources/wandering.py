"""Whether a source stays put in time, as it does for a camera at rest."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..kinematics import unit
from ..selection import Selection, select
from .model import SIZE, W
from .survey import Survey, survey

STRETCHES = 8
FEWEST = 40
"""The events of a source's lines in each stretch."""
BRIEF = 300
"""The events of a stretch that is searched by itself."""
APART = 0.4
"""The radians between the sources of two such stretches."""
SIGNIFICANT = 6
# A source fades if its share of its lines' events falls to this share of its best.
FADED = 0.5
# It wanders if one stretch puts it this many radians from where all do.
ASIDE = np.radians(1.5)


def wanders(found: Survey, selection: Selection, source: int) -> bool:
    """Whether its lines' events come from it only for some of the time, or from different places."""
    problem, model, times = found.problem, found.model, selection.events.times
    lines = np.flatnonzero(model.emits[:, source]).tolist()
    if (
        times is None
        or len(when := np.concatenate([times[problem.samples[line].events] for line in lines])) < STRETCHES * FEWEST
    ):
        return False
    if not np.isfinite(when).all() or not np.ptp(when):
        return False
    stretches = np.argsort(np.argsort(when)) * STRETCHES // len(when)
    parts, totals = problem.parts(model), problem.totals(model)
    slopes = [model.strengths[line, source] * parts[line, source].slopes / totals[line][..., None] for line in lines]
    shares = [model.strengths[line, source] * parts[line, source].values / totals[line] for line in lines]
    excess, pulls = np.subtract(*np.hstack(shares)), np.subtract(*np.concatenate(slopes, 1))[:, :W]
    # One step of Newton's method from the fit to all events gives each stretch's strength, as a factor, and its place.
    strengths, errors = _steps(excess[:, None], stretches)
    low, high = strengths.argmin(), strengths.argmax()
    fades = 1 + strengths[low, 0] < FADED * (1 + strengths[high, 0]) and -strengths[low, 0] > SIGNIFICANT * errors[0]
    row = model.sources[source]
    sideways = np.linalg.svd((row[:W] / np.linalg.norm(row[:W]).clip(1e-9))[None])[2][1:]
    steps, errors = _steps(pulls @ sideways.T * problem.reach(row), stretches)
    return bool(fades or (not row[SIZE] and (np.abs(steps) > np.maximum(ASIDE, SIGNIFICANT * errors)).any()))


def shows_briefly(selection: Selection) -> bool:
    """Whether short stretches of a list with no source have sources in different directions."""
    times = selection.events.times
    if times is None or len(selection) < STRETCHES * BRIEF or not selection.lines():
        return False
    seconds, directions = np.sort(times[selection.kept]) / 1e9, list[Array]()
    for first in len(seconds) * np.array([2, 4, 5]) // STRETCHES:
        if not seconds[first] < seconds[first + BRIEF]:
            return False
        stretch = select(selection.events, replace(selection.cuts, time=seconds[[first, first + BRIEF]], limit=None))
        directions += list(survey(stretch, True, most=1).model.sources[:, :W]) if len(stretch) > FEWEST else []
    rays = unit(np.reshape(directions, (-1, 3)))
    return bool((rays @ rays.T < np.cos(APART)).any())


def _steps(scores: Array, stretches: Array) -> tuple[Array, Array]:
    inverse = np.linalg.pinv(scores.T @ scores / STRETCHES)
    sums = np.array([(scores - scores.mean(0))[stretches == index].sum(0) for index in range(STRETCHES)])
    return sums @ inverse, np.sqrt(np.diag(inverse))

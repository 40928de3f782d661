"""Photons followed through a thick pixelated crystal of CZT, as raw hits. Nothing here knows of cones or orders."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..kinematics import ELECTRON, kept_share, klein_nishina, lengths, total_klein_nishina, unit

FIELDS = ("event", "x_mm", "y_mm", "z_mm", "energy_keV", "time_ns")
HALF_SIDES = np.array([20.0, 20.0, 7.5])
RADIUS = float(np.linalg.norm(HALF_SIDES))
# The pitch of the pixels and the deviation of a hit's depth, in mm.
PITCH = 2.0
DEPTH_ERROR = 0.4
# Per mm of CZT: Thomson's cross-section times its electrons; and, by keV, absorption and pair production
# from NIST's XCOM.
THOMSON = 0.097
# fmt: off
ABSORPTION = {
    1: 1e5, 40: 10.66, 60: 3.52, 100: 0.831, 200: 0.1133, 300: 0.0361, 500: 0.00932, 662: 0.00472, 1000: 0.00192,
    1500: 0.00088, 2000: 0.00054, 3000: 0.00029, 6130: 0.00011, 10000: 0.00006,
}
PAIRS = {1022: 0, 1500: 0.00045, 2000: 0.00155, 3000: 0.00398, 6130: 0.0106, 10000: 0.0147}
# fmt: on
HARDEST = 10_000
"""The keV up to which those hold."""
# The deviation of a bound electron's momentum along one axis, in units of m c. It causes Doppler broadening.
MOMENTUM = 0.012
# The deviation of a hit's time, and the mean wait between events, in ns.
JITTER = 20.0
WAIT = 2e6
PHOTONS = 2**15
MOST_STEPS = 12

Emitter = Callable[[np.random.Generator, int], tuple[Array, Array]]
"""Draws the starts and the energies of some photons, in mm from the crystal's centre and in keV."""


def detected(emit: Emitter, resolution: float, threshold: float, random: np.random.Generator) -> Array:
    """One batch of photons. Rows are the photon's number, x, y, z and e, for those with two hits or more, shuffled.

    `resolution` is the FWHM at 662 keV, in percent.
    """
    hits = seen(*emit(random, PHOTONS), resolution, threshold, random)
    hits[:, 0] = np.unique(hits[:, 0], return_inverse=True)[1]
    return hits


def seen(starts: Array, energies: Array, resolution: float, threshold: float, random: np.random.Generator) -> Array:
    """The same for these photons, which keep their numbers."""
    steps = _followed(starts, _towards_crystal(starts, random), energies, random)
    # A pixel sums what one photon leaves in it, at the mean depth.
    pixels = np.floor(steps[:, 1:3] / PITCH)
    keys, owners = np.unique(np.column_stack([steps[:, 0], pixels]) @ [2**20, 2**10, 1], return_inverse=True)
    sums, hits = np.bincount(owners, steps[:, 4]), np.empty((len(keys), 5))
    hits[owners, 0], hits[owners, 1:3] = steps[:, 0], (pixels + 0.5) * PITCH
    depths = np.bincount(owners, steps[:, 3] * steps[:, 4]) / sums + random.normal(0, DEPTH_ERROR, len(keys))
    hits[:, 3] = depths.clip(-HALF_SIDES[2], HALF_SIDES[2])
    hits[:, 4] = sums + random.standard_normal(len(keys)) * resolution / 100 / FWHM_PER_SIGMA * np.sqrt(662 * sums)
    hits = hits[hits[:, 4] > threshold]
    hits = hits[np.bincount(hits[:, 0].astype(int))[hits[:, 0].astype(int)] > 1]
    return np.asarray(hits[np.lexsort([random.random(len(hits)), hits[:, 0]])])


def with_times(hits: Array, random: np.random.Generator, arrivals: Array | None = None) -> Array:
    """The hits as named fields, rounded as a detector would, with each event's time in ns or those of a steady rate."""
    if arrivals is None:
        arrivals = np.cumsum(random.exponential(WAIT, int(hits[-1, 0]) + 1))
    times = np.rint(arrivals[hits[:, 0].astype(int)] + random.normal(0, JITTER, len(hits)))
    return np.column_stack([hits.round(2), times]).view([(name, float) for name in FIELDS])[:, 0]


def seen_share(starts: Array) -> Array:
    """The share of all directions from each start that `_towards_crystal` draws from."""
    return (1 - _widest_cosine(starts)) / 2


def _widest_cosine(starts: Array) -> Array:
    sines = RADIUS / np.maximum(lengths(starts), 1e-9)
    return np.where(sines < 1, np.sqrt(np.abs(1 - sines**2)), -1)


def _turned(directions: Array, cosines: Array, random: np.random.Generator) -> Array:
    aside = unit(np.cross(directions, random.standard_normal(directions.shape)))
    return cosines[:, None] * directions + np.sqrt(1 - cosines**2)[:, None] * aside


def _towards_crystal(starts: Array, random: np.random.Generator) -> Array:
    """Even directions within the cone that holds the crystal."""
    return _turned(unit(1e-9 - starts), random.uniform(_widest_cosine(starts), 1), random)


def _followed(places: Array, directions: Array, energies: Array, random: np.random.Generator) -> Array:
    """Every interaction, as the photon's number, x, y, z and the energy left there."""
    numbers: Array = np.arange(len(places))
    steps = []
    with np.errstate(divide="ignore", invalid="ignore"):
        entry = ((-np.sign(directions) * HALF_SIDES - places) / directions).max(1)
    places = places + np.maximum(entry, 0)[:, None] * directions
    for _ in range(MOST_STEPS):
        pairing = np.interp(energies, list(PAIRS), list(PAIRS.values()))
        absorption = pairing + np.exp(np.interp(np.log(energies), *np.log(list(ABSORPTION.items())).T))
        attenuation = absorption + THOMSON * total_klein_nishina(energies)
        places = places + (random.exponential(1 / attenuation))[:, None] * directions
        inside = (np.abs(places) < HALF_SIDES).all(1)
        fates = random.random(len(places)) * attenuation
        scatters, pairs = (fates > absorption)[inside], np.flatnonzero((fates < pairing)[inside])
        numbers, places, directions, energies = (values[inside] for values in (numbers, places, directions, energies))
        cosines = _scattering_cosines(energies, random)
        left = energies * kept_share(cosines, energies)
        transfer = np.sqrt(energies**2 + left**2 - 2 * energies * left * cosines)
        left += random.normal(0, MOMENTUM, len(left)) * transfer * left / energies
        left = np.where(scatters, left.clip(1e-3 * energies, 0.9999 * energies), 0)
        # A pair stops where it was made, and its positron sends two photons in opposite directions.
        left[pairs] = ELECTRON
        steps.append(np.column_stack([numbers, places, energies - left * (1 + ~scatters)]))
        directions = _turned(directions, cosines, random)
        directions[pairs] = unit(random.standard_normal((len(pairs), 3)))
        going = np.r_[np.flatnonzero(scatters), pairs, pairs]
        numbers, places, directions, energies = (values[going] for values in (numbers, places, directions, left))
        directions[len(going) - len(pairs) :] *= -1
    return np.concatenate(steps)


def _scattering_cosines(energies: Array, random: np.random.Generator) -> Array:
    """Drawn by Klein-Nishina: from a density that goes as the share of energy kept, which bounds it, by rejection."""
    cosines, waiting = np.empty(len(energies)), np.arange(len(energies))
    while len(waiting):
        k = energies[waiting] / ELECTRON
        cosines[waiting] = tried = (1 - ((1 + 2 * k) ** random.random(len(k)) - 1) / k).clip(-1, 1)
        chance = klein_nishina(tried, energies[waiting]) / kept_share(tried, energies[waiting])
        waiting = waiting[random.random(len(k)) > chance]
    return cosines

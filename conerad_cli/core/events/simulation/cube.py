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
# Per mm of CZT: Thomson's cross-section times its electrons, and absorption at 100 keV, which falls as E^-2.7.
THOMSON = 0.097
ABSORPTION = 0.84
STEEPNESS = 2.7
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
    starts, energies = emit(random, PHOTONS)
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
    hits = hits[np.lexsort([random.random(len(hits)), hits[:, 0]])]
    hits[:, 0] = np.unique(hits[:, 0], return_inverse=True)[1]
    return hits


def with_times(hits: Array, random: np.random.Generator) -> Array:
    """The hits as named fields, rounded as a detector would, and with the times of a steady rate."""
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
    numbers, steps = np.arange(len(places)), []
    with np.errstate(divide="ignore", invalid="ignore"):
        entry = ((-np.sign(directions) * HALF_SIDES - places) / directions).max(1)
    places = places + np.maximum(entry, 0)[:, None] * directions
    for _ in range(MOST_STEPS):
        absorption = ABSORPTION * (energies / 100) ** -STEEPNESS
        attenuation = absorption + THOMSON * total_klein_nishina(energies)
        places = places + (random.exponential(1 / attenuation))[:, None] * directions
        inside = (np.abs(places) < HALF_SIDES).all(1)
        scatters = (random.random(len(places)) > absorption / attenuation)[inside]
        numbers, places, directions, energies = (values[inside] for values in (numbers, places, directions, energies))
        cosines = _scattering_cosines(energies, random)
        left = energies * kept_share(cosines, energies)
        transfer = np.sqrt(energies**2 + left**2 - 2 * energies * left * cosines)
        left += random.normal(0, MOMENTUM, len(left)) * transfer * left / energies
        left = np.where(scatters, left.clip(1e-3 * energies, 0.9999 * energies), 0)
        steps.append(np.column_stack([numbers, places, energies - left]))
        directions = _turned(directions, cosines, random)
        numbers, places, directions, energies = (values[scatters] for values in (numbers, places, directions, left))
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

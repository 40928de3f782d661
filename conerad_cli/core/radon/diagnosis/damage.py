"""Finding what is damaged in some data. `invert` reports it, and `repair` mends it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..geometry import Geometry
from ..noise import Roughness
from . import levels, lines, spikes
from .patching import patched

DATA = "conerad repair DATA"
"""How messages start the line that mends. A command puts the file's name and the camera's flags in place of DATA."""
# A background is worth a warning from this share of the data on, and from this many deviations of the noise.
LEAST_BACKGROUND = 0.01
FOLDED = 2
# Passes of the search for spikes. A later one finds those that the first took for part of a trace.
PASSES = 3
# A shadow starts at the first angle if that has this share of the peak. Towards 90 degrees, an object that fills the
# disc fades as cos psi, so the last step but one keeps sqrt(1/2) of the one before; a cut edge keeps under this share.
STARTED = 0.05
FADING = 0.45


@dataclass(frozen=True)
class Damage:
    """The values that are not to be believed, and the data without them."""

    spikes: Array
    dead_vertices: Array
    dead_angles: Array
    missing: Array
    """All of those, and what was known to be missing."""
    patched: Array
    """The data with them interpolated, in units of `scale`."""
    scale: float
    roughness: Roughness
    """Of the patched data."""

    def findings(self) -> list[str]:
        """Each kind of damage, with its place."""
        kinds = [
            ("spike", "spikes", "at", self.spikes),
            ("dead vertex", "dead vertices", "in row" if self.spikes.ndim == 2 else "at", self.dead_vertices),
            ("dead angle", "dead angles", "in column", self.dead_angles),
        ]
        return [
            f"a {one} {word} {places(found)}"
            if found.sum() == 1
            else f"{found.sum():,} {many} {word}{'s' * (word != 'at')} {places(found)}"
            for one, many, word, found in kinds
            if found.any()
        ]


def places(found: Array, most: int = 4) -> str:
    """The indices at which `found` is true, as runs for a vector, and no more than a few."""
    if found.ndim > 1:
        names = [str(index.tolist()) for index in np.argwhere(found)[: most + 1]]
    else:
        edges = np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(-1, 2)
        names = [f"{start}" if stop == start + 1 else f"{start} to {stop - 1}" for start, stop in edges]
    return ", ".join(names[:most]) + " and others" * (len(names) > most)


def find_damage(data: Array, geometry: Geometry, known: Array | None = None) -> Damage:
    """The spikes and dead lines among the values that are not `known` to be missing."""
    shape = data.reshape(-1, *data.shape[-2:]).shape
    known = np.zeros(shape, bool) if known is None else known.reshape(shape)
    rings = np.where(known, 0, data.reshape(shape))
    spiked = spikes.fill_values(rings)
    scale = float(np.abs(rings[~spiked]).max(initial=0)) or 1.0
    rings = np.where(spiked, 0, rings) / scale

    # A line's other values must not be taken for live ones, nor interpolated zeros for dead ones.
    gone = known | spiked
    roughness = Roughness(clean := patched(rings, gone))
    deviation = float(np.sqrt(roughness.usual.mean()))
    empty = ~rings.any(2, keepdims=True) & ~gone.all(2, keepdims=True) | ~rings.any((0, 1)) & ~gone.all((0, 1))
    probe = np.where(empty, 0, clean)
    vertices = lines.dead_vertices(probe, deviation) & ~gone.all(2)
    angles = lines.dead_angles(probe, deviation, geometry.dim == 3 and not geometry.blur) & ~gone.all((0, 1))
    fresh = vertices[..., None] | angles
    for _ in range(PASSES):
        if fresh.any():
            roughness = Roughness(clean := patched(rings, gone := gone | fresh))
        fresh = (spikes.find_spikes(clean, roughness.usual) | lines.stuck_lines(clean, deviation)) & ~gone
        spiked |= fresh
        if not fresh.any():
            break
    else:
        roughness = Roughness(clean := patched(rings, gone := gone | fresh))
    spiked, gone, clean = (part.reshape(data.shape) for part in (spiked, gone, clean))
    return Damage(spiked, vertices.reshape(data.shape[:-1]), angles, gone, clean, scale, roughness)


def level_faults(damage: Damage, geometry: Geometry) -> list[str]:
    """Warnings of a background and of uneven gains."""
    rings = damage.roughness.rings
    found, profile, warnings = levels.background(rings, ~damage.missing), rings.mean((0, 1)), []
    above = profile - found.level
    # Data has a shadow that starts at the first angles. A picture with a plain border has none there.
    shadowed = above.max() > 10 * found.error and (geometry.dim == 3 or above[0] > STARTED * above.max())
    # A blur spreads the object into the last angle, and a list of angles may stop short. Neither leaves a flat stretch.
    flat = found.angles > 2 or (not geometry.blur and above[-2] > FADING * above[-3] > 0)
    size = float(np.sqrt(np.mean(np.square(rings - found.level))))
    # Noise that was clipped or folded at zero leaves a level of about its own size.
    least = max(6 * found.error, LEAST_BACKGROUND * size, min(FOLDED * found.scatter, 10 * LEAST_BACKGROUND * size))
    level = found.level * (shadowed and flat and found.uniform and abs(found.level) > least)
    if level:
        doubt = "" if found.angles > 2 else "unless its angles stop short, for which repair has --max-angle, "
        warnings.append(
            f"{doubt}it has a background of about {level * damage.scale:.3g}, seen at the last angle, where no cone "
            f"meets the object. To remove it: {DATA} --background auto"
        )
    for name, gains in [
        ("vertices", levels.vertex_gains(rings - level)),
        ("angles", levels.angle_gains(damage.roughness)),
    ]:
        if gains.certain:
            warnings.append(
                f"its {name} differ in gain by about {gains.deviation:.0%}. To even them out, with --flat FILE if you "
                f"have a flat field, or else: {DATA} --gains"
            )
    return warnings

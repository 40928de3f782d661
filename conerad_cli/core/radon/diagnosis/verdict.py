"""What `invert` says of its data before it solves: the true cause of each fault, and nothing else."""

import numpy as np

from ...arrays import Array, rms
from ..geometry import Geometry
from . import mistakes
from .damage import DATA, Damage, find_damage, level_faults
from .stated_angles import StatedAngles


def warnings_for(data: Array, damage: Damage, stated: StatedAngles, geometry: Geometry) -> list[str]:
    """Other signs are sought in the patched data, so that damage is not taken for them."""
    found = [f"it has {finding}. To mend that: {DATA}" for finding in damage.findings()]
    if faults := stated_faults(stated, geometry):
        return found + faults
    if damage.dead_vertices.any() and mistakes.looks_like_image(data):
        return [mistakes.IMAGE]
    deviation = float(damage.roughness.squares.mean()) ** 0.5
    if mistakes.looks_transposed(
        np.where(damage.spikes, damage.patched, data / damage.scale), deviation
    ):  # and then its last row is not dead
        return [mistakes.TRANSPOSED]
    size = rms(damage.patched) or 1
    if (
        mistakes.looks_reversed(data / damage.scale, deviation)
        and not find_damage(data[..., ::-1], geometry).dead_angles.any()
    ):
        return [mistakes.REVERSED]
    # Angles that stop short leave a level at the last one, as a background does. Only the modes' zeros tell them apart.
    mistaken = mistakes.in_data(damage.patched / size, deviation / size, geometry)
    if not found and mistakes.SHORT in "".join(mistaken):
        return mistaken
    return found + level_faults(damage, geometry) or mistaken


def stated_faults(stated: StatedAngles, geometry: Geometry) -> list[str]:
    if not (faults := stated.faults(geometry)):
        return []
    return [f"by the angles that it states, its {', and its '.join(faults)}. To put it on the grid: {DATA}"]

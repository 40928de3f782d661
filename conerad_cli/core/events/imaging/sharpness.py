"""Whether a camera is sharper than its energies suggest, as one with a light scatterer or an ideal simulation is.

EM undoes the blur that it is told of. Cones that are taken too narrow leave some blur in the image, but cones that are
taken too wide shrink every object, which looks like a better image. So the widths are tested on a rough image of a few
events, by the likelihood of others, and are only ever narrowed.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..regions import Box, Sky
from .methods import automatic_lambda, total_variation, update_noise
from .packing import PackedCones
from .response import Response

# The events of the rough image, and as many again to judge it; its passes; and its cells along the longest side.
SAMPLE = 4000
PASSES = 12
SIDE = 32
# It has only this share of the usual lambda, since any blur that is left in it speaks for narrower cones.
SMOOTHING = 0.1
# Each step multiplies the widths by this, up to this many times.
STEP = 0.7
MOST_STEPS = 4
# A step must raise the log-likelihood of an event by more than this, which the blur of the rough image can earn alone.
# benchmarks/event_widths.py scans it against the images' errors. Fewer events need more, since chance gives them more.
LEAST_GAIN = 0.006


def _narrowed(cones: PackedCones, factor: float) -> PackedCones:
    copy = replace(cones, table=cones.table.copy())
    copy.narrow(factor)
    return copy


def width_factor(cones: PackedCones, region: Box | Sky) -> float:
    """What to multiply the cones' widths by, at most 1."""
    count = min(SAMPLE, len(cones) // 2)
    if not count:
        return 1
    drawn, judged = (replace(cones, table=cones.table[start : start + count]) for start in (0, count))
    rough = _rough(region)
    for steps in range(MOST_STEPS):
        factor = STEP**steps
        response = Response(_narrowed(drawn, factor), rough)
        lam = SMOOTHING * automatic_lambda(count, update_noise(response), rough.shape)
        estimate = total_variation(response, lam, PASSES)
        now, narrower = (
            _likelihood(_narrowed(judged, tried), rough, estimate.image, estimate.outliers)
            for tried in (factor, factor * STEP)
        )
        if narrower - now < LEAST_GAIN * np.sqrt(SAMPLE / count):
            return factor
    return STEP**MOST_STEPS


def _rough(region: Box | Sky) -> Box | Sky:
    if isinstance(region, Sky) or max(region.shape) <= SIDE:
        return region
    voxel = region.voxel * max(region.shape) / SIDE
    return Box(region.centre, voxel, tuple(max(round(side * region.voxel / voxel), 1) for side in region.shape))


def _likelihood(cones: PackedCones, region: Box | Sky, image: Array, outliers: float) -> float:
    activity = image * region.cell_sizes() if isinstance(region, Sky) else image
    return Response(cones, region).project(activity, outliers, slice(None)).log_likelihood / len(cones)

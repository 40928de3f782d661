"""The figure of `compare`."""

import numpy as np
from matplotlib.figure import Figure

from ..core.geometry import pixel_centres
from ..core.metrics import Comparison
from .drawing import central_slices, draw_slices, grid, span


def comparison_figure(result: Comparison, image_name: str, reference_name: str) -> Figure:
    """The image, the reference, their difference and a profile; for a volume, in each of three slices."""
    image, reference = result.image, result.reference
    figure, axes = grid(len(central_slices(image)), 4, f"{image_name} against {reference_name}")
    limits, largest = span(image, reference), float(np.abs(image - reference).max()) or 1
    draw_slices(axes[:, 0], image, "image", limits)
    draw_slices(axes[:, 1], reference, "reference", limits)
    draw_slices(axes[:, 2], image - reference, "difference", (-largest, largest), "RdBu_r")
    for plot, (found, names), (truth, _) in zip(
        axes[:, 3], central_slices(image), central_slices(reference), strict=True
    ):
        for values, label, colour in [(truth, "reference", "0.6"), (found, "image", "C0")]:
            plot.plot(pixel_centres(values.shape[1]), values[len(values) // 2], colour, label=label, linewidth=1)
        plot.set(title=f"profile at {names[1]} = 0", xlabel=names[0])
        plot.legend()
    return figure

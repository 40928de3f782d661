"""The figure of `repair`."""

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.radon.repair.result import Repaired
from .drawing import grid, span

MARK = "cyan"
# Up to this many single values get a ring, since one pixel is easy to miss.
RINGED = 60


def repair_figure(before: Array, result: Repaired, title: str) -> Figure:
    """The data as it came, the same with the replaced values marked, and the result. On a sphere, the worst ring."""
    after, replaced = result.data, result.replaced
    before = before[..., : replaced.shape[-2], :]
    if after.ndim == 3:
        ring = int(replaced.sum((1, 2)).argmax()) if replaced.any() else len(before) // 2
        before, replaced, after = before[ring], replaced[ring], after[ring * len(after) // len(before)]
        title = f"{title}, ring {ring}"
    figure, axes = grid(1, 3, title)
    low, high = span(before[~replaced]) if not replaced.all() else span(after)
    panels = [("before", before, (low, high)), ("replaced", before, (low, high)), ("after", after, span(after))]
    for plot, (name, values, limits) in zip(axes[0], panels, strict=True):
        shown = plot.imshow(values.clip(*limits), "magma", aspect="auto", vmin=limits[0], vmax=limits[1])
        plot.set(title=name, xlabel="column (opening angle)", ylabel="row (vertex)")
        figure.colorbar(shown, ax=plot, shrink=0.85)
    marks = axes[0, 1]
    marks.imshow(np.where(replaced[..., None], [0.0, 1, 1, 1], 0), aspect="auto", interpolation="antialiased")
    rows, columns = np.nonzero(replaced & (replaced.mean(0) < 0.5) & (replaced.mean(1, keepdims=True) < 0.5))
    if len(rows) <= RINGED:
        marks.scatter(columns, rows, 120, facecolors="none", edgecolors=MARK)
    return figure

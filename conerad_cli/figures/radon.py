"""The figures of `repair` and `spectrum`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from .drawing import grid
from .picture import COLOURS, MARK

if TYPE_CHECKING:
    from ..core.radon.repair.pipeline import Repaired


def repair_figure(before: Array, result: "Repaired", title: str, *, max_circled: int = 60) -> Figure:
    """The input, the input with the replaced values marked, and the result. On a sphere, the most damaged ring."""
    after, replaced = result.data, result.replaced
    before = before[..., : replaced.shape[-2], :]
    if after.ndim == 3:
        ring = int(replaced.sum((1, 2)).argmax()) if replaced.any() else len(before) // 2
        before, replaced, after = before[ring], replaced[ring], after[ring * len(after) // len(before)]
        title = f"{title}, ring {ring}"
    figure, axes = grid(1, 3, title)
    good = after if replaced.all() else before[~replaced]
    panels = [("before", before, good), ("replaced", before, good), ("after", after, after)]
    for plot, (name, values, scale) in zip(axes[0], panels, strict=True):
        low, high = float(scale.min()), float(scale.max())
        shown = plot.imshow(values.clip(low, high), COLOURS, aspect="auto", vmin=low, vmax=high)
        plot.set(title=name, xlabel="column (opening angle)", ylabel="row (vertex)")
        figure.colorbar(shown, ax=plot, shrink=0.85)
    marks = axes[0, 1]
    marks.imshow(np.where(replaced[..., None], [0.0, 1, 1, 1], 0), aspect="auto", interpolation="antialiased")
    rows, columns = np.nonzero(replaced & (replaced.mean(0) < 0.5) & (replaced.mean(1, keepdims=True) < 0.5))
    if len(rows) <= max_circled:  # isolated values are circled, since one pixel is easy to miss
        marks.scatter(columns, rows, 120, facecolors="none", edgecolors=MARK["color"])
    return figure


def _title(geometry: dict[str, Any]) -> str:
    if listed := geometry.get("opening_angles"):
        geometry = {name: value for name, value in geometry.items() if name != "angle_spacing"}
        geometry["opening_angles"] = f"{min(listed):g} to {max(listed):g}" if len(listed) > 1 else f"{listed[0]:g}"
    return ", ".join(f"{name} {value}" for name, value in geometry.items())


def spectrum_figure(spectrum: dict[str, Any]) -> Figure:
    """The singular values of each degree, and the angles at which its diagonal is zero."""
    figure, axes = grid(1, 2, _title(spectrum["geometry"]))
    values, zeros = axes[0]
    for row, mode in enumerate(spectrum["modes"]):
        values.plot(
            mode["singular_values"][: mode["rank"]], "-" if mode["rank"] > 1 else "o", label=f"degree {mode['degree']}"
        )
        zeros.plot(np.degrees(np.arcsin(mode["diagonal_zeros"])), [row] * len(mode["diagonal_zeros"]), "|", ms=14)
    values.axhline(spectrum["threshold"], color="0.5", linestyle="--", label="noise")
    values.set(title="singular values", xlabel="component", yscale="log")
    values.legend()
    zeros.set(title="weak angles", xlabel="opening angle (degrees)", ylabel="degree", xlim=(-2, 90))
    zeros.set_ylim(-0.5, len(spectrum["modes"]) - 0.5)
    zeros.set_yticks(range(len(spectrum["modes"])), [mode["degree"] for mode in spectrum["modes"]])
    return figure

"""The figures of a sweep of lambda: its L-curve, and its error against the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.images.picture import Picture, parse_range
from ..core.radon.inversion.result import Reconstruction
from ..place import Place
from .drawing import grid, plain
from .picture import add_bar, draw_picture

IMAGES = 3


def l_curve_figure(frames: Sequence[Reconstruction], place: Place | None, title: str) -> Figure:
    """The image's norm against its residual, beside the images at three of the points."""
    shown = np.unique(np.rint(np.linspace(0, len(frames) - 1, IMAGES)).astype(int)).tolist()
    figure, ((curve, *plots),) = grid(1, 1 + len(shown), title)
    curve.plot([frame.residual for frame in frames], [frame.norm for frame in frames], ".-")
    if all(frame.residual and frame.norm for frame in frames):
        curve.set(xscale="log", yscale="log")
        curve.tick_params(which="both", labelsize="small")
    curve.set(title="L-curve", xlabel="relative residual", ylabel="the image's root mean square")
    limits = parse_range(None, frames[len(frames) // 2].image)
    for plot, index in zip(plots, shown, strict=True):
        frame = frames[index]
        curve.plot(frame.residual, frame.norm, "o", color="C3")
        curve.annotate(f"{frame.lam:.2g}", (frame.residual, frame.norm), (5, 5), textcoords="offset points")
        drawn = draw_picture([plot], Picture(frame.image, place), [0, 0], limits, name=f"lambda {frame.lam:.2g}")
    add_bar(plots, drawn)
    return figure


def errors_figure(rows: Sequence[dict[str, Any]], title: str) -> Figure:
    """The relative error of each of `compare`'s rows: against lambda, the frame, or else the file."""
    figure, ((plot,),) = grid(1, 1, title)
    files = list(dict.fromkeys(row["file"] for row in rows))
    across = next((key for key in ("lambda", "frame") if all(row.get(key) is not None for row in rows)), None)
    for number, name in enumerate(files):
        own = [row for row in rows if row["file"] == name]
        errors = np.array([row["relative_error"] for row in own], float)
        plot.plot([row[across] if across else number for row in own], errors, "o-", markersize=4, label=plain(name))
    plot.set(xlabel=across or "", ylabel="relative error (L2)", xscale="log" if across == "lambda" else "linear")
    plot.set_ylim(bottom=0)
    if across is None:
        plot.set_xticks(range(len(files)), map(plain, files), rotation=30, ha="right")
    elif len(files) > 1:
        plot.legend(plot.lines, map(plain, files), fontsize="small")
    return figure

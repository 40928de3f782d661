"""What the figures share: the title, the grid of panels, and saving."""

import textwrap
import warnings
from typing import BinaryIO

from matplotlib import rc_context
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..core.arrays import Array

# The padding around a panel. It also absorbs the layout engine's errors for images of a fixed aspect ratio.
PAD_INCHES = 0.09


def save(figure: Figure, stream: BinaryIO, extension: str, dpi: float, width: float | None = None) -> None:
    """Write a figure in the format of `extension`. With a `width` in mm, it is scaled to that as a whole."""
    if width is not None:
        scale_to(figure, width)
    # A file name may have letters that the font lacks. Journals refuse Type 3 fonts, so TrueType is embedded.
    with warnings.catch_warnings(action="ignore"), rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=extension, dpi=dpi, bbox_inches=None if width else "tight")


def scale_to(figure: Figure, width: float, *, max_points: float = 10, min_points: float = 5) -> None:
    """Give a figure this width in mm. Its text shrinks with it, within the given font sizes."""
    mm_per_inch = 25.4
    factor = width / mm_per_inch / figure.get_figwidth()
    figure.set_size_inches(figure.get_figwidth() * factor, figure.get_figheight() * factor)
    figure.set_layout_engine("constrained", w_pad=PAD_INCHES * min(factor, 1), h_pad=PAD_INCHES * min(factor, 1))
    points = min(max(max_points * factor, min_points), max_points)
    for plot in figure.axes:
        plot.tick_params(labelsize=points, length=points / 3, pad=points / 3)
    for text in figure.findobj(Text):
        text.set_fontsize(points)


def titled(inches: tuple[float, float], title: str | None, *, characters_per_inch: int = 10) -> Figure:
    """An empty figure under a title that is wrapped to fit, and is never read as a formula."""
    figure = Figure(figsize=inches, layout=ConstrainedLayoutEngine(w_pad=PAD_INCHES, h_pad=PAD_INCHES))
    if title:
        wrapped = textwrap.fill(printable(title), int(characters_per_inch * inches[0]), max_lines=4)
        figure.suptitle(wrapped, parse_math=False)
    return figure


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)


def plain(text: str) -> str:
    """A label that is never read as a formula."""
    return printable(text).replace("$", r"\$")


def label_log_axis(axis: Axis, max_labels: int = 5) -> None:
    """Give a logarithmic axis a few round labels. Over less than a decade, matplotlib's own run into each other."""
    low, high = sorted(axis.get_view_interval())
    if high > 100 * low:
        axis.set_major_locator(LogLocator(numticks=max_labels + 1))
    else:
        if high > 5 * low:
            axis.set_major_locator(LogLocator(subs=(1, 3) if high > 20 * low else (1, 2, 5)))
        else:
            axis.set_major_locator(MaxNLocator(max_labels - 1, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def grid(
    rows: int, columns: int, title: str | None, *, width: float = 4.2, height: float = 3.6
) -> tuple[Figure, Array]:
    """A figure and its (row, column) of panels, each of this size in inches."""
    figure = titled((width * columns, height * rows + 0.3), title)
    return figure, figure.subplots(rows, columns, squeeze=False)

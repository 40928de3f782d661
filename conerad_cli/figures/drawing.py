"""What the figures share: the title, the grid of panels, and saving."""

import textwrap
import warnings
from typing import BinaryIO

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from ..core.arrays import Array

PANEL = (4.2, 3.6)  # inches
MARGIN = 0.09  # inches around a panel, which also take up what the layout misjudges for images of a fixed shape
LETTERS = 10  # of a title, in an inch


MM_PER_INCH = 25.4
USUAL_POINTS = 10
LEAST_POINTS = 5


def save(figure: Figure, stream: BinaryIO, extension: str, dpi: float, width: float | None = None) -> None:
    """Write a figure in the format of `extension`. With a `width` in mm, it is scaled to that as a whole."""
    if width is not None:
        scale_to(figure, width)
    # A file name may have letters that the font lacks. Journals refuse Type 3 fonts, so TrueType is embedded.
    with warnings.catch_warnings(action="ignore"), rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=extension, dpi=dpi, bbox_inches=None if width else "tight")


def scale_to(figure: Figure, width: float) -> None:
    """Give a figure this width in mm. Its letters shrink with it, but stay legible."""
    factor = width / MM_PER_INCH / figure.get_figwidth()
    figure.set_size_inches(figure.get_figwidth() * factor, figure.get_figheight() * factor)
    figure.set_layout_engine("constrained", w_pad=MARGIN * min(factor, 1), h_pad=MARGIN * min(factor, 1))
    points = min(max(USUAL_POINTS * factor, LEAST_POINTS), USUAL_POINTS)
    for plot in figure.axes:
        plot.tick_params(labelsize=points, length=points / 3, pad=points / 3)
    for text in figure.findobj(Text):
        text.set_fontsize(points)


def titled(inches: tuple[float, float], title: str | None) -> Figure:
    """An empty figure under a title that is wrapped to fit, and is never read as a formula."""
    figure = Figure(figsize=inches, layout=ConstrainedLayoutEngine(w_pad=MARGIN, h_pad=MARGIN))
    if title:
        title = "".join(char if char.isprintable() else "?" for char in title)
        figure.suptitle(textwrap.fill(title, int(LETTERS * inches[0]), max_lines=4), parse_math=False)
    return figure


def plain(text: str) -> str:
    """A label that is never read as a formula."""
    return "".join(char if char.isprintable() else "?" for char in text).replace("$", r"\$")


def grid(rows: int, columns: int, title: str | None) -> tuple[Figure, Array]:
    figure = titled((PANEL[0] * columns, PANEL[1] * rows + 0.3), title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def span(*arrays: Array) -> tuple[float, float]:
    return min(float(array.min()) for array in arrays), max(float(array.max()) for array in arrays)

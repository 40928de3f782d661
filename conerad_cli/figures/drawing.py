"""What the figures share: the title, the grid of panels, and saving."""

import textwrap
import warnings
from typing import BinaryIO

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..core.arrays import Array

PANEL = (4.2, 3.6)  # inches
MARGIN = 0.09  # inches around a panel, which also take up what the layout misjudges for images of a fixed shape
LETTERS = 10  # of a title, in an inch


def save(figure: Figure, stream: BinaryIO, extension: str, dpi: float) -> None:
    """Write a figure in the format of `extension`."""
    with warnings.catch_warnings(action="ignore"):  # a file name may have letters that the font lacks
        figure.savefig(stream, format=extension, dpi=dpi, bbox_inches="tight")


def titled(inches: tuple[float, float], title: str | None) -> Figure:
    """An empty figure under a title that is wrapped to fit, and is never read as a formula."""
    figure = Figure(figsize=inches, layout=ConstrainedLayoutEngine(w_pad=MARGIN, h_pad=MARGIN))
    if title:
        title = "".join(char if char.isprintable() else "?" for char in title)
        figure.suptitle(textwrap.fill(title, int(LETTERS * inches[0]), max_lines=4), parse_math=False)
    return figure


def grid(rows: int, columns: int, title: str | None) -> tuple[Figure, Array]:
    figure = titled((PANEL[0] * columns, PANEL[1] * rows + 0.3), title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def span(*arrays: Array) -> tuple[float, float]:
    return min(float(array.min()) for array in arrays), max(float(array.max()) for array in arrays)

"""Putting measured tables and pictures into the docs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between the page's comments <!-- name --> and <!-- end -->."""
    print(text, end="\n\n", flush=True)
    path = DOCS / page
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, found = block.subn(lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text())
    if not found:
        raise LookupError(f"{path} has no block named {name}")
    path.write_text(updated)


def error(found: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 error."""
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def panels(rows: int, columns: int, inches: float) -> tuple[Figure, np.ndarray]:
    """A figure of square panels with no ticks."""
    figure = Figure(figsize=(inches * columns, (inches + 0.25) * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, subplot_kw={"xticks": [], "yticks": []})


def show(plot: Axes, image: np.ndarray, truth: np.ndarray, title: str) -> None:
    """Draw an image, or a volume's middle slice, on the grey scale of the truth and with its error."""
    plot.imshow(image if image.ndim == 2 else image[len(image) // 2], "gray", vmin=0, vmax=truth.max())
    plot.set_title(title if image is truth else f"{title}: {error(image, truth):.3f}", fontsize=10)


def save(figure: Figure, name: str) -> None:
    """Write docs/images/NAME."""
    figure.savefig(DOCS / "images" / name, dpi=100)
    print(f"wrote docs/images/{name}")

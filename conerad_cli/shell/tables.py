"""Results as a table on stdout. The commands import this at start-up, so rich and NumPy are imported late."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .console import printable

Column = tuple[str, list[str]]
"""A heading, and the text of each row."""


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], caption: str | None = None) -> None:
    """Print rows of plain text, with every column but the first aligned to the right."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from .targets import STDOUT

    table = Table(caption=caption)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    with console.capture() as captured:
        console.print(table)
    STDOUT.save_text(captured.get())


def print_wide_table(keys: Sequence[Column], groups: Sequence[Sequence[Column]]) -> None:
    """Print columns compactly. Groups that do not fit the terminal go into further tables, which repeat the `keys`.

    Keys are aligned to the left, and only they are ever folded.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from .targets import STDOUT

    def width(columns: Sequence[Column], gap: int = 2) -> int:
        return sum(gap + max(map(cell_len, [*heading.splitlines(), *cells])) for heading, cells in columns)

    console, blocks = Console(), [list(groups[0])]
    for group in groups[1:]:
        if width([*keys, *blocks[-1], *group]) > console.width:
            blocks.append([])
        blocks[-1] += group
    with console.capture() as captured:
        for number, block in enumerate(blocks):
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
            for heading, _ in keys:
                table.add_column(heading, overflow="fold")
            for heading, _ in block:
                table.add_column(heading, justify="right", no_wrap=True)
            for row in zip(*(cells for _, cells in [*keys, *block]), strict=True):
                table.add_row(*map(Text, row))
            console.line(min(number, 1))
            console.print(table)
    STDOUT.save_text(captured.get())


def print_csv(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows that have the same keys. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    import csv

    from .targets import STDOUT

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([list(rows[0]), *([cell(value) for value in row.values()] for row in rows)])
    STDOUT.save_text(text.getvalue())


def with_error(value: float, error: float) -> str:
    """The value to as many decimals as the error's first digit needs."""
    decimals = min(max(-math.floor(math.log10(error or 1)), 0), 6)
    return f"{round(value, decimals) + 0.0:.{decimals}f} +- {max(error, 10**-decimals) if error else 0:.{decimals}f}"

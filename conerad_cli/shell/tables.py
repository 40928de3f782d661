"""Results as a table on stdout."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from .targets import STDOUT


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], caption: str | None = None) -> None:
    """Print rows of plain text, with every column but the first aligned to the right."""
    table = Table(caption=caption)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    with console.capture() as captured:
        console.print(table)
    STDOUT.save_text(captured.get())

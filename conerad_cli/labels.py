"""Numbers that a file gives along an axis of its array. Readers collect them, and the core decides what they mean."""

from typing import Any, NamedTuple


class Labels(NamedTuple):
    name: str
    """A vector's name, or the heading of a table's first column. It may hold a unit, and may be empty."""
    values: Any
    axis: int | None = None
    """The axis that they stand beside, if the file says."""

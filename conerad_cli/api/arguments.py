"""What the public functions share: arrays in, and warnings out."""

import warnings
from typing import Any

from ..core.intake import Input, take
from ..errors import ConeradWarning, about


def taken(name: str, values: Any, kind: str | None, stack: bool = False, stack_axis: int | None = None) -> Input:
    """The argument of this name, checked as `take` does."""
    with about(name):
        found = take(values, kind, stack, stack_axis=stack_axis)
    warn(found.warnings, depth=4)
    return found


def warn(messages: list[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, ConeradWarning, stacklevel=depth)

"""What the public functions share: arrays in, and warnings out."""

import warnings
from typing import Any

from ..core.intake import Input, take
from ..errors import ConeradWarning, about


def taken(name: str, values: Any, kind: str | None, stack: bool = False) -> Input:
    """The argument of this name, checked as an "image", as "data" or, for None, as either."""
    with about(name):
        found = take(values, kind, stack)
    warn(found.warnings, depth=4)
    return found


def warn(messages: list[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, ConeradWarning, stacklevel=depth)

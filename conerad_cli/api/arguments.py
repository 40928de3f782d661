"""What the public functions share: arrays in, and warnings out."""

import warnings
from typing import Any

from ..core.arrays import Array, checked, without_colour
from ..core.diagnosis.event_lists import refuse_event_list
from ..errors import ConeradWarning


def problems(values: Any, stack: bool = False, events_refused: bool = False) -> Array:
    """The separate problems in an argument, along the first axis."""
    if events_refused:
        refuse_event_list(values)
    if stack:
        return checked(values, stack)
    image, doubts = without_colour(checked(values))
    warn(doubts, depth=4)
    return image[None]


def warn(messages: list[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, ConeradWarning, stacklevel=depth)

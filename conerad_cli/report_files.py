"""Loading --like, from a report's file or from a result in Python."""

import os
from typing import Any

from .core.radon.inversion.like import WRITE_AGAIN, Like
from .core.radon.inversion.result import Reconstruction
from .errors import about
from .formats.streams import read_json


def like_from(given: Any) -> Like | None:
    """The choices in the file of a report, in a result, or in the dictionary that its `report()` gives."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        with about("like"):
            return Like.of("the earlier result", given.report() if isinstance(given, Reconstruction) else given)
    path = os.fsdecode(given)
    with about(name := "stdin" if path == "-" else path):
        return Like.of(name, read_json(path, "a report", WRITE_AGAIN))

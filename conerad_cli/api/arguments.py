"""What the public functions share: arrays and results in, and warnings and errors out in Python's own words."""

import inspect
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from ..core.intake import Input, take
from ..errors import ConeradWarning, InputError, about
from .keywords import as_keywords

if TYPE_CHECKING:
    from ..core.images.picture import Picture

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
PACKAGE = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120 (it is compared with frames' names, as text)


def in_python(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a function's errors name its keywords, where the core names flags."""

    @wraps(function)
    def call(*positions: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*positions, **keywords)
        except InputError as error:
            error.args = (as_keywords(str(error)),)
            raise

    return call


def taken(name: str, values: Any, kind: str | None, stack: bool = False, stack_axis: int | None = None) -> Input:
    """The argument of this name, checked as `take` does."""
    with about(name):
        found = take(values, kind, stack, stack_axis=stack_axis)
    warn(found.warnings)
    return found


def placed(name: str, given: Any, kind: str | None = None, stack: bool = False, most_side: int | None = None) -> Input:
    """An array, the values of one of our results, or those of a file, with their place if that is known."""
    if isinstance(given, str | os.PathLike):
        from ..formats.content import Request
        from ..formats.paths import read_path

        with about(os.fsdecode(given)):
            content = read_path(os.fsdecode(given), Request(None, kind, 0 if stack else None, most_side=most_side))
            found = take(content.array, kind, stack, content.record, content.spatial)
        warn(content.warnings + found.warnings)
        return replace(found, place=content.place_of(found.array.shape, 0 if stack else None))
    if not type(given).__module__.startswith(__package__.partition(".")[0]) or not hasattr(given, "report"):
        return taken(name, given, kind, stack)
    with about(name):
        values = given.image if hasattr(given, "image") else getattr(given, "data", given)
        found = take(values, kind, bool(getattr(given, "slices", None)), spatial=True)
    return replace(found, place=getattr(given, "_place", None))


def pictured(name: str, given: Any, stack: bool = False, is_data: bool = False) -> "Picture":
    from ..core.images.picture import Picture

    picture = Picture.of(placed(name, given, None, stack), is_data)
    if hasattr(given, "geometry") and not hasattr(given, "image"):
        return replace(picture, spacing=given.geometry["angle_spacing"])
    return replace(picture, label="relative activity") if hasattr(given, "outlier_share") else picture


def warn(messages: list[str]) -> None:
    """Warn at the line that called into the package."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE + os.sep):
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        warnings.warn(as_keywords(message), ConeradWarning, stacklevel=depth)

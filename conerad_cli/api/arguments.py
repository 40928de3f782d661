"""Checking the arguments of public functions that hold arrays: plain arrays, conerad's results, and paths of files."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..core.intake import DataAxes, Input, checked_input
from ..errors import about
from .messages import warn

if TYPE_CHECKING:
    from ..core.images.picture import Picture


def array_argument(
    name: str,
    values: Any,
    kind: str | None,
    stack: bool = False,
    stack_axis: int | None = None,
    axes: DataAxes | None = None,
) -> Input:
    """Check an array as `checked_input` does. Errors begin with the argument's `name`."""
    with about(name):
        found = checked_input(values, kind, stack, stack_axis=stack_axis, axes=axes)
    warn(found.warnings)
    return found


def camera_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """`camera_from` for a function's keywords, in which angle_spacing="sine" is only the default."""
    from ..geometry_files import camera_from

    is_default = isinstance(keywords["angle_spacing"], str) and keywords["angle_spacing"] == "sine"
    return camera_from(keywords | ({"angle_spacing": None} if is_default else {}))


def is_result(given: Any) -> bool:
    """Whether it is one of conerad's result objects."""
    return type(given).__module__.startswith("conerad_cli") and hasattr(given, "report")


def image_argument(
    name: str, given: Any, kind: str | None = None, stack: bool = False, most_side: int | None = None
) -> Input:
    """Check an array, a result or the file at a path, and keep its position in space if that is known."""
    if isinstance(given, str | os.PathLike):
        from ..formats.content import Request
        from ..formats.paths import read_path

        path, stack_axis = os.fsdecode(given), 0 if stack else None
        with about(path):
            content = read_path(path, Request(None, kind, stack_axis, most_side=most_side))
            found = checked_input(content.array, kind, stack, content.record, content.spatial)
        warn(content.warnings + found.warnings)
        return replace(found, place=content.place_of(found.array.shape, stack_axis))
    if not is_result(given):
        return array_argument(name, given, kind, stack)
    with about(name):
        values = given.image if hasattr(given, "image") else getattr(given, "data", given)
        found = checked_input(values, kind, bool(getattr(given, "slices", None)), spatial=True)
    return replace(found, place=getattr(given, "_place", None))


def picture_argument(name: str, given: Any, stack: bool = False, is_data: bool = False) -> "Picture":
    """An `image_argument` with the axes and labels that `view` and `measure` need."""
    from ..core.images.picture import Picture

    picture = Picture.of(image_argument(name, given, None, stack), is_data)
    if hasattr(given, "geometry") and not hasattr(given, "image"):  # the data of `repair` or `events.bin`
        return replace(picture, spacing=given.geometry["angle_spacing"])
    if hasattr(given, "outlier_share"):  # the result of `events.image`
        return replace(picture, label="relative activity")
    return picture

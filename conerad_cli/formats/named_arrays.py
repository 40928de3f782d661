"""Choosing one array from a file that holds several by name, and the vectors that may label its axes."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..limits import MAX_SIDE, describe, require_shape
from ..tables import Labels
from .content import Array, Content


class LazyArray(NamedTuple):
    """A numeric array that is not read until it is wanted. One that has several names is the same object under each."""

    shape: tuple[int, ...]
    load: Callable[[], Array]
    unit: str = ""
    fields: tuple[str, ...] = ()

    @property
    def is_matrix(self) -> bool:
        return sum(side > 1 for side in self.shape) > 1 and 0 not in self.shape


def choose_array(arrays: Mapping[str, LazyArray], key: str | None, max_listed: int = 12) -> str:
    """The name to read: `key`, or else the only matrix, within any struct, cell or group that `key` names."""
    if key is not None and key in arrays:
        return key
    start = _path_parts(key or "")
    inside = {name: array for name, array in arrays.items() if _path_parts(name)[: len(start)] == start}
    found = _matrices(inside)
    shown = found or _matrices(arrays) or list(arrays)
    listed = ", ".join(f"{name} ({describe(arrays[name].shape)})" for name in shown[:max_listed]) or "none"
    if len(shown) > max_listed:
        listed += f" and {len(shown) - max_listed:,} more"
    if key is not None and not inside:
        raise InputError(f"it has no numeric array named {key!r}. Its arrays: {listed}. Choose one with --key.")
    if len(inside) == 1:  # whatever is wrong with it has its own message
        return next(iter(inside))
    found = found or _longest_vectors(inside)
    if not found:
        raise InputError(f"it holds no numeric matrix (numeric arrays: {listed}). Save one as a plain variable.")
    if len(found) > 1:
        raise InputError(f"it holds several arrays: {listed}. Choose one with --key.")
    return found[0]


def load_with_labels(arrays: Mapping[str, LazyArray], name: str) -> Content:
    """Load an array, and as labels the vectors and numbers in its group, and other vectors that match a side.

    Its own group's come first, and those in the group of another matrix are left out.
    """
    require_shape(shape := arrays[name].shape)
    content, home = Content(arrays[name].load()), _path_parts(name)[:-1]
    others = {_path_parts(other)[:-1] for other in _matrices(arrays)} - {home[:depth] for depth in range(len(home) + 1)}
    # In a group that has several matrices, a vector of another length may belong to another of them.
    is_alone = all(arrays[other] is arrays[name] for other in _matrices(arrays) if _path_parts(other)[:-1] == home)
    for other in sorted(arrays, key=lambda other: _path_parts(other)[:-1] != home):
        vector, group = arrays[other], _path_parts(other)[:-1]
        if vector is arrays[name] or vector.is_matrix or group in others:
            continue
        length = math.prod(vector.shape)
        if length not in set(shape) - {0, 1} and not (is_alone and group == home and 0 < length <= MAX_SIDE[2]):
            continue
        try:
            values = vector.load()
        except InputError:  # it is stored in a way that we cannot read, and the array does not need it
            continue
        if values.dtype.kind in "iuf":
            content.labels.append(Labels(f"{_path_parts(other)[-1]} {vector.unit}", values.ravel()))
    return content


def _longest_vectors(arrays: Mapping[str, LazyArray]) -> list[str]:
    """The vectors that may be data of one opening angle, in a file that has no matrix."""
    sizes = {name: math.prod(array.shape) for name, array in arrays.items()}
    longest = max([2, *sizes.values()])
    return [name for name, size in sizes.items() if size == longest]


def _path_parts(name: str) -> tuple[str, ...]:
    return tuple(filter(None, re.split(r"[./]|(?=[({])", name))) or ((name,) if name else ())


def _matrices(arrays: Mapping[str, LazyArray]) -> list[str]:
    first_names = {id(array): name for name, array in reversed(list(arrays.items())) if array.is_matrix}
    return [name for name in arrays if first_names.get(id(arrays[name])) == name]

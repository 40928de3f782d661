"""The values of --layout and --phantom, which may name files or be arrays, as the core's objects."""

import os
from numbers import Number
from typing import Any

import numpy as np

from .core.arrays import Array, numeric
from .core.images.phantoms import SHAPE_COLUMNS, Phantom, phantom_from_table
from .core.images.random_shapes import is_random_name
from .core.radon.layout import COLUMNS, Layout
from .errors import InputError, about
from .limits import describe


def layout_from(given: Any) -> Layout | None:
    """The layout in a table or an array file, or in an array of rows."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        with about("layout"):
            return Layout.of(given)
    from .formats.content import Request
    from .formats.paths import read_path
    from .formats.text.named_table import read_table

    with about(name := os.fsdecode(given)):
        if name.lower().endswith((".npy", ".npz", ".mat", ".h5")):
            return Layout.of(read_path(name, Request()).array)
        return Layout.of(list(zip(*read_table(name).columns(list(COLUMNS.values())).values(), strict=True)))


def phantom_from(given: Any) -> str | Phantom:
    """The phantom in a table of shapes, which is an array or a file. A phantom's name is returned as it is."""
    name = os.fsdecode(given) if isinstance(given, os.PathLike) else given
    if isinstance(name, str):
        if not _names_file(name):
            return name
        from .formats.text.named_table import read_table

        with about(name):
            return phantom_from_table(name, read_table(name).columns(SHAPE_COLUMNS))
    if given is None or isinstance(given, Number | bytes):
        raise InputError(
            f"The phantom must be a name, such as smiley or random:7, or a table of shapes, not {given!r}."
        )
    with about("phantom"):
        return phantom_from_table("phantom", _shape_columns(given))


def phantom_stem(name: str) -> str:
    """A phantom's name as the start of a file's name. Windows allows no colon there."""
    return name.lower().replace(":", "-")


def _names_file(name: str) -> bool:
    """A name with a dot or a slash is a file's, except that random:1.5 is a wrong number unless that file exists."""
    is_path = bool(set(name) & set("./")) or name == "-"
    return is_path and (not is_random_name(name) or os.path.lexists(name))


def _shape_columns(table: Any) -> dict[str, Array]:
    """The `SHAPE_COLUMNS` of rows, or of a structured array, a data frame or a dict, whose columns have names."""
    from .formats.text.named_table import match_columns

    fields = getattr(getattr(table, "dtype", None), "names", None)
    labels = list(table.keys() if hasattr(table, "keys") else fields or getattr(table, "columns", []))
    if not any(isinstance(label, str) for label in labels):
        rows, forms = numeric(table), {len(form): form for form in SHAPE_COLUMNS}
        if rows.ndim not in (1, 2) or rows.shape[-1] not in forms:
            wanted = " or ".join(",".join(form) for form in SHAPE_COLUMNS)
            raise InputError(f"it is {describe(rows.shape)}. Give a row for each shape: {wanted}.")
        return dict(zip(forms[rows.shape[-1]], np.atleast_2d(rows).T, strict=True))
    columns = {}
    for name, index in match_columns(list(map(str, labels)), len(labels), SHAPE_COLUMNS).items():
        columns[name] = np.atleast_1d(numeric(table[labels[index]], f"its column {name}"))
        if columns[name].shape != (count := len(columns["value"]),):
            raise InputError(
                f"its column {name} has the shape {columns[name].shape}, not ({count},). Give one number for each row."
            )
    return columns

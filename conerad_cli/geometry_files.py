"""The options that describe the cones and the object, which may name files or be arrays, as the core's objects."""

import os
import re
from collections.abc import Mapping
from dataclasses import fields
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.arrays import Array, as_numbers, numeric
from .core.images.phantoms import SHAPE_COLUMNS, Phantom, phantom_from_table
from .core.images.random_shapes import is_random_name
from .core.intake import Input, checked_input
from .core.radon.attenuation import AttenuationImage
from .core.radon.geometry import Geometry
from .core.radon.layout import COLUMNS, Layout
from .errors import InputError, about
from .limits import MAX_SIDE, describe

if TYPE_CHECKING:
    from .formats.content import Content


def camera_from(options: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Geometry`, apart from the dimension, that these flags or keywords give."""
    camera = {field.name: options[field.name] for field in fields(Geometry)[1:] if options.get(field.name) is not None}
    if options.get("layout") is not None and np.any(camera.get("tilt")):
        raise InputError("--layout gives every axis, so it leaves none for --tilt to turn. Give one of them.")
    if "opening_angles" in camera:
        for name in ("angles", "angle_spacing"):
            if options.get(name) is not None:
                raise InputError(f"--opening-angles lists every angle. Drop --{name.replace('_', '-')}.")
        camera["opening_angles"] = _angles_from(camera["opening_angles"])
    if "attenuation_map" in camera:
        camera["attenuation_map"] = _map_from(camera["attenuation_map"])
    return camera


def files_among(options: Mapping[str, Any]) -> list[str | None]:
    """The flags of the cones that may name files, which no output may overwrite."""
    return [options.get(name) for name in ("layout", "attenuation_map", "opening_angles")]


def _angles_from(given: Any) -> Any:
    """The degrees in A,B,C, in FIRST:LAST:COUNT or in a file. `Geometry` checks their values."""
    if not isinstance(given, str | os.PathLike):
        return given
    if (listed := as_numbers(text := os.fsdecode(given))).size:
        return listed
    if not os.path.lexists(text):
        first, last, count = parts if len(parts := as_numbers(text.split(":"))) == 3 else (np.nan,) * 3
        if not (np.isfinite(first + last) and count.is_integer() and 2 <= count <= MAX_SIDE[2]):
            raise InputError(
                f"--opening-angles must be A,B,C, or FIRST:LAST:COUNT with a count of 2 to {MAX_SIDE[2]:,}, "
                f"or a file that exists, not {text!r}."
            )
        return np.linspace(first, last, int(count))
    with about(text):
        table = _angle_table(text)
        if sum(side > 1 for side in table.shape) > 1:
            raise InputError(f"it is {describe(table.shape)}. Give --opening-angles one column or one row of degrees.")
        return Geometry(opening_angles=tuple(table.ravel().tolist())).opening_angles


def _angle_table(name: str) -> Array:
    """The degrees in an array file, or in text. A header there may pick one of several columns, and state radians."""
    from .formats import extension_of
    from .formats.text.named_table import read_table

    if extension_of(name).removesuffix(".gz") not in ("csv", "tsv", "txt", "dat", ""):
        return numeric(_read_array(name).array)
    table = read_table(name)
    columns = list(range(max(index + 1 for row in table.rows for index, cell in enumerate(row.cells) if cell)))
    headings = [heading.lower() for heading in table.header]
    named = [index for index, heading in enumerate(headings) if re.search("psi|opening", heading)]
    if len(named) == 1 and len(table.rows) > 1:
        columns, headings = named, [headings[named[0]]]
    heading = " ".join(headings)
    # A damaged first value of a single column looks like its heading.
    if len(columns) == 1 and re.search(r"\d|^n/?a$|[!?]$", heading) and not re.search("psi|ang|deg|rad", heading):
        raise InputError(f"{table.header[0][:40]!r} is not a number. Correct it, or head the column psi.")
    if re.search(r"(?<![a-z])(sin|cos)", heading):
        raise InputError(f"its header {heading[:40]!r} names sines or cosines. Give the angles in degrees.")
    values = np.column_stack([table.numbers(index) for index in columns])
    return np.degrees(values).round(10) if re.search(r"(?<![a-z])rad(ians?)?\b", heading) else values


def _read_array(name: str, kind: str | None = None) -> "Content":
    """The array in the file that an option names. --key applies only to the command's own inputs."""
    from .formats.content import Request
    from .formats.paths import read_path

    try:
        return read_path(name, Request(kind=kind))
    except InputError as error:
        raise InputError(str(error).replace("Choose one with --key", "Save the one to use in its own file")) from None


def _map_from(given: Any) -> AttenuationImage:
    if not isinstance(given, str | os.PathLike):
        with about("attenuation_map"):
            return AttenuationImage("attenuation_map", _map_values(checked_input(given, "image", spatial=True)))
    with about(name := os.fsdecode(given)):
        content = _read_array(name, "image")
        values = _map_values(checked_input(content.array, "image", record=content.record, spatial=True))
        place = content.place_of(values.shape, None)
        warnings = tuple(f"{name}: {warning}" for warning in content.warnings)
        return AttenuationImage(name, values, place if place and place.unit == "mm" else None, warnings=warnings)


def _map_values(found: Input, *, rounding: float = 1e-9, air_hu: float = -500) -> Array:
    """The values of a map. They may be negative only by `rounding` times the largest, as where two shapes cancel.

    A value below `air_hu` suggests a CT in Hounsfield units.
    """
    values = found.array
    if found.stack:
        raise InputError("it is a stack, and one attenuation map serves all frames. Give one picture or volume.")
    if (least := values.min()) < -rounding * values.max():
        advice = "Set them to zero"
        if least < air_hu:
            advice = "If they are a CT's Hounsfield units, convert them to attenuation coefficients"
        raise InputError(f"it has negative values, down to {least:.3g}, which no attenuation has. {advice}.")
    if values.max() > 1e20:
        raise InputError(f"it has the value {values.max():.3g}, which is too large for an attenuation. Correct it.")
    return np.maximum(values, 0)


def layout_from(given: Any) -> Layout | None:
    """The layout in a table or an array file, or in an array of rows."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        with about("layout"):
            return Layout.of(given)
    from .formats.text.named_table import read_table

    with about(name := os.fsdecode(given)):
        if name.lower().endswith((".npy", ".npz", ".mat", ".h5")):
            return Layout.of(_read_array(name).array)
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

    names = getattr(getattr(table, "dtype", None), "names", None)
    labels = list(table.keys() if hasattr(table, "keys") else names or getattr(table, "columns", []))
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

"""From a path to its array: a file, half of a pair of files, or a folder of numbered slices."""

import os
import re
from pathlib import Path

import numpy as np

from ..errors import InputError, about
from ..limits import describe, require_shape
from . import Format, extension_of, format_of, read
from .content import Content, Request, first_of
from .streams import decompressed, open_input, peek, report_damage
from .text.lines import detect_encoding

# For the extension of a raw data file, the extensions of the headers that may describe it.
HEADERS = {"img": ("hdr", "HDR", "hdr.gz"), "img.gz": ("hdr.gz", "hdr"), "raw": ("mhd", "nhdr"), "zraw": ("mhd",)}
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def read_path(name: str, request: Request) -> Content:
    """The array at this path, or on stdin for "-"."""
    if is_folder(name):
        return _read_folder(Path(name), request)
    extension = extension_of(name)
    headers = [name[: -len(extension)] + ending for ending in HEADERS.get(extension, ())]
    name = next(filter(os.path.isfile, headers), name)
    with open_input(name) as stream:
        return read(stream, request._replace(path=Path(name) if name != "-" and stream.seekable() else None))


def is_folder(name: str) -> bool:
    return name not in ("-", "") and os.path.isdir(name)  # noqa: PTH112 (Path's raises on some names)


def files_in(folder: Path) -> list[Path]:
    """The regular files that are not hidden, in natural order: 2 before 10."""
    try:
        files = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check its permissions.") from None
    return sorted(files, key=lambda path: (_numbers(path), path.name))


def _numbers(path: Path) -> list[float]:
    return [float(number) for number in NUMBER.findall(path.name)]


def slice_format(path: Path) -> Format | None:
    """The format of a file, or None if it cannot be a slice."""
    if path.name == "DICOMDIR" or extension_of(path.name) in HEADERS:
        headers = HEADERS.get(extension_of(path.name), ())
        if not headers or any(path.with_suffix(f".{ending}").is_file() for ending in headers):
            return None
    with about(path.name), open_input(str(path)) as stream, report_damage("gzip"):
        head = peek(decompressed(stream))[0]
    try:
        form = format_of(head)
    except InputError:
        return None
    is_table = detect_encoding(head) and extension_of(path.name).removesuffix(".gz") in (*form.extensions, "dat")
    return form if form.module != "text" or is_table else None


def _read_folder(folder: Path, request: Request) -> Content:
    forms = {path: slice_format(path) for path in files_in(folder)}
    if scans := [path for path, form in forms.items() if form and form.module == "dicom"]:
        from .arrays.dicom import read_series

        content, used = read_series(scans, request), scans
    else:
        used = _only_series(forms)
        content = _read_slices(used, request)
    if left := [path.name for path, form in forms.items() if form and path not in used]:
        content.warnings.append(f"left out {first_of(left)}, as not part of the series of slices.")
    return content


def numbered_series(forms: dict[Path, Format | None]) -> list[list[Path]]:
    """The groups of files whose names differ only in their numbers. One in an unknown format is kept, to be refused."""
    groups: dict[str, list[Path]] = {}
    for path in filter(_numbers, forms):
        groups.setdefault(NUMBER.sub("#", path.name.lower()), []).append(path)
    found = [paths for paths in groups.values() if len(paths) > 1 and any(map(forms.get, paths))]
    # Text files beside a series of pictures are metadata.
    return [paths for paths in found if (form := forms[paths[0]]) and form.module != "text"] or found


def _only_series(forms: dict[Path, Format | None]) -> list[Path]:
    found = numbered_series(forms)
    if not found:
        raise InputError("it is a folder with no numbered slices, such as 1.tif and 2.tif. Name the files in it.")
    if len(found) > 1:
        firsts = " and ".join(paths[0].name for paths in found[:3])
        raise InputError(f"it holds several series of slices, from {firsts}. Give each its own folder.")
    return found[0]


def _read_slices(paths: list[Path], request: Request) -> Content:
    content, slices = Content(np.empty(0), spatial=True), list[np.ndarray]()
    for path in paths:
        with about(path.name):
            part = read_path(str(path), request._replace(stack_axis=None))
            slices.append(values := part.array.squeeze())
            if values.ndim > 2 and not slices[1:]:
                pattern = path.parent / f"*{path.suffix}"
                raise InputError(f"it is {describe(values.shape)}, and so no slice. Name the files, as in {pattern}.")
            if values.ndim != 2 or values.shape != slices[0].shape:
                wanted = f"{paths[0].name} is {describe(slices[0].shape)}" if slices[1:] else "a slice has 2 axes"
                raise InputError(f"it is {describe(values.shape)}, and {wanted}. Move it out of the folder.")
        if len(slices) == 1:
            require_shape((len(paths), *values.shape))
        if part.record and part.record.kind == "data":
            raise InputError(f"its files are separate data sets. Name them, as in {path.parent / f'*{path.suffix}'}.")
        content.notices = list(dict.fromkeys(content.notices + part.notices))
        content.warnings = list(dict.fromkeys(content.warnings + part.warnings))
    content.array = np.stack(slices)
    content.notices.append(f"took {paths[0].name} to {paths[-1].name} as {len(paths)} slices.")
    numbers = np.array([_numbers(path) for path in paths])
    changing = numbers[:, np.ptp(numbers, axis=0) > 0]
    if changing.shape[1] > 1 and any(len(set(column)) < len(paths) for column in changing.T):
        content.warn_not_volume("files that are numbered in several ways, as by channel or time", request)
    elif changing.size and np.ptp(steps := np.diff(changing[:, 0])) > 0.5 * steps.min():
        after = paths[int(steps.argmax())].name
        content.warnings.append(f"its numbers have a gap after {after}, so slices may be missing.")
    return content

"""Bytes to arrays and back. Input is recognised by its content, and output by a name or an extension.

Each format is a module with `read(stream, key) -> Content` and, if we write it, `write(stream, array, record)`.
Streams are binary and, but for text and .npy, seekable. A module, and its library, is imported when it is used.
"""

import gzip
import re
from importlib import import_module
from pathlib import PurePath
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast

from ..errors import InputError
from .streams import as_damage, peeked, seekable, unpacked

if TYPE_CHECKING:
    from ..record import Record
    from .content import Array, Content


class Format(NamedTuple):
    """A row of the table. One with no extensions is only read."""

    title: str
    module: str
    signature: bytes
    """A regular expression for the first bytes."""
    extensions: tuple[str, ...] = ()
    has_record: bool = False
    holds_volumes: bool = True
    holds_data: bool = True


# Text has no signature, and so comes last.
FORMATS = [
    Format(".npy", "npy", rb"\x93NUMPY", ("npy",)),
    Format(".npz", "npz", rb"PK(\x03\x04|\x05\x06)", ("npz",), has_record=True),
    Format("PNG", "png", rb"\x89PNG", ("png",), has_record=True, holds_volumes=False),
    Format("TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", ("tif", "tiff"), has_record=True),
    Format("MAT 7.3", "mat73", rb".{124}(\0\x02IM|\x02\0MI)"),
    Format("MAT", "mat", rb".{124}(\0\x01IM|\x01\0MI)|MATLAB \d\.\d MAT-file", ("mat",)),
    Format("NIfTI", "nifti", rb".{344}n\+1\0|.{4}n\+2\0", ("nii", "nii.gz"), holds_data=False),
    Format("JPEG or BMP", "photo", rb"\xff\xd8\xff|BM.{4}\0\0\0\0"),
    Format("text", "text", rb"", ("csv", "tsv", "txt"), holds_volumes=False),
]
EXTENSIONS = {extension: form for form in FORMATS for extension in form.extensions}
REFUSED = {
    rb"\x80[\x02-\x05]": "it is a Python pickle, which is never loaded because it can run code. Use numpy.save.",
    rb"root\0": "it is a ROOT file, which conerad reads as a list of events. Use conerad events image.",
    rb"\x89HDF": "it is plain HDF5, not a MAT file. Save the array as .npy.",
    rb".{128}DICM": "it is DICOM. Convert it to NIfTI or TIFF.",
}


def extension_of(name: str) -> str:
    """A file name's extension in lower case and without its dot; with the one before it, for .gz."""
    suffixes = [suffix.lower() for suffix in PurePath(name).suffixes]
    return "".join(suffixes[-2:] if suffixes[-1:] == [".gz"] else suffixes[-1:])[1:]


def read(stream: BinaryIO, key: str | None = None) -> "Content":
    """The array in `stream`, which may be gzipped. `key` names it in a format that holds several."""
    with as_damage("gzip"):
        head, stream = peeked(unpacked(stream))
        form = format_of(head)
        if form.module not in ("npy", "text"):
            stream = seekable(stream)
    reader = import_module(f".arrays.{form.module}", __name__)
    with as_damage(form.title):
        return cast("Content", reader.read(stream, key))


def format_of(head: bytes) -> Format:
    """The format that starts with these bytes."""
    if not head:
        raise InputError("it is empty. Make it again.")
    for signature, message in REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(message)
    return next(form for form in FORMATS if re.match(form.signature, head, re.DOTALL))


def require_writable(extension: str, rank: int, kind: str) -> None:
    """Refuse a format that cannot hold an "image" or "data" of this rank."""
    form = EXTENSIONS[extension]
    if rank > 2 and not form.holds_volumes:
        raise InputError(
            f"{form.title} holds one 2-D array, and this has 3 axes. "
            "Write .npy or .tif, and use --plot for a picture of its slices."
        )
    if kind == "data" and not form.holds_data:
        raise InputError(f"{form.title} is for images and volumes, not for data. Write .npy, .npz or .tif.")


def write(stream: BinaryIO, array: "Array", record: "Record", extension: str) -> None:
    """Write `array` in the format of `extension`, with the record if that has room for one."""
    require_writable(extension, array.ndim, record.kind)
    writer = import_module(f".arrays.{EXTENSIONS[extension].module}", __name__)
    if extension.endswith(".gz"):
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as packed:
            writer.write(packed, array, record)
    else:
        writer.write(stream, array, record, **{"delimiter": "\t"} if extension in ("tsv", "txt") else {})

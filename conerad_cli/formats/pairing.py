"""Pairing the files of two folders in natural order, and checking the pairs against their names."""

import re
from collections import Counter
from functools import reduce
from operator import and_
from pathlib import Path
from typing import NamedTuple

from ..errors import about
from . import Format, extension_of
from .content import first_of
from .paths import NUMBER, files_in, is_folder, numbered_series, slice_format

Listing = dict[Path, Format | None]


class Pairing(NamedTuple):
    """The files of each folder, in order. Their numbers may differ."""

    images: list[Path]
    references: list[Path]
    warnings: list[str]

    @property
    def is_complete(self) -> bool:
        return len(self.images) == len(self.references) > 0


def pair_folders(images: str, references: str) -> Pairing | None:
    """The files to pair. It is None unless both names are folders, and for DICOM, whose files form one scan."""
    if not (is_folder(images) and is_folder(references)):
        return None
    listings = []
    for folder in (images, references):
        with about(folder):
            listings.append({path: slice_format(path) for path in files_in(Path(folder))})
    if any(form and form.module == "dicom" for listing in listings for form in listing.values()):
        return None
    chosen = [_main_files(own, other) for own, other in (listings, listings[::-1])]
    others = [
        [path for path, form in listing.items() if form and path not in main]
        for listing, main in zip(listings, chosen, strict=True)
    ]
    # A file beside the main ones is an image too if the other folder has one of that name.
    shared = {_stem(path) for path in others[0]} & {_stem(path) for path in others[1]}
    files, warnings = [], []
    for listing, main, extra in zip(listings, chosen, others, strict=True):
        extensions = {extension_of(path.name) for path in main}
        main |= {path for path in extra if _stem(path) in shared and extension_of(path.name) in extensions}
        files.append([path for path in listing if path in main])
        if left := [path for path in extra if path not in main]:
            warnings.append(f"left out {first_of(left)}, as not part of the series of images.")
    return Pairing(files[0], files[1], warnings + _name_warnings(*files))


def _main_files(listing: Listing, other: Listing) -> set[Path]:
    """The folder's one numbered series, or else its arrays: if there are any, those in a format of the other folder."""
    if len(series := numbered_series(listing)) == 1:
        return set(series[0])
    arrays = {path: form for path, form in listing.items() if form}
    # Text files beside pictures are metadata.
    arrays = {path: form for path, form in arrays.items() if form.module != "text"} or arrays
    formats = set(other.values())
    return {path for path, form in arrays.items() if form in formats} or set(arrays)


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _name_warnings(images: list[Path], references: list[Path]) -> list[str]:
    """A warning if the names match across the folders, but not in every pair."""
    if len(images) != len(references) or not images:
        return []
    own, theirs = _distinctive_parts(images), _distinctive_parts(references)
    unlike = [index for index, parts in enumerate(own) if parts != theirs[index]]
    if not unlike or set(own).isdisjoint(theirs):
        return []
    index = next((index for index in unlike if own[index] in theirs), unlike[0])
    better = f"matches {references[theirs.index(own[index])].name}" if own[index] in theirs else "matches no reference"
    return [
        f"the files are paired in order, which puts {images[index].name} with {references[index].name}, although its "
        f"name {better}. The names differ in {len(unlike)} of {len(images)} pairs. If that is wrong, rename the files."
    ]


def _distinctive_parts(paths: list[Path]) -> list[tuple[str | float, ...]]:
    """The words and numbers in each name, without those that all the names have."""
    names: list[list[str | float]] = [
        [float(number) if number else word for number, word in re.findall(rf"({NUMBER.pattern})|([^\W\d_]+)", name)]
        for name in (path.name.lower().removesuffix(extension_of(path.name)) for path in paths)
    ]
    common = reduce(and_, map(Counter, names))
    return [tuple(sorted((Counter(parts) - common).elements(), key=str)) for parts in names]

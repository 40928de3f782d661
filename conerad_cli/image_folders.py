"""Comparing the images in one folder with their references in another, for the command and the function."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .core.images.comparison import compare_inputs
from .core.images.error_table import Errors, Metrics, Row
from .core.intake import Input, checked_input
from .core.parallel import with_progress
from .errors import InputError, about
from .formats.content import Request, first_of
from .formats.pairing import Pairing, pair_folders
from .formats.paths import read_path
from .limits import within_memory


@dataclass(frozen=True)
class FolderComparison:
    """Two paths, and the options with which they are read and compared."""

    images: str
    references: str
    disc: bool
    rescale: bool
    stack: bool
    key: str | None = None
    reference_key: str | None = None

    def pairing(self) -> tuple[Pairing | None, list[str]]:
        """The pairs of files, or None if the two paths are to be compared as two arrays; and any warning of that.

        Folders with different numbers of files are refused, unless they hold the slices of two volumes that padding
        or resampling makes alike.
        """
        found = pair_folders(self.images, self.references)
        if found is None or found.is_complete:
            return found, []
        for folder, files in [(self.images, found.images), (self.references, found.references)]:
            if not files:
                raise InputError(f"{folder}: it is a folder with no images in it. Give a file, or another folder.")
        counts = (
            f"{self.images} and {self.references} hold different numbers of files, "
            f"{len(found.images)} ({_span(found.images)}) and {len(found.references)} ({_span(found.references)})"
        )
        if self._as_volumes():
            return None, [f"{counts}, so they are not paired but compared as two volumes."]
        raise InputError(f"{counts}. They are paired in order, so give each image one reference.")

    def errors(self, pairing: Pairing, *, pool: bool, with_folder: bool = False) -> Errors:
        """A row for each file, or for each frame of a file that is a stack. The pairs are read one at a time.

        With `pool`, the folders are also read whole and compared as two volumes, if they can be. A row has its
        file's name, or `with_folder` its path.
        """
        rows: list[Row] = []
        notices: dict[str, list[Path]] = {}
        warnings: dict[str, list[Path]] = {}
        pairs = list(zip(pairing.images, pairing.references, strict=True))
        for index, (image, reference) in enumerate(with_progress(pairs, "Comparing files", len(pairs))):
            given, truth = _read(image, self.key, self.stack), _read(reference, self.reference_key)
            name = str(image) if with_folder else image.name
            with about(f"{image} and {reference}"):
                found, _ = compare_inputs(given, truth, self.disc, self.rescale, name=name, pool=False)
            own = found.rows if len(found.rows) > 1 else [found.rows[0]._replace(frame=index)]
            rows += [row._replace(reference=reference.name) for row in own]
            for path, part, matching in [(image, given, found.notices), (reference, truth, [])]:
                for text in [*part.notices, *matching]:
                    notices.setdefault(text, []).append(path)
                for text in part.warnings:
                    warnings.setdefault(text, []).append(path)
        pooled = self._as_volumes() if pool else None
        return Errors(self.images, rows, pooled, _merged(notices), pairing.warnings + _merged(warnings))

    def _as_volumes(self) -> Metrics:
        """The metrics of the two folders as volumes or stacks of slices. It is empty if they are not that."""
        with suppress(InputError):
            given, truth = _read(self.images, self.key, self.stack), _read(self.references, self.reference_key)
            is_stack = self.stack or (self.disc and len(set(given.array.shape)) > 1)  # only a cube holds a ball
            found, _ = compare_inputs(replace(given, stack=is_stack), truth, self.disc, self.rescale)
            return (found.pooled or {}) if is_stack else found.rows[0].metrics
        return {}


def _read(path: Path | str, key: str | None, stack: bool = False) -> Input:
    with about(path), within_memory():
        axis = 0 if stack else None
        content = read_path(str(path), Request(key, None, axis))
        found = checked_input(content.array, None, stack, content.record, content.spatial)
    place = content.place_of(found.array.shape, axis)
    return replace(found, place=place, notices=content.notices, warnings=content.warnings + found.warnings)


def _span(files: list[Path]) -> str:
    return f"{files[0].name} to {files[-1].name}" if len(files) > 1 else files[0].name


def _merged(messages: dict[str, list[Path]]) -> list[str]:
    """Each message once, after the first of the files that it concerns."""
    return [f"{first_of(paths)}: {text}" for text, paths in messages.items()]

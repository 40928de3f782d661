"""Naming, checking and writing outputs. A file is written atomically, so a failure leaves no part of it."""

import io
import json
import os
import re
import secrets
import shutil
import sys
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from .. import formats
from ..core.intake import Input
from ..errors import InputError, about, require_choice
from ..formats import events as event_files
from ..formats.content import Array
from ..record import Record
from . import console, signals
from .inputs import InputFile, input_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("png", "pdf", "svg", "jpg", "jpeg")
MAX_SYMLINK_DEPTH = 40


@dataclass(frozen=True)
class Target:
    """An output as the user named it, and the extension of its format."""

    name: str
    extension: str
    bare: bool = False
    """Whether a .npy file is written without its record."""

    def __str__(self) -> str:
        return "stdout" if self.name == "-" else self.name

    @property
    def descriptor(self) -> int | None:
        """The open file descriptor that the name leads to, through any symbolic links, or None.

        It is written to directly, because opening /dev/stdout again would truncate a file that stdout appends to.
        """
        if self.name == "-":
            return sys.stdout.fileno()
        path = Path(self.name)
        with suppress(OSError, RuntimeError, ValueError):
            for _ in range(MAX_SYMLINK_DEPTH):
                path = path.parent.resolve() / path.name
                if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d{{1,9}})", str(path)):
                    return int(found[1])
                path = path.parent / path.readlink()
        return None

    @property
    def companion(self) -> "Target | None":
        """The .raw file that holds the values of an .mhd header."""
        if self.extension != "mhd" or self.is_stream:
            return None
        # MetaImage reads a name with % as a pattern and one that starts with LIST as a list of files. It also drops
        # leading spaces and line breaks.
        path = Path(self.name)
        stem = re.sub(r"^(?=(?i:LIST)|[\s=:])", "_", re.sub(r"[%\r\n]", "_", path.stem))
        if stem != path.stem:  # two headers must not come to share one file of values
            stem += f"-{zlib.crc32(os.fsencode(path.stem)):08x}"
        return Target(str(path.with_name(f"{stem}.raw")), "raw")

    @property
    def is_stream(self) -> bool:
        """Whether it is stdout, a pipe or a device, which is written in place."""
        if self.descriptor is not None:
            return True
        with self._explained():
            return Path(self.name).exists() and not Path(self.name).is_file() and not Path(self.name).is_dir()

    @property
    def exists(self) -> bool:
        return not self.is_stream and Path(self.name).is_file()

    def check(self) -> None:
        """Refuse the target before any work is done, if writing it would fail."""
        with about(self), self._explained():
            textual = self.extension in ("json", "svg", "html", *formats.EXTENSIONS["csv"].extensions)
            if (descriptor := self.descriptor) is not None:
                os.write(descriptor, b"")  # it may be closed, or open only for reading
            if descriptor is not None and os.isatty(descriptor) and not textual:
                raise InputError("it is a terminal, and the output is binary. Pipe it on, or name a file with -o.")
            if self.is_stream:
                return
            if Path(self.name).is_dir():
                raise InputError("it is a folder. Name a file, or use --out-dir.")
            if self.exists and not os.access(self.name, os.W_OK):
                raise InputError("it is write-protected. Choose another name.")
            if (companion := self.companion) and companion.exists and not self.exists:
                raise InputError(f"its values would replace {companion}, which belongs to another file. Write .mha.")
            with self._scratch() as probe:
                probe.touch(exist_ok=False)

    def require_fit(self, shape: tuple[int, ...], kind: str) -> None:
        """Refuse a format that cannot hold an "image" or "data" of this shape."""
        with about(self):
            formats.require_writable(self.extension, shape, kind)

    def save(self, array: Array, record: Record) -> None:
        with self.opened(sequential=self.extension == "npy") as stream, ExitStack() as others:
            companion = self.companion
            options: dict[str, Any] = {"bare": self.bare} if self.extension == "npy" else {}
            if companion:
                options["apart"] = Path(companion.name).name, others.enter_context(companion.opened())
            formats.write(stream, array, record, self.extension, **options)
        keeps_record = formats.EXTENSIONS[self.extension].has_record or (self.extension == "npy" and not self.bare)
        if record.kind == "data" and not keeps_record and record.flags:
            console.warn(f"{self}: this file keeps no record. Give invert these flags: {record.flags}")
        if record.kind == "image" and record.stack and not keeps_record:
            console.remark(self, ["this file cannot say that it is a stack. Give --stack to commands that read it."])
        if record.settings.get("lambdas") and not keeps_record:
            console.remark(self, ["this file cannot keep the sweep's lambdas. For compare, write .npy, .npz or .tif."])
        if record.sky and not keeps_record:
            console.warn(
                f"{self}: this file cannot say that its axes are angles. Write .npy, .npz or .tif to keep that."
            )
        if record.counts_per_unit and not formats.EXTENSIONS[self.extension].has_record:  # a .npy record omits it
            console.remark(self, [self._lost_scale(record.counts_per_unit)])

    def _lost_scale(self, scale: float | list[float]) -> str:
        """The notice for counts that are written without their counts per unit, or those of each frame."""
        scales = scale if isinstance(scale, list) else [scale]
        low, high = (f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}" for value in (min(scales), max(scales)))
        factor = f"{low} times the object" if low == high else f"{low} to {high} times the object, frame by frame"
        remedy = "give --format npz" if self.is_stream else "write .npz, .h5 or .tif"
        return (
            f".{self.extension} does not keep the scale of the counts, so the image from invert will be {factor}. "
            f"To keep the scale, {remedy}; or fit it with compare --rescale."
        )

    def save_events(self, chunks: Iterable[Array], count: int, names: Sequence[str] = ()) -> None:
        with self.opened() as stream:
            event_files.write(stream, chunks, count, self.extension, names)

    def save_figure(self, figure: "Figure", dpi: float = 100, width: float | None = None) -> None:
        from ..figures.drawing import save

        with self.opened() as stream:
            save(figure, stream, self.extension, dpi, width)

    def save_picture(self, array: Array, record: Record, title: str) -> None:
        """Draw an array as `view` would draw a file that has this record."""
        from ..core.images.picture import Picture
        from ..figures.picture import picture_figure

        self.save_figure(picture_figure(Picture.of(Input(array, record.stack, record, [])), title=title))

    def save_text(self, text: str) -> None:
        with self.opened() as stream:
            stream.write(text.encode())

    def save_json(self, value: Any) -> None:
        self.save_text(json.dumps(value, indent=2, allow_nan=False) + "\n")

    @contextmanager
    def opened(self, sequential: bool = False) -> Iterator[BinaryIO]:
        """A seekable stream whose bytes reach the target only if all of them were written.

        A `sequential` writer neither seeks nor refuses its values, so it writes to a pipe directly, without a copy.
        """
        with about(self), self._explained():
            if self.is_stream:
                buffer = io.BytesIO()
                if not sequential:
                    yield buffer
                console.clear_progress()
                descriptor = self.descriptor
                with open(self.name if descriptor is None else descriptor, "wb", closefd=descriptor is None) as out:
                    if sequential:
                        yield out
                    out.write(buffer.getbuffer())
                return
            with self._scratch() as scratch:
                with scratch.open("xb") as stream:
                    yield stream
                    stream.flush()
                    os.fsync(stream.fileno())
                if (final := Path(self.name).resolve()).exists():
                    shutil.copymode(final, scratch)
                scratch.replace(final)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A temporary path in the target's folder, which is deleted afterwards."""
        path = Path(self.name).resolve().with_name(f".conerad-{secrets.token_hex(6)}.part")
        signals.partial_files.add(path)
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
            signals.partial_files.discard(path)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the system's errors into an `InputError`."""
        try:
            yield
        except BrokenPipeError:
            raise
        except FileNotFoundError:
            raise InputError("its folder does not exist, or takes no files. Create it, or choose another.") from None
        except (OSError, RuntimeError) as error:  # the latter for a loop of links
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"it cannot be written ({reason}). Make room, or choose another place.") from None


STDOUT = Target("-", "json")


def target_by_extension(name: str, known: Collection[str], for_streams: str, refusal: str) -> Target:
    """The target in the format that its extension names. Only a stream may lack a `known` extension."""
    extension = formats.extension_of(name)
    target = Target(name, extension if extension in known else for_streams)
    if extension not in known and not target.is_stream:
        raise InputError(f"{name}: {refusal}")
    return target


def array_target(name: str, form: str | None, usual: str = "npy", bare: bool = False) -> Target:
    """The target for an array: in the format that --format or else the extension names, or `usual` for a stream."""
    if form or os.path.isdir(name):  # noqa: PTH112 (Path's raises on some names; `check` refuses a folder)
        return Target(name, format_extension(form or usual), bare)
    refusal = f"its extension names no format that conerad writes. Use .{', .'.join(formats.EXTENSIONS)}, or --format."
    return replace(target_by_extension(name, formats.EXTENSIONS, usual, refusal), bare=bare)


def result_target(
    source: InputFile,
    suffix: str,
    output: str | None,
    form: str | None,
    *,
    usual: str = "npy",
    bare: bool = False,
    folder: str | None = None,
) -> Target:
    """The target that -o names. Without -o, a pipe goes to stdout, and NAME.EXT to NAME.`suffix`.`usual`."""
    if output is not None or (source.is_stream and folder is None):
        return array_target("-" if output is None else output, form, usual, bare)
    extension = format_extension(form or usual)
    return Target(source.with_ending(f"{suffix}.{extension}", folder), extension, bare)


def format_extension(form: str | None) -> str:
    extension = (form or "npy").lower().lstrip(".")
    extension = {"nifti": "nii", "text": "txt", "metaimage": "mha"}.get(extension, extension)
    require_choice("--format", extension, formats.EXTENSIONS)
    return extension


def figure_target(name: str | None) -> Target | None:
    refusal = "--plot draws .png, .pdf, .svg or .jpg. Use one of these extensions."
    return None if name is None else target_by_extension(name, FIGURES, "png", refusal)


def report_target(name: str | None) -> Target | None:
    return None if name is None else Target(name, "json")


def events_target(name: str, form: str | None) -> Target:
    """The target for an event list: in the format that --format or else the extension names, or .npy for a stream."""
    if form:
        require_choice("--format", extension := form.lower().lstrip("."), event_files.EXTENSIONS)
        return Target(name, extension)
    refusal = f"its extension names no format for event lists. Use .{', .'.join(event_files.EXTENSIONS)}, or --format."
    return target_by_extension(name, event_files.EXTENSIONS, "npy", refusal)


def check_targets(targets: Sequence[Target | None], inputs: Sequence[str | None] = ()) -> None:
    """Before any work: refuse targets that cannot be written, that are among the `inputs`, or that coincide."""
    files = [file for given in input_files(list(filter(None, inputs))) for file in given.files()]
    read = {(status.st_dev, status.st_ino) for file in files if (status := file.status())}
    seen: set[object] = set()
    for target in filter(None, [*targets, *(target.companion for target in targets if target)]):
        target.check()
        if target.exists and ((status := Path(target.name).stat()).st_dev, status.st_ino) in read:
            raise InputError(f"{target}: it is also an input, and would be lost. Choose another output.")
        place = Path(target.name).resolve() if target.descriptor is None else target.descriptor
        if place in seen and target.name != os.devnull:
            raise InputError(f"{target}: two outputs would go there. Give each its own name.")
        seen.add(place)

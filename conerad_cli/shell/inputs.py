"""Reading an input, from a path or a pipe."""

import os
import shlex
import stat
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import formats
from ..core.intake import DataAxes, Input, checked_input
from ..core.radon.diagnosis import REPAIR_COMMAND
from ..core.radon.missing import AuxiliaryArray
from ..errors import InputError, about, as_flags
from ..formats.content import Request
from ..formats.paths import files_in, read_path
from ..limits import MAX_VALUES, within_memory
from . import console


@dataclass(frozen=True)
class InputFile:
    """A file, folder or pipe as the user named it. The name - is stdin."""

    name: str

    def __str__(self) -> str:
        return "stdin" if self.name == "-" else self.name

    @property
    def title(self) -> str:
        """What a figure calls it: its name without the folders."""
        return Path(str(self)).name or str(self)

    def status(self) -> os.stat_result | None:
        """The result of stat, or None if it does not exist."""
        try:
            return os.fstat(0) if self.name == "-" else Path(self.name).stat()
        except (OSError, ValueError):
            return None

    def files(self) -> list["InputFile"]:
        """The files in a folder, or else this one file."""
        if (status := self.status()) and stat.S_ISDIR(status.st_mode):
            with about(self):
                return [InputFile(str(path)) for path in files_in(Path(self.name))]
        return [self]

    @property
    def is_stream(self) -> bool:
        """Whether it is stdin or a pipe, so that no output can be named after it."""
        status = self.status()
        piped = status is not None and not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode)
        return piped or self.name in ("-", "/dev/stdin") or self.name.startswith("/dev/fd/")

    def with_ending(self, ending: str, folder: str | None = None) -> str:
        """The path with `ending` in place of its extension, in the same folder or in `folder`."""
        path = Path(str(self))
        path = path.resolve() if path.name in ("", "..") else path
        dotted = f".{formats.extension_of(path.name)}"
        stem = path.name[: -len(dotted)] if dotted != "." else path.name
        return str(Path(folder or path.parent, f"{stem}.{ending}"))

    def auxiliary(self, flag: str) -> AuxiliaryArray:
        """Read the file of --mask, --dark or --flat. Its values are checked later, against the data."""
        with about(self), within_memory():
            content = read_path(self.name, Request(kind="damaged", vertices=MAX_VALUES))
        console.remark(self, content.notices, content.warnings)
        return AuxiliaryArray(f"{flag} {self.name}", content.array)

    def load(
        self,
        kind: str | None,
        key: str | None,
        stack: bool = False,
        stack_axis: int | None = None,
        most_side: int | None = None,
        keeps_values: bool = False,
        axes: DataAxes | None = None,
    ) -> Input:
        """Read and check the array. `kind` is "image", "data", "damaged" (data with gaps), or None for any."""
        with about(self), within_memory():
            axis = 0 if stack and stack_axis is None else stack_axis
            request = Request(key, kind, axis, None, most_side, keeps_values, axes.vertices if axes else None)
            content = read_path(self.name, request)
            found = checked_input(
                content.array, kind, stack, content.record, content.spatial, content.labels, stack_axis, axes
            )
        console.remark(self, content.notices, content.warnings + found.warnings)
        return replace(found, place=content.place_of(found.array.shape, axis), notices=content.notices)

    def complete_advice(self, messages: list[str], flags: dict[str, Any]) -> list[str]:
        """Put this file's name and the `flags` that describe it into any command line that the messages suggest."""
        name = f"./{self.name}" if self.name.startswith("-") and self.name != "-" else self.name
        line = " ".join(filter(None, [REPAIR_COMMAND.removesuffix(" DATA"), shlex.quote(name), as_flags(flags)]))
        return [message.replace(REPAIR_COMMAND, line) for message in messages]


def input_files(names: list[str]) -> list[InputFile]:
    if names.count("-") > 1:
        raise InputError("stdin can be read only once. Give - for one input at most.")
    return [InputFile(name) for name in names]

"""Ending at once on Ctrl-C, a hang-up or a request to stop, with no part of a file left and the terminal as it was."""

import os
import signal
from contextlib import suppress
from types import FrameType
from typing import Any

unfinished: set[Any] = set()
"""The paths of files that are being written."""
farewell: list[bytes] = []
"""What stderr needs to undo a progress bar."""


def _end(number: int, frame: FrameType | None) -> None:
    # An exception could be caught or renamed by any library on the way out, so nothing is raised.
    for path in list(unfinished):
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):
        os.write(2, b"".join(farewell))
    if number != signal.SIGTERM and os.name == "posix":  # a shell's loop stops only if the signal itself ended us
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)


def listen() -> None:
    """A signal that is ignored, as under nohup, stays so."""
    for name in ("SIGINT", "SIGHUP", "SIGTERM"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _end)

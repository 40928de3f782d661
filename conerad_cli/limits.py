"""How large an array or a job may be. Both are checked before anything is allocated."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .errors import InputError

MAX_SIDE = {2: 16384, 3: 1024}
MAX_VALUES = 2**30  # in one file, a stack included
EVENT_COLUMNS = range(8, 25)  # a long table this narrow may be a list of events
ALWAYS_FITS = 2**26  # bytes: below this, asking the system costs more than it protects
CGROUPS = Path("/sys/fs/cgroup")


def describe(shape: Sequence[int]) -> str:
    """A shape as users read it: 256 x 301."""
    return " x ".join(map(str, shape)) or "a single number"


def require_shape(shape: Sequence[int]) -> None:
    """Refuse a shape, as a file's header states it, that is beyond the limits or the memory."""
    values = math.prod(int(side) for side in shape)
    if min(shape, default=0) < 0:
        raise InputError(f"its header states the impossible shape {describe(shape)}. Export it again.")
    if values > MAX_VALUES:
        raise InputError(
            f"its shape, {describe(shape)}, is beyond the limit of {MAX_VALUES:,} values in a file. "
            "Bin or split it; if it should be smaller, its header is damaged."
        )
    require_memory(16 * values, f"reading {describe(shape)} values", "Bin or split the file")


def require_memory(needed: float, work: str, advice: str) -> None:
    """Refuse `work` if it needs more bytes than this process can have."""
    if needed > ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {advice}."
        )


def free_memory() -> int:
    """Bytes left under the tightest of the machine's memory, `ulimit -v` and a container's or job's cap."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *(cap - used.rss for cap in _cgroup_caps())]
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            room.append(cap - used.vms)
    return max(min(room), 0)


def _cgroup_caps() -> list[int]:
    caps = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for level in (group, *group.parents):
                for file in (CGROUPS / level / "memory.max", CGROUPS / "memory" / level / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):  # absent, or the word "max"
                        caps.append(int(file.read_text()))
    return caps

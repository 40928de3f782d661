"""The settings of `events image`, and the cells that they ask for."""

import math
from dataclasses import dataclass
from typing import Any

from ....errors import InputError, require_choice, require_number, require_positive, require_whole
from ....limits import MAX_SIDE, describe, require_memory
from ...arrays import Array
from ...parallel import thread_count
from ..blur import Blur
from ..regions import SIZE, Box, Sky, parse_box
from .attenuation import AttenuationMap

OPTIONS = {"tv": ("--lambda", "--iterations"), "mlem": ("--iterations",), "backprojection": ()}
"""What each method takes."""
# The image is found in a box this much wider at each end, in which activity from outside collects.
MARGIN = 0.08
# Bytes for each cell, for each cell and thread, and for each event.
PER_CELL = 100
PER_THREAD = 10
PER_EVENT = 56


@dataclass(frozen=True, kw_only=True)
class Imaging:
    """The settings of `events image`, but for the cuts."""

    box: Any = None
    far: bool = False
    size: int | None = None
    voxel: float | None = None
    method: str = "auto"
    lam: float | None = None
    iterations: int | None = None
    blur: float | None = None
    position_error: float | None = None
    attenuation: AttenuationMap | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice("--method", self.method, ["auto", *OPTIONS])
        require_whole("--size", self.size, 2, MAX_SIDE[2] // (1 + self.far))
        require_positive("--voxel", self.voxel)
        require_positive("--lambda", self.lam)
        require_number("--lambda", self.lam, 0, 1e6)
        require_whole("--iterations", self.iterations, 1)
        object.__setattr__(self, "method", "tv" if self.method == "auto" else self.method)
        for flag, value in [("--lambda", self.lam), ("--iterations", self.iterations)]:
            if value and flag not in OPTIONS[self.method]:
                raise InputError(f"--method {self.method} has no use for {flag}. Drop it, or use --method tv.")
        if self.far and (self.box is not None or self.voxel):
            raise InputError("--far maps directions, which have no --box or --voxel. Drop those, and use --size.")
        if self.far and self.attenuation is not None:
            raise InputError("--far maps directions, and so has no place for --attenuation-map. Drop one of them.")
        if self.attenuation is not None and self.box is not None:
            self.attenuation.require_meeting(parse_box(self.box))
        if self.size and self.voxel:
            raise InputError("--size and --voxel both set the voxels. Give one of them.")
        thread_count(self.threads)
        Blur().with_flags(self.blur, self.position_error)
        self.region()

    def region(self, walls: Array | None = None) -> Box | Sky | None:
        """The cells of the image, if the settings or these walls say where it is and it fits in memory."""
        walls = walls if self.box is None else parse_box(self.box)
        if walls is None and not self.far:
            return None
        region = Sky(self.size or SIZE) if walls is None else Box.within(walls, self.size, self.voxel)
        needed = math.prod(widened(region).shape) * (PER_CELL + PER_THREAD)
        require_memory(needed, f"an image of {describe(region.shape[::-1])} cells", "Lower --size, or raise --voxel")
        return region


def widened(region: Box | Sky) -> Box | Sky:
    return region.widened(MARGIN) if isinstance(region, Box) else region

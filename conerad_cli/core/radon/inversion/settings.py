"""What an inversion is asked to do."""

from dataclasses import dataclass, field
from typing import Any

from ....errors import InputError, require_choice, require_positive, require_whole
from ....limits import MAX_SIDE
from ...intake import Input
from ...parallel import thread_count
from ..geometry import Geometry
from .methods import METHODS

# Above this many angles, `auto` trades a little accuracy for near-linear time.
ZERNIKE_ABOVE = 512
FLAGS = {
    "lam": "--lambda",
    "iterations": "--iterations",
    "noise_level": "--noise-level",
    "allow_negative": "--allow-negative",
}


@dataclass(frozen=True, kw_only=True)
class Inversion:
    """The settings of `invert`."""

    method: str = "auto"
    lam: float | None = None
    size: int | None = None
    iterations: int | None = None
    noise_level: float | None = None
    allow_negative: bool = False
    transpose: bool = False
    endpoint: bool | None = None
    threads: int | None = None
    camera: dict[str, Any] = field(default_factory=dict)
    """The fields of `Geometry` that were given."""
    uncertainty: bool = False

    def __post_init__(self) -> None:
        require_choice("--method", self.method, ["auto", *METHODS])
        require_positive("--lambda", self.lam)
        require_whole("--size", self.size, 2, MAX_SIDE[2])
        require_whole("--iterations", self.iterations, 1)
        require_positive("--noise-level", self.noise_level)
        if self.noise_level and self.noise_level > 1:
            level = self.noise_level
            raise InputError(f"--noise-level is a share of the data, up to 1. For {level:g}%, give {level / 100:g}.")
        if self.uncertainty and self.method == "direct":
            raise InputError("--method direct is unstable, and has no --uncertainty. Drop it, or use --method smooth.")
        thread_count(self.threads)
        Geometry(**self.camera)
        for name in ("lam", "noise_level"):  # plain Python numbers go into JSON; NumPy's do not
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        taken = METHODS["smooth" if self.method == "auto" else self.method].options
        taken += ("noise_level",) if self.uncertainty else ()
        for option, flag in FLAGS.items():
            if getattr(self, option) and option not in taken:
                takers = " or ".join(name for name, method in METHODS.items() if option in method.options)
                raise InputError(f"--method {self.method} has no use for {flag}. Drop it, or use --method {takers}.")

    def image_shape(self, data: Input) -> tuple[int, ...]:
        count, *sides = data.parts.shape
        return (count,) * data.stack + (self.size or sides[0 if self.transpose else -1],) * len(sides)

    def method_for(self, geometry: Geometry, angles: int) -> str:
        """The method, with `auto` resolved."""
        if self.method != "auto":
            return self.method
        if self.lam:
            return "tikhonov"
        return "zernike" if geometry.is_radon and not geometry.blur and angles > ZERNIKE_ABOVE else "smooth"

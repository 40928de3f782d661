"""What an inversion is asked to do."""

from dataclasses import dataclass, field
from typing import Any

from ....errors import InputError, require_choice, require_positive, require_whole
from ....limits import MAX_SIDE
from ...parallel import thread_count
from ..geometry import Geometry
from ..layout import Arrangement
from ..missing import Field, require_missing_value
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
    arrangement: Arrangement = field(default_factory=Arrangement)
    """What the flags say of it."""
    mask: Field | None = None
    missing: float | None = None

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
        require_missing_value(self.missing)
        thread_count(self.threads)
        Geometry(**self.camera)
        for name in ("lam", "noise_level"):  # plain Python numbers go into JSON; NumPy's do not
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        usual = "rays" if self.has_gaps or not self.arrangement.is_ring else "smooth"
        taken = METHODS[usual if self.method == "auto" else self.method].options
        taken += ("noise_level",) if self.uncertainty else ()
        for option, flag in FLAGS.items():
            if getattr(self, option) and option not in taken:
                takers = " or ".join(name for name, method in METHODS.items() if option in method.options)
                raise InputError(f"--method {self.method} has no use for {flag}. Drop it, or use --method {takers}.")

    @property
    def has_gaps(self) -> bool:
        """Whether the flags mark values that were not measured."""
        return self.mask is not None or self.missing is not None

    def method_for(self, geometry: Geometry, angles: int) -> str:
        """The method, with `auto` resolved."""
        if self.method != "auto":
            return self.method
        if self.lam:
            return "tikhonov"
        return "zernike" if geometry.is_radon and not geometry.blur and angles > ZERNIKE_ABOVE else "smooth"

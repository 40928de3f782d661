"""The settings of an inversion, as the command and the function give them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....errors import InputError, require_positive
from ....options import check_fields, declarations
from ..geometry import Geometry
from ..layout import Arrangement
from ..missing import AuxiliaryArray, require_missing_value
from .like import Like
from .methods import METHODS
from .options import InvertOptions

METHOD_OPTIONS = ("lam", "iterations", "noise_level", "allow_negative")
"""The options that only some methods use. `Problem` has a field of each name."""


@dataclass(frozen=True, kw_only=True)
class Inversion:
    """The settings of `invert`. `InvertOptions` describes the fields that are plain options."""

    method: str = "auto"
    lam: float | None = None
    """The one lambda, or the first of the sweep."""
    sweep: tuple[float, ...] = ()
    discrepancy: bool = False
    """Whether lambda is chosen by the discrepancy principle."""
    like: Like | None = None
    size: int | None = None
    iterations: int | None = None
    noise_level: float | None = None
    allow_negative: bool = False
    transpose: bool = False
    endpoint: bool | None = None
    threads: int | None = None
    camera: dict[str, Any] = field(default_factory=dict)
    """The fields of `Geometry` that were given. They override the data's record, as `arrangement` does."""
    fits_tilt: bool = False
    """Whether the tilt is to be estimated from the data."""
    arrangement: Arrangement = field(default_factory=Arrangement)
    uncertainty: bool = False
    mask: AuxiliaryArray | None = None
    missing: float | None = None

    def __post_init__(self) -> None:
        check_fields(self, InvertOptions)
        if (level := self.noise_level) and level > 1:
            raise InputError(f"--noise-level is a share of the data, up to 1. For {level:g}%, give {level / 100:g}.")
        if self.discrepancy and level == 1:
            raise InputError("--noise-level is 100%, and every lambda leaves a smaller residual. Give a lower level.")
        require_missing_value(self.missing)
        replace(Geometry(radius_mm=1), **self.camera)  # a record may give the radius that a unit needs
        for name in ("lam", "noise_level"):  # plain Python numbers go into JSON; NumPy's do not
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        if self.like:
            self._check_like(self.like)
        elif self.method != "auto":
            self.check_options(self.method)

    @property
    def has_one_lambda(self) -> bool:
        """Whether all degrees share one lambda, as in the paper, in place of each choosing its own."""
        return bool(self.lam or self.discrepancy)

    @property
    def lambda_rule(self) -> str:
        """Where lambda comes from."""
        return "given" if self.lam else "discrepancy" if self.discrepancy else "like" if self.like else "auto"

    @property
    def has_gaps(self) -> bool:
        """Whether the options mark values that were not measured."""
        return self.mask is not None or self.missing is not None

    def check_options(self, method: str) -> None:
        """Refuse an option that the method, as it was given or chosen, would ignore."""
        if self.uncertainty and not METHODS[method].is_stable:
            raise InputError(
                f"--method {method} is unstable, and has no --uncertainty. Drop it, or use --method smooth."
            )
        flags = {option: declarations(InvertOptions)[option].flags[0] for option in METHOD_OPTIONS}
        for option, flag in ({"discrepancy": "--lambda discrepancy"} | flags).items():
            needs_noise = option == "noise_level" and (self.uncertainty or self.discrepancy)
            if getattr(self, option) and option not in METHODS[method].options and not needs_noise:
                others = " or ".join(name for name, other in METHODS.items() if option in other.options)
                if self.like:
                    raise InputError(f"{self.like.name} is for {method}, which has no use for {flag}. Drop that.")
                subject = f"--method auto chose {method}, which" if self.method == "auto" else f"--method {method}"
                raise InputError(f"{subject} has no use for {flag}. Drop it, or use --method {others}.")

    def _check_like(self, like: Like) -> None:
        """Refuse options that would make again a choice that --like has fixed."""
        if self.has_one_lambda:
            raise InputError(f"--like takes its lambdas from {like.name}. Drop --lambda or --like.")
        if self.noise_level and not self.uncertainty:
            raise InputError("--like leaves nothing to choose from the noise. Drop --noise-level or --like.")
        if self.fits_tilt and not like.runs[0].fitted_tilt:
            raise InputError(f"--like needs the tilt of {like.name}, which was not fitted. Drop --tilt auto or --like.")
        for run in like.runs:
            if self.method not in ("auto", run.method):
                raise InputError(f"{like.name} is for {run.method}, not {self.method}. Drop --method or --like.")
            if not METHODS[run.method].by_harmonics and self.size not in (None, run.size):
                raise InputError(
                    f"{like.name} is for {run.method} with a side of {run.size} pixels, on which its lambda depends. "
                    "Drop --size or --like."
                )


def parse_camera(camera: dict[str, Any]) -> dict[str, Any]:
    """The fields for the camera, whose tilt may be text: a number, or auto."""
    if not isinstance(tilt := camera.get("tilt"), str):
        return {"camera": camera}
    if tilt.strip().lower() == "auto":
        return {"camera": {name: value for name, value in camera.items() if name != "tilt"}, "fits_tilt": True}
    try:
        return {"camera": camera | {"tilt": float(tilt)}}
    except ValueError:
        raise InputError(f"--tilt must be a number of degrees, or auto, not {tilt!r}.") from None


def parse_lambda(given: Any) -> dict[str, Any]:
    """The fields for lambda, from a number, a sequence of numbers, or any text that --lambda takes."""
    if isinstance(given, str):
        if (word := given.strip().lower()) in ("auto", "discrepancy"):
            return {"lam": None, "discrepancy": word == "discrepancy"}
        given = _geometric_steps(given) if ":" in given else _numbers(given)
    if (isinstance(given, Sequence) or np.ndim(given) == 1) and len(given):
        given = list(given)
        for lam in given:
            require_positive("--lambda", "None" if lam is None else lam)
        return {"lam": given[0], "sweep": tuple(map(float, given))}
    return {"lam": given}


def _numbers(text: str) -> float | list[float]:
    """The number X, or the list A,B,C."""
    if re.fullmatch(r"\s*0,\d+\s*", text):
        raise InputError(
            f"--lambda must have a decimal point, since commas separate lambdas. Give {text.replace(',', '.')}."
        )
    try:
        return list(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        raise InputError(
            f"--lambda must be a number such as 0.015, A,B,C, LOW:HIGH:COUNT, auto or discrepancy, not {text!r}."
        ) from None


def _geometric_steps(text: str, max_count: int = 10_000) -> list[float]:
    """The lambdas of LOW:HIGH:COUNT."""
    try:
        low, high, count = map(float, text.split(":"))
    except ValueError:
        low = high = count = math.nan
    if not (0 < low < high < math.inf and count.is_integer() and 2 <= count <= max_count):
        raise InputError(
            f"--lambda must be LOW:HIGH:COUNT for a sweep, with LOW above 0 and below HIGH and 2 to "
            f"{max_count:,} steps, such as 1e-4:1:20, not {text!r}."
        )
    return [float(f"{lam:.12g}") for lam in np.geomspace(low, high, int(count))]

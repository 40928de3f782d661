"""From data to images: check, choose a method, solve, and report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from ...errors import InputError, require_choice, require_positive, require_whole
from ...limits import MAX_SIDE, describe, require_memory
from ..arrays import Array, rms, scaled
from ..batching import batches, require_stack_memory
from ..diagnosis import mistakes
from ..geometry import Geometry
from ..intake import Input
from ..noise import angle_weights, noise_deviation
from ..parallel import thread_count, workers
from ..transform.kernels import require_representable
from .methods import METHODS
from .problem import Problem, Solution
from .result import Reconstruction

# Above this many angles, `auto` trades a little accuracy for near-linear time.
ZERNIKE_ABOVE = 512
FLAGS = {
    "lam": "--lambda",
    "iterations": "--iterations",
    "noise_level": "--noise-level",
    "allow_negative": "--allow-negative",
}


@dataclass(frozen=True)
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

    def __post_init__(self) -> None:
        require_choice("--method", self.method, ["auto", *METHODS])
        require_positive("--lambda", self.lam)
        require_whole("--size", self.size, 2, MAX_SIDE[2])
        require_whole("--iterations", self.iterations, 1)
        require_positive("--noise-level", self.noise_level)
        thread_count(self.threads)
        Geometry(**self.camera)
        for name in ("lam", "noise_level"):  # plain Python numbers go into JSON; NumPy's do not
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        taken = METHODS["smooth" if self.method == "auto" else self.method].options
        for option, flag in FLAGS.items():
            if getattr(self, option) and option not in taken:
                takers = " or ".join(name for name, method in METHODS.items() if option in method.options)
                raise InputError(f"--method {self.method} has no use for {flag}. Drop it, or use --method {takers}.")

    def method_for(self, geometry: Geometry, angles: int) -> str:
        """The method, with `auto` resolved."""
        if self.method != "auto":
            return self.method
        if self.lam:
            return "tikhonov"
        return "zernike" if geometry.is_radon and not geometry.blur and angles > ZERNIKE_ABOVE else "smooth"


@dataclass(frozen=True)
class Scan:
    """One data set that has passed every check."""

    data: Array
    """Divided by `scale`."""
    scale: float
    deviation: float
    weights: Array | None
    geometry: Geometry
    method: str
    size: int
    warnings: list[str]
    notices: list[str]

    @property
    def kind(self) -> tuple[object, ...]:
        weights = None if self.weights is None else self.weights.tobytes()
        return self.data.shape, self.geometry, self.method, weights, bool(self.scale)

    @property
    def memory(self) -> float:
        return 8 * (METHODS[self.method].arrays * self.data.size + 3 * self.size**self.geometry.dim)


def prepare(data: Input, settings: Inversion) -> list[Scan]:
    """Check each problem of an input. One with a record is trusted to be laid out as ours are."""
    (geometry, clashes), parts, trusted = data.geometry(settings.camera), data.in_image_units(), bool(data.record)
    first = _scan(parts[0], geometry, settings, trusted)
    require_stack_memory(len(parts), first.data.size + 2 * first.size**geometry.dim)
    scans = [first, *(_scan(part, geometry, settings, trusted) for part in parts[1:])]
    for scan in scans:
        scan.warnings.extend(clashes)
    return scans


def _scan(data: Array, geometry: Geometry, settings: Inversion, trusted: bool) -> Scan:
    if settings.transpose:
        data = np.ascontiguousarray(data.T)
    notices = []
    if settings.endpoint or (settings.endpoint is None and not trusted and mistakes.repeats_first_vertex(data)):
        data = data[..., :-1, :]
        notices.append("dropped the last vertex, which repeats the first (360 degrees). --no-endpoint keeps it.")
    method, size = settings.method_for(geometry, data.shape[-1]), settings.size or data.shape[-1]
    if min(data.shape[-2:]) < 3:
        raise InputError(f"its shape, {describe(data.shape)}, is too small. Give at least 3 vertices and 3 angles.")
    require_whole("--size", size, 2, MAX_SIDE[geometry.dim])
    require_representable(geometry, data.shape[-1])
    if hasattr(_solver(method), "check"):
        _solver(method).check(data, geometry)

    scale = rms(data)
    data = data / (scale or 1)
    weights = angle_weights(data) if scale and METHODS[method].weighs_counts else None
    scan = Scan(data, scale, noise_deviation(data), weights, geometry, method, int(size), geometry.doubts(), notices)
    _require_memory(scan, thread_count(settings.threads))
    scan.warnings.extend(mistakes.in_data(data, scan.deviation, geometry))
    return scan


def reconstruct(scans: Sequence[Scan], settings: Inversion) -> list[Reconstruction]:
    """Invert each scan to what it would give alone. Those of one kind share each factorisation."""
    solutions: dict[int, Solution] = {}
    with workers(settings.threads):
        for batch in batches(scans):
            first = scans[batch[0]]
            if first.scale:
                problem = Problem(
                    [scans[index].data for index in batch],
                    [scans[index].deviation for index in batch],
                    first.geometry,
                    first.size,
                    angle_weights=first.weights,
                    **{option: getattr(settings, option) for option in FLAGS},
                )
                solutions.update(zip(batch, _solver(first.method).solve(problem), strict=True))
    return [_finish(scan, solutions.get(index), settings) for index, scan in enumerate(scans)]


def _solver(method: str) -> ModuleType:
    return import_module(f".methods.{method}", __package__)


def _require_memory(scan: Scan, threads: int) -> None:
    method, (*_, vertices, angles) = METHODS[scan.method], scan.data.shape
    matrices = 8 * angles**2 * (method.shared + method.per_thread * threads + method.per_degree * vertices / 2)
    advice = "Lower --size" if 24 * scan.size**scan.geometry.dim > scan.memory / 2 else "Bin the data"
    if matrices > scan.memory:
        advice = "Bin the angles, lower --threads" + ", or use --method zernike" * scan.geometry.is_radon
    require_memory(scan.memory + matrices, f"{scan.method} on {describe(scan.data.shape)} data", advice)


def _finish(scan: Scan, solution: Solution | None, settings: Inversion) -> Reconstruction:
    solution = solution or Solution(np.zeros((scan.size,) * scan.geometry.dim), residual=0.0)
    lambdas, warnings = solution.lambdas, scan.warnings + solution.warnings
    if solution.noise is not None and not settings.noise_level and warnings == scan.geometry.doubts():
        warnings += mistakes.in_fit(solution.noise, scan.deviation, scan.data.shape)
    return Reconstruction(
        image=scaled(solution.image, scan.scale),
        method=scan.method,
        lam=settings.lam or (None if lambdas is None else float(np.median(lambdas))),
        lambda_per_mode=None if lambdas is None else lambdas.tolist(),
        noise=settings.noise_level or (scan.deviation if solution.noise is None else solution.noise),
        residual=solution.residual,
        residuals=solution.history,
        converged=solution.converged,
        geometry=asdict(scan.geometry),
        warnings=warnings,
        notices=scan.notices + solution.notices,
    )

"""From data to images: check, choose a method, solve, and report."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from types import ModuleType

import numpy as np

from ....errors import require_whole
from ....limits import MAX_SIDE, describe, require_memory
from ...arrays import Array, rms, scaled
from ...batching import BATCH_MEMORY, batches, require_stack_memory
from ...intake import Input
from ...parallel import each, workers
from ..diagnosis import mistakes
from ..diagnosis.damage import find_damage
from ..diagnosis.layout import laid_out
from ..diagnosis.levels import vertex_gains
from ..diagnosis.verdict import warnings_for
from ..geometry import Geometry, geometry_of
from ..harmonics import harmonics_on
from ..noise import Noise, measure_noise
from ..support import reach
from ..transform.kernels import require_representable
from . import plane_ridge
from .methods import METHODS
from .noise_between_edges import calm_deviation
from .problem import Problem, Solution
from .result import Reconstruction
from .settings import FLAGS, Inversion

# With little noise to keep out, cropping an object wider than this costs more than it gains, but for `smooth` in time.
WIDE = 0.7
# The copies of an image that are held while it is made.
IMAGES = 3
PAPERS = ("tikhonov", "tsvd", "direct")


@dataclass(frozen=True, kw_only=True)
class Scan:
    """One data set that has passed every check."""

    data: Array
    """Divided by `scale`."""
    scale: float
    noise: Noise
    weights: Array | None
    reach: float
    geometry: Geometry
    method: str
    size: int
    warnings: list[str]
    notices: list[str]
    has_only_edges: bool
    """Whether its roughness is mostly that of its own edges, and neither noise nor damage."""

    @property
    def kind(self) -> tuple[object, ...]:
        weights = None if self.weights is None else self.weights.tobytes()
        return self.data.shape, self.geometry, self.method, weights, self.reach, self.noise.dominant, bool(self.scale)

    @property
    def memory(self) -> float:
        return _memory(self.data.shape, self.size, self.method)


def prepare(data: Input, settings: Inversion) -> list[Scan]:
    """Check each problem of an input."""
    (geometry, clashes), parts = geometry_of(data, settings.camera), data.in_image_units()
    first = _scan(parts[0], data, geometry, settings)
    require_stack_memory(len(parts), first.data.size + 2 * first.size**geometry.dim)
    scans = [first]
    if len(parts) > 1:
        with workers(settings.threads, per_thread=first.memory):
            scans += each(lambda part: _scan(part, data, geometry, settings), parts[1:])
    for scan in scans:
        scan.warnings.extend(clashes)
    return scans


def _scan(data: Array, source: Input, geometry: Geometry, settings: Inversion) -> Scan:
    if settings.transpose:
        data = np.ascontiguousarray(data.T)
    vertices, stated, notices = laid_out(data, source, settings.transpose, settings.endpoint)
    data = data[..., :vertices, :]
    method, size = settings.method_for(geometry, data.shape[-1]), int(settings.size or data.shape[-1])
    require_whole("--size", size, 2, MAX_SIDE[geometry.dim])
    require_representable(geometry, data.shape[-1])
    _require_memory(data.shape, size, geometry, method)

    scale, damage = rms(data), find_damage(data, geometry)
    warnings = geometry.doubts() + warnings_for(data, damage, stated, geometry)
    if hasattr(_solver(method), "check"):
        _solver(method).check(data, geometry)
    data = data / (scale or 1)
    noise = measure_noise(data) if damage.missing.any() else damage.roughness.noise((scale or 1) / damage.scale)
    # Faults that run along the angles escape the differences, and a filter that trusted those would fit them.
    is_damaged = bool(damage.missing.any() or vertex_gains(damage.roughness.rings).likely)
    has_only_edges = not noise.dominant and not is_damaged
    if method != "tv" and is_damaged:
        noise = replace(noise, dominant=False)
    # With a number for lambda, the paper's methods are exactly its formulas, and `smooth` is linear in the data.
    weights = noise.weights if METHODS[method].weighs and not (settings.lam and method in PAPERS) else None
    radius = reach(data, noise, geometry) if METHODS[method].crops and (method == "tv" or not settings.lam) else 1
    if radius > WIDE and not noise.dominant and method != "smooth":
        radius = 1
    return Scan(
        data=data,
        scale=scale,
        noise=noise,
        weights=weights,
        reach=radius,
        geometry=geometry,
        method=method,
        size=size,
        warnings=warnings,
        notices=notices,
        has_only_edges=has_only_edges,
    )


def reconstruct(scans: Sequence[Scan], settings: Inversion) -> list[Reconstruction]:
    """Invert each scan to what it would give alone. Those of one kind share each factorisation."""
    solutions: dict[int, Solution] = {}
    for batch in batches(scans):
        if scans[batch[0]].scale:
            solutions.update(zip(batch, _solve([scans[index] for index in batch], settings), strict=True))
    return [_finish(scan, solutions.get(index), settings) for index, scan in enumerate(scans)]


def _solve(scans: list[Scan], settings: Inversion) -> list[Solution]:
    first, solve = scans[0], _solver(scans[0].method).solve
    problem = Problem(
        [scan.data for scan in scans],
        [scan.noise for scan in scans],
        first.geometry,
        first.size,
        angle_weights=first.weights,
        reach=first.reach,
        predicts=settings.uncertainty,
        **{option: getattr(settings, option) for option in FLAGS},
    )
    if first.method != "tikhonov" or not plane_ridge.applies(problem):
        import_module("scipy.linalg")  # now, so that its BLAS is among those that `workers` keeps to one thread
    shared, per_thread = _matrix_memory(first.data.shape, first.method)
    with workers(settings.threads, shared + len(scans) * first.memory, per_thread):
        solutions: list[Solution] = solve(problem)

        def judge(index: int) -> None:
            solution, scan = solutions[index], scans[index]
            solution.calm = calm_deviation(scan.data, scan.noise) if scan.has_only_edges else math.inf
            solution.degrees_seen = problem.degrees_above_noise(
                index, min(solution.calm / (scan.noise.deviation or 1), 1)
            )

        each(judge, range(len(scans)))
        if settings.uncertainty:
            from .uncertainty import deviation_of

            at_once = max(int(BATCH_MEMORY / first.memory), 1)
            for index, solution in enumerate(solutions):
                solution.deviation = deviation_of(solution, problem, index, solve, at_once)
    return solutions


def _solver(method: str) -> ModuleType:
    return import_module(f".methods.{method}", __package__)


def _memory(shape: tuple[int, ...], size: int, name: str) -> float:
    """The bytes that one data set adds to a batch."""
    return 8 * (METHODS[name].arrays * math.prod(shape) + IMAGES * size ** len(shape))


def _matrix_memory(shape: tuple[int, ...], name: str) -> tuple[float, float]:
    """The bytes that the threads share, and those of each."""
    method, (*_, vertices, angles) = METHODS[name], shape
    return 8 * angles**2 * (method.shared + method.per_degree * vertices / 2), 8 * angles**2 * method.per_thread


def _require_memory(shape: tuple[int, ...], size: int, geometry: Geometry, name: str) -> None:
    arrays, matrices = _memory(shape, size, name), sum(_matrix_memory(shape, name))
    advice = "Lower --size" if 8 * IMAGES * size**geometry.dim > arrays / 2 else "Bin the data"
    if matrices > arrays:
        advice = "Bin the angles" + ", or use --method zernike" * geometry.is_radon
    require_memory(arrays + matrices, f"{name} on {describe(shape)} data", advice)


def _finish(scan: Scan, solution: Solution | None, settings: Inversion) -> Reconstruction:
    blank = np.zeros((scan.size,) * scan.geometry.dim) if solution is None else solution.image
    solution = solution or Solution(blank, residual=0.0, deviation=blank.copy() if settings.uncertainty else None)
    lambdas, warnings = solution.lambdas, scan.warnings + solution.warnings
    # The paper's matrices are coarse for a small object, and leave a misfit of their own.
    exact = scan.method not in PAPERS or scan.reach > WIDE
    if solution.noise is not None and exact and not settings.noise_level and warnings == scan.geometry.doubts():
        warnings += mistakes.in_fit(solution.noise, scan.noise.deviation, scan.data)
    return Reconstruction(
        image=scaled(solution.image, scan.scale),
        method=scan.method,
        lam=settings.lam or solution.lam,
        lambda_per_mode=None if lambdas is None else lambdas.tolist(),
        noise=settings.noise_level
        or min(scan.noise.deviation if solution.noise is None else solution.noise, solution.calm),
        residual=solution.residual,
        residuals=solution.history,
        converged=solution.converged,
        geometry=asdict(scan.geometry),
        warnings=warnings,
        notices=scan.notices + solution.notices,
        uncertainty=None if solution.deviation is None else scaled(solution.deviation, scan.scale),
        degrees_above_noise=solution.degrees_seen,
        degrees=None if solution.degrees_seen is None else harmonics_on(scan.data.shape[:-1]).degrees,
    )

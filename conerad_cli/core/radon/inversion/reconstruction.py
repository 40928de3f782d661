"""From prepared scans to images: run the method, estimate the uncertainty if that is asked for, and report."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np

from ....limits import ALWAYS_FITS
from ....machine import free_memory
from ...arrays import Array, rms, scaled
from ...batching import BATCH_MEMORY, map_batches
from ...parallel import parallel_map, with_progress, workers
from ..noise import deviations_without_edges, resampled_noise
from .like import Run, Sampling
from .methods import METHODS, factorisation_bytes, module_of
from .problem import Choices, Problem, Solution
from .result import Reconstruction
from .scans import Scan
from .settings import METHOD_OPTIONS, Inversion


def reconstruct(scans: Sequence[Scan], settings: Inversion) -> list[list[Reconstruction]]:
    """The results of each scan: one, or one for each lambda of a sweep.

    Scans of one kind share their factorisations, which does not change any result.
    """
    return map_batches(lambda batch: _reconstruct_batch(batch, settings), scans)


def _reconstruct_batch(scans: list[Scan], settings: Inversion) -> list[list[Reconstruction]]:
    first, problem = scans[0], _problem_of(scans, settings)
    module, shape = module_of(first.method), problem.data[0].shape
    shared, per_thread = METHODS[first.method].matrix_bytes(shape, problem.geometry.is_chiral)
    # If the factorisations would take over half of the memory, a sweep solves for each lambda separately.
    kept = factorisation_bytes(shape, problem.geometry.is_chiral)
    is_factored = settings.discrepancy or bool(
        settings.sweep and hasattr(module, "factorise") and (kept < ALWAYS_FITS or kept < free_memory() / 2)
    )
    if is_factored or settings.sweep or getattr(module, "uses_scipy", lambda _: True)(problem):
        import_module("scipy.linalg")  # before `workers`, which can limit only the BLAS libraries that are loaded

    results: list[list[Reconstruction]] = [[] for _ in scans]
    with workers(settings.threads, shared + len(scans) * first.memory + kept * is_factored, per_thread):
        degrees = parallel_map(_degree_counts, scans)
        for step, (lam, solutions) in enumerate(_solutions(module, problem, settings, is_factored)):
            for index, (scan, solution) in enumerate(zip(scans, solutions, strict=True)):
                if settings.uncertainty and solution.deviation is None:
                    batch_size = max(int(BATCH_MEMORY / first.memory), 1)
                    own = replace(problem, lam=lam)
                    solution.deviation = bootstrap_deviation(solution, own, index, module.solve, batch_size)
                results[index].append(_result(scan, solution, settings, step, lam, degrees[index]))
    return results


def _problem_of(scans: list[Scan], settings: Inversion) -> Problem:
    first = scans[0]
    problem = Problem(
        [scan.diagnosis.data for scan in scans],
        [scan.diagnosis.noise for scan in scans],
        first.diagnosis.geometry,
        first.diagnosis.size,
        angle_weights=first.angle_weights,
        support=first.support,
        layout=first.diagnosis.layout,
        uncertainty=settings.uncertainty,
        **{option: getattr(settings, option) for option in METHOD_OPTIONS},
    )
    return problem.following(first.earlier.choices) if first.earlier else problem


def _solutions(
    module: ModuleType, problem: Problem, settings: Inversion, is_factored: bool
) -> Iterator[tuple[float | None, list[Solution]]]:
    """Each lambda that was given, or else None, with its solutions. They are made for one lambda at a time."""
    lambdas: Iterable[float | None] = [settings.lam]
    if settings.sweep:
        lambdas = with_progress(settings.sweep, "Sweeping", len(settings.sweep))
    if not np.nan_to_num(problem.data[0]).any():  # the data sets of a batch all agree on that
        return ((lam, _zero_solutions(problem)) for lam in lambdas)
    if not is_factored:
        return ((lam, module.solve(replace(problem, lam=lam))) for lam in lambdas)
    solver = module.factorise(problem)
    return ((lam, solver(lam) if lam else solver.by_discrepancy()) for lam in lambdas)


def _zero_solutions(problem: Problem) -> list[Solution]:
    blank = np.zeros((problem.size,) * problem.geometry.dim)
    return [Solution(blank.copy(), 0.0, deviation=blank.copy() if problem.uncertainty else None) for _ in problem.data]


def bootstrap_deviation(
    solution: Solution,
    problem: Problem,
    index: int,
    solve: Callable[[Problem], list[Solution]],
    batch_size: int,
    draws: int = 32,
) -> Array:
    """Each pixel's standard deviation under the noise, by the wild bootstrap, for data set `index`.

    New noise is added to the predicted data, and each draw is inverted with the lambdas and grids of `solution`. So the
    bias of those choices is not included. The relative error of the result is 1 / sqrt(2 draws).
    """
    data, noise, random = problem.data[index], problem.noises[index], np.random.default_rng(0)
    deviations = deviations_without_edges(data, noise)
    if problem.noise_level:
        measured = rms(np.atleast_1d(deviations))
        deviations = problem.noise_level * (deviations / measured if measured else 1)
    problem = replace(problem.following(solution.choices), is_bootstrap=True, uncertainty=False)
    total, squares = np.zeros((2, *solution.image.shape))
    groups = np.array_split(range(draws), -(-draws // batch_size))
    for group in with_progress(groups, "Drawing", len(groups)):
        drawn = [solution.predicted + resampled_noise(data, deviations, random) for _ in group]
        for other in solve(replace(problem, data=drawn, noises=[noise] * len(drawn))):
            total += (change := other.image - solution.image)
            squares += change**2
    return np.sqrt(np.maximum(squares - total**2 / draws, 0) / (draws - 1))


def _degree_counts(scan: Scan) -> tuple[int, int] | tuple[None, None]:
    """For data on a whole ring, the number of degrees, and that of those above the noise."""
    if scan.diagnosis.irregularity:
        return None, None
    harmonic = scan.diagnosis.harmonic_problem()
    return harmonic.harmonics.degrees, harmonic.degrees_above_noise(0)


def _result(
    scan: Scan,
    solution: Solution,
    settings: Inversion,
    step: int,
    lam: float | None,
    degree_counts: tuple[int, int] | tuple[None, None],
) -> Reconstruction:
    """The result for `lam`, which is number `step` of any sweep. Its arrays are views of the scan's frames."""
    found, warnings = scan.diagnosis, scan.warnings + solution.warnings
    notices = scan.notices + solution.notices
    if settings.uncertainty and found.scale and not settings.noise_level and not found.noise.is_reliable:
        notices.append(
            "the noise is hard to tell from the data's own edges, so the uncertainty is rough. "
            "If you know the noise, give --noise-level."
        )
    (degrees, above_noise), choices = degree_counts, solution.choices
    lambdas = None if degrees is None or choices.lambdas is None else np.broadcast_to(choices.lambdas, degrees)

    noise = found.noise.floor
    if solution.noise is not None:
        noise = min(solution.noise, noise)  # edges inflate the one, and a misfit the other

    def stored(values: Array, frames: Array) -> Array:
        frames[step, scan.index] = values
        return scaled(frames[step, scan.index], found.scale)

    deviation = None
    if solution.deviation is not None and scan.frames.deviations is not None:
        deviation = stored(solution.deviation, scan.frames.deviations)
    penalty = None if solution.penalty is None else solution.penalty * found.scale
    return Reconstruction(
        image=stored(solution.image, scan.frames.images),
        method=scan.method,
        lam=lam or choices.lam,
        lambda_per_mode=None if lambdas is None else lambdas.tolist(),
        noise=settings.noise_level or round(noise, 12),  # without the rounding error of clean data
        residual=solution.residual,
        residuals=solution.history,
        converged=solution.converged,
        geometry=found.geometry.stated(),
        warnings=warnings,
        notices=notices,
        uncertainty=deviation,
        degrees_above_noise=above_noise,
        degrees=degrees,
        reason=scan.reason,
        lambda_rule=settings.lambda_rule if lam or choices.lam else None,
        penalty=penalty if penalty is not None and math.isfinite(penalty) else None,
        choices=_run_of(scan, choices, settings).stored() if found.scale else None,
    )


def _run_of(scan: Scan, choices: Choices, settings: Inversion) -> Run:
    found = scan.diagnosis
    return Run(
        sampling=Sampling.of(found.data, found.geometry, found.layout),
        endpoint=found.endpoint,
        fitted_tilt=settings.fits_tilt or bool(scan.earlier and scan.earlier.fitted_tilt),
        method=scan.method,
        size=found.size,
        support=scan.support,
        angle_weights=scan.angle_weights,
        choices=choices,
    )

"""`conerad invert`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ..core.radon.inversion.methods import METHODS
from ..errors import InputError, about
from ..shell import console, options
from ..shell.panels import FILES, METHOD

if TYPE_CHECKING:
    from ..core.radon.inversion.reconstruction import Scan
    from ..core.radon.inversion.result import Reconstruction


def invert(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Plane or sphere data; - is stdin.")],
    method: Annotated[str, METHOD(metavar="NAME", help=f"auto, {', '.join(METHODS)}.")] = "auto",
    lam: Annotated[
        str,
        METHOD("--lambda", metavar="X|auto", help="Regularisation. A number with no --method runs the paper's method."),
    ] = "auto",
    size: Annotated[int | None, METHOD(metavar="N", help="Pixels a side.", show_default="the angles")] = None,
    iterations: Annotated[int | None, METHOD(metavar="N", help="The cap on tv's steps; the number of mlem's.")] = None,
    noise_level: Annotated[
        float | None, METHOD(metavar="LEVEL", help="The noise's relative L2 norm, for tv, mlem and --uncertainty.")
    ] = None,
    allow_negative: Annotated[bool, METHOD("--allow-negative", help="Let tv's image go below zero.")] = False,
    transpose: options.Transpose = False,
    endpoint: options.Endpoint = None,
    weight: options.Weight = None,
    attenuation: options.Attenuation = None,
    blur: options.Blur = None,
    angle_spacing: options.AngleSpacing = None,
    output: options.Output = None,
    out_dir: options.OutDir = None,
    form: options.Format = None,
    no_record: options.NoRecord = False,
    key: options.Key = None,
    stack: options.Stack = False,
    stack_axis: options.StackAxis = None,
    skip_existing: options.SkipExisting = False,
    uncertainty: Annotated[
        str | None, FILES(metavar="FILE", help="Write each pixel's standard deviation under the noise.")
    ] = None,
    plot: options.Plot = None,
    report: options.Report = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Reconstruct an image from data. Without -o, NAME.npy goes to NAME.recon.npy, and stdin to stdout.

    Examples:

        conerad invert data.npy
        conerad invert data.npy --lambda 0.015
        conerad invert noisy.npy --method tv -o image.png --plot figure.png
        conerad invert scans/*.npy --out-dir out --skip-existing
    """
    from ..core.radon.inversion import reconstruction
    from ..core.radon.inversion.result import joined
    from ..core.radon.inversion.settings import Inversion
    from ..record import Record
    from ..shell.batch import Failures, Naming, Task, run
    from ..shell.sources import Source, sources
    from ..shell.targets import Target, array_target, check_targets, figure_target, report_target

    flags = options.stated(weight=weight, attenuation=attenuation, blur=blur, angle_spacing=angle_spacing)
    strength = options.number_or_auto("--lambda", lam)
    settings = Inversion(
        method=method,
        lam=strength,
        size=size,
        iterations=iterations,
        noise_level=noise_level,
        allow_negative=allow_negative,
        transpose=transpose,
        endpoint=endpoint,
        threads=threads,
        camera=flags,
        uncertainty=uncertainty is not None,
    )
    inputs, figure, log = sources(data), figure_target(plot), report_target(report)
    spread = None if uncertainty is None else array_target(uncertainty, None, bare=no_record)
    if (figure or spread) and len(inputs) > 1:
        raise InputError(f"{'--plot draws' if figure else '--uncertainty is for'} one input. Run it for each.")
    layout = options.layout(key, stack, stack_axis, transpose, endpoint) | flags
    reports: list[dict[str, Any]] = []

    def prepare(source: Source, target: Target) -> "Task[Scan]":
        loaded = source.load("data", key, stack, stack_axis)
        for place in filter(None, [target, spread]):
            place.require_fit(settings.image_shape(loaded), "image")
        with about(source):
            scans = reconstruction.prepare(loaded, settings)
        chosen = asdict(settings) | {"method": scans[0].method, "threads": None, "camera": None, "uncertainty": None}
        made, extent = {"command": "invert", **options.stated(**chosen)}, loaded.record.extent if loaded.record else {}
        return Task(source, target, Record("image", made, asdict(scans[0].geometry), loaded.stack, **extent), scans)

    def deliver(task: "Task[Scan]", results: "list[Reconstruction]") -> None:
        result, record = joined(results, task.record.stack), task.record
        result = replace(result, warnings=task.source.advised(result.warnings, layout))
        console.remark(task.source, result.notices, result.warnings)
        task.target.save(result.image, record)
        if spread and result.uncertainty is not None:
            spread.save(result.uncertainty, replace(record, settings=record.settings | {"uncertainty": True}))
        if figure:
            from ..figures.inversion import inversion_figure

            scan, shown = task.parts[len(results) // 2], results[len(results) // 2]
            title = f"{task.source}" + f", slice {len(results) // 2}" * record.stack
            figure.save_figure(inversion_figure(scan.data * scan.scale, shown, record.place(result.image.shape), title))
        reports.append({"input": str(task.source), "output": str(task.target), **result.report()})
        written = f"{task.target} and {spread}" if spread else task.target
        console.info(f"{task.source}: {_summary(result, settings.lam is None)}, wrote {written}")

    plan, failures = (
        Naming("recon", output, out_dir, form, skip_existing, bare=no_record).plan(inputs),
        Failures(len(inputs) > 1),
    )
    check_targets([*plan.values(), spread, figure, log], inputs)
    run(plan, prepare, lambda scans: reconstruction.reconstruct(scans, settings), deliver, failures)
    if log and reports:
        log.save_json(reports if len(inputs) > 1 else reports[0])
    failures.end(len(plan))


def _summary(result: "Reconstruction", automatic: bool) -> str:
    parts = [f"method {result.method}"]
    # An automatic lambda that differs by degree has no one value that could be given back.
    if result.lam is not None and (not automatic or result.method == "tv"):
        parts.append(f"lambda {result.lam:.3g}" + " (auto)" * automatic)
    if result.iterations:
        parts.append(f"{result.iterations} iterations")
    parts += [f"noise {100 * result.noise:.3g}%", f"residual {100 * result.residual:.3g}%"]
    if result.degrees:
        parts.append(f"{result.degrees_above_noise} of {result.degrees} degrees above the noise")
    return ", ".join(parts)

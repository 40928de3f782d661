from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..core.radon.inversion.methods import METHODS
from ..core.radon.inversion.options import InvertOptions
from ..errors import InputError, about, parse_fraction
from ..options import Option, fill, values_of
from ..options.radon import CameraOptions
from ..shell import console, options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..core.intake import Input
    from ..core.radon.inversion.result import Reconstruction
    from ..core.radon.inversion.scans import Scan
    from ..core.radon.inversion.settings import Inversion
    from ..record import Record
    from ..shell.batch import Task
    from ..shell.inputs import InputFile
    from ..shell.targets import Target


def invert(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Plane or sphere data; - is stdin.")],
    args: InvertOptions,
    batch_args: options.BatchOptions,
    uncertainty: Annotated[
        str | None, Option("Files", "Write each pixel's standard deviation under the noise.", "FILE")
    ] = None,
    plot: options.Plot = None,
    report: options.Report = None,
) -> None:
    """Reconstruct an image from data. Without -o, NAME.npy goes to NAME.recon.npy, and stdin to stdout.

    Examples:

        conerad invert data.npy
        conerad invert data.npy --lambda 0.015
        conerad invert data.npy --lambda 1e-4:1:20 -o sweep.npy --plot l-curve.png
        conerad invert point.npy --like report.json
        conerad invert noisy.npy --method tv -o image.png --plot figure.png
        conerad invert scans/*.npy --out-dir out --skip-existing
    """
    from ..core.radon.inversion import reconstruction, scans
    from ..core.radon.inversion.cone_data import data_axes
    from ..core.radon.inversion.result import joined
    from ..geometry_files import files_among
    from ..shell.batch import Batch, Task
    from ..shell.inputs import InputFile
    from ..shell.targets import Target, array_target

    settings = _settings(args, uncertainty is not None)
    deviations = [] if uncertainty is None else [array_target(uncertainty, None, bare=batch_args.no_record)]
    if deviations and len(data) > 1:
        raise InputError("--uncertainty is for one input. Run it for each.")
    read = [*files_among(vars(args)), args.mask, args.like]
    batch = Batch(data, "recon", batch_args, plot, report, also_read=read, also_written=deviations)
    # These flags go into any command line that a warning suggests.
    camera_flags = options.stated(**values_of(CameraOptions, vars(args)))
    flags = batch_args.storage_flags(args.transpose, args.endpoint) | camera_flags
    kind, axes = "damaged" if settings.has_gaps else "data", data_axes(settings)

    def prepare(source: InputFile, target: Target) -> "Task[Scan] | None":
        def require_fit(shape: tuple[int, ...]) -> None:
            for output in (target, *deviations):
                output.require_fit(shape, "image")

        loaded = source.load(kind, batch_args.key, batch_args.stack, batch_args.stack_axis, axes=axes)
        if loaded.stack:  # refuse a format that cannot hold the stack before spending time on its slices
            side = settings.size or loaded.array.shape[-2 if args.transpose else -1]
            require_fit((len(loaded.array) * (len(settings.sweep) or 1), side, side))
        with about(source):
            prepared = scans.prepare(loaded, settings)
        shape = prepared[0].frames.shape
        if _is_sweep_of_volumes(shape):
            batch.check(volumes := _volume_targets(source, target, settings, batch_args))
            if batch_args.skip_existing and all(volume.exists for volume in volumes):
                console.info(f"{source}: skipped, as its {len(volumes)} volumes exist.")
                return None
        require_fit(shape[-3:])
        return Task(source, target, _record(loaded, prepared[0], settings), prepared)

    def deliver(task: "Task[Scan]", results: "list[list[Reconstruction]]") -> None:
        source, record = task.source, task.record
        result = joined(results, task.parts[0].frames, bool(settings.sweep))
        result = replace(result, warnings=source.complete_advice(result.warnings, flags))
        console.remark(source, result.notices, result.warnings)
        written, own_report = " and ".join(map(str, [task.target, *deviations])), result.report()
        if _is_sweep_of_volumes(result.image.shape):
            volumes = _volume_targets(source, task.target, settings, batch_args)
            for target, image, lam, part in zip(
                volumes, result.image, settings.sweep, own_report["slices"], strict=True
            ):
                target.save(image, replace(record, settings=record.settings | {"lam": lam, "lambdas": [lam]}))
                part["output"] = str(target)
            written, own_report["output"] = f"{volumes[0]} and {len(volumes) - 1} more", batch_args.out_dir
        else:
            task.target.save(result.image, record)
        if result.uncertainty is not None:
            deviations[0].save(result.uncertainty, replace(record, settings=record.settings | {"uncertainty": True}))
        if batch.figure:
            batch.figure.save_figure(_figure(task, results, result.image.shape, settings))
        batch.add_report(source, own_report)
        summary = _sweep_summary(results) if settings.sweep else _summary(result, settings)
        if settings.fits_tilt:
            summary = f"tilt {result.tilt:g} degrees (auto), {summary}"
        console.info(f"{source}: {summary}, wrote {written}")

    batch.run(prepare, lambda parts: reconstruction.reconstruct(parts, settings), deliver)


def _settings(args: InvertOptions, uncertainty: bool) -> "Inversion":
    from ..core.radon.inversion.settings import Inversion, parse_camera, parse_lambda
    from ..core.radon.layout import Arrangement
    from ..geometry_files import camera_from, layout_from
    from ..report_files import like_from
    from ..shell.inputs import InputFile

    return fill(
        Inversion,
        vars(args),
        **parse_lambda(args.lam),
        like=like_from(args.like),
        noise_level=parse_fraction("--noise-level", args.noise_level),
        **parse_camera(camera_from(vars(args))),
        arrangement=Arrangement(layout=layout_from(args.layout)),
        uncertainty=uncertainty,
        mask=None if args.mask is None else InputFile(args.mask).auxiliary("--mask"),
    )


def _is_sweep_of_volumes(shape: tuple[int, ...]) -> bool:
    return len(shape) == 4


def _volume_targets(
    source: "InputFile", usual: "Target", settings: "Inversion", batch_args: options.BatchOptions
) -> "list[Target]":
    """The file for each lambda of a sweep in 3-D. They are numbered, so that their names sort in the sweep's order."""
    if batch_args.out_dir is None:
        remedy = "Give --out-dir" if batch_args.output is None else "Give --out-dir in place of -o"
        raise InputError(f"{source}: it is 3-D, so a sweep writes one file for each lambda. {remedy}.")
    if settings.uncertainty:
        raise InputError(f"{source}: --uncertainty names one file, and a sweep in 3-D has many. Run it for one lambda.")
    digits = len(str(len(settings.sweep) - 1))
    endings = (f"{step:0{digits}}-lambda-{lam:.3g}.recon.{usual.extension}" for step, lam in enumerate(settings.sweep))
    return [replace(usual, name=source.with_ending(ending, batch_args.out_dir)) for ending in endings]


def _record(data: "Input", scan: "Scan", settings: "Inversion") -> "Record":
    """The image's record: the options and the method, and the place and padding that the data's record gives."""
    from ..record import Record

    names = ("lam", "size", "iterations", "noise_level", "allow_negative", "transpose", "endpoint")
    used = {"command": "invert", **{name: getattr(settings, name) for name in names}, "method": scan.method}
    if settings.sweep:
        used |= {"lam": None, "lambdas": [lam for lam in settings.sweep for _ in data.parts]}
        used["input_frames"] = len(data.parts) if data.stack else None
    elif settings.discrepancy:
        used["lam"] = "discrepancy"
    used["like"] = settings.like is not None
    source = data.record or Record("data")
    padding = {name: value for name, value in source.settings.items() if name.startswith("padded_")}
    geometry = scan.diagnosis.geometry
    extent = replace(source, radius_mm=geometry.radius_mm or source.radius_mm).extent
    is_stack = len(scan.frames.shape) == 3 > geometry.dim
    return Record("image", options.stated(**used) | padding, geometry.stated(), is_stack, **extent)


def _figure(
    task: "Task[Scan]", results: "list[list[Reconstruction]]", shape: tuple[int, ...], settings: "Inversion"
) -> "Figure":
    """The L-curve of a sweep, or else the image. Of a stack, the middle slice is shown."""
    from ..figures.inversion import inversion_figure, l_curve_figure

    place, title, middle = task.record.place(shape[-3:]), task.source.title, len(results) // 2
    if len(results) > 1:
        title += f", slice {middle}"
    if settings.sweep:
        return l_curve_figure(results[middle], place, title)
    return inversion_figure(task.parts[middle].diagnosis, results[middle][0], place, title)


def _sweep_summary(results: "list[list[Reconstruction]]") -> str:
    """The results are (slice, lambda). Of a stack, the medians over the slices are given."""
    from statistics import median

    steps = sorted(zip(*results, strict=True), key=lambda step: step[0].lam or 0)
    first, last = steps[0][0], steps[-1][0]
    start, end = (100 * median(part.residual for part in steps[step]) for step in (0, -1))
    slices = f" on {len(results)} slices" if len(results) > 1 else ""
    return (
        f"method {first.method}, {len(steps)} lambdas from {first.lam:.3g} to {last.lam:.3g}{slices}, "
        f"noise {100 * median(part.noise for part in steps[0]):.3g}%, residual {start:.3g}% to {end:.3g}%"
    )


def _summary(result: "Reconstruction", settings: "Inversion") -> str:
    reason = f"in {settings.like.name}" if settings.like else result.reason
    parts = [f"method {result.method} (as {reason})" if reason else f"method {result.method}"]
    if result.lam is not None and settings.discrepancy:
        parts.append(f"lambda {result.lam:.3g} (discrepancy)")
    elif result.lam is not None and settings.lam:
        parts.append(f"lambda {result.lam:.3g}")
    elif result.lam is not None and "iterations" in METHODS[result.method].options:  # other methods: one per degree
        parts.append(f"lambda {result.lam:.3g}" if settings.like else f"lambda {result.lam:.3g} (auto)")
    if result.iterations:
        parts.append(f"{result.iterations} iterations")
    parts += [f"noise {100 * result.noise:.3g}%", f"residual {100 * result.residual:.3g}%"]
    if result.degrees:
        parts.append(f"{result.degrees_above_noise} of {result.degrees} degrees above the noise")
    return ", ".join(parts)

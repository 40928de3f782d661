"""`conerad invert`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ..core.inversion.methods import METHODS
from ..errors import InputError, about
from ..shell import console, options

if TYPE_CHECKING:
    from ..core.geometry import Geometry
    from ..core.inversion.reconstruction import Scan
    from ..core.inversion.result import Reconstruction
    from ..shell.sources import Loaded

NOT_DATA = {"image": "its record says that it is an image, not data. To simulate its data, use conerad forward."}


def invert(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Plane or sphere data; - is stdin.")],
    method: Annotated[str, Option(metavar="NAME", help=f"auto, {', '.join(METHODS)}.")] = "auto",
    lam: Annotated[
        str,
        Option("--lambda", metavar="X|auto", help="Regularisation. A number with no --method runs the paper's method."),
    ] = "auto",
    size: Annotated[int | None, Option(metavar="N", help="Pixels a side.", show_default="the angles")] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="The cap on tv's steps; the number of mlem's.")] = None,
    noise_level: Annotated[
        float | None, Option(metavar="LEVEL", help="The relative L2 norm of the noise, if known, for tv and mlem.")
    ] = None,
    allow_negative: Annotated[bool, Option("--allow-negative", help="Let tv's image go below zero.")] = False,
    transpose: Annotated[bool, Option("--transpose", help="The data has the angles first.")] = False,
    endpoint: Annotated[
        bool | None,
        Option(help="Whether the last vertex lies at 360 degrees.", show_default="if it repeats the first"),
    ] = None,
    weight: options.Weight = None,
    attenuation: options.Attenuation = None,
    blur: options.Blur = None,
    angle_spacing: options.AngleSpacing = None,
    output: options.Output = None,
    out_dir: options.OutDir = None,
    form: options.Format = None,
    key: options.Key = None,
    stack: options.Stack = False,
    skip_existing: options.SkipExisting = False,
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
    from ..core.geometry import Geometry
    from ..core.inversion import reconstruction
    from ..core.inversion.result import stacked
    from ..record import Record
    from ..shell.batch import Naming, Task, run
    from ..shell.sources import Source, sources
    from ..shell.targets import Target, check_targets, figure_target, report_target

    settings = reconstruction.Inversion(
        method,
        options.number_or_auto("--lambda", lam),
        size,
        iterations,
        noise_level,
        allow_negative,
        transpose,
        endpoint,
        threads,
    )
    flags = options.stated(weight=weight, attenuation=attenuation, blur=blur, angle_spacing=angle_spacing)
    Geometry(**flags)  # a bad flag is refused before any file is read
    inputs, figure, log = sources(data), figure_target(plot), report_target(report)
    if figure and len(inputs) > 1:
        raise InputError("--plot draws one input. Run it for each.")
    reports: list[dict[str, Any]] = []

    def prepare(source: Source, target: Target) -> "Task[Scan]":
        loaded = source.load(key, stack, NOT_DATA)
        target.require_fit(loaded.array.ndim, "image")
        with about(source):
            geometry = _geometry(source, loaded, flags)
            scans = reconstruction.prepare(
                _in_image_units(loaded), geometry, settings, trusted=loaded.record is not None
            )
        return Task(source, target, loaded.stack, scans)

    def deliver(task: "Task[Scan]", results: "list[Reconstruction]") -> None:
        result = stacked(results) if task.stack else results[0]
        console.remark(task.source, result.notices, result.warnings)
        chosen = replace(settings, method=result.method, threads=None)
        made = {"command": "invert", **options.stated(**asdict(chosen))}
        task.target.save(result.image, Record("image", made, result.geometry, task.stack))
        if figure:
            from ..figures.inversion import inversion_figure

            scan, shown = task.parts[len(results) // 2], results[len(results) // 2]
            title = f"{task.source}" + f", slice {len(results) // 2}" * task.stack
            figure.save_figure(inversion_figure(scan.data * scan.scale, shown, title))
        reports.append({"input": str(task.source), "output": str(task.target), **result.report()})
        console.info(f"{task.source}: {_summary(result, settings.lam is None)}, wrote {task.target}")

    plan = Naming("recon", output, out_dir, form, skip_existing).plan(inputs)
    check_targets([*plan.values(), figure, log], inputs)
    failed = run(plan, prepare, lambda scans: reconstruction.reconstruct(scans, settings), deliver, len(inputs) > 1)
    if log and reports:
        log.save_json(reports if len(inputs) > 1 else reports[0])
    if failed:
        raise Exit(1)


def _geometry(source: object, loaded: "Loaded", flags: dict[str, Any]) -> "Geometry":
    """The record's geometry, or else the default, with the flags laid over it."""
    from ..core.geometry import Geometry
    from ..record import DAMAGED

    geometry = Geometry(loaded.parts.ndim - 1)
    if loaded.record is None:
        return replace(geometry, **flags)
    try:
        recorded = {name: (loaded.record.geometry or {})[name] for name in asdict(geometry) if name != "dim"}
        geometry = replace(geometry, **recorded)
    except (KeyError, TypeError, InputError):
        raise InputError(DAMAGED.format("its geometry is not valid")) from None
    for name, value in flags.items():
        if value != recorded[name]:
            given, kept = options.as_flags({name: value}), options.as_flags({name: recorded[name]})
            console.warn(f"{source}: {given} overrides its record, which has {kept}.")
    return replace(geometry, **flags)


def _in_image_units(loaded: "Loaded") -> Any:
    """The problems of an input, with counts divided by the scale in their record."""
    import numpy as np

    from ..record import DAMAGED

    if loaded.record is None or loaded.record.counts_per_unit is None:
        return loaded.parts
    scales = np.reshape(loaded.record.counts_per_unit, (-1, *[1] * (loaded.parts.ndim - 1)))
    if len(scales) not in (1, len(loaded.parts)):
        raise InputError(DAMAGED.format("its counts_per_unit does not match the stack"))
    return loaded.parts / scales


def _summary(result: "Reconstruction", automatic: bool) -> str:
    parts = [f"method {result.method}", "no lambda" if result.lam is None else f"lambda {result.lam:.3g}"]
    if automatic and result.lam is not None:
        parts[1] += " (auto)"
    if result.iterations:
        parts.append(f"{result.iterations} iterations")
    return ", ".join([*parts, f"noise {100 * result.noise:.3g}%", f"residual {100 * result.residual:.3g}%"])

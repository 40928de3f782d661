"""`conerad repair`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ..errors import InputError, about
from ..shell import console, options
from ..shell.panels import CAMERA, DAMAGE

if TYPE_CHECKING:
    from ..core.radon.repair.result import Repaired


def repair(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Plane or sphere data; - is stdin.")],
    mask: options.Mask = None,
    missing: options.Missing = None,
    dark: Annotated[str | None, DAMAGE(metavar="FILE", help="A dark field to subtract.")] = None,
    flat: Annotated[str | None, DAMAGE(metavar="FILE", help="A flat field to divide by.")] = None,
    background: Annotated[str | None, DAMAGE(metavar="X|auto", help="A constant to subtract.")] = None,
    gains: Annotated[bool, DAMAGE("--gains", help="Even out the gains of the vertices and the angles.")] = False,
    clockwise: Annotated[bool, CAMERA("--clockwise", help="The vertices run clockwise.")] = False,
    reverse_angles: Annotated[bool, CAMERA("--reverse-angles", help="The opening angles fall from 90 to 0.")] = False,
    start_angle: Annotated[
        float | None, CAMERA(metavar="DEGREES", help="The first vertex, anticlockwise from +x.", show_default="0")
    ] = None,
    max_angle: Annotated[
        float | None, CAMERA(metavar="DEGREES", help="The last column's opening angle.", show_default="90")
    ] = None,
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
    plot: options.Plot = None,
    report: options.Report = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Mend measured data for invert. Without -o, NAME.npy goes to NAME.repaired.npy, and stdin to stdout.

    With no flags it fills NaN, spikes and dead channels, and follows any angles that the file states.

    Examples:

        conerad repair scan.npy --plot mended.png
        conerad repair scan.csv --gains -o - | conerad invert - -o image.png
        conerad repair arc.npy --mask unused.csv --clockwise --start-angle 90
    """
    from ..core.radon.missing import Field
    from ..core.radon.repair.mending import mend
    from ..core.radon.repair.settings import Repair
    from ..record import Record
    from ..shell.batch import Failures, Naming
    from ..shell.sources import Source, sources
    from ..shell.targets import Target, check_targets, figure_target, report_target

    flags = options.stated(weight=weight, attenuation=attenuation, blur=blur, angle_spacing=angle_spacing)
    level = None if background is None else options.number_or_auto("--background", background)
    asked: dict[str, Any] = {"missing": missing, "background": "auto" if background and level is None else level}
    asked |= {
        "gains": gains,
        "clockwise": clockwise,
        "start_angle": start_angle,
        "max_angle": max_angle,
        "reverse_angles": reverse_angles,
    }
    settings = Repair(**asked, transpose=transpose, endpoint=endpoint, threads=threads, camera=flags)
    files = options.stated(mask=mask, dark=dark, flat=flat)
    everything, figure, log = sources([*data, *files.values()]), figure_target(plot), report_target(report)
    if figure and len(data) > 1:
        raise InputError("--plot draws one input. Run it for each.")
    plan = Naming("repaired", output, out_dir, form, skip_existing, bare=no_record).plan(everything[: len(data)])
    check_targets([*plan.values(), figure, log], everything)
    fields: dict[str, Any] = {
        flag: Field(f"--{flag} {name}", Source(name).content(None, "damaged").array) for flag, name in files.items()
    }
    settings = replace(settings, **fields)
    line = options.storage(key, stack, stack_axis, transpose, endpoint) | flags | files | options.stated(**asked)

    def work(source: Source, target: Target) -> dict[str, Any]:
        loaded = source.load("damaged", key, stack, stack_axis)
        target.require_fit(loaded.array.shape, "data")
        with about(source):
            result = mend(loaded, settings)
        result = replace(result, warnings=source.advised(result.warnings, line))
        console.remark(source, result.notices, result.warnings)
        record = loaded.record or Record("data")
        made = record.settings | {"repair": {name: str(value) for name, value in line.items()}}
        target.save(
            result.data, replace(record, settings=made, geometry=result.geometry, stack=loaded.stack, gaps=None)
        )
        if figure:
            from ..figures.repair import repair_figure

            middle = len(loaded.parts) // 2
            before, shown = loaded.parts[middle], result.slices[middle] if result.slices else result
            title = source.title + f", slice {middle}" * loaded.stack
            figure.save_figure(repair_figure(before.T if transpose else before, shown, title))
        console.info(f"{source}: {_summary(result)}, wrote {target}")
        return {"input": str(source), "output": str(target), **result.report()}

    reports, failures = [], Failures(len(data) > 1)
    for source, target in plan.items():
        with failures.survived():
            reports.append(work(source, target))
    if log and reports:
        log.save_json(reports if len(data) > 1 else reports[0])
    failures.end(len(plan))


def _summary(result: "Repaired") -> str:
    if result.filled_share:
        return f"filled {100 * result.filled_share:.2g}% of the values"
    return "no value to fill" if result.notices else "nothing to mend"

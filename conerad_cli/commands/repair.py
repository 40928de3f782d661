from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import about
from ..options import fill
from ..options.radon import RepairOptions
from ..shell import console, options

if TYPE_CHECKING:
    from ..core.radon.repair.pipeline import Repaired


def repair(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Plane or sphere data; - is stdin.")],
    args: RepairOptions,
    batch_args: options.BatchOptions,
    plot: options.Plot = None,
    report: options.Report = None,
) -> None:
    """Repair measured data for invert. Without -o, NAME.npy goes to NAME.repaired.npy, and stdin to stdout.

    With no flags it replaces NaN, spikes and dead channels, and uses any angles that the file states.

    Examples:

        conerad repair scan.npy --plot repair.png
        conerad repair scan.csv --gains -o - | conerad invert - -o image.png
        conerad repair arc.npy --mask unused.csv --clockwise --start-angle 90
    """
    from ..core.radon.repair.pipeline import Repair, repair_data
    from ..geometry_files import camera_from
    from ..record import Record
    from ..shell.batch import Batch
    from ..shell.inputs import InputFile, input_files
    from ..shell.targets import Target

    background: float | str | None = None
    if args.background is not None:
        level = options.number_or_auto("--background", args.background)
        background = "auto" if level is None else level
    auxiliary = options.stated(mask=args.mask, dark=args.dark, flat=args.flat)
    files = input_files([*data, *auxiliary.values()])[len(data) :]
    arrays = {flag: file.auxiliary(f"--{flag}") for flag, file in zip(auxiliary, files, strict=True)}
    settings = fill(Repair, vars(args) | arrays, background=background, camera=camera_from(vars(args)))
    batch = Batch(data, "repaired", batch_args, plot, report, also_read=list(auxiliary.values()))
    # These flags go into the record, and into any command line that a warning suggests.
    flags = batch_args.storage_flags(args.transpose, args.endpoint)
    flags |= settings.camera | auxiliary | options.stated(**dict(vars(args), background=background, threads=None))

    def repair_file(source: InputFile, target: Target) -> None:
        loaded = source.load("damaged", batch_args.key, batch_args.stack, batch_args.stack_axis)
        target.require_fit(loaded.array.shape, "data")
        with about(source):
            result = repair_data(loaded, settings)
        result = replace(result, warnings=source.complete_advice(result.warnings, flags))
        console.remark(source, result.notices, result.warnings)
        record = loaded.record or Record("data")
        recorded = record.settings | {"repair": {name: str(value) for name, value in flags.items()}}
        target.save(
            result.data, replace(record, settings=recorded, geometry=result.geometry, stack=loaded.stack, gaps=None)
        )
        if batch.figure:
            from ..figures.radon import repair_figure

            middle = len(loaded.parts) // 2
            before, shown = loaded.parts[middle], result.slices[middle] if result.slices else result
            title = f"{source.title}, slice {middle}" if loaded.stack else source.title
            batch.figure.save_figure(repair_figure(before.T if args.transpose else before, shown, title))
        console.info(f"{source}: {_summary(result)}, wrote {target}")
        batch.add_report(source, result.report())

    for source, target in batch.plan.items():
        with batch.catching():
            repair_file(source, target)
    batch.finish()


def _summary(result: "Repaired") -> str:
    if result.filled_share:
        return f"filled {100 * result.filled_share:.2g}% of the values"
    return "no value to fill" if result.notices else "nothing to repair"

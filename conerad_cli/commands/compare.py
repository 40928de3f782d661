from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from ..errors import InputError, about
from ..options import Option, check_values
from ..options.images import CompareOptions
from ..shell import console, options, tables

if TYPE_CHECKING:
    from ..core.images.comparison import Comparison
    from ..core.images.error_table import Errors
    from ..place import Place
    from ..shell.inputs import InputFile


def compare(
    images: Annotated[
        list[str], Argument(metavar="IMAGE...", help="The images, stacks or folders to compare; - is stdin.")
    ],
    reference: Annotated[str, Argument(metavar="REFERENCE", help="The true image, or a stack or folder of them.")],
    args: CompareOptions,
    as_json: options.Json = False,
    as_csv: Annotated[bool, Option("Files", "Print a row of CSV for each image or frame.", flags=("--csv",))] = False,
    key: options.Key = None,
    reference_key: Annotated[str | None, Option("Files", "--key for the reference, if it differs.", "NAME")] = None,
    plot: options.Plot = None,
) -> None:
    """Measure the error of an image against a reference.

    Examples:

        conerad compare data.recon.npy smiley.npy --plot difference.png
        conerad compare sweep.npy smiley.npy --summary --plot error.png
        conerad compare images/ truths/ --csv
        conerad invert data.npy -o - | conerad compare - smiley.npy --json --max-error 0.1
    """
    from ..core.images.error_table import summary_notices, summary_warnings
    from ..shell.error_tables import check_max_error
    from ..shell.inputs import input_files
    from ..shell.targets import STDOUT, check_targets, figure_target

    check_values(CompareOptions, max_error=args.max_error)
    if as_json and as_csv:
        raise InputError("--json and --csv both go to stdout. Give one of them.")
    (*image_files, truth_file), figure = input_files([*images, reference]), figure_target(plot)
    check_targets([STDOUT, figure], [*images, reference])
    inputs, pair, place = [], None, None
    pool = not (as_csv or args.summary)
    for result in _compare_each(image_files, truth_file, args, key, reference_key or key, pool):
        errors, pair, place = result  # only the last input's arrays are kept
        inputs.append(errors)
    rows = [row for errors in inputs for row in errors.rows]
    _hint_at_scale(inputs)
    if args.summary:
        console.remark(None, summary_notices(rows), summary_warnings(rows))
    if figure and pair and len(rows) == 1:
        from ..figures.measurement import comparison_figure

        figure.save_figure(comparison_figure(pair, place, image_files[0].title, truth_file.title))
    elif figure:
        from ..figures.error_curves import errors_figure

        figure.save_figure(errors_figure(rows, f"Error relative to {truth_file.title}", args.summary), dpi=200)
    _print(inputs, args.summary, as_json, as_csv)
    if args.max_error is not None:
        passed = [check_max_error(errors, args.max_error) for errors in inputs]
        if not all(passed):
            raise Exit(1)


def _compare_each(
    sources: "list[InputFile]",
    truth_file: "InputFile",
    args: CompareOptions,
    key: str | None,
    reference_key: str | None,
    pool: bool,
) -> "Iterator[tuple[Errors, Comparison | None, Place | None]]":
    """Each input's errors. For one image, also the arrays as they were compared, and where their pixels lie."""
    from ..core.images.comparison import compare_inputs
    from ..image_folders import FolderComparison

    folders = [
        FolderComparison(source.name, truth_file.name, args.disc, args.rescale, args.stack, key, reference_key)
        for source in sources
    ]
    pairings, truth = [folder.pairing() for folder in folders], None
    for source, folder, (pairing, warnings) in zip(sources, folders, pairings, strict=True):
        console.remark(None, warnings=warnings)
        if pairing:
            errors = folder.errors(pairing, pool=pool, with_folder=len(sources) > 1)
            console.remark(None, errors.notices, errors.warnings)
            yield errors, None, None
            continue
        # An image from a pipe is read first, since an earlier stage may still be writing the reference.
        given = source.load(None, key, args.stack)
        truth = truth or truth_file.load(None, reference_key)
        if truth.oriented_like(given) is not truth.array:
            console.remark(truth_file, [f"reoriented it to the voxel order of {source}."])
        with about(both := f"{source} and {truth_file}"):
            errors, pair = compare_inputs(given, truth, args.disc, args.rescale, name=str(source), pool=pool)
        console.remark(both, errors.notices)
        if args.summary and pair and pair.image.ndim == 3 and len(set(pair.image.shape)) > 1 and not given.record:
            console.remark(source, ["took it as one volume. If its first axis lists separate images, add --stack."])
        place = given.place
        if pair and place:
            place = replace(place, voxel=place.voxel * len(given.array) / len(pair.image))
        yield errors, pair, place


def _hint_at_scale(inputs: "list[Errors]") -> None:
    """Name --rescale once, if a constant factor explains the errors of any input."""
    from ..core.images.scale_error import scale_hint
    from ..formats.content import first_of

    hints = {errors.name: hint for errors in inputs if (hint := scale_hint([row.gain for row in errors.rows]))}
    if hints:
        console.remark(first_of(list(hints)), [next(iter(hints.values()))])


def _print(inputs: "list[Errors]", summary: bool, as_json: bool, as_csv: bool) -> None:
    from ..core.images.error_table import report, summarise, summary_report
    from ..shell import error_tables
    from ..shell.targets import STDOUT

    rows = [row for errors in inputs for row in errors.rows]
    if as_json:
        STDOUT.save_json(summary_report(rows) if summary else report(inputs))
    elif summary:
        (tables.print_csv if as_csv else error_tables.print_summary)(summarise(rows))
    elif as_csv:
        error_tables.print_csv(rows)
    else:
        error_tables.print_errors(inputs)

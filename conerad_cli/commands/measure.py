import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import about
from ..options.images import MeasureOptions
from ..shell import console, options, tables

if TYPE_CHECKING:
    from ..core.images.measurement import Measurement, Spot


def measure(
    file: Annotated[str, Argument(metavar="FILE", help="An image, volume or sky map; - is stdin.")],
    args: MeasureOptions,
    as_json: options.Json = False,
    key: options.Key = None,
    plot: options.Plot = None,
) -> None:
    """Give each spot's centre, width (FWHM), peak, background, sum and share, in mm if the file has coordinates.

    Examples:

        conerad measure run.nii
        conerad measure run.nii --at 20,-10,30 --radius 12 --json
        conerad measure run.nii --line -40,0,0:40,0,0 > profile.csv
    """
    from ..core.images.measurement import measure_picture
    from ..core.images.picture import Picture
    from ..shell.inputs import InputFile
    from ..shell.targets import STDOUT, check_targets, figure_target

    source, figure = InputFile(file), figure_target(plot)
    check_targets([STDOUT, figure], [file])
    picture = Picture.of(source.load("image", key))
    with about(source):
        found = measure_picture(picture, args.at or [], args.radius, args.line)
    unit = "Bq" if picture.settings.get("unit") == "Bq" else None
    if picture.place.unit == "mm" and picture.place.centre is None:
        console.remark(source, ["it gives its voxels' size but no origin, so coordinates count from its centre."])
    console.remark(source, warnings=found.warnings)
    if figure:
        from ..figures.measurement import measurement_figure

        figure.save_figure(measurement_figure(picture, found, args.radius, source.title))
    if as_json:
        STDOUT.save_json(found.report() | ({"value_unit": unit} if unit else {}))
    elif found.profile is not None:
        rows = (",".join(f"{value + 0.0:.9g}" for value in row) for row in found.profile.tolist())
        STDOUT.save_text("\n".join([",".join(["distance", *found.axes, "value"]), *rows, ""]))
    else:
        _print(found, picture.place.voxel, args.radius, unit)


def _print(found: "Measurement", voxel: float, radius: float | None, unit: str | None) -> None:
    decimals = max(1 - math.floor(math.log10(voxel)), 0)

    def listed(values: Sequence[float | None]) -> str:
        return ", ".join("-" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values)

    def label(number: int, spot: "Spot") -> str:
        marks = {"cold": spot.background != 0 and spot.peak < spot.background, "cut": spot.cut}
        return " ".join([str(number), *(mark for mark, applies in marks.items() if applies)])

    has_background = any(spot.background for spot in found.spots)
    rows = [
        [
            label(number, spot),
            listed(spot.centre),
            listed(spot.fwhm),
            f"{spot.peak:.4g}",
            *([f"{spot.background:.4g}"] if has_background else []),
            f"{spot.sum:.5g}",
            "-" if spot.share is None else f"{spot.share:.1%}",
        ]
        for number, spot in enumerate(found.spots, 1)
    ]
    caption = f"Along {', '.join(found.axes)}, in {found.unit or 'radii of the camera'}."
    if radius:
        caption += f" Sums are in balls of radius {radius:g}."
    headings = ["spot", "centre", "FWHM", "peak", f"sum ({unit})" if unit else "sum", "share"]
    if has_background:
        headings.insert(4, "bkg")
        subtracted_from = "neither the peak nor the sum" if radius else "the sum but not the peak"
        caption += f" bkg is the local background, which is subtracted from {subtracted_from}."
    tables.print_table(headings, rows, caption)

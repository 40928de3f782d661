import math
from typing import Any

from ..errors import InputError
from ..options import fill
from ..options.radon import SpectrumOptions
from ..shell import console, options, tables

HEADINGS = [
    "degree",
    "largest singular value",
    "smallest nonzero",
    "condition number",
    "rank",
    "above noise",
    "weak angles (degrees)",
]


def spectrum(args: SpectrumOptions, as_json: options.Json = False, plot: options.Plot = None) -> None:
    """Show what a camera can resolve: the singular values of its matrix for each degree.

    Examples:

        conerad spectrum --blur 4 --noise 0.04
        conerad spectrum --dim 3 --modes 0,4,32 --plot spectrum.png
    """
    from ..core.radon.geometry import Geometry
    from ..core.radon.transform.singular_values import camera_spectrum
    from ..geometry_files import camera_from, files_among
    from ..shell.targets import STDOUT, check_targets, figure_target

    try:
        degrees = [int(part) for part in args.modes.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--modes must list whole numbers, as in 0,1,8,64, not {args.modes!r}.") from None
    geometry, figure = fill(Geometry, camera_from(vars(args)), dim=args.dim), figure_target(plot)
    check_targets([STDOUT, figure], files_among(vars(args)))
    result = camera_spectrum(geometry, args.angles, degrees, args.noise, args.threads)
    console.remark(None, warnings=geometry.warnings())
    if figure:
        from ..figures.radon import spectrum_figure

        figure.save_figure(spectrum_figure(result))
    if as_json:
        STDOUT.save_json(result)
    else:
        caption = "A weak angle is an opening angle at which the diagonal of that degree's kernel is zero."
        tables.print_table(HEADINGS, [_row(mode) for mode in result["modes"]], caption)


def _row(mode: dict[str, Any], max_listed: int = 4) -> list[str]:
    """The row of one degree. More than `max_listed` weak angles are summarised; the JSON has them all."""
    values, rank, zeros = mode["singular_values"], mode["rank"], mode["diagonal_zeros"]
    angles = [f"{math.degrees(math.asin(sine)):.1f}" for sine in zeros]
    return [
        str(mode["degree"]),
        f"{values[0]:.3g}",
        f"{values[rank - 1]:.3g}",
        f"{mode['condition_number'] or math.inf:.3g}",
        f"{rank}/{len(values)}",
        str(mode["components_above_noise"]),
        f"{len(angles)}, from {angles[0]} to {angles[-1]}" if len(angles) > max_listed else ", ".join(angles) or "none",
    ]

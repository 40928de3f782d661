"""`conerad spectrum`."""

import math
from typing import Annotated, Any

from ..errors import InputError
from ..shell import console, options
from ..shell.panels import CAMERA, METHOD

# The table lists a degree's weak angles up to this many. JSON has them all.
LISTED_ZEROS = 4
CAPTION = "At a weak opening angle, a degree leaves no trace of the innermost ring that the cone touches."
HEADINGS = [
    "degree",
    "largest singular value",
    "smallest nonzero",
    "condition number",
    "rank",
    "above noise",
    "weak angles (degrees)",
]


def spectrum(
    dim: Annotated[int, CAMERA(metavar="N", help="The dimension, from 2.")] = 2,
    angles: Annotated[
        int | None, CAMERA(metavar="N+1", help="Opening angles.", show_default="301; 65 above 2-D")
    ] = None,
    modes: Annotated[str, METHOD(metavar="L,L,...", help="The degrees to examine.")] = "0,1,8,64",
    noise: Annotated[
        float,
        METHOD(
            "--noise",
            "--noise-level",
            metavar="LEVEL",
            help="Count the singular values above this share of degree 0's largest.",
        ),
    ] = 0.01,
    as_json: options.Json = False,
    weight: options.Weight = None,
    attenuation: options.Attenuation = None,
    blur: options.Blur = None,
    angle_spacing: options.AngleSpacing = None,
    plot: options.Plot = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Show what a camera can resolve: the singular values of its matrix for each degree.

    Examples:

        conerad spectrum --blur 4 --noise 0.04
        conerad spectrum --dim 3 --modes 0,4,32 --plot spectrum.png
    """
    from ..core.images.grid import default_size
    from ..core.radon.geometry import Geometry
    from ..core.radon.transform.singular_values import camera_spectrum
    from ..shell.tables import print_table
    from ..shell.targets import STDOUT, check_targets, figure_target

    try:
        degrees = [int(part) for part in modes.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--modes must list whole numbers, as in 0,1,8,64, not {modes!r}.") from None
    flags = options.stated(weight=weight, attenuation=attenuation, blur=blur, angle_spacing=angle_spacing)
    geometry, figure = Geometry(dim, **flags), figure_target(plot)
    check_targets([STDOUT, figure])
    result = camera_spectrum(geometry, default_size(dim) if angles is None else angles, degrees, noise, threads)
    for doubt in geometry.doubts():
        console.warn(doubt)
    if figure:
        from ..figures.spectrum import spectrum_figure

        figure.save_figure(spectrum_figure(result))
    if as_json:
        STDOUT.save_json(result)
    else:
        print_table(HEADINGS, [_row(mode) for mode in result["modes"]], CAPTION)


def _row(mode: dict[str, Any]) -> list[str]:
    values, rank, zeros = mode["singular_values"], mode["rank"], mode["diagonal_zeros"]
    angles = [f"{math.degrees(math.asin(sine)):.1f}" for sine in zeros]
    return [
        str(mode["degree"]),
        f"{values[0]:.3g}",
        f"{values[rank - 1]:.3g}",
        f"{mode['condition_number'] or math.inf:.3g}",
        f"{rank}/{len(values)}",
        str(mode["components_above_noise"]),
        f"{len(angles)}, from {angles[0]} to {angles[-1]}"
        if len(angles) > LISTED_ZEROS
        else ", ".join(angles) or "none",
    ]

"""Options that mean the same on every command that has them."""

from typing import Annotated, Any

from typer import Option

from ..errors import InputError
from ..formats import EXTENSIONS
from .panels import BATCHES, CAMERA, DAMAGE, FILES

Output = Annotated[str | None, FILES("--output", "-o", metavar="FILE", help="Where to write; - is stdout.")]
OutDir = Annotated[str | None, BATCHES(metavar="FOLDER", help="Write each result here, under its usual name.")]
Format = Annotated[
    str | None,
    FILES("--format", metavar="NAME", help=f"The output's format, in place of its extension: {', '.join(EXTENSIONS)}."),
]
NoRecord = Annotated[bool, FILES("--no-record", help="Write .npy bare, without the camera's options or the place.")]
Key = Annotated[str | None, FILES(metavar="NAME", help="The array to read from an .npz, MAT or HDF5 file.")]
Stack = Annotated[bool, BATCHES("--stack", help="The first axis lists separate 2-D problems.")]
StackAxis = Annotated[int | None, BATCHES(metavar="N", help="The axis that lists them, from 0.", show_default="0")]
SkipExisting = Annotated[bool, BATCHES("--skip-existing", help="Leave out inputs whose output exists.")]
Plot = Annotated[str | None, FILES(metavar="FILE", help="Draw a figure: .png, .pdf or .svg.")]

Weight = Annotated[
    float | None, CAMERA(metavar="M", help="Weight by r^M, r the distance from the vertex.", show_default="0")
]
Attenuation = Annotated[float | None, CAMERA(metavar="MU", help="Attenuation per detector radius.", show_default="0")]
Blur = Annotated[
    float | None, CAMERA(metavar="FWHM", help="Gaussian blur of the opening angle, in degrees.", show_default="0")
]
AngleSpacing = Annotated[
    str | None, CAMERA(metavar="sine|uniform", help="Equal steps of sin(psi), or of psi.", show_default="sine")
]
Layout = Annotated[
    str | None, CAMERA(metavar="FILE", help="A table of the vertices: x,y,axis_x,axis_y, or the same with z.")
]
Tilt = Annotated[float | None, CAMERA(metavar="DEGREES", help="Turn each axis anticlockwise from the centre.")]
Mask = Annotated[str | None, DAMAGE(metavar="FILE", help="Non-zero at bad values, or at bad vertices.")]
Missing = Annotated[float | None, DAMAGE(metavar="VALUE", help="A value that marks missing ones, such as nan.")]
Transpose = Annotated[bool, CAMERA("--transpose", help="The data has the angles first.")]
Endpoint = Annotated[
    bool | None, CAMERA(help="Whether the last vertex lies at 360 degrees.", show_default="if it repeats the first")
]

Report = Annotated[str | None, FILES(metavar="FILE", help="Write the figures of the run as JSON.")]
Json = Annotated[bool, FILES("--json", help="Print JSON in place of a table.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use.", show_default="the available cores")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]


def whole(text: str | int) -> int:
    """A count, which may be written as 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def number_or_auto(flag: str, text: str) -> float | None:
    """The value of an option that is a number, or None for auto."""
    try:
        return None if text.lower() == "auto" else float(text)
    except ValueError:
        raise InputError(f"{flag} must be a number, such as 0.015, or auto, not {text!r}.") from None


def stated(**options: Any) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def storage(
    key: str | None, stack: bool, stack_axis: int | None, transpose: bool, endpoint: bool | None
) -> dict[str, Any]:
    """The options that say how data lies in its file, as the user gave them."""
    ending = {} if endpoint is None else {"endpoint": endpoint}
    return stated(key=key, stack=stack, stack_axis=stack_axis, transpose=transpose) | ending

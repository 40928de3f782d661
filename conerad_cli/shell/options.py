"""Options that mean the same on every command that has them."""

from typing import Annotated, Any

from typer import Option

from ..errors import InputError
from ..formats import EXTENSIONS

_FILES, _GEOMETRY = "Files", "Geometry"

Output = Annotated[
    str | None,
    Option("--output", "-o", metavar="FILE", help="Where to write; - is stdout.", rich_help_panel=_FILES),
]
OutDir = Annotated[
    str | None, Option(metavar="FOLDER", help="Write each result here, under its usual name.", rich_help_panel=_FILES)
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help=f"The output's format, in place of its extension: {', '.join(EXTENSIONS)}.",
        rich_help_panel=_FILES,
    ),
]
Key = Annotated[
    str | None, Option(metavar="NAME", help="The array to read from an .npz or MAT file.", rich_help_panel=_FILES)
]
Stack = Annotated[bool, Option("--stack", help="The first axis lists separate 2-D problems.", rich_help_panel=_FILES)]
SkipExisting = Annotated[
    bool, Option("--skip-existing", help="Leave out inputs whose output exists.", rich_help_panel=_FILES)
]
Plot = Annotated[str | None, Option(metavar="FILE", help="Draw a figure: .png, .pdf or .svg.", rich_help_panel=_FILES)]

Weight = Annotated[
    float | None,
    Option(
        metavar="M", help="Weight by r^M, r the distance from the vertex.", show_default="0", rich_help_panel=_GEOMETRY
    ),
]
Attenuation = Annotated[
    float | None,
    Option(metavar="MU", help="Attenuation per detector radius.", show_default="0", rich_help_panel=_GEOMETRY),
]
Blur = Annotated[
    float | None,
    Option(
        metavar="FWHM",
        help="Gaussian blur of the opening angle, in degrees.",
        show_default="0",
        rich_help_panel=_GEOMETRY,
    ),
]
AngleSpacing = Annotated[
    str | None,
    Option(
        metavar="sine|uniform",
        help="Equal steps of sin(psi), or of psi.",
        show_default="sine",
        rich_help_panel=_GEOMETRY,
    ),
]

Report = Annotated[
    str | None, Option(metavar="FILE", help="Write the figures of the run as JSON.", rich_help_panel=_FILES)
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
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


def as_flags(options: dict[str, Any]) -> str:
    """Options as they would be typed."""
    values = (str(value).removesuffix(".0") for value in options.values())
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in zip(options, values, strict=True))

"""The options that read and cut an event list, and the steps that they set."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...formats.events import EXTENSIONS
from ...shell import console

if TYPE_CHECKING:
    from ...core.events.cuts import Cuts, Selection
    from ...formats.events.listing import Reading
    from ...shell.sources import Source

_READING, _CUTS = "Reading", "Cuts"

Files = Annotated[list[str], Argument(metavar="FILE...", help="The event lists of one acquisition; - is stdin.")]
Columns = Annotated[
    str | None,
    Option(metavar="NAMES", help="By position, as in e1,x1,y1,z1,e2,x2,y2,z2; - skips one.", rich_help_panel=_READING),
]
LengthUnit = Annotated[
    str | None, Option(metavar="mm|cm|m", help="Of the file.", show_default="as stated; mm", rich_help_panel=_READING)
]
EnergyUnit = Annotated[
    str | None,
    Option(metavar="keV|MeV", help="Of the file.", show_default="as stated; by size", rich_help_panel=_READING),
]
Tree = Annotated[str | None, Option(metavar="TREE", help="The tree of a ROOT file.", rich_help_panel=_READING)]

Energy = Annotated[
    float | None, Option(metavar="KEV", help="The photons' energy.", show_default="e1 + e2", rich_help_panel=_CUTS)
]
Window = Annotated[
    str | None, Option(metavar="LOW:HIGH", help="Keep this range of e1 + e2, in keV.", rich_help_panel=_CUTS)
]
MinDistance = Annotated[
    float | None, Option(metavar="MM", help="Keep hits at least this far apart.", rich_help_panel=_CUTS)
]
Reorder = Annotated[
    bool, Option("--reorder", help="Swap the hits where only the other order is possible.", rich_help_panel=_CUTS)
]
Limit = Annotated[int | None, Option(metavar="N", help="Keep the first N that pass the cuts.", rich_help_panel=_CUTS)]

ListFormat = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help=f"The output's format, in place of its extension: {', '.join(EXTENSIONS)}.",
        rich_help_panel="Files",
    ),
]


def name_of(inputs: "list[Source]") -> str:
    """What messages call an acquisition."""
    return f"{inputs[0]}" + f" and {len(inputs) - 1} more" * (len(inputs) > 1)


def selected(inputs: "list[Source]", reading: "Reading", cuts: "Cuts", only_asked: bool = False) -> "Selection":
    """Read an acquisition, say how, and apply the cuts."""
    from ...core.events.cuts import select
    from ...formats.events import read

    found = read([source.name for source in inputs], reading)
    for notice in found.notices:
        console.info(f"note: {notice}")
    for warning in found.warnings:
        console.warn(warning)
    return select(found.array, cuts, found.unpaired, only_asked)

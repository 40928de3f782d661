"""The options that read and cut an event list, and the steps that they set."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ...formats.events import EXTENSIONS
from ...shell import console
from ...shell.panels import CUTS, FILES, READING

if TYPE_CHECKING:
    from ...core.events.hits.cuts import Cuts, Selection
    from ...formats.events.listing import Reading
    from ...shell.sources import Source


Files = Annotated[list[str], Argument(metavar="FILE...", help="The event lists of one acquisition; - is stdin.")]
Columns = Annotated[
    str | None, READING(metavar="NAMES", help="By position, as in e1,x1,y1,z1,e2,x2,y2,z2; - skips one.")
]
LengthUnit = Annotated[str | None, READING(metavar="mm|cm|m", help="Of the file.", show_default="as stated; mm")]
EnergyUnit = Annotated[str | None, READING(metavar="keV|MeV", help="Of the file.", show_default="as stated; by size")]
Tree = Annotated[str | None, READING(metavar="TREE", help="The tree of a ROOT file.")]

Energy = Annotated[float | None, CUTS(metavar="KEV", help="The photons' energy.", show_default="e1 + e2")]
Window = Annotated[str | None, CUTS(metavar="LOW:HIGH", help="Keep this range of e1 + e2, in keV.")]
MinDistance = Annotated[float | None, CUTS(metavar="MM", help="Keep hits at least this far apart.")]
Reorder = Annotated[bool, CUTS("--reorder", help="Swap the hits where only the other order is possible.")]
Limit = Annotated[int | None, CUTS(metavar="N", help="Keep the first N that pass the cuts.")]

ListFormat = Annotated[
    str | None,
    FILES("--format", metavar="NAME", help=f"The output's format, in place of its extension: {', '.join(EXTENSIONS)}."),
]


def name_of(inputs: "list[Source]") -> str:
    """What messages call an acquisition."""
    return f"{inputs[0]}" + f" and {len(inputs) - 1} more" * (len(inputs) > 1)


def selected(inputs: "list[Source]", reading: "Reading", cuts: "Cuts", only_asked: bool = False) -> "Selection":
    """Read an acquisition, say how, and apply the cuts."""
    from ...core.events.hits.cuts import select
    from ...formats.events import read

    found = read([source.name for source in inputs], reading)
    for notice in found.notices:
        console.info(f"note: {notice}")
    for warning in found.warnings:
        console.warn(warning)
    return select(found.array, cuts, found.unpaired, only_asked)

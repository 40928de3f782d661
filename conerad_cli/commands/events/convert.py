"""`conerad events convert`."""

from typing import Annotated

from ...errors import about
from ...shell import console, options
from ...shell.panels import FILES
from . import shared


def convert(
    files: shared.Files,
    columns: shared.Columns = None,
    length_unit: shared.LengthUnit = None,
    energy_unit: shared.EnergyUnit = None,
    key: shared.Tree = None,
    energy: shared.Energy = None,
    window: shared.Window = None,
    min_distance: shared.MinDistance = None,
    reorder: shared.Reorder = False,
    limit: shared.Limit = None,
    *,
    output: Annotated[str, FILES("--output", "-o", metavar="FILE", help="Where to write; - is stdout.")],
    form: shared.ListFormat = None,
    quiet: options.Quiet = False,
) -> None:
    """Write events in mm and keV, as text with a header or as (n, 8) .npy. Only the cuts that you give apply.

    Examples:

        conerad events convert run.root -o run.csv
        conerad events convert part*.tra.gz --window 600:730 -o peak.npy
    """
    from ...core.events.hits.cuts import Cuts
    from ...formats.events.listing import Reading
    from ...shell.sources import sources
    from ...shell.targets import check_targets, events_target

    reading, cuts = Reading(columns, length_unit, energy_unit, key), Cuts(energy, window, min_distance, reorder, limit)
    inputs, target = sources(files), events_target(output, form)
    check_targets([target], inputs)
    name, selection = shared.name_of(inputs), shared.selected(inputs, reading, cuts, only_asked=True)
    with about(name):
        selection.require_events()
    console.remark(name, selection.notices())
    target.save_events(selection.chunks(), len(selection))
    console.info(f"{name}: {len(selection):,} events, wrote {target}")

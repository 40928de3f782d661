"""`conerad events convert`."""

from typing import Annotated

from ...errors import InputError, about
from ...shell import console, options
from ...shell.panels import FILES
from . import shared


@shared.reads_list
def convert(
    files: shared.Files,
    *,
    listing: shared.ListOptions,
    output: Annotated[str, FILES("--output", "-o", metavar="FILE", help="Where to write; - is stdout.")],
    form: shared.ListFormat = None,
    times: Annotated[bool, FILES("--times", help="Add each event's time, in seconds on the camera's clock.")] = False,
    numbers: Annotated[
        bool, FILES("--numbers", help="Add each event's number, counted from 0 before any cut.")
    ] = False,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Write each event's first two hits in mm and keV, as text or as (n, 8) .npy. Only the cuts that you give apply.

    Examples:

        conerad events convert run.root -o run.csv
        conerad events convert part*.tra.gz --window 600:730 -o peak.npy
    """
    from ...core.events.acquisition import Faults
    from ...shell.sources import sources
    from ...shell.targets import check_targets, events_target
    from ...tables import PAIR

    inputs, target = sources(files), events_target(output, form)
    check_targets([target], inputs + listing.companions())
    name, selection = shared.name_of(inputs), listing.selected(inputs, only_asked=True)
    with about(name):
        selection.require_events()
        if selection.events.is_cones and not (selection.events.has_places and selection.events.has_energies):
            raise InputError("it lists cones, with no hits to write. Give it to events find, or to events image --far.")
        if times and selection.events.times is None:
            raise InputError("it has no times, which --times needs. Drop that, or name their column t in --columns.")
    console.remark(name, selection.notices(), selection.remarks + (selection.events.faults or Faults()).warnings)
    names = ["event"] * numbers + ["time_s"] * times + [f"{role}_{'keV' if 'e' in role else 'mm'}" for role in PAIR]
    target.save_events(selection.chunks(numbers, times), len(selection), names if times or numbers else ())
    console.info(f"{name}: {len(selection):,} events, wrote {target}")

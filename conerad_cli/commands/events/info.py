"""`conerad events info`."""

from typing import Annotated, Any

from ...errors import about
from ...shell import console, options
from ...shell.panels import METHOD
from . import shared


@shared.reads_list
def info(
    files: shared.Files,
    source: Annotated[
        str | None, METHOD(metavar="X,Y,Z", help="A point source, in mm, for the angular resolution.")
    ] = None,
    *,
    listing: shared.ListOptions,
    as_json: options.Json = False,
    plot: options.Plot = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Count the events, and show how their hits were grouped, the camera's extent, the lines and the rate.

    Examples:

        conerad events info run.tra.gz --plot run.png
        conerad events info run.root --energy 662 --source 0,0,0 --json
    """
    from ...core.events.summary import parse_point, summarise
    from ...shell.sources import sources
    from ...shell.tables import print_table
    from ...shell.targets import STDOUT, check_targets, figure_target

    inputs, figure, point = sources(files), figure_target(plot), None if source is None else parse_point(source)
    check_targets([STDOUT, figure], inputs)
    name, selection = shared.name_of(inputs), listing.selected(inputs)
    with about(name):
        selection.require_events()
        figures = summarise(selection, point)
    console.remark(name, warnings=selection.doubts())
    if figure:
        from ...figures.event_summary import event_summary_figure

        figure.save_figure(event_summary_figure(selection, figures, point, shared.title_of(inputs)))
    if as_json:
        STDOUT.save_json(figures)
    else:
        print_table(["measure", "value"], _rows(figures))


def _rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    from ...core.events.selection import REASONS

    counts = {"events marked as bad": figures["flagged"], "events with no second hit": figures["unpaired"]}
    counts |= {"events with two hits or more": figures["pairs"]}
    counts |= {
        f"  with {size} hits": count for size, count in figures["by_hits"].items() if len(figures["by_hits"]) > 1
    }
    counts |= {f"dropped: {REASONS[reason][0]}": count for reason, count in figures["dropped"].items()}
    counts |= {"kept": figures["kept"], "of those, reordered": figures["reordered"]}
    rows = [("hits grouped", figures["grouping"])] * bool(figures["grouping"])
    rows += [("hits ordered", "by physics" if figures["order"] == "physics" else "as in the file")]
    rows += [(label, f"{count:,}") for label, count in counts.items() if count]
    for axis, ends in zip("xyz", figures["extent"] or (), strict=False):
        rows.append((f"{axis} (mm)", "{:.5g} to {:.5g}".format(*ends)))
    for line in figures["lines"]:
        label = f"line at {line['energy']:g} keV" + f", {line['nuclide'] or 'an escape peak'}" * bool(
            line["nuclide"] or line["escape"]
        )
        rows.append((label, f"{line['events']:,} events, {line['fwhm']:g} keV FWHM"))
    if not figures["lines"]:
        rows.append(("lines", "none"))
    if rate := figures.get("rate"):
        rows.append(("duration (s)", f"{figures['duration']:.4g}"))
        rows.append(("events a second", f"{sum(rate) / len(rate):.4g}, from {min(rate):.4g} to {max(rate):.4g}"))
    if "arm_fwhm" in figures:
        rows.append(("angular resolution measure, ARM (degrees FWHM)", f"{figures['arm_fwhm']:.3g}"))
    return rows

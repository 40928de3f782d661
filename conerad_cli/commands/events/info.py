"""`conerad events info`."""

from typing import Annotated, Any

from ...errors import about
from ...shell import console, options
from ...shell.panels import METHOD
from . import shared


def info(
    files: shared.Files,
    source: Annotated[
        str | None, METHOD(metavar="X,Y,Z", help="A point source, in mm, for the angular resolution.")
    ] = None,
    columns: shared.Columns = None,
    length_unit: shared.LengthUnit = None,
    energy_unit: shared.EnergyUnit = None,
    key: shared.Tree = None,
    energy: shared.Energy = None,
    window: shared.Window = None,
    min_distance: shared.MinDistance = None,
    reorder: shared.Reorder = False,
    limit: shared.Limit = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    quiet: options.Quiet = False,
) -> None:
    """Count the events, and show the camera's extent, the energy peaks and the angular resolution.

    Examples:

        conerad events info run.tra.gz --plot run.png
        conerad events info run.root --energy 662 --source 0,0,0 --json
    """
    from ...core.events.hits.cuts import Cuts
    from ...core.events.summary import parse_point, summarise
    from ...formats.events.listing import Reading
    from ...shell.sources import sources
    from ...shell.tables import print_table
    from ...shell.targets import STDOUT, check_targets, figure_target

    reading, cuts = Reading(columns, length_unit, energy_unit, key), Cuts(energy, window, min_distance, reorder, limit)
    inputs, figure, point = sources(files), figure_target(plot), None if source is None else parse_point(source)
    check_targets([STDOUT, figure], inputs)
    name, selection = shared.name_of(inputs), shared.selected(inputs, reading, cuts)
    with about(name):
        selection.require_events()
    figures = summarise(selection, point)
    console.remark(name, warnings=selection.doubts())
    if figure:
        from ...figures.event_summary import event_summary_figure

        figure.save_figure(event_summary_figure(selection, figures, point, name))
    if as_json:
        STDOUT.save_json(figures)
    else:
        print_table(["measure", "value"], _rows(figures))


def _rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    from ...core.events.hits.cuts import REASONS

    counts = {"events with no second hit": figures["unpaired"], "pairs of hits": figures["pairs"]}
    counts |= {f"dropped: {REASONS[reason][0]}": count for reason, count in figures["dropped"].items()}
    counts |= {"kept": figures["kept"], "of those, reordered": figures["reordered"]}
    rows = [(label, f"{count:,}") for label, count in counts.items() if count]
    rows += [
        (f"{axis} (mm)", "{:.5g} to {:.5g}".format(*ends)) for axis, ends in zip("xyz", figures["extent"], strict=True)
    ]
    rows.append(("energy peaks (keV)", ", ".join(f"{energy:.4g}" for energy in figures["energy_peaks"]) or "none"))
    return rows + [("ARM (degrees FWHM)", f"{figures[key]:.3g}") for key in ["arm_fwhm"] if key in figures]

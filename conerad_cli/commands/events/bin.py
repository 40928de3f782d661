"""`conerad events bin`."""

from typing import Annotated

from ...errors import about
from ...limits import describe
from ...shell import console, options
from ...shell.panels import CAMERA, METHOD
from . import shared


@shared.reads_list
def bin(
    files: shared.Files,
    tolerance: Annotated[float, METHOD(metavar="DEGREES", help="Keep axes this close to a radius.")] = 5,
    vertices: Annotated[int, METHOD(metavar="M", help="Vertices around the equator.")] = 48,
    angles: Annotated[int, METHOD(metavar="N+1", help="Opening angles.")] = 65,
    blur: Annotated[float, CAMERA(metavar="FWHM", help="Gaussian blur of the Compton angle, in degrees.")] = 0,
    *,
    listing: shared.ListOptions,
    output: options.Output = None,
    form: options.Format = None,
    no_record: options.NoRecord = False,
    plot: options.Plot = None,
    report: options.Report = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Turn a spherical camera's events into data for invert. Without -o, NAME.csv goes to NAME.data.npz.

    Examples:

        conerad events bin run.csv --blur 2
        conerad events bin run.csv --tolerance 3 -o - | conerad invert - --method tv -o run.nii
    """
    from ...core.binning import Binning, bin_events
    from ...record import Record
    from ...shell.batch import Naming
    from ...shell.sources import sources
    from ...shell.targets import check_targets, figure_target, report_target

    settings = Binning(tolerance=tolerance, vertices=vertices, angles=angles, blur=blur)
    inputs, figure, log = sources(files), figure_target(plot), report_target(report)
    target = Naming("data", output, None, form, False, usual="npz", bare=no_record).target(inputs[0])
    target.require_fit((vertices // 2, vertices, angles), "data")
    check_targets([target, figure, log], inputs)

    name, selection = shared.name_of(inputs), listing.selected(inputs)
    with about(name):
        result = bin_events(selection, settings)
    console.remark(name, result.notices, result.warnings)
    made, geometry = {"command": "events bin", "tolerance": tolerance}, {"dim": 3, **result.geometry}
    target.save(result.data, Record("data", made, geometry, radius_mm=result.radius, centre_mm=result.centre))
    if figure:
        from ...core.images.picture import Picture
        from ...figures.picture import picture_figure

        figure.save_figure(
            picture_figure(
                Picture(result.data, spacing=result.geometry["angle_spacing"]), title=shared.title_of(inputs)
            )
        )
    if log:
        log.save_json({"input": list(map(str, inputs)), "output": str(target), **result.report()})
    console.info(
        f"{name}: {result.binned:,} of {len(selection):,} events on a sphere of radius {result.radius:.4g} mm, "
        f"{describe(result.data.shape)} data, wrote {target}"
    )

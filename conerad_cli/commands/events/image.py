"""`conerad events image`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from ...errors import about
from ...limits import describe
from ...shell import console, options
from ...shell.panels import CAMERA, METHOD, REGION
from . import shared

if TYPE_CHECKING:
    from ...core.events.imaging.reconstruction import EventImage
    from ...record import Record


@shared.reads_list
def image(
    files: shared.Files,
    box: Annotated[
        str | None,
        REGION(
            metavar="WALLS",
            help="In mm: a half side about the origin, or x0:x1,y0:y1,z0:z1.",
            show_default="around the source",
        ),
    ] = None,
    far: Annotated[bool, REGION("--far", help="Map directions, for distant sources.")] = False,
    size: Annotated[int | None, REGION(metavar="N", help="Voxels along the longest side.", show_default="64")] = None,
    voxel: Annotated[float | None, REGION(metavar="MM", help="The side of a voxel.")] = None,
    method: Annotated[str, METHOD(metavar="NAME", help="auto (tv), tv, mlem or backprojection.")] = "auto",
    lam: Annotated[str, METHOD("--lambda", metavar="X|auto", help="The strength of tv.")] = "auto",
    iterations: Annotated[int | None, METHOD(metavar="N", help="Passes over all events.")] = None,
    blur: Annotated[
        float | None,
        CAMERA(
            metavar="FWHM", help="Gaussian blur of the Compton angle, in degrees.", show_default="4, with long tails"
        ),
    ] = None,
    position_error: Annotated[
        float | None, CAMERA(metavar="MM", help="A hit's deviation.", show_default="0.7; 0 with --blur")
    ] = None,
    *,
    listing: shared.ListOptions,
    output: options.Output = None,
    form: options.Format = None,
    plot: options.Plot = None,
    report: options.Report = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Reconstruct the activity, from any camera. Without -o, NAME.csv goes to NAME.recon.npy, and stdin to stdout.

    Examples:

        conerad events image run.csv --plot run.png
        conerad events image run.root --energy 662 --window 600:730 --box 60 -o run.nii
        conerad events image sky.tra.gz --far --report sky.json
    """
    from ...core.events.imaging.cones import Resolution
    from ...core.events.imaging.reconstruction import Imaging, make_image
    from ...shell.batch import Naming
    from ...shell.sources import sources
    from ...shell.targets import check_targets, figure_target, report_target

    strength, resolution = options.number_or_auto("--lambda", lam), Resolution(blur, position_error)
    settings = Imaging(box, far, size, voxel, method, strength, iterations, resolution, threads)
    inputs, figure, log = sources(files), figure_target(plot), report_target(report)
    target, region = Naming("recon", output, None, form, False).target(inputs[0]), settings.region()
    target.require_fit((2, 2, 2) if region is None else tuple(side for side in region.shape if side > 1), "image")
    check_targets([target, figure, log], inputs)

    name, selection = shared.name_of(inputs), listing.selected(inputs)
    with about(name):
        result = make_image(selection, settings)
    console.remark(name, result.notices, result.warnings)
    made = options.stated(far=far, method=result.method, lam=strength, iterations=iterations, **asdict(resolution))
    made |= listing.stated_cuts()
    target.save(result.image, _record(result, {"command": "events image", **made}))
    if figure:
        from ...figures.event_image import event_image_figure

        figure.save_figure(event_image_figure(result, name))
    if log:
        log.save_json({"input": list(map(str, inputs)), "output": str(target), **result.report()})
    peak = "towards ({:.3f}, {:.3f}, {:.3f})" if far else "at ({:.1f}, {:.1f}, {:.1f}) mm"
    console.info(
        f"{name}: {len(selection):,} events, method {result.method}, {result.outlier_share:.0%} outliers, "
        f"peak {peak.format(*result.peak)}, {describe(result.image.shape)}, wrote {target}"
    )


def _record(result: "EventImage", settings: dict[str, Any]) -> "Record":
    from ...record import Record

    if result.box is None:
        return Record("image", settings)
    sides = [high - low for low, high in result.box]
    normal = "xyz"[sides.index(min(sides))] if result.image.ndim == 2 else "z"
    centre = [(low + high) / 2 for low, high in result.box]
    return Record("image", settings, radius_mm=max(sides) / 2, centre_mm=centre, normal=normal.strip("z") or None)

"""`conerad events image`."""

from typing import Annotated

from ...errors import about
from ...limits import describe
from ...shell import console, options
from ...shell.panels import CAMERA, METHOD, REGION
from . import shared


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
        CAMERA(metavar="FWHM", help="Gaussian blur of the Compton angle, in degrees.", show_default="each cone's own"),
    ] = None,
    position_error: Annotated[
        float | None, CAMERA(metavar="MM", help="A hit's deviation along each axis.", show_default="0.5; 0 with --blur")
    ] = None,
    attenuation_map: shared.MapFile = None,
    attenuation_unit: shared.MapUnit = "1/cm",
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
    """Reconstruct the activity, from any camera. Without -o, NAME.csv goes to NAME.recon.npy, and stdin to stdout.

    Examples:

        conerad events image run.csv --plot run.png
        conerad events image hits.root --nuclide Cs-137 --box 60 -o run.nii
        conerad events image body.csv --box 100 --attenuation-map ct.nii --attenuation-unit hu
        conerad events image sky.tra.gz --far --report sky.json
    """
    from ...core.events.imaging.reconstruction import make_image
    from ...core.events.imaging.settings import Imaging
    from ...core.events.kinematics import as_direction
    from ...record import Record
    from ...shell.batch import Naming
    from ...shell.sources import sources
    from ...shell.targets import check_targets, figure_target, report_target

    strength = options.number_or_auto("--lambda", lam)
    settings = Imaging(
        box=box,
        far=far,
        size=size,
        voxel=voxel,
        method=method,
        lam=strength,
        iterations=iterations,
        blur=blur,
        position_error=position_error,
        attenuation=shared.attenuation_of(attenuation_map, attenuation_unit),
        threads=threads,
    )
    inputs, figure, log = sources(files), figure_target(plot), report_target(report)
    target, region = Naming("recon", output, None, form, False, bare=no_record).target(inputs[0]), settings.region()
    target.require_fit((2, 2, 2) if region is None else tuple(side for side in region.shape if side > 1), "image")
    check_targets([target, figure, log], sources([*files, *filter(None, [attenuation_map])]) + listing.companions())

    name, selection = shared.name_of(inputs), listing.selected(inputs)
    with about(name):
        result = make_image(selection, settings)
    console.remark(name, result.notices, result.warnings)
    made = options.stated(
        far=result.box is None,
        method=result.method,
        lam=strength,
        iterations=iterations,
        blur=blur,
        position_error=position_error,
    )
    made |= listing.stated_cuts() | options.stated(
        attenuation_map=attenuation_map, calibration=listing.calibration, poses=listing.poses, unit=result.unit
    )
    target.save(
        result.image, Record("image", {"command": "events image", **made}).at(result._place, max(result.image.shape))
    )
    peak = (
        f"peak towards {as_direction(result.peak)}"
        if result.box is None
        else "peak at ({:.1f}, {:.1f}, {:.1f}) mm".format(*result.peak)
    )
    if figure:
        from ...figures.event_image import event_image_figure

        figure.save_figure(event_image_figure(result, selection, f"{shared.title_of(inputs)}: {peak}"))
    if log:
        log.save_json({"input": list(map(str, inputs)), "output": str(target), **result.report()})
    console.info(
        f"{name}: {result.counts['kept']:,} events, method {result.method}, {result.outlier_share:.0%} outliers, "
        f"{peak}, {describe(result.image.shape)}, wrote {target}"
    )

"""`conerad events simulate`."""

from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Context

from ...errors import about
from ...shell import console, options
from ...shell.panels import CAMERA, OBJECT
from . import shared


def simulate(
    image: Annotated[str | None, Argument(metavar="[IMAGE]", help="The activity, in 2-D or 3-D; - is stdin.")] = None,
    phantom: Annotated[str | None, OBJECT(metavar="NAME", help="A phantom in place of an image.")] = None,
    box: Annotated[
        str,
        OBJECT(
            metavar="WALLS", help="In mm: a half side, or x0:x1,y0:y1,z0:z1.", show_default="the image's own; else 60"
        ),
    ] = "60",
    energy: Annotated[float, OBJECT(metavar="KEV", help="The photons' energy.")] = 662,
    source: Annotated[
        list[str] | None,
        OBJECT(metavar="LINES@PLACE", help="For the cube, a point: Cs-137@35,60 in degrees, or 511@0,20,100 in mm."),
    ] = None,
    background: Annotated[
        float, OBJECT(metavar="STRENGTH", help="For the cube, photons from all sides; a source has 1.")
    ] = 0,
    attenuation_map: shared.MapFile = None,
    attenuation_unit: shared.MapUnit = "1/cm",
    camera: Annotated[
        str, CAMERA(metavar="NAME", help="sphere, cylinder or panel, for pairs; cube, for raw hits.")
    ] = "sphere",
    resolution: Annotated[
        float | None, CAMERA(metavar="PERCENT", help="The cube's FWHM in energy, at 662 keV.", show_default="1.2")
    ] = None,
    threshold: Annotated[
        float | None, CAMERA(metavar="KEV", help="The least that the cube's pixels see.", show_default="30")
    ] = None,
    events: Annotated[int, CAMERA(metavar="N", help="Events to detect.", parser=options.whole)] = 100_000,
    blur: Annotated[float, CAMERA(metavar="FWHM", help="Gaussian blur of the Compton angle, in degrees.")] = 0,
    seconds: Annotated[
        float | None, CAMERA(metavar="S", help="Count for this long, from sources such as Cs-137@0,0,1000@2MBq.")
    ] = None,
    poses: Annotated[
        str | None, CAMERA(metavar="FILE", help="Move the cube among such sources, along this path.")
    ] = None,
    gains: Annotated[str | None, CAMERA(metavar="A,B,C,D", help="A fault: the gains of the cube's quadrants.")] = None,
    drift: Annotated[
        float | None, CAMERA(metavar="PERCENT", help="A fault: the gain rises by this over the run.")
    ] = None,
    hot_pixel: Annotated[str | None, CAMERA(metavar="X,Y", help="A fault: this pixel fires by itself.")] = None,
    channel: Annotated[
        float | None, CAMERA(metavar="KEV", help="Write energies as adc, in channels this wide.")
    ] = None,
    seed: Annotated[int | None, CAMERA(metavar="S", help="Make the list repeatable.")] = None,
    output: options.Output = None,
    form: shared.ListFormat = None,
    key: options.Key = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    *,
    context: Context,
) -> None:
    """Make an event list, photon by photon. Without -o it goes to NAME.events.npy, and from stdin to stdout.

    Examples:

        conerad events simulate --phantom spots --blur 5 --seed 1 -o spots.csv.gz
        conerad events simulate scan.nii --camera panel --events 1e6 --box 100
        conerad events simulate --camera cube --source Cs-137@35,60 --source Co-60@70,200@0.5 -o hits.csv
    """
    from numpy.lib.recfunctions import structured_to_unstructured

    from ...camera_files import trajectory_from
    from ...core.events.simulation.exposure import Exposure, simulate_events
    from ...core.events.simulation.faults import Flaws
    from ...shell.sources import Source
    from ...shell.targets import check_targets, events_target

    settings = Exposure(
        camera=camera,
        events=events,
        box=box if getattr(context.get_parameter_source("box"), "name", "") == "COMMANDLINE" else None,
        energy=energy,
        blur=blur,
        seed=seed,
        source=source,
        background=background,
        resolution=resolution,
        threshold=threshold,
        seconds=seconds,
        poses=trajectory_from(poses),
        flaws=Flaws(gains=gains, drift=drift, hot_pixel=hot_pixel, channel=channel),
    )
    settings.require_one_source(image is not None, phantom)
    origin, ending = Source(image or phantom or camera), f"events.{(form or 'npy').lower().lstrip('.')}"
    target = events_target(output or ("-" if image and origin.is_stream else origin.renamed(ending)), form)
    check_targets([target], [Source(name) for name in (image, attenuation_map, poses) if name])
    activity = origin.load("image", key) if image else None
    attenuation = shared.attenuation_of(attenuation_map, attenuation_unit)
    with about(origin) if image else nullcontext():
        found, warnings = simulate_events(activity, phantom, settings, attenuation)
    is_placed = activity is not None and activity.place is not None and activity.place.unit == "mm"
    note = "kept its own size and place (--box)." if settings.box is None else "moved and scaled it to fill --box."
    console.remark(origin, [note] * is_placed, warnings)
    names = found.dtype.names or ()
    rows = structured_to_unstructured(found) if names else found
    target.save_events((rows[start : start + 2**16] for start in range(0, len(rows), 2**16)), len(rows), names)
    count = int(found["event"][-1]) + 1 if names else len(found)
    console.info(f"{origin}: {count:,} events in a {camera}, wrote {target}")

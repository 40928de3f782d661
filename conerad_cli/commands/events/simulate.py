"""`conerad events simulate`."""

from contextlib import nullcontext
from typing import Annotated

from typer import Argument

from ...errors import about
from ...shell import console, options
from ...shell.panels import CAMERA, OBJECT
from . import shared


def simulate(
    image: Annotated[str | None, Argument(metavar="[IMAGE]", help="The activity, in 2-D or 3-D; - is stdin.")] = None,
    phantom: Annotated[str | None, OBJECT(metavar="NAME", help="A phantom in place of an image.")] = None,
    box: Annotated[str, OBJECT(metavar="WALLS", help="In mm: a half side, or x0:x1,y0:y1,z0:z1.")] = "60",
    energy: Annotated[float, OBJECT(metavar="KEV", help="The photons' energy.")] = 662,
    camera: Annotated[str, CAMERA(metavar="NAME", help="sphere, cylinder or panel.")] = "sphere",
    events: Annotated[int, CAMERA(metavar="N", help="Events to detect.", parser=options.whole)] = 100_000,
    blur: Annotated[float, CAMERA(metavar="FWHM", help="Gaussian blur of the Compton angle, in degrees.")] = 0,
    seed: Annotated[int | None, CAMERA(metavar="S", help="Make the list repeatable.")] = None,
    output: options.Output = None,
    form: shared.ListFormat = None,
    key: options.Key = None,
    quiet: options.Quiet = False,
) -> None:
    """Make an event list, photon by photon. Without -o it goes to NAME.events.npy, and from stdin to stdout.

    Examples:

        conerad events simulate --phantom spots --blur 5 --seed 1 -o spots.csv.gz
        conerad events simulate scan.nii --camera panel --events 1e6 --box 100
    """
    from ...core.events.simulation.layers import Exposure, simulate_events
    from ...shell.sources import Source
    from ...shell.targets import check_targets, events_target

    settings, source = Exposure(camera, events, box, energy, blur, seed), Source(image or phantom or "-")
    settings.require_one_source(image is not None, phantom)
    ending = f"events.{(form or 'npy').lower().lstrip('.')}"
    target = events_target(output or ("-" if image and source.is_stream else source.renamed(ending)), form)
    check_targets([target], [source] if image else [])
    activity = source.load("image", key).array if image else None
    with about(source) if image else nullcontext():
        found = simulate_events(activity, phantom, settings)
    target.save_events((found[start : start + 2**16] for start in range(0, events, 2**16)), events)
    console.info(f"{source}: {events:,} events in a {camera}, wrote {target}")

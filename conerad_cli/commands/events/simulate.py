from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Context

from ...errors import about
from ...options import fill
from ...options.events import SimulateOptions
from ...shell import console, options
from . import shared


def simulate(
    image: Annotated[str | None, Argument(metavar="[IMAGE]", help="The activity, in 2-D or 3-D; - is stdin.")] = None,
    *,
    context: Context,
    args: SimulateOptions,
    output: options.Output = None,
    form: shared.ListFormat = None,
    key: options.Key = None,
) -> None:
    """Simulate an event list by Monte Carlo. Without -o it goes to NAME.events.npy, and from stdin to stdout.

    Examples:

        conerad events simulate --phantom spots --blur 5 --seed 1 -o spots.csv.gz
        conerad events simulate scan.nii --camera panel --events 1e6 --box 100
        conerad events simulate --camera cube --source Cs-137@35,60 --source Co-60@70,200@0.5 -o hits.csv
    """
    from numpy.lib.recfunctions import structured_to_unstructured

    from ...camera_files import timed_poses_from
    from ...core.events.acquisition import CHUNK_EVENTS
    from ...core.events.simulation.runs import simulate_events
    from ...core.events.simulation.settings import CameraFaults, EventSimulation
    from ...geometry_files import phantom_stem
    from ...shell.inputs import InputFile
    from ...shell.targets import check_targets, events_target

    is_box_given = getattr(context.get_parameter_source("box"), "name", "") == "COMMANDLINE"
    settings = fill(
        EventSimulation,
        vars(args),
        box=args.box if is_box_given else None,
        poses=timed_poses_from(args.poses),
        faults=fill(CameraFaults, vars(args)),
    )
    settings.require_one_source(image is not None, args.phantom)
    origin, ending = InputFile(image or args.phantom or args.camera), f"events.{(form or 'npy').lower().lstrip('.')}"
    usual_name = (origin if image else InputFile(phantom_stem(origin.name))).with_ending(ending)
    target = events_target(output or ("-" if image and origin.is_stream else usual_name), form)
    check_targets([target], [image, args.attenuation_map, args.poses])
    activity = origin.load("image", key) if image else None
    attenuation = shared.load_attenuation(args)
    with about(origin) if image else nullcontext():
        found, warnings = simulate_events(activity, args.phantom, settings, attenuation)
    if activity is not None and activity.place is not None and activity.place.unit == "mm":
        note = "moved and scaled it to fill --box." if is_box_given else "kept its own size and place (--box)."
        console.remark(origin, [note])
    console.remark(origin, warnings=warnings)
    names = found.dtype.names or ()
    rows = structured_to_unstructured(found) if names else found
    chunks = (rows[start : start + CHUNK_EVENTS] for start in range(0, len(rows), CHUNK_EVENTS))
    target.save_events(chunks, len(rows), names)
    count = int(found["event"][-1]) + 1 if names else len(found)
    console.info(f"{origin}: {count:,} events in a {args.camera}, wrote {target}")

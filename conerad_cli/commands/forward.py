from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import about, parse_fraction
from ..limits import describe
from ..options import fill
from ..options.radon import ForwardOptions
from ..shell import console, options

if TYPE_CHECKING:
    from ..core.arrays import Array
    from ..core.radon.simulation import Scene, SimulatedData


def forward(
    images: Annotated[list[str] | None, Argument(metavar="[IMAGE...]", help="Images or volumes; - is stdin.")] = None,
    *,
    args: ForwardOptions,
    batch_args: options.BatchOptions,
    plot: options.Plot = None,
) -> None:
    """Simulate the camera's data. Without -o, NAME.png goes to NAME.data.npy, and stdin to stdout.

    Examples:

        conerad forward --phantom smiley --noise 0.04 --seed 1
        conerad forward --phantom spots --size 101 --vertices 32 --tilt 20 --arc 0:270
        conerad forward --phantom random:1-100 --size 65 --noise 4% --seed 0
        conerad forward photo.png --fit --blur 3 -o data.npz
        conerad phantom spots -o - | conerad forward - --counts 1e6 > counts.npy
    """
    from ..core.images.phantoms import stack_of
    from ..core.radon import simulation
    from ..core.radon.layout import Arrangement
    from ..geometry_files import camera_from, files_among, layout_from, phantom_from, phantom_stem
    from ..record import Record
    from ..shell.batch import Batch, Task, plan_outputs
    from ..shell.inputs import InputFile
    from ..shell.targets import Target, check_targets, figure_target

    settings = fill(
        simulation.Simulation,
        vars(args),
        noise=parse_fraction("--noise", args.noise),
        camera=camera_from(vars(args)),
        arrangement=fill(Arrangement, vars(args), layout=layout_from(args.layout)),
    )
    phantom, size, draws = args.phantom, args.size, args.draws
    is_stack = batch_args.stack or batch_args.stack_axis is not None
    simulation.require_one_source(bool(images), phantom, size, args.fit or is_stack)
    figure = figure_target(plot)
    noise, counts, seed = settings.noise, args.counts, args.seed
    recorded = options.stated(
        command="forward", phantom=phantom, noise=noise, counts=counts, seed=seed, fit=args.fit, draws=draws
    )

    def save(name: object, target: Target, result: "SimulatedData", record: Record, side: int | None) -> None:
        if side and args.opening_angles:  # their number is then no guide to the image's size
            record = replace(record, settings=record.settings | {"size": side})
        console.remark(name, result.notices, result.warnings)
        record = replace(record, counts_per_unit=result.counts_per_unit, stack=record.stack or bool(draws))
        record = replace(record, radius_mm=args.radius_mm or record.radius_mm)
        target.save(result.data, record := settings.arrangement.into(record))
        if figure:
            figure.save_picture(result.data, record, InputFile(str(name)).title)
        console.info(f"{name}: {describe(result.data.shape)} data, wrote {target}")

    if phantom is not None:
        shapes = phantom_from(phantom)
        settings = simulation.for_phantom(shapes, settings)
        shape = simulation.phantom_shape(shapes, size, settings)
        record = Record("data", recorded, settings.geometry().stated(), stack=bool(stack_of(shapes)))
        is_file = not isinstance(shapes, str)
        source = InputFile(phantom if is_file else phantom_stem(phantom))
        for target in plan_outputs([source], "data", batch_args).values():
            target.require_fit((draws, *shape) if draws else shape, "data")
            check_targets([target, figure], [*files_among(vars(args)), phantom if is_file else None])
            save(phantom, target, simulation.simulate_phantom(shapes, size, settings), record, size)
        return

    def prepare(source: InputFile, target: Target) -> "Task[Scene]":
        loaded = source.load("image", batch_args.key, batch_args.stack, batch_args.stack_axis)
        with about(source):
            scenes = simulation.prepare(loaded, settings)
        shape = (draws or len(scenes), *scenes[0].shape) if draws or loaded.stack else scenes[0].shape
        target.require_fit(shape, "data")
        image_shape, side = loaded.parts.shape[1:], len(scenes[0].image)
        padding = {} if set(image_shape) == {side} else {"padded_from": list(image_shape), "padded_to": side}
        record = Record("data", recorded | padding, scenes[0].geometry.stated(), loaded.stack)
        return Task(source, target, record.at(loaded.place and loaded.place.padded(image_shape, side), side), scenes)

    def deliver(task: "Task[Scene]", data: "list[Array]") -> None:
        with about(task.source):
            result = simulation.add_noise_and_gaps(task.parts, data, settings, task.record.stack)
        save(task.source, task.target, result, task.record, len(task.parts[0].image))

    batch = Batch(images or [], "data", batch_args, plot, also_read=files_among(vars(args)))
    batch.run(prepare, lambda scenes: simulation.simulate(scenes, settings), deliver)

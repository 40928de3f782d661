"""`conerad forward`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import InputError, about, share
from ..limits import describe
from ..shell import console, options
from ..shell.panels import CAMERA, NOISE, OBJECT

if TYPE_CHECKING:
    from ..core.arrays import Array
    from ..core.radon.simulation import Measurement, Scene


def forward(
    images: Annotated[list[str] | None, Argument(metavar="[IMAGE...]", help="Images or volumes; - is stdin.")] = None,
    phantom: Annotated[
        str | None, OBJECT(metavar="NAME|FILE", help="Integrate a phantom, or a table of shapes, directly.")
    ] = None,
    dim: Annotated[int | None, OBJECT(metavar="2|3", help="The phantom's dimension.", show_default="2")] = None,
    size: Annotated[int | None, OBJECT(metavar="N", help="Sample the phantom as an image of this side.")] = None,
    vertices: Annotated[
        int | None, CAMERA(metavar="M", help="Vertices around the circle or equator.", show_default="256 for 301")
    ] = None,
    angles: Annotated[int | None, CAMERA(metavar="N+1", help="Opening angles.", show_default="the side")] = None,
    noise: Annotated[
        str | None, NOISE(metavar="LEVEL", help="Gaussian noise of this relative L2 norm: 0.04 or 4%.")
    ] = None,
    counts: Annotated[float | None, NOISE(metavar="TOTAL", help="Poisson counts with this expected total.")] = None,
    seed: Annotated[int | None, NOISE(metavar="S", help="Make the noise repeatable.")] = None,
    draws: Annotated[int | None, NOISE(metavar="N", help="Write a stack of so many draws of the noise.")] = None,
    fit: Annotated[bool, OBJECT("--fit", help="Pad until the whole picture lies inside the unit disc.")] = False,
    weight: options.Weight = None,
    attenuation: options.Attenuation = None,
    blur: options.Blur = None,
    angle_spacing: options.AngleSpacing = None,
    layout: options.Layout = None,
    tilt: options.Tilt = None,
    arc: Annotated[
        str | None, CAMERA(metavar="START:STOP", help="Measure only at the vertices within these degrees.")
    ] = None,
    max_angle: Annotated[float | None, CAMERA(metavar="DEGREES", help="Measure only up to this opening angle.")] = None,
    output: options.Output = None,
    out_dir: options.OutDir = None,
    form: options.Format = None,
    no_record: options.NoRecord = False,
    key: options.Key = None,
    stack: options.Stack = False,
    stack_axis: options.StackAxis = None,
    skip_existing: options.SkipExisting = False,
    plot: options.Plot = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Simulate the camera's data. Without -o, NAME.png goes to NAME.data.npy, and stdin to stdout.

    Examples:

        conerad forward --phantom smiley --noise 0.04 --seed 1
        conerad forward --phantom spots --size 101 --vertices 32 --tilt 20 --arc 0:270
        conerad forward photo.png --fit --blur 3 -o data.npz
        conerad phantom spots -o - | conerad forward - --counts 1e6 > counts.npy
    """
    from ..companions import layout_from, phantom_from
    from ..core.radon import simulation
    from ..core.radon.layout import Arrangement
    from ..record import Record
    from ..shell.batch import Failures, Naming, Task, run
    from ..shell.sources import Source, sources
    from ..shell.targets import Target, check_targets, figure_target

    flags = options.stated(weight=weight, attenuation=attenuation, blur=blur, angle_spacing=angle_spacing)
    settings = simulation.Simulation(
        vertices=vertices,
        angles=angles,
        noise=share("--noise", noise),
        counts=counts,
        seed=seed,
        fit=fit,
        threads=threads,
        dim=dim,
        camera=flags,
        arrangement=Arrangement(layout=layout_from(layout), tilt=tilt, arc=arc, max_angle=max_angle),
        draws=draws,
    )
    simulation.require_one_source(bool(images), phantom, size, fit or stack or stack_axis is not None)
    inputs, figure = sources(images or []), figure_target(plot)
    if figure and len(inputs) > 1:
        raise InputError("--plot draws one input. Run it for each.")

    made = options.stated(
        command="forward", phantom=phantom, noise=settings.noise, counts=counts, seed=seed, fit=fit, draws=draws
    )
    tables = [Source(name) for name in (layout, phantom) if name and Source(name).status()]

    def save(name: object, target: Target, result: "Measurement", record: Record) -> None:
        console.remark(name, result.notices, result.warnings)
        record = replace(record, counts_per_unit=result.counts_per_unit, stack=record.stack or bool(draws))
        target.save(result.data, record := settings.arrangement.into(record))
        if figure:
            from ..core.images.picture import Picture
            from ..core.intake import Input
            from ..figures.picture import picture_figure

            shown = Picture.of(Input(result.data, record.stack, record, []))
            figure.save_figure(picture_figure(shown, title=Source(str(name)).title))
        console.info(f"{name}: {describe(result.data.shape)} data, wrote {target}")

    naming = Naming("data", output, out_dir, form, skip_existing, bare=no_record)
    if phantom is not None:
        shapes = phantom_from(phantom)
        settings = simulation.for_phantom(shapes, settings)
        shape, record = (
            simulation.phantom_shape(shapes, size, settings),
            Record("data", made, asdict(settings.geometry())),
        )
        for target in naming.plan([Source(phantom)]).values():
            target.require_fit((draws, *shape) if draws else shape, "data")
            check_targets([target, figure], tables)
            save(phantom, target, simulation.measure_phantom(shapes, size, settings), record)
        return

    def prepare(source: Source, target: Target) -> "Task[Scene]":
        loaded = source.load("image", key, stack, stack_axis)
        with about(source):
            scenes = simulation.prepare(loaded, settings)
        target.require_fit((draws or len(scenes),) * (loaded.stack or bool(draws)) + scenes[0].shape, "data")
        side = len(scenes[0].image)
        padding = (
            {"padded_from": list(loaded.parts.shape[1:]), "padded_to": side}
            if set(loaded.parts.shape[1:]) != {side}
            else {}
        )
        record = Record("data", made | padding, asdict(scenes[0].geometry), loaded.stack)
        return Task(
            source, target, record.at(loaded.place and loaded.place.padded(loaded.parts.shape[1:], side), side), scenes
        )

    def deliver(task: "Task[Scene]", data: "list[Array]") -> None:
        with about(task.source):
            result = simulation.measure(task.parts, data, settings, task.record.stack)
        save(task.source, task.target, result, task.record)

    plan, failures = naming.plan(inputs), Failures(len(inputs) > 1)
    check_targets([*plan.values(), figure], inputs + tables)
    run(plan, prepare, lambda scenes: simulation.simulate(scenes, settings), deliver, failures)
    failures.end(len(plan))

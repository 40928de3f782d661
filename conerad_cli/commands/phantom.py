from typing import Annotated

from typer import Argument

from ..options import Option
from ..shell import console, options


def phantom(
    name: Annotated[
        str,
        Argument(
            metavar="[NAME]",
            help="smiley, shepp-logan, disc, ball, blobs, spots, random:N or random:A-B (a stack); or a table.",
        ),
    ] = "smiley",
    size: Annotated[int | None, Option("Object", "Pixels along each side.", "N", shown="301; 65 in 3-D")] = None,
    dim: Annotated[int, Option("Object", "An image or a volume.", "2|3")] = 2,
    list_names: Annotated[bool, Option("Object", "List the phantoms and exit.", flags=("--list",))] = False,
    output: options.Output = None,
    form: options.Format = None,
    no_record: options.NoRecord = False,
    plot: options.Plot = None,
) -> None:
    """Make a test object, as pixel means. Without -o it goes to NAME.npy.

    Examples:

        conerad phantom smiley
        conerad phantom shepp-logan --size 512 -o head.png
        conerad phantom spots --dim 3 --plot slices.png
        conerad phantom random:1-100 --size 65
    """
    from ..core.images.phantoms import PHANTOMS, RANDOM_NAMES, image_shape, phantom_image
    from ..geometry_files import phantom_from, phantom_stem
    from ..limits import describe
    from ..record import Record
    from ..shell.inputs import InputFile
    from ..shell.targets import STDOUT, array_target, check_targets, figure_target, format_extension

    if list_names:
        known = {key: entry.description for key, entry in PHANTOMS.items()} | RANDOM_NAMES
        STDOUT.save_text("".join(f"{key:12} {description}\n" for key, description in known.items()))
        return
    shapes = phantom_from(name)
    dim = 3 if getattr(shapes, "dim", None) == 3 else dim
    shape, is_file = image_shape(shapes, size, dim), not isinstance(shapes, str)
    usual_name = InputFile(name if is_file else phantom_stem(name)).with_ending(format_extension(form))
    target = array_target(usual_name if output is None else output, form, bare=no_record)
    target.require_fit(shape, "image")
    figure = figure_target(plot)
    check_targets([target, figure], [name] if is_file else [])
    image = phantom_image(shapes, size, dim)
    settings = {"command": "phantom", "name": name, "size": shape[-1], "dim": dim}
    record = Record("image", settings, stack=len(shape) > dim)
    target.save(image, record)
    if figure:
        figure.save_picture(image, record, InputFile(name).title)
    console.info(f"{name}: {describe(image.shape)}, wrote {target}")

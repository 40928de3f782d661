"""`conerad view`."""

import os
from typing import Annotated

from typer import Argument

from ..errors import InputError, about, require_number
from ..shell import console, options
from ..shell.panels import FILES, REGION

# The most voxels a side to which an image under another is resampled.
UNDER_SIDE = 384


def view(
    file: Annotated[str, Argument(metavar="FILE", help="An image, volume, stack, sky map or data; - is stdin.")],
    at: Annotated[
        str | None, REGION(metavar="X,Y,Z", help="Slice through this place.", show_default="the brightest")
    ] = None,
    over: Annotated[str | None, REGION(metavar="FILE", help="Lay it over another volume, such as a CT.")] = None,
    span: Annotated[str | None, REGION("--range", metavar="LOW:HIGH", help="The ends of the colour scale.")] = None,
    title: Annotated[str | None, FILES(metavar="TEXT", help="The heading.", show_default="the file's name")] = None,
    dpi: Annotated[int, FILES(metavar="N", help="A figure's pixels in an inch.")] = 150,
    data: Annotated[bool, FILES("--data", help="Label the axes as those of data, for a file with no record.")] = False,
    output: Annotated[
        str | None,
        FILES("--output", "-o", metavar="FIGURE", help="A .png, .pdf, .svg, .jpg or .html; - is a page on stdout."),
    ] = None,
    key: options.Key = None,
    stack: options.Stack = False,
    stack_axis: options.StackAxis = None,
    quiet: options.Quiet = False,
) -> None:
    """Look at a result, in a figure or in a page that works offline. Without -o, NAME.nii goes to NAME.html.

    Examples:

        conerad view run.nii
        conerad view run.nii --over ct.nii --at 20,-10,30 -o figure.pdf
    """
    from ..core.images.picture import Picture, parse_range
    from ..formats import extension_of
    from ..shell.sources import sources
    from ..shell.targets import FIGURES, Target, check_targets

    require_number("--dpi", dpi, 20, 1200)
    source, *others = inputs = sources([file, *([] if over is None else [over])])
    name = output if output is not None else "-" if source.is_stream else source.renamed("html")
    target = Target(name, extension_of(name))
    if target.extension not in (*FIGURES, "html", "htm"):
        if not target.is_stream:
            raise InputError(f"{name}: view writes .html, .png, .pdf, .svg or .jpg. Use one of these extensions.")
        target = Target(name, "html")
    if target.descriptor is not None and output is None and os.isatty(target.descriptor):
        raise InputError("stdout: it is a terminal, and the output is a page. Name a file with -o.")
    check_targets([target], inputs)

    picture = Picture.of(source.load("data" if data else None, key, stack, stack_axis), data)
    under = Picture.of(others[0].load("image", None, most_side=UNDER_SIDE)) if others else None
    with about(source):
        picture.require_content()
        point, limits = None if at is None else picture.point(at, "--at"), parse_range(span, picture.array)
    if under is not None:
        with about(f"{source} and {others[0]}"):
            picture.require_meeting(under)
    heading = str(source) if title is None else title
    if target.extension in FIGURES:
        from ..figures.picture import picture_figure

        target.save_figure(picture_figure(picture, title=heading, at=point, limits=limits, under=under), dpi)
    else:
        from ..figures.viewer import page

        text, notices = page(picture, title=heading, at=point, limits=limits, under=under)
        console.remark(source, notices)
        target.save_text(text)
    console.info(f"{source}: {picture.extent()}, wrote {target}")

"""`conerad compare`."""

from typing import Annotated

from typer import Argument, Exit

from ..errors import about, require_number
from ..shell import console, options
from ..shell.panels import FILES, METHOD

LABELS = {
    "relative_error": "relative error (L2)",
    "rmse": "RMSE",
    "max_error": "largest error",
    "psnr": "PSNR (dB)",
    "ssim": "SSIM",
    "scale": "fitted scale",
}


def compare(
    image: Annotated[str, Argument(metavar="IMAGE", help="The image to judge; - is stdin.")],
    reference: Annotated[str, Argument(metavar="REFERENCE", help="The truth.")],
    as_json: options.Json = False,
    max_error: Annotated[
        float | None, METHOD(metavar="X", help="End with status 1 if the relative error exceeds this.")
    ] = None,
    disc: Annotated[bool, METHOD("--disc", help="Count only the pixels in the unit disc or ball.")] = False,
    rescale: Annotated[bool, METHOD("--rescale", help="First multiply the image by the best factor.")] = False,
    key: options.Key = None,
    reference_key: Annotated[str | None, FILES(metavar="NAME", help="--key for the reference, if it differs.")] = None,
    plot: options.Plot = None,
    quiet: options.Quiet = False,
) -> None:
    """Measure how far an image is from a reference.

    Examples:

        conerad compare data.recon.npy smiley.npy --plot difference.png
        conerad invert data.npy -o - | conerad compare - smiley.npy --json --max-error 0.1
    """
    from ..core.images.metrics import compare_images
    from ..shell.sources import sources
    from ..shell.tables import print_table
    from ..shell.targets import STDOUT, check_targets, figure_target

    require_number("--max-error", max_error, 0)
    inputs, figure = sources([image, reference]), figure_target(plot)
    check_targets([STDOUT, figure], inputs)
    given, truth = inputs[0].load(None, key), inputs[1].load(None, reference_key or key)
    arrays = given.array, truth.turned_like(given)
    console.remark(
        inputs[1], [f"turned it to the order in which {inputs[0]} has its voxels."] * (arrays[1] is not truth.array)
    )
    with about(f"{inputs[0]} and {inputs[1]}"):
        result = compare_images(*arrays, disc, rescale)
    console.remark(inputs[1], result.notices)
    if figure:
        from ..figures.comparison import comparison_figure

        figure.save_figure(comparison_figure(result, None if given.stack else given.place, *map(str, inputs)))
    if as_json:
        STDOUT.save_json(result.metrics)
    else:
        rows = [
            (LABELS[name], "infinite" if value is None else f"{value:.4g}") for name, value in result.metrics.items()
        ]
        print_table(["measure", "value"], rows)
    error = result.metrics["relative_error"]
    if max_error is not None and (error is None or error > max_error):
        found = "infinite" if error is None else f"{error:.4g}"
        console.error(f"{inputs[0]}: the relative error, {found}, exceeds --max-error {max_error:g}.")
        raise Exit(1)

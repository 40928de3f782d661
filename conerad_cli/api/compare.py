import math
import os
from dataclasses import replace
from itertools import groupby
from typing import Any

from ..core.images.comparison import compare_inputs
from ..core.images.error_table import Errors, report, summary_report, summary_warnings
from ..core.intake import Input
from ..image_folders import FolderComparison
from ..record import Record
from .arguments import image_argument, is_result
from .messages import keyword_errors, warn


@keyword_errors
def compare(
    image: Any,
    reference: Any,
    *,
    disc: bool = False,
    rescale: bool = False,
    stack: bool = False,
    summary: bool = False,
) -> Any:
    """Measure the error of an image against a reference, after any padding or resampling that makes them match.

    Parameters
    ----------
    image : result, array_like, path, or list of results or paths
        What `invert` or `events.image` returns, an array, a file or a folder. It may be a stack or a sweep.
    reference : result, array_like or path
        One image for all frames, or a stack with one for each frame or for each input frame of a sweep. If both
        arguments are folders, their files are paired in natural order.
    disc : bool
        Count only the pixels centred in the unit disc or ball.
    rescale : bool
        First multiply the image by the factor that fits best, which is returned as ``scale``.
    stack : bool
        The image's first axis lists separate 2-D images. A result or a file's record says so itself.
    summary : bool
        Return statistics for each lambda, in place of each frame's figures.

    Returns
    -------
    dict or list of dict
        For one image, ``relative_error`` (L2), ``rmse``, ``max_error``, ``psnr`` (dB) and ``ssim``. An infinite one is
        None. For two stacks of equal length or two folders, these are pooled, and ``frames`` lists those of each frame,
        with its ``frame`` and ``lambda``. For other sets of images, that list is returned by itself. With `summary`,
        the list has a dict for each lambda, with ``lambda``, ``count``, and each metric's ``_mean``, ``_std`` (with
        n - 1) and ``_max``.

    Examples
    --------
    >>> import conerad_cli
    >>> truth = conerad_cli.phantom(size=33)
    >>> round(conerad_cli.compare(1.1 * truth, truth)["relative_error"], 3)
    0.1
    >>> (row,) = conerad_cli.compare([1.1 * truth, 1.3 * truth], truth, stack=True, summary=True)
    >>> row["count"], round(row["relative_error_mean"], 3), round(row["relative_error_max"], 3)
    (2, 0.2, 0.3)
    """
    images, inputs, truth = _separate(image), list[Errors](), None
    for part in images:
        name, pairing = os.fsdecode(part) if _is_path(part) else None, None
        if name is not None and _is_path(reference):
            folders = FolderComparison(name, os.fsdecode(reference), disc, rescale, stack)
            pairing, warnings = folders.pairing()
            warn(warnings)
        if pairing:
            errors = folders.errors(pairing, pool=not summary, with_folder=len(images) > 1)
        else:
            given = _with_settings(image_argument("image", part, stack=stack), part)
            truth = truth or image_argument("reference", reference)
            errors, _ = compare_inputs(given, truth, disc, rescale, name=name, pool=not summary)
        warn(list(errors.warnings))
        inputs.append(errors)
    if not summary:
        return report(inputs)
    rows = [row for errors in inputs for row in errors.rows]
    warn(summary_warnings(rows))
    return summary_report(rows)


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _separate(image: Any) -> list[Any]:
    """The inputs in the argument: the items of a list of results or paths, the volumes of a 3-D sweep, or itself."""
    if isinstance(image, list | tuple) and image and all(is_result(part) or _is_path(part) for part in image):
        return list(image)
    if is_result(image) and getattr(image, "slices", None) and image.slices[0].image.ndim == 3:
        return list(image.slices)
    return [image]


def _with_settings(given: Input, result: Any) -> Input:
    """The input with the method and lambdas of a result of `invert`, as the record of its file would give them."""
    if not (is_result(result) and hasattr(result, "lambda_per_mode")):
        return given
    settings: dict[str, Any] = {"method": result.method}
    if result.lambdas is not None:
        # Each lambda has one frame for each frame of the input, and a list may repeat a lambda.
        input_frames = math.gcd(*(len(list(run)) for _, run in groupby(result.lambdas)))
        settings |= {"lambdas": result.lambdas, "input_frames": input_frames}
    elif result.lambda_rule == "given":
        settings["lam"] = result.lam
    return replace(given, record=Record("image", settings, stack=given.stack))

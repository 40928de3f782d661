"""Comparing an image with a reference: bringing both onto the same pixels, and the error metrics."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...limits import MAX_SIDE, describe, require_memory
from ..arrays import Array, rms
from ..intake import Input
from ..parallel import parallel_map, with_progress, workers
from .error_table import Errors, Metrics, Row
from .grid import pad_centred, padded_side, radii
from .scale_error import fit_gain

# SSIM is computed in slabs of about this many values, each of which needs this many bytes.
SLAB_VALUES, SLAB_BYTES_PER_VALUE = 2**21, 100


class Comparison(NamedTuple):
    """The two arrays as they are compared, and what was done to give them one shape."""

    image: Array
    reference: Array
    notices: list[str]


def compare_inputs(
    given: Input, truth: Input, disc: bool, rescale: bool, *, name: str | None = None, pool: bool = True
) -> tuple[Errors, Comparison | None]:
    """The errors of an image or of each frame of a stack, and for one image the arrays as they were compared.

    With `pool`, two stacks of equal length are also compared as two volumes. The rows get `name` as their file.
    """
    is_stack, images, references = _as_frames(given, truth)
    settings = given.record.settings if given.record else {}
    _require_pairing(len(images), len(references), settings.get("input_frames"))
    padded_to, may_resample = _recorded_side(settings, references.shape[1:]), _may_have_same_extent(given, truth)
    lambdas = _lambdas(settings, len(images))
    method = settings["method"] if isinstance(settings.get("method"), str) else None

    def matched(frame: int) -> Comparison:
        pair = Comparison(images[frame], references[frame % len(references)], [])
        return _match(pair, padded_to, may_resample)

    def measured(frame: int) -> tuple[Row, Comparison]:
        pair, metrics = _measure(matched(frame), disc, rescale)
        gain = None if rescale else fit_gain(pair.image, pair.reference)
        return Row(
            metrics, name, frame if is_stack else None, lambdas[frame], method, max(images.shape[1:]), gain
        ), pair

    def without_arrays(frame: int) -> tuple[Row, list[str]]:
        row, pair = measured(frame)
        return row, pair.notices

    if not is_stack:
        row, pair = measured(0)
        return Errors(name, [row], None, pair.notices), pair
    with workers(None, per_thread=SLAB_BYTES_PER_VALUE * images[0].size):
        found = parallel_map(without_arrays, with_progress(range(len(images)), "Comparing", len(images)))
    rows, notices = [row for row, _ in found], list(dict.fromkeys(text for _, texts in found for text in texts))
    pooled: Metrics | None = None
    if pool and len(images) == 1:
        pooled = rows[0].metrics
    elif pool and images.shape == references.shape:
        pooled = _measure(Comparison(images, references, []), disc, rescale, is_stack=True)[1]
    elif pool and len(images) == len(references):
        pooled = _pooled([matched(frame) for frame in range(len(images))], disc, rescale)
    if rescale and pooled and _exceeds_every_frame(pooled, rows):
        notices.append("the frames need different factors, and the pooled figures use one. Use --summary for theirs.")
    return Errors(name, rows, pooled, notices), None


def _as_frames(given: Input, truth: Input) -> tuple[bool, Array, Array]:
    """Whether the image is a stack; and the images and the references, each listed along a first axis."""
    for role, part in [("image", given), ("reference", truth)]:
        if np.isnan(part.array).any():  # data whose record declares gaps
            raise InputError(f"the {role} has unmeasured values (NaN). Fill them with conerad repair, or invert it.")
    # An array with no record is taken for a stack if its reference is one.
    is_stack = given.stack or (truth.stack and given.array.ndim == 3 and given.record is None)
    images, reference = given.array if is_stack else given.array[None], truth.oriented_like(given)
    has_frames = reference.ndim > images[0].ndim and (is_stack or truth.stack)
    return is_stack, images, reference if has_frames else reference[None]


def _recorded_side(settings: dict[str, object], shape: tuple[int, ...]) -> int | None:
    """The side to which `forward` padded an image of this shape, if a record's settings say that it did."""
    side = settings.get("padded_to")
    if (
        settings.get("padded_from") == list(shape)
        and isinstance(side, int)
        and max(shape) <= side <= MAX_SIDE[len(shape)]
    ):
        return side
    return None


def _exceeds_every_frame(pooled: Metrics, rows: list[Row], margin: float = 1.01) -> bool:
    worst = max(row.metrics["relative_error"] or 0 for row in rows)
    return (pooled["relative_error"] or 0) > margin * worst + 1e-12


def _require_pairing(images: int, references: int, input_frames: object) -> None:
    """Frames share one reference, or have one each, or are a sweep that repeats the frames of its input."""
    if references in (1, images) or (references == input_frames and images % references == 0):
        return
    found, wanted = f"has {images} frames" if images > 1 else "is one frame", "one for each frame"
    if isinstance(input_frames, int) and 1 < input_frames < images:
        found, wanted = f"is a sweep over {input_frames} frames", f"a stack of {input_frames}"
    raise InputError(f"the image {found}, but the reference has {references}. Give one reference image, or {wanted}.")


def _lambdas(settings: dict[str, object], count: int) -> list[float | None]:
    """Each frame's lambda according to a record's settings, or None where it was not given as a number."""
    stated = settings.get("lambdas")
    if not isinstance(stated, list) or len(stated) != count:
        stated = [settings.get("lam")] * count
    return [lam if isinstance(lam, float) and math.isfinite(lam) else None for lam in stated]


def _pooled(pairs: list[Comparison], disc: bool, rescale: bool) -> Metrics:
    """The metrics of all frames together. There are none if some frames were padded and others resampled."""
    if len({pair.image.shape for pair in pairs}) > 1:
        return {}
    images, references = np.stack([pair.image for pair in pairs]), np.stack([pair.reference for pair in pairs])
    return _measure(Comparison(images, references, []), disc, rescale, is_stack=True)[1]


def _may_have_same_extent(given: Input, truth: Input) -> bool:
    if not (given.place and truth.place and given.place.unit == truth.place.unit == "mm"):
        return True
    own, other = (part.place.walls(part.parts.shape[1:]) for part in (given, truth) if part.place)
    if given.place.centre is None or truth.place.centre is None:
        own, other = np.diff(own), np.diff(other)
    return bool(np.abs(own - other).max() < max(given.place.voxel, truth.place.voxel))


def _match(pair: Comparison, recorded_side: int | None, may_resample: bool) -> Comparison:
    """Give both arrays one shape, by padding the reference as `forward` does, or by resampling the finer one.

    If no record says to what side the reference was padded, the way with the higher cosine similarity is taken.
    """
    image, reference = pair.image, pair.reference
    if image.shape == reference.shape:
        return pair
    if recorded_side is not None and image.ndim == reference.ndim:
        padded = _pad_reference(pair, recorded_side, "as the image's record says")
        return padded if padded.reference.shape == image.shape else _resample_finer(padded)
    ways = list[Comparison]()
    for fit, command in [(False, "forward"), (True, "forward --fit")]:
        if (side := padded_side(reference.shape, fit),) * reference.ndim == image.shape and not ways:
            ways.append(_pad_reference(pair, side, f"as {command} does"))
    if may_resample and image.ndim == reference.ndim and np.ptp(np.divide(image.shape, reference.shape)) < 1e-9:
        ways.append(_resample_finer(pair))
    if not ways:
        advice = "Give the image first, and make both the same size with --size."
        if image.ndim > reference.ndim:
            advice = "If its first axis lists separate images, add --stack."
        elif image.ndim < reference.ndim:
            advice = "To pair many images with their references, give two stacks or two folders."
        raise InputError(
            f"the image is {describe(image.shape)} but the reference is {describe(reference.shape)}. {advice}"
        )
    best = max(ways, key=_cosine_similarity)
    if len(ways) > 1:
        best.notices.append("padding and resampling were both possible, and this one agrees better.")
    return best


def _cosine_similarity(pair: Comparison) -> float:
    return abs(float(np.mean(pair.image / (rms(pair.image) or 1) * (pair.reference / (rms(pair.reference) or 1)))))


def _pad_reference(pair: Comparison, side: int, why: str) -> Comparison:
    padded = pad_centred(pair.reference, side)
    notice = f"padded the reference from {describe(pair.reference.shape)} to {describe(padded.shape)}, {why}."
    return pair._replace(reference=padded, notices=[notice])


def _resample_finer(pair: Comparison) -> Comparison:
    """Area-weighted resampling of the finer array onto the pixels of the coarser."""
    image, reference, notices = pair
    is_image_finer = image.size > reference.size
    name, fine, shape = ("image", image, reference.shape) if is_image_finer else ("reference", reference, image.shape)
    notice = f"resampled the {name} from {describe(fine.shape)} to {describe(shape)}, as both cover the same square."
    for axis, side in enumerate(shape):
        edges = np.linspace(0, fine.shape[axis], side + 1)
        overlaps = np.diff((edges[:, None] - np.arange(fine.shape[axis])).clip(0, 1), axis=0) * side / fine.shape[axis]
        fine = np.moveaxis(np.tensordot(overlaps, fine, (1, axis)), 0, axis)
    return Comparison(fine if is_image_finer else image, reference if is_image_finer else fine, [*notices, notice])


def _measure(
    pair: Comparison, disc: bool, rescale: bool, *, is_stack: bool = False, bytes_per_pixel: int = 72
) -> tuple[Comparison, Metrics]:
    """The arrays as they were measured, and the metrics.

    With `disc`, only pixels in the unit ball count, which for a stack is each frame's disc. With `rescale`, the image
    is first scaled by least squares.
    """
    image, reference, notices = pair
    needed = bytes_per_pixel * image.size + SLAB_BYTES_PER_VALUE * min(image.size, 2 * SLAB_VALUES)
    require_memory(needed, f"comparing {describe(image.shape)} values", "Bin or crop them")
    inside = np.ones(image.shape, bool)
    if disc:
        shape = image.shape[is_stack:]
        if len(set(shape)) > 1:
            raise InputError(f"--disc needs a square or a cube, not {describe(shape)}. Drop it.")
        inside &= radii(shape[0], len(shape)) <= 1
        image, reference = image * inside, reference * inside
    fitted = {}
    if rescale:
        own, other = rms(image) or 1, rms(reference) or 1
        size = float(np.mean(image / own * (reference / other))) * other if image.any() else 1.0
        image, fitted["scale"] = image / own * size, size / own

    difference, truth = ((image - reference)[inside], reference[inside]) if disc else (image - reference, reference)
    error, norm = rms(difference), rms(truth)
    span = float(np.ptp(truth)) or norm or float(np.abs(image).max()) or 1.0
    metrics = {
        "relative_error": error / norm if norm else None if error else 0.0,
        "rmse": error,
        "max_error": float(np.abs(difference).max()),
        "psnr": float(20 * np.log10(span / error)) if error else None,
        "ssim": _ssim(image, reference, span, inside),
        **fitted,
    }
    finite = {name: value if value is not None and np.isfinite(value) else None for name, value in metrics.items()}
    return Comparison(image, reference, notices), finite


def _ssim(image: Array, reference: Array, span: float, inside: Array, *, window: int = 7) -> float:
    """The mean structural similarity (SSIM; Wang, Bovik, Sheikh and Simoncelli, 2004) of the pixels `inside`.

    `span` is the dynamic range L. The windows are uniform, and lie wholly within the image.
    """
    window = min(window, (min(image.shape) - 1) // 2 * 2 + 1)
    whole = (slice(window // 2, -(window // 2) or None),) * image.ndim
    unit = max(span, float(image.max()), -float(image.min()))
    step, total = max(SLAB_VALUES // image[0].size, window), 0.0
    for start in range(0, len(image) - window + 1, step):
        slab = slice(start, start + step + window - 1)
        local = _local_ssim(image[slab] / unit, reference[slab] / unit, max(span / unit, 1e-50), window, whole)
        total += float(local[inside[slab][whole]].sum())
    return total / int(inside[whole].sum())


def _local_ssim(x: Array, y: Array, span: float, window: int, whole: tuple[slice, ...]) -> Array:
    """The SSIM of each window that is centred in the part `whole`."""
    from scipy.ndimage import uniform_filter

    k1, k2 = 0.01, 0.03  # the paper's stabilising constants
    mean_x, mean_y, power, apart = (uniform_filter(part, window)[whole] for part in (x, y, x * x + y * y, (x - y) ** 2))
    unbiased = window**x.ndim / max(window**x.ndim - 1, 1)
    # Both factors are written as shortfalls from 1, so that equal images score exactly that.
    squares, offset = mean_x**2 + mean_y**2, (mean_x - mean_y) ** 2
    luminance = 1 - offset / (squares + (k1 * span) ** 2)
    structure = 1 - (apart - offset) / (np.maximum(power - squares, 0) + (k2 * span) ** 2 / unbiased)
    return np.clip(luminance * structure, -1, 1)

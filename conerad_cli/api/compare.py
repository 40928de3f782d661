"""`compare`."""

from numpy.typing import ArrayLike

from ..core.metrics import compare_images
from .arguments import taken


def compare(
    image: ArrayLike, reference: ArrayLike, *, disc: bool = False, rescale: bool = False
) -> dict[str, float | None]:
    """Measure how far an image is from a reference, which is padded as `forward` would pad it if need be.

    Parameters
    ----------
    image, reference : array_like
    disc : bool
        Count only the pixels centred in the unit disc or ball.
    rescale : bool
        First multiply the image by the factor that fits best, which is returned as ``scale``.

    Returns
    -------
    dict
        ``relative_error`` (L2), ``rmse``, ``max_error``, ``psnr`` (dB) and ``ssim``. An infinite one is None.
    """
    arrays = taken("image", image, None).array, taken("reference", reference, None).array
    return compare_images(*arrays, disc, rescale).metrics

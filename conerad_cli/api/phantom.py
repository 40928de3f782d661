import os

from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.images.phantoms import phantom_image
from ..geometry_files import phantom_from
from .messages import keyword_errors


@keyword_errors
def phantom(name: str | os.PathLike[str] | ArrayLike = "smiley", size: int | None = None, dim: int = 2) -> Array:
    """Make a test object, as pixel means on [-1, 1]^dim.

    Parameters
    ----------
    name : {"smiley", "shepp-logan", "disc", "ball", "blobs", "spots", "random:N", "random:A-B"}, path or array_like
        "random:7" is random object number 7, which is the same in every release, and "random:1-100" is a 2-D stack.
        A path or an array is a table with a row for each ellipse: value, a, b, x, y, angle; or for each ellipsoid:
        value, a, b, c, x, y, z, angle. The named columns of a structured array, data frame or dict may be in any order.
    size : int, optional
        Pixels along each side: 301 in 2-D and 65 in 3-D by default.
    dim : {2, 3}

    Returns
    -------
    ndarray
        Columns run along +x, row 0 is the top (+y), and slices run along +z. A stack has its objects first.

    Examples
    --------
    >>> import conerad_cli
    >>> conerad_cli.phantom("shepp-logan", size=33).shape
    (33, 33)
    >>> conerad_cli.phantom("random:1-5", size=33).shape
    (5, 33, 33)
    >>> float(conerad_cli.phantom([[1, 0.8, 0.5, 0, 0, 30], [2, 0.2, 0.2, 0.1, 0, 0]], size=33).max())
    3.0
    """
    shapes = phantom_from(name)
    return phantom_image(shapes, size, 3 if getattr(shapes, "dim", None) == 3 else dim)

"""The squared gradient of an image, which separates by degree into tridiagonal matrices."""

import numpy as np

from ...arrays import Array
from ..geometry import cell_centres


def gradient_penalty(dim: int, cells: int, roughness: float | Array, kept: int | None = None) -> Array:
    """H = D' diag(edge^(n-1)) D + diag(roughness * rho^(n-3)) / N^2, as (diagonal, subdiagonal).

    D is the forward difference with zero outside the `kept` cells, `edge` lists the cells' outer radii, and `roughness`
    is l (l + n - 2). An array of them gives one matrix each. The last subdiagonal entry is zero.
    """
    kept = kept or cells
    faces = (np.arange(kept + 1) / cells) ** (dim - 1)
    diagonal = faces[:-1] + faces[1:] + np.multiply.outer(roughness, cell_centres(cells)[:kept] ** (dim - 3) / cells**2)
    return np.stack([diagonal, np.broadcast_to(np.r_[-faces[1:-1], 0], diagonal.shape)])

"""One matrix for each degree, all held at once, for the methods that apply them many times."""

import numpy as np

from ...arrays import Array
from ...parallel import in_blocks
from ..harmonics.interface import Harmonics

# Matrix entries that one task multiplies: enough to outweigh handing it to a thread.
BLOCK = 2**20


def apply(matrices: Array, coefficients: Array, harmonics: Harmonics) -> Array:
    """`coefficients[l] @ matrices[l]` for each of the matrices, skipping the empty slots."""
    degrees, rows, columns = matrices.shape
    result = np.zeros((degrees, harmonics.slots, columns), matrices.dtype)

    def fill(block: slice) -> None:
        slots = max(map(harmonics.multiplicity, range(block.start, block.stop)))
        if slots <= 2:  # BLAS would copy the whole matrix for a product with two rows
            result[block, :slots] = (coefficients[block, :slots, None] @ matrices[block, None])[:, :, 0]
        else:
            result[block, :slots] = coefficients[block, :slots] @ matrices[block]

    in_blocks(fill, degrees, BLOCK / (rows * columns * min(harmonics.slots, 8)) * 2)
    return result

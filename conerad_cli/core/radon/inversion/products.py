"""Products of harmonic coefficients, as (..., slot, radial), with the real or complex matrices of their degrees.

A real matrix acts on each slot separately. A complex one belongs to a ring in the plane, whose two slots hold the
coefficients c of the cosine and s of the sine. It acts on c - i s, which is the coefficient of exp(i l phi).
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...parallel import in_blocks
from ..harmonics.interface import Harmonics


def on_complex(function: Callable[[Array], Array], slots: Array, conjugate: bool = False) -> Array:
    """Apply a complex linear map, or with `conjugate` its complex conjugate, to pairs of slots."""
    sign = 1 if conjugate else -1
    result = function(slots[..., :1, :] + sign * 1j * slots[..., 1:, :])
    return np.concatenate([result.real, sign * result.imag], axis=-2)


def times(vectors: Array, matrix: Array) -> Array:
    """`vectors @ matrix` as one product, where NumPy would make one for each leading index."""
    if np.iscomplexobj(matrix) and np.isrealobj(vectors):
        return on_complex(lambda values: times(values, matrix), vectors)
    return (vectors.reshape(-1, vectors.shape[-1]) @ matrix).reshape(*vectors.shape[:-1], -1)


def times_by_degree(
    coefficients: Array, matrices: Array, harmonics: Harmonics, adjoint: bool = False, task_entries: int = 2**21
) -> Array:
    """`coefficients[l] @ matrices[l]` for each degree l, or with `adjoint` the product with the conjugate transpose.

    It is split into tasks for the threads, and leaves out the unused slots.
    """
    matrices = matrices.swapaxes(1, 2) if adjoint else matrices
    degrees, rows, columns = matrices.shape
    result = np.zeros((degrees, harmonics.slots, columns), matrices.real.dtype)

    def fill(block: slice) -> None:
        if np.iscomplexobj(matrices):
            pairs = coefficients[block].astype(result.dtype, copy=False)
            result[block] = on_complex(lambda values: values @ matrices[block], pairs, adjoint)
            return
        slots = max(map(harmonics.multiplicity, range(block.start, block.stop)))
        result[block, :slots] = batched_product(coefficients[block, :slots], matrices[block])

    in_blocks(fill, degrees, task_entries / (rows * columns * min(harmonics.slots, 8)))
    return result


def batched_product(rows: Array, matrices: Array) -> Array:
    """`rows @ matrices` for stacks. Two rows are multiplied singly, since BLAS would copy each matrix for them."""
    return (rows[:, :, None] @ matrices[:, None])[:, :, 0] if rows.shape[1] <= 2 else rows @ matrices

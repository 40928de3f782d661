"""The transform as a SciPy linear operator: the steps of `forward`, each with its adjoint."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ...errors import InputError
from ...limits import require_memory
from ...machine import free_memory
from ..arrays import Array
from ..parallel import workers
from .geometry import Geometry
from .harmonics.interface import Harmonics
from .layout import Arrangement
from .linear_maps import LinearMap, along, reshaping, scaling, selecting
from .missing import AuxiliaryArray
from .transform.forward import resolution
from .transform.kernels import SLOPED, blur_matrix, require_representable, unblurred_kernels

if TYPE_CHECKING:
    from .rays.projector import Projector

# The peak memory of the resampling matrices, by dimension.
BYTES_PER_PIXEL = {2: 2500, 3: 400}
# The kernels are stored if they take at most this share of the free memory. Otherwise each product builds them.
MAX_MEMORY_SHARE = 0.4


class ConeTransform(LinearOperator):
    """From flat images to the measured values of flat data, both in C order. `.T` is its exact adjoint.

    `conerad_cli.operator` makes one. A pickle holds only its parameters, and loading it sets up the matrices again.

    Attributes
    ----------
    image_shape, data_shape : tuple of int
        The shapes of an image and of the whole data, gaps included.
    measured : ndarray of bool
        Of `data_shape`, and read-only. The operator has a row for each true value, as ``data[measured]`` lists them.
    dtype : numpy.dtype
        The precision of the products. Their input is converted to it.

    Examples
    --------
    >>> import conerad_cli
    >>> transform = conerad_cli.operator(17, vertices=16, arc=(0, 180))
    >>> transform.data_shape, int(transform.measured.sum()), transform.shape
    ((16, 17), 153, (153, 289))
    """

    def __init__(
        self,
        size: int,
        geometry: Geometry,
        data_shape: tuple[int, ...],
        arrangement: Arrangement,
        mask: AuxiliaryArray | None,
        non_negative: bool,
        dtype: np.dtype,
    ) -> None:
        self._parameters = size, geometry, data_shape, arrangement, mask, non_negative, dtype
        self.image_shape, self.data_shape = (size,) * geometry.dim, data_shape
        by_rays = non_negative or bool(arrangement.departure(geometry))
        pixels, values = size**geometry.dim, math.prod(data_shape)
        needed = 100 * pixels + 30 * values if by_rays else BYTES_PER_PIXEL[geometry.dim] * max(pixels, values)
        require_memory(needed, f"an operator of side {size}", "Lower the side, --vertices or --angles")
        self.measured = _measured(data_shape, geometry, arrangement, mask)
        super().__init__(dtype, (int(self.measured.sum()), pixels))

        if not np.finfo(dtype).tiny ** 0.5 < geometry.data_unit < np.finfo(dtype).max ** 0.5:
            raise InputError(
                "--radius-mm with this --weight takes the integrals beyond the range of the dtype. Drop one."
            )
        self._unit = np.array(geometry.data_unit, dtype)
        self._projector: Projector | None = None
        if by_rays:
            from .rays import projector as rays

            layout = arrangement.cones(data_shape[:-1], geometry)
            footprint = rays.NON_NEGATIVE if non_negative else rays.SHARP
            self._projector = rays.Projector(layout, geometry, data_shape[-1], size, footprint=footprint)
            self._maps = [
                LinearMap(self._projector.project, self._projector.backproject),
                reshaping(self._projector.shape, data_shape),
            ]
        else:
            self._maps = _harmonic_maps(size, geometry, data_shape, dtype)
        self._maps.append(selecting(self.measured))
        if geometry.radius_mm:
            self._maps.append(scaling(self._unit))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), self._parameters

    def tosparse(self) -> csr_array:
        """The operator's matrix, if it was made with ``projector="rays"``, or for cones other than the paper's.

        Returns
        -------
        scipy.sparse.csr_array
            Of the operator's `shape` and `dtype`, with sorted indices.

        Raises
        ------
        InputError
            If the operator works by harmonics, or if the matrix would not fit in memory.

        Examples
        --------
        >>> import conerad_cli
        >>> matrix = conerad_cli.operator(17, vertices=16, projector="rays").tosparse()
        >>> matrix.shape, float(matrix.min())
        ((272, 289), 0.0)
        """
        if self._projector is None:
            raise InputError('this operator works by harmonics, so its matrix is dense. Make it with projector="rays".')
        matrix = self._projector.tosparse(self.measured.reshape(self._projector.shape), self.dtype)
        matrix.data *= self._unit
        return matrix

    def _matvec(self, image: Array) -> Array:
        return self._composed([step.apply for step in self._maps], np.asarray(image).reshape(self.image_shape))

    def _rmatvec(self, data: Array) -> Array:
        return self._composed([step.adjoint for step in self._maps[::-1]], np.asarray(data).ravel())

    def _composed(self, functions: list[Callable[[Array], Array]], values: Array) -> Array:
        if np.iscomplexobj(values):
            return self._composed(functions, values.real) + 1j * self._composed(functions, values.imag)
        values = np.asarray(values, self.dtype)
        with workers(1):  # the rounding of BLAS depends on its number of threads
            for function in functions:
                values = function(values)
        return values.ravel()


def _measured(
    shape: tuple[int, ...], geometry: Geometry, arrangement: Arrangement, mask: AuxiliaryArray | None
) -> Array:
    measured = arrangement.measured(shape, geometry)
    if mask is not None:
        measured &= mask.broadcast((1, *shape), stack=False, transpose=False)[0] == 0
        if not measured.any():
            raise InputError("nothing is left to measure. Make --mask zero at the values that were measured.")
    measured.flags.writeable = False
    return measured


def _harmonic_maps(size: int, geometry: Geometry, data_shape: tuple[int, ...], dtype: np.dtype) -> list[LinearMap]:
    harmonics, cells = resolution(size, data_shape[:-1], data_shape[-1])
    if dtype == np.float32:
        require_representable(geometry, cells, max_factor=math.sqrt(np.finfo(dtype).max), precision="single precision")
    sines, blur = blur_matrix(geometry, data_shape[-1], cells)
    if geometry.is_radon:
        from .transform.fourier_slice import projection_maps, vline_factors

        factors = vline_factors(np.arange(harmonics.degrees), sines) * (sines < 1)
        maps = [*projection_maps(size, sines, harmonics.degrees, dtype), scaling(factors.astype(dtype))]
    else:
        maps = [*harmonics.from_pixels_maps(size, cells, dtype), _kernel_map(harmonics, geometry, sines, cells, dtype)]
    maps.append(LinearMap(harmonics.synthesise, harmonics.synthesise_adjoint))
    return maps if blur is None else [*maps, along(blur.astype(dtype), -1)]


def _kernel_map(harmonics: Harmonics, geometry: Geometry, sines: Array, cells: int, dtype: np.dtype) -> LinearMap:
    def built() -> Iterable[Array]:
        kernels = unblurred_kernels(geometry, sines, cells, range(harmonics.degrees), SLOPED)
        return (kernel.astype(dtype, copy=False) for kernel in kernels)

    needed = dtype.itemsize * harmonics.degrees * len(sines) * cells
    stored = list(built()) if needed < MAX_MEMORY_SHARE * free_memory() else None

    def product(coefficients: Array, transposed: bool) -> Array:
        result = np.zeros((*coefficients.shape[:2], cells if transposed else len(sines)), dtype)
        for degree, kernel in enumerate(stored or built()):
            slots = slice(harmonics.multiplicity(degree))
            result[degree, slots] = coefficients[degree, slots] @ (kernel if transposed else kernel.T)
        return geometry.ring_area * result

    return LinearMap(lambda values: product(values, False), lambda values: product(values, True))

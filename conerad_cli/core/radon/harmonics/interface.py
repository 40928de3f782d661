"""What circular and spherical harmonics have in common, so that their users need not know the dimension."""

from typing import Protocol

from numpy.typing import DTypeLike

from ...arrays import Array
from ..linear_maps import LinearMap


class Harmonics(Protocol):
    """Real harmonics of mean square 1, below a top degree, on a grid of directions.

    Values have the shape (*grid, radial) and coefficients the shape (degree, slot, radial), where the radial
    axis lists opening angles or cells. A degree fills its first `multiplicity` slots, and the rest are zero.
    """

    grid: tuple[int, ...]
    degrees: int
    slots: int
    weights: Array
    """The quadrature weights, (*grid, 1), which sum to 1."""

    @property
    def noise_gain(self) -> float:
        """The variance of a coefficient, for values with independent noise of variance 1."""
        return float((self.weights**2).sum())

    def multiplicity(self, degree: int) -> int:
        """How many harmonics of this degree the grid resolves."""

    def directions(self) -> Array:
        """The unit vectors of the grid, (*grid, dim), as x, y (and z)."""

    def analyse(self, values: Array) -> Array:
        """The coefficients that fit `values` best, by least squares under `weights`."""

    def analyse_adjoint(self, coefficients: Array) -> Array:
        """The adjoint of `analyse`."""

    def synthesise(self, coefficients: Array) -> Array:
        """The values on the grid."""

    def synthesise_adjoint(self, values: Array) -> Array:
        """The adjoint of `synthesise`."""

    def gradient(self, coefficients: Array) -> Array:
        """The components of the surface gradient, (dim - 1, *grid, radial)."""

    def gradient_adjoint(self, field: Array) -> Array:
        """The adjoint of `gradient`."""

    def laplacian_eigenvalues(self) -> Array:
        """l (l + n - 2) for each degree l, which is the mean square of `gradient` for one harmonic."""

    def quadrature_grid(self, degrees: int) -> "Harmonics":
        """Harmonics below `degrees`, on a grid where they and their gradients are orthogonal under `weights`."""

    def to_images(self, sets: Array, size: int) -> list[Array]:
        """The pixel means of each function, from its coefficients on radial cells as (set, degree, slot, cell)."""

    def from_pixels(self, image: Array, cells: int) -> Array:
        """The coefficients, on radial cells, of the smooth function that has these pixel means."""

    def from_pixels_maps(self, size: int, cells: int, dtype: DTypeLike) -> list[LinearMap]:
        """`from_pixels` as a chain of linear maps with stored matrices of this precision, for an image of this side."""

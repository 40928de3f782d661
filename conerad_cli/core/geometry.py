"""The camera, as one frozen value."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import require_choice, require_number, require_whole
from .arrays import Array

SPACINGS = ("sine", "uniform")


@dataclass(frozen=True)
class Geometry:
    """Everything but the sampling that decides what a cone measures."""

    dim: int = 2
    weight: float = 0.0
    attenuation: float = 0.0
    blur: float = 0.0
    angle_spacing: str = "sine"

    def __post_init__(self) -> None:
        require_whole("--dim", self.dim, 2, 100)
        require_number("--weight", self.weight)
        require_number("--attenuation", self.attenuation, 0)
        require_number("--blur", self.blur, 0, 90)
        require_choice("--angle-spacing", self.angle_spacing, SPACINGS)
        # Plain Python numbers go into JSON; NumPy's do not.
        for name, kind in [("dim", int), ("weight", float), ("attenuation", float), ("blur", float)]:
            object.__setattr__(self, name, kind(getattr(self, name)))

    @property
    def ring_area(self) -> float:
        """|S^(n-2)|: 2 in the plane and 2 pi in space. The matrices leave this factor out, as the paper's do."""
        half = (self.dim - 1) / 2
        return 2 * math.pi**half / math.gamma(half)

    @property
    def power(self) -> float:
        """The power of the distance from the vertex under the integral: m + n - 2."""
        return self.weight + self.dim - 2

    @property
    def is_radon(self) -> bool:
        """Whether a cone is just two lines of the classical Radon transform."""
        return (self.dim, self.weight, self.attenuation) == (2, 0, 0)

    @property
    def is_triangular(self) -> bool:
        """Whether each opening angle grazes the edge of one radial cell, and sees no cell inside it."""
        return self.angle_spacing == "sine" and not self.blur

    def sines(self, angles: int) -> Array:
        """sin(psi) for each of `angles` opening angles from 0 to pi/2."""
        steps = np.arange(angles) / (angles - 1)
        return steps if self.angle_spacing == "sine" else np.sin(steps * np.pi / 2)

    def doubts(self) -> list[str]:
        """Warnings that hold for any data in this geometry."""
        bound = -(self.dim + 1) / 2
        if self.weight > bound:
            return []
        return [f"uniqueness is not proved for --weight at or below {bound:g} in {self.dim}-D."]


def pixel_centres(size: int) -> Array:
    """Where the pixels of one side lie in [-1, 1], ascending."""
    return (2 * np.arange(size) + 1 - size) / size


def cell_centres(cells: int) -> Array:
    """The middle radii of equal cells from 0 to 1."""
    return (np.arange(cells) + 0.5) / cells


def default_size(dim: int) -> int:
    """The side of a phantom: the paper's in 2-D."""
    return 301 if dim == 2 else 65


def vertex_grid(dim: int, side: int, vertices: int | None = None) -> tuple[int, ...]:
    """The vertex axes of the data. By default 256 for a 301 image and 48 x 96 for a 65 volume, and in proportion."""
    if vertices is None:
        vertices = 8 * max(1, round(side * (256 / 301 if dim == 2 else 96 / 65) / 8))
    return (vertices,) if dim == 2 else (vertices // 2, vertices)

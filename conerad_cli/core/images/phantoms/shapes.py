"""Ellipsoids and Gaussians, and their pixel means."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...arrays import Array
from ..grid import pixel_centres

# Samples along each side of a pixel that an edge crosses, by dimension.
EDGE_SAMPLES = {2: 16, 3: 6}
BLOCK = 2**18


@dataclass(frozen=True)
class Ellipsoid:
    """A constant value inside an ellipse or ellipsoid, turned anticlockwise about z by `turn` degrees."""

    value: float
    half_axes: tuple[float, ...]
    centre: tuple[float, ...]
    turn: float = 0

    def to_ball(self, dim: int) -> Array:
        """The matrix that takes offsets from the centre, as rows, into the unit ball."""
        cos, sin = np.cos(np.radians(self.turn)), np.sin(np.radians(self.turn))
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])[:dim, :dim] / self.half_axes[:dim]

    def add_to(self, image: Array) -> None:
        """Add the pixel means to an image indexed [x, y] or [x, y, z]."""
        size, dim = len(image), image.ndim
        to_ball, half_axes = self.to_ball(dim), self.half_axes[:dim]
        offsets = [pixel_centres(size) - centre for centre in self.centre[:dim]]
        near = [np.flatnonzero(np.abs(along) <= max(half_axes) + 1 / size) for along in offsets]
        samples = np.stack(np.meshgrid(*[pixel_centres(EDGE_SAMPLES[dim]) / size] * dim), -1).reshape(-1, dim) @ to_ball
        margin = np.sqrt(dim) / size / min(half_axes)
        for rows in np.array_split(near[0], 1 + int(np.prod([len(index) for index in near])) // (BLOCK // 8)):
            box = np.ix_(rows, *near[1:])
            points = np.stack(np.broadcast_arrays(*(o[i] for o, i in zip(offsets, box, strict=True))), -1) @ to_ball
            radius = np.linalg.norm(points, axis=-1)
            means, edge = (radius < 1).astype(float), np.abs(radius - 1) < margin
            squares = radius[edge, None] ** 2 + 2 * points[edge] @ samples.T + (samples**2).sum(1)
            means[edge] = (squares <= 1).mean(1)
            image[box] += self.value * means


@dataclass(frozen=True)
class Gaussian:
    """A round blob with this peak and standard deviation."""

    height: float
    width: float
    centre: tuple[float, ...]

    def add_to(self, image: Array) -> None:
        """Add the pixel means to an image indexed [x, y] or [x, y, z]."""
        from scipy.special import erf

        size = len(image)
        edges = np.linspace(-1, 1, size + 1)
        scale = self.width * np.sqrt(np.pi / 2) * size / 2
        means = [scale * np.diff(erf((edges - centre) / (self.width * 2**0.5))) for centre in self.centre[: image.ndim]]
        image += reduce(np.multiply.outer, means, self.height)


Shape = Ellipsoid | Gaussian

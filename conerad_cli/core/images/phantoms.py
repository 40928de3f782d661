"""Test objects, as sums of ellipsoids and Gaussians. A 2-D phantom has the same shapes without their z."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...errors import InputError, require_whole
from ...limits import MAX_SIDE, MAX_VALUES, describe, require_memory
from ..arrays import Array
from ..parallel import parallel_map, with_progress, workers
from .grid import default_size, pixel_centres
from .random_shapes import is_random_name, random_numbers, random_shapes

SHAPE_COLUMNS = ("value", "a", "b", "x", "y", "angle"), ("value", "a", "b", "c", "x", "y", "z", "angle")
"""The columns of a table of ellipses, and those of a table of ellipsoids."""


@dataclass(frozen=True)
class Ellipsoid:
    """A constant value inside an ellipse or ellipsoid, rotated anticlockwise about z by `turn` degrees."""

    value: float
    half_axes: tuple[float, ...]
    centre: tuple[float, ...]
    turn: float = 0

    @classmethod
    def from_row(cls, row: Sequence[float]) -> "Ellipsoid":
        """The shape in a row of the `SHAPE_COLUMNS`."""
        value, *lengths, turn = row
        dim = len(lengths) // 2
        return cls(value, tuple(lengths[:dim]), tuple(lengths[dim:]), turn)

    def to_ball(self, dim: int) -> Array:
        """The matrix that takes offsets from the centre, as rows, into the unit ball."""
        cos, sin = np.cos(np.radians(self.turn)), np.sin(np.radians(self.turn))
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])[:dim, :dim] / self.half_axes[:dim]

    def add_to(self, image: Array, *, pixels_per_block: int = 2**15) -> None:
        """Add the pixel means to an image indexed [x, y] or [x, y, z]. Pixels on the surface are supersampled."""
        size, dim = len(image), image.ndim
        to_ball, half_axes = self.to_ball(dim), self.half_axes[:dim]
        offsets = [pixel_centres(size) - centre for centre in self.centre[:dim]]
        near = [np.flatnonzero(np.abs(along) <= max(half_axes) + 1 / size) for along in offsets]
        subpixels = pixel_centres(16 if dim == 2 else 6) / size
        samples = np.stack(np.meshgrid(*[subpixels] * dim), -1).reshape(-1, dim) @ to_ball
        margin = np.sqrt(dim) / size / min(half_axes)
        for rows in np.array_split(near[0], 1 + int(np.prod([len(index) for index in near])) // pixels_per_block):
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


class Phantom(NamedTuple):
    description: str
    shapes: Sequence[Shape]
    dim: int | None = None
    """The dimension of a table's shapes. The named phantoms work in both."""
    is_signed: bool = False
    """Whether it may go below zero by more than rounding."""


_SMILEY = [
    Ellipsoid(1, (0.8, 0.8, 0.8), (0, 0, 0)),
    Ellipsoid(-0.8, (0.1, 0.16, 0.16), (-0.28, 0.25, 0)),
    Ellipsoid(-0.8, (0.1, 0.16, 0.16), (0.28, 0.25, 0)),
    Ellipsoid(-0.6, (0.45, 0.3, 0.25), (0, -0.25, 0)),
    Ellipsoid(0.6, (0.45, 0.2, 0.25), (0, -0.15, 0)),
    Ellipsoid(0.5, (0.06, 0.06, 0.12), (0, 0.05, 0)),
]
# Shepp and Logan's head (1974), with the raised contrast and the extension to 3-D that are in common use.
_SHEPP_LOGAN = [
    Ellipsoid(1, (0.69, 0.92, 0.81), (0, 0, 0)),
    Ellipsoid(-0.8, (0.6624, 0.874, 0.78), (0, -0.0184, 0)),
    Ellipsoid(-0.2, (0.11, 0.31, 0.22), (0.22, 0, 0), -18),
    Ellipsoid(-0.2, (0.16, 0.41, 0.28), (-0.22, 0, 0), 18),
    Ellipsoid(0.1, (0.21, 0.25, 0.41), (0, 0.35, -0.15)),
    Ellipsoid(0.1, (0.046, 0.046, 0.05), (0, 0.1, 0.25)),
    Ellipsoid(0.1, (0.046, 0.046, 0.05), (0, -0.1, 0.25)),
    Ellipsoid(0.1, (0.046, 0.023, 0.05), (-0.08, -0.605, 0)),
    Ellipsoid(0.1, (0.023, 0.023, 0.02), (0, -0.606, 0)),
    Ellipsoid(0.1, (0.023, 0.046, 0.02), (0.06, -0.605, 0)),
]
_BLOBS = [
    Gaussian(1, 0.11, (-0.25, 0.2, 0.05)),
    Gaussian(0.8, 0.08, (0.4, 0.3, -0.1)),
    Gaussian(0.6, 0.105, (0.1, -0.3, 0.15)),
    Gaussian(0.9, 0.05, (-0.4, -0.45, 0)),
]
_SPOTS = [Ellipsoid(0.1, (0.85, 0.85, 0.85), (0, 0, 0))] + [
    Ellipsoid(0.9, (radius,) * 3, (0.5 * np.cos(step * np.pi / 3), 0.5 * np.sin(step * np.pi / 3), 0))
    for step, radius in enumerate([0.16, 0.12, 0.09, 0.065, 0.045, 0.03])
]
_BALL = [Ellipsoid(1, (0.8, 0.8, 0.8), (0, 0, 0))]

PHANTOMS = {
    "smiley": Phantom("a face, after the paper's experiment", _SMILEY),
    "shepp-logan": Phantom("the usual head phantom, with raised contrast", _SHEPP_LOGAN),
    "disc": Phantom("the value 1 within the radius 0.8", _BALL),
    "ball": Phantom("the same as disc, by its name in 3-D", _BALL),
    "blobs": Phantom("four Gaussians", _BLOBS),
    "spots": Phantom("six hot spots of graded size on a faint background", _SPOTS),
}


RANDOM_NAMES = {
    "random:N": "random object number N: 3 to 12 ellipses, or ellipsoids in 3-D",
    "random:A-B": "a 2-D stack of the random objects from A to B",
}


def stack_of(given: "str | Phantom") -> range | None:
    """The numbers of the random phantoms, if this names a stack of them."""
    numbers = random_numbers(str(given)) if is_random_name(given) else None
    return numbers if isinstance(numbers, range) else None


def phantom_of(given: "str | Phantom", dim: int) -> Phantom:
    """The one phantom of this name, or the given one, if it can be made in this dimension."""
    require_whole("--dim", dim, 2, 3)
    if isinstance(given, Phantom):
        if given.dim not in (None, dim):
            raise InputError(f"{given.description}: its shapes are {given.dim}-D, but --dim is {dim}. Drop --dim.")
        return given
    if is_random_name(given):
        if isinstance(number := random_numbers(given), range):
            raise InputError(f"{given} is a stack. Give one object, such as random:{number.start}.")
        return Phantom(given, [Ellipsoid.from_row(row) for row in random_shapes(number, dim)])
    if given.lower() not in PHANTOMS:
        names = ", ".join([*PHANTOMS, *RANDOM_NAMES])
        raise InputError(f"The phantom must be one of {names}, or a table such as mine.csv, not {given!r}.")
    return PHANTOMS[given.lower()]


def stacked_shape(given: "str | Phantom", dim: int, shape: tuple[int, ...], bytes_per_value: int) -> tuple[int, ...]:
    """The shape of the result, if each phantom gives this `shape`. Unknown names and impossible stacks are refused."""
    if (numbers := stack_of(given)) is None:
        phantom_of(given, dim)
        return shape
    if dim != 2:
        raise InputError(
            f"{given} is a stack, which holds 2-D objects only. "
            f"In 3-D, run it for each number, starting with random:{numbers.start}."
        )
    shape, advice = (numbers.stop - numbers.start, *shape), "Split the range, or lower --size"
    require_memory(bytes_per_value * math.prod(shape), f"{given}, a stack of {describe(shape)},", advice)
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{given}, a stack of {describe(shape)}, is over the limit of {MAX_VALUES:,} values. {advice}."
        )
    return shape


def map_phantoms(function: Callable[[Phantom], Array], given: "str | Phantom", dim: int, stage: str) -> list[Array]:
    """`function` of the one phantom or, on the worker threads, of each phantom of a stack."""
    if (numbers := stack_of(given)) is None:
        return [function(phantom_of(given, dim))]
    phantoms = (phantom_of(f"random:{number}", dim) for number in numbers)
    return parallel_map(function, with_progress(phantoms, stage, len(numbers)))


def image_shape(given: "str | Phantom", size: int | None, dim: int) -> tuple[int, ...]:
    """The shape of a phantom's image, or of a stack of them, if that can be made."""
    require_whole("--dim", dim, 2, 3)
    require_whole("--size", size, 2, MAX_SIDE[dim])
    return stacked_shape(given, dim, (int(size or default_size(dim)),) * dim, bytes_per_value=20)


def phantom_image(given: "str | Phantom", size: int | None, dim: int) -> Array:
    """The pixel means of a phantom, or of each phantom of a stack."""
    shape = image_shape(given, size, dim)
    side = shape[-1]
    require_memory(20 * side**dim, f"a phantom of side {side}", "Lower --size")

    def pixel_means(phantom: Phantom) -> Array:
        image = np.zeros((side,) * dim)
        for part in phantom.shapes:
            part.add_to(image[..., ::-1, :].T)
        return image if phantom.is_signed else np.maximum(image, 0, out=image)  # cancelling values leave rounding

    with workers(None, 20 * math.prod(shape)):
        images = map_phantoms(pixel_means, given, dim, "Drawing")
    return np.stack(images) if len(shape) > dim else images[0]


def overflow_message(shapes: Sequence[Shape]) -> str:
    """The message for sums or integrals of these shapes that overflow. It names the largest value."""
    values = [shape.value if isinstance(shape, Ellipsoid) else shape.height for shape in shapes]
    row = int(np.abs(values).argmax())
    return (
        f"row {row + 1}, column value: {values[row]:g} is so large that sums of it overflow floating point. "
        "Give the values in larger units."
    )


def phantom_from_table(name: str, columns: Mapping[str, Array], *, max_total: float = 1e306) -> Phantom:
    """The ellipses or ellipsoids of a table with the `SHAPE_COLUMNS`.

    The values' magnitudes may add up to `max_total`, which leaves floating point room for their integrals.
    """
    dim, shapes = 3 if "c" in columns else 2, []
    names = SHAPE_COLUMNS[dim - 2]
    sphere = np.random.default_rng(0).standard_normal((4000, dim))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    for number, row in enumerate(np.column_stack([columns[part] for part in names]).astype(float).tolist(), 1):
        for column, value in zip(names, row, strict=True):
            if not math.isfinite(value):
                raise InputError(f"row {number}, column {column}: {value} is not a finite number. Fix it.")
        shape = Ellipsoid.from_row(row)
        if min(shape.half_axes) < 1e-6:
            raise InputError(f"its shape in row {number} has a half axis that is not above zero. Correct it.")
        with np.errstate(over="ignore", invalid="ignore"):
            reach = np.linalg.norm(sphere @ np.linalg.inv(shape.to_ball(dim)) + shape.centre, axis=1).max()
        if not reach <= 1 + 1e-9:
            raise InputError(
                f"its shape in row {number} reaches beyond the unit {'disc' if dim == 2 else 'ball'}. "
                "Give lengths in radii of the camera."
            )
        shapes.append(shape)
    if sum(abs(shape.value) for shape in shapes) > max_total:
        raise InputError(overflow_message(shapes))
    return Phantom(name, shapes, dim, is_signed=bool((columns["value"] < 0).any()))

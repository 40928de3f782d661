"""The steps of `forward`: check and pad an image or look up a phantom, transform it, and add noise and gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from ...errors import InputError, require_whole
from ...limits import MAX_SIDE, describe, require_memory
from ...options import check_fields
from ...options.radon import ForwardOptions
from ..arrays import Array, require_in_range, rms, scaled
from ..batching import map_batches, merge_messages, require_stack_memory
from ..images.grid import default_size, pad_centred, padded_side, share_beyond
from ..images.phantoms import Phantom, map_phantoms, overflow_message, stack_of, stacked_shape
from ..intake import Input
from ..parallel import workers
from .attenuation import ImageExtent
from .diagnosis import mistakes
from .geometry import Geometry, vertex_grid, with_laid_map
from .layout import Arrangement
from .transform.forward import transform
from .transform.kernels import angular_blur, require_representable

# A smaller share of an image may be negative, or lie outside the unit ball, without a message.
NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True)
class Simulation:
    """The settings of `forward`."""

    vertices: int | None = None
    angles: int | None = None
    noise: float | None = None
    counts: float | None = None
    seed: int | None = None
    fit: bool = False
    threads: int | None = None
    dim: int | None = None
    camera: dict[str, Any] = field(default_factory=dict)
    """The fields of `Geometry` that were given."""
    arrangement: Arrangement = field(default_factory=Arrangement)
    draws: int | None = None

    def __post_init__(self) -> None:
        check_fields(self, ForwardOptions)
        if (layout := self.arrangement.layout) is not None:
            if self.vertices is not None:
                raise InputError("--layout has a row for each vertex. Drop --vertices.")
            if self.dim not in (None, layout.dim):
                raise InputError(f"--layout is {layout.dim}-D, but --dim is {self.dim}. Drop --dim.")
        if self.draws and not (self.noise or self.counts):
            raise InputError("--draws repeats the noise, and there is none. Give --noise or --counts.")
        if min(self.geometry().arms) < 0 and self.counts:
            raise InputError("--arms has a negative weight, and --counts cannot be negative. Use --noise.")
        if self.noise is not None and self.counts is not None:
            raise InputError("--noise and --counts are two models of the noise. Give one of them.")

    def geometry(self, rank: int | None = None) -> Geometry:
        """The camera for an image of this rank, or for a phantom."""
        if (layout := self.arrangement.layout) is not None:
            if rank not in (None, layout.dim):
                raise InputError(f"it is {rank}-D, but --layout is {layout.dim}-D. Give a layout of its own dimension.")
            rank = layout.dim
        if rank and self.dim not in (None, rank):
            raise InputError(f"it is {rank}-D, but --dim is {self.dim}. Drop --dim: the input's rank decides.")
        return Geometry(rank or (2 if self.dim is None else self.dim), **self.camera)

    def warnings(self, geometry: Geometry, *, max_radii: float = 30) -> list[str]:
        """The arrangement's warnings, and one if all vertices lie beyond `max_radii` and no angles are listed."""
        warnings, layout = self.arrangement.warnings(geometry), self.arrangement.layout
        if layout is None or geometry.radius_mm or geometry.opening_angles:
            return warnings
        if (nearest := np.linalg.norm(layout.vertices, axis=1).min()) > max_radii:
            warnings.append(
                f"--layout is taken in radii, so its nearest vertex lies {nearest:.3g} radii away, and most cones "
                "miss the object. If it is in mm, give --radius-mm. Otherwise list narrower --opening-angles."
            )
        return warnings

    def data_shape(self, geometry: Geometry, side: int) -> tuple[int, ...]:
        """The shape of the data for an image of this side, if such data can be made."""
        shape = (*vertex_grid(geometry.dim, side, self.vertices), self.angles or max(side, 3))
        if geometry.opening_angles:
            shape = *shape[:-1], len(geometry.opening_angles)
        require_whole("--vertices", shape[-2], 4 if geometry.dim == 3 else 3, MAX_SIDE[geometry.dim])
        if self.arrangement.layout is not None:
            shape = len(self.arrangement.layout), shape[-1]
        if self.draws and geometry.dim > 2:
            raise InputError("--draws writes a stack, which holds 2-D problems only. In 3-D, run it for each --seed.")
        if self.draws:
            require_memory(24 * self.draws * math.prod(shape), f"a stack of {self.draws:,} draws", "Lower --draws")
        require_whole("--angles", shape[-1], 1 if geometry.opening_angles else 3, MAX_SIDE[geometry.dim])
        require_representable(geometry, max(side, shape[-1]))
        return shape


@dataclass(frozen=True)
class Scene:
    """One image that has been checked and padded, and the shape of its data."""

    image: Array
    geometry: Geometry
    shape: tuple[int, ...]
    warnings: list[str]
    notices: list[str]

    @property
    def kind(self) -> tuple[object, ...]:
        return self.image.shape, self.geometry

    @property
    def memory(self) -> float:
        return _memory(self.geometry, len(self.image), self.shape)


@dataclass(frozen=True)
class SimulatedData:
    """The data of one input, with its noise, and with NaN where nothing is measured."""

    data: Array
    counts_per_unit: float | list[float] | None = None
    """For counts, what they must be divided by to give cone integrals; one for each slice of a stack."""
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def require_one_source(has_image: bool, phantom: object, size: int | None, image_options: bool) -> None:
    """Refuse both an image and a phantom, neither, or the options of the one with the other."""
    if has_image == (phantom is not None):
        raise InputError(f"Give an image or --phantom NAME{', not both' if has_image else ''}.")
    if has_image and size is not None:
        raise InputError("--size is for --phantom. For an image, set --vertices and --angles.")
    if image_options and not has_image:
        raise InputError("--fit and --stack are for images. Drop them with --phantom.")


def prepare(image: Input, settings: Simulation) -> list[Scene]:
    """Check and pad each problem of an input. One with a record is trusted not to be data."""
    if settings.draws and image.stack:
        raise InputError("it is a stack, and --draws makes one of a single image. Give one image.")
    images, geometry, trusted = image.parts, settings.geometry(image.parts.ndim - 1), bool(image.record)
    extent = ImageExtent.of(image.place, images.shape[1:], padded_side(images.shape[1:], settings.fit))
    geometry, warnings = with_laid_map(geometry, extent)
    if geometry.radius_mm and extent.radius_mm and not math.isclose(geometry.radius_mm, extent.radius_mm, rel_tol=0.01):
        warnings.append(
            f"--radius-mm {geometry.radius_mm:g} overrides the size that it states, which gives a radius of "
            f"{extent.radius_mm:.4g} mm{' with --fit' if settings.fit else ''}."
        )
    first = _scene(images[0], geometry, settings, trusted)
    require_stack_memory(len(images), first.image.size + 3 * math.prod(first.shape))
    scenes = [first, *(_scene(image, geometry, settings, trusted) for image in images[1:])]
    return [replace(scene, warnings=warnings + scene.warnings) for scene in scenes]


def _scene(image: Array, geometry: Geometry, settings: Simulation, trusted: bool) -> Scene:
    side, ball = padded_side(image.shape, settings.fit), "disc" if geometry.dim == 2 else "ball"
    if side > MAX_SIDE[geometry.dim]:
        raise InputError(f"--fit would pad it to {side} a side, beyond the limit of {MAX_SIDE[geometry.dim]}. Bin it.")
    shape = settings.data_shape(geometry, side)
    advice = "Bin the image, or lower --vertices and --angles"
    require_memory(_memory(geometry, side, shape), f"making {describe(shape)} data at a side of {side}", advice)
    if settings.counts and (image.min() < -NEGLIGIBLE_SHARE * image.max() or not image.any()):
        raise InputError("--counts needs an image that is positive somewhere and negative nowhere. Use --noise.")

    warnings, notices = settings.warnings(geometry), []
    if not trusted and mistakes.looks_like_data(image):
        warnings.append("it looks like data, not an image. To reconstruct from it, use conerad invert.")
    if set(image.shape) != {side}:
        notices.append(f"centred and padded from {describe(image.shape)} to {describe((side,) * image.ndim)}.")
    image = pad_centred(image, side)
    if (lost := share_beyond(image, 1 + 0.5 / side)) > NEGLIGIBLE_SHARE:
        warnings.append(
            f"{lost:.1%} of it lies outside the unit {ball} and is lost. --fit pads it until all is inside."
        )
    if geometry.power <= -1 and share_beyond(image, 1 - 2 / side) > NEGLIGIBLE_SHARE:
        warnings.append(f"with this --weight, the integrals diverge where it touches the rim of the {ball}. Use --fit.")
    return Scene(image, geometry, shape, warnings, notices)


def simulate(scenes: Sequence[Scene], settings: Simulation) -> list[Array]:
    """The noise-free data of each scene. Those of one kind share each matrix."""
    return map_batches(lambda batch: _project(batch, settings), scenes)


def _project(scenes: list[Scene], settings: Simulation) -> list[Array]:
    images, geometry, shape = [scene.image for scene in scenes], scenes[0].geometry, scenes[0].shape
    with workers(settings.threads, scenes[0].memory * len(scenes)):
        if not settings.arrangement.departure(geometry):
            return transform(images, geometry, shape[:-1], shape[-1])
        from .rays.projector import Projector

        layout = settings.arrangement.cones(shape[:-1], geometry)
        projector = Projector(layout, geometry, shape[-1], len(images[0]), store=len(images) > 1)
        with np.errstate(over="ignore", invalid="ignore"):
            data = [projector.project(np.asarray(image, float)).reshape(shape) for image in images]
    for part in data:
        require_in_range(part)
    return data


def add_noise_and_gaps(scenes: list[Scene], data: Sequence[Array], settings: Simulation, stack: bool) -> SimulatedData:
    """The result for one input, from the noise-free data of its one scene, or of all the scenes of a stack."""
    result = _acquire(data, scenes[0].geometry, settings, stack)
    warnings, notices = (merge_messages([getattr(scene, kind) for scene in scenes]) for kind in ("warnings", "notices"))
    return replace(result, warnings=warnings + result.warnings, notices=notices + result.notices)


def for_phantom(phantom: "str | Phantom", settings: Simulation) -> Simulation:
    """The settings, with the dimension of a table of shapes if neither --dim nor --layout gives one."""
    is_free = settings.dim is None and settings.arrangement.layout is None
    return replace(settings, dim=phantom.dim) if isinstance(phantom, Phantom) and is_free else settings


def phantom_shape(phantom: "str | Phantom", size: int | None, settings: Simulation) -> tuple[int, ...]:
    """The shape of the data of a phantom or of a stack of them, sampled as for an image of side `size`."""
    geometry = settings.geometry()
    require_whole("--dim", geometry.dim, 2, 3)
    require_whole("--size", size, 2, MAX_SIDE[geometry.dim])
    if settings.draws and stack_of(phantom):
        raise InputError(
            f"{phantom} is a stack, and --draws makes one of a single object. "
            "Give one number, or drop --draws: each object gets its own noise."
        )
    shape = settings.data_shape(geometry, size or settings.angles or default_size(geometry.dim))
    return stacked_shape(phantom, geometry.dim, tuple(map(int, shape)), bytes_per_value=24)


def simulate_phantom(given: "str | Phantom", size: int | None, settings: Simulation) -> SimulatedData:
    """The data of a phantom, or of each phantom of a stack, with its noise."""
    from .closed_form import phantom_data

    geometry, warnings = with_laid_map(settings.geometry(), ImageExtent())
    is_stack = bool(stack_of(given))
    whole_shape = phantom_shape(given, size, settings)
    shape = whole_shape[1:] if is_stack else whole_shape
    require_memory(_memory(geometry, 0, shape), f"making {describe(shape)} data", "Lower --vertices and --angles")
    layout = settings.arrangement.cones(shape[:-1], geometry)
    widest = np.pi if settings.arrangement.departure(geometry) else np.pi / 2
    blurring = angular_blur(geometry, shape[-1], max(shape[-1], 64), widest)

    def integrate(phantom: Phantom) -> Array:
        data = phantom_data(phantom.shapes, layout, geometry, *blurring).reshape(shape)
        if not math.isfinite(float(np.abs(data).max()) * geometry.data_unit * (data.size if settings.counts else 1)):
            raise InputError(f"{phantom.description}: {overflow_message(phantom.shapes)}")
        if settings.counts and data.min() < -NEGLIGIBLE_SHARE * data.max():
            raise InputError("--counts needs a phantom that is negative nowhere. Use --noise.")
        return data if phantom.is_signed or min(geometry.arms) < 0 else np.maximum(data, 0, out=data)

    with workers(settings.threads, 24 * math.prod(whole_shape)):
        data = map_phantoms(integrate, given, geometry.dim, "Integrating")
    result = _acquire(data, geometry, settings, is_stack)
    warnings += settings.warnings(geometry)
    return replace(result, warnings=warnings + result.warnings)


def _acquire(data: Sequence[Array], geometry: Geometry, settings: Simulation, stack: bool) -> SimulatedData:
    """Add the noise to each problem, once for each draw, and put NaN where nothing is measured."""
    arrangement, shape, random = settings.arrangement, data[0].shape, default_rng(settings.seed)
    known = arrangement.measured(shape, geometry)
    warnings, notices = [], []
    if arrangement.departure(geometry) or not known.all():
        from .rays.visibility import blind_spots

        notices.append(blind_spots(arrangement.cones(shape[:-1], geometry), geometry, known.reshape(-1, shape[-1])))
    if (level := settings.noise or 0) > 1:
        warnings.append(f"--noise {level:g} means {100 * level:g}% of the data. For {level:g}%, give {level / 100:g}.")
    if geometry.radius_mm:
        data = [scaled(part, geometry.data_unit) for part in data]
    draws = [_add_noise(part, known, settings, random) for _ in range(settings.draws or 1) for part in data]
    noisy, scales = zip(*draws, strict=True)
    if stack or settings.draws:
        return SimulatedData(np.stack(noisy), list(scales) if settings.counts else None, warnings, notices)
    return SimulatedData(noisy[0], scales[0], warnings, notices)


def _add_noise(data: Array, known: Array, settings: Simulation, random: Generator) -> tuple[Array, float | None]:
    values, scale = data if known.all() else data[known], None
    if settings.counts:
        values, scale = poisson_counts(values, settings.counts, random)
    elif settings.noise:
        values = with_gaussian_noise(values, settings.noise, random)
    if known.all():
        return values, scale
    whole = np.full(data.shape, np.nan)
    whole[known] = values
    return whole, scale


def with_gaussian_noise(data: Array, level: float, random: Generator) -> Array:
    """`data` plus white noise whose L2 norm is exactly `level` times the data's."""
    noise = random.standard_normal(data.shape)
    with np.errstate(over="ignore"):
        require_in_range(noisy := data + noise * (level * rms(data) / rms(noise)))
    return noisy


def poisson_counts(data: Array, total: float, random: Generator) -> tuple[Array, float]:
    """Counts with the expected sum `total`, and the expected counts per unit of `data`."""
    rates = np.maximum(data, 0)  # an edge in the image rings slightly below zero
    if not rates.any():
        raise InputError("it is zero wherever the camera sees it, so there is nothing to count. Drop --counts.")
    with np.errstate(over="ignore"):
        scale = total / float(rates.sum())
    require_in_range(scale or math.inf)
    return random.poisson(rates * scale), scale


def _memory(geometry: Geometry, side: int, shape: tuple[int, ...]) -> float:
    """The peak bytes for transforming one image, from its costs per pixel and per value of the data."""
    stretch = max(shape[-1] / max(side, 1), 1)  # the harmonics are held at every angle
    blur = 100 * shape[-1] * max(side, 2 * shape[-1]) if geometry.blur else 0
    per_pixel, per_value = 150 if geometry.dim == 2 else 190, 40
    return per_pixel * side**geometry.dim * (1 + stretch) / 2 + per_value * math.prod(shape) + blur

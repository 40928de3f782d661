"""What an inversion returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....place import Place
from ...arrays import Array, rms
from ...batching import merge_messages
from .scans import Frames


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A reconstructed image, with the figures of its report.

    Attributes
    ----------
    image : ndarray
        Pixel means on [-1, 1]^n, in the units of the data per unit length (2-D) or area (3-D).
        With ``radius_mm``, `view` and `measure` scale those coordinates to mm.
    method : str
        The method used, with ``auto`` resolved.
    lam : float or None
        Lambda, or its median where it varies with the degree.
    lambda_per_mode : list of float or None
        Lambda for the degrees 0, 1, 2, ... A method with one lambda repeats it.
    noise, residual : float
        The estimated noise and the misfit of the predicted data, as L2 norms relative to the data's. The residual is
        that of the method's own grid, before the image is put into pixels.
    residuals : list of float or None
        The residual after each step of an iterative method.
    converged : bool or None
        Whether an iterative method met its stopping criterion, or None if it used none.
    geometry : dict
        The dimension and the geometry options. The property `tilt` gives the tilt, also if it is 0.
    warnings, notices : list of str
        Reasons to doubt the image, and what was done to the input.
    slices : list of Reconstruction or None
        For a stack or a sweep, the result of each frame. `lam`, `noise` and `residual` are then their medians.
        The frames of a sweep are ordered by lambda, and then by the slice of the data.
    uncertainty : ndarray or None
        If it was asked for, each pixel's standard deviation under the noise. It leaves out the bias of smoothing.
    degrees_above_noise, degrees : int or None
        For data on a whole ring, the number of degrees up to the last whose power exceeds the noise, and the number
        that the vertices measure. If they are equal, more vertices would sharpen the image. If not, less noise would.
    reason : str or None
        Why ``auto`` chose ``rays`` or ``zernike``.
    lambda_rule : {"given", "discrepancy", "like", "auto"} or None
        Where lambda came from.
    penalty : float or None
        The seminorm of the image that the method penalises, which is the vertical axis of the L-curve.
    lambdas : list of float or None
        For a sweep, each frame's lambda.
    choices : dict or None
        What ``like`` needs beside the method and the lambdas: the support, the weights and the grids.

    Examples
    --------
    >>> import conerad_cli
    >>> result = conerad_cli.invert(conerad_cli.forward(phantom="smiley", size=65, noise=0.05, seed=0))
    >>> result.method, round(result.noise, 2), result.report()["shape"]
    ('smooth', 0.05, [65, 65])
    """

    image: Array = field(repr=False)
    method: str
    lam: float | None
    lambda_per_mode: list[float] | None = field(repr=False)
    noise: float
    residual: float
    residuals: list[float] | None = field(repr=False)
    converged: bool | None
    geometry: dict[str, Any]
    warnings: list[str]
    notices: list[str]
    slices: list["Reconstruction"] | None = field(default=None, repr=False)
    uncertainty: Array | None = field(default=None, repr=False)
    degrees_above_noise: int | None = None
    degrees: int | None = None
    reason: str | None = None
    lambda_rule: str | None = None
    penalty: float | None = None
    lambdas: list[float] | None = field(default=None, repr=False)
    choices: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def iterations(self) -> int | None:
        """The steps of an iterative method."""
        return None if self.residuals is None else len(self.residuals)

    @property
    def tilt(self) -> float:
        """The tilt of the ring's axes in degrees, as it was given or fitted."""
        return float(self.geometry.get("tilt", 0))

    @property
    def _place(self) -> Place | None:
        radius = self.geometry.get("radius_mm")
        return Place(2 * radius / self.image.shape[-1]) if radius else None

    @property
    def norm(self) -> float:
        """The image's root mean square."""
        return rms(np.array([part.norm for part in self.slices]) if self.slices else self.image)

    def report(self) -> dict[str, Any]:
        """Everything but the arrays, ready for JSON."""
        fields = {"lambda" if name == "lam" else name: value for name, value in vars(self).items()}
        del fields["image"], fields["slices"], fields["uncertainty"]
        slices = {"slices": [part.report() for part in self.slices]} if self.slices else {}
        derived = {"iterations": self.iterations, "tilt": self.tilt, "norm": self.norm, "shape": list(self.image.shape)}
        return fields | derived | slices


def joined(results: Sequence[Sequence[Reconstruction]], frames: Frames, is_sweep: bool) -> Reconstruction:
    """An input's results, as (problem, lambda), joined into one that has the first one's method and reason."""
    parts = [part for step in zip(*results, strict=True) for part in step]
    if frames.shape == parts[0].image.shape:
        return parts[0]
    lambdas = [part.lam for part in parts if part.lam is not None]
    degrees = [part.degrees_above_noise for part in parts if part.degrees_above_noise is not None]
    return replace(
        parts[0],
        image=frames.images.reshape(frames.shape),
        lam=float(np.median(lambdas)) if lambdas else None,
        noise=float(np.median([part.noise for part in parts])),
        residual=float(np.median([part.residual for part in parts])),
        degrees_above_noise=int(np.median(degrees)) if degrees else 0,
        lambda_per_mode=None,
        residuals=None,
        converged=None,
        warnings=merge_messages([part.warnings for part in parts]),
        notices=merge_messages([part.notices for part in parts]),
        slices=parts,
        uncertainty=None if frames.deviations is None else frames.deviations.reshape(frames.shape),
        penalty=None,
        lambdas=lambdas if is_sweep else None,
        choices=None,
    )

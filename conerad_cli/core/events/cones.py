"""Cones, with named fields. The kernels of `find` and `image` each pack what they need into columns."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .kinematics import (
    E1,
    E2,
    FIRST,
    SECOND,
    angle_variances,
    cosine_variances,
    lengths,
    opening_cosines,
    photon_energies,
    unit,
)


@dataclass(frozen=True)
class Cones:
    """One entry for each cone, in mm, keV and radians."""

    vertices: Array
    axes: Array
    """Unit vectors from the second hit to the first."""
    levers: Array
    """The distance between those hits."""
    cosines: Array
    """Of the half opening angle, psi."""
    excesses: Array
    """The deviations by which the energies lie beyond those of any angle, or zero."""
    energies: Array
    """Of the photon."""
    variances: Array
    """Of psi, from the energies' errors and Doppler broadening."""
    place_errors: Array
    """The deviation that the file states for a hit's place, or NaN."""

    @classmethod
    def of(cls, pairs: Array, energy: float | None, resolution: float, stated: Array | None = None) -> "Cones":
        """Those of ordered pairs of hits.

        `resolution` is the variance of an energy over that energy, and `stated` has rows of `Acquisition.errors`.
        """
        legs, cosines = pairs[:, FIRST] - pairs[:, SECOND], opening_cosines(pairs, energy).clip(-1e3)
        of_energies, place_errors = resolution * np.abs(pairs[:, [E1, E2]]), np.full(len(pairs), np.nan)
        if stated is not None:
            of_energies, place_errors = np.where(stated[:, 1:] > 0, stated[:, 1:] ** 2, of_energies), stated[:, 0]
        of_cosines = cosine_variances(pairs, energy, of_energies) + 1e-12
        return cls(
            vertices=pairs[:, FIRST],
            axes=unit(legs),
            levers=lengths(legs),
            cosines=cosines.clip(-1, 1),
            excesses=np.maximum(-1 - cosines, 0) / np.sqrt(of_cosines.clip(None, 1)),
            energies=photon_energies(pairs, energy),
            variances=angle_variances(cosines, of_cosines),
            place_errors=place_errors,
        )

    def __len__(self) -> int:
        return len(self.cosines)

    def __getitem__(self, which: Array | slice) -> "Cones":
        return Cones(**{name: values[which] for name, values in vars(self).items()})

    @property
    def sines(self) -> Array:
        return np.sqrt(1 - self.cosines**2)

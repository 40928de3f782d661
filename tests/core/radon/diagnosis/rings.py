"""Closed-form data of discs on any symmetric ring. Nothing here uses conerad."""

import numpy as np

from tests import truth


def ring_data(vertices=96, angles=65, discs=truth.DISCS, tilt=0, arms=(1, 1)):
    """`angles` is a count, for our grid, or the half angles in degrees."""
    psi = np.arcsin(np.linspace(0, 1, angles)) if np.isscalar(angles) else np.radians(angles)
    vertex, data = np.exp(2j * np.pi * np.arange(vertices) / vertices)[:, None], 0
    for weight, beta in zip(arms, (np.radians(tilt) + psi, np.radians(tilt) - psi), strict=True):
        for value, centre, radius in discs:
            offset = (complex(*centre) - vertex) / (-vertex * np.exp(1j * beta))
            data = data + weight * 2 * value * np.sqrt(np.maximum(radius**2 - offset.imag**2, 0)) * (offset.real > 0)
    return data

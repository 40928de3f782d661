import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_gegenbauer

from conerad_cli import kernel, spectrum
from tests import truth

CELLS = 800
RADII = (np.arange(CELLS) + 0.5) / CELLS


def area(dim):
    """Of the unit sphere in R^dim."""
    return 2 * math.pi ** (dim / 2) / math.gamma(dim / 2)


def gegenbauer(degree, dim, x):
    return eval_gegenbauer(degree, dim / 2 - 1, x) / eval_gegenbauer(degree, dim / 2 - 1, 1)


def profile(rho):
    return rho**2 * (1 - rho**2) ** 2


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 40])
def test_midpoint_rule_is_the_papers_formula(degree):
    matrix = kernel(degree, 21, rule="midpoint")
    assert np.allclose(matrix[:-1], truth.printed_matrix(degree, 20), atol=1e-11)
    assert not matrix[-1].any()


@pytest.mark.parametrize("spacing", ["sine", "uniform"])
def test_unit_ball(spacing):
    steps = np.linspace(0, 1, 30)
    psi = np.arcsin(steps) if spacing == "sine" else steps * np.pi / 2
    assert np.allclose(2 * kernel(0, 30, angle_spacing=spacing).sum(1), 4 * np.cos(psi))
    sums = 2 * np.pi * kernel(0, 30, dim=3, angle_spacing=spacing).sum(1)
    assert np.allclose(sums, 4 * np.pi * np.sin(psi) * np.cos(psi) ** 2)


@pytest.mark.parametrize(
    ("dim", "degree", "weight", "attenuation"), [(4, 2, 0, 0), (4, 3, -1, 0.7), (5, 1, 0.5, 0), (5, 4, 0, 1)]
)
def test_higher_dimensions_against_the_definition(dim, degree, weight, attenuation):
    """The vertex is e1, and the harmonic is zonal about a pole tilted towards e2, so a ray enters by its e2 part."""
    tilt, (nodes, weights) = 0.3, np.polynomial.legendre.leggauss(80)
    chi = (nodes + 1) * np.pi / 2
    found = area(dim - 1) * kernel(degree, CELLS + 1, dim=dim, weight=weight, attenuation=attenuation) @ profile(RADII)
    for row in (120, 360, 600):
        sin, cos = row / CELLS, np.sqrt(1 - (row / CELLS) ** 2)
        r = (nodes[:, None] + 1) * cos
        rho = np.hypot(1 - r * cos, r * sin)
        height = (1 - r * cos) * np.cos(tilt) + r * sin * np.cos(chi) * np.sin(tilt)
        values = profile(rho) * gegenbauer(degree, dim, height / rho) * r**weight * np.exp(-attenuation * r)
        surface = (r * sin) ** (dim - 2) * area(dim - 2) * np.sin(chi) ** (dim - 3) * cos * np.pi / 2
        expected = weights @ (values * surface) @ weights
        assert found[row] * gegenbauer(degree, dim, np.cos(tilt)) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(("dim", "degree", "weight"), [(3, 5, 0), (4, 3, 1), (5, 2, -1), (5, 6, 0)])
def test_entries_against_the_papers_gegenbauer_form(dim, degree, weight):
    s, power = 4 / 20, weight + dim - 2

    def integrand(t):
        """With rho = sqrt(s^2 + t^2), the paper's rho d(rho) / sqrt(rho^2 - s^2) is dt."""
        rho = np.hypot(s, t)
        angles = [(sign, np.arcsin(s / rho) - sign * np.arcsin(s)) for sign in (1, -1)]
        total = sum(sign**degree * np.sin(a) ** power * gegenbauer(degree, dim, np.cos(a)) for sign, a in angles)
        return s**-weight * rho**power * total

    edges = np.sqrt(np.maximum(np.arange(21) ** 2 - 16, 0)) / 20
    expected = [quad(integrand, *cell)[0] for cell in pairwise(edges)]
    assert truth.error(kernel(degree, 21, dim=dim, weight=weight)[4], np.array(expected)) < 1e-4


def test_rows_vanish_at_the_zeros_of_chebyshevs_polynomial():
    assert np.abs(kernel(5, 21)[0]).max() < 1e-14
    assert np.abs(kernel(2, 21, angle_spacing="uniform")[10]).max() < 1e-14


def test_spectrum():
    result = spectrum(angles=21, modes=[2, 0], noise=0.05)
    values = np.linalg.svd(kernel(2, 21), compute_uv=False)
    second, zeroth = result["modes"]
    assert np.allclose(second["singular_values"], values)
    assert second["condition_number"] == pytest.approx(np.linalg.cond(kernel(2, 21)))
    assert second["components_above_noise"] == (values > 0.05 * np.linalg.norm(kernel(0, 21), 2)).sum()
    assert second["diagonal_zeros"] == pytest.approx([0.5**0.5]) and zeroth["diagonal_zeros"] == []
    assert spectrum(dim=3, angles=9, modes=[3])["modes"][0]["diagonal_zeros"] == pytest.approx([0, 0.6**0.5])


def test_blur_costs_components():
    sharp, blurred = (spectrum(angles=65, modes=[4], blur=blur)["modes"][0] for blur in (0, 6))
    assert blurred["components_above_noise"] < sharp["components_above_noise"] / 2

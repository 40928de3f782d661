"""Rings with a tilt, weighted arms or listed angles, by one complex system for each harmonic."""

import warnings

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, forward, invert, kernel, spectrum
from conerad_cli.core.radon.diagnosis.tilt import fit_tilt
from conerad_cli.core.radon.geometry import Geometry
from conerad_cli.core.radon.harmonics import harmonics_on
from conerad_cli.core.radon.inversion import lapack
from conerad_cli.core.radon.inversion.products import times_by_degree
from conerad_cli.core.radon.transform.kernels import SLOPED, kernels
from tests.truth import DISCS, disc_image, error, noisy

SINES = np.degrees(np.arcsin(np.linspace(0, 1, 49)))
TRUTH = disc_image(49)
RINGS = {
    "tilted": {"tilt": 20},
    "tilted clockwise": {"tilt": -7.5},
    "unequal arms": {"arms": (0.6, 1.5)},
    "one arm": {"arms": (0, 1)},
    "a negative arm": {"arms": (1, -0.4)},
    "centres of bins": {"opening_angles": np.arange(0.75, 90, 1.5)},
    "all three": {"tilt": 35, "arms": (2, 1), "opening_angles": np.linspace(180, 0, 121)},
}


def half_lines(vertices, tilt=0, arms=(1, 1), opening_angles=SINES):
    """The weight of each arm, and its vertices and directions as complex numbers (vertex, angle)."""
    vertex = np.exp(2j * np.pi * np.arange(vertices) / vertices)[:, None]
    for weight, side in zip(arms, (1, -1), strict=True):
        yield weight, vertex, -vertex * np.exp(1j * np.radians(tilt + side * np.asarray(opening_angles)))


def chords(discs=DISCS, vertices=72, **ring):
    """The exact data of discs."""
    data = 0
    for weight, vertex, ray in half_lines(vertices, **ring):
        for value, centre, radius in discs:
            seen = (complex(*centre) - vertex) / ray
            data = data + 2 * weight * value * np.sqrt(np.maximum(radius**2 - seen.imag**2, 0)) * (seen.real > 0)
    return data


@pytest.mark.parametrize("ring", RINGS.values(), ids=RINGS)
@pytest.mark.parametrize("camera", [{}, {"weight": 1, "attenuation": 0.8}], ids=["plain", "weighted"])
def test_the_matrices_give_the_integrals_of_one_harmonic(ring, camera):
    def profile(rho):
        return rho**3 * np.maximum(1 - rho**2, 0) ** 2

    r, wanted = np.linspace(0, 2, 2001), 0
    for weight, vertex, ray in half_lines(1, **ring):
        points = vertex[..., None] + ray[..., None] * r
        factor = r ** camera.get("weight", 0) * np.exp(-camera.get("attenuation", 0) * r)
        wanted += weight * np.trapezoid(factor * profile(abs(points)) * np.exp(3j * np.angle(points)), r)[0]
    (matrix,) = kernels(Geometry(**ring, **camera), len(wanted), [3], SLOPED)
    cells = matrix.shape[1]
    means = profile((np.arange(16 * cells) + 0.5) / (16 * cells)).reshape(cells, 16).mean(1)
    assert error(2 * matrix @ means, wanted) < 1e-3


@pytest.mark.parametrize("rule", ["gauss", "midpoint"])
@pytest.mark.parametrize("camera", [{}, {"weight": -0.5, "attenuation": 1}, {"angle_spacing": "uniform"}])
def test_the_arms_add_up_to_the_real_matrix(rule, camera):
    for degree in (0, 1, 6):
        real, first, second = (kernel(degree, 17, rule=rule, arms=arms, **camera) for arms in (None, (1, 0), (0, 1)))
        assert np.isrealobj(real) and np.allclose(first, second.conj()) and np.allclose(first + second, real, atol=1e-6)
        assert np.allclose(kernel(degree, 17, rule=rule, tilt=1e-12, **camera)[:-1], real[:-1], atol=1e-3)


def test_listed_angles_on_the_grid_give_the_real_matrix_in_any_dimension():
    for dim in (2, 3, 5):
        listed = kernel(4, dim=dim, opening_angles=np.linspace(0, 90, 41), blur=3)
        assert error(listed, kernel(4, 41, dim=dim, angle_spacing="uniform", blur=3)) < 1e-3


def test_a_complex_product_and_its_adjoint_pass_the_dot_test():
    random, harmonics = np.random.default_rng(0), harmonics_on((9,))
    matrices = random.standard_normal((5, 4, 7)) + 1j * random.standard_normal((5, 4, 7))
    one, other = random.standard_normal((5, 2, 4)), random.standard_normal((5, 2, 7))
    there, back = times_by_degree(one, matrices, harmonics), times_by_degree(other, matrices, harmonics, adjoint=True)
    assert np.vdot(there, other) == pytest.approx(np.vdot(one, back), rel=1e-12)


@pytest.mark.parametrize("has_pointers", [True, False])
def test_a_hermitian_matrix_is_decomposed(has_pointers, monkeypatch):
    monkeypatch.setattr(lapack, "_has_pointers", lambda: has_pointers)
    root = np.random.default_rng(0).standard_normal((20, 20, 2)) @ [1, 1j]
    system, rows = lapack.Eigensystem(matrix := root @ root.conj().T), root[:3]
    assert np.allclose(system.synthesise(system.analyse(rows) * system.values), rows @ matrix.T)


@pytest.mark.parametrize("ring", RINGS.values(), ids=RINGS)
@pytest.mark.parametrize(("method", "most"), [("smooth", 0.1), ("tv", 0.06), ("tikhonov", 0.17), ("tsvd", 0.19)])
def test_exact_data_is_inverted(ring, method, most):
    result = invert(noisy(chords(**ring), 0.01), method=method, size=49, **ring)
    assert error(result.image, TRUTH) < most and result.residual < 0.04 and result.tilt == ring.get("tilt", 0)


@pytest.mark.parametrize("name", ["tilted", "one arm", "all three"])
def test_mlem_inverts_counts(name):
    data = chords(**RINGS[name])
    counts = np.random.default_rng(0).poisson(data * (scale := 3e6 / data.sum()))
    assert error(invert(counts, method="mlem", size=49, **RINGS[name]).image, scale * TRUTH) < 0.15


@pytest.mark.parametrize("method", ["smooth", "tikhonov"])
def test_a_vanishing_tilt_gives_the_image_of_the_papers_ring(method):
    data = noisy(chords(vertices=71), 0.02)
    tilted, plain = (invert(data, method=method, lam=0.01, tilt=tilt).image for tilt in (1e-9, 0))
    assert error(tilted, plain) < 1e-3


@pytest.mark.parametrize("tilt", [-50, 70])
@pytest.mark.parametrize("method", ["smooth", "tv"])
def test_a_small_object_that_most_cones_miss(tilt, method):
    discs = [(1, (0.1, -0.05), 0.15)]
    assert error(invert(chords(discs, tilt=tilt), method=method, tilt=tilt).image, disc_image(49, discs)) < 0.12


def test_narrow_angles_do_not_crop_the_object():
    ring = {"opening_angles": np.linspace(0, 25, 30)}
    assert invert(noisy(chords(**ring), 0.01), method="smooth", **ring).choices["support"] == 1


def test_opposite_arms_recover_all_but_the_symmetric_part():
    pair = [(1, (0.4, 0.1), 0.25), (-1, (-0.1, 0.4), 0.25)]
    result = invert(noisy(chords(pair, arms=(1, -1)), 0.05), method="smooth", arms=(1, -1))
    assert error(result.image, disc_image(49, pair)) < 0.25


def test_tv_tells_a_negative_arm_from_a_negative_object():
    data = forward(phantom="blobs", size=25, vertices=48, arms=(1, -1), noise=0.01, seed=0)
    assert not invert(data, method="tv", arms=(1, -1)).warnings
    with pytest.warns(ConeradWarning) as caught:
        invert(chords([(1, (0.4, 0.1), 0.3), (-1, (-0.3, 0), 0.3)], arms=(1, -0.4)), method="tv", arms=(1, -0.4))
    assert any("allow_negative" in str(warning.message) for warning in caught)


def test_sweeps_stacks_and_like_agree_with_single_runs():
    ring = RINGS["all three"] | {"size": 33, "method": "smooth"}
    stack = np.stack([noisy(chords(**RINGS["all three"], vertices=48), 0.03, seed) for seed in (0, 1)])
    swept = invert(stack, stack=True, lam=[0.01, 0.1], **ring).image
    assert error(swept[3], invert(stack[1], lam=0.1, **ring).image) < 1e-4
    first = invert(stack[0], uncertainty=True, **ring)
    assert error(invert(stack[0], like=first.report(), **ring).image, first.image) < 1e-6
    difference = (invert(stack[1], like=first, **ring).image - first.image) / 2**0.5
    assert np.linalg.norm(first.uncertainty) == pytest.approx(np.linalg.norm(difference), rel=0.25)
    assert invert(stack[0], lam="discrepancy", noise_level=0.04, **ring).residual == pytest.approx(0.04, rel=0.01)


def test_the_order_of_the_listed_angles_does_not_matter():
    angles, order = np.arange(1, 90, 2.0), np.random.default_rng(0).permutation(45)
    data = noisy(chords(opening_angles=angles), 0.02)
    shuffled = invert(data[:, order], method="smooth", opening_angles=angles[order])
    assert np.array_equal(shuffled.image, invert(data, method="smooth", opening_angles=angles).image)


@pytest.mark.parametrize(
    ("keywords", "method"),
    [
        ({"tilt": 20}, "rays"),
        ({"tilt": 20, "size": 700}, "smooth"),
        ({"tilt": 20, "lam": 0.01}, "rays"),
        ({"tilt": 20, "lam": "discrepancy", "noise_level": 0.05}, "tikhonov"),
        ({"arms": (1, 0.5), "lam": 0.01}, "tikhonov"),
    ],
)
def test_what_auto_chooses(keywords, method):
    ring = {name: keywords[name] for name in ("tilt", "arms") if name in keywords}
    with warnings.catch_warnings(action="ignore"):
        assert invert(noisy(chords(vertices=48, **ring), 0.03), **keywords).method == method


def test_the_spectrum_shows_that_unequal_arms_fill_the_zeros():
    def modes(**ring):
        return spectrum(angles=33, modes=[0, 6], **ring)["modes"]

    equal, unequal, opposite = modes(), modes(arms=(1.3, 0.7)), modes(arms=(1, -1))
    assert unequal[0]["singular_values"] == pytest.approx(equal[0]["singular_values"])
    assert len(equal[1]["diagonal_zeros"]) == 3 and not unequal[1]["diagonal_zeros"]
    assert opposite[0]["rank"] == 0 and opposite[1]["components_above_noise"] > 10
    assert opposite[1]["diagonal_zeros"] == pytest.approx([0, 0.5, 0.75**0.5])
    assert spectrum(opening_angles=[30], modes=[2])["modes"][0]["rank"] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: invert(chords(), opening_angles="1:89:45"), "49 columns, but `opening_angles` lists 45"),
        (lambda: invert(chords().T, opening_angles=SINES), "transpose"),
        (lambda: invert(chords(), opening_angles=SINES, angle_spacing="uniform"), "lists every angle"),
        (lambda: invert(chords(), opening_angles=SINES + 100), "from 0 to 180"),
        (lambda: invert(chords(), tilt=5, method="zernike"), "tilted, and zernike"),
        (lambda: invert(chords(), arms=(1, 2), method="direct"), "weighted, so the system is not triangular"),
        (lambda: invert(chords(), tilt="left"), "a number of degrees, or auto"),
        (lambda: invert(chords(), tilt=5, lam=1e300), "1e.300 overflows"),
        (lambda: invert(chords(), radius_mm=1e6, weight=60), "1e.06 with weight=60"),
        (lambda: spectrum(dim=3, tilt=5), "mixes the harmonics"),
        (lambda: spectrum(dim=3, arms=(1, 2)), "no arms"),
        (lambda: spectrum(arms=(0, 0)), "both zero"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_fitted_tilt_is_used_reported_and_reused():
    data = noisy(chords(tilt=-3), 0.02)
    result = invert(data, tilt="auto", method="smooth")
    assert result.report()["tilt"] == pytest.approx(-3, abs=0.2) and error(result.image, TRUTH) < 0.1
    assert invert(chords([(1, (0, 0), 0.5)], tilt=-3), like=result).tilt == result.tilt
    assert invert(noisy(chords(), 0.02), tilt="auto").tilt == 0


def test_the_error_of_a_tilt_from_coarse_counts_is_honest():
    ring = {"arms": (1, 0.5), "opening_angles": np.linspace(1, 89, 30)}
    data = forward(phantom="smiley", vertices=48, tilt=12, **ring)
    fits = [fit_tilt(np.random.default_rng(seed).poisson(300 * data), Geometry(**ring)) for seed in range(4)]
    assert all(abs(fit.degrees - 12) < 3 * fit.error < 3 for fit in fits)
    with pytest.warns(ConeradWarning, match="tilt is uncertain by 0.3"):
        invert(np.random.default_rng(1).poisson(300 * data), tilt="auto", method="smooth", **ring)


def test_a_tilt_is_fitted_across_gaps_and_slices_and_a_repeated_vertex():
    stack = np.stack([noisy(chords(tilt=12), 0.05, seed) for seed in range(3)])
    stack[:, 5], stack[0, :, 9] = np.nan, np.nan
    stack = np.concatenate([stack, stack[:, :1]], axis=1)
    result = invert(stack, stack=True, tilt="auto", missing=np.nan, endpoint=True, size=25)
    assert result.tilt == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (noisy(chords([(1, (0, 0), 0.5)], tilt=10), 0.02), {}, "cannot tell its tilt"),
        (np.ones((8, 16, 9)), {}, "a ring in the plane"),
        (chords(), {"attenuation_map": np.ones((4, 4))}, "no attenuation map"),
        (chords(), {"layout": [[1, 0, -1, 0]] * 72}, "leaves none"),
    ],
)
def test_a_tilt_that_cannot_be_fitted_is_refused(data, keywords, message):
    with pytest.raises(InputError, match=message):
        invert(data, tilt="auto", **keywords)

"""Few vertices, gaps and other layouts, against closed forms."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, forward, invert, operator, phantom, repair
from conerad_cli.core.radon.geometry import Geometry
from conerad_cli.core.radon.layout import Layout
from conerad_cli.core.radon.rays.projector import Projector
from tests import truth
from tests.truth import error

SAMPLES = Path(__file__).parents[3] / "sample_data"
SQUARE, CYLINDER = SAMPLES / "square.csv", SAMPLES / "cylinder.csv"
FEW = truth.noisy(truth.disc_data(12, 49), 0.02)
IMAGE = truth.disc_image(49)


def along_rays(layout, angles):
    """The blobs' V-line data, by summing along both arms."""
    r, psi = np.linspace(0, 3, 1500), np.arcsin(np.linspace(0, 1, angles))
    heading = np.arctan2(layout[:, 3], layout[:, 2])[:, None, None]
    arms = (
        np.exp(1j * (heading + side * psi[:, None])) * r + (layout[:, :2] @ [1, 1j])[:, None, None] for side in (1, -1)
    )
    return sum(np.trapezoid(truth.blob_density(arm.real, arm.imag), r) for arm in arms)


def test_a_square_and_a_tilt_against_the_definition():
    image, phi = truth.blob_image(49), 2 * np.pi * np.arange(16) / 16
    turned = np.c_[np.cos(phi), np.sin(phi), -np.cos(phi + np.radians(25)), -np.sin(phi + np.radians(25))]
    assert error(forward(image, vertices=16, tilt=25), along_rays(turned, 49)) < 0.01
    assert error(forward(image, layout=SQUARE), along_rays(np.loadtxt(SQUARE, delimiter=",", skiprows=1), 49)) < 0.012


@pytest.mark.parametrize("camera", [{}, {"weight": 1, "attenuation": 0.8}, {"blur": 6, "angle_spacing": "uniform"}])
@pytest.mark.parametrize(("dim", "grid", "size"), [(2, (24,), 65), (3, (5, 10), 33)])
def test_on_the_papers_ring_the_rays_agree_with_forward(dim, grid, size, camera):
    image = truth.blob_image(size, dim)
    found = forward(image, layout=Layout.ring(grid).rows(), **camera)
    assert error(found, forward(image, vertices=grid[-1], **camera).reshape(found.shape)) < 0.02


@pytest.mark.parametrize("name", ["smiley", "blobs"])
@pytest.mark.parametrize(("dim", "cones"), [(2, {"layout": SQUARE}), (2, {"tilt": -40}), (3, {"layout": CYLINDER})])
def test_phantoms_in_closed_form_agree_with_their_pixels(name, dim, cones):
    keywords = {"angles": 17, "attenuation": 0.5, **cones}
    image = phantom(name, 101 if dim == 2 else 49, dim)
    assert error(forward(phantom=name, size=len(image), **keywords), forward(image, **keywords)) < 0.015


@pytest.mark.parametrize(
    "keywords",
    [
        {"tilt": 20},
        {"layout": SQUARE, "blur": 4, "weight": -1},
        {"layout": CYLINDER},
        {"dim": 3, "tilt": 10, "vertices": 8},
    ],
)
def test_dot_products(keywords):
    transform, random = operator(13, **keywords), np.random.default_rng(0)
    data, image = (random.standard_normal(length) for length in transform.shape)
    assert data @ (transform @ image) == pytest.approx(image @ (transform.T @ data), rel=1e-10)


def test_places_that_are_not_stored_give_the_same():
    stored, fresh = (Projector(Layout.ring((12,)), Geometry(), 49, 49, store) for store in (True, False))
    assert fresh._stored is None and np.array_equal(stored.project(IMAGE), fresh.project(IMAGE))


def test_auto_takes_rays_for_few_vertices_and_the_others_say_so():
    found = invert(FEW)
    assert found.method == "rays" and "12 vertices are too few" in found.reason and found.converged
    assert found.noise == pytest.approx(0.02, rel=0.25)
    with pytest.warns(ConeradWarning, match='too few.*method="rays"'):
        assert error(found.image, IMAGE) < 0.6 * error(invert(FEW, lam=0.05).image, IMAGE)
    assert invert(truth.noisy(truth.disc_data(48, 49), 0.02)).method == "smooth"
    assert "angles are too few" in invert(truth.disc_data(64, 9), size=49).reason


def test_the_residual_is_the_images_and_units_do_not_matter():
    found = invert(FEW)
    assert error(forward(found.image, layout=Layout.ring((12,)).rows()), FEW) == pytest.approx(found.residual, rel=0.01)
    assert error(invert(1e-30 * FEW).image * 1e30, found.image) < 1e-3
    assert not invert(np.zeros((8, 9)), method="rays").image.any()


def test_both_signs_are_kept_only_where_the_data_needs_them():
    signed = truth.disc_data(16, 49) - 1.5 * np.roll(truth.disc_data(16, 49), 8, 0)
    found = invert(signed, method="rays")
    assert error(found.image, IMAGE - 1.5 * IMAGE[::-1, ::-1]) < 0.4 and "both signs" in found.notices[-1]
    assert invert(truth.noisy(FEW, 0.2), method="rays").image.min() == 0


def test_gaps_are_left_out_however_they_are_marked():
    data = truth.noisy(truth.disc_data(32, 49), 0.02)
    mask = np.arange(32) >= 24
    by_mask, by_value = invert(data, mask=mask), invert(truth.changed(data, mask, -9999), missing=-9999)
    assert np.array_equal(by_mask.image, by_value.image) and error(by_mask.image, IMAGE) < 0.2
    assert by_mask.reason == "it has gaps"
    with pytest.raises(InputError, match=r"missing=numpy\.nan"):
        invert(truth.changed(data, mask, np.nan))


def test_less_of_the_ring_sees_less():
    shares = []
    for arc in ("0:180", "0:45"):
        data = forward(phantom="spots", size=17, vertices=32, arc=arc)
        assert np.isfinite(data[:, 0]).sum() == {"0:180": 17, "0:45": 5}[arc]
        shares.append(int(invert(data, missing=np.nan).notices[0].split("%")[0].split()[-1]))
    assert shares[0] < 25 < 40 < shares[1]
    assert np.isnan(forward(phantom="spots", size=11, max_angle=30)[0]).tolist() == [False] * 6 + [True] * 5


def test_counts_a_stack_and_a_camera():
    camera = {"attenuation": 0.7, "blur": 3, "tilt": 15}
    counts = forward(phantom="blobs", size=41, vertices=24, counts=3e5, seed=0, draws=2, **camera)
    found, blobs = invert(counts, stack=True, **camera).image, phantom("blobs", 41)
    assert all(error(image * blobs.sum() / image.sum(), blobs) < 0.2 for image in found) and len(found) == 2


def test_a_cylinder():
    data = forward(phantom="blobs", size=25, layout=CYLINDER, noise=0.02, seed=0)
    assert error(invert(data, layout=CYLINDER).image, phantom("blobs", 25, 3)) < 0.2


def test_the_stated_deviation_is_the_spread_over_fresh_draws():
    clean = truth.disc_data(12, 33)
    draws = invert(np.array([truth.noisy(clean, 0.05, seed) for seed in range(24)]), stack=True, method="rays").image
    stated = invert(truth.noisy(clean, 0.05), method="rays", uncertainty=True).uncertainty
    assert np.linalg.norm(stated) == pytest.approx(np.linalg.norm(draws.std(0)), rel=0.3)


@pytest.mark.parametrize("size", [55, 65])
def test_points_below_a_pixel_are_not_blamed_on_the_geometry(size):
    points = [(1, (0.4, 0.2), 0.025), (0.6, (-0.3, 0.5), 0.025)]
    assert not invert(truth.disc_data(32, 81, points), size=size).warnings


def test_both_signs_are_found_on_a_fine_grid():
    data = truth.disc_data(12, 129)
    assert "both signs" in invert(truth.noisy(data - 1.5 * np.roll(data, 6, 0), 0.01)).notices[-1]


def test_edges_add_nothing_to_the_deviation():
    found = invert(truth.disc_data(12, 49), method="rays", uncertainty=True)
    assert found.uncertainty.mean() < 0.003 and "--noise-level" in found.notices[-1]


def test_a_wrong_tilt_is_doubted():
    with pytest.warns(ConeradWarning, match="does not fit the geometry"):
        invert(forward(phantom="spots", size=33, vertices=64), tilt=30)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"layout": [[1, 0, -1, 0]] * 11 + [[0, 1, 0, 0]]}, "row 12 has an axis of length zero"),
        ({"layout": SQUARE}, "12 vertices, but `layout` has 32 rows"),
        ({"mask": np.ones(12)}, "nothing is left"),
        ({"layout": Layout.ring((12,)).rows(), "method": "tv"}, 'a layout.*method="rays"'),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        invert(FEW, **keywords)


def said(data, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return invert(data, **keywords)


def test_tv_on_negative_data_owns_up():
    found = said(-truth.disc_data(32, 33), method="tv")
    assert found.residual > 0.9 and "--allow-negative" in " ".join(found.warnings)


def test_short_and_reversed_angles_get_advice_that_works():
    data = forward(phantom="smiley", size=101, vertices=128)
    (short,), (turned,) = said(data[:, :72]).warnings, said(data[:, ::-1]).warnings
    assert "--max-angle 45" in short and "--reverse-angles" in turned
    assert np.array_equal(repair(data[:, ::-1], reverse_angles=True).data, data)

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from conerad_cli import ConeradWarning, forward, phantom
from tests import truth
from tests.truth import error

GEOMETRIES = [{}, {"weight": -1}, {"weight": 0.5, "attenuation": 1.5, "angle_spacing": "uniform"}]


@pytest.mark.parametrize(("size", "vertices", "angles"), [(128, 64, 128), (129, 51, 40)])
def test_discs(size, vertices, angles):
    data = forward(truth.disc_image(size), vertices=vertices, angles=angles)
    assert error(data, truth.disc_data(vertices, angles)) < 0.01
    assert not data[:, -1].any()


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("dim", [2, 3])
def test_blobs_against_the_definition(blob_data, dim, geometry):
    expected = blob_data(dim, **geometry)
    data = forward(truth.blob_image(expected.shape[-1], dim), vertices=expected.shape[-2], **geometry)
    assert error(data, expected) < 0.008


@pytest.mark.parametrize("geometry", [{}, {"attenuation": 1}])
def test_rotating_the_image_rotates_the_data(geometry):
    image = truth.disc_image(48)
    assert error(forward(np.rot90(image), **geometry), np.roll(forward(image, **geometry), 10, axis=0)) < 1e-3


def test_blur_is_a_gaussian_in_the_opening_angle():
    psi = np.linspace(0, np.pi / 2, 64 * 20 + 1)
    expected = gaussian_filter1d(truth.disc_data(32, psi), np.radians(6) / 2.3548 / psi[1], mode="mirror")[:, ::20]
    settings = {"vertices": 32, "angles": 65, "angle_spacing": "uniform"}
    assert error(forward(truth.disc_image(129), blur=6, **settings), expected) < 0.003
    assert error(forward(truth.disc_image(129), **settings), expected) > 0.015


@pytest.mark.parametrize("name", ["smiley", "shepp-logan", "disc", "blobs", "spots"])
@pytest.mark.parametrize(("dim", "size", "tolerance"), [(2, 129, 0.02), (3, 48, 0.04)])
def test_a_phantoms_data_matches_its_pixels(name, dim, size, tolerance):
    settings = {"vertices": 12, "angles": 17, "attenuation": 0.5}
    assert error(forward(phantom(name, size, dim), **settings), forward(phantom=name, dim=dim, **settings)) < tolerance


def test_the_ball_in_closed_form():
    s = np.linspace(0, 1, 21)
    chord = 2 * np.sqrt(np.maximum(0.64 - s**2, 0))
    assert np.allclose(forward(phantom="disc", size=21), 2 * chord, atol=1e-6)
    assert np.allclose(forward(phantom="ball", dim=3, size=21), 2 * np.pi * s * np.sqrt(1 - s**2) * chord, atol=1e-6)
    assert phantom("disc", 33).mean() * 4 == pytest.approx(np.pi * 0.8**2, rel=1e-3)
    assert phantom("ball", 32, 3).mean() * 8 == pytest.approx(4 / 3 * np.pi * 0.8**3, rel=1e-3)


def test_default_sizes():
    assert forward(phantom()).shape == (256, 301)
    assert forward(phantom="ball", dim=3, angles=3, size=65).shape == (48, 96, 3)
    assert phantom(dim=3).shape == (65, 65, 65)


def test_noise_has_its_norm_and_follows_the_seed():
    first, again, other = (forward(phantom="disc", size=33, noise=0.04, seed=seed) for seed in (1, 1, 2))
    assert error(first, forward(phantom="disc", size=33)) == pytest.approx(0.04)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_counts_are_poisson():
    rates, counts = forward(phantom="disc", size=65), forward(phantom="disc", size=65, counts=1e5, seed=0)
    rates *= 1e5 / rates.sum()
    assert counts.dtype.kind == "i" and counts.sum() == pytest.approx(1e5, rel=0.01)
    assert np.square(counts - rates).sum() == pytest.approx(1e5, rel=0.1)


def test_corners_are_lost_unless_fitted():
    with pytest.warns(ConeradWarning, match=r"2\d\.\d% of it lies outside the unit disc.*fit=True"):
        forward(np.ones((64, 64)))
    data = forward(np.ones((30, 40)), fit=True)
    assert data.shape[1] == 50
    # Averaged over the vertices and integrated over s, V-line data is the image's mass.
    assert np.trapezoid(data.mean(0), dx=1 / 49) == pytest.approx(1200 * (2 / 50) ** 2, rel=0.01)


def test_a_picture_is_centred():
    image = truth.disc_image(40)
    assert not image[:4].any() and not image[-4:].any()
    assert np.array_equal(forward(image[4:-4]), forward(image))


@pytest.mark.parametrize(("dim", "bound"), [(2, -1.5), (3, -2)])
def test_uniqueness_is_doubted_from_its_bound_on(dim, bound):
    forward(phantom="ball", dim=dim, size=8, weight=bound + 0.01)
    with pytest.warns(ConeradWarning, match="uniqueness is not proved"):
        forward(phantom="ball", dim=dim, size=8, weight=bound)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_stack_gives_each_image_its_own_data(geometry):
    images = [truth.disc_image(24), 1e9 * truth.blob_image(24) * (truth.disc_image(24) > 0)]
    for found, image in zip(forward(images, stack=True, **geometry), images, strict=True):
        assert error(found, forward(image, **geometry)) < 1e-9


@pytest.mark.parametrize("dim", [2, 3])
def test_cones_at_90_degrees_are_exactly_zero_so_that_a_seed_keeps_its_counts(dim):
    assert not forward(phantom="blobs", size=9, dim=dim)[..., -1].any()

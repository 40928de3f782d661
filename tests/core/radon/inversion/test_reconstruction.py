"""What holds for every method, on data that conerad did not make."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from conerad_cli import ConeradWarning, invert
from conerad_cli.core import batching
from tests import truth
from tests.truth import error

METHODS = ["smooth", "tikhonov", "tsvd", "zernike", "tv", "mlem"]
NOISY = np.abs(truth.noisy(truth.disc_data(32, 33), 0.02))


def run(data, method, steps, **settings):
    """Noise-free data gives mlem no reason to stop."""
    return invert(data, method=method, iterations=steps if method == "mlem" else None, **settings)


@pytest.mark.parametrize(("method", "bound"), list(zip(METHODS, [0.06, 0.09, 0.1, 0.07, 0.04, 0.1], strict=True)))
def test_discs(method, bound):
    assert error(run(truth.disc_data(64, 65), method, steps=200).image, truth.disc_image(65)) < bound


@pytest.mark.parametrize(("method", "bound"), [("smooth", 0.03), ("tv", 0.04), ("mlem", 0.25), ("tikhonov", 0.35)])
@pytest.mark.parametrize(
    "geometry", [{}, {"weight": -1}, {"weight": 0.5, "attenuation": 1.5, "angle_spacing": "uniform"}]
)
@pytest.mark.parametrize("dim", [2, 3])
def test_blobs_in_every_geometry(blob_data, dim, geometry, method, bound):
    image = run(blob_data(dim, **geometry), method, steps=40, **geometry).image
    assert error(image, truth.blob_image(len(image), dim)) < bound


@pytest.mark.parametrize("grid", [(20, 25), (13, 40)])
def test_any_grid_on_the_sphere(grid):
    result = invert(truth.cone_data(truth.blob_density, grid, 21))
    assert len(result.lambda_per_mode) == 13
    assert error(result.image, truth.blob_image(21, 3)) < 0.05


@pytest.mark.parametrize("method", ["smooth", "zernike", "tikhonov"])
@pytest.mark.parametrize("size", [32, 33])
def test_a_blob_keeps_its_centroid(size, method):
    data = truth.cone_data(lambda x, y: truth.blob_density(x, y, blobs=truth.BLOBS[:1]), (32,), size)
    image = invert(data, method=method).image
    for axis, expected in zip(truth.coordinates(size), (0.3, 0.15), strict=True):
        assert abs((image * axis).sum() / image.sum() - expected) < 0.1 * 2 / size


@pytest.mark.parametrize("method", METHODS)
def test_an_l_keeps_its_orientation(method):
    letter = [(1, centre, 0.14) for centre in [(-0.3, 0.45), (-0.3, 0.15), (-0.3, -0.15), (-0.3, -0.45), (0, -0.45)]]
    image, expected = invert(truth.disc_data(48, 41, letter), method=method).image, truth.disc_image(41, letter)
    others = [np.rot90(flipped, turns) for flipped in (expected, expected.T) for turns in range(4)][1:]
    assert error(image, expected) < min(error(image, other) for other in others) / 2


@pytest.mark.parametrize("method", ["smooth", "zernike", "tv"])
@pytest.mark.parametrize(("vertices", "angles", "size"), [(32, 33, 33), (31, 64, 64), (7, 50, 21), (64, 40, 90)])
def test_a_disc_keeps_the_value_one(vertices, angles, size, method):
    image = invert(truth.disc_data(vertices, angles, [(1, (0, 0), 0.7)]), method=method, size=size).image
    radius = np.hypot(*truth.coordinates(size))
    assert image[radius < 0.55].mean() == pytest.approx(1, abs=0.015)
    assert np.abs(image[radius > 0.85]).max() < 0.06


@pytest.mark.parametrize("method", METHODS)
def test_rotating_the_data_rotates_the_image(method):
    turned, plain = (run(data, method, steps=10).image for data in (np.roll(NOISY, 8, axis=0), NOISY))
    assert error(turned, np.rot90(plain)) < 0.005


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-150, 1e-6, 1e6, 1e150])
def test_units_do_not_matter(method, scale):
    plain, scaled = invert(NOISY, method=method), invert(NOISY * scale, method=method)
    assert error(scaled.image / scale, plain.image) < 1e-4
    assert (scaled.lam or 0) == pytest.approx(plain.lam or 0, rel=1e-4)


@pytest.mark.parametrize("method", [*METHODS, "direct"])
def test_zero_data_gives_a_zero_image(method):
    result = invert(np.zeros((8, 9)), method=method)
    assert np.array_equal(result.image, np.zeros((9, 9))) and result.residual == 0


@pytest.mark.parametrize("method", ["smooth", "tikhonov", "zernike", "tv"])
@pytest.mark.parametrize("level", [0.03, 0.1])
def test_noise_and_residual_are_estimated(method, level):
    result = invert(truth.noisy(truth.disc_data(64, 65), level), method=method)
    assert result.noise == pytest.approx(level, rel=0.15)
    assert 0.6 * level < result.residual < 1.2 * level


@pytest.mark.parametrize("method", ["smooth", "tv"])
def test_modelling_the_blur_beats_ignoring_it(method):
    psi = np.linspace(0, np.pi / 2, 64 * 20 + 1)
    data = gaussian_filter1d(truth.disc_data(64, psi), np.radians(6) / 2.3548 / psi[1], mode="mirror")[:, ::20]
    data = truth.noisy(data, 0.002)
    with pytest.warns(ConeradWarning, match="blur=[56]"):
        ignored = invert(data, method=method, angle_spacing="uniform").image
    modelled = invert(data, method=method, blur=6, angle_spacing="uniform").image
    assert error(modelled, truth.disc_image(65)) < 0.8 * error(ignored, truth.disc_image(65))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("memory", [1, batching.BATCH_MEMORY])
def test_each_problem_of_a_stack_gets_what_it_would_alone(method, memory, monkeypatch):
    monkeypatch.setattr(batching, "BATCH_MEMORY", memory)
    clean = truth.disc_data(32, 33)
    parts = [NOISY, 0 * clean, 1e5 * np.abs(truth.noisy(clean, 0.1, seed=1)), truth.counted(clean, 1e4)[0]]
    for part, found in zip(parts, invert(parts, method=method, stack=True).slices, strict=True):
        alone = invert(part, method=method, threads=1)
        assert np.allclose(found.image, alone.image, atol=1e-5 * alone.image.max())
        assert (found.lam or 0) == pytest.approx(alone.lam or 0, rel=1e-5)

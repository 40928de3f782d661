"""Warnings are errors in this suite, so every other test also shows silence on good data."""

import numpy as np
import pytest

from conerad_cli import ConeradWarning, forward, invert
from tests import truth

DATA = truth.disc_data(64, 65)


@pytest.mark.parametrize("data", [DATA, truth.disc_data(48, 48), truth.noisy(truth.disc_data(48, 48), 0.05)])
def test_transposed(data):
    with pytest.warns(ConeradWarning, match="transpose=True"):
        invert(data.T)
    assert np.array_equal(invert(data.T, transpose=True).image, invert(data).image)


def test_a_repeated_vertex_is_dropped():
    closed = np.vstack([DATA, DATA[:1]])
    result = invert(closed)
    assert np.array_equal(result.image, invert(DATA).image) and "360 degrees" in result.notices[0]
    assert not invert(closed, endpoint=False).notices
    noisy = truth.noisy(closed, 0.02)
    assert np.array_equal(invert(noisy, endpoint=True).image, invert(noisy[:-1]).image)


def test_radial_data_keeps_its_last_vertex():
    assert not invert(truth.disc_data(16, 33, [(1, (0, 0), 0.5)])).notices


def test_image_and_data_swapped():
    with pytest.warns(ConeradWarning, match="conerad forward"):
        invert(truth.disc_image(65))
    with pytest.warns(ConeradWarning, match="conerad invert"):
        forward(DATA, fit=True)


def test_a_stack_taken_for_sphere_data():
    with pytest.warns(ConeradWarning, match="stack=True"):
        invert(np.stack([DATA] * 6))


@pytest.mark.parametrize("geometry", [{"weight": -1}, {"attenuation": 1.5}])
def test_a_forgotten_flag(blob_data, geometry):
    with pytest.warns(ConeradWarning, match="does not fit the geometry"):
        invert(blob_data(2, **geometry))


def test_a_forgotten_spacing():
    with pytest.warns(ConeradWarning, match="angle_spacing"):
        invert(truth.disc_data(64, np.linspace(0, np.pi / 2, 65)))


@pytest.mark.parametrize(
    ("name", "sampling", "geometry"),
    [
        ("blobs", {"size": 65, "vertices": 12}, {}),
        ("shepp-logan", {"size": 33, "vertices": 200}, {"attenuation": 1.5}),
        ("spots", {"size": 33, "counts": 1000}, {}),
        ("smiley", {"size": 33, "noise": 0.3}, {"blur": 20}),
        ("smiley", {"size": 12, "dim": 3}, {"blur": 5}),
    ],
)
def test_coarse_or_noisy_data_is_no_mistake(name, sampling, geometry):
    result = invert(forward(phantom=name, seed=0, **sampling, **geometry), **geometry)
    assert result.warnings == result.notices == []

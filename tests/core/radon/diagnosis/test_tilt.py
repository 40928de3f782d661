import numpy as np
import pytest

from conerad_cli.core.radon.diagnosis.tilt import fit_tilt
from conerad_cli.core.radon.geometry import Geometry
from tests import truth
from tests.core.radon.diagnosis.rings import ring_data


@pytest.mark.parametrize("tilt", [0, 1.5, -20.3, 59])
def test_the_tilt_is_found_in_any_units(tilt):
    found = fit_tilt(1e200 * truth.noisy(ring_data(tilt=tilt), 0.02), Geometry(tilt=5))
    assert found.is_determined and abs(found.degrees - tilt) < 0.2 and found.error < 0.1


def test_with_unequal_arms_and_listed_angles():
    angles = np.linspace(2, 120, 70)
    data = truth.noisy(ring_data(64, angles, tilt=-8, arms=(1.3, 0.7)), 0.02)
    found = fit_tilt(data, Geometry(arms=(1.3, 0.7), opening_angles=tuple(angles)))
    assert found.is_determined and abs(found.degrees + 8) < 0.2


def test_data_sets_of_one_camera_are_pooled():
    sets = [truth.noisy(ring_data(48, 33, tilt=4), 0.1, seed) for seed in range(6)]
    one, pooled = fit_tilt(sets[0], Geometry()), fit_tilt([*sets, 0 * sets[0]], Geometry())
    assert pooled.is_determined and abs(pooled.degrees - 4) < 0.3 and pooled.error < 0.6 * one.error


@pytest.mark.parametrize(
    ("data", "arms"),
    [
        (truth.noisy(ring_data(discs=[(1, (0, 0), 0.5)], tilt=10), 0.02), (1, 1)),
        (ring_data(discs=[(1, (0, 0), 0.5)], tilt=10), (1, 1)),
        (ring_data(tilt=10, arms=(1, 0)), (1, 0)),
        (truth.noisy(ring_data(tilt=10), 3), (1, 1)),
        (ring_data(6, tilt=10), (1, 1)),
        (np.zeros((32, 33)), (1, 1)),
    ],
)
def test_it_says_when_it_cannot_tell(data, arms):
    assert not fit_tilt(data, Geometry(arms=arms)).is_determined

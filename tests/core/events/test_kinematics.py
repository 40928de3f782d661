import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, events
from conerad_cli.core.events.kinematics import klein_nishina, scattering_cosine
from tests.event_truth import point_events


@pytest.mark.parametrize(
    ("deposit", "energy", "degrees"),
    [(0, 662, 0), (255.4995, 510.999, 90), (170.333, 510.999, 60), (477.65, 662, 180), (30.1076, 140, 90)],
)
def test_angles_worked_by_hand(deposit, energy, degrees):
    assert scattering_cosine(np.array(float(deposit)), energy) == pytest.approx(np.cos(np.radians(degrees)), abs=2e-5)


def test_klein_nishina_worked_by_hand():
    """At the electron's energy, a photon keeps 1, 1/2 and 1/3 of its own."""
    assert klein_nishina(np.array([1, 0, -1]), 510.999) == pytest.approx([1, 3 / 16, 5 / 27])


def test_every_dropped_event_has_one_reason():
    good = [0, 0, 0, 100, 0, 0, 30, 562]
    rows = np.array([good] * 12, float)
    rows[0, 1], rows[1, 3], rows[2, 7], rows[3, 6], rows[4, [3, 7]] = np.inf, 0, 300, 2, (562, 100)
    rows[5:, 0] = np.arange(7)
    found = events.info(rows, window=(600, 700), min_distance=5, limit=6)
    reasons = ["not_finite", "no_energy", "outside_window", "too_close", "impossible", "beyond_limit"]
    assert (found["pairs"], found["kept"], found["dropped"]) == (12, 6, dict.fromkeys(reasons, 1))


def test_reorder_swaps_only_what_is_impossible():
    rows = point_events((5, 0, 0), 2000)
    swapped = np.roll(rows[rows[:, 3] < 180], 4, axis=1)
    with pytest.warns(ConeradWarning, match="order of the hits"):
        assert events.info(np.r_[swapped, rows[:10]])["kept"] == 10
    found = events.info(np.r_[swapped, rows], reorder=True, source=(5, 0, 0))
    assert (found["reordered"], found["dropped"]) == (len(swapped), {}) and found["arm_fwhm"] < 1e-3


def test_the_summary_finds_lines_and_resolution():
    rows = np.r_[point_events((5, 0, 0), 9000, blur=6), point_events((5, 0, 0), 3000, blur=6, energy=1173)]
    rows[:, [3, 7]] *= np.random.default_rng(0).normal(1, 0.01, (len(rows), 1))
    found = events.info(rows, source=(5, 0, 0))
    assert found["energy_peaks"] == pytest.approx([662, 1173], rel=0.003)
    assert found["arm_fwhm"] == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize("wrong", [np.ones((5, 7)), np.ones(8), "run.csv", [[1, 2], [3]]])
def test_what_is_no_list_is_refused(wrong):
    with pytest.raises(InputError, match=r"^events: "):
        events.info(wrong)

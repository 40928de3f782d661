import re

import numpy as np
import pytest
from scipy.ndimage import center_of_mass

from conerad_cli import ConeradWarning, InputError, events, invert
from tests import truth
from tests.event_truth import point_events
from tests.truth import error

SOURCE = np.array([12.0, -7, 5])
POINT = point_events(SOURCE, 1000, blur=5)
QUICK = {"size": 16, "blur": 5, "iterations": 8}


@pytest.mark.parametrize("method", ["tv", "mlem", "backprojection"])
def test_a_point_lands_in_its_voxel(method):
    result = events.image(POINT, box=30, size=15, blur=5, method=method)
    assert np.linalg.norm(result.peak - SOURCE) < 1.5
    assert np.abs(np.subtract(np.unravel_index(result.image.argmax(), (15,) * 3), (8, 9, 10))).max() <= 1
    assert result.image.sum() == pytest.approx(1000 * (1 - result.outlier_share))


def test_moving_and_turning_camera_and_source_together():
    image, shift = events.image(POINT, box=30, **QUICK).image, np.array([5e4, -300, 7])
    moved = events.image(POINT + np.r_[shift, 0, shift, 0], box=shift[:, None] + [-30, 30], **QUICK)
    assert error(moved.image, image) < 1e-3
    turned = POINT[:, [1, 0, 2, 3, 5, 4, 6, 7]] * [-1, 1, 1, 1, -1, 1, 1, 1]
    plain = [events.image(rows, box=30, method="mlem", **QUICK).image for rows in (POINT, turned)]
    assert error(plain[1], np.rot90(plain[0], axes=(1, 2))) < 0.01


def test_threads_change_nothing():
    first, *others = (events.image(POINT, box=30, threads=threads, **QUICK).image for threads in (1, 2, 5))
    assert all(error(other, first) < 1e-4 for other in others)


def test_outliers_are_counted_and_two_sources_keep_their_ratio():
    rows = np.r_[point_events(SOURCE, 3000, blur=5), point_events(-1.5 * SOURCE, 1500, blur=5, seed=1)]
    rows[::4, 4:7] = rows[::4, :3] + np.roll(rows[::4, 4:7] - rows[::4, :3], 1, 0)
    result = events.image(rows, box=30, **QUICK)
    assert result.outlier_share == pytest.approx(0.25, abs=0.04)
    assert result.image[..., 8:].sum() / result.image[..., :8].sum() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("box", "place"), [("0:30,-20:0,5:5", (3, 5.5)), ("0:30,-7:-7,0:20", (7, 5.5)), ("12:12,-20:10,0:20", (7, 8))]
)
def test_a_plane_is_an_image_with_its_last_axis_up(box, place):
    image = events.image(POINT, box=box, voxel=2, blur=5, iterations=8).image
    assert image.shape == (10, 15) and center_of_mass(image**2) == pytest.approx(place, abs=0.6)


@pytest.mark.parametrize("direction", [(0.6, -0.48, 0.64), (0, 0, -1), (1, 0, 0)])
def test_the_far_field(direction):
    result = events.image(point_events(1e7 * np.array(direction), 600, blur=5), far=True, size=30, iterations=10)
    assert result.image.shape == (30, 60) and np.degrees(np.arccos(min(np.dot(result.peak, direction), 1))) < 1


def test_the_box_is_found():
    result = events.image(point_events((-40, 30, 10), 300, blur=5), size=16, iterations=8)
    assert np.linalg.norm(np.subtract(result.peak, (-40, 30, 10))) < 2 and np.diff(result.box).max() < 80
    assert any("--box=" in notice for notice in result.notices)


@pytest.mark.parametrize("camera", ["sphere", "cylinder", "panel"])
def test_simulated_photons_obey_compton_and_keep_the_images_layout(camera):
    volume = np.zeros((21, 21, 21))
    volume[14, 3, 8] = 1
    rows = events.simulate(volume, camera=camera, events=2000, box="0:2.1,0:2.1,0:2.1", energy=364, seed=1)
    found = events.info(rows, source=(0.85, 1.75, 1.45))
    assert found["kept"] == 2000 and found["energy_peaks"] == [364] and found["arm_fwhm"] < 3
    assert np.array_equal(
        rows, events.simulate(volume, camera=camera, events=2000, box=[[0, 2.1]] * 3, energy=364, seed=1)
    )


def test_an_extended_object():
    blobs = truth.blob_image(20, 3)
    result = events.image(events.simulate(blobs, events=8000, blur=5, seed=0), box=60, size=20, blur=5)
    assert error(result.image / result.image.sum(), blobs / blobs.sum()) < 0.29


@pytest.mark.parametrize(
    ("rows", "box", "message"),
    [
        (POINT, "-25:8,-20:10,-10:20", "wall|just outside"),
        (POINT, "200:210,200:210,0:10", "cones meet the box"),
        (np.column_stack([POINT[:, :3], POINT[::-1, 3], POINT[:, 4:7], POINT[::-1, 7]]), 30, "are outliers"),
        (POINT * [1e-3, 1e-3, 1e-3, 1, 1e-3, 1e-3, 1e-3, 1], 30, "length_unit"),
    ],
)
def test_doubtful_images_are_named(rows, box, message):
    with pytest.warns(ConeradWarning) as caught:
        events.image(rows, box=box, **QUICK)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_binned_events_invert_to_their_source():
    centre = np.array([200.0, 0, -50])
    rows = point_events((30, -20, 15), 40000, blur=4, tilt=1) + np.r_[centre, 0, centre, 0]
    binned = events.bin(rows, vertices=24, angles=33, blur=4)
    assert binned.centre == pytest.approx(centre, abs=1e-6) and binned.radius == pytest.approx(100)
    image = invert(binned.data, size=20, **binned.geometry).image
    weights = np.maximum(image - image.max() / 2, 0)
    assert [100 * (axis * weights).sum() / weights.sum() for axis in truth.coordinates(20, 3)] == pytest.approx(
        (30, -20, 15), abs=4
    )


@pytest.mark.parametrize("camera", ["cylinder", "panel"])
def test_other_cameras_are_not_binned(camera):
    with pytest.raises(InputError, match="on no sphere"):
        events.bin(events.simulate(phantom="ball", camera=camera, events=2000, seed=0))


def test_a_small_share_of_radial_events_is_reported():
    with pytest.warns(ConeradWarning) as caught:
        assert events.bin(point_events(SOURCE, 20000)).report()["share"] < 0.02
    assert any("events image uses them all" in str(warning.message) for warning in caught)

"""Momentum, the cones' own widths, and attenuation."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, events, measure
from conerad_cli.core.events.acquisition import Acquisition
from conerad_cli.core.events.imaging.attenuation import water_attenuation
from conerad_cli.core.events.imaging.kernel import pack_cones
from conerad_cli.core.events.imaging.preparation import drop_wide_cones
from conerad_cli.core.events.imaging.system_matrix import SystemMatrix
from conerad_cli.core.events.kinematics import Blur
from conerad_cli.core.events.regions import Box, parse_box
from conerad_cli.core.events.selection import Cuts, select
from conerad_cli.core.images.body import Body
from tests import truth
from tests.event_truth import point_events
from tests.truth import error

ROWS = point_events((10, -5, 0), 1500, blur=5)
QUICK = {"box": 30, "size": 12, "blur": 5, "iterations": 4}


def saved(path, values, voxel=5.0, origin=-27.5):
    image = nibabel.Nifti1Image(np.asarray(values, float), nibabel.affines.from_matvec(voxel * np.eye(3), [origin] * 3))
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path / "map.nii")
    return path / "map.nii"


def test_a_slab_against_its_closed_form():
    values = np.zeros((40, 40, 40), np.float32)
    values[:, :, 22:30] = 0.02
    body, random = Body(values, np.array([[-100.0, 100]] * 3)), np.random.default_rng(0)
    starts, ends = (
        np.c_[random.uniform(-40, 40, (50, 2)), np.zeros(50)],
        np.c_[random.uniform(-60, 60, (50, 2)), np.full(50, 300)],
    )
    ends[0, :2] = starts[0, :2]
    expected = np.exp(-0.02 * 40 * np.linalg.norm(ends - starts, axis=1) / 300)
    assert body.transmission(starts, ends) == pytest.approx(expected, 1e-6)
    assert body.transmission(ends, starts) == pytest.approx(expected, 1e-6) and body.transmission(
        starts, -ends
    ) == pytest.approx(1)


def test_water_against_nists_table():
    assert [water_attenuation(energy) for energy in (100, 200, 500, 1000)] == pytest.approx(
        [0.1707, 0.1370, 0.09687, 0.07072], 0.015
    )


def test_the_back_projection_is_the_adjoint_with_attenuation():
    random, box = np.random.default_rng(0), Box.within(parse_box(40), 21)
    body = Body(random.uniform(0, 0.03, (9, 9, 9)).astype(np.float32), np.array([[-50.0, 40]] * 3))
    cones, image = (
        pack_cones(select(Acquisition(pairs=ROWS), Cuts()), Blur().with_flags(8, None)),
        random.random(box.shape),
    )
    found, plain = (SystemMatrix(cones, box, given).project(image, 0.3, slice(None)) for given in (body, None))
    assert [np.vdot(found.backprojection, image), np.vdot(found.sensitivity, image)] == pytest.approx(
        [found.inliers] * 2, 1e-4
    )
    assert error(found.sensitivity, plain.sensitivity) > 0.05


def test_a_map_of_zeros_changes_nothing(tmp_path):
    result = events.image(ROWS, attenuation_map=saved(tmp_path, np.zeros((12, 12, 12))), **QUICK)
    assert error(result.image, events.image(ROWS, **QUICK).image) < 1e-4 and result.attenuation_energy == pytest.approx(
        662
    )


def test_equal_sources_at_two_depths_come_out_equal(tmp_path):
    x, y, z = 60 * np.array(np.broadcast_arrays(*truth.coordinates(24, 3)))
    places = (0, 0, 0), (37.5, 17.5, 0)
    activity = sum((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < 64 for a, b, c in places).astype(float)
    ball = x**2 + y**2 + z**2 < 55**2
    rows = events.simulate(activity, events=12000, energy=200, blur=4, seed=0, attenuation_map=0.25 * ball)
    ct = saved(tmp_path, np.where(ball, 2000 * (0.25 / water_attenuation(200) - 1), -1000), origin=-57.5)

    def ratio(**keywords):
        result = events.image(rows, box=60, size=24, blur=4, **keywords)
        deep, shallow = (measure(result, at=place, radius=20).spots[0].sum for place in places)
        return deep / shallow * activity[x > 20].sum() / activity[x < 20].sum()

    assert ratio() < 0.8
    assert ratio(attenuation_map=0.25 * ball) == pytest.approx(1, abs=0.06)
    assert ratio(attenuation_map=ct, attenuation_unit="hu") == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("value", "origin", "message"),
    [(-1000, -27.5, "negative.*hu"), (np.nan, -27.5, "NaN|finite"), (0.1, 200, "misses the box")],
)
def test_maps_that_cannot_be_used(tmp_path, value, origin, message):
    with pytest.raises(InputError, match=message):
        events.image(ROWS, attenuation_map=saved(tmp_path, np.full((12, 12, 12), value), origin=origin), **QUICK)


def test_a_map_needs_a_place_and_one_energy(tmp_path):
    np.save(tmp_path / "bare.npy", np.full((12, 12, 12), 0.1))
    with pytest.raises(InputError, match="where it lies"):
        events.image(ROWS, attenuation_map=tmp_path / "bare.npy", **QUICK)
    with pytest.raises(InputError, match="200 to 662 keV, too far apart"):
        events.image(
            np.r_[ROWS, point_events((0, 0, 0), 900, energy=200)], attenuation_map=np.full((12, 12, 12), 0.1), **QUICK
        )


@pytest.mark.parametrize(("value", "unit"), [(1000, "hu"), (0.0086, "1/mm")])
def test_a_map_in_another_unit_is_named(tmp_path, value, unit):
    values = np.zeros((12, 12, 12))
    values[:3] = value
    with pytest.warns(ConeradWarning) as caught:
        events.image(ROWS, attenuation_map=saved(tmp_path, values), **QUICK)
    assert any(f'attenuation_unit="{unit}"' in str(warning.message) for warning in caught)


def test_each_cone_has_its_own_width():
    rows = np.array([[0, 0, 0, 100, 0, 0, leg, 562] for leg in (30, 30, 4, 1)] + [[0, 0, 0, 470, 0, 0, 30, 192]], float)
    errors = np.full((5, 3), np.nan, np.float32)
    errors[1] = 3, 20, 20
    selection = select(Acquisition(pairs=rows, errors=errors), Cuts())
    usual, stated, close, _, backwards = Blur().variances(selection.cones(selection.kept))
    assert usual < backwards < close and 10 * usual < stated
    assert drop_wide_cones(selection, Blur()).dropped == {"too_wide": 1}
    assert len(drop_wide_cones(replace(selection, dropped={}), Blur().with_flags(5, None))) == 5


def test_lambda_falls_as_the_cones_widen_and_the_image_settles():
    sharp, wide = (
        events.image(point_events((10, -5, 0), 3000, blur=blur), box=40, size=20, blur=blur) for blur in (3, 15)
    )
    longer = events.image(point_events((10, -5, 0), 3000, blur=3), box=40, size=20, blur=3, iterations=60)
    assert wide.lam < sharp.lam / 2 and sharp.iterations <= 30 and error(sharp.image, longer.image) < 0.1


@pytest.mark.parametrize("count", [60, 300])
def test_momentum_is_safe_for_short_lists(count):
    result = events.image(ROWS[:count], box=30, size=20, blur=5)
    assert np.linalg.norm(np.subtract(result.peak, (10, -5, 0))) < 4 and len(measure(result).spots) == 1


def ball(radius):
    return (np.square(np.indices((24,) * 3) - 11.5).sum(0) < radius**2).astype(float)


def is_narrowed(result):
    return any("narrower cones" in notice for notice in result.notices)


def test_a_camera_sharper_than_its_energies_suggest_shrinks_nothing():
    """These photons have no Doppler broadening, which at 140 keV is most of the width that the energies suggest."""
    small = ball(3.5)
    result = events.image(events.simulate(small, events=12000, energy=140, blur=3, seed=0), box=60, size=24)
    assert is_narrowed(result) and error(result.image * small.sum() / result.image.sum(), small) < 0.4


@pytest.mark.parametrize(("radius", "blur"), [(9, 6), (3.5, 15)])
def test_cones_that_are_wide_enough_are_left_so(radius, blur):
    assert not is_narrowed(events.image(events.simulate(ball(radius), events=8000, blur=blur, seed=0), box=60, size=24))


def test_a_blurred_point_stays_one_spot_in_its_place():
    """Its events are also those of a small blob in a sharp camera, so its cones may be narrowed or not."""
    spots = measure(events.image(point_events((10, -5, 0), 3000, blur=10), box=40, size=20)).spots
    assert len(spots) == 1 and np.linalg.norm(np.subtract(spots[0].centre, (10, -5, 0))) < 1

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from conerad_cli import ConeradWarning, InputError, invert, repair
from conerad_cli.core.radon.geometry import Geometry
from conerad_cli.core.radon.repair.filling import ConsistencyForm
from tests import truth
from tests.truth import changed, error

IMAGE, CLEAN = truth.disc_image(65), truth.disc_data(64, 65)
DATA, RANDOM = truth.noisy(CLEAN, 0.02), np.random.default_rng(0)
GAINS = RANDOM.normal(1, 0.05, (64, 1))


def worsening(data, good=DATA, image=IMAGE, **geometry):
    return error(invert(data, **geometry).image, image) / error(invert(good, **geometry).image, image)


@pytest.mark.parametrize(
    ("where", "value", "field", "places"),
    [
        ((30, 20), 10 * DATA.max(), "spikes", [[30, 20]]),
        ((0, slice(3, 5)), -9999, "spikes", [[0, 3], [0, 4]]),
        ((5, 9), np.inf, "missing", [[5, 9]]),
        (np.s_[:, 20], 0, "dead_angles", [20]),
        (np.s_[:, :3], 0, "dead_angles", [0, 1, 2]),
        (np.s_[10:14], 0, "dead_vertices", [10, 11, 12, 13]),
    ],
)
def test_a_fault_is_found_and_filled_and_nothing_else_changes(where, value, field, places):
    result, faulty = repair(changed(DATA, where, value)), changed(np.zeros(DATA.shape), where, 1) > 0
    assert result.report()[field] == places and np.array_equal(result.replaced, faulty)
    assert np.array_equal(result.data[~faulty], DATA[~faulty])
    assert worsening(result.data) < 1.1


def test_a_partial_ring_beats_interpolation():
    filled = repair(DATA, mask=np.arange(64) // 16 == 1).data
    drawn = np.array([np.interp(range(64), np.r_[:16, 32:64], column[np.r_[:16, 32:64]]) for column in DATA.T]).T
    assert error(filled[16:32], CLEAN[16:32]) < 0.5 * error(drawn[16:32], CLEAN[16:32])
    assert worsening(filled) < 2.2


def test_several_faults_at_once():
    data = changed(changed(changed(DATA * GAINS + 0.5, (9, 9), 50), np.s_[:, 30], 0), 40, np.nan)
    result = repair(data, gains=True, background="auto")
    assert result.background == pytest.approx(0.5, rel=0.02)
    assert np.corrcoef(np.delete(result.vertex_gains, 40), np.delete(GAINS, 40))[0, 1] > 0.95
    assert worsening(result.data) < 1.2


def test_gains_by_angle_are_lessened():
    data = DATA * RANDOM.normal(1, 0.05, 65)
    with pytest.warns(ConeradWarning, match="angles differ in gain"):
        before = worsening(data)
    assert worsening(repair(data, gains=True).data) < 0.8 * before


def test_counts_stay_fit_for_mlem():
    counts, scale = truth.counted(CLEAN, 3e5)
    filled = repair(changed(changed(counts, 7, 0), (20, 20), 9000)).data
    assert filled.min() >= 0 and worsening(filled, counts, IMAGE * scale, method="mlem") < 1.1


def test_an_open_pole(blob_data):
    data = truth.noisy(blob_data(3, weight=-1), 0.02)
    filled = repair(changed(changed(data, np.s_[:2], np.nan), (8, 8, 8), 99), weight=-1).data
    assert worsening(filled, data, truth.blob_image(25, 3), weight=-1) < 1.3


def test_dark_and_flat():
    flat = RANDOM.uniform(0.5, 1.5, DATA.shape)
    flat /= flat.mean()
    assert np.allclose(repair(DATA * flat + 3, dark=np.full(64, 3), flat=7 * flat).data, DATA)
    assert repair(DATA * flat, flat=changed(flat, (3, 4), 0)).missing == [[3, 4]]


@pytest.mark.parametrize(("clockwise", "start"), [(True, 0), (True, 90), (False, -45), (False, 10), (True, 200.3)])
def test_the_vertices_are_put_in_our_order(clockwise, start):
    phi = np.radians(start) + (-1) ** clockwise * 2 * np.pi * np.arange(64) / 64
    assert error(repair(truth.disc_data(phi, 65), clockwise=clockwise, start_angle=start).data, CLEAN) < 0.01


@pytest.mark.parametrize(("count", "top"), [(57, np.degrees(np.arcsin(56 / 64))), (50, 60)])
def test_angles_that_stop_short_are_padded(count, top):
    data = repair(truth.disc_data(64, np.arcsin(np.linspace(0, np.sin(np.radians(top)), count))), max_angle=top).data
    assert error(data, truth.disc_data(64, data.shape[1])) < 0.01


def test_each_problem_of_a_stack_is_mended_alone():
    broken = changed(DATA, 3, 0)
    result = repair(np.stack([DATA, broken], axis=2), stack_axis=2)
    assert np.array_equal(result.data, [DATA, repair(broken).data]) and result.slices[1].dead_vertices == [3]


def test_too_much_missing_is_doubted():
    with pytest.warns(ConeradWarning, match="50% of its values are missing"):
        repair(changed(DATA, np.s_[:32], -1), missing=-1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mask": np.zeros((3, 4))}, "mask is 3 x 4, but the data is 64 x 65"),
        ({"dark": np.zeros(7)}, "dark is 7, but the data is 64 x 65"),
        ({"flat": 0 * DATA}, "flat has no usable value"),
        ({"mask": np.ones(64)}, "nothing is left"),
        ({"background": "much"}, "background must be"),
        ({"max_angle": 120}, "max_angle must be"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        repair(DATA, **settings)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_form_is_symmetric_and_small_for_true_data(blob_data, dim):
    data = truth.noisy(blob_data(dim), 0.02)
    form, (one, other) = ConsistencyForm(data / data.std(), Geometry(dim)), RANDOM.standard_normal((2, *data.shape))
    other += one
    assert np.vdot(form(one), other) == pytest.approx(np.vdot(one, form(other)), rel=1e-4)
    assert 0 < np.vdot(data, form(data)) / np.vdot(data, data) < 0.01 * np.vdot(one, form(one)) / np.vdot(one, one)


@pytest.mark.filterwarnings("ignore::conerad_cli.ConeradWarning")
@settings(max_examples=100)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=3, min_side=3, max_side=12),
        elements=st.sampled_from([0, 1, 2.5, -3, 1e9, np.nan]),
    ),
    st.fixed_dictionaries(
        {},
        optional={
            "gains": st.just(True),
            "background": st.just("auto"),
            "start_angle": st.just(7),
            "max_angle": st.just(50),
        },
    ),
)
def test_any_array_is_mended_or_refused(data, options):
    with suppress(InputError):
        mended = repair(data, **options).data
        assert np.isfinite(mended).all() and np.isfinite(invert(mended, endpoint=False).image).all()


@pytest.mark.parametrize("remaining", [0.9, 0.5, 4])
def test_gains_undo_a_decay_or_a_rise_of_any_size(remaining):
    data = truth.noisy(truth.disc_data(64, 49), 0.02)
    decayed = data * remaining ** np.linspace(-0.5, 0.5, 64)[:, None]
    assert error(repair(decayed, gains=True).data, data) < 0.01

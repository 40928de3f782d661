from hashlib import sha256

import numpy as np
import pandas as pd
import pytest

from conerad_cli import InputError, forward, phantom
from conerad_cli.core import parallel
from conerad_cli.core.images.random_shapes import random_shapes
from tests import truth
from tests.truth import error

NAMES = ["value", "a", "b", "x", "y", "angle"]
ROWS = [[1, 0.6, 0.3, 0.1, -0.2, 30], [-0.5, 0.1, 0.2, 0.2, -0.1, 0]]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
CORNERS = [[1, 1, -1, -1], [-1, 1, 1, -1], [-1, -1, 1, 1], [1, -1, -1, 0.5]]


@pytest.mark.parametrize(
    ("number", "dim", "count", "last"),
    [
        (1, 2, 4, [0.294939, 0.049599, 0.070479, -0.103047, -0.006948, 41.955201]),
        (7, 2, 6, [0.382732, 0.138266, 0.114209, 0.448478, 0.303162, 43.937372]),
        (7, 3, 6, [0.382373, 0.202675, 0.199808, 0.175301, -0.300414, -0.159281, 0.235211, 4.061327]),
    ],
)
def test_a_number_always_gives_the_same_object(number, dim, count, last):
    """Papers cite these objects by number, so the values here and in the next test must never be updated."""
    rows = random_shapes(number, dim)
    assert len(rows) == count and rows[-1] == pytest.approx(last, abs=1e-6)
    assert np.array_equal(phantom(f"random:{number}", 17, dim), phantom(rows, 17))


def test_the_objects_are_the_same_to_the_last_bit():
    tables = [random_shapes(number, dim) for dim in (2, 3) for number in range(200)]
    assert sha256(repr(tables).encode()).hexdigest().startswith("72e47cf6ea71da05")


@pytest.mark.parametrize("dim", [2, 3])
def test_objects_are_varied_positive_and_inside_the_ball(dim):
    tables = [random_shapes(number, dim) for number in range(500)]
    values, half_axes, centres, _ = np.split(np.concatenate(tables), [1, 1 + dim, -1], axis=1)
    assert set(map(len, tables)) == set(range(3, 13)) and values.min() >= 0.1
    assert (np.linalg.norm(centres, axis=1) + half_axes.max(1)).max() < 0.9
    assert half_axes.min() < 0.03 and half_axes.max() > 0.85 and np.abs(centres.mean(0)).max() < 0.02


@pytest.mark.parametrize("threads", [1, 2])
def test_a_stack_holds_the_single_objects_in_order(threads):
    with parallel.default_threads(threads):
        images, data = phantom("random:8-12", 17), forward(phantom="random:8-12", size=17, blur=4)
    assert np.array_equal(images, [phantom(f"random:{number}", 17) for number in range(8, 13)])
    assert np.array_equal(data, [forward(phantom=f"random:{number}", size=17, blur=4) for number in range(8, 13)])
    assert np.array_equal(phantom("RANDOM:09-9", 17), images[1:2])


def test_a_stack_reports_its_progress():
    steps = []
    with parallel.progress_to(lambda stage, done, total: steps.append((done, total))):
        phantom("random:1-3", 9), forward(phantom="random:1-3", size=9)
    assert steps == 2 * [(0, 3), (1, 3), (2, 3)]


@pytest.mark.parametrize(
    "camera",
    [
        {"vertices": 48},
        {"weight": -1, "attenuation": 1, "angle_spacing": "uniform"},
        {"blur": 5},
        {"tilt": 20, "arc": "0:200", "max_angle": 60},
        {"layout": CORNERS},
    ],
)
def test_closed_form_data_is_that_of_the_pixels(camera):
    exact = forward(phantom="random:101-104", size=33, **camera)
    pixels = forward(phantom("random:101-104", 33), stack=True, **camera)
    assert np.array_equal(np.isnan(exact), np.isnan(pixels))
    assert error(np.nan_to_num(pixels), np.nan_to_num(exact)) < 0.05


def test_closed_form_data_is_that_of_the_voxels():
    camera = {"vertices": 8, "angles": 17}
    assert error(forward(phantom("random:2", 33, 3), **camera), forward(phantom="random:2", dim=3, **camera)) < 0.04


def test_each_frame_has_its_own_noise_and_total():
    clean = forward(phantom="random:1-3", size=33)
    noisy, again, other = (forward(phantom="random:1-3", size=33, noise="4%", seed=seed) for seed in (0, 0, 1))
    assert list(map(error, noisy, clean)) == pytest.approx([0.04] * 3)
    assert np.abs(np.corrcoef((noisy - clean).reshape(3, -1)) - np.eye(3)).max() < 0.15
    assert np.array_equal(noisy, again) and error(other, clean) == pytest.approx(0.04) and error(other, noisy) > 0.04
    counts = forward(phantom="random:1-3", size=33, counts=1e6, seed=0)
    assert counts.sum((1, 2)) == pytest.approx([1e6] * 3, rel=0.005)


def test_rows_of_discs_give_their_chords():
    rows = [(value, radius, radius, *centre, 0) for value, centre, radius in truth.DISCS]
    assert error(forward(phantom=rows, vertices=16, angles=17), truth.disc_data(16, 17)) < 1e-7
    assert error(phantom(np.array(rows), 32), truth.disc_image(32)) < 0.01


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        np.array(ROWS),
        pd.DataFrame(ROWS),
        FRAME[NAMES[::-1]].assign(organ=["liver", "cyst"]).set_axis([5, 3]),
        FRAME.rename(columns={"value": "Value", "angle": "angle (deg)"}),
        FRAME[sorted(NAMES)].to_records(),
        FRAME[sorted(NAMES)].to_dict("list"),
    ],
)
def test_an_array_of_shapes_is_read_like_its_file(table, tmp_path):
    FRAME.to_csv(path := tmp_path / "shapes.csv", index=False)
    assert np.array_equal(phantom(table, 17), phantom(path, 17))
    assert np.array_equal(forward(phantom=table, size=17), forward(phantom=path, size=17))


def test_one_row_is_one_shape_and_eight_columns_are_ellipsoids():
    for row in (ROWS[0], FRAME[sorted(NAMES)].iloc[0], FRAME.to_records()[0]):
        assert np.array_equal(phantom(row, 9), phantom(ROWS[:1], 9))
    ball = [[1, 0.8, 0.8, 0.8, 0, 0, 0, 0]]
    assert np.array_equal(phantom(ball, 9), phantom("ball", 9, 3))
    assert np.array_equal(forward(phantom=ball, size=9), forward(phantom="ball", dim=3, size=9))
    with pytest.raises(InputError, match="its shapes are 3-D"):
        forward(phantom=ball, dim=2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.ones((33, 33)), "it is 33 x 33. Give a row for each shape: value,a,b,x,y,angle or"),
        (np.transpose(ROWS), "it is 6 x 2"),
        ([ROWS], "it is 1 x 2 x 6"),
        ([], "it is empty"),
        ([ROWS[0], ROWS[1][:5]], "rows that differ in length"),
        ([NAMES, *ROWS], "not numbers"),
        (truth.changed(np.array(ROWS), (1, 3), np.nan), "row 2, column x: nan is not a finite number"),
        (np.ma.masked_equal(ROWS, 30), "row 1, column angle"),
        (truth.changed(np.array(ROWS), (1, 2), 0), "row 2 has a half axis that is not above zero"),
        (truth.changed(np.array(ROWS), (0, 1), 1e300), "row 1 reaches beyond the unit disc"),
        (FRAME.drop(columns="y"), "no column y"),
        (FRAME.assign(z=0), "no column c"),
        (FRAME.assign(x="left"), "its column x holds"),
        (FRAME.to_dict("list") | {"b": [0.1]}, "its column b has"),
        (FRAME[[*NAMES, "a"]], "its column a has"),
    ],
)
def test_bad_arrays_of_shapes(table, message):
    with pytest.raises(InputError, match=f"^phantom: .*{message}"):
        phantom(table)

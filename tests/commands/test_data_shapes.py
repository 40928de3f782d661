"""`invert`, `compare` and `view` take every shape of data that `forward` writes."""

import numpy as np
import pytest

from conerad_cli import InputError, forward, invert, measure
from conerad_cli.core.images.picture import Picture
from conerad_cli.core.radon.layout import Layout
from tests import truth

X, Y = (part.ravel() for part in np.broadcast_arrays(*truth.coordinates(12)))
LATTICE = np.c_[X, Y, 0 * X, 0 * X + 1]
SPHERE = Layout.ring((4, 8)).rows()


def save_layout(rows):
    np.savetxt("layout.csv", rows, delimiter=",")


def image_of(data, **keywords):
    return invert(data, layout=LATTICE, opening_angles=[30], iterations=3, method="mlem", **keywords).image


@pytest.mark.parametrize("extension", ["npy", "npz", "tif", "h5"])
@pytest.mark.parametrize(
    ("layout", "flags", "shape"),
    [
        (LATTICE, "--opening-angles 30", (9, 9)),
        (LATTICE, "--opening-angles 60,30 --noise 0.01 --draws 2", (2, 9, 9)),
        (LATTICE, "--opening-angles 30 --noise 0.01 --draws 3", (3, 9, 9)),
        (LATTICE, "--opening-angles 30 --noise 0.01 --draws 1", (1, 9, 9)),
        (LATTICE[:1] * [1, -1, 1, 1], "", (9, 9)),
        (SPHERE, "--opening-angles 20", (9, 9, 9)),
        (None, "--opening-angles 20", (9, 9)),
        (None, "--opening-angles 20,40 --arc 0:180", (9, 9)),
        (None, "--opening-angles 20 --dim 3", (9, 9, 9)),
    ],
)
def test_what_forward_writes_is_inverted(conerad, layout, flags, shape, extension):
    if layout is not None:
        save_layout(layout)
        flags += " --layout layout.csv"
    conerad(f"forward --phantom blobs --size 9 {flags} -o data.{extension}")
    assert "record" not in conerad(f"invert data.{extension} --size 9 --iterations 2 -o image.npy").err
    assert np.load("image.npy").shape == shape


@pytest.mark.parametrize("flags", ["--layout layout.csv", "--dim 3", "--noise 0.01 --draws 2"])
def test_one_angle_is_drawn_and_compared(conerad, flags):
    save_layout(LATTICE)
    conerad(f"forward --phantom blobs --size 9 --opening-angles 30 {flags} -o data.npy --plot data.png")
    conerad("invert data.npy --iterations 2 --plot image.png")
    conerad("view data.npy -o data.html")
    np.save("bare.npy", 2 * np.load("data.npy"))
    conerad("view bare.npy --data -o bare.png")
    assert '"relative_error": 0.5' in conerad("compare data.npy bare.npy --json").out


def test_one_angle_may_have_any_shape(conerad):
    data = np.rint(1000 * forward(phantom="blobs", layout=LATTICE, opening_angles=[30]))
    square, expected = data.reshape(12, 12), image_of(data)
    assert expected.shape == (12, 12)
    for given in (data.ravel(), data.T, square):
        assert np.array_equal(image_of(given), expected)
    assert np.array_equal(image_of(square.T, transpose=True), expected)
    assert np.allclose(image_of([square, 2 * square], stack=True), [expected, 2 * expected])
    assert np.array_equal(image_of(square, mask=square > 200), image_of(data, mask=data > 200))

    save_layout(LATTICE)
    np.savetxt("column.csv", data), np.savetxt("row.csv", data.T, delimiter=","), np.savetxt("square.txt", square)
    np.savez("vector.npz", counts=data.ravel(), note=[1, 2])
    for name in ("column.csv", "row.csv", "square.txt", "vector.npz"):
        conerad(f"invert {name} --layout layout.csv --opening-angles 30 --method mlem --iterations 3 -o image.npy")
        assert np.array_equal(np.load("image.npy"), expected), name


def test_a_layout_may_have_more_rows_than_an_image(conerad):
    save_layout(Layout.ring((17_000,)).rows())
    conerad("forward --phantom blobs --size 5 --layout layout.csv -o data.csv")
    assert "limit of 16384" in conerad("invert data.csv", status=2).err
    conerad("invert data.csv --layout layout.csv --iterations 1 -o image.npy")
    assert np.load("image.npy").shape == (5, 5)
    np.save("bare.npy", np.loadtxt("data.csv", delimiter=","))
    conerad("compare data.csv bare.npy")
    conerad("view data.csv -o data.html")


def test_three_angles_on_a_sphere_are_no_colours():
    cones = {"opening_angles": [10, 20, 30]}
    data = forward(phantom="blobs", dim=3, size=9, vertices=20, **cones)
    assert invert(data, size=5, method="mlem", iterations=1, **cones).image.shape == (5, 5, 5)


@pytest.mark.parametrize(
    ("shape", "keywords", "message"),
    [
        ((11, 12), {"layout": LATTICE, "opening_angles": [30]}, "11 x 12, but `layout` has 144 rows"),
        ((144, 9), {"layout": LATTICE, "opening_angles": [30]}, "9 columns, but `opening_angles` lists 1"),
        ((24, 12), {"opening_angles": [30]}, "12 columns, but `opening_angles` lists 1"),
        ((144,), {"layout": LATTICE}, "list them with `opening_angles`"),
        ((144,), {}, "give that with `opening_angles`"),
    ],
)
def test_shapes_that_do_not_match(shape, keywords, message):
    with pytest.raises(InputError, match=message):
        invert(np.ones(shape), **keywords)


@pytest.mark.parametrize(
    ("degrees", "label", "centres"),
    [
        ([50, 30, 10], "psi (degrees)", [10, 30, 50]),
        ([0, 30, 90], "sin(psi)", [0, 0.5, 1]),
        ([10, 20, 120], "index of psi (10 to 120 degrees)", [0, 1, 2]),
        ([10, 30, 120], "index of psi (10 to 120 degrees)", [0, 1, 2]),
    ],
)
def test_listed_angles_label_a_picture(degrees, label, centres):
    picture = Picture(np.tile(degrees, (4, 1)), spacing="sine", opening_angles=degrees)
    assert picture.axes[0].label == label and np.allclose(picture.axes[0].at(np.arange(3)), centres)
    assert picture.values()[:, 0].tolist() == sorted(degrees)


def test_with_listed_angles_the_image_has_the_side_that_forward_recorded(conerad):
    conerad("phantom blobs --size 21 -o object.npy")
    for source in ("object.npy", "--phantom blobs --size 21"):
        conerad(f"forward {source} --opening-angles 1:89:45 -o data.npy")
        conerad("invert data.npy --method smooth -o image.npy")
        assert np.load("image.npy").shape == (21, 21)


@pytest.mark.parametrize("order", [slice(None), np.random.default_rng(0).permutation(144)])
def test_one_angle_is_drawn_where_its_vertices_lie(order):
    rows = LATTICE[order] * [80, 80, 1, 1]
    picture = Picture(
        rows[:, :1] + 10 * rows[:, 1:2], spacing="sine", settings={"radius_mm": 80}, layout=rows, opening_angles=[30]
    )
    x, y = picture.axes
    assert (x.label, x.low, y.high) == ("vertex x (mm)", pytest.approx(-80), pytest.approx(80))
    centres = x.at(np.arange(1, 36, 3))
    assert np.allclose(picture.values(), np.kron(centres[:, None] + 10 * centres, np.ones((3, 3))))


@pytest.mark.parametrize("rows", [np.r_[LATTICE, LATTICE * [1, 1, 1, -1]], LATTICE[:12], LATTICE[:1]])
def test_vertices_that_share_a_place_or_a_line_are_drawn_by_number(rows):
    picture = Picture(np.ones((len(rows), 1)), spacing="sine", layout=rows)
    assert picture.axes[1].label == "vertex" and picture.values().shape == (1, len(rows))


def test_a_result_in_python_is_measured_in_mm():
    cones = {"radius_mm": 80, "tilt": 10}
    data = forward(phantom=[[1, 0.1, 0.1, 0.5, -0.25, 0]], size=33, vertices=64, **cones)
    (spot,) = measure(invert(data, method="smooth", **cones), at=[40, -20]).spots
    assert np.allclose(spot.centre, [40, -20], atol=0.5)


def test_like_keeps_a_fitted_tilt_only_for_data_that_may_have_it(conerad):
    simulate = "forward --phantom smiley --size 33 --vertices 48 --noise 1% --seed 0"
    conerad(f"{simulate} --tilt 12 --draws 2 -o stack.npy")
    conerad("invert stack.npy --tilt auto --method smooth --report fitted.json -o first.npy")
    conerad("invert stack.npy --like fitted.json -o second.npy")
    assert np.allclose(np.load("second.npy"), np.load("first.npy"), atol=1e-4)
    conerad(f"{simulate} --tilt 20 --draws 2 -o other.npy")
    assert "has --tilt 20, but fitted.json" in conerad("invert other.npy --like fitted.json", status=2).err
    conerad("invert other.npy --method smooth --report given.json")
    assert "was not fitted" in conerad("invert stack.npy --like given.json --tilt auto", status=2).err

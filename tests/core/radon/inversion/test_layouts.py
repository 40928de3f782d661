"""`mlem` and `rays` on layouts, gaps, arms and few angles, against closed forms."""

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, forward, invert, phantom
from conerad_cli.core.radon.layout import Layout
from tests import truth
from tests.truth import error

SIZE = 33
IMAGE, SINES = truth.disc_image(SIZE), np.degrees(np.arcsin(np.linspace(0, 1, SIZE)))
RING = Layout.ring((40,)).rows()
OVAL = RING * [1.4, 1.1, 1, 1]


def half_lines(layout, degrees, arms=(1, 1)):
    """The chords of the discs along both arms, from vertices that may lie inside them."""
    vertices, axes, data = layout[:, :2] @ [[1], [1j]], layout[:, 2:] @ [[1], [1j]], 0
    for weight, side in zip(arms, (1, -1), strict=True):
        for value, centre, radius in truth.DISCS:
            seen = (complex(*centre) - vertices) / (axes * np.exp(1j * side * np.radians(degrees)))
            half = np.sqrt(np.maximum(radius**2 - seen.imag**2, 0))
            data += weight * value * (np.maximum(seen.real + half, 0) - np.maximum(seen.real - half, 0))
    return data


@pytest.mark.parametrize("total", [3e4, 1e6])
def test_mlem_on_a_layout_stops_near_its_best_step(total):
    counts, scale = truth.counted(half_lines(OVAL, SINES), total)
    found = invert(counts, layout=OVAL, method="mlem")
    fixed = [invert(counts, layout=OVAL, method="mlem", iterations=steps) for steps in (5, 10, 20, 40, 80)]
    assert found.converged and found.image.min() >= 0
    assert error(found.image / scale, IMAGE) < min(0.26, 1.1 * min(error(one.image / scale, IMAGE) for one in fixed))
    assert np.array_equal(invert(counts, layout=OVAL, like=found).image, found.image)


def test_mlem_leaves_gaps_out():
    counts, scale = truth.counted(truth.disc_data(48, SIZE), 1e6)
    mask = np.arange(48) >= 36
    assert error(invert(truth.changed(counts, mask, -5), mask=mask, method="mlem").image / scale, IMAGE) < 0.2


def test_the_deviation_of_mlem_on_a_layout_is_the_spread_over_fresh_draws():
    draws = np.array([truth.counted(half_lines(OVAL, SINES), 1e5, seed)[0] for seed in range(16)])
    options = {"layout": OVAL, "method": "mlem", "iterations": 12}
    stated = invert(draws[0], uncertainty=True, **options).uncertainty
    spread = invert(draws, stack=True, **options).image.std(0, ddof=1)
    assert np.linalg.norm(stated) == pytest.approx(np.linalg.norm(spread), rel=0.3)


def test_mlem_refuses_a_negative_arm():
    with pytest.raises(InputError, match="`arms` has a negative weight"):
        invert(half_lines(RING, SINES, (1, -0.5)), arms=(1, -0.5), method="mlem")


@pytest.mark.parametrize("options", [{}, {"iterations": 2}, {"lam": 0.01}, {"size": 9}, {"method": "mlem"}])
def test_a_layout_in_mm_is_told_its_unit(options):
    with pytest.warns(ConeradWarning) as said:
        invert(truth.disc_data(40, SIZE), layout=RING * [80, 80, 1, 1], **options)
    assert len(said) == 1 and all(word in str(said[0].message) for word in ("`layout`", "`radius_mm`", "80 radii"))


def test_too_few_steps_are_not_blamed_on_the_geometry():
    with pytest.warns(ConeradWarning, match="Raise `iterations`"):
        invert(half_lines(OVAL, SINES), layout=OVAL, iterations=2)


def lattice(side):
    x, y = (part.ravel() for part in np.broadcast_arrays(*truth.coordinates(side)))
    return np.c_[x, y, 0 * x, 0 * x + 1]


@pytest.mark.parametrize(("degrees", "arms"), [([30], (1, 1)), ([130], (1, 1)), ([40], (1, -1)), ([55, 20], (1, 0))])
def test_a_vertex_in_every_pixel_in_any_order(degrees, arms):
    rows = lattice(SIZE)
    data, order = truth.noisy(half_lines(rows, degrees, arms), 0.02), np.random.default_rng(0).permutation(len(rows))
    for kept in (slice(None), order):
        found = invert(data[kept], layout=rows[kept], opening_angles=degrees, arms=arms)
        assert found.noise == pytest.approx(0.02, rel=0.3) and error(found.image, IMAGE) < 0.17


def test_arms_that_cancel_converge():
    rows = Layout.ring((48,), 15).rows()
    found = invert(truth.noisy(half_lines(rows, SINES, (1, -1)), 0.01), layout=rows, arms=(1, -1))
    assert found.converged and error(found.image, IMAGE) < 0.08


def test_scattered_values_cannot_tell_their_noise():
    rows = np.random.default_rng(0).uniform(-1, 1, (100, 4))
    rows[:, 2:] /= np.linalg.norm(rows[:, 2:], axis=1, keepdims=True)
    data, options = truth.noisy(half_lines(rows, [30, 70]), 0.01), {"layout": rows, "opening_angles": [30, 70]}
    guessed, told = (invert(data, size=SIZE, noise_level=level, **options) for level in (None, 0.01))
    assert "--noise-level" in guessed.notices[-1] and error(told.image, IMAGE) < 0.9 * error(guessed.image, IMAGE)


@pytest.mark.parametrize("method", ["auto", "smooth", "tv", "mlem"])
@pytest.mark.parametrize(
    ("shape", "cones", "message"),
    [
        ((40, 3), {"opening_angles": [90, 120, 180]}, "none of its cones meets the object's disc"),
        ((40, 3), {"opening_angles": [31, 60, 90], "tilt": 60, "arms": (1, 0)}, "none of its cones"),
        ((40, 9), {"layout": RING * [2, 2, -1, -1]}, "that the axes point"),
        ((40, 3), {"layout": RING * [80, 80, 1, 1], "opening_angles": [10, 20, 30]}, "in mm, give `radius_mm`"),
        ((6, 12, 3), {"opening_angles": [100, 120, 140]}, "the object's ball"),
        ((6, 12, 3), {"opening_angles": [0, 0, 180]}, "no area"),
        ((40, 3), {"opening_angles": [0, 0, 0], "arms": (1, -1)}, "cancel"),
    ],
)
def test_a_geometry_that_measures_nothing_is_refused(shape, cones, message, method):
    with pytest.raises(InputError, match=message):
        invert(np.ones(shape), method=method, **cones)


@pytest.mark.parametrize(
    "cones",
    [
        {"opening_angles": [31, 60, 90], "tilt": 60, "arms": (0, 1)},
        {"opening_angles": [100, 140, 180], "layout": RING * [2, 2, -1, -1]},
        {"opening_angles": [10, 20, 30], "layout": RING * [0.5, 0.5, -1, -1]},
    ],
)
def test_cones_that_open_backwards_or_from_inside_are_taken(cones):
    rows = cones.get("layout", Layout.ring((40,), 60).rows())
    data = half_lines(rows, cones["opening_angles"], cones.get("arms", (1, 1)))
    assert invert(data, size=SIZE, **cones).residual < 0.15


@pytest.mark.parametrize(
    ("angles", "keywords", "message"),
    [
        (9, {"mask": np.arange(40) < 3}, 'it has gaps, .* Use method="rays".$'),
        (2, {"opening_angles": [10, 30]}, "fewer than 3 opening angles"),
        (9, {"attenuation_map": np.ones((4, 4))}, "attenuation map, .* the same from every vertex"),
    ],
)
def test_a_tilt_is_not_blamed_for_the_lack_of_harmonics(angles, keywords, message):
    with pytest.raises(InputError, match=message):
        invert(np.ones((40, angles)), tilt=10, method="smooth", **keywords)


def test_mlem_takes_the_ringing_that_forward_leaves_on_a_layout():
    along = np.linspace(-1, 1, 24)
    bottom = np.c_[along, 0 * along - 1, 0 * along, 0 * along + 1]
    layout, disc = np.r_[bottom, -bottom], phantom([[1, 0.9, 0.9, 0, 0, 0]], size=48)
    data = forward(disc, layout=layout)
    assert data[:, -1].min() < 0
    assert invert(data, layout=layout, method="mlem").residual < 0.03


@pytest.mark.parametrize("distance", [1, 2])
def test_rays_converges_if_all_lines_pass_through_one_pixel(distance):
    layout = RING * [distance, distance, 1, 1]
    found = invert(half_lines(layout, [0]), layout=layout, opening_angles=[0], size=SIZE)
    assert found.converged and found.residual < 0.05

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from conerad_cli import ConeradWarning, InputError, compare, events, forward, invert, measure, phantom
from conerad_cli.core.events.regions import Sky
from conerad_cli.core.events.vectors import direction_from_angles
from conerad_cli.core.images.measurement import measure_picture
from conerad_cli.core.images.picture import Picture
from conerad_cli.place import Place
from tests import truth
from tests.event_truth import point_events

WALLS = np.array([[-20.0, 76], [-70, 10], [100, 160]])
# The height, the centre and the deviations.
SPOTS = [
    (3, (10.3, -41.6, 128.9), (3, 4.5, 5)),
    (5, (47.1, -20.2, 121.4), (2.4, 2.4, 3)),
    (0.8, (50, -50, 140), (4, 3, 2.6)),
]


def picture(spots=SPOTS, noise=0):
    points = np.stack(np.meshgrid(*(np.arange(low + 1, high, 2) for low, high in WALLS), indexing="ij"), -1)
    values = sum(
        height * np.exp(-np.square((points - centre) / sigmas).sum(-1) / 2) for height, centre, sigmas in spots
    )
    place = Place.in_box(WALLS, 2)
    return Picture(place.stored(values + np.random.default_rng(0).normal(0, noise, values.shape), 3), place)


def amount(height, _, sigmas):
    return height * (2 * np.pi) ** 1.5 * np.prod(sigmas) / 8


def test_gaussian_spots():
    found = measure_picture(picture(), [], None, None)
    for spot, true in zip(found.spots, SPOTS, strict=True):
        assert spot.centre == pytest.approx(true[1], abs=0.1) and spot.fwhm == pytest.approx(
            2.3548 * np.array(true[2]), rel=0.02
        )
        assert spot.sum == pytest.approx(amount(*true), rel=0.01) and spot.peak == pytest.approx(true[0], rel=0.02)
        assert spot.share == spot.sum / found.total and not spot.cut


def test_noise_makes_no_spots():
    assert len(measure_picture(picture(noise=0.08), [], None, None).spots) == 3


def test_balls_profiles_and_the_nearest_spot():
    (spot,) = measure_picture(picture(), ["45,-45,135"], None, None).spots
    assert spot.centre == pytest.approx(SPOTS[2][1], abs=0.1)
    flat = Picture(np.ones((30, 40, 48)), Place.in_box(WALLS, 2))
    assert measure_picture(flat, [(20.4, -30, 130)], 7, None).spots[0].sum == pytest.approx(
        4 / 3 * np.pi * 7**3 / 8, rel=0.01
    )
    profile = measure_picture(picture(), [], None, "0,-41.6,128.9:20,-41.6,128.9").profile
    assert profile[[0, -1], 0].tolist() == [0, 20]
    assert profile[:, -1] == pytest.approx(3 * np.exp(-((profile[:, 1] - 10.3) ** 2) / 18), abs=0.25)


def test_a_spot_at_the_edge_is_marked():
    with pytest.warns(ConeradWarning, match="edge cuts off 1"):
        (spot,) = measure(picture([(1, (-18, -30, 130), (4, 4, 4))]).array).spots
    assert spot.cut


@pytest.mark.parametrize("centre", [(60, 1), (4, 200), (120, 170)])
def test_spots_on_the_sky(centre):
    angles = np.degrees(
        np.arccos(np.tensordot(direction_from_angles(*np.radians(centre)), Sky(60).directions()[:, 0], 1).clip(-1, 1))
    )
    sky = Picture(np.exp(-(angles**2) / 72), Place.on_sky(60, "camera"))
    (spot,) = measure_picture(sky, [], None, None).spots
    assert direction_from_angles(*np.radians(spot.centre)) == pytest.approx(
        direction_from_angles(*np.radians(centre)), abs=0.004
    )
    assert spot.fwhm == pytest.approx([14.13] * 2, rel=0.03) and spot.share == pytest.approx(1, abs=0.01)
    assert measure_picture(sky, [centre], 7.06, None).spots[0].share == pytest.approx(0.5, abs=0.02)


def test_results_keep_their_places_and_compare_as_they_are():
    result = events.image(point_events((12, -7, 5), 800, blur=5), box="-10:40,-30:10,-20:20", size=20, blur=5)
    assert measure(result).spots[0].centre == pytest.approx((12, -7, 5), abs=1) and measure(result).unit == "mm"
    inverted = invert(truth.disc_data(32, 33))
    assert compare(inverted, truth.disc_image(33)) == compare(inverted.image, truth.disc_image(33))


@pytest.mark.parametrize(
    ("image", "keywords", "message"),
    [
        (np.zeros((9, 9)), {}, "empty"),
        (np.eye(9), {"at": (3, 0)}, "at=3,0 lies outside the image, which has x from -1 to 1"),
        (np.eye(9), {"at": (0, 0, 0)}, "at must be 2 numbers"),
        (np.eye(9), {"radius": 0}, "radius must"),
        (np.eye(9), {"line": "0,0"}, "line must"),
    ],
)
def test_refusals(image, keywords, message):
    with pytest.raises(InputError, match=message):
        measure(image, **keywords)


SIZE, PLACE = 96, (0.3, 0.2)
# Three samples across each pixel. Rows run from the top down.
X, Y = np.meshgrid(*[((np.arange(3 * SIZE) + 0.5) / (1.5 * SIZE) - 1) * sign for sign in (1, -1)])


def disc(width, centre=PLACE):
    return 1.0 * (np.hypot(X - centre[0], Y - centre[1]) < width / 2)


def gaussian(width, centre=PLACE):
    return 16 ** -np.square(np.hypot(X - centre[0], Y - centre[1]) / width)


def pixels(samples):
    return samples.reshape(SIZE, 3, SIZE, 3).mean((1, 3))


BODY = disc(1.6, (0, 0))


@pytest.mark.parametrize(
    ("background", "level", "shape", "width", "height"),
    [
        pytest.param(BODY, 1, disc, 0.1, 1, id="flat"),
        pytest.param(BODY, 1, gaussian, 0.15, 10, id="strong"),
        pytest.param(BODY, 1, disc, 0.53, 0.1, id="faint and wide"),
        pytest.param(BODY * (1 + X / 2 - Y / 4), 1.1, gaussian, 0.15, 0.1, id="sloping"),
        pytest.param(BODY * (1.13 - X**2 - Y**2), 1, disc, 0.2, 0.2, id="curved"),
        pytest.param(-BODY, -1, gaussian, 0.15, 0.5, id="negative"),
        pytest.param(disc(1.2, (-0.15, 0.05)), 1, gaussian, 0.12, 0.5, id="near the edge"),
        pytest.param(BODY + 3 * gaussian(0.12, (0.06, 0.2)), 1, gaussian, 0.12, 1, id="near a brighter spot"),
        pytest.param(BODY + 5 * (np.abs(Y - 0.36) < 0.04), 1, disc, 0.15, 0.3, id="near a brighter ridge"),
        pytest.param(BODY, 1, disc, 0.2, -0.5, id="cold"),
    ],
)
def test_a_spot_on_a_background(background, level, shape, width, height):
    alone = height * shape(width)
    (spot,) = measure(pixels(background + alone), at=(0.33, 0.18)).spots
    assert spot.centre == pytest.approx(PLACE, abs=0.005) and spot.fwhm == pytest.approx([width] * 2, rel=0.05)
    assert [spot.background, spot.peak] == pytest.approx([level, level + height], abs=0.06 * abs(height))
    assert spot.sum == pytest.approx(pixels(alone).sum(), rel=0.06)


def test_a_spot_of_two_pixels():
    image = pixels(BODY)
    image[35:37, 59:61] += 0.2
    (spot,) = measure(image, at=(0.28, 0.22)).spots
    assert spot.centre == pytest.approx([0.25, 0.25], abs=0.002) and spot.sum == pytest.approx(0.8)
    assert spot.fwhm == pytest.approx([4 / SIZE] * 2, rel=0.15)


def test_noise_does_not_narrow_a_spot_on_a_background():
    image = pixels(BODY + disc(0.3)) + np.random.default_rng(0).normal(0, 0.3, (SIZE, SIZE))
    (spot,) = measure(image, at=PLACE).spots
    assert spot.centre + spot.fwhm == pytest.approx([*PLACE, 0.3, 0.3], abs=0.02)


def test_a_background_in_a_volume_in_mm():
    plain = picture(SPOTS[:1])
    (spot,) = measure_picture(Picture(plain.array + 10, plain.place), [(12, -40, 130)], None, None).spots
    assert spot.centre == pytest.approx(SPOTS[0][1], abs=0.1) and spot.background == pytest.approx(10, abs=0.02)
    assert spot.fwhm == pytest.approx(2.3548 * np.array(SPOTS[0][2]), rel=0.02)
    assert spot.sum == pytest.approx(amount(*SPOTS[0]), rel=0.06)


def test_every_spot_is_listed_as_at_gives_it_and_balls_keep_their_background():
    image, radii = phantom("spots", size=128), np.array([0.16, 0.12, 0.09, 0.065, 0.045, 0.03])
    spots = measure(image).spots
    assert [spot.sum for spot in spots] == pytest.approx(0.9 * np.pi * (64 * radii) ** 2, rel=0.01)
    assert measure(image, at=[spot.centre for spot in spots]).spots == spots
    (ball,) = measure(image, at=(0.5, 0), radius=0.25).spots
    assert ball.sum == pytest.approx(spots[0].sum + 0.1 * np.pi * 16**2, rel=0.01)
    assert ball.background == pytest.approx(0.1)


def test_a_body_stays_listed_under_a_faint_spot():
    with pytest.warns(ConeradWarning, match="edge cuts off 1"):
        body, spot = measure(pixels(BODY + 0.2 * disc(0.15))).spots
    assert body.fwhm + spot.fwhm == pytest.approx([1.6, 1.6, 0.15, 0.15], rel=0.02)


def test_a_faint_spot_within_the_skull():
    (spot,) = measure(phantom("shepp-logan", size=128), at=(0.06, -0.6)).spots
    assert spot.centre + spot.fwhm == pytest.approx([0.06, -0.605, 0.046, 0.092], abs=0.006)


def test_the_side_lobes_of_a_point_response_are_no_background(tmp_path):
    (table := tmp_path / "point.csv").write_text("value,a,b,x,y,angle\n1,0.02,0.02,0.3,0.2,0\n")
    image = invert(forward(phantom=str(table), size=65), method="smooth", lam=0.1).image
    (spot,) = measure(image, at=PLACE).spots
    assert image.min() < -0.02 * image.max() and spot.background == 0
    assert spot.centre == pytest.approx(PLACE, abs=0.01)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (pixels(BODY), "no spot stands out at (0.3, 0.2), so the whole region"),
        (pixels(BODY + disc(0.1, (-0.3, 0))), "so the nearest one is given, which is 0.63"),
        (gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 1.5), "may be noise"),
        (pixels(BODY + 0.02 * disc(0.15)), "by only 2.0%"),
        (
            pixels((1 + np.hypot(X - 0.3, Y - 0.2) / 0.03) ** -0.7),
            "no background could be fitted",
        ),
    ],
)
def test_a_doubtful_spot_draws_a_warning(image, message):
    with pytest.warns(ConeradWarning) as caught:
        measure(image, at=PLACE)
    assert message in str(caught[0].message)


def ridge(width, angle=0):
    return 16 ** -np.square(((Y - PLACE[1]) * np.cos(angle) - (X - PLACE[0]) * np.sin(angle)) / width)


@pytest.mark.parametrize(("width", "height"), [(0.4, 10), (0.15, 30)])
def test_a_low_body_is_subtracted_from_a_strong_spot(width, height):
    alone = height * gaussian(width, (0.1, 0))
    (spot,) = measure(pixels(BODY + alone), at=(0.1, 0)).spots
    assert spot.fwhm == pytest.approx([width] * 2, rel=0.03) and spot.sum == pytest.approx(pixels(alone).sum(), rel=0.1)


@pytest.mark.parametrize("at", [PLACE, None])
@pytest.mark.parametrize(
    "image",
    [
        pytest.param(disc(1.1) + 10 * gaussian(0.44), id="filling its body"),
        pytest.param(ridge(0.1) + 2 * gaussian(0.15), id="ridge"),
        pytest.param(ridge(0.15, 0.9) + 5 * gaussian(0.15), id="low, oblique ridge"),
        pytest.param(gaussian(0.6) + 8 * gaussian(0.15), id="halo"),
        pytest.param(gaussian(0.2, (0, 0.2)) + 4 * gaussian(0.2), id="unresolved neighbour"),
    ],
)
def test_a_shoulder_draws_a_warning(image, at):
    with pytest.warns(ConeradWarning, match="no background could be fitted"):
        measure(pixels(image), at=at)


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(
    "image",
    [
        pytest.param(gaussian(0.03), id="tiny"),
        pytest.param(disc(0.4), id="disc"),
        pytest.param(ridge(0.1, 0.6) * gaussian(0.5), id="oblique ellipse"),
        pytest.param((1 + np.square(np.hypot(X - 0.3, Y - 0.2) / 0.1)) ** -2, id="power-law tail"),
        pytest.param(np.exp(-np.hypot(X - 0.3, Y - 0.2) / 0.1), id="exponential tail"),
        pytest.param(gaussian(0.15) + gaussian(0.15, (0, 0.2)), id="resolved neighbour"),
    ],
)
def test_a_spot_on_nothing_draws_no_warning(image, noise):
    found = measure(pixels(image) + np.random.default_rng(0).normal(0, noise, (SIZE, SIZE)), at=PLACE)
    assert not found.warnings and found.spots[0].background == 0


@pytest.mark.parametrize("seed", range(3))
def test_correlated_noise_makes_no_shoulder(seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(0, 0.14, (SIZE, SIZE)), 1)
    assert not measure(pixels(np.exp(-np.hypot(X - 0.3, Y - 0.2) / 0.09)) + noise, at=PLACE).warnings

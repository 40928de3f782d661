"""Arms, listed angles, vertices inside the object, attenuation maps and millimetres, against plain quadrature."""

import pickle

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, forward, operator, phantom
from conerad_cli.core.images.body import Body
from conerad_cli.core.radon.geometry import Geometry
from conerad_cli.core.radon.layout import Layout
from conerad_cli.core.radon.rays.projector import Projector
from conerad_cli.core.radon.rays.visibility import blind_spots
from tests import truth
from tests.truth import error

# Few angles are traced, and many go through the pixel-driven model.
FEW, MANY = [140, 25], [180, 0, 90, *range(7, 180, 15)]


def scattered(count, dim, reach):
    random = np.random.default_rng(count)
    axes = random.standard_normal((count, dim))
    return np.c_[random.uniform(-reach, reach, (count, dim)), axes / np.linalg.norm(axes, axis=1, keepdims=True)]


def lattice(side):
    x, y = (part.ravel() for part in np.broadcast_arrays(*truth.coordinates(side)))
    return np.c_[x, y, 0 * x, 0 * x + 1]


def absorber(x, y, z=0):
    """It has no symmetry, and reaches the corners of the image's square or cube."""
    is_inside = (np.abs(x) < 1) & (np.abs(y) < 1) & (np.abs(z) < 1)
    return is_inside * (0.2 + 2.5 * np.exp(-((x - 0.3) ** 2 + (y + 0.35) ** 2 + (z - 0.2) ** 2) / 0.2))


def ball(x, y, z=0):
    return (x - 0.1) ** 2 + (y + 0.2) ** 2 + z**2 < 0.6**2


def by_definition(density, layout, degrees, arms=(1, 1), weight=0, attenuation=0, body=None):
    """The mid-point rule along each ray, in the square root of the distance."""
    dim, psi = layout.shape[1] // 2, np.radians(degrees)[:, None, None]
    edges = 3.2 * np.linspace(0, 1, 3000 if dim == 2 else 300) ** 2
    r, steps, data = (edges[1:] + edges[:-1]) / 2, np.diff(edges), []
    for vertex, axis in zip(*np.hsplit(layout, 2), strict=True):
        if dim == 2:
            across, shares = np.outer([-axis[1], axis[0]], [1, -1]), np.array(arms)[:, None]
        else:
            chi = np.linspace(0, 2 * np.pi, 60, endpoint=False)
            across = np.linalg.svd(axis[None])[2][1:].T @ [np.cos(chi), np.sin(chi)]
            shares = 2 * np.pi * r * np.sin(psi) / len(chi)
        points = [
            v + r * (a * np.cos(psi) + b[:, None] * np.sin(psi)) for v, a, b in zip(vertex, axis, across, strict=True)
        ]
        depths = (attenuation + (body(*points) if body else 0)) * steps
        weights = shares * r**weight * steps * np.exp(depths / 2 - np.cumsum(depths, -1))
        data.append((density(*points) * weights).sum((1, 2)))
    return np.array(data)


def keywords_for(camera, dim):
    camera = dict(camera)
    if body := camera.pop("body", None):
        camera["attenuation_map"] = truth.pixel_means(body, 90 if dim == 2 else 30, dim, samples=1)
    return camera


CAMERAS = [
    (2, {}),
    (2, {"arms": (1.3, -0.7)}),
    (2, {"arms": (0, 2), "weight": -0.5, "attenuation": 0.6}),
    (2, {"arms": (1, 0.4), "body": absorber, "attenuation": 0.3}),
    (3, {}),
    (3, {"body": absorber, "weight": -1}),
]


@pytest.mark.parametrize("degrees", [FEW, MANY], ids=["few", "many"])
@pytest.mark.parametrize(("dim", "camera"), CAMERAS)
def test_pixels_against_the_definition(dim, camera, degrees):
    layout = np.r_[scattered(16, dim, 0.5), scattered(8, dim, 1.3)]
    image = truth.blob_image(65 if dim == 2 else 33, dim)
    found = forward(image, layout=layout, opening_angles=degrees, **keywords_for(camera, dim))
    assert error(found, by_definition(truth.blob_density, layout, degrees, **camera)) < 0.02


@pytest.mark.parametrize(("dim", "camera"), CAMERAS)
def test_phantoms_against_the_definition(dim, camera):
    layout, degrees = np.r_[scattered(10, dim, 0.5), scattered(6, dim, 1.3)], [170, 20, 90, 55]
    keywords = {"layout": layout, "opening_angles": degrees, **keywords_for(camera, dim)}
    table = [1, *[0.6] * dim, *(0.1, -0.2, 0)[:dim], 0]
    assert error(forward(phantom=table, **keywords), by_definition(ball, layout, degrees, **camera)) < 0.005
    blobs = [(1, (-0.25, 0.2, 0.05), 0.11), (0.8, (0.4, 0.3, -0.1), 0.08), (0.6, (0.1, -0.3, 0.15), 0.105)]
    blobs += [(0.9, (-0.4, -0.45, 0), 0.05)]
    expected = by_definition(lambda *point: truth.blob_density(*point, blobs=blobs), layout, degrees, **camera)
    assert error(forward(phantom="blobs", **keywords), expected) < 0.005


@pytest.mark.parametrize("projector", ["auto", "rays"])
@pytest.mark.parametrize("degrees", [FEW, MANY], ids=["few", "many"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_pixels_around_a_vertex_count_in_full(dim, degrees, projector):
    """With the attenuation, a third of each integral or more comes from within two pixels of its vertex."""
    layout = np.r_[scattered(9, dim, 0.2), [[0] * (2 * dim - 1) + [1]]]
    transform = operator(25, layout=layout, opening_angles=degrees, attenuation=8, projector=projector)
    expected = np.full(len(degrees), 2 / 8) if dim == 2 else 2 * np.pi * np.sin(np.radians(degrees)) / 8**2
    assert error(transform @ np.ones(25**dim), np.tile(expected, 10)) < 0.025


def test_a_vertex_in_every_pixel():
    found = forward(truth.blob_image(65), layout=lattice(15), opening_angles=30)
    assert found.shape == (225, 1) and error(found, by_definition(truth.blob_density, lattice(15), [30])) < 0.003


@pytest.mark.parametrize(
    "cones", [{"tilt": 70, "vertices": 8}, {"layout": scattered(8, 2, 0.6), "opening_angles": MANY}]
)
def test_blur_reaches_beyond_90_degrees(cones):
    layout = cones.get("layout", Layout.ring((8,), 70).rows())
    degrees = np.array(cones.get("opening_angles", np.degrees(np.arcsin(np.linspace(0, 1, 65)))))
    fine = np.arange(0.5, 180)
    gaussian = sum(
        np.exp(-(((fine - centre[:, None]) * 2.3548 / 12) ** 2) / 2) for centre in (degrees, -degrees, 360 - degrees)
    )
    expected = by_definition(ball, layout, fine) @ (gaussian / gaussian.sum(1, keepdims=True)).T
    assert error(forward(truth.pixel_means(ball, 65), blur=12, **cones), expected) < 0.01
    assert error(forward(phantom=[1, 0.6, 0.6, 0.1, -0.2, 0], size=65, blur=12, **cones), expected) < 0.01


def test_a_vanishing_blur_of_one_angle_is_no_blur():
    image = truth.blob_image(17)
    assert np.array_equal(forward(image, opening_angles=30, blur=1e-20), forward(image, opening_angles=30))


KINDS = [
    {"arms": (1.3, 0.7)},
    {"arms": (0, -1), "tilt": 30, "blur": 5},
    {"opening_angles": MANY, "layout": scattered(9, 2, 0.8), "arms": (1, 0)},
    {"opening_angles": 30, "layout": lattice(9)},
    {
        "opening_angles": FEW,
        "layout": lattice(5),
        "attenuation_map": truth.disc_image(7),
        "arms": (2, 1),
        "arc": "0:200",
    },
    {"size": 48, "opening_angles": 30, "vertices": 6, "blur": 1, "weight": 1},
    {"attenuation_map": truth.disc_image(20) / 4, "radius_mm": 40, "attenuation_unit": "1/cm"},
    {"size": 9, "dim": 3, "vertices": 6, "attenuation_map": truth.blob_image(5, 3)},
    {"size": 9, "opening_angles": MANY, "layout": scattered(9, 3, 0.8)},
    {"size": 9, "opening_angles": 100, "layout": scattered(9, 3, 1.2), "attenuation_map": truth.blob_image(5, 3)},
]


@pytest.mark.parametrize("projector", ["auto", "rays"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_transpose_and_the_matrix_are_exact(kind, projector):
    transform, random = operator(**{"size": 17, **kind}, projector=projector), np.random.default_rng(0)
    data, image = (random.standard_normal(length) for length in transform.shape)
    assert data @ (transform @ image) == pytest.approx(image @ (transform.T @ data), rel=1e-10)
    matrix = transform.tosparse()
    assert matrix.has_canonical_format and error(matrix @ image, transform @ image) < 1e-12
    assert (matrix.min() >= 0) == (projector == "rays" and min(kind.get("arms", [1])) >= 0)
    assert np.array_equal(pickle.loads(pickle.dumps(transform)) @ image, transform @ image)
    single = operator(**{"size": 17, **kind}, projector=projector, dtype=np.float32)
    assert (single @ image).dtype == (single.T @ data).dtype == np.float32


def test_traced_rows_that_are_not_stored_give_the_same():
    layout, geometry, image = Layout.of(lattice(9)), Geometry(opening_angles=(30,)), truth.disc_image(17)
    stored, fresh = (Projector(layout, geometry, 1, 17, store, block_values=500) for store in (True, False))
    assert np.array_equal(stored.project(image), fresh.project(image))


@pytest.mark.parametrize(("dim", "weight"), [(2, 0), (2, 1), (3, 0)])
def test_millimetres_scale_the_integrals_and_the_attenuation(dim, weight):
    image, layout = phantom("ball", 13, dim), scattered(5, dim, 1.2)
    plain = forward(image, layout=layout, weight=weight, attenuation=0.5, attenuation_map=2 * image)
    in_mm = {"layout": layout * np.repeat([50, 1], dim), "weight": weight, "radius_mm": 50, "attenuation_unit": "1/cm"}
    in_mm |= {"attenuation": 0.1, "attenuation_map": 0.4 * image}
    expected = plain * 50 ** (weight + dim - 1)
    assert error(forward(image, **in_mm), expected) < 1e-5
    assert error(operator(13, **in_mm) @ image.ravel(), expected.ravel()) < 1e-5
    ring = {"dim": dim, "weight": weight, "vertices": 8}
    assert (
        error(
            operator(13, **ring, radius_mm=50) @ image.ravel(),
            operator(13, **ring) @ image.ravel() * 50 ** (weight + dim - 1),
        )
        < 1e-9
    )


def test_depths_at_stops_along_a_ray():
    body = Body(np.array([1.0, 3.0]).reshape(2, 1, 1), np.array([[0.0, 4], [0, 2], [0, 2]]))
    depths = body.depths_along(np.array([[-1.0, 1, 1]]), np.array([[1.0, 0, 0]]), np.array([[0.5, 2, 4, 9]]))
    assert depths[0] == pytest.approx([0, 1, 5, 8])


def note(layout, **camera):
    geometry = Geometry(**camera)
    return blind_spots(layout, geometry, np.ones((len(layout), len(geometry.opening_angles or range(33))), bool))


def test_the_note_on_what_is_not_seen():
    ring, half = Layout.ring((96,)), Layout.ring((96,))[:48]
    assert "symmetric" not in note(ring, arms=(1, -0.5))
    assert "rotationally symmetric" in note(ring, arms=(2, -2))
    assert "symmetric" not in note(Layout.ring((96,), 20), arms=(1, -1))
    assert np.abs(forward(phantom="disc", size=17, arms=(1, -1))).max() < 1e-9
    one_arm, both = (int(note(half, arms=arms).split("%")[0].split()[-1]) for arms in [(1, 0), (1, 1)])
    assert one_arm > both + 15
    # Cones of 30 degrees stay half a radius from the centre, and those beyond 90 degrees point away.
    assert 15 <= int(note(ring, opening_angles=(30,)).split("; ")[1].split("%")[0]) <= 30
    assert "100% of the disc lies on no cone" in note(ring, opening_angles=(170, 120))
    assert "every direction" in note(ring, opening_angles=tuple(range(89, 0, -2)))
    said = note(Layout.of(lattice(65)), opening_angles=(30,))
    assert "by the vertices that lie on them" in said and "smeared" not in said


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"arms": (0, 0)}, "both zero"),
        ({"arms": (1, 2), "dim": 3}, "in the plane"),
        ({"arms": (1, -1), "counts": 1e4}, "negative weight"),
        ({"attenuation_unit": "1/cm"}, "radius_mm"),
        ({"opening_angles": [50, 60], "max_angle": 30}, "opening_angles.*beyond.*max_angle"),
        ({"phantom": None, "size": None, "image": 1e305 * truth.disc_image(17), "arms": (1e6, 1)}, "beyond the range"),
        ({"attenuation_map": -np.eye(4)}, "negative values, down to -1.*zero"),
        ({"attenuation_map": 1000 * np.eye(4) - 1000}, "Hounsfield"),
        ({"attenuation_map": np.full((4, 4), np.nan)}, "attenuation_map.*16 NaN"),
        ({"attenuation_map": np.full((4, 4), np.inf)}, "infinite"),
        ({"attenuation_map": np.full((4, 4), 1e300)}, "too large"),
        ({"attenuation_map": np.ones((4, 4, 4))}, "3-D, but the object is 2-D"),
        ({"attenuation_map": np.ones((4, 4)), "dim": 3}, "2-D, but the object is 3-D"),
        (
            {"phantom": [[1, 0.2, 0.2, 0, 0, 0], [-1e308, 0.5, 0.5, 0, 0, 0]]},
            r"row 2, column value: -1e\+308.*overflow",
        ),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        forward(**{"phantom": "disc", "size": 9, **keywords})


def test_a_huge_value_in_a_phantom():
    with pytest.raises(InputError, match=r"1e\+308.*overflow"):
        phantom([1e308, 0.5, 0.5, 0, 0, 0], 9)
    for camera in ({"weight": 60}, {"radius_mm": 1e4}, {"counts": 100}):
        with pytest.raises(InputError, match=r"9e\+305.*overflow"):
            forward(phantom=[9e305, 0.5, 0.5, 0, 0, 0], size=33, **camera)
    assert forward(phantom=[1e300, 0.5, 0.5, 0, 0, 0], size=9)[0, 0] == pytest.approx(2e300)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"attenuation_map": np.full((4, 4), 1000)}, "Hounsfield"),
        (
            {"attenuation_map": np.full((4, 4), 0.15), "radius_mm": 100, "attenuation_unit": "1/mm"},
            "optical depth of 1",
        ),
        ({"attenuation_map": np.full((4, 4), 0.15), "radius_mm": 100}, "per radius.*attenuation_unit"),
        ({"opening_angles": np.linspace(0, np.pi / 2, 9)}, "radians"),
        ({"opening_angles": np.linspace(0, 1, 9)}, "sines"),
        ({"layout": lattice(3), "weight": -1}, "diverge"),
        ({"layout": [[50, 0, -1, 0]]}, "50 radii away.*radius_mm"),
        ({"layout": [[1, 0, -1, 0]], "radius_mm": 50}, "within 1 mm.*by 50"),
    ],
)
def test_doubtful_input(keywords, message):
    with pytest.warns(ConeradWarning, match=message):
        forward(phantom="disc", size=9, **keywords)


@pytest.mark.filterwarnings("error")
def test_small_angles_from_far_away_are_sound():
    assert forward(phantom="disc", layout=[[30, 0, -1, 0]], opening_angles="0:2:9")[0, 0] == pytest.approx(3.2)

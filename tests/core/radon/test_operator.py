import copy
import multiprocessing
import pickle
import re
from operator import matmul
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr
from threadpoolctl import threadpool_limits

from conerad_cli import InputError, forward, limits, operator, phantom
from conerad_cli.core.radon import operator as module
from tests import truth
from tests.truth import error

ROOT = Path(__file__).parents[3]
SQUARE, CYLINDER = ROOT / "sample_data/square.csv", ROOT / "sample_data/cylinder.csv"
BY_HARMONICS = [
    {},
    {"size": 12, "blur": 5, "max_angle": 50},
    {"attenuation": 0.5, "arc": "30:200"},
    {"size": 6, "dim": 3, "blur": 5, "arc": (-90, 90)},
]
BY_RAYS = [
    {"tilt": 60, "weight": -1, "angle_spacing": "uniform"},
    {"layout": SQUARE, "attenuation": 2, "blur": 7, "mask": np.arange(13) % 3 == 0},
    {"size": 6, "layout": CYLINDER, "weight": 1, "max_angle": 70},
    {"size": 7, "dim": 3, "tilt": -20, "blur": 4, "arc": "0:180"},
]
NON_NEGATIVE = [{**kind, "projector": "rays"} for kind in [*BY_HARMONICS, *BY_RAYS, {"size": 2}]]
KINDS = [*BY_HARMONICS, *BY_RAYS, *NON_NEGATIVE[:4]]
ROUNDING = {np.float32: 1e-5, np.float64: 1e-12}
CAMERAS = [
    {},
    {"blur": 3, "vertices": 37, "angles": 20},
    {"attenuation": 0.7},
    {"weight": -1, "angle_spacing": "uniform"},
    {"weight": 1, "attenuation": 1, "blur": 4, "vertices": 9},
]


@pytest.mark.parametrize("camera", CAMERAS, ids=str)
@pytest.mark.parametrize(("size", "dim"), [(33, 2), (40, 2), (12, 3), (13, 3)])
def test_it_is_forward_and_its_adjoint_is_exact(size, dim, camera):
    transform, random = operator(size, dim=dim, **camera), np.random.default_rng(0)
    image, data = random.standard_normal(transform.shape[1]), random.standard_normal(transform.shape[0])
    assert data @ (transform @ image) == pytest.approx((transform.T @ data) @ image, rel=1e-10)
    ball = phantom("ball" if dim == 3 else "disc", size, dim=dim)
    assert transform.image_shape == ball.shape
    assert error((transform @ ball.ravel()).reshape(transform.data_shape), forward(ball, **camera)) < 1e-6


def test_lsqr_inverts_data_from_the_definition(blob_data):
    transform = operator(21, vertices=48, angles=49, attenuation=0.7)
    image = lsqr(transform, blob_data(2, attenuation=0.7).ravel(), iter_lim=60)[0]
    assert error(image.reshape(transform.image_shape), truth.blob_image(21, 2)) < 0.03


def test_kernels_that_do_not_fit_are_made_again(monkeypatch):
    images = np.random.default_rng(0).standard_normal((81, 2))
    held = operator(9, weight=1) @ images
    monkeypatch.setattr(module, "MAX_MEMORY_SHARE", 0)
    assert np.array_equal(operator(9, weight=1) @ images, held)


def made(kind, dtype=np.float64):
    """An operator, with three random images and three random sets of data as columns."""
    transform, random = operator(**{"size": 13, **kind}, dtype=dtype), np.random.default_rng(0)
    return transform, random.random((transform.shape[1], 3)), random.random((transform.shape[0], 3))


@pytest.mark.parametrize("kind", KINDS)
def test_both_precisions_agree_and_have_exact_adjoints(kind):
    (double, images, data), (single, _, _) = made(kind), made(kind, "float32")
    assert np.vdot(data, double @ images) == pytest.approx(np.vdot(double.T @ data, images), rel=1e-12)
    assert single.dtype == np.float32 and (double @ images.astype(np.float32)).dtype == np.float64
    for exact, rounded, values in [(double, single, images), (double.T, single.T, data)]:
        assert (rounded @ values).dtype == (rounded @ values[:, 0]).dtype == np.float32
        assert error(rounded @ values, exact @ values) < 1e-5
    assert (single @ (1j * images[:, 0])).dtype == np.complex64


@pytest.mark.parametrize("dtype", ROUNDING)
@pytest.mark.parametrize("kind", [*BY_RAYS, *NON_NEGATIVE])
def test_the_sparse_matrix_is_the_operators(kind, dtype):
    transform, images, data = made(kind, dtype)
    matrix = transform.tosparse()
    assert (matrix.format, matrix.shape, matrix.dtype) == ("csr", transform.shape, dtype)
    assert matrix.has_canonical_format and (matrix.min() >= 0) == ("projector" in kind)
    assert error(matrix @ images, transform @ images) < ROUNDING[dtype]
    assert error(matrix.T @ data, transform.T @ data) < ROUNDING[dtype]


@pytest.mark.parametrize("dtype", ROUNDING)
@pytest.mark.parametrize("kind", NON_NEGATIVE)
def test_rounding_makes_no_product_of_the_rays_negative(kind, dtype):
    transform, images, data = made(kind, dtype)
    for product, values in [(transform, images), (transform.T, data)]:
        assert (product @ values**200).min() >= 0  # a few values stand out, and the rest go down to zero


@pytest.mark.parametrize("camera", [{}, {"weight": -1, "attenuation": 1, "blur": 5}, {"tilt": 30}, {"layout": SQUARE}])
def test_the_rays_converge_to_the_closed_form(camera):
    errors = []
    for size in (33, 99):
        predicted = operator(size, angles=33, projector="rays", **camera) @ phantom("blobs", size).ravel()
        errors.append(error(predicted, forward(phantom="blobs", size=size, angles=33, **camera).ravel()))
    assert errors[1] < errors[0] / 4 < 0.015


def test_a_matrix_that_is_dense_or_too_large_is_refused(monkeypatch):
    with pytest.raises(InputError, match='projector="rays"'):
        operator(9).tosparse()
    transform = operator(129, projector="rays")
    monkeypatch.setattr(limits, "free_memory", lambda: 10**8)
    with pytest.raises(InputError, match=r"entries needs about 15\d MB"):
        transform.tosparse()


@pytest.mark.parametrize("gaps", [{"arc": "-45:45"}, {"max_angle": 30}, {"arc": (90, 300), "max_angle": 61}])
@pytest.mark.parametrize("cones", [{"angle_spacing": "uniform"}, {"layout": SQUARE}, {"dim": 3, "tilt": 10}])
def test_the_rows_are_the_values_that_forward_leaves_finite(cones, gaps):
    transform = operator(9, **cones, **gaps)
    image = phantom("blobs", 9, len(transform.image_shape))
    data = forward(image, **cones, **gaps)
    assert np.array_equal(transform.measured, np.isfinite(data)) and transform.data_shape == data.shape
    assert error(transform @ image.ravel(), data[np.isfinite(data)]) < 1e-6


@pytest.mark.parametrize("shape", [(8, 9), (8,), (8, 1), (9,), (1, 9)])
def test_a_mask_is_for_each_value_vertex_or_angle(shape):
    mask, image = np.random.default_rng(0).integers(-1, 2, shape), phantom("blobs", 9).ravel()
    measured = np.broadcast_to((mask[:, None] if shape == (8,) else mask) == 0, (8, 9)) & (np.arange(9) <= 4)
    transform = operator(9, mask=mask, max_angle=30)
    assert np.array_equal(transform @ image, (operator(9) @ image)[measured.ravel()])
    mask[...] = 0
    assert np.array_equal(copy.copy(transform).measured, measured) and not transform.measured.flags.writeable


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickle_is_small_and_gives_the_same_bits(kind):
    transform, images, data = made(kind, np.float32 if "blur" in kind else np.float64)
    stored = pickle.dumps([transform, transform.T, transform.H, 2 * transform])
    same, transposed, adjoint, doubled = pickle.loads(stored)
    assert len(stored) < 2000 + ("layout" in kind) * 50 * len(transform.measured)
    for found in (same @ images, doubled @ images / 2, copy.deepcopy(transform) @ images):
        assert np.array_equal(found, transform @ images)
    assert np.array_equal(transposed @ data, transform.T @ data) and np.array_equal(adjoint @ data, transposed @ data)


def test_another_process_or_number_of_cores_gives_the_same_bits():
    transform, images, _ = made({"size": 129, "attenuation": 0.5, "blur": 2})
    with multiprocessing.get_context("spawn").Pool(1) as pool, threadpool_limits(1):
        assert np.array_equal(pool.apply(matmul, (transform, images)), transform @ images)


def test_the_manuals_mlem_converges():
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text())
    (code,) = (block for block in blocks if "sensitivity" in block)
    exec(code, names := {"operator": operator, "forward": forward})
    x, transform, counts = names["x"], names["A"], names["counts"]
    per_unit = 1e6 / np.nansum(forward(phantom="blobs", **names["scan"]))
    assert len(code.splitlines()) <= 10 and x.min() == 0 and (transform @ x).sum() == pytest.approx(counts.sum())
    assert error(x / per_unit, phantom("blobs", 65).ravel()) < 0.18


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"arc": "10:20"}, "no vertex lies within `arc`"),
        ({"arc": "0:90", "mask": np.arange(8) < 3}, "nothing is left"),
        ({"mask": np.zeros((9, 8))}, "mask is 9 x 8, but the data is 8 x 9"),
        ({"mask": "mask.npy"}, "mask holds .* not numbers"),
        ({"weight": 100, "dtype": np.float32}, "beyond the range of single precision"),
        ({"weight": 200, "projector": "rays"}, "beyond the range of single precision"),
        ({"attenuation": 20, "layout": [[9, 0, -1, 0]]}, "beyond the range of single precision"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        operator(9, **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        *[{"size": 1}, {"size": 9, "dim": 4}, {"size": 9, "blur": -1}, {"size": None}],
        *[{"size": 9, "projector": "ray"}, {"size": 9, "arc": 90}, {"size": 9, "max_angle": -1}],
        *({"size": 9, "dtype": dtype} for dtype in (int, np.float16, complex, "single precision", 32, "f4,,")),
    ],
)
def test_bad_settings(keywords):
    with pytest.raises(InputError, match=f"^{list(keywords)[-1]} must"):
        operator(**keywords)

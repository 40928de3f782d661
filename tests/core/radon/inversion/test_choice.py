"""The rule by which `auto` chooses a method, and the automatic choices that follow from the diagnosis."""

import warnings

import numpy as np
import pytest

from conerad_cli import InputError, forward, invert, phantom
from conerad_cli.core.intake import checked_input
from conerad_cli.core.radon.inversion.scans import prepare
from conerad_cli.core.radon.inversion.settings import Inversion
from tests import truth
from tests.truth import error

POINTS = [(1, (0.5, 0.2), 0.02), (0.7, (-0.3, -0.45), 0.02)]


def scan_of(data, **settings):
    """The choice alone, without the time of solving."""
    return prepare(checked_input(data, "data"), Inversion(**settings))[0]


def blobs(vertices, angles, table=truth.BLOBS):
    return truth.cone_data(lambda x, y: truth.blob_density(x, y, blobs=table), (vertices,), angles)


@pytest.mark.parametrize(
    ("angles", "level", "settings", "expected"),
    [
        (129, 0, {}, "smooth"),
        (301, 0, {}, "zernike"),
        (301, 0.005, {}, "smooth"),
        (512, 0.1, {}, "smooth"),
        (513, 0.1, {}, "smooth"),
        (1601, 0.05, {}, "smooth"),
        (513, 0, {"lam": 0.1}, "tikhonov"),
        (513, 0, {"camera": {"blur": 1}}, "smooth"),
        (513, 0, {"camera": {"weight": 1}}, "smooth"),
    ],
)
def test_a_full_ring(angles, level, settings, expected):
    scan = scan_of(truth.noisy(truth.disc_data(angles * 7 // 8, angles), level), **settings)
    assert scan.method == expected and (scan.reason is None) == (expected != "zernike")


def test_data_that_smooth_cannot_hold_goes_to_zernike(monkeypatch):
    data = truth.noisy(truth.disc_data(448, 513), 0.1)
    monkeypatch.setattr("conerad_cli.core.radon.inversion.choice.free_memory", lambda: 5e7)
    assert scan_of(data).method == "zernike"


@pytest.mark.parametrize(
    ("name", "vertices", "size"), [("shepp-logan", 64, 101), ("shepp-logan", 40, 71), ("smiley", 20, 81)]
)
def test_edges_on_a_coarse_ring_get_rays(name, vertices, size):
    data, image = forward(phantom=name, size=size, vertices=vertices, noise=0.02, seed=1), phantom(name, size)
    found = invert(data)
    with warnings.catch_warnings(action="ignore"):
        assert found.method == "rays" and error(found.image, image) < 0.9 * error(
            invert(data, method="smooth").image, image
        )


@pytest.mark.parametrize("vertices", [17, 23, 31])
@pytest.mark.parametrize("level", [0, 0.02])
def test_a_smooth_object_on_few_vertices_gets_smooth(vertices, level):
    wide = [(1, (0.2, 0.1, 0), 0.13), (0.6, (-0.25, 0.1, 0), 0.12)]
    assert scan_of(truth.noisy(blobs(vertices, 91, wide), level)).method == "smooth"


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_not_taken_for_aliasing(seed):
    clean = blobs(30, 65, [(1, (0.05, 0, 0), 0.15)])
    for data in truth.noisy(clean, 0.3, seed), truth.counted(clean, 2e4, seed)[0]:
        assert scan_of(data).diagnosis.undersampling is None


@pytest.mark.parametrize("shape", [(291, 673), (223, 356)])
def test_rays_is_offered_and_not_taken_where_it_would_be_slow(shape):
    scan = scan_of(truth.noisy(truth.disc_data(*shape, POINTS), 0.02))
    assert scan.method == "smooth" and not scan.warnings
    assert "vertices are too few" in scan.notices[0] and "--method rays could" in scan.notices[0]


def test_options_are_checked_against_the_chosen_method():
    few = truth.noisy(truth.disc_data(12, 49), 0.02)
    assert invert(few, iterations=400, noise_level=0.02, allow_negative=True).method == "rays"
    with pytest.raises(InputError, match=r"chose smooth, which has no use for `iterations`.*method=.tv"):
        invert(truth.noisy(truth.disc_data(32, 33), 0.02), iterations=50)


@pytest.mark.parametrize("damaged", [0, 1])
def test_an_option_need_only_suit_one_slice_of_a_stack(damaged):
    stack = np.stack([truth.noisy(truth.disc_data(32, 33), 0.02)] * 2)
    stack[damaged, 2, 3] = np.nan
    slices = invert(stack, stack=True, missing=np.nan, iterations=400).slices
    assert (slices[damaged].method, slices[1 - damaged].method) == ("rays", "smooth")


@pytest.mark.parametrize("period", [2, 4])
def test_gaps_in_every_short_run_are_not_taken_for_noise(period):
    data = forward(phantom="smiley", size=65, noise=0.05, seed=0)
    found = invert(data, mask=np.indices(data.shape).sum(0) % period == 0)
    assert 0.03 < found.noise < 0.08 and error(found.image, phantom("smiley", 65)) < 0.14


def test_the_degrees_describe_the_data_whatever_the_method():
    data = truth.noisy(truth.disc_data(16, 33), 0.02)
    with warnings.catch_warnings(action="ignore"):
        by_rays, *others = (invert(data, method=method) for method in ("rays", "smooth", "zernike", "direct"))
    assert by_rays.degrees == 9 and by_rays.lambda_per_mode == [by_rays.lam] * 9
    assert by_rays.degrees_above_noise and {other.degrees_above_noise for other in others} == {
        by_rays.degrees_above_noise
    }
    assert invert(data, missing=data.max()).degrees is None


@pytest.mark.parametrize(
    ("centre", "radius", "angles"), [((0.1, 0), 0.02, 97), ((-0.05, 0.12), 0.03, 81), ((0, 0.2), 0.025, 129)]
)
def test_less_noise_gives_no_worse_a_point(centre, radius, angles):
    point = [(1, centre, radius)]
    clean, image = truth.disc_data(256, angles, point), truth.disc_image(angles, point)
    errors = [error(invert(truth.noisy(clean, level)).image, image) for level in (0, 0.05, 0.3)]
    assert max(errors[:2]) < min(0.2, 1.1 * errors[2])


@pytest.mark.parametrize("method", ["tikhonov", "tsvd"])
@pytest.mark.parametrize("shape", [(160, 81), (64, 65)])
def test_the_papers_automatic_lambda_gains_from_clean_data(shape, method):
    clean, image = blobs(*shape), truth.blob_image(shape[1], 2)
    errors = [error(invert(truth.noisy(clean, level), method=method).image, image) for level in (0, 0.05)]
    assert errors[0] < errors[1]


def test_zernike_does_not_take_a_thin_shell_for_noise():
    shell = [(1, (0.02, 0.03), 0.6), (-0.8, (0.02, 0.03), 0.56), (0.2, (0.2, -0.1), 0.1)]
    data, image = truth.disc_data(200, 237, shell), truth.disc_image(237, shell)
    errors = [error(invert(data, method=method).image, image) for method in ("zernike", "smooth")]
    assert errors[0] < 1.25 * errors[1]


@pytest.mark.parametrize(("cones", "bound"), [({}, 0.001), ({"tilt": 10}, 0.015)])
def test_rays_reports_little_noise_in_clean_data(cones, bound):
    """With a tilt, even the darkest angles cross some edges. Counting the edges as noise would give 0.03."""
    assert invert(forward(phantom="spots", size=49, vertices=40, **cones), method="rays", **cones).noise < bound


@pytest.mark.parametrize("settings", [{"lam": 1e-4}, {"iterations": 5}])
def test_tv_that_has_not_converged_blames_nothing_else(settings):
    with warnings.catch_warnings(action="ignore"):
        found = invert(
            forward(phantom="shepp-logan", size=49, vertices=96, noise=0.05, seed=0), method="tv", **settings
        )
    assert not found.converged and len(found.warnings) == 1 and "before it converged" in found.warnings[0]

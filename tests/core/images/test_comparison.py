import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from conerad_cli import InputError, compare, invert
from conerad_cli.core.images import comparison
from conerad_cli.core.images.scale_error import fit_gain, scale_hint
from tests import truth

IMAGE = truth.disc_image(20)


def test_known_values():
    reference = np.array([[0, 3], [4, 0]])
    found = compare(reference + np.array([[1, 0], [0, 0]]), reference)
    del found["ssim"]
    assert found == pytest.approx({"relative_error": 0.2, "rmse": 0.5, "max_error": 1, "psnr": 20 * np.log10(8)})


def test_ssim_of_one_window():
    x, y = np.random.default_rng(0).random((2, 7, 7))
    c1, c2, moments = (0.01 * np.ptp(y)) ** 2, (0.03 * np.ptp(y)) ** 2, np.cov(x.ravel(), y.ravel())
    luminance = (2 * x.mean() * y.mean() + c1) / (x.mean() ** 2 + y.mean() ** 2 + c1)
    assert compare(x, y)["ssim"] == pytest.approx(luminance * (2 * moments[0, 1] + c2) / (moments.trace() + c2))


@pytest.mark.parametrize("image", [IMAGE, 0 * IMAGE])
def test_equal_images(image):
    assert compare(image, image) == {"relative_error": 0, "rmse": 0, "max_error": 0, "psnr": None, "ssim": 1}


def test_an_error_relative_to_zero_is_none():
    assert compare(IMAGE, 0 * IMAGE)["relative_error"] is None


def test_rescale_and_disc():
    image = 4 * IMAGE
    image[0, 0] = 99
    found = compare(image, IMAGE, rescale=True, disc=True)
    assert found["scale"] == pytest.approx(0.25) and found["relative_error"] < 1e-12


def test_the_reference_is_padded_as_forward_pads():
    picture = np.ones((3, 4))
    assert compare(np.pad(picture, [(0, 1), (0, 0)]), picture)["rmse"] == 0
    assert compare(np.pad(picture, [(1, 2), (1, 1)]), picture)["rmse"] == 0
    with pytest.raises(InputError, match="9 x 9 but the reference is 3 x 4"):
        compare(np.ones((9, 9)), picture)


def test_ssim_does_not_depend_on_the_slabs(monkeypatch):
    x, y = np.random.default_rng(0).random((2, 24, 24, 24))
    whole = compare(x, y, disc=True)
    monkeypatch.setattr(comparison, "SLAB_VALUES", 1)
    assert compare(x, y, disc=True) == pytest.approx(whole, rel=1e-12)


def test_a_stack_against_one_reference_is_a_list():
    found = compare([IMAGE, 1.5 * IMAGE], IMAGE, stack=True)
    assert [(row["frame"], row["lambda"], row["relative_error"]) for row in found] == [(0, None, 0), (1, None, 0.5)]


def test_results_are_summarised_by_their_lambda():
    data = truth.disc_data(16, 17)
    results = [invert([data, 1.1 * data], lam=lam, stack=True) for lam in (0.1, 0.01)]
    found = compare(results, truth.disc_image(17), summary=True)
    assert [(row["lambda"], row["count"]) for row in found] == [(0.01, 2), (0.1, 2)]


@pytest.mark.parametrize("factor", [1280, 3, 2, 0.5, 0.001, -1, 1e200])
def test_a_factor_is_recognised_in_noise(factor):
    gain = fit_gain(factor * truth.noisy(IMAGE, 0.3), IMAGE)
    assert gain.factor == pytest.approx(factor, rel=0.05) and "--rescale" in scale_hint([gain])


def test_noise_blur_and_regularisation_are_no_factor():
    image, data = truth.disc_image(33), truth.noisy(truth.disc_data(32, 33), 0.04)
    sound = [0 * image, *(truth.noisy(image, level) for level in (0.1, 3, 1000))]
    sound += [gaussian_filter(image, width) for width in (1, 4, 10)]
    sound += [invert(data, lam=lam, method="tikhonov").image for lam in (1e-7, 0.3, 1, 10, 1000)]
    assert not any(scale_hint([fit_gain(part, image)]) for part in sound)


def test_one_scaled_frame_among_sound_ones_is_no_change_of_units():
    assert scale_hint([fit_gain(factor * IMAGE, IMAGE) for factor in (1, 0.5, 1)]) is None

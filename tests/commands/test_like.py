"""--like applies one run's choices to other data."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, forward, invert
from conerad_cli.core.radon.layout import Layout
from tests import truth
from tests.truth import error

SAMPLING = {"size": 41, "vertices": 48}
NOISY = forward(phantom="smiley", noise=0.04, seed=0, **SAMPLING)
COUNTS = forward(phantom="smiley", counts=1e6, seed=0, **SAMPLING)
POINT = forward(phantom=[[1, 0.05, 0.05, 0.3, 0.1, 0]], **SAMPLING)


def as_read(result):
    return json.loads(json.dumps(result.report()))


@pytest.mark.parametrize(
    "how",
    [{}, {"lam": 0.015}, {"lam": "discrepancy", "method": "smooth"}, {"method": "tsvd"}, {"method": "zernike"}],
    ids=str,
)
@pytest.mark.parametrize("data", [NOISY, COUNTS / 500], ids=["noise", "counts"])
def test_the_linear_methods_become_linear_maps(data, how):
    first = invert(data, **how)
    noise = np.random.default_rng(0).normal(0, 0.1, data.shape)
    again, point, alone, both = (
        invert(part, like=as_read(first)) for part in (data, POINT, noise, data + POINT - noise)
    )
    assert error(again.image, first.image) < 1e-4 and point.lambda_per_mode == first.lambda_per_mode
    assert error(both.image - again.image + alone.image, point.image) < 1e-4
    assert error(invert(POINT, method=first.method).image, point.image) > 0.02


def test_in_space_and_with_another_size():
    data, other = (forward(phantom=name, dim=3, size=15, noise=0.05, seed=0, blur=3) for name in ("smiley", "blobs"))
    first = invert(data, blur=3, method="smooth", size=12)
    assert np.array_equal(invert(data, blur=3, like=first).image, first.image)
    images = [invert(part, blur=3, like=first, size=9).image for part in (data, other / 9, data + other / 9)]
    assert images[0].shape == (9, 9, 9) and error(images[0] + images[1], images[2]) < 1e-5


@pytest.mark.parametrize(
    "how", [{"method": "tv", "allow_negative": True}, {"method": "rays"}, {"method": "mlem"}], ids=str
)
def test_the_iterative_methods_repeat_their_image_and_keep_their_choices(how):
    first = invert(COUNTS, **how)
    assert np.array_equal(invert(COUNTS, like=as_read(first)).image, first.image)
    fewer = forward(phantom="smiley", counts=3e4, seed=1, **SAMPLING)
    other, own = invert(fewer, like=first), invert(fewer, **how)
    assert (other.lam, other.choices) == (first.lam, first.choices) != (own.lam, own.choices)


def test_a_point_response_from_the_shell(conerad):
    np.save("noisy.npy", np.vstack([NOISY, NOISY[:1]]))
    np.save("point.npy", POINT)
    conerad("invert noisy.npy --report first.json")
    said = conerad("invert point.npy noisy.npy --like first.json --out-dir out").err
    assert "method smooth (as in first.json)" in said and "warning" not in said
    assert np.allclose(np.load("out/noisy.recon.npy"), np.load("noisy.recon.npy"), atol=1e-6)
    assert np.unravel_index(np.load("out/point.recon.npy").argmax(), (41, 41)) == (18, 26)
    assert "also an input" in conerad("invert point.npy --like first.json --report first.json", status=2).err


def test_a_frame_of_a_sweep_can_be_followed():
    frame = invert(NOISY, method="smooth", lam=[0.01, 0.1]).slices[1]
    assert error(invert(NOISY, like=frame).image, frame.image) < 1e-5


def test_a_layout_and_its_gaps_carry_over():
    layout = Layout.ring((24,)).rows() * [1.5, 1.1, 1, 1]
    data = forward(phantom="smiley", size=25, layout=layout, max_angle=70, noise=0.02, seed=0)
    first = invert(data, layout=layout, missing=np.nan)
    assert np.array_equal(invert(data, layout=layout, missing=np.nan, like=as_read(first)).image, first.image)
    with pytest.raises(InputError, match="vertices or axes differ"):
        invert(data, layout=1.01 * layout, missing=np.nan, like=first)


def test_a_stack_follows_one_report_or_each_of_its_slices():
    stack = np.array([NOISY, forward(phantom="spots", noise=0.2, seed=1, **SAMPLING)])
    first = invert(stack, stack=True)
    assert np.allclose(invert(stack, stack=True, like=first).image, first.image, atol=1e-6)
    followers = invert(stack, stack=True, like=first.slices[1]).slices
    assert [part.lambda_per_mode for part in followers] == [first.slices[1].lambda_per_mode] * 2
    with pytest.raises(InputError, match="each slice of a stack of 2, but this has 1"):
        invert(NOISY, like=first)


def test_an_object_beyond_the_support_draws_a_warning_and_other_noise_does_not():
    small = [[1, 0.4, 0.4, 0, 0, 0]]
    first = invert(forward(phantom=small, noise=0.05, seed=0, **SAMPLING))
    invert(forward(phantom=small, noise=0.3, seed=1, draws=30, **SAMPLING), stack=True, like=first)
    with pytest.warns(ConeradWarning, match="reaches beyond the radius 0.4"):
        invert(forward(phantom=[*small, [0.5, 0.1, 0.1, 0.7, 0, 0]], noise=0.05, seed=0, **SAMPLING), like=first)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("small.npy", "small.npy: it is 16 x 17, but first.json is for 32 x 33 data"),
        ("data.npy --transpose", "If its axes are in reverse order"),
        ("data.npy --attenuation 0.5", "has --attenuation 0.5, but first.json is for --attenuation 0"),
        ("data.npy --tilt 5", "has --tilt 5, but first.json is for no --tilt"),
        ("data.npy --missing 0", "gaps differ"),
        ("data.npy --lambda 0.1", "Drop --lambda or --like"),
        ("data.npy --method tv", "first.json is for smooth, not tv"),
        ("data.npy --noise-level 4%", "Drop --noise-level or --like"),
        ("data.npy --iterations 5", "first.json is for smooth, which has no use for --iterations"),
    ],
)
def test_other_data_and_contrary_options_are_refused(conerad, flags, cause):
    np.save("small.npy", truth.disc_data(16, 17))
    conerad("invert data.npy --method smooth --report first.json")
    assert cause in conerad(f"invert {flags} --like first.json -o out.npy", status=2).err
    assert not Path("out.npy").exists()


def test_a_report_that_cannot_be_followed_is_refused(conerad):
    report = as_read(invert(np.load("data.npy")))
    for text, cause in [
        (json.dumps(report)[:300], "its JSON is damaged"),
        ("[1]", "not a report of invert"),
        (json.dumps([report, report]), "reports on 2 inputs"),
        (json.dumps(invert(np.load("data.npy"), lam=[1, 2]).report()), "a sweep"),
        (json.dumps({name: value for name, value in report.items() if name != "choices"}), "before conerad 0.5"),
        (json.dumps(invert(np.zeros((32, 33))).report()), "all zeros"),
        (json.dumps(report | {"lambda_per_mode": [1]}), '"lambda_per_mode" is missing or not valid'),
    ]:
        Path("a.json").write_text(text)
        said = conerad("invert data.npy --like a.json", status=2).err
        assert "a.json: " in said and cause in said
    assert "no such file" in conerad("invert data.npy --like b.json", status=2).err


@pytest.mark.filterwarnings("ignore::conerad_cli.ConeradWarning")
def test_no_value_in_a_report_ends_in_a_traceback_or_in_nan():
    report = as_read(invert(COUNTS, method="smooth"))
    used = ("method", "lambda_per_mode", "geometry", "shape", "choices", "slices", "lambdas")
    values = [None, True, -1, 0, 0.03, 9, 10**400, 1e300, float("nan"), "a", [], {}]
    for holder in (report, report["choices"], report["geometry"]):
        for name, sound in holder.items():
            lists = [[value, *sound[1:]] for value in values] if isinstance(sound, list) and sound else []
            for value in values + lists if holder is not report or name in used else ():
                holder[name] = value
                with suppress(InputError):
                    assert np.isfinite(invert(COUNTS, like=report).image).all(), (name, value)
            holder[name] = sound

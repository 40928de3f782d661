import re

import numpy as np
import pytest

from conerad_cli import forward, phantom

COUNTS = "--vertices 32 --counts 1e7 --seed 0"


def factors(notice):
    stated = re.search(r"note: .* scale .* will be (.*) times the object", notice)[1]
    return [float(number.replace(",", "")) for number in stated.split(" to ")]


@pytest.mark.parametrize("output", ["c.npy", "c.npy --no-record", "c.npy --attenuation 1", "c.mat", "c.mha", "c.csv"])
def test_the_notice_gives_the_factor_of_the_image(conerad, output):
    said = conerad(f"forward --phantom blobs --size 33 {COUNTS} -o {output}").err
    assert "warning" not in said and "write .npz" in said and "compare --rescale" in said
    conerad(f"invert {output.split()[0]} -o found.npy")
    assert factors(said) == pytest.approx([np.load("found.npy").sum() / phantom("blobs", 33).sum()], rel=0.02)


@pytest.mark.parametrize("output", ["c.npz", "c.h5", "c.tif", "c.png", "c.npz --no-record", "c.npy --format npz"])
def test_no_notice_where_the_scale_is_kept(conerad, output):
    assert "scale" not in conerad(f"forward image.npy {COUNTS} -o {output}").err
    conerad(f"invert {output.split()[0]} -o found.npy")
    assert np.load("found.npy").sum() == pytest.approx(np.load("image.npy").sum(), rel=0.02)


def test_no_notice_without_counts_or_when_quiet(conerad):
    assert "scale" not in conerad("forward image.npy --noise 1%").err
    assert not conerad(f"forward image.npy {COUNTS} --quiet").err


def test_a_pipe_is_told_to_change_its_format(conerad):
    assert "give --format npz" in conerad(f"forward image.npy {COUNTS} -o - --format csv").err


def test_draws_share_one_factor_and_a_stack_has_a_range(conerad):
    image = np.load("image.npy")
    scale = 1e7 / np.maximum(forward(image, vertices=32), 0).sum()
    assert factors(conerad(f"forward image.npy {COUNTS} --draws 3").err) == pytest.approx([scale], rel=1e-3)
    np.save("stack.npy", [image, 1e9 * image, 2 * image])
    assert factors(conerad(f"forward stack.npy --stack {COUNTS}").err) == pytest.approx([scale / 1e9, scale], rel=1e-3)

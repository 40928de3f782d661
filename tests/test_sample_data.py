from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import label

from conerad_cli import events, formats, forward, invert, phantom
from conerad_cli.formats.content import Request
from tests.truth import error

SAMPLES = Path(__file__).parents[1] / "sample_data"


def test_samples_are_the_papers_experiment():
    clean, noisy = np.load(SAMPLES / "data.npy"), np.load(SAMPLES / "data-noisy.npy")
    assert error(clean, forward(phantom="smiley")) < 1e-6
    assert error(noisy, clean) == pytest.approx(0.04)
    with (SAMPLES / "smiley.png").open("rb") as stream:
        assert error(formats.read(stream, Request()).array, phantom("smiley")) < 1e-4


@pytest.mark.parametrize(
    ("name", "lam", "paper", "default"), [("data", 0.015, 0.106, 0.02), ("data-noisy", 0.05, 0.19, 0.088)]
)
def test_the_default_beats_the_paper(name, lam, paper, default):
    data, smiley = np.load(SAMPLES / f"{name}.npy"), phantom("smiley")
    assert error(invert(data, lam=lam).image, smiley) == pytest.approx(paper, rel=0.03)
    assert error(invert(data).image, smiley) < default


def test_the_sample_events_show_three_spots():
    image = events.image(events.read(SAMPLES / "events.csv.gz"), box=60, size=20, iterations=8).image
    assert label(image > image.max() / 4)[1] == 3

"""The files in version1/ were written by conerad 0.1.0. Every release must read them, so never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import InputError
from conerad_cli.record import parse
from tests.formats.helpers import read

FOLDER = Path(__file__).with_name("version1")
GEOMETRY = {"dim": 2, "weight": -1.0, "attenuation": 0.5, "blur": 3.0, "angle_spacing": "uniform"}
VALUES = np.arange(12).reshape(3, 4)


@pytest.mark.parametrize("extension", ["png", "tif", "npz"])
def test_version_1_counts(extension):
    content = read((FOLDER / f"counts.{extension}").read_bytes())
    assert np.array_equal(content.array, 100 * VALUES)
    assert (content.record.kind, content.record.geometry, content.record.counts_per_unit) == ("data", GEOMETRY, 250)
    assert content.record.settings == {"command": "forward", "counts": 6600.0, "seed": 1}


def test_version_1_image():
    content = read((FOLDER / "image.png").read_bytes())
    assert content.record.kind == "image" and np.allclose(content.array, VALUES / 4 - 1, atol=3e-5)


@pytest.mark.parametrize("extension", ["tif", "npz"])
def test_version_1_stack(extension):
    content = read((FOLDER / f"stack.{extension}").read_bytes())
    assert np.array_equal(content.array, [VALUES, 2 * VALUES])
    assert content.record.stack and content.record.counts_per_unit == [2, 4]


def test_unknown_keys_are_ignored():
    assert parse('{"version": 1, "kind": "image", "later": 1}').kind == "image"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "newer conerad.*Upgrade"),
        ({"version": "1"}, "damaged.*no version"),
        ({"kind": 3}, "damaged.*kind"),
        ({"kind": "data"}, "damaged.*geometry"),
        ({"counts_per_unit": 0}, "damaged.*counts_per_unit"),
        ({"value_range": [1, float("nan")]}, "damaged.*value_range"),
    ],
)
def test_bad_records(change, message):
    with pytest.raises(InputError, match=message):
        parse(json.dumps({"version": 1, "kind": "image", **change}))

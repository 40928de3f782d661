"""A program written against a release keeps working: the surface may grow, but nothing in it may go or change."""

import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import events
from conerad_cli.formats.content import Request
from conerad_cli.formats.paths import read_path
from tests.releases.surface import surface

PINNED = sorted(Path(__file__).parent.glob("*.json"))
FILES = Path(__file__).with_name("files2")


def breaks(old, new, path=""):
    if not isinstance(old, dict):
        return [] if old == new else [f"{path} was {old}, and is {new}"]
    found = [f"{path}/{key} is gone" for key in old if key not in new]
    if path.endswith("/parameters"):
        found += [
            f"{path}/{key} is new and required" for key in new if key not in old and new[key]["default"] == "required"
        ]
    return found + [fault for key in old if key in new for fault in breaks(old[key], new[key], f"{path}/{key}")]


@pytest.mark.parametrize("pinned", PINNED, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_changed(pinned):
    assert breaks(json.loads(pinned.read_text()), surface()) == []


def test_the_guard_allows_only_optional_additions():
    old = {"parameters": {"a": {"default": "1"}, "b": {"default": "2"}}}
    assert not breaks(old, {"parameters": old["parameters"] | {"c": {"default": "3"}}, "more": {}})
    assert len(breaks(old, {"parameters": {"a": {"default": "9"}, "c": {"default": "required"}}})) == 3
    assert PINNED


@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir() if path.suffix != ".raw"))
def test_files_of_release_2_open_to_the_same_values(name):
    """values2.npz holds what that release read from each file. Neither may ever be written again."""
    if name.startswith("list"):
        found = events.read(FILES / name).array
    else:
        kind = "data" if name.startswith(("data", "binned", "repaired")) else "image"
        found = read_path(str(FILES / name), Request(kind=kind)).array.squeeze()
    with np.load(FILES.with_name("values2.npz")) as values:
        assert np.array_equal(found, values[name])

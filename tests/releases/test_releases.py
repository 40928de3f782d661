"""A program written against a release keeps working: the surface may grow, but nothing in it may go or change."""

import json
from pathlib import Path

import pytest

from tests.releases.surface import surface

PINNED = sorted(Path(__file__).parent.glob("*.json"))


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

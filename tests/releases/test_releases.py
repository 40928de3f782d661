"""A program written against a release keeps working: the surface may grow, but nothing in it may go or change."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import events
from conerad_cli.camera_files import calibration_from
from conerad_cli.formats.content import Request
from conerad_cli.formats.paths import read_path
from tests.releases.surface import surface

PINNED = sorted(Path(__file__).parent.glob("*.json"))
STORED = sorted(path for path in Path(__file__).parent.glob("files*/*") if path.suffix != ".raw")


def breaks(old, new, path=""):
    if path.endswith("/values") and (old, new) == (1, -1):  # an argument that took one name may take several
        return []
    if path.endswith("/by_hits"):  # its keys are the numbers of hits that a list happens to have
        return []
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


def stored(path):
    """The values in a file, and what its record says of its camera and its place."""
    if path.name.startswith("list"):
        return events.read(path).array, None
    kind = "data" if path.name.startswith(("data", "binned", "repaired")) else "image"
    content = read_path(str(path), Request(kind=kind))
    place = content.place_of(content.array.squeeze().shape, None)
    known = {"camera": content.record and content.record.camera, "place": place and asdict(place)}
    return content.array.squeeze(), json.loads(json.dumps(known))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_released_files_open_to_the_same_values(path):
    """valuesN.npz holds what release N read from each of its files. Neither may ever be written again."""
    array, known = stored(path)
    with np.load(path.parent.with_name(f"values{path.parent.name.removeprefix('files')}.npz")) as values:
        assert np.array_equal(array, values[path.name])
        if f"{path.name} record" in values:
            assert breaks(json.loads(str(values[f"{path.name} record"])), known) == []


def test_a_calibration_of_version_1_opens_whole():
    """The file may never be written again."""
    path = Path(__file__).with_name("calibration1") / "camera.json"
    assert breaks(json.loads(path.read_text()), calibration_from(path).report()) == []

import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import phantom


def test_a_stack_needs_no_flag_from_phantom_to_compare(conerad):
    conerad("phantom random:1-3 --size 33")
    conerad("forward --phantom random:1-3 --size 33 --vertices 64 --counts 1e7 --seed 0 --format npz")
    assert "warning" not in conerad("invert random-1-3.data.npz -o found.npy").err
    assert json.loads(conerad("compare found.npy random-1-3.npy --json").out)["relative_error"] < 0.15
    conerad("forward random-1-3.npy --vertices 64 -o pixels.npy")
    assert np.load("pixels.npy").shape == (3, 64, 33)
    assert "Give --stack" in conerad("phantom random:1-3 --size 9 -o a.mha").err


def test_default_file_names_have_no_colon(conerad):
    conerad("phantom Random:7 --size 9")
    conerad("forward --phantom random:7 --size 9 --noise 1% --draws 2 --out-dir out")
    conerad("events simulate --phantom random:7 --events 20")
    found = {path.as_posix() for path in Path().rglob("random*")}
    assert found == {"random-7.npy", "out/random-7.data.npy", "random-7.events.npy"}


def test_a_file_with_such_a_name_needs_a_dot_or_a_slash(conerad):
    for name in ("random:7", "random:7.csv"):
        Path(name).write_text("value,a,b,x,y,angle\n1,0.8,0.8,0,0,0\n")
    for name, meant in {"random:7": "random:7", "./random:7": "disc", "random:7.csv": "disc"}.items():
        conerad(f"phantom {name} --size 9 -o a.npy")
        assert np.array_equal(np.load("a.npy"), phantom(meant, 9))


def test_the_list_names_them(conerad):
    assert {"random:N", "random:A-B"} <= set(conerad("phantom --list").out.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *[(f"random{rest}", "as in random:7") for rest in ("", ":", ":-3", ":1.5", ":1-", ":1,2", f":{2**64}")],
        pytest.param("random:" + "9" * 5000, "as in random:7", id="5000 digits"),
        ("random-7", "spots, random:N, random:A-B"),
        ("random:5-2", "Give random:2-5"),
        ("random:1-5 --dim 3", "run it for each number"),
        ("random:1-5 -o a.png", "PNG holds one 2-D array"),
        (f"random:0-{2**64 - 1}", "of memory"),
    ],
)
def test_bad_names(conerad, arguments, message):
    for command in ("phantom", "forward --phantom"):
        assert message in conerad(f"{command} {arguments}", status=2).err


def test_a_stack_that_could_not_be_read_back_is_refused(conerad, monkeypatch):
    monkeypatch.setattr("conerad_cli.limits.free_memory", lambda: 1e15)
    assert "over the limit" in conerad("phantom random:1-20000 -o a.png", status=2).err


def test_a_stack_is_refused_where_one_object_is_needed(conerad):
    assert "drop --draws" in conerad("forward --phantom random:1-5 --noise 1% --draws 3", status=2).err
    assert "such as random:1." in conerad("events simulate --phantom random:1-5", status=2).err

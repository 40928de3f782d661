"""The angles that a file states are used, or a warning says why not. NXtomo's other frames are no vertices."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from conerad_cli.core.radon.layout import Layout
from tests import truth
from tests.truth import error

DEGREES, PHI = np.linspace(2, 59, 20), np.arange(36) * 10.0
DATA, IMAGE = truth.disc_data(36, np.radians(DEGREES)), truth.disc_image(21)
WHOLE = truth.noisy(truth.disc_data(36, 21), 0.02)
LAYOUT = "--layout layout.csv --size 21 -o image.npy"


@pytest.fixture(autouse=True)
def layout(folder):
    np.savetxt("layout.csv", Layout.ring((36,)).rows(), delimiter=",")


def save(form, data, **vectors):
    if form == "npz":
        np.savez("scan.npz", data=data, **vectors)
    elif form == "mat":
        savemat("scan.mat", {"data": data, **vectors})
    elif form == "csv":
        ((name, values),) = vectors.items()
        np.savetxt("scan.csv", data, delimiter=",", header=",".join(f"{name}={x:g}" for x in values), comments="")
    else:
        with h5py.File("scan.h5", "w") as file:
            file["data"] = data
            for name, values in vectors.items():
                file[name] = values
                file[name].make_scale()
                file["data"].dims[1].attach_scale(file[name])
    return f"scan.{form}"


@pytest.mark.parametrize(
    ("form", "name", "values"),
    [
        ("npz", "angles", DEGREES),
        ("npz", "theta", np.radians(DEGREES)),
        ("mat", "angles_deg", DEGREES),
        ("h5", "angle", np.radians(DEGREES)),
        ("csv", "psi", DEGREES),
        ("csv", "angle", DEGREES),
    ],
)
def test_a_layout_takes_the_stated_angles(conerad, form, name, values):
    said = conerad(f"invert {save(form, DATA[:, ::-1], **{name: values[::-1]})} {LAYOUT}").err
    assert "took the opening angles that it states, from 59 to 2 degrees" in said and "warning" not in said
    assert error(np.load("image.npy"), IMAGE) < 0.15


def test_a_scale_says_which_axis_of_a_square_it_labels(conerad):
    degrees = np.linspace(1, 120, 36)
    name = save("h5", truth.disc_data(36, np.radians(degrees)) * (degrees < 90), angle=degrees)
    assert "from 1 to 120 degrees" in conerad(f"invert {name} {LAYOUT}").err


def test_one_angle_may_be_stated(conerad):
    name = save("npz", DATA[:, 5], psi=17.0)
    assert "states, 17 degrees" in conerad(f"invert {name} {LAYOUT} --iterations 1").err
    assert "17 degrees in column 0, not 30" in conerad(f"invert {name} {LAYOUT} --opening-angles 30 --iterations 1").err


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (f"{LAYOUT} --opening-angles 2:59:20", None),
        ("--opening-angles 2:59:20", None),
        (f"{LAYOUT} --angle-spacing uniform", None),
        ("--arms 1,1.001", None),
        (f"{LAYOUT} --opening-angles 2:61:20", "59 degrees in column 19, not 61"),
        (f"{LAYOUT} --angle-spacing sine", "not spaced as --angle-spacing sine"),
    ],
)
def test_flags_that_differ_draw_a_warning(conerad, flags, expected):
    said = conerad(f"invert {save('npz', DATA, psi=DEGREES.round(1))} {flags}").err
    assert expected in said if expected else "warning" not in said


def test_the_papers_ring_is_given_two_ways_out(conerad):
    name = save("npz", DATA, angles=DEGREES)
    said = " ".join(conerad(f"invert {name}").err.split())
    assert "conerad repair scan.npz" in said
    flag = re.search(r"(--opening-angles \S+) would use them", said)[1]
    assert "warning" not in conerad(f"invert {name} {flag} --size 21 -o image.npy").err
    assert error(np.load("image.npy"), IMAGE) < 0.15


@pytest.mark.parametrize(
    ("vectors", "flags", "expected"),
    [
        ({"angles": PHI / 2}, "", "cover 180 degrees"),
        ({"angles": np.linspace(0, 20.5, 21)}, "", "stop short"),
        ({"psi": np.linspace(0, 90, 22)}, "", "22 values do not fit"),
        ({"angles": np.linspace(-50, 50, 21)}, LAYOUT, "run from -50 to 50"),
        ({"angles": np.arange(21)}, LAYOUT, "may just be an index"),
        ({"phi": -PHI}, "--tilt 0.01", "run clockwise. They were not used"),
        ({"phi": -PHI}, LAYOUT, "not the azimuths"),
        ({"phi": PHI, "psi": np.arcsin(np.linspace(0, 1, 21))}, LAYOUT, None),
        ({"angle": np.zeros(21), "tilt_angle": 3.0, "detector_angle": [1, 2, 5], "scatter": [1, 3, 4]}, "", None),
    ],
)
def test_angles_that_are_not_used_draw_a_warning(conerad, vectors, flags, expected):
    said = " ".join(conerad(f"invert {save('npz', WHOLE, **vectors)} {flags}").err.split())
    assert expected in said if expected else "warning" not in said


def save_nxtomo(frames, keys, rotation):
    with h5py.File("scan.nxs", "w") as file:
        detector = file.create_group("entry/instrument/detector")
        detector["data"], detector["image_key"] = frames[:, None], keys
        file["entry/sample/rotation_angle"] = rotation
        file.create_group("entry/data").attrs["signal"] = "data"
        file["entry/data/data"] = h5py.SoftLink(detector["data"].name)


def test_nxtomo_is_corrected_by_its_dark_and_flat_frames(conerad):
    gains, dark = 1 + 0.3 * np.cos(np.arange(21)), np.linspace(3, 4, 21)
    gains /= gains.mean()
    measured = WHOLE * gains + dark
    frames = np.vstack([dark - 1, dark + 1, measured[:9], 0 * dark + 99, measured[9:], 50 * gains + dark])
    save_nxtomo(frames, [2, 2, *[0] * 9, 3, *[0] * 27, 1], np.r_[0, 0, PHI[:9], 85, PHI[9:], 0])
    said = " ".join(conerad("repair scan.nxs -o out.npy").err.split())
    assert all(words in said for words in ("2 dark, 1 flat, 1 invalid", "subtracted", "divided"))
    assert "warning" not in said and np.allclose(np.load("out.npy"), WHOLE)


def test_nxtomo_keeps_the_angles_of_its_projections(conerad):
    save_nxtomo(np.vstack([0 * WHOLE[:2], WHOLE]), [2, 2] + [0] * 36, np.r_[0, 0, -PHI])
    assert "run clockwise" in conerad("invert scan.nxs").err
    save_nxtomo(WHOLE, [2] * 36, PHI)
    assert "no frame as a projection" in conerad("invert scan.nxs", status=2).err


def test_gaps_go_into_tiff_with_their_record(conerad):
    for name in ("gaps.tif", "gaps.npy"):
        conerad(f"forward --phantom blobs --size 17 --arc 0:270 -o {name}")
        assert "it has gaps" in conerad(f"invert {name} -o {Path(name).suffix[1:]}.npy").err
    assert error(np.load("tif.npy"), np.load("npy.npy")) < 1e-3

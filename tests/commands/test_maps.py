"""The files of attenuation maps and of opening angles, and where a map is laid."""

import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import forward
from tests import truth
from tests.truth import error

IMAGE = truth.disc_image(33)
MAP = truth.disc_image(44, [(0.1, (0, 0), 0.9), (0.6, (0.4, 0.3), 0.3)])
IN_MM = "--radius-mm 33 --attenuation-unit 1/cm"
EXPECTED = {"radius_mm": 33, "attenuation_unit": "1/cm", "attenuation_map": MAP}


def save_placed(name, values, voxel, centre=(0, 0), turn=0):
    """A MetaImage whose columns and rows run right and down, after both are turned anticlockwise by `turn` degrees."""
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    axes = np.array([[cos, sin, 0], [sin, -cos, 0], [0, 0, 1]])[: values.ndim, : values.ndim]
    first = centre - voxel * (np.array(values.shape[::-1]) - 1) / 2 @ axes
    to_lps = [-1, -1, 1][: values.ndim]
    header = {
        "NDims": [values.ndim],
        "DimSize": values.shape[::-1],
        "ElementSpacing": [voxel] * values.ndim,
        "Offset": first * to_lps,
        "TransformMatrix": (axes * to_lps).ravel(),
        "ElementType": ["MET_DOUBLE"],
        "ElementDataFile": ["LOCAL"],
    }
    text = "".join(f"{key} = {' '.join(map(str, value))}\n" for key, value in header.items())
    Path(name).write_bytes(text.encode() + values.astype("<f8").tobytes())


@pytest.mark.parametrize(
    ("values", "centre", "turn"),
    [
        (MAP, (0, 0), 0),
        (np.pad(MAP, [(10, 0), (0, 30)]), (22.5, 7.5), 0),
        (np.rot90(MAP, -1), (0, 0), 90),
        (truth.disc_image(44, [(0.1, (0, 0), 0.9), (0.6, (0.5, 0), 0.3)]), (0, 0), np.degrees(np.arctan2(3, 4))),
    ],
)
def test_a_map_is_laid_at_its_place(conerad, values, centre, turn):
    save_placed("map.mha", values, 1.5, centre, turn)
    assert "warning" not in conerad(f"forward image.npy --attenuation-map map.mha {IN_MM} -o d.npy").err
    assert error(np.load("d.npy"), forward(IMAGE, **EXPECTED)) < (0.01 if turn % 90 else 1e-5)


def test_a_volume_is_laid_at_its_place(conerad):
    image, body = truth.blob_image(16, 3), truth.blob_image(10, 3)[::-1] * 5
    save_placed("image.mha", image, 2.5, (7, 8, 9))
    save_placed("map.mha", np.rot90(np.pad(body, [(0, 4), (0, 0), (0, 0)]), -1, (1, 2)), 4, (7, 8, 17), 90)
    conerad("forward image.mha --attenuation-map map.mha --vertices 8 -o d.npy")
    assert error(np.load("d.npy"), forward(image, attenuation_map=body, vertices=8)) < 1e-5


@pytest.mark.parametrize("source", ["image.npy", "--phantom smiley --size 33"])
@pytest.mark.parametrize("angles", ["0,5", "0:20:21"])
def test_a_map_attenuates_outside_the_images_square(conerad, source, angles):
    np.save("far.npy", [[-99, 0, 1, 0]])
    save_placed("map.mha", np.pad(np.full((40, 2), 0.5), [(0, 0), (0, 25)]), 5, (-12.5, 0))
    flags = f"{source} --layout far.npy --opening-angles {angles} {IN_MM}"
    conerad(f"forward {flags} --attenuation-map map.mha -o d.npy")
    conerad(f"forward {flags} -o free.npy")
    assert np.load("d.npy")[0, 0] / np.load("free.npy")[0, 0] == pytest.approx(np.exp(-0.5), rel=0.01)


def test_the_record_places_the_map_for_invert(conerad):
    save_placed("image.mha", IMAGE, 2, (100, -50))
    save_placed("map.mha", np.pad(MAP, [(10, 0), (0, 30)]), 1.5, (122.5, -42.5))
    conerad(f"forward image.mha --attenuation-map map.mha {IN_MM} --counts 1e8 --seed 0 -o d.npz")
    assert "warning" not in conerad("invert d.npz --attenuation-map map.mha -o out.npy").err
    assert error(np.load("out.npy"), IMAGE) < 0.08


def test_a_map_follows_the_padding_of_its_image(conerad):
    image, body = IMAGE[4:28, 2:], truth.disc_image(31)[:24]
    np.save("wide.npy", image)
    np.save("map.npy", np.kron(body, np.ones((2, 2))))
    conerad("forward wide.npy --fit --attenuation-map map.npy -o d.npy")
    padding = [(8, 9), (5, 5)] if len(np.load("d.npy")[0]) == 41 else [(8, 8), (4, 5)]
    image, body = np.pad(image, padding), np.pad(body, padding)
    assert error(np.load("d.npy"), forward(image, attenuation_map=body)) < 1e-5
    conerad("invert d.npy --attenuation-map map.npy -o out.npy")
    assert error(np.load("out.npy"), image) < 0.08
    oblong = forward(IMAGE, attenuation_map=MAP[5:-6])
    assert error(oblong, forward(IMAGE, attenuation_map=np.pad(MAP[5:-6], [(5, 6), (0, 0)]))) < 1e-5


@pytest.mark.parametrize(
    ("centre", "flags", "words"),
    [
        ((0, 0), "image.npy", "size is not known"),
        ((500, 0), f"image.npy {IN_MM}", "misses the object's disc"),
        ((33, 33), f"image.npy {IN_MM}", "covers only 2"),
        ((0, 0), "placed.mha --radius-mm 40 --attenuation-unit 1/cm", "gives a radius of 33 mm"),
    ],
)
def test_doubts_about_the_place(conerad, centre, flags, words):
    save_placed("placed.mha", IMAGE, 2)
    save_placed("map.mha", MAP, 1.5, centre)
    assert words in " ".join(conerad(f"forward {flags} --attenuation-map map.mha -o d.npy").err.split())


def test_data_in_radii_is_not_silently_taken_as_in_mm(conerad):
    conerad("forward image.npy -o d.npz")
    assert "0.02 times the object" in " ".join(conerad("invert d.npz --radius-mm 50").err.split())


def test_a_map_among_several_arrays_is_not_referred_to_key(conerad):
    np.savez("maps.npz", a=MAP, b=MAP)
    said = " ".join(conerad("forward image.npy --attenuation-map maps.npz", status=2).err.split())
    assert "in its own file" in said and "--key" not in said


@pytest.mark.parametrize(("x", "version"), [(-1, 2), (-0.5, 3)])
def test_a_vertex_inside_needs_the_third_version_of_the_record(conerad, x, version):
    np.save("layout.npy", [[2, 0, -1, 0], [x, 0, 1, 0]])
    conerad("forward image.npy --layout layout.npy -o d.npz")
    assert json.loads(np.load("d.npz")["conerad"].item())["version"] == version


def test_a_stack_is_no_map(conerad):
    conerad("phantom random:1-5 --size 9 -o stack.npy")
    assert "stack.npy: it is a stack" in conerad("forward image.npy --attenuation-map stack.npy", status=2).err


@pytest.mark.parametrize(
    "text",
    [
        "40\n10\n25.5\n",
        "40,10,25.5\n",
        "psi (deg)\n40\n10\n25.5\n",
        "# half angles\n40 10 25.5",
        "a,b,c\n40,10,25.5\n",
        "index,psi,gain\n0,40,1\n1,10,1\n2,25.5,1\n",
        "psi (rad)\n" + "\n".join(map(str, np.radians([40, 10, 25.5]))),
        "3 angles\n40\n10\n25.5\n",
        None,
    ],
)
def test_a_file_of_angles(conerad, text):
    if text:
        Path(name := "angles.csv").write_text(text)
    else:
        np.save(name := "angles.npy", [[40], [10], [25.5]])
    conerad(f"forward image.npy --opening-angles {name} -o d.npy")
    assert error(np.load("d.npy"), forward(IMAGE, opening_angles=[40, 10, 25.5])) < 1e-9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,10\n2,20\n", "one column or one row"),
        ("10\n200\n", "not 200"),
        ("psi\n", "no row"),
        ("1O\n20\n30\n", "'1O' is not a number"),
        ("psi\nn/a\n20\n30\n", "'n/a' is not a number"),
        ("psi\n#DIV/0!\n20\n30\n", "is not a number"),
        ("sin_psi\n0.2\n0.5\n", "sines or cosines"),
    ],
)
def test_a_bad_file_of_angles(conerad, text, words):
    Path("angles.txt").write_text(text)
    said = " ".join(conerad("forward image.npy --opening-angles angles.txt", status=2).err.split())
    assert "angles.txt: " in said and words in said

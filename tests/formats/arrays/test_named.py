"""Files that hold several arrays by name."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from conerad_cli import InputError
from tests.formats.helpers import read, saved

VALUES = np.arange(12.0).reshape(3, 4)


def cell(*items):
    found = np.empty((1, len(items)), object)
    found[0, :] = [None] * len(items)
    for index, item in enumerate(items):
        found[0, index] = item
    return found


def hdf5(fill, **options):
    def save(stream):
        with h5py.File(stream, "w", **options) as file:
            fill(file)

    return saved(save)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("variables", "key"),
    [
        ({"scan": {"note": "run 3", "g": VALUES, "radius": 8.0, "none": []}}, None),
        ({"a": {"b": cell("x", {"g": VALUES.astype(np.int16)})}}, None),
        ({"scan": {"dark": 0 * VALUES, "g": VALUES}}, "scan.g"),
        ({"scan": {"g": VALUES}, "old": {"g": 0 * VALUES}}, "scan"),
        ({"runs": cell(0 * VALUES, VALUES)}, "runs{2}"),
        ({"runs": np.array([(0 * VALUES,), (VALUES,)], [("g", object)])}, "runs(2).g"),
    ],
)
def test_structs_and_cells(variables, key, packed):
    assert np.array_equal(read(saved(savemat, variables, do_compression=packed), key).array, VALUES)


def test_a_matrix_in_a_struct_counts_as_much_as_one_beside_it():
    with pytest.raises(InputError, match=r"scan\.g \(3 x 4\), old \(4 x 3\).*--key"):
        read(saved(savemat, {"scan": {"g": VALUES}, "old": VALUES.T}))


def test_an_object_beside_the_matrix_does_no_harm():
    texts = b"".join(struct.pack("<HH4s", 1, 4, text) for text in (b"when", b"MCOS", b"date"))
    opaque = struct.pack("<4I", 6, 8, 17, 0) + texts
    body = saved(savemat, {"g": VALUES})
    assert np.array_equal(read(body[:128] + struct.pack("<II", 14, len(opaque)) + opaque + body[128:]).array, VALUES)


def test_mat_73_is_walked_alike():
    def fill(file):
        for name, values, kind in [
            ("scan/g", VALUES.T, "double"),
            ("#refs#/a", 2 * VALUES.T, "double"),
            ("s", VALUES, "string"),
        ]:
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        file.create_dataset("c", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = b"cell"

    body = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + hdf5(fill, userblock_size=512)[128:]
    assert np.array_equal(read(body, "scan.g").array, VALUES) and np.array_equal(read(body, "c{1}").array, 2 * VALUES)
    with pytest.raises(InputError, match=r"arrays: c\{1\} \(3 x 4\), scan.g \(3 x 4\)\."):
        read(body)


@pytest.mark.parametrize("key", [None, "entry/data/data", "/entry/detector/counts", "entry/soft/counts", "entry"])
def test_links_in_hdf5_name_one_array(key):
    def fill(file):
        file["entry/detector/counts"], file["entry/title"], file["entry/phi"] = VALUES, "run 3", [0, 120, 240]
        file["entry/data/data"], file["entry/loop"] = file["entry/detector/counts"], file["entry"]
        file["entry/soft"], file["entry/phi"].attrs["units"] = h5py.SoftLink("detector"), "degree"

    content = read(hdf5(fill), key)
    assert np.array_equal(content.array, VALUES) and [label.name for label in content.labels] == ["phi degree"]


def test_nexus_marks_its_signal():
    def fill(file):
        file["entry/data/counts"], file["entry/flat"] = VALUES, 0 * VALUES
        file["entry/data"].attrs["signal"] = "counts"

    assert np.array_equal(read(hdf5(fill)).array, VALUES) and not read(hdf5(fill), "entry/flat").array.any()


@pytest.mark.parametrize(
    ("fill", "message"),
    [
        (lambda file: file.update({"flat": VALUES, "data": h5py.ExternalLink("b.h5", "x")}), "link to x in b.h5"),
        (lambda file: file.create_dataset("a", (3, 4), float, external=[("b.raw", 0, 96)]), "in other files"),
        (lambda file: file.create_dataset("a", (3, 4), float, compression=32008, allow_unknown_filter=True), "plugin"),
    ],
)
def test_sound_hdf5_that_we_cannot_read_is_not_called_damaged(fill, message):
    with pytest.raises(InputError, match=message):
        read(hdf5(fill))

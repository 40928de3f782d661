""".npy, .npz, MAT and NIfTI, as other programs write them."""

import gzip
import pickle

import h5py
import nibabel
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from conerad_cli import InputError
from tests.formats.helpers import read, saved, written

VALUES = np.arange(24).reshape(2, 3, 4) * 5


@pytest.mark.parametrize("dtype", ["u1", ">i2", "<u8", "f2", ">f8", "g"])
@pytest.mark.parametrize("order", "CF")
def test_any_type_and_order(dtype, order):
    array = VALUES.astype(dtype, order=order)
    for body in (saved(np.save, array), saved(np.savez_compressed, array), gzip.compress(saved(np.save, array))):
        assert np.array_equal(read(body).array, VALUES)


class Witness:
    loaded = False

    def __reduce__(self):
        return setattr, (Witness, "loaded", True)


def test_no_pickle_is_loaded():
    objects = np.array([[Witness()] * 2] * 2)
    for body in (pickle.dumps(objects), saved(np.save, objects), saved(np.savez, objects)):
        with pytest.raises(InputError, match="never loaded"):
            read(body)
    assert not Witness.loaded


def test_a_header_that_asks_for_terabytes():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    with pytest.raises(InputError, match="1000000 x 1000000, is beyond the limit"):
        read(saved(np.lib.format.write_array_header_1_0, header))


def save_mat73(stream, arrays):
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            text = isinstance(value, str)
            file[name] = np.array([list(value.encode())] * 2, "u2") if text else np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.mark.parametrize(
    "save",
    [
        lambda stream, arrays: np.savez(stream, **arrays),
        savemat,
        lambda stream, arrays: savemat(stream, arrays, do_compression=True),
        save_mat73,
    ],
)
def test_choosing_among_arrays(save):
    arrays = {"note": "a scan", "count": 3, "angles": np.arange(4), "g": VALUES}
    assert np.array_equal(read(saved(save, arrays)).array, VALUES)
    body = saved(save, arrays | {"h": VALUES[1]})
    assert np.array_equal(read(body, "h").array, VALUES[1])
    for key in (None, "absent"):
        with pytest.raises(InputError, match=r"g \(2 x 3 x 4\), h \(3 x 4\).*--key"):
            read(body, key)


def test_matlab_gets_doubles(tmp_path):
    (path := tmp_path / "a.mat").write_bytes(written(VALUES, "mat"))
    found = loadmat(path, mat_dtype=True)["image"]
    assert found.dtype == float and np.array_equal(found, VALUES)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("axes", [np.eye(3), np.diag([-1, -1, 1]), [[0, 0, 1], [-1, 0, 0], [0, 1, 0]]])
def test_nifti_is_turned_and_scaled(kind, axes):
    """Each voxel holds x + 10 y + 100 z of its place in the world."""
    world = np.moveaxis(np.indices((3, 3, 3)) - 1, 0, -1) @ np.transpose(axes)
    image = kind((world @ [1, 10, 100]).astype("i2"), nibabel.affines.from_matvec(np.array(axes, float)))
    image.header.set_slope_inter(0.5, 7)
    z, row, x = np.indices((3, 3, 3)) - 1
    assert np.array_equal(read(image.to_bytes()).array, 7 + (x - 10 * row + 100 * z) / 2)


def test_a_mended_nifti_header_is_a_warning(capfd):
    body = bytearray(written(VALUES, "nii"))
    body[254] = 99  # sform_code
    content = read(bytes(body))
    assert "sform_code 99" in content.warnings[0] and "no orientation" in content.notices[0]
    assert capfd.readouterr().err == ""


def test_nifti_voxels_become_cubes():
    ramp = np.broadcast_to(np.arange(4.0), (5, 6, 4))
    content = read(nibabel.Nifti1Image(ramp, np.diag([1, 1, 2, 1])).to_bytes())
    assert content.array.shape == (8, 6, 5) and "resampled" in content.notices[0]
    assert np.allclose(content.array[:, 0, 0], np.clip(np.arange(8) / 2 - 0.25, 0, 3))

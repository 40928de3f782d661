"""Among other programs: their edits, their logs, their settings and their limits."""

import json
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import tifffile

from conerad_cli.formats.content import Request
from conerad_cli.formats.paths import read_path


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_a_log_is_appended_to(shell, name):
    Path("link").symlink_to("/dev/stdout")
    shell(f"echo earlier > log; conerad invert data.npy -q --format csv -o {name} --report /dev/stderr >> log 2>> log")
    text = Path("log").read_text()
    assert text.startswith("earlier\n") and text.count(",") > 33 * 32 and '"lambda"' in text


def test_plots_ignore_the_users_settings(shell):
    Path("matplotlibrc").write_text("text.usetex: True\nno.such.key: 1\n")
    line = "MPLBACKEND=module://absent.inline conerad invert data.npy -q --uncertainty u.npy --plot a.png"
    assert shell(line).err == "" and Path("a.png").stat().st_size > 1000
    assert np.load("u.npy").shape == (33, 33) and np.load("u.npy").max() > 0


@pytest.mark.parametrize("form", ["npz", "tif", "h5"])
def test_the_voxel_size_travels(conerad, form):
    affine = nibabel.affines.from_matvec(2.5 * np.eye(3), [10, -20, 30])
    nibabel.Nifti1Image(np.pad(np.ones((4, 4, 4)), 4), affine).to_filename("scan.nii")
    conerad(f"forward scan.nii -o a.{form}")
    for name in "b.nii", "b.tif", "b.mhd":
        conerad(f"invert a.{form} -o {name}")
        assert read_path(name, Request()).array.shape == (12, 12, 12)
    assert np.allclose(nibabel.load("b.nii").affine, affine)
    assert "ElementSpacing = 2.5 2.5 2.5\n" in Path("b.mhd").read_text() and Path("b.raw").stat().st_size == 8 * 12**3
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages.first.resolution == (4, 4)
    conerad(f"invert a.{form} --size 24 -o c.nii")
    assert nibabel.load("c.nii").header.get_zooms() == (1.25,) * 3


def test_a_record_does_not_outlive_its_values(conerad):
    for form in "npz", "h5":
        conerad(f"forward image.npy --counts 1e6 --seed 0 -o ours.{form}")
    arrays = dict(np.load("ours.npz"))
    np.savez("same.npz", **arrays | {"data": np.asfortranarray(arrays["data"], np.float32)})
    np.savez("added.npz", **arrays, other=arrays["data"])
    with h5py.File("ours.h5", "r+") as file:
        file["data"][0, 0] += 1
    assert conerad("invert same.npz -q").err == "" and np.load("same.recon.npy").max() < 3
    assert "changed after conerad wrote it" in conerad("invert ours.h5").err and np.load("ours.recon.npy").max() > 100
    assert (
        "not applied to other" in conerad("invert added.npz --key other").err and np.load("added.recon.npy").max() > 100
    )

    record = json.loads(str(arrays["conerad"]))
    record["geometry"]["weight"] = 10**400
    np.savez("huge.npz", **arrays | {"conerad": json.dumps(record)})
    assert "geometry is not valid" in conerad("invert huge.npz", status=2).err


def test_a_stack_along_any_axis(conerad):
    np.save("stack.npy", np.stack([np.load("data.npy"), 2 * np.load("data.npy")], axis=1))
    conerad("invert stack.npy --stack-axis 1")
    conerad("invert data.npy")
    assert np.allclose(np.load("stack.recon.npy"), np.multiply.outer([1, 2], np.load("data.recon.npy")), atol=1e-5)


@pytest.mark.parametrize(
    ("scale", "flags"), [(9e307, ""), (1e307, "--noise 100"), (1e307, "--counts 9"), (1e-320, "--counts 9")]
)
def test_an_overflow_fails_its_own_input(conerad, scale, flags):
    np.save("huge.npy", np.load("image.npy") * scale)
    assert "huge.npy: the result is beyond" in conerad(f"forward huge.npy image.npy {flags}", status=1).err
    assert Path("image.data.npy").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("invert data.npy --method tv --noise-level 4", "give 0.04"),
        ("phantom ball --dim 3 --size 650 -o a.mat", "MAT holds up to 2 GB"),
        ("invert data.npy --stack-axis 1", "needs 3 axes"),
        ("invert data.npy -o other.mhd", "would replace other.raw"),
        ("invert data.npy --uncertainty data.recon.npy", "two outputs"),
        ("forward slices -o slices/1.npy", "also an input"),
    ],
)
def test_refusals_come_before_the_work(conerad, command, message):
    Path("other.raw").write_text("kept")
    Path("slices").mkdir()
    np.save("slices/1.npy", np.ones((4, 4)))
    assert message in conerad(command, status=2).err

"""Draws, tables of shapes and of errors, layouts in records, and figures for a paper."""

import csv
import json
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest

from conerad_cli import compare
from tests import truth
from tests.truth import error

SQUARE = Path(__file__).parents[2] / "sample_data/square.csv"


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def test_a_study_in_two_lines(conerad):
    np.save("noisy.npy", truth.noisy(np.load("data.npy"), 0.05))
    conerad("invert noisy.npy --lambda 1e-5:1:6 -o sweep.npy --plot curve.png")
    table = rows(conerad("compare sweep.npy image.npy --csv --plot errors.png").out)
    assert [float(row["lambda"]) for row in table] == pytest.approx(np.geomspace(1e-5, 1, 6))
    assert [row["frame"] for row in table] == list("012345")
    assert 0 < np.argmin([float(row["relative_error"]) for row in table]) < 5
    conerad("compare sweep.npy image.npy --max-error 0.5", status=1)


def test_names_stay_text(conerad):
    for name, factor in [("a,b", 1.1), ("=c", 1.5)]:
        np.save(name, factor * np.load("image.npy"))
    table = rows(conerad("compare a,b.npy =c.npy image.npy --csv --plot errors.png").out)
    assert [(row["file"], round(float(row["relative_error"]), 6)) for row in table] == [
        ("a,b.npy", 0.1),
        ("'=c.npy", 0.5),
    ]


def test_draws_are_a_stack_that_says_so(conerad):
    conerad("forward image.npy --noise 4% --seed 1 --draws 3 -o draws.npy")
    conerad("forward image.npy -o clean.npy")
    assert [error(draw, np.load("clean.npy")) for draw in np.load("draws.npy")] == pytest.approx([0.04] * 3)
    conerad("invert draws.npy -o images.npy")
    assert np.load("images.npy").std(0).max() > 0 and "z from" not in conerad("view images.npy -o a.png").err
    assert "400%" in conerad("forward image.npy --noise 4").err


def test_a_table_of_shapes(conerad):
    Path("mine.csv").write_text("x;y;a;b;angle;value\n0,2;-0,1;0,5;0,25;90;2\n")
    conerad("phantom mine.csv --size 40")
    conerad("forward --phantom mine.csv --vertices 4 --angles 5")
    assert np.load("mine.npy").mean() * 4 == pytest.approx(2 * np.pi * 0.5 * 0.25, rel=1e-3)
    assert np.load("mine.data.npy")[0, 0] == pytest.approx(2 * 2 * 0.5 * np.sqrt(1 - 0.2**2))
    Path("wide.csv").write_text("value,a,b,x,y,angle\n1,0.5,0.5,0.7,0,0\n")
    assert "row 1 reaches beyond" in conerad("phantom wide.csv", status=2).err
    assert "also an input" in conerad("phantom mine.csv -o mine.csv", status=2).err


def test_finer_pixels_are_resampled_and_fitted_ones_padded(conerad):
    coarse = truth.disc_image(33)
    assert compare(truth.disc_image(47), coarse)["relative_error"] < 0.06
    assert compare(np.pad(coarse, 7), coarse)["relative_error"] == 0
    conerad("forward image.npy --fit -o fitted.npy")
    conerad("invert fitted.npy --size 94 -o fine.npy")
    said = conerad("compare fine.npy image.npy --max-error 0.15").err
    assert "as the image's record says" in said and "resampled the image" in said


def test_a_record_keeps_the_layout_under_a_version_that_older_readers_refuse(conerad):
    conerad(f"forward --phantom blobs --size 33 --layout {SQUARE} --max-angle 70 -o square.npz")
    conerad("forward --phantom blobs --size 33 --arc 0:270 -o arc.npz")
    assert [json.loads(str(np.load(name)["conerad"]))["version"] for name in ("square.npz", "arc.npz")] == [2, 1]
    assert "method rays (as it has a layout)" in conerad("invert square.npz -o square.npy --plot a.png").err
    conerad("phantom blobs --size 33")
    conerad("compare square.npy blobs.npy --max-error 0.2")
    assert "vertex from -0.5 to 31.5" in conerad("view square.npz").err
    assert "--tilt 10 --missing nan" in conerad("forward image.npy --tilt 10 --arc 0:90 -o bare.csv").err
    assert "PNG has no value" in conerad("forward image.npy --arc 0:90 -o a.png", status=2).err


def test_several_files_in_a_figure_for_a_journal(conerad, folder):
    conerad(f"view {folder}/image.npy data.npy -o a.png --width 127 --dpi 100")
    assert iio.imread("a.png").shape[1] == 500
    conerad(f"view {folder}/image.npy -o a.pdf")
    assert b"/Type3" not in Path("a.pdf").read_bytes() and b"/FontFile2" in Path("a.pdf").read_bytes()
    conerad(f"view {folder}/image.npy")
    assert "<title>image.npy</title>" in Path("image.html").read_text()
    assert "--data" in conerad("view data.npy").err


def test_a_page_has_the_files_values_and_says_what_was_done(conerad):
    volume = np.zeros((8, 8, 5), "f4")
    volume[3, 3, 1] = 21.5
    nibabel.save(nibabel.Nifti1Image(volume, np.diag([2, 2, 3.3, 1])), "pet.nii")
    conerad("view pet.nii")
    assert (
        '"range": [0.0, 21.5]' in Path("pet.html").read_text() and "pet.nii: resampled" in Path("pet.html").read_text()
    )
    assert "not for data, stacks" in conerad("view pet.nii --stack --over pet.nii", status=2).err


def test_balls_keep_their_order_and_place(conerad):
    x, y = truth.coordinates(64)
    np.save("a.npy", (np.hypot(x, y) < 0.9) + 5.0 * (np.hypot(x - 0.5, y) < 0.2))
    spots = json.loads(conerad("measure a.npy --at -0.5,0 --at 0.5,0 --radius 0.2 --json").out)["spots"]
    assert [(round(spot["centre"][0], 1), spot["peak"]) for spot in spots] == [(-0.5, 1), (0.5, 6)]


def test_help_leads_with_the_transform(conerad):
    shown = conerad("--help").out
    assert shown.index("The transform") < shown.index("Results") < shown.index("Detectors")
    conerad("phantom --size 9 --threads 1")
    conerad("compare image.npy image.npy --threads 0", status=2)

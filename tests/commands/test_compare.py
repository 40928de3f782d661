"""`compare` for many images: summaries, frames, folders and figures."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import compare
from conerad_cli.core.images.error_table import Row
from conerad_cli.figures.error_curves import errors_figure
from conerad_cli.record import Record
from tests import truth

IMAGE = truth.disc_image(17)
TRUTHS = np.stack([np.roll(IMAGE, shift, 0) for shift in range(3)])
METRICS = ["relative_error", "rmse", "max_error", "psnr", "ssim"]


def save(name, array, stack=False, **settings):
    np.savez(name, image=array, conerad=Record("image", settings, stack=stack).to_json())


def with_errors(errors, references=IMAGE):
    return (1 + np.array(errors))[:, None, None] * references


def fill(folder, arrays):
    Path(folder).mkdir(exist_ok=True)
    for name, array in arrays.items():
        np.save(f"{folder}/{name}.npy", array)


def table(outcome):
    return list(csv.DictReader(outcome.out.splitlines()))


@pytest.fixture(autouse=True)
def files(folder, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    np.save("one.npy", IMAGE)
    np.save("three.npy", TRUTHS)
    sweep = with_errors([0.1, 0.2, 0.6, 0.01, 0.02, 0.03], np.tile(TRUTHS, (2, 1, 1)))
    save("sweep", sweep, True, lambdas=[0.5] * 3 + [0.01] * 3, input_frames=3, method="tikhonov")


def test_a_summary_of_a_sweep_against_its_inputs_references(conerad):
    rows = table(conerad("compare sweep.npz three.npy --summary --csv"))
    statistics = [f"{name}_{part}" for name in METRICS for part in ("mean", "std", "max")]
    assert list(rows[0]) == ["lambda", "count", *statistics]
    found = [[float(row[key]) for key in ["lambda", "count", *statistics[:3]]] for row in rows]
    assert np.allclose(found, [[0.01, 3, 0.02, 0.01, 0.03], [0.5, 3, 0.3, 0.07**0.5, 0.6]])
    as_json = json.loads(conerad("compare sweep.npz three.npy --summary --json").out)
    assert as_json == compare("sweep.npz", TRUTHS, summary=True)
    assert [{key: str(value) for key, value in entry.items()} for entry in as_json] == rows


def test_the_summary_table_fits_80_columns_and_folds_no_number(conerad):
    out = conerad("compare sweep.npz three.npy --summary --rescale --plot a.png").out
    assert max(map(len, out.splitlines())) <= 80 and "scale" in out and "…" not in out
    assert {len(line.split()) % 3 for line in out.splitlines() if line.startswith(" 0.01 ")} == {2}


def test_a_summary_states_what_is_infinite_or_undefined(conerad):
    save("a", 1.1 * IMAGE, lam=0.1)
    save("b", 1.1 * IMAGE, lam="discrepancy")
    line = "compare one.npy b.npz a.npz one.npy --summary"
    single, rest = table(conerad(f"{line} --csv"))
    assert (single["count"], single["rmse_std"], rest["lambda"], rest["count"]) == ("1", "", "", "2")
    assert [rest[f"psnr_{part}"] for part in ("mean", "std", "max")] == ["inf", "", "inf"]
    assert json.loads(conerad(f"{line} --json").out)[1]["psnr_mean"] is None


def test_methods_are_never_pooled_silently(conerad):
    for method in ("tv", "smooth"):
        save(method, IMAGE, lam=0.1, method=method)
        save(f"auto-{method}", IMAGE, method=method)
    outcome = conerad("compare tv.npz smooth.npz auto-tv.npz auto-smooth.npz one.npy --summary --csv")
    assert [(row["method"], row["count"]) for row in table(outcome)] == [("tv", "1"), ("smooth", "1"), ("", "2")]
    assert "pools the methods tv and smooth" in outcome.err


def test_other_numbers_of_frames_are_refused(conerad):
    np.save("two.npy", TRUTHS[:2])
    assert "sweep over 3 frames, but the reference has 2" in conerad("compare sweep.npz two.npy", status=2).err
    assert "has 3 frames, but the reference has 2" in conerad("compare three.npy two.npy --stack", status=2).err
    assert "add --stack" in conerad("compare three.npy one.npy", status=2).err


def test_a_bad_frame_is_named_though_the_pooled_error_passes(conerad):
    np.save("bad.npy", images := with_errors([0, 0.3, 0], TRUTHS))
    line = "compare bad.npy three.npy --stack --max-error"
    out, err = conerad(f"{line} 0.2 --json")
    found = json.loads(out)
    assert [frame["relative_error"] for frame in found.pop("frames")] == pytest.approx([0, 0.3, 0])
    assert found == compare(images, TRUTHS) and "warning" in err and "frame 1 (0.3)" in err
    assert "worst" in conerad(f"{line} 0.2").out and not conerad(f"{line} 0.4").err
    for flags in ("0.1", "0.2 --csv", "0.2 --summary"):
        assert "frame 1 (0.3)" in conerad(f"{line} {flags}", status=1).err


def test_a_long_list_of_bad_frames_has_ranges(conerad):
    np.save("many.npy", with_errors([0.1] * 22 + [0, 0.12, 0]))
    err = conerad("compare many.npy one.npy --stack --max-error 0.05", status=1).err
    assert "23 of 25 frames: 0 to 21, 23. The worst is frame 23 (0.12)" in err


def test_each_of_several_stacks_has_frames_if_the_reference_says_that_it_is_one(conerad):
    save("truths", TRUTHS, True)
    np.save("fine.npy", TRUTHS.repeat(2, 1).repeat(2, 2))
    found = json.loads(conerad("compare three.npy fine.npy truths.npz --json --disc").out)
    assert [(entry["file"], len(entry["frames"])) for entry in found] == [("three.npy", 3), ("fine.npy", 3)]
    assert found[1]["relative_error"] < 1e-12


def test_folders_are_paired_in_natural_order_and_keep_their_pooled_figures(conerad):
    images = with_errors([0.01, 0.3, 0.02], TRUTHS)
    fill("a", dict(zip(["1.recon", "2.recon", "10.recon"], images, strict=True)))
    fill("b", dict(zip(["t01", "t02", "t10"], TRUTHS, strict=True)))
    Path("a/1.json").write_text("{}")
    rows = table(conerad("compare a b --csv --max-error 0.2", status=1))
    assert list(rows[0]) == ["file", "frame", "lambda", *METRICS, "reference"]
    assert [(row["file"], row["reference"]) for row in rows][1:] == [
        ("2.recon.npy", "t02.npy"),
        ("10.recon.npy", "t10.npy"),
    ]
    out, err = conerad("compare a b --json --max-error 0.2")
    found = json.loads(out)
    assert found == compare("a", Path("b")) and len(err.splitlines()) == 1 and "2.recon.npy (0.3)" in err
    assert [frame["relative_error"] for frame in found.pop("frames")] == pytest.approx([0.01, 0.3, 0.02])
    assert found == compare(images, TRUTHS)
    assert "t10.npy" in conerad("compare a b").out
    assert table(conerad("compare a a b --csv"))[0]["file"] == "a/1.recon.npy"


def test_folders_that_form_no_volume_are_judged_by_each_file(conerad):
    references = {"cat": IMAGE, "dog": truth.disc_image(9), "emu": np.ones((5, 5, 5))}
    fill("a", {name: array * (1.3 if name == "dog" else 1) for name, array in references.items()})
    fill("b", references)
    out, err = conerad("compare a b --json --max-error 0.2", status=1)
    assert list(json.loads(out)) == ["frames"] and "1 of 3 images: dog.npy (0.3)" in err


@pytest.mark.parametrize(
    ("images", "references", "said"),
    [
        ("0 1 2", "1 2 3", "puts 1.npy with 2.npy, although its name matches 1.npy"),
        ("x1 x2 x4", "y1 y2 y3", "matches no reference"),
        ("cat.recon dog.recon emu.recon", "true_dog true_emu true_fox", "matches true_dog.npy"),
        ("1 2 mean", "1 2", "left out a/mean.npy"),
        ("1 2 logo", "1 2 logo", ""),
        ("cat dog", "1 2", ""),
    ],
)
def test_names_that_suggest_another_pairing(conerad, images, references, said):
    fill("a", dict.fromkeys(images.split(), IMAGE))
    fill("b", dict.fromkeys(references.split(), IMAGE))
    outcome = conerad("compare a b --csv")
    assert said in outcome.err and bool(said) == bool(outcome.err) and len(table(outcome)) == len(references.split())


def test_folders_with_different_numbers_of_files(conerad):
    fill("a", dict.fromkeys("123", np.ones((4, 4))))
    fill("b", dict.fromkeys("12", np.ones((4, 4))))
    fill("empty", {})
    assert "different numbers of files, 3 (1.npy to 3.npy) and 2" in conerad("compare a b", status=2).err
    assert "no images" in conerad("compare a empty", status=2).err
    fill("finer", dict.fromkeys("123456", np.ones((8, 8))))
    out, err = conerad("compare a finer --json")
    assert json.loads(out)["rmse"] == 0 and "two volumes" in err


def test_the_hint_at_rescale_comes_once(conerad):
    np.save("counts.npy", 1280 * TRUTHS)
    assert conerad("compare counts.npy counts.npy three.npy --stack").err.count("1280 times") == 1
    assert not conerad("compare counts.npy three.npy --stack --rescale").err


def curves(points, summary=False):
    rows = [Row({"relative_error": error}, file, None, lam, None, size) for file, lam, size, error in points]
    return errors_figure(rows, "", summary).axes[0]


@pytest.mark.parametrize("summary", [False, True])
def test_files_with_one_lambda_each_are_one_sorted_curve(summary):
    plot = curves([("a", 0.1, 9, 0.3), ("b", 1e-5, 9, 0.5), ("c", 0.01, 9, 0.2)], summary)
    assert plot.lines[0].get_xydata().tolist() == [[1e-5, 0.5], [0.01, 0.2], [0.1, 0.3]] and plot.get_xscale() == "log"


def test_sizes_give_a_convergence_plot():
    plot = curves([(f"n{size}", None, size, size**-2.0) for size in (128, 32, 64)])
    assert (plot.get_xscale(), plot.get_yscale(), list(plot.lines[0].get_xdata())) == ("log", "log", [32, 64, 128])
    assert plot.get_legend().get_texts()[0].get_text() == "slope -2.00"


def test_frames_that_need_different_factors_say_so(conerad):
    image = np.load("image.npy")
    np.save("truths.npy", [image, image])
    for factors, says in [([3, 3], False), ([3, 9], True)]:
        np.save("images.npy", [factor * image for factor in factors])
        assert ("different factors" in conerad("compare images.npy truths.npy --stack --rescale").err) == says

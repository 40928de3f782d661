import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from tests import truth
from tests.truth import changed, error

DATA = truth.noisy(truth.disc_data(32, 33), 0.02)
PHI, PSI = np.arange(32) * 11.25, np.degrees(np.arcsin(np.linspace(0, 1, 33)))


def write_table(rows):
    Path("scan.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def test_the_advised_line_mends_it(conerad, blob_data):
    np.save("my [scan].npy", changed(blob_data(2, weight=-1), (5, 6), 99).T)
    warning = conerad("invert --weight -1 --transpose -q", "my [scan].npy").err
    words = shlex.split(warning.partition("conerad ")[2])
    assert words == ["repair", "my [scan].npy", "--transpose", "--weight", "-1"]
    assert "a spike at [5, 6]" in conerad(*words, "--report", "r.json", "--plot", "r.png").err
    assert json.loads(Path("r.json").read_text())["spikes"] == [[5, 6]] and Path("r.png").exists()
    assert conerad("invert --weight -1 -q", "my [scan].repaired.npy").err == ""


def test_the_record_is_kept(conerad):
    conerad("forward image.npy --attenuation 1 --counts 1e6 --seed 0 -o a.npz")
    np.savetxt("mask.csv", np.arange(np.load("a.npz")["data"].shape[0]) == 3)
    conerad("repair a.npz --mask mask.csv -o b.npz")
    conerad("invert b.npz")
    assert error(np.load("b.recon.npy"), np.load("image.npy")) < 0.25


def test_a_batch_goes_on_and_calibrations_are_not_overwritten(conerad):
    np.save("void.npy", np.full((32, 33), np.nan))
    assert "void.npy: nothing is left" in conerad("repair void.npy data.npy --out-dir out", status=1).err
    assert np.array_equal(np.load("out/data.repaired.npy"), np.load("data.npy"))
    assert "also an input" in conerad("repair data.npy --dark image.npy -o image.npy", status=2).err
    assert "33 x 33, but the data is 32 x 33" in conerad("repair data.npy --flat image.npy", status=2).err


def test_a_pipe(shell):
    np.save("broken.npy", changed(np.load("data.npy"), 4, np.nan))
    shell("cat broken.npy | conerad repair - | conerad invert - | conerad compare - image.npy --max-error 0.1")


@pytest.mark.parametrize("form", ["csv", "npz", "mat"])
def test_stated_angles_are_followed(conerad, form):
    order = (8 - np.arange(32)) % 32
    write_table([["phi", *PSI.round(2)], ["deg", *["counts"] * 33], *([PHI[k], *DATA[k]] for k in order)])
    np.savez("scan.npz", g=DATA[order], phi=np.radians(PHI[order]), psi=np.radians(PSI))
    savemat("scan.mat", {"scan": {"g": DATA[order], "phi": PHI[order]}, "note": "x"})
    assert "run clockwise, and its vertices start at 90" in conerad(f"invert scan.{form}").err
    conerad(f"repair scan.{form}")
    assert np.array_equal(np.load("scan.repaired.npy"), DATA)


def test_a_row_at_360_degrees_is_dropped_whatever_its_noise(conerad):
    np.savez("scan.npz", data=np.vstack([DATA, 1.03 * DATA[:1]]), phi=[*PHI, 360])
    assert "360 degrees" in conerad("repair scan.npz").err
    assert np.array_equal(np.load("scan.repaired.npy"), DATA)


def test_empty_cells_are_filled(conerad):
    rows = DATA.tolist()
    rows[3][4], rows[9][0], rows[20] = "NA", "", [""] * 33
    write_table(rows)
    assert "conerad repair" in conerad("invert scan.csv", status=2).err
    assert "35 missing values" in conerad("repair scan.csv").err
    assert error(np.load("scan.repaired.npy"), DATA) < 0.02

import json
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import forward, invert
from conerad_cli.core.radon.inversion import filters
from conerad_cli.shell import batch
from tests import truth
from tests.truth import error

SCANS = {f"scan{index}": truth.noisy(truth.disc_data(16, 17), 0.03 * index, index) for index in (1, 2, 3)}
NAMES = " ".join(f"{name}.npy" for name in SCANS)


@pytest.fixture(autouse=True)
def scans(folder):
    for name, data in SCANS.items():
        np.save(name, data)


@pytest.mark.parametrize("memory", [1, batch.BATCH_MEMORY])
def test_a_bad_file_is_reported_and_the_rest_go_on(conerad, monkeypatch, memory):
    monkeypatch.setattr(batch, "BATCH_MEMORY", memory)
    Path("bad.npy").write_text("no")
    err = conerad(f"invert bad.npy {NAMES} data.npy --out-dir out --report report.json", status=1).err
    assert "error: bad.npy" in err and "1 of 5 inputs failed" in err
    for name in [*SCANS, "data"]:
        assert error(np.load(f"out/{name}.recon.npy"), invert(np.load(f"{name}.npy")).image) < 1e-6
    assert len({report["lambda"] for report in json.loads(Path("report.json").read_text())}) == 4


def test_each_mode_is_factored_once(conerad, monkeypatch):
    made, original = [], filters.Decomposition
    monkeypatch.setattr(filters, "Decomposition", lambda *arguments: made.append(1) or original(*arguments))
    conerad("invert scan3.npy")
    alone = len(made)
    for turn, name in enumerate(SCANS):
        np.save(name, np.roll(SCANS["scan3"], turn, axis=0))
    conerad(f"invert {NAMES}")
    assert len(made) == 2 * alone > 0


def test_skip_existing_resumes(conerad):
    Path("scan1.recon.npy").write_text("earlier")
    conerad(f"invert {NAMES} scan1.recon.npy --skip-existing")
    assert Path("scan1.recon.npy").read_text() == "earlier"
    assert sorted(path.name for path in Path().glob("*.recon.*")) == [f"{name}.recon.npy" for name in SCANS]


def test_clashing_outputs_are_refused_before_any_work(conerad):
    np.savez("scan3.npz", SCANS["scan3"])
    assert "scan3.npy and scan3.npz" in conerad(f"invert {NAMES} scan3.npz --out-dir out", status=2).err
    assert not Path("out").exists()


def test_forward_takes_many_images(conerad):
    np.save("other.npy", truth.disc_image(33).T)
    conerad("forward image.npy absent.npy other.npy --out-dir out --attenuation 1 --noise 0.1 --seed 2", status=1)
    for name in ("image", "other"):
        expected = forward(np.load(f"{name}.npy"), attenuation=1, noise=0.1, seed=2)
        assert error(np.load(f"out/{name}.data.npy"), expected) < 1e-9


def test_a_stack_is_remembered_with_each_slices_scale(conerad):
    np.save("images.npy", [truth.disc_image(33), 50 * truth.disc_image(33).T])
    conerad("forward images.npy --stack --counts 1e8 --seed 0 -o stack.tif")
    conerad("invert stack.tif --plot figure.png")
    for found, image in zip(np.load("stack.recon.npy"), np.load("images.npy"), strict=True):
        assert error(found, image) < 0.1


def test_a_stack_that_its_format_cannot_hold_is_refused_before_it_is_checked(conerad, monkeypatch):
    monkeypatch.setattr("conerad_cli.core.radon.inversion.scans.prepare", lambda *_: pytest.fail("it was checked"))
    np.save("stack.npy", [np.load("data.npy")] * 3)
    assert "PNG holds one" in conerad("invert stack.npy --stack -o out.png", status=2).err

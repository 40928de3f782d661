"""The manual's commands run, and give what it says."""

import csv
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

from conerad_cli import ConeradWarning

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_tutorial(folder, conerad):
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    first, *lines = "".join(re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text())).splitlines()
    assert first == "mkdir -p out"
    (folder / "out").mkdir()
    printed = {line: conerad(line.removeprefix("conerad ")).out for line in lines}

    found = printed["conerad events find sample_data/hits.csv.gz --plot out/sources.png"]
    sources = re.findall(r"\d (\w+-\d+) .*\((.*), (.*)\)", found)
    assert [name for name, *_ in sources] == ["Cs-137", "Co-60"] and "doubtful" not in found
    assert np.array(sources)[:, 1:].astype(float) == pytest.approx(np.array([[40, 60], [75, 220]]), abs=0.6)
    spots = json.loads(conerad("measure out/spots.nii --json").out)["spots"]
    centres = np.array([spot["centre"] for spot in spots])
    assert centres == pytest.approx(np.array([[0, -24, 0], [-22, 18, 0], [24, 18, 0]]), abs=1)
    assert [spot["share"] for spot in spots] == pytest.approx([0.48, 0.37, 0.15], abs=0.015)
    assert (folder / "out/spots.html").exists()


def examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())


def run_examples(page, conerad, shell):
    """Each line's stdout. Only those that need a shell get one, since a new process takes longer."""
    lines = [line for block in examples(page, "sh") if "#SBATCH" not in block for line in block.splitlines()]
    printed = {}
    for line in lines:
        is_plain = line.startswith("conerad ") and not set(line) & set("|>*$")
        printed[line] = (conerad("", *shlex.split(line)[1:]) if is_plain else shell(line)).out
    return printed


def test_the_examples_of_the_commands(folder, conerad, shell):
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    printed = run_examples("commands.md", conerad, shell)
    assert json.loads(printed["conerad compare data.recon.npy smiley.npy --json --max-error 0.1"])["ssim"] > 0.5
    assert "Cs-137" in printed["conerad events find hits.csv --plot sources.png"]
    assert len(list(folder.glob("out/*.recon.npy"))) == 4


def test_the_readmes_pipe(folder, shell):
    (folder / "out").mkdir()
    printed = shell(examples("../README.md", "sh")[1]).out
    assert float(re.search(r"\(L2\)\D*([\d.]+)", printed)[1]) == pytest.approx(0.106, abs=0.004)


def test_the_papers_page(folder, conerad, shell):
    printed = run_examples("paper.md", conerad, shell)
    rows = list(csv.DictReader(printed["conerad compare out/sweep.npy out/smiley.npy --csv"].splitlines()))
    best = min(rows, key=lambda row: float(row["relative_error"]))
    assert len(rows) == 20 and 0.005 < float(best["lambda"]) < 0.1 and (folder / "out/paper.png").exists()
    tests = (ROOT / "tests/core/radon/test_paper.py").read_text()
    assert all(f"def {name}(" in tests for name in re.findall(r"`(test_\w+)`", (ROOT / "docs/paper.md").read_text()))


def test_from_a_check_source_to_becquerels(folder, conerad, shell):
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    _, table, stand, check, arm = run_examples("calibration.md", conerad, shell).values()
    assert "x = 11.0, y = -7.0" in table and "distance" in arm
    assert float(re.search(r"cannot tell .* (0\.\d+) \+-", stand)[1]) == pytest.approx(0.46, rel=0.1)
    (source,) = json.loads(check)["sources"]
    assert abs(source["activity"] - 1e6) < 2 * source["activity_error"]
    assert np.loadtxt("out/spectrum.csv", delimiter=",", skiprows=1)[:, 2].argmax() == pytest.approx(662, abs=4)


def test_from_a_walk_to_sources(folder, conerad, shell):
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    *_, found, _, measured = run_examples("surveys.md", conerad, shell).values()
    places = np.array(re.findall(r"[xyz] = (\d+)", found), float)
    assert places == pytest.approx([800, 400, 1800, 5400, 3400, 600], abs=50) and "sum (Bq)" in measured
    assert np.array(re.findall(r"([\d.]+) \+- [\d.]+ MBq", found), float) == pytest.approx([12, 8], rel=0.15)


def test_the_examples_in_python(folder, capsys):
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    names = {}
    with warnings.catch_warnings(action="ignore", category=ConeradWarning):
        exec("\n".join(examples("python.md", "python")), names)
    assert float(capsys.readouterr().out.split()[1]) < 0.07
    assert [source.nuclide for source in names["found"].sources] == ["Cs-137", "Co-60"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

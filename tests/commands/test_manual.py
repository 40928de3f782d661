"""Every `sh` and `python` block of the README and the manual runs, and gives what its page says."""

import csv
import json
import re
import shlex
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from conerad_cli import ConeradWarning

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The first words of the only block that is not run. It installs conerad and runs these tests.
INSTALLATION = "make demo "


class Block(NamedTuple):
    language: str
    code: str


class Run(NamedTuple):
    """What a page's examples produced."""

    out: dict[str, str]
    """The stdout of each shell command and of each Python block, by its text."""
    err: dict[str, str]
    """The same for stderr."""
    variables: dict[str, object]
    """Those that the Python blocks defined."""


def blocks_of(page):
    return [Block(*found) for found in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text())]


def examples_of(page):
    return [block for block in blocks_of(page) if block.language != "text" and not block.code.startswith(INSTALLATION)]


def commands_in(code):
    """The lines of a shell block, with those that end in a pipe or a backslash joined to the next, and loops whole."""
    if "#SBATCH" in code:  # a job array's script runs whole, as its first task
        return [f"SLURM_ARRAY_TASK_ID=0\n{code}"]
    return re.split(r"(?<![|\\])\n+(?!\s|done\b)", code.strip())


@pytest.fixture
def run_page(folder, conerad, shell, capfd):
    """Run a page's examples in order, in a folder that has the sample data, and fail if any of them does."""
    (folder / "sample_data").symlink_to(ROOT / "sample_data")

    def run_command(command):
        # Only the commands that need a shell get one, since a new process takes longer.
        if command.startswith("conerad ") and not set(command) & set("|<>*$;&\\"):
            return conerad("", *shlex.split(command, comments=True)[1:])
        return shell(command)

    def run(page):
        result = Run({}, {}, {})
        for language, code in examples_of(page):
            if re.search(r"(?m)^(import|from) torch\b", code) and not find_spec("torch"):
                continue  # PyTorch is not a dependency
            if language == "python":
                with warnings.catch_warnings(action="ignore", category=ConeradWarning):
                    exec(code, result.variables)
                result.out[code], result.err[code] = capfd.readouterr()
            else:
                for command in commands_in(code):
                    result.out[command], result.err[command] = run_command(command)
        return result

    return run


def check_readme(run, conerad):
    (printed,) = (out for command, out in run.out.items() if "conerad compare" in command)
    assert float(re.search(r"\(L2\)\D*([\d.]+)", printed)[1]) == pytest.approx(0.106, abs=0.004)
    assert any("method rays" in err for command, err in run.err.items() if "--vertices 16" in command)


def check_tutorial(run, conerad):
    assert "method rays" in run.err["conerad invert out/few.npy --plot out/few.png"]
    found = run.out["conerad events find sample_data/hits.csv.gz --plot out/sources.png"]
    sources = re.findall(r"\d (\w+-\d+) .*\((.*), (.*)\)", found)
    assert [name for name, *_ in sources] == ["Cs-137", "Co-60"] and "doubtful" not in found
    assert np.array(sources)[:, 1:].astype(float) == pytest.approx(np.array([[40, 60], [75, 220]]), abs=0.6)
    spots = json.loads(conerad("measure out/spots.nii --json").out)["spots"]
    centres = np.array([spot["centre"] for spot in spots])
    assert centres == pytest.approx(np.array([[0, -24, 0], [-22, 18, 0], [24, 18, 0]]), abs=1)
    assert [spot["share"] for spot in spots] == pytest.approx([0.48, 0.37, 0.15], abs=0.015)
    assert Path("out/spots.html").exists()


def check_commands(run, conerad):
    assert json.loads(run.out["conerad compare data.recon.npy smiley.npy --json --max-error 0.1"])["ssim"] > 0.5
    assert "Cs-137" in run.out["conerad events find hits.csv --plot sources.png"]
    assert len(list(Path("out").glob("*.recon.npy"))) == 4


def check_paper(run, conerad):
    assert Path("out/paper.png").exists()
    tests = (ROOT / "tests/core/radon/test_paper.py").read_text()
    assert all(f"def {name}(" in tests for name in re.findall(r"`(test_\w+)`", (ROOT / "docs/paper.md").read_text()))


def check_studies(run, conerad):
    def rows(command):
        return list(csv.DictReader(conerad(command).out.splitlines()))

    errors = [float(row["relative_error"]) for row in rows("compare out/images out/truths --csv")]
    assert len(errors) == 4 and (np.diff(errors) < 0).all()
    (curve,) = (out for command, out in run.out.items() if "out/error.png" in command)
    means = np.array(re.findall(r"(?m)^ [\d.]+ +20 +([\d.]+)", curve)[:12], float)
    assert 0 < means.argmin() < 11 and means.min() < 0.17
    spots = json.loads(conerad("measure out/response.npy --at 0.6,0.3 --at -0.2,0.1 --json").out)["spots"]
    inner, outer = sorted(spots, key=lambda spot: spot["centre"][0])
    assert [*inner["centre"], *outer["centre"]] == pytest.approx([-0.2, 0.1, 0.6, 0.3], abs=0.01)
    assert 0.04 < max(inner["fwhm"]) < max(outer["fwhm"]) < 0.12
    bias = float(rows("compare out/mean.npy out/smiley.npy --csv")[0]["rmse"])
    spread, total = (
        float(rows(f"compare out/draws.npy out/{name}.npy --summary --csv")[0]["rmse_mean"])
        for name in ("mean", "smiley")
    )
    assert np.hypot(bias, spread) == pytest.approx(total, rel=0.02)
    assert all(Path(f"out/{name}.png").exists() for name in ("convergence", "error", "l-curve", "response"))


def check_geometries(run, conerad):
    most = {"tilt": 0.035, "arm": 0.05, "bins": 0.05, "chest": 0.06, "line": 0.07, "lattice": 0.11, "askew": 0.07}
    for name, error in most.items():
        conerad(f"compare out/{name}.recon.npy out/truth.npy --max-error {error}")
    said = {command: err for command, err in run.err.items() if command.startswith("conerad invert")}
    assert not any("warning" in err for err in said.values())
    (tilt,) = re.findall(r"tilt ([\d.]+) degrees", "".join(said.values()))
    assert float(tilt) == pytest.approx(1.5, abs=0.15)


def check_measured_data(run, conerad):
    assert "spike at [30, 50]" in run.err["conerad invert scan.npy"]
    assert "warning" not in run.err["conerad invert scan.repaired.npy"]


def check_calibration(run, conerad):
    _, table, stand, check, arm = run.out.values()
    assert "x = 11.0, y = -7.0" in table and "distance" in arm
    assert float(re.search(r"cannot tell .* (0\.\d+) \+-", stand)[1]) == pytest.approx(0.46, rel=0.1)
    (source,) = json.loads(check)["sources"]
    assert abs(source["activity"] - 1e6) < 2 * source["activity_error"]
    assert np.loadtxt("out/spectrum.csv", delimiter=",", skiprows=1)[:, 2].argmax() == pytest.approx(662, abs=4)


def check_surveys(run, conerad):
    *_, found, _, measured = run.out.values()
    places = np.array(re.findall(r"[xyz] = (\d+)", found), float)
    assert places == pytest.approx([800, 400, 1800, 5400, 3400, 600], abs=50) and "sum (Bq)" in measured
    assert np.array(re.findall(r"([\d.]+) \+- [\d.]+ MBq", found), float) == pytest.approx([12, 8], rel=0.15)


def check_python(run, conerad):
    assert float("".join(run.out.values()).split()[1]) < 0.07
    assert [source.nuclide for source in run.variables["found"].sources] == ["Cs-137", "Co-60"]


# What a page says about its results. The examples of any other page must only succeed.
CHECKS = {
    "README.md": check_readme,
    "tutorial.md": check_tutorial,
    "commands.md": check_commands,
    "paper.md": check_paper,
    "studies.md": check_studies,
    "geometries.md": check_geometries,
    "measured-data.md": check_measured_data,
    "calibration.md": check_calibration,
    "surveys.md": check_surveys,
    "python.md": check_python,
}


@pytest.mark.parametrize("page", list(filter(examples_of, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, run_page, conerad):
    run = run_page(page)
    if page.name in CHECKS:
        CHECKS[page.name](run, conerad)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_is_passed_over(page):
    """A block that is indented, or marked `bash` or `console`, or that hides a command as `text`, would not be run."""
    blocks = blocks_of(page)
    assert len(re.findall(r"```|~~~", page.read_text())) == 2 * len(blocks)
    assert {block.language for block in blocks} <= {"sh", "python", "text"}
    assert not any(re.search(r"(?m)^(\$ )?conerad ", block.code) for block in blocks if block.language == "text")
    assert sum(block.code.startswith(INSTALLATION) for block in blocks) == (page.name == "README.md")


def test_every_checked_page_has_examples():
    assert set(CHECKS) <= {page.name for page in PAGES if examples_of(page)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

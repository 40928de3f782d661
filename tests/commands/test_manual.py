"""The manual's commands run, and give what it says."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

import os
import runpy

import numba
import numpy as np
import pytest

from conerad_cli.core import compiled
from conerad_cli.core.events.acquisition import Acquisition
from conerad_cli.core.events.blur import Blur
from conerad_cli.core.events.imaging.packing import CHANCE, packed
from conerad_cli.core.events.imaging.response import Lattice, Response, Tiling
from conerad_cli.core.events.regions import Box, Sky, parse_box
from conerad_cli.core.events.selection import Cuts, select
from tests.event_truth import klein_nishina, point_events
from tests.truth import error

ALL = slice(None)
STEPS = np.linspace(-7, 7, 1401)


def student(u):
    """Student's t, lowered to end where u is 40."""
    return np.maximum((1 + u / 3) ** -2 - (1 + 40 / 3) ** -2, 0)


def directly(cones, box, image, outliers, long_tails):
    """The model as the manual states it, with true angles and true densities on every voxel."""
    points = np.stack(np.meshgrid(*box.axes(), indexing="ij")[::-1], -1) - cones.origin
    back, sensitivity, likelihood = np.zeros(box.shape), np.zeros(box.shape), 0
    for row in cones.table.astype(float):
        distance = np.linalg.norm(points - row[:3], axis=-1)
        cosine = (points - row[:3]) @ row[3:6] / distance
        sigma = np.sqrt(row[8] + box.voxel**2 / 12 / distance**2)
        u = ((np.arccos(row[6]) - np.arccos(cosine.clip(-1, 1))) / sigma) ** 2
        blur = (
            student(u) / np.trapezoid(student(STEPS**2), STEPS) if long_tails else np.exp(-u / 2) / np.sqrt(2 * np.pi)
        )
        t, w = klein_nishina(row[6]) * blur / sigma / distance**2, klein_nishina(cosine) / distance**2
        explained = (1 - outliers) * (t * image).sum() / (w * image).sum()
        density = explained + outliers * row[CHANCE]
        back += (1 - outliers) * t / (w * image).sum() / density
        sensitivity += explained / density * w / (w * image).sum()
        likelihood += np.log(density)
    return back, sensitivity, likelihood


@pytest.mark.parametrize(("blur", "size"), [(5, 20), (8, 40), (None, 20)])
def test_the_kernel_against_the_direct_formula(blur, size):
    cones = packed(
        select(Acquisition(pairs=point_events((10, -5, 0), 150, blur=5)), Cuts()), Blur().with_flags(blur, None)
    )
    box = Box.within(parse_box("-30:40,-35:25,-20:20"), size)
    z, y, x = np.meshgrid(*box.axes(), indexing="ij")
    image = 0.1 + np.exp(-((x - 10) ** 2 + (y + 5) ** 2 + z**2) / 300)
    found = Response(cones, box).project(image, 0.2, ALL)
    back, sensitivity, likelihood = directly(cones, box, image, 0.2, blur is None)
    assert error(found.back, back) < 0.03 and error(found.sensitivity, sensitivity) < 0.01
    assert found.log_likelihood == pytest.approx(likelihood, abs=0.02 * len(cones))


@pytest.mark.parametrize("region", [Box.within(parse_box(40), 33), Box.within(parse_box("0:9,-50:50,1:1")), Sky(24)])
def test_the_back_projection_is_the_adjoint(region):
    """The sum of g t / (t . f), against f, is the sum of g. So is that of g w / (w . f)."""
    cones = packed(
        select(Acquisition(pairs=point_events((10, -5, 0), 300)), Cuts()),
        Blur().with_flags(8, None),
        isinstance(region, Sky),
    )
    image = np.random.default_rng(0).random(region.shape)
    found = Response(cones, region).project(image, 0.3, ALL)
    assert [np.vdot(found.back, image), np.vdot(found.sensitivity, image)] == pytest.approx([found.inliers] * 2, 1e-4)


def test_dot_products_of_the_grids():
    random, box, sky = np.random.default_rng(0), Box.within(parse_box("0:30,0:21,0:13"), voxel=1), Sky(20)
    tiling = Tiling(box.shape)
    lattices = [(Lattice.in_box(box, 3.3, np.zeros(3)), box), (Lattice.on_sky(sky, 7), sky)]
    for there, back, region in [(tiling.cut, tiling.join, box), *((a.spread, a.gather, b) for a, b in lattices)]:
        image = random.standard_normal(region.shape)
        nodes = random.standard_normal(there(image).shape)
        assert np.vdot(there(image), nodes) == pytest.approx(np.vdot(image, back(nodes)), 1e-5)


def test_code_that_has_nowhere_to_be_cached_still_compiles():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    assert compiled.compiled(namespace["double"])(4) == 8


@pytest.mark.parametrize("fault", ["empty index", "empty code", "full disk"])
def test_a_faulty_cache_only_costs_time(tmp_path, monkeypatch, fault):
    (tmp_path / "loops.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    double = runpy.run_path(str(tmp_path / "loops.py"))["double"]
    if fault == "full disk":
        monkeypatch.setattr(os, "replace", lambda *_: (_ for _ in ()).throw(OSError(28, "No space left on device")))
    assert compiled.compiled(double)(4) == 8
    damaged = [path.write_bytes(b"") for path in tmp_path.rglob("*.nbi" if fault == "empty index" else "*.nbc")]
    assert compiled.compiled(double)(4) == 8 and bool(damaged) == (fault != "full disk")

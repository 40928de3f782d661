"""Each private part of numba and SciPy may go away, and the results stay right."""

import subprocess
import sys

import numpy as np
import pytest

from conerad_cli import invert
from conerad_cli.core import compiled
from conerad_cli.core.events.imaging import lanes
from conerad_cli.core.radon.inversion import lapack
from tests import truth
from tests.event_truth import point_events

WITHOUT_VECTORS = """
import sys
import numpy as np
import numba.core.cgutils
from conerad_cli.core import compiled
compiled._forgiving_cache = None
sys.modules["conerad_cli.core.events.imaging.wide_lanes"] = None
from conerad_cli.core.events.imaging import lanes, packing, response
from conerad_cli.core.events import acquisition, blur, regions, selection
assert lanes.LANES == 1
chosen = selection.select(acquisition.Acquisition(pairs=np.load("rows.npy")), selection.Cuts())
box = regions.Box.within(regions.parse_box(30), 12)
found = response.Response(packing.packed(chosen, blur.Blur()), box).project(np.ones(box.shape), 0.1, slice(None))
np.save("back.npy", found.back)
"""


@pytest.mark.parametrize("keywords", [{"method": "smooth"}, {"lam": 1e-4}, {"method": "zernike"}])
def test_without_scipys_pointers(monkeypatch, keywords):
    data = truth.disc_data(48, 49)
    usual = invert(data, **keywords).image
    assert lapack._has_pointers()
    monkeypatch.setattr(lapack, "_has_pointers", lambda: False)
    monkeypatch.setattr(lapack, "_call", None)
    assert truth.error(invert(data, **keywords).image, usual) < 1e-3


def test_without_numbas_cache(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    compiled._forgiving_cache.cache_clear()
    assert compiled.compiled(lambda x: 2 * x)(4) == 8


def test_without_vectors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("rows.npy", point_events((5, 0, 0), 100, blur=5))
    subprocess.run([sys.executable, "-c", WITHOUT_VECTORS], check=True)
    slowly = np.load("back.npy")
    exec(
        WITHOUT_VECTORS[WITHOUT_VECTORS.index("from conerad_cli.core.events.imaging") :].replace("== 1", "> 1"),
        {"np": np},
    )
    assert truth.error(slowly, np.load("back.npy")) < 1e-4


def test_vectors_that_compute_wrongly_are_not_used(monkeypatch):
    monkeypatch.setattr("conerad_cli.core.events.imaging.wide_lanes.probe", lambda values: 0)
    assert lanes._working().LANES == 1

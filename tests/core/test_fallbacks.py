"""Each private part of numba and SciPy may go away, and the results stay right."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from conerad_cli import invert
from conerad_cli.core import compiled
from conerad_cli.core.radon.inversion import lapack
from tests import truth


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


def test_no_thread_compiles_while_numba_loads_its_extensions(monkeypatch):
    from numba.core import entrypoints

    started, finished = Event(), Event()

    def load_once():  # as numba does, it lets every caller but the first go on at once
        if not started.is_set():
            started.set()
            time.sleep(0.2)
            finished.set()

    monkeypatch.setattr(entrypoints, "init_all", load_once)
    double = compiled.compiled(lambda x: 2 * x)
    original, waited = double.compile, []
    double.compile = lambda signature: waited.append(finished.is_set()) or original(signature)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(double, [1, 2])) == [2, 4]
    assert waited and all(waited)

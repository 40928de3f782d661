import numpy as np
import pytest

from conerad_cli import InputError, forward, invert, limits, phantom


@pytest.fixture(autouse=True)
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 10**9)


@pytest.mark.parametrize(
    ("work", "advice"),
    [
        (lambda: phantom(size=1000, dim=3), "Lower --size"),
        (lambda: forward(phantom="disc", vertices=16000, angles=16000), "Lower --vertices"),
        (lambda: forward(np.ones((4, 8000))), "Bin the image"),
        (lambda: invert(np.ones((8, 9)), size=16000), "Lower --size"),
        (lambda: invert(np.ones((8, 9000)), method="smooth", size=9), "use --method zernike"),
    ],
)
def test_work_beyond_the_memory_is_refused_with_an_estimate(work, advice):
    with pytest.raises(InputError, match=rf"needs about [\d.,]+ GB of memory, and 1.0 GB is free.*{advice}"):
        work()


def test_a_containers_cap_is_found(tmp_path, monkeypatch):
    if not limits.Path("/proc/self/cgroup").exists():
        pytest.skip("this system has no control groups")
    (tmp_path / "memory.max").write_text("123456\n")
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    assert set(limits._cgroup_caps()) == {123456}

"""Time conerad beside its peers in one run, and write the tables of docs/performance.md. Needs a POSIX system."""

import os
import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from peers import astra_forward, division_and_iradon, joseph_matrix
from reporting import error, publish, table
from timing import REST, ROOT, best_times, check, command_cost

from conerad_cli import forward, invert, operator, phantom, repair
from conerad_cli.core.images.grid import coverage
from conerad_cli.core.parallel import workers
from conerad_cli.core.radon.diagnosis.checks import ring_warnings
from conerad_cli.core.radon.diagnosis.damage import find_damage
from conerad_cli.core.radon.diagnosis.stated_angles import StatedAngles
from conerad_cli.core.radon.geometry import Geometry
from conerad_cli.core.radon.layout import Layout
from conerad_cli.core.radon.noise import Roughness
from conerad_cli.core.radon.paper import algorithm_1
from conerad_cli.core.radon.rays.projector import Projector
from conerad_cli.core.radon.rays.solver import PrimalDual


def race(
    names: tuple[str, str],
    calls: tuple[Callable[[], np.ndarray], Callable[[], np.ndarray]],
    truth: np.ndarray,
    target: float,
    repeats: int = 9,
    more_accurate: bool = False,
) -> list[str]:
    """A row of the table: the best time of each call, taken in turns so that both meet the same machine."""
    seconds, errors = [np.inf, np.inf], [np.inf, np.inf]
    for _ in range(repeats):
        for side, call in enumerate(calls):
            time.sleep(REST)
            start = time.perf_counter()
            result = call()
            seconds[side], errors[side] = min(seconds[side], time.perf_counter() - start), error(result, truth)
    ratio = seconds[1] / seconds[0]
    met = ratio >= target and (errors[0] < errors[1] or not more_accurate)
    own, peer = (f"{seconds[side]:.3g} s, error {errors[side]:.3f}" for side in range(2))
    check(f"{names[0]}: {target:g}x" + " and a lower error" * more_accurate, met)
    return [names[0], own, names[1], peer, f"{ratio:.1f}x"]


def ratios() -> list[list[str]]:
    image, data = phantom("smiley"), forward(phantom="smiley")
    large_image, large = phantom("smiley", 1201), forward(phantom="smiley", size=1201)
    scans = np.stack([forward(phantom="smiley", noise=0.04, seed=seed) for seed in range(32)])
    paper, fbp = "the paper's algorithm as printed", "division and `iradon`"
    return [
        race(
            ("`lam=0.015`, 256 x 301", paper),
            (lambda: invert(data, lam=0.015).image, lambda: algorithm_1(data, 0.015)),
            image,
            10,
        ),
        race(
            ("default, 256 x 301", paper),
            (lambda: invert(data).image, lambda: algorithm_1(data, 0.015)),
            image,
            6,
        ),
        race(
            ("default, 256 x 301, 4% noise", paper),
            (lambda: invert(scans[0]).image, lambda: algorithm_1(scans[0], 0.05)),
            image,
            2.5,
        ),
        race(
            ("`zernike`, 256 x 301", fbp),
            (lambda: invert(data, method="zernike").image, lambda: division_and_iradon(data)),
            image,
            1.2,
            more_accurate=True,
        ),
        race(
            ("default, 1024 x 1201", fbp),
            (lambda: invert(large).image, lambda: division_and_iradon(large)),
            large_image,
            3,
            repeats=3,
            more_accurate=True,
        ),
        race(
            ("`forward`, 301 x 301", "ASTRA on the same rays"),
            (lambda: forward(image), lambda: astra_forward(image, 256)),
            data,
            3,
        ),
        race(
            ("32 inputs, default, 4% noise", "32 single calls"),
            (lambda: invert(scans, stack=True).image, lambda: np.stack([invert(scan).image for scan in scans])),
            np.stack([image] * len(scans)),
            5,
            repeats=2,
        ),
    ]


def damaged(data: np.ndarray) -> np.ndarray:
    """With a spike, a fill value, a dead angle and two dead vertices."""
    data, (vertices, angles) = data.copy(), data.shape
    data[vertices // 4, angles // 3], data[vertices // 2, angles // 5] = 10 * data.max(), -9999
    data[:, angles // 4] = data[20:22] = 0
    return data


def costs() -> list[list[str]]:
    """What one piece of work costs, as a multiple of another."""
    noisy = forward(phantom="smiley", noise=0.04, seed=0)
    broken, lam, rows = damaged(noisy), invert(noisy, method="tv").lam, []
    small, large = (forward(phantom="blobs", size=size, attenuation=1, noise=0.02, seed=0) for size in (301, 951))

    def add(work: str, seconds: float, other: str, base: float, most: float | None) -> None:
        if most:
            check(f"{work}: at most {most:g}x", seconds <= most * base)
        rows.append([work, f"{seconds:.3g} s", other, f"{base:.3g} s", f"{seconds / base:.2g}x"])

    def checks() -> None:
        ring_warnings(noisy, find_damage(noisy, Geometry()), StatedAngles(), Geometry())

    # The checks share their differences with the noise model, which needs them anyway.
    calls = checks, lambda: Roughness(noisy).robust_variance, lambda: invert(noisy), lambda: repair(broken)
    checking, shared, plain, mending = best_times(*calls, repeats=9)
    add("the checks for faults", checking - shared, "the default, 256 x 301, 4% noise", plain, 0.1)
    add("`repair` of four faults", mending, "the same", plain, 5)
    add("`--uncertainty`", *best_times(lambda: invert(noisy, uncertainty=True)), "the same", plain, None)
    searched, given = best_times(lambda: invert(noisy, method="tv"), lambda: invert(noisy, method="tv", lam=lam))
    add("`tv`", searched, "`tv` with its lambda given", given, 2)
    before, after = best_times(lambda: invert(small, attenuation=1), lambda: invert(large, attenuation=1))
    found = error(invert(large, attenuation=1).image, phantom("blobs", 951))
    work = f"`--attenuation 1`, blobs, 2% noise, {len(large)} x 951 (error {found:.3f})"
    add(work, after, "the same at 256 x 301", before, 10)
    for dim, camera in [(2, {}), (2, {"attenuation": 0.7}), (3, {})]:
        add(*product_cost(dim, camera), 1)
    few = forward(phantom="smiley", vertices=32, noise=0.04, seed=0)
    (rays,) = best_times(lambda: invert(few, method="rays"))
    add("`rays`, 32 x 301, 4% noise", rays, "`tv`, 256 x 301", searched, 2)
    with workers(None):
        own, plain, more = best_times(
            *(steps(*how) for how in [(32, Projector), (32, MatrixProjector), (320, Projector)])
        )
    add("20 iterations of `rays`, 32 x 301", own, "the same with a SciPy sparse matrix", plain, None)
    add("20 iterations of `rays`, 320 x 301", more, "32 x 301", own, 10)
    return rows


class MatrixProjector:
    """What the solver needs of a projector, from a plain sparse matrix."""

    def __init__(self, layout: Layout, geometry: Geometry, angles: int, size: int) -> None:
        self.size, self.inside, self._shape = size, coverage(size, 2) > 0, (len(layout), angles)
        self._matrix = joseph_matrix(len(layout), angles, size)
        self._transposed = self._matrix.T.tocsr()

    def project(self, image: np.ndarray) -> np.ndarray:
        return (self._matrix @ image.ravel()).reshape(self._shape)

    def backproject(self, data: np.ndarray) -> np.ndarray:
        return (self._transposed @ data.ravel()).reshape(self.inside.shape)


def steps(vertices: int, projector: type) -> Callable[[], object]:
    """Twenty steps, from an image that is positive everywhere, as a real one with a background is."""
    data = forward(phantom="smiley", vertices=vertices)
    solver = PrimalDual(
        projector(Layout.ring((vertices,)), Geometry(), 301, 301), data, np.ones_like(data), 0.003, True
    )
    return lambda: [solver.step() for _ in range(20)]


def product_cost(dim: int, camera: dict[str, float]) -> tuple[str, float, str, float]:
    image = phantom("smiley", dim=dim)
    transform, flags = (
        operator(len(image), dim, **camera),
        "".join(f", {name} {value}" for name, value in camera.items()),
    )
    product, whole = best_times(lambda: transform @ image.ravel(), lambda: forward(image, **camera))
    return f"one product of `operator`, {len(image)}^{dim}{flags}", product, "`forward`", whole


def whole_commands(folder: Path) -> list[list[str]]:
    rows = []

    def run(label: str, array: np.ndarray, truth: np.ndarray, command: str, *flags: str) -> tuple[float, float]:
        source, result = folder / "in.npy", folder / "out.npy"
        np.save(source, array)
        seconds, gigabytes = command_cost(command, source, "-o", result, *flags)
        rows.append([label, f"{seconds:.2f} s", f"{gigabytes:.2f} GB", f"{error(np.load(result), truth):.3f}"])
        return seconds, gigabytes

    def aim(target: str, met: bool) -> None:
        check(f"{rows[-1][0]}: {target}", met)

    image, data = phantom("smiley"), forward(phantom="smiley")
    run("`invert --lambda 0.015`, 256 x 301", data, image, "invert", "--lambda", "0.015")
    run("`invert`, 256 x 301", data, image, "invert")
    sweep = run(
        "`invert --lambda 1e-4:1:20`, 256 x 301", data, np.stack([image] * 20), "invert", "--lambda", "1e-4:1:20"
    )[0]
    line = "invert", folder / "in.npy", "-o", folder / "out.npy", "--lambda"
    singly = sum(command_cost(*line, lam, repeats=1)[0] for lam in np.geomspace(1e-4, 1, 20))
    aim("4 times as fast as 20 commands", 4 * sweep <= singly)
    rows.append(["the same lambdas in 20 separate commands", f"{singly:.2f} s", "", ""])
    cones = forward(phantom="smiley", layout=ROOT / "sample_data/cylinder.csv", noise=0.02, seed=0)
    flags = "--layout", str(ROOT / "sample_data/cylinder.csv")
    run(
        "`invert --layout`, a cylinder of 220 vertices, 65^3, 2% noise",
        cones,
        phantom("smiley", dim=3),
        "invert",
        *flags,
    )
    noisy = forward(phantom="smiley", noise=0.04, seed=0)
    seconds, _ = run("`invert --method tv`, 256 x 301, 4% noise", noisy, image, "invert", "--method", "tv")
    aim("10 s", seconds < 10)

    small, large = forward(phantom="smiley", size=1201), forward(phantom="smiley", size=3001, vertices=2560)
    before, _ = run("`invert`, 1024 x 1201", small, phantom("smiley", 1201), "invert")
    seconds, gigabytes = run("`invert`, 2560 x 3001", large, phantom("smiley", 3001), "invert")
    growth = seconds / before / (large.size / small.size)
    aim(
        f"1.5 GB, and time growing at most 1.5x as fast as the data (it is {growth:.2f}x)",
        gigabytes < 1.5 and growth <= 1.5,
    )

    noisy = forward(phantom="smiley", size=1201, noise=0.02, seed=0)
    _, gigabytes = run("`repair` of four faults, 1024 x 1201, 2% noise", damaged(noisy), noisy, "repair")
    aim("1.5 GB", gigabytes < 1.5)

    image = phantom("smiley", 2048)
    there, _ = run("`forward`, 2048 x 2048", image, forward(phantom="smiley", size=2048), "forward")
    back, _ = run("`invert` of that", np.load(folder / "out.npy"), image, "invert")
    aim("60 s for both", there + back < 60)

    for size, limit in [(65, 5), (129, 60)]:
        volume, data = phantom("smiley", size, dim=3), forward(phantom="smiley", size=size, dim=3)
        run(f"`forward`, {size}^3", volume, data, "forward")
        seconds, gigabytes = run(f"`invert`, {' x '.join(map(str, data.shape))}", data, volume, "invert")
        aim(f"{limit} s and 2 GB", seconds < limit and gigabytes < 2)
    return rows


def sweeps(folder: Path) -> list[list[str]]:
    """Sweeps over a stack, beside one command for each lambda."""
    np.save(source := folder / "draws.npy", draws := forward(phantom="smiley", noise=0.04, seed=0, draws=20))
    line, stack_gigabytes = ("invert", source, "--stack", "-o", os.devnull, "--lambda"), 8e-9 * len(draws) * 301**2
    rows, seconds, extra = [], {}, {}
    for count in (3, 12, 48):
        seconds[count], peak = command_cost(*line, f"1e-3:1:{count}")
        singly = sum(command_cost(*line, lam, repeats=2)[0] for lam in np.geomspace(1e-3, 1, count))
        ratio, extra[count] = seconds[count] / singly, peak - count * stack_gigabytes
        rows.append(
            [str(count), f"{seconds[count]:.2f} s", f"{singly:.2f} s", f"{ratio:.2f}", f"{extra[count]:.2f} GB"]
        )
        if count == 12:
            check("12 lambdas on 20 draws: at most two thirds of the time of 12 commands", ratio <= 2 / 3)
    check("a sweep's memory beyond its output does not grow", max(extra.values()) <= 1.1 * extra[3])
    return rows


def main() -> None:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-image", "astra-toolbox"))
    machine = f"{os.cpu_count()} cores, {platform.machine()} {platform.system()}, Python {platform.python_version()}"
    publish("performance.md", "machine", f"Measured on {machine}, with {libraries}.")
    headings = ["Task", "conerad", "Peer", "Peer's result", "Speed-up"]
    publish("performance.md", "ratios", table(headings, ratios()))
    publish("performance.md", "costs", table(["Task", "Time", "Baseline", "Baseline's time", "Ratio"], costs()))
    with TemporaryDirectory() as folder:
        rows, swept = whole_commands(Path(folder)), sweeps(Path(folder))
    publish("performance.md", "commands", table(["Command", "Time", "Peak memory", "Error"], rows))
    headings = ["Lambdas", "The sweep", "One command for each", "Ratio", "Memory beyond the output"]
    publish("performance.md", "sweeps", table(headings, swept))


if __name__ == "__main__":
    main()

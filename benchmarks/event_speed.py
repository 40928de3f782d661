"""Time the cone kernel beside plain NumPy, and long lists, for docs/performance.md."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from peers import cones_on_every_voxel
from reporting import publish, table
from timing import best_times, command_cost, verdict

from conerad_cli import events
from conerad_cli.core.events.hits.cuts import Cuts, select
from conerad_cli.core.events.imaging.cones import Resolution, cones_of
from conerad_cli.core.events.imaging.response import Response
from conerad_cli.core.events.regions import Box, parse_box
from conerad_cli.core.parallel import workers

EVENTS, HALF = 100_000, 60
# The peer's cost is the same for every event, so it runs on this many.
PEER_EVENTS = 1000


def kernel_rows() -> list[list[str]]:
    rows = events.simulate(phantom="spots", events=EVENTS, box=HALF, blur=5, seed=0)

    def one_pass(size: int, blur: float, threads: int | None = None) -> Callable[[], None]:
        box = Box.within(parse_box(HALF), size)
        response = Response(cones_of(select(rows, Cuts()), Resolution(blur)), box)

        def call() -> None:
            with workers(threads):
                response.project(np.ones(box.shape, np.float32), 0.1, slice(None))

        return call

    def plain() -> None:
        cones_on_every_voxel(rows[:PEER_EVENTS], np.ones((64,) * 3), HALF, 5)

    calls = one_pass(64, 5), one_pass(128, 5), one_pass(64, 1), one_pass(64, 5, threads=1), plain
    usual, fine, sharp, single, peer = np.divide(best_times(*calls), [EVENTS] * 4 + [PEER_EVENTS]) * 1e6
    return [
        ["Plain NumPy, 64^3, 5 degrees", f"{peer:.0f}", "1x", ""],
        ["64^3, 5 degrees", f"{usual:.1f}", f"{peer / usual:.0f}x", verdict("100x", peer >= 100 * usual)],
        ["128^3, 5 degrees", f"{fine:.1f}", "", verdict(f"twice 64^3 ({fine / usual:.2f}x)", fine <= 2 * usual)],
        ["64^3, 1 degree", f"{sharp:.1f}", f"{peer / sharp:.0f}x", ""],
        [
            "64^3, 5 degrees, one thread",
            f"{single:.1f}",
            f"{peer / single:.0f}x",
            f"threads gain {single / usual:.2f}x",
        ],
    ]


def long_lists(folder: Path) -> list[list[str]]:
    rows, costs = [], []
    for count in (10**5, 10**6, 10**7):
        np.save(folder / "in.npy", events.simulate(phantom="spots", events=count, box=HALF, blur=5, seed=0))
        costs.append(command_cost("events", "image", folder / "in.npy", "--box", HALF, "--blur", 5, repeats=1))
        rows.append([f"{count:.0e}", f"{costs[-1][0]:.1f} s", f"{costs[-1][1]:.2f} GB", ""])
    growth = costs[2][0] / costs[1][0]
    rows[-1][-1] = verdict(f"2 GB, and ten times 1e+06 ({growth:.1f}x)", costs[2][1] < 2 and growth <= 10)
    return rows


if __name__ == "__main__":
    publish(
        "performance.md", "kernel", table(["One pass", "Microseconds an event", "Speed-up", "Target"], kernel_rows())
    )
    with TemporaryDirectory() as name:
        publish("performance.md", "lists", table(["Events", "Time", "Peak memory", "Target"], long_lists(Path(name))))

"""Timing calls and whole commands. Needs a POSIX system."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]
EARLIER = "fc9f99a"
# Seconds before each call. BLAS's threads spin for a while after their work, which would slow whatever comes next.
REST = 0.15
# A child's peak memory starts from its parent's, so a small process in between launches the command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_times(*calls: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least seconds of each call, taken in turns so that all meet the same machine."""
    seconds = [float("inf")] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            time.sleep(REST)
            start = time.perf_counter()
            call()
            seconds[index] = min(seconds[index], time.perf_counter() - start)
    return seconds


def command_cost(*words: object, repeats: int = 3, source: Path | None = None) -> tuple[float, float]:
    """The least seconds of a conerad command, and that run's peak gigabytes. `source` is another version's folder."""
    compileall.compile_dir((source or ROOT) / "conerad_cli", quiet=1)  # as installing it would
    call = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "conerad_cli", *map(str, words), "--quiet"]
    runs = (subprocess.check_output(call, cwd=source or ROOT).split()[-2:] for _ in range(repeats))
    seconds, peak = min(tuple(map(float, run)) for run in runs)
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def earlier_release(folder: Path) -> Path:
    """The source of version 0.2, unpacked from the repository's history."""
    archive = subprocess.check_output(["git", "archive", EARLIER, "conerad_cli"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def check(target: str, met: bool) -> None:
    """Say whether a target is met. That goes to the terminal, and not into the manual."""
    print(f"{'met' if met else 'MISSED'}: {target}", flush=True)

"""Timing calls and whole commands. Needs a POSIX system."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]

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


def command_cost(*words: object, repeats: int = 3) -> tuple[float, float]:
    """The least seconds of a conerad command, and that run's peak gigabytes."""
    compileall.compile_dir(ROOT / "conerad_cli", quiet=1)  # as installing it would
    call = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "conerad_cli", *map(str, words), "--quiet"]
    runs = (subprocess.check_output(call, cwd=ROOT).split()[-2:] for _ in range(repeats))
    seconds, peak = min(tuple(map(float, run)) for run in runs)
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def check(target: str, met: bool) -> None:
    """Say whether a target is met. That goes to the terminal, and not into the manual."""
    print(f"{'met' if met else 'MISSED'}: {target}", flush=True)

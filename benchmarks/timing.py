"""Timing calls and whole commands. Needs a POSIX system."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

CONERAD = str(Path(sys.executable).with_name("conerad"))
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
    call = [sys.executable, "-c", LAUNCHER, CONERAD, *map(str, words), "--quiet"]
    seconds, peak = min(tuple(map(float, subprocess.check_output(call).split())) for _ in range(repeats))
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"

"""Threads and progress for the core, set once by the caller and used by any loop below it."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Lock
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import require_whole

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int | None], None]
"""Called with the name of a stage, the steps done and the steps in all, if those are known."""


class _Pool(NamedTuple):
    executor: ThreadPoolExecutor
    threads: int


# A worker thread sees the defaults, so a loop inside a loop runs in place and silently.
_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that this process may use."""
    require_whole("--threads", threads, 1, 1024)
    return threads or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@contextmanager
def workers(threads: int | None) -> Iterator[None]:
    """Let `each` use threads. BLAS gets one, since it gains little on small matrices and would compete."""
    count = thread_count(threads)
    executor = ThreadPoolExecutor(count)
    token = _pool.set(_Pool(executor, count) if count > 1 else None)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _pool.reset(token)
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def watched(progress: Progress | None) -> Iterator[None]:
    """Send the progress of the work inside to `progress`."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def tracked(items: Iterable[Item], stage: str | None, total: int | None) -> Iterator[Item]:
    """Pass `items` through, reporting progress if there is a `stage`."""
    progress = _progress.get()  # now, since the items may be drawn on a worker thread

    def passing() -> Iterator[Item]:
        for done, item in enumerate(items):
            if progress and stage:
                progress(stage, done, total)
            yield item

    return passing()


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on the worker threads. Each draws its own next item, so a stream of matrices stays a stream."""
    pool = _pool.get()
    if pool is None:
        return list(map(function, items))
    numbered, turn, stop = enumerate(items), Lock(), Event()
    results: dict[int, Result] = {}

    def work() -> None:
        while not stop.is_set():
            with turn:
                drawn = next(numbered, None)
            if drawn is None:
                return
            results[drawn[0]] = function(drawn[1])

    try:
        for finished in as_completed([pool.executor.submit(work) for _ in range(pool.threads)]):
            finished.result()
    finally:
        stop.set()
    return [results[index] for index in range(len(results))]


def in_blocks(work: Callable[[slice], None], count: int, length: float, stage: str | None = None) -> None:
    """Call `work` on slices of about `length` that cover range(count), on the worker threads."""
    step = max(1, int(length))
    if 0 < count <= step:
        work(slice(0, count))
    else:
        starts = range(0, count, step)
        each(lambda start: work(slice(start, min(start + step, count))), tracked(starts, stage, len(starts)))


def pool_size() -> int:
    """How many threads `each` would use."""
    pool = _pool.get()
    return pool.threads if pool else 1

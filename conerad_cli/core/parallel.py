"""Threads and progress for the core, set once by the caller and used by any loop below it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import require_whole

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps in all."""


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


def tracked(items: Iterable[Item], stage: str, total: int) -> Iterator[Item]:
    """Pass `items` through, reporting progress."""
    progress = _progress.get()
    for done, item in enumerate(items):
        if progress:
            progress(stage, done, total)
        yield item


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on the worker threads. It draws few items ahead, so a stream of matrices stays a stream."""
    pool = _pool.get()
    if pool is None:
        yield from map(function, items)
        return
    running: deque[Future[Result]] = deque()
    for item in items:
        running.append(pool.executor.submit(function, item))
        if len(running) > pool.threads:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def in_blocks(work: Callable[[slice], None], count: int, length: float, stage: str | None = None) -> None:
    """Call `work` on slices of about `length` that cover range(count), on the worker threads."""
    step = max(1, int(length))
    blocks = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    results = each(work, blocks) if len(blocks) > 1 else map(work, blocks)
    deque(tracked(results, stage, len(blocks)) if stage else results, maxlen=0)

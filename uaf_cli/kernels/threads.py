"""One thread pool for all kernels.

Work is cut into pieces whose bounds depend on the data alone, and results are combined in order, so no result
depends on the number of threads. Idle threads sleep, which lets several commands share a machine.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from uaf_cli.grid import cgroups
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.memory import keep_freed_memory
from uaf_cli.kernels.lanes import WIDTH

Item = TypeVar("Item")
Value = TypeVar("Value")

#: Shorter pieces of work do not repay handing them to another thread.
PIECE_NANOSECONDS = 400_000
MOST_PIECES = 64
THREAD_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK")

# Pool threads set this to 1, so nested work runs in place and cannot deadlock.
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def available_cores() -> int:
    """The least of what the machine has, the job is allowed and the environment asks for."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # OpenMP takes a list, for nested loops.
    stated = [os.environ.get(name, "").split(",")[0].strip() for name in THREAD_VARIABLES]
    return math.ceil(min(present, _quota(), *(int(word) or present for word in stated if word.isdecimal())))


_quota = cache(cgroups.cores_allowed)


def thread_count() -> int:
    return _limit.get() or available_cores()


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Use this many threads inside the block; None keeps the present limit."""
    token = _limit.set(threads or thread_count())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(threads, "uaf", initializer=_join_pool)


def _join_pool() -> None:
    _limit.set(1)
    keep_freed_memory()


def each(function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """Apply the function to all items on the pool, and yield the results in order."""
    threads = thread_count()
    if threads == 1 or len(items) < 2:
        return map(function, items)
    return _pool(threads, os.getpid()).map(function, items)


def in_pieces(function: Callable[..., Any], count: int, cost: float, *arguments: Any, unit: int = WIDTH) -> list[Any]:
    """Call `function(*arguments, start, stop)` over `range(count)`.

    `cost` is a rough time per item in nanoseconds. Every piece starts at a multiple of `unit`.
    """
    pieces = min(int(count * cost / PIECE_NANOSECONDS), MOST_PIECES) // 2 * 2
    if pieces < 2:
        return [function(*arguments, 0, count)]
    size = -(-count // (pieces * unit)) * unit
    return _shared(lambda start: function(*arguments, start, min(start + size, count)), range(0, count, size))


def _shared(function: Callable[[int], Value], items: range) -> list[Value]:
    """Like `each`, but this thread works too. Waking another can take as long as a short piece."""
    threads, results, waiting = thread_count(), dict[int, Value](), iter(items)

    def work() -> None:
        for item in waiting:
            results[item] = function(item)

    helpers = [_pool(threads, os.getpid()).submit(work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        # After an interruption or a fault, the rest is dropped.
        list(waiting)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[item] for item in items]


def summed_in_pieces(function: Callable[..., Any], count: int, cost: float, *arguments: Any) -> Any:
    return sum(in_pieces(function, count, cost, *arguments))


def filling(shape: tuple[int, ...], function: Callable[..., Any]) -> Callable[..., Array]:
    """Give each piece zeros of its own, as the argument before `start` and `stop`, and return those."""

    def fill(*arguments: Any) -> Array:
        out = np.zeros(shape)
        function(*arguments[:-2], out, *arguments[-2:])
        return out

    return fill

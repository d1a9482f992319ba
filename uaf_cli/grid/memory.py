"""How much memory there is to work with."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import numpy as np

from uaf_cli.grid import cgroups

#: Just below the most that glibc learns from.
_LARGEST_REUSED_BYTES = 31 * 2**20

_share: ContextVar[float | None] = ContextVar("memory_share", default=None)


class PastShare(BaseException):
    """A job needs more than its share. It is no fault of the input's, so no handler of faults may take it."""


def available_memory() -> int:
    """Bytes that this process can still take, within any limit of its job, its container or its shell."""
    import psutil

    return max(int(min(psutil.virtual_memory().available, cgroups.memory_left(), address_space_left())), 0)


def address_space_left() -> float:
    import psutil

    limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else 0
    return limit - psutil.Process().memory_info().vms if limit > 0 else math.inf


def has_room_for(needed: float) -> bool:
    """Within a share it never says no, but raises: only a job that runs alone may be refused or cut into tiles."""
    share = _share.get()
    fits = needed < 2**26 or needed < 0.8 * min(available_memory(), math.inf if share is None else share)
    if not fits and share is not None:
        raise PastShare
    return fits


@contextmanager
def within_share(share: float | None) -> Iterator[None]:
    """For one of several jobs, which would otherwise all count on the same free memory."""
    token = _share.set(share)
    try:
        yield
    finally:
        _share.reset(token)


def keep_freed_memory() -> None:
    """Have this thread's allocator reuse arrays of some megabytes. Fresh pages took a third of a photo's time.

    Once glibc has freed a large block, it serves such blocks from its heap and keeps twice that much at hand (see
    mallopt(3)). NumPy asks for huge pages where the next ones lie. None is ever touched, so they cost no memory.
    """
    with suppress(MemoryError):
        np.empty(_LARGEST_REUSED_BYTES, np.uint8)
        blocks = [np.empty(_LARGEST_REUSED_BYTES * 9 // 10, np.uint8) for _ in range(2)]
        blocks.clear()

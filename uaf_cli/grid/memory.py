"""How much memory there is to work with."""

from contextlib import suppress

import numpy as np

from uaf_cli.grid import cgroups

#: Just below the most that glibc learns from.
_LARGEST_REUSED_BYTES = 31 * 2**20


def available_memory() -> int:
    """Bytes that this process can still take, within any limit of its job, its container or its shell."""
    import psutil

    available = [psutil.virtual_memory().available, cgroups.memory_left()]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        available.append(address_space - psutil.Process().memory_info().vms)
    return max(int(min(available)), 0)


def has_room_for(needed: float) -> bool:
    return needed < 2**26 or needed < 0.8 * available_memory()


def keep_freed_memory() -> None:
    """Have this thread's allocator reuse arrays of some megabytes. Fresh pages took a third of a photo's time.

    Once glibc has freed a large block, it serves such blocks from its heap and keeps twice that much at hand (see
    mallopt(3)). NumPy asks for huge pages where the next ones lie. None is ever touched, so they cost no memory.
    """
    with suppress(MemoryError):
        np.empty(_LARGEST_REUSED_BYTES, np.uint8)
        blocks = [np.empty(_LARGEST_REUSED_BYTES * 9 // 10, np.uint8) for _ in range(2)]
        blocks.clear()

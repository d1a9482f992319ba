"""How much memory there is to work with."""

from pathlib import Path


def available_memory() -> int:
    """Bytes that this process can still take, within any limit of its container or its shell."""
    import psutil

    available = [int(psutil.virtual_memory().available)]
    used = psutil.Process().memory_info()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            available.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS") and (address_space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        available.append(address_space - used.vms)
    return min(available)


def has_room_for(needed: float) -> bool:
    return needed < 2**26 or needed < 0.8 * available_memory()

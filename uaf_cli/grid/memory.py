"""How much memory there is to work with."""

from uaf_cli.grid import cgroups


def available_memory() -> int:
    """Bytes that this process can still take, within any limit of its job, its container or its shell."""
    import psutil

    available = [psutil.virtual_memory().available, cgroups.memory_left()]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        available.append(address_space - psutil.Process().memory_info().vms)
    return max(int(min(available)), 0)


def has_room_for(needed: float) -> bool:
    return needed < 2**26 or needed < 0.8 * available_memory()

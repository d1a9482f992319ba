"""The limits that Linux's control groups set, as SLURM, systemd and containers use them.

Groups are nested, and the limit of each one above a process binds it too. Version 1 has a tree for each resource, and
version 2 one for all; a machine may have both.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
#: The files of a limit and of what counts against it. Past `memory.high` a group is slowed to a crawl.
_MEMORY_FILES = (
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def cores_allowed() -> float:
    """Infinite without a quota."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def memory_left() -> float:
    """In bytes, and infinite without a limit."""
    left = [math.inf]
    for group in _groups("memory"):
        for limit, usage in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                left.append(int((group / limit).read_text()) - _held(group, usage))
    return max(min(left), 0)


def _held(group: Path, usage: str) -> int:
    """By all processes of the group, without the cached files, which the kernel drops when it needs room."""
    used, parts = 0, {}
    with suppress(OSError):
        used = int((group / usage).read_text())
        parts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    cached = sum(int(parts.get(f"total_{name}", parts.get(name, 0))) for name in ("active_file", "inactive_file"))
    return max(used - cached, 0)


def _groups(resource: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    try:
        memberships, mounts = (
            (PROCESS / name).read_text(errors="surrogateescape").splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    for membership in memberships:
        _, resources, group = membership.split(":", 2)
        if resources and resource not in resources.split(","):
            continue
        for root, place in _mounted(mounts, resource if resources else None):
            # A container may have only its own branch mounted.
            if PurePosixPath(group).is_relative_to(root) and ".." not in PurePosixPath(group).parts:
                below = PurePosixPath(group).relative_to(root)
                yield from (Path(place, part) for part in (below, *below.parents))


def _mounted(mounts: list[str], resource: str | None) -> Iterator[list[str]]:
    """(branch, folder) for each mount of a resource's tree, or for None of version 2's."""
    for mount in mounts:
        where, _, what = mount.partition(" - ")
        system, options = what.split(" ")[0], what.split(" ")[-1].split(",")
        if (system == "cgroup" and resource in options) if resource else system == "cgroup2":
            yield [re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path) for path in where.split(" ")[3:5]]

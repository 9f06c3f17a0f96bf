"""The limits that Linux's control groups set, as in a container or a Slurm job.

The machine's own figures ignore them. A limit binds all the groups below it, so every ancestor of
the process's group counts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
# The files of a limit and of what is in use, and the prefix of the entries of memory.stat that
# count the groups below too. Version 2 comes first.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_RECLAIMABLE = ("active_file", "inactive_file", "slab_reclaimable")


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """Those of the process's groups and their ancestors. A container may show only the top one."""
    top = root / "sys/fs/cgroup"
    yield from (top, top / controller)
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            folder = top / controller if controllers else top
            for name in filter(None, group.split("/")):
                yield (folder := folder / name)


def memory_left(root: Path = _ROOT) -> float:
    """Bytes below the tightest limit, or infinity. Cached files give way, and count as free."""
    least = math.inf
    for folder in _folders("memory", root):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            with suppress(ValueError):  # there is no such file, or it says "max"
                limit, usage = int(_text(folder / limit_file)), int(_text(folder / usage_file) or 0)
                stat = dict(map(str.split, _text(folder / "memory.stat").splitlines()))
                cache = sum(int(stat.get(prefix + kind, 0)) for kind in _RECLAIMABLE)
                least = min(least, limit - max(usage - cache, 0))
    return max(least, 0)


def cores_allowed(root: Path = _ROOT) -> float:
    """The tightest quota of processor time in cores, rounded up, or infinity."""
    least = math.inf
    for folder in _folders("cpu", root):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # version 2's holds both
        with suppress(ValueError):  # there is no such file, or it says "max"
            quota, period = map(int, " ".join(_text(folder / name) for name in files).split())
            if quota > 0 and period > 0:
                least = min(least, math.ceil(quota / period))
    return least

"""How much memory is free."""

from __future__ import annotations

from .cgroups import memory_left


def available_memory() -> float:
    """In bytes."""
    import psutil

    return min(psutil.virtual_memory().available, memory_left())

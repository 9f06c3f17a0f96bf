"""Overlapping the steps of reading, which mostly run outside Python's lock."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from typing import TypeVar

from ..._base.parts import Result
from ..._base.runtime import get_num_threads

Item = TypeVar("Item")
# More threads than these would only wait for the one that hands out the work.
_MOST_THREADS = 8


def read_ahead(items: Generator[Item]) -> Generator[Item]:
    """The same items, each made while the one before it is in use."""
    with closing(items), ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = worker.submit(next, items, None)
            yield item


def in_threads(work: Callable[[Item], Result], items: Generator[Item]) -> Generator[Result]:
    """The work's results in order, with only a few items held at a time."""
    count = min(get_num_threads(), _MOST_THREADS)
    with closing(items), ThreadPoolExecutor(count) as workers:
        coming = deque(workers.submit(work, item) for item in islice(items, 2 * count))
        while coming:
            coming.extend(workers.submit(work, item) for item in islice(items, 1))
            yield coming.popleft().result()

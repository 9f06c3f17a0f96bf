"""Whether the columns that are asked for will fit in memory, judged before they are read."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import closing

import pandas as pd

from ..._base.errors import OutOfMemory, SurveyError, listing
from ..._base.memory import available_memory
from .failures import SMALLER_READ
from .reader import Reader

# The batches, and the frame that is made of them.
_COPIES = 2
# Counting the rows of this many values takes seconds. Beyond that, an estimate has to do.
_MOST_COUNTED = 1 << 26


def _too_large(name: str, needed: float, free: float) -> SurveyError:
    return OutOfMemory(
        f"Reading {name} would take about {needed / 1e6:,.0f} MB of memory, and "
        f"{free / 1e6:,.0f} MB are free. {SMALLER_READ}."
    )


def check_whole(reader: Reader, size: float) -> None:
    """For a format that is parsed whole, even by a scan."""
    if (needed := _COPIES * size) > (free := available_memory()):
        raise _too_large(reader.file.name, needed, free)


class SizeCheck:
    """Projects the size of a frame from its batches so far."""

    def __init__(self, readers: Sequence[Reader]) -> None:
        self._readers, self._free = readers, available_memory()
        self._expected = sum(reader.row_count for reader in readers)
        self._is_counted, self._bytes, self._rows = False, 0, 0

    def add(self, batch: Collection[pd.Series]) -> None:
        """Refuse the files if, to judge by this batch too, they would not fit."""
        self._bytes += sum(column.nbytes for column in batch)
        self._rows += max(map(len, batch))
        if self._needed() > self._free and not self._is_counted:
            self._is_counted, self._expected = True, self._count_rows()
        if self._needed() > self._free:
            files = listing((reader.file.name for reader in self._readers), most=2)
            raise _too_large(files, self._needed(), self._free)

    def _needed(self) -> float:
        return _COPIES * self._bytes * max(self._expected / max(self._rows, 1), 1)

    def _count_rows(self) -> float:
        """A text file's rows are estimated from its start, which may be unlike the rest."""
        total, left = 0.0, _MOST_COUNTED
        for reader in self._readers:
            count = 0
            if not reader.streams or left < 0:
                total += reader.row_count
                continue
            with closing(reader.batches([0], 1 << 18)) as batches:
                for (column,) in batches:
                    count, left = count + len(column), left - len(column) * len(reader.headers)
                    if left < 0:
                        break
            total += max(count, reader.row_count) if left < 0 else count
        return total

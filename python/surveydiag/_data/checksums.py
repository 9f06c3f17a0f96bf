"""Checksums of a table's rows, which do not depend on their order or on how they are parted."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._base.arrays import Array

_LARGE_ODD_NUMBER = np.uint64(0x9E3779B97F4A7C15)


def _bits(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        # A column that is summed anew for each pass may differ in its last bits.
        with np.errstate(over="ignore"):
            return column.to_numpy(np.float32).view(np.uint32)
    return pd.util.hash_pandas_object(column, index=False).to_numpy()


@dataclass(frozen=True)
class Checksums:
    """One for each column, and one for all together, which shows values that have changed rows."""

    by_columns: dict[frozenset[Hashable], int] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Checksums:
        rows = np.zeros(len(frame), dtype=np.uint64)
        found: dict[frozenset[Hashable], int] = {frozenset(): len(frame)}
        for name in sorted(frame.columns, key=repr):
            bits = _bits(frame[name])
            found[frozenset([name])] = int(bits.sum(dtype=np.uint64))
            rows *= _LARGE_ODD_NUMBER
            rows += bits
        return cls({frozenset(frame.columns): int(pd.util.hash_array(rows).sum())} | found)

    def __add__(self, other: Checksums) -> Checksums:
        pairs = self.by_columns.items()
        return Checksums({key: (own + other.by_columns[key]) % 2**64 for key, own in pairs})

    def changed_in(self, later: Checksums) -> list[frozenset[Hashable]]:
        """The sets of columns that differ, the smallest first. Those not seen before are noted."""
        pairs = later.by_columns.items()
        return sorted((k for k, own in pairs if self.by_columns.setdefault(k, own) != own), key=len)

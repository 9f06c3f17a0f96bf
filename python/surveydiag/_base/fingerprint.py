"""Telling, at little cost, whether arrays that are read in place have been changed or reordered."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

_SAMPLE_ROWS = 512


def checksum(arrays: Iterable[Any]) -> int:
    """Of all the values of some numeric arrays."""
    return zlib.crc32(b"".join(np.asarray(each, dtype=float).tobytes() for each in arrays))


def fingerprint(columns: Iterable[Any]) -> int:
    """A checksum of evenly spaced rows, in their order."""
    total = 0
    for column in columns:
        rows = slice(None, None, max(1, len(column) // _SAMPLE_ROWS))
        sample = np.asarray(getattr(column, "iloc", column)[rows])
        content = repr(sample.tolist()).encode() if sample.dtype.hasobject else sample.tobytes()
        total = zlib.crc32(content, total)
    return total

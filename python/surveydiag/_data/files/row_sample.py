"""A sample of rows as hashes, in which a row is the same whatever file or format it came from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from . import numerals
from .reader import RawColumn

# Of more rows than these, a share is kept: a half, a quarter and so on.
_MOST_ROWS = 1 << 18
_ODD, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?"
_MISSING = b"missing!"


def _plain(column: RawColumn) -> pa.Array:
    """Numbers, or else text."""
    if isinstance(column, pd.Series):
        column = column if column.dtype.kind in "biuf" else column.astype("string")
        column = pa.chunked_array(pa.array(column, from_pandas=True)).combine_chunks()
    with suppress(pa.ArrowException):
        if not pa.types.is_temporal(column.type):
            return column.cast(pa.float64(), safe=False)
    with suppress(pa.ArrowException):
        return column.cast(pa.large_string())
    return pa.array(map(str, column.to_pylist()), pa.large_string())


def _of_numbers(numbers: pa.Array) -> np.ndarray:
    values = numbers.to_numpy(zero_copy_only=False)
    with np.errstate(all="ignore"):
        # Stata keeps fractions in single precision, and text may drop their last digits.
        values = np.where(values == np.floor(values), values, values.astype(np.float32)) + 0.0
    values[np.isnan(values)] = np.frombuffer(_MISSING)
    return values.view(np.uint64)


def value_codes(column: RawColumn) -> tuple[np.ndarray, bool]:
    """An integer for each cell, equal for 1, "01" and 1.0; and whether most values are numbers."""
    if (column := _plain(column)).type == pa.float64():
        return _of_numbers(column), True
    coded = column.fill_null("").dictionary_encode()
    text = pc.utf8_trim_whitespace(coded.dictionary)
    is_number = numerals.matches(text, _NUMBER)
    is_missing = numerals.matches(text, f"|{numerals.MISSING_AMONG_NUMBERS}")
    digits = pc.if_else(is_number, pc.replace_substring(text, ",", "."), None)
    codes = _of_numbers(digits.cast(pa.float64()))
    words = ~is_number & ~is_missing
    codes[words] = pd.util.hash_array(text.filter(pa.array(words)).to_numpy(zero_copy_only=False))
    return codes[coded.indices.to_numpy()], bool(words.sum() <= is_number.sum())


def row_hashes(columns: Sequence[np.ndarray]) -> np.ndarray:
    hashes = np.full(len(columns[0]), _ODD)
    for codes in columns:
        hashes += codes
        for _ in range(2):
            hashes ^= hashes >> _HALF
            hashes *= _ODD
    return hashes


def _codes_at(column: RawColumn, rows: np.ndarray) -> np.ndarray:
    # Arrow cannot take rows of every type that it can cast.
    is_ready = isinstance(column, pd.Series) or column.type != pa.string_view()
    return value_codes((column if is_ready else _plain(column)).take(rows))[0]


class RowSample:
    """The rows whose first `key_width` columns have a low hash, so that copies are kept together.

    The first `kept_width` columns also keep a hash of their own.
    """

    def __init__(self, key_width: int, kept_width: int) -> None:
        self._key_width, self._kept_width = key_width, kept_width
        self._parts: list[np.ndarray] = []  # in rows: the key, the file, the whole, the columns
        self._held, self._limit = 0, 2**64 - 1
        # Over all the rows of each file, sampled or not.
        self.sizes, self.key_sums = Counter[int](), Counter[int]()

    @property
    def share(self) -> float:
        return max(self._limit, 1) / 2**64

    def add(self, file: int, columns: Sequence[RawColumn]) -> None:
        keys = row_hashes([value_codes(column)[0] for column in columns[: self._key_width]])
        self.sizes[file] += len(keys)
        self.key_sums[file] = (self.key_sums[file] + int(keys.sum())) % 2**64
        while len(rows := np.flatnonzero(keys < np.uint64(self._limit))) > _MOST_ROWS - self._held:
            self._limit //= 2
            self._parts = [part[:, part[0] < np.uint64(self._limit)] for part in self._parts]
            self._held = sum(part.shape[1] for part in self._parts)
        if len(rows):
            codes = [_codes_at(column, rows) for column in columns]
            about = [keys[rows], np.full(len(rows), file, np.uint64), row_hashes(codes)]
            self._parts.append(np.stack(about + codes[: self._kept_width]))
            self._held += len(rows)

    def table(self) -> pd.DataFrame:
        """In the order read: `file`, `row` for the whole row's hash, and the kept columns."""
        names = ["file", "row", *range(self._kept_width)]
        held = np.hstack([np.empty((1 + len(names), 0), np.uint64), *self._parts])
        return pd.DataFrame(held[1:].T.view(np.int64), columns=names, copy=False)

"""The few columns of stacked files that best tell their rows apart, to judge by the first rows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import SurveyError
from .names import fold
from .reader import RawColumn, Reader
from .row_sample import row_hashes, value_codes

_FIRST_ROWS = 1000
# Columns are taken until their values would tell 2 ** bits rows apart.
_KEY_BITS, _SAMPLED_BITS = 9, 28
_MOST_SAMPLED, _MOST_COMPARED = 16, 200


class TellingColumns(NamedTuple):
    names: list[str]  # all that can be compared, the most telling first
    width: int  # how many of them tell the rows apart
    key_width: int  # how many are varied enough to draw a sample by


@contextmanager
def aside(reader: Reader) -> Iterator[None]:
    """The user is not warned of columns that are read only for this check."""
    warnings = dict(reader.warnings)
    try:
        yield
    finally:
        reader.warnings = warnings


def positions_of(reader: Reader, names: Sequence[str]) -> list[int]:
    at = {fold(header): position for position, header in enumerate(reader.headers)}
    return [at[name] for name in names]


def _holds_times(column: RawColumn) -> bool:
    if isinstance(column, pd.Series):
        return "time" in (kind := pd.api.types.infer_dtype(column)) or kind == "date"
    return bool(pa.types.is_temporal(column.type))


def _first_codes(readers: Sequence[Reader], names: list[str]) -> dict[str, np.ndarray]:
    """From the largest file, of each column that all the formats write alike. Times get zeros."""
    codes, kinds = {}, {name: set[object]() for name in names}
    largest = {(type(r), r.file.suffix): r for r in sorted(readers, key=lambda r: r.row_count)}
    for form, reader in sorted(largest.items(), key=lambda each: each[1].row_count):
        found = sorted(zip(positions_of(reader, names), names, strict=True))
        with aside(reader):
            first = reader.first_rows([at for at, _ in found], _FIRST_ROWS)
        for (at, name), column in zip(found, first, strict=False):
            own, is_number = value_codes(column[:_FIRST_ROWS])
            # Each format has its own way to write a date.
            is_time = at in reader.time_scales or _holds_times(column)
            kinds[name].add(form if is_time else is_number)
            codes[name] = np.zeros_like(own) if is_time else own
    return {name: own for name, own in codes.items() if len(own) and len(kinds[name]) == 1}


def _bits(codes: np.ndarray) -> float:
    shares = np.unique(codes, return_counts=True)[1] / len(codes)
    return -math.log2(shares @ shares)


def telling_columns(readers: Sequence[Reader], reads: Collection[str]) -> TellingColumns:
    """Those that a pass `reads` anyway are preferred."""
    shared = set.intersection(*(set(map(fold, reader.headers)) for reader in readers))
    names = [name for name in dict.fromkeys(map(fold, readers[0].headers)) if name in shared]
    # An export's row numbers have no name, and start afresh.
    names = [name for name in names if not name.startswith("unnamed: ")]
    del names[_MOST_COMPARED // 2 : -_MOST_COMPARED // 2]
    own = shared.intersection(map(fold, reads))
    try:
        codes = _first_codes(readers, names) if names else {}
    except SurveyError:  # in a column that the user may have no use for
        width = min(len(own), _MOST_SAMPLED)
        return TellingColumns(sorted(own), width, width)
    bits = {name: _bits(column) for name, column in codes.items()}
    names = sorted(bits, key=lambda name: -bits[name] * (1.1 if name in own else 1))
    chosen, total, key_width = list[str](), 0.0, 0
    hashes = np.zeros(1, np.uint64)
    for name in names:
        with_it = row_hashes([codes[name], hashes])
        # The most varied columns may all be a household's, and so leave its persons alike.
        is_telling = bits[name] > 0 and (
            total < _SAMPLED_BITS or len(set(with_it)) > len(set(hashes))
        )
        if len(chosen) < _MOST_SAMPLED and (is_telling or not chosen):
            key_width += total < _KEY_BITS
            chosen, total, hashes = [*chosen, name], total + bits[name], with_it
    return TellingColumns(list(dict.fromkeys(chosen + names)), len(chosen), key_width)

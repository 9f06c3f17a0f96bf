"""Values such as 88, 9999 or -9 that look like codes for no answer, and lie apart from the rest."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from ..._base.arrays import Array

# 7, 8 and 9; 66 to 99, 666 and so on; 94 to 98, 990 to 998 and so on; 99.9 and 999.99.
_CODE = re.compile(r"[789]|([6-9])\1+|9[4-8]|9{2,}\d|9{2,}\.9+")
_NEGATIVE_CODE = re.compile(r"([1-9])\1*|9+\d|9{2,}\.9+")
_MOST_CODES = 8  # at one end
# The values of this many rows next to a gap show how long the tail is.
_TAIL_ROWS = 20
_TIED_ROWS = 3  # so many at one negative value, and none at any other, are no tail
_KEPT = _MOST_CODES + _TAIL_ROWS


def looks_like_a_code(value: float) -> bool:
    digits = f"{abs(value):.7g}" if value % 1 else f"{abs(value):.0f}"
    return bool((_NEGATIVE_CODE if value < 0 else _CODE).fullmatch(digits))


def count_end_values(values: Array) -> Counter[float]:
    """The smallest and the largest distinct values. Those of batches add up to the whole's."""
    if values.dtype.kind == "i" and 0 <= values.min() <= values.max() < len(values):
        counts = np.bincount(values)  # which is quicker than sorting
        distinct, counts = np.flatnonzero(counts), counts[counts > 0]
    else:
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    kept = np.ones(len(distinct), dtype=bool)
    kept[_KEPT:-_KEPT] = False
    return Counter(
        dict(zip(distinct[kept].astype(float).tolist(), counts[kept].tolist(), strict=True))
    )


def _tail_length(values: Array, counts: Array) -> float:
    """How far the first `_TAIL_ROWS` rows reach."""
    return abs(
        values[min(int(np.searchsorted(counts.cumsum(), _TAIL_ROWS)), len(values) - 1)] - values[0]
    )


def _lies_beyond(code: float, rest: Array, counts: Array) -> bool:
    """`rest` falls. A top code or a long tail's last value has neighbours, or a tail as long."""
    top, bottom, tail = rest[0], rest[-1], _tail_length(rest, counts)
    if code < 10 and bottom >= 0 and (len(rest) < _TAIL_ROWS or not (rest % 1).any()):
        # Only beyond a whole scale whose last point is well used.
        is_scale = bottom in (0, 1) and (np.diff(rest) == -1).all()
        # From 0 it may count the days of a week, of which 6 is a rare answer.
        return is_scale and tail == 0 and code - top >= (3 if bottom == 0 else 2)
    if code - top < (top - bottom) / 2:
        return False
    # On the log scale, where even a heavy tail's gaps are modest.
    logs = np.log1p(np.array([code, top, top - tail]) - bottom)
    return logs[0] - logs[1] > min(2 * (logs[1] - logs[2]), np.log(20))


def _lie_below(count: int, values: Array, counts: Array) -> bool:
    """Whether the first few of some rising values lie below the rest."""
    code, rest, rows = values[count - 1], values[count:], counts[count:]
    if rest[0] < 0:
        return code <= -7 and _lies_beyond(-code, -rest, rows)
    is_tied = counts[:count].sum() >= _TIED_ROWS
    if np.ptp(np.diff(values[: count + 2])) == 0:
        # Even steps through zero are a scale, unless a long one starts at -1.
        return is_tied and values[0] == -1 and values[-1] >= 10
    return is_tied or rest[0] - code > min(2 * _tail_length(rest, rows), rest[-1] - rest[0])


def suspect_codes(found: Counter[float]) -> dict[float, int]:
    """From the sum of `count_end_values`: the likely codes, each with its number of rows."""
    values = np.array(sorted(found))
    counts, size = np.array([found[value] for value in values]), len(values)
    if np.array_equal(values, -values[::-1]) and values[-1] < 7:  # a scale such as -2, -1, 1, 2
        return {}
    is_code = np.array([looks_like_a_code(value) for value in values])
    lows = range(1, min(np.cumprod(is_code & (values < 0)).sum(), _MOST_CODES, size - 2) + 1)
    low = max((k for k in lows if _lie_below(k, values, counts)), default=0)
    highs = min(np.cumprod((is_code & (values > 0))[::-1]).sum(), _MOST_CODES, size - low - 2)
    ends = range(size - highs, size)
    apart = (k for k in ends if _lies_beyond(values[k], values[low:k][::-1], counts[low:k][::-1]))
    return {
        float(values[k]): int(counts[k]) for k in (*range(low), *range(next(apart, size), size))
    }

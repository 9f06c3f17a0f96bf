"""Value labels that outlast `merge`, `rename` and `concat`, which lose or outdate a frame's attrs.

A Categorical takes its labels along on its own levels. A column of numbers has no such place, so
its codes for no answer are remembered here. They serve a warning, and never change a result.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .non_answers import is_non_answer

_ATTRIBUTE = "surveydiag_value_labels"
_MOST_REMEMBERED = 10_000
_CLEAR_GAP = 5  # between a code and the answers, as from 0 to -9


class _Outline(NamedTuple):
    """The rows that have each of some codes, and the ends of the other values."""

    counts: dict[float, int]
    low: float
    high: float

    @classmethod
    def of(cls, column: pd.Series, codes: Collection[float]) -> _Outline | None:
        """None unless the column is of numbers, and has some of the codes."""
        if column.dtype.kind not in "iuf" or not (is_code := column.isin(codes)).any():
            return None
        others = column[~is_code].dropna().to_numpy(float)
        ends = others.min(initial=np.inf), others.max(initial=-np.inf)
        return cls(column[is_code].value_counts().to_dict(), *ends)

    def of_codes(self, codes: Collection[float]) -> _Outline:
        """That for fewer codes."""
        others = [code for code in self.counts if code not in codes]
        counts = {code: rows for code, rows in self.counts.items() if code in codes}
        return _Outline(counts, min([self.low, *others]), max([self.high, *others]))


class ColumnAsRead(NamedTuple):
    """A column of numbers in which codes for no answer occur."""

    name: Hashable
    labels: dict[Any, str]  # of those codes
    outline: _Outline

    def matches(self, name: Hashable, outline: _Outline) -> bool:
        """Under another name, a column must look just the same, or like most of this one."""
        counts, low, high = now = outline.of_codes(self.labels)
        then = self.outline
        if not counts or low > then.high or high < then.low:
            return False
        is_most = then.low <= low and high <= then.high and 2 * (high - low) > then.high - then.low
        is_clear = min(counts) < then.low - _CLEAR_GAP or max(counts) > then.high + _CLEAR_GAP
        shares_an_end = low == then.low or high == then.high
        return name == self.name or now == then or (is_most and is_clear and shares_an_end)


_remembered: dict[str, ColumnAsRead] = {}  # the latest last


def _remember(name: Hashable, column: pd.Series, labels: Mapping[Any, str]) -> None:
    found = {code: label for code, label in labels.items() if is_non_answer(label)}
    if outline := _Outline.of(column, found):
        read = ColumnAsRead(name, found, outline)
        _remembered.pop(key := repr(read), None)
        _remembered[key] = read
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.pop(next(iter(_remembered)), None)


def keep_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Call it on a frame that has just been read."""
    bare = pd.DataFrame(frame, copy=False)  # without the attrs, which each column would copy
    as_read = deepcopy(frame.attrs.get("value_labels", {}))
    for name, labels in as_read.items():
        if isinstance(bare[name].dtype, pd.CategoricalDtype):
            setattr(bare[name].dtype.categories, _ATTRIBUTE, (labels, as_read))
        else:
            _remember(name, bare[name], labels)
    return frame


def _as_numbers(labels: dict[Any, str]) -> dict[Any, str]:
    """pandas writes attrs to Parquet as JSON, whose keys are text."""
    if isinstance(next(iter(labels), 0), str):
        with suppress(ValueError):
            return {json.loads(code): label for code, label in labels.items()}
    return labels


def value_labels_of(frame: pd.DataFrame, in_attrs: Mapping[str, Any]) -> dict[str, dict[Any, str]]:
    """Under the columns' present names. Those that the user has put in the attrs come first."""
    found = dict(in_attrs)
    for name, dtype in zip(map(str, frame.columns), frame.dtypes, strict=True):
        if carried := getattr(getattr(dtype, "categories", None), _ATTRIBUTE, None):
            labels, as_read = carried
            if name not in found or found[name] == as_read.get(name):
                found[name] = labels
        elif name in found and dtype.kind in "iuf":
            found[name] = _as_numbers(found[name])
    return found


def may_have_lost_labels(attrs: Mapping[str, Any]) -> bool:
    """Whether any are remembered, unless the attrs are those of a file read without labels."""
    return bool(_remembered) and attrs.get("value_labels") != {}


def recall_non_answers(name: Hashable, column: pd.Series) -> ColumnAsRead | None:
    """The column that this one was read as, if that held codes for no answer."""
    known = sorted(_remembered.values(), key=lambda each: each.name == name)[::-1]
    codes = {code for each in known for code in each.labels}
    if (outline := _Outline.of(pd.Series(column.array, copy=False), codes)) is None:
        return None
    return next((each for each in known if each.matches(name, outline)), None)

"""Value labels that outlast `merge`, `rename` and `concat`, which lose or outdate a frame's attrs.

A Categorical takes its labels along on its own levels. A column of numbers has no such place, so
its codes for no answer are remembered here. They serve a warning, and never change a result.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .non_answers import is_non_answer

_ATTRIBUTE = "surveydiag_value_labels"
_MOST_REMEMBERED = 10_000


@dataclass(frozen=True)
class ColumnAsRead:
    """A column of numbers in which codes for no answer occur."""

    name: Hashable
    labels: dict[Any, str]  # of those codes
    low: float  # of the real answers
    high: float

    def matches(self, name: Hashable, values: Array) -> bool:
        """Whether a column, with these codes and ends in order, is this one or a part of it.

        Under another name it must show more: most of the range, and codes that lie well outside.
        """
        is_code = np.isin(values, list(self.labels))
        codes, answers = values[is_code], values[~is_code]
        if not (len(codes) and len(answers) and self.low <= answers[0] <= answers[-1] <= self.high):
            return False
        if name == self.name:
            return True
        stand_apart = bool(codes[0] < self.low - 1 or codes[-1] > self.high + 1)
        return 2 * (answers[-1] - answers[0]) > self.high - self.low and stand_apart


_remembered: dict[Hashable, ColumnAsRead] = {}  # the latest last


def _numbers(column: pd.Series) -> Array | None:
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else None


def _remember(name: Hashable, values: Array, labels: Mapping[Any, str]) -> None:
    codes = [code for code in labels if not isinstance(code, str) and is_non_answer(labels[code])]
    is_code = np.isin(values, codes)
    if is_code.any() and len(answers := values[~is_code & ~np.isnan(values)]):
        found = {code: labels[code] for code in codes}
        column = ColumnAsRead(name, found, float(answers.min()), float(answers.max()))
        key = name, column.low, column.high, *found.items()
        _remembered.pop(key, None)
        _remembered[key] = column
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.pop(next(iter(_remembered)), None)


def keep_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Call it on a frame that has just been read."""
    bare = pd.DataFrame(frame, copy=False)  # without the attrs, which each column would copy
    for name, labels in frame.attrs.get("value_labels", {}).items():
        if isinstance(bare[name].dtype, pd.CategoricalDtype):
            setattr(bare[name].dtype.categories, _ATTRIBUTE, labels)
        elif (values := _numbers(bare[name])) is not None:
            _remember(name, values, labels)
    return frame


def _as_numbers(labels: dict[Any, str]) -> dict[Any, str]:
    """pandas writes attrs to Parquet as JSON, whose keys are text."""
    if isinstance(next(iter(labels), 0), str):
        with suppress(ValueError):
            return {json.loads(code): label for code, label in labels.items()}
    return labels


def value_labels_of(frame: pd.DataFrame, in_attrs: Mapping[str, Any]) -> dict[str, dict[Any, str]]:
    """Under the columns' present names."""
    found = dict(in_attrs)
    for name, dtype in zip(map(str, frame.columns), frame.dtypes, strict=True):
        if labels := getattr(getattr(dtype, "categories", None), _ATTRIBUTE, None):
            found[name] = labels
        elif name in found and dtype.kind in "iuf":
            found[name] = _as_numbers(found[name])
    return found


def may_have_lost_labels(names: list[Hashable], attrs: Mapping[str, Any]) -> bool:
    """Whether some are remembered, and these attrs are gone or speak of other columns."""
    if not _remembered:
        return False
    return "value_labels" not in attrs or not attrs["value_labels"].keys() <= set(names)


def recall_non_answers(name: Hashable, column: pd.Series) -> ColumnAsRead | None:
    """The column that this one was read as, if that held codes for no answer."""
    known = list(_remembered.values())[::-1]
    if (values := _numbers(column)) is None:
        return None
    is_code = pd.Series(values, copy=False).isin({c for each in known for c in each.labels})
    if not is_code.any():
        return None
    others = values[~is_code & ~np.isnan(values)]
    ends = [others.min(), others.max()] if len(others) else []
    values = np.unique([*pd.unique(values[is_code]), *ends])
    ordered = sorted(known, key=lambda each: each.name != name)
    return next((each for each in ordered if each.matches(name, values)), None)

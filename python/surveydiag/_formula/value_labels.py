"""Value labels, and the codes behind them."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .._data.files.cells import spell
from .values import composed_label, distinct_values, is_categorical


def missing_option(name: object, codes: Iterable[Any]) -> str:
    """How Python and the command line are told that these values of a column are missing."""
    codes = list(codes)
    words = " ".join(shlex.quote(f"{name}={spell(code)}") for code in codes)
    return f"missing={{{name!r}: {codes}}} (--missing {words})"


def codes_by_label(labels: Mapping[Any, str]) -> dict[str, Any]:
    """The code of each label, and of its form "Town (2)", which tells twins apart."""
    known = {f"{label} ({spell(code)})": code for code, label in labels.items()}
    known |= {label: code for code, label in reversed(list(labels.items()))}
    return {composed_label(label): code for label, code in known.items()}


def level_codes(column: pd.Series, labels: Mapping[Any, str]) -> dict[Any, Any] | None:
    """The code of each level, if the column holds these labels."""
    if not labels or not is_categorical(column):
        return None
    known, levels = codes_by_label(labels), list(map(composed_label, distinct_values(column)))
    return {level: known[level] for level in levels} if known.keys() >= set(levels) else None


def as_labels(column: pd.Series, like: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """A column of the codes of `like`'s levels, as those levels. Any other value stays as it is."""
    levels = {code: level for level, code in (level_codes(like, labels) or {}).items()}
    if column.dtype.kind == "b":
        return column
    given = {value: value for value in distinct_values(column)}
    found = given | levels | {level: level for level in levels.values()}
    order = dict.fromkeys([*levels.values(), *map(found.get, given)])
    dtype = pd.CategoricalDtype(list(order), like.cat.ordered)
    return column.astype(object).map(found).astype(dtype)


def as_codes(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """The codes of a column of labels; any other column as it is."""
    if not (codes := level_codes(column, labels)):
        return column
    levels = column.astype("category").cat
    values = pd.Series([codes[composed_label(level)] for level in levels.categories])
    return pd.Series(values.array.take(levels.codes.to_numpy(), allow_fill=True), column.index)

"""The values of one factor on some rows: numbers, or codes of categories."""

from __future__ import annotations

import keyword
import unicodedata
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Labels, RowNamer, group_rows, labels, number_column, plain
from .._base.errors import SurveyError, listing
from .._data.files.stray_text import first_stray

PLACEHOLDER = "{m}"  # stands for an imputation's number in a variable's name


class CodeError(ValueError):
    """Why code cannot be run, and what to write. Whoever runs it adds which term it is."""


@dataclass(frozen=True)
class Numbers:
    columns: dict[str, Array]  # by their names in the model
    redundant: str | None = None  # the column to drop when an intercept spans it, as in splines
    kind: str = "number"  # or 'condition', or 'date' or 'duration', which are in days

    @property
    def holds(self) -> str:
        return "numbers" if self.kind == "condition" else f"{self.kind}s"

    def map(self, change: Callable[[Array], Array]) -> Numbers:
        return replace(self, columns={name: change(own) for name, own in self.columns.items()})


@dataclass(frozen=True)
class Coding:
    """The arguments of C()."""

    contrasts: Any = None
    levels: list[Any] | None = None
    spans_intercept: bool = True


@dataclass(frozen=True)
class Categories:
    raw: Labels
    declared: list[Any] | None = None  # the order of a categorical column's levels
    coding: Coding = field(default_factory=Coding)
    value_labels: dict[Any, str] = field(default_factory=dict)
    codes: dict[Any, Any] | None = None  # of the levels, where those are a file's value labels

    def map(self, change: Callable[[Array], Array]) -> Categories:
        return replace(self, raw=replace(self.raw, keys=change(self.raw.keys)))

    def encode(self, keep: Array | None) -> Coded:
        if self.raw.values is not None and self.raw.keys.dtype == np.int8:
            return _renumbered(self.raw.keys, self.raw.values, keep)
        codes, first, _ = group_rows([self.raw.keys], keep)
        missing = self.raw.missing_at(first)
        if missing.any():
            present = ~self.raw.missing_at()
            return self.encode(present if keep is None else keep & present)
        return Coded(codes, [plain(label) for label in self.raw.at(first)])


def _renumbered(keys: Array, values: Array, keep: Array | None) -> Coded:
    """Most categorical columns have a byte for each row, and bytes are quick to search and map."""
    content = (keys if keep is None else keys | (keep.astype(np.int8) - 1)).tobytes()
    present = [key for key in range(min(len(values), 128)) if key in content]
    table = np.full(256, -1, dtype=np.int8)
    table[present] = range(len(present))
    codes = np.frombuffer(content.translate(table.tobytes()), dtype=np.int8)
    return Coded(codes, [plain(label) for label in values[present]])


@dataclass(frozen=True)
class Coded:
    codes: Array  # -1 where a row is left out
    labels: list[Any]
    holds = "text"

    def map(self, change: Callable[[Array], Array]) -> Coded:
        return replace(self, codes=change(self.codes))


@dataclass(frozen=True)
class Observed:
    """What the rows used show of a categorical factor. Those of several batches add up."""

    labels: frozenset[Any]
    declared: list[Any] | None
    coding: Coding
    value_labels: dict[Any, str]
    codes: dict[Any, Any] | None = None
    holds = "text"

    def __add__(self, other: Observed) -> Observed:
        declared = None
        if self.declared is not None and other.declared is not None:
            # Batches agree on an order when one's levels stand in that order among the other's.
            shorter, longer = sorted((self.declared, other.declared), key=len)
            remaining = iter(longer)
            declared = longer if all(level in remaining for level in shorter) else None
        labels = self.labels | other.labels
        # Whole numbers are floats in a batch with a gap, as they would be in the whole column.
        if {int, float} <= {type(label) for label in (*self.labels, *other.labels)}:
            labels = frozenset(float(label) if type(label) is int else label for label in labels)
        codes = self.codes and other.codes and self.codes | other.codes
        return replace(self, labels=labels, declared=declared, codes=codes)

    def levels(self, name: str) -> list[Any]:
        order = self.coding.levels if self.coding.levels is not None else self.declared
        if order is None:
            try:
                return sorted(self.labels)
            except TypeError:
                return sorted(self.labels, key=lambda level: (isinstance(level, str), str(level)))
        unlisted = self.labels - set(order)
        if unlisted:
            raise SurveyError(
                f"{name} has values that its levels do not list: "
                f"{listing(sorted(map(repr, unlisted)))}. List them, or leave their rows out."
            )
        return [level for level in order if level in self.labels]


_NUMERIC_OBJECTS = ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty")


def is_categorical(series: pd.Series) -> bool:
    dtype = series.dtype
    if dtype == np.dtype(object):
        return pd.api.types.infer_dtype(series, skipna=True) not in _NUMERIC_OBJECTS
    return isinstance(dtype, pd.CategoricalDtype) or pd.api.types.is_string_dtype(dtype)


def refuse_stray_text(series: pd.Series, name: Hashable, name_row: RowNamer) -> None:
    if stray := first_stray(series):
        raise SurveyError(
            f"Column {name!r} is mostly numbers, but {name_row(stray[0])} has the text "
            f"{stray[1]!r}. Correct it or make it missing, or write C({written(name)}) if it is a "
            "factor."
        )


def shortened(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:200]}..."


def is_plain_name(text: str) -> bool:
    """Whether code can hold it without backticks. A pooled name such as income{m} counts too."""
    return text.replace(PLACEHOLDER, "m").isidentifier() and not keyword.iskeyword(text)


def written(name: Hashable) -> str:
    """A column's name as code must spell it."""
    text = str(name)
    return text if is_plain_name(text) else f"`{text}`"


def is_numeral(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lstrip("+-").replace(".", "", 1).isdecimal()


def distinct_values(series: pd.Series) -> list[Any]:
    """A Categorical's levels, or else the values that occur."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.categories.tolist()
    return [value for value in series.unique().tolist() if pd.isna(value) is not True]


def composed_label(value: Any) -> Any:
    """Text in Unicode's composed form, in which é is one character however it was typed."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _all_composed(values: Any) -> bool:
    return all(not isinstance(v, str) or unicodedata.is_normalized("NFC", v) for v in values)


def composed(series: pd.Series) -> pd.Series:
    """The column with its text in that form."""
    if not is_categorical(series) or _all_composed(distinct := distinct_values(series)):
        return series
    result = series.astype(object).map({value: composed_label(value) for value in distinct})
    if series.dtype != "category":
        return result
    levels = list(dict.fromkeys(map(composed_label, distinct)))
    return result.astype(pd.CategoricalDtype(levels, series.cat.ordered))


def categories(series: pd.Series, name: str, coding: Coding) -> Categories:
    raw = labels(series, name, None)
    if raw.values is not None and not _all_composed(raw.values):
        return categories(composed(series), name, coding)
    declared = series.cat.categories.tolist() if series.dtype.name == "category" else None
    return Categories(raw, declared, coding)


def numbers(series: Any, name: str, name_row: RowNamer) -> Array:
    return number_column(series, f"Column {name!r}", None, name_row)

"""A column as code sees it: as it is stored, as the codes behind its labels, or as dates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, RowNamer, by_position
from .._base.errors import SurveyError
from .._data.dates import TimeScale
from .._data.table import EXACT_INTEGERS, Table
from .code import Code
from .column_uses import Use, columns_used, computed_with
from .dates import OrderEvidence, UnclearDates, read_times
from .value_labels import as_codes, as_labels
from .values import is_categorical, refuse_stray_text


class DateOrderNeeded(SurveyError):
    """One batch cannot tell whether the day or the month comes first: all must be asked."""

    column: Hashable = None


def settle_order(evidence: OrderEvidence, name: Hashable, state: dict[Any, Any]) -> str:
    """The order of a column's dates. The code's state keeps it, or the doubt, for other rows."""
    known = state.get(("order", name))
    try:
        order = evidence.order(name, known)
    except UnclearDates as doubt:
        if not known:
            state["unclear", name] = str(doubt)
        raise
    state.setdefault(("order", name), order)
    return order


def widened(series: pd.Series) -> pd.Series:
    """Numbers as int64 or floats, and true or false as bool, or as pandas' boolean with gaps."""
    if series.dtype == np.dtype(object) and not is_categorical(series):
        held = pd.api.types.infer_dtype(series)
        whole = held == "integer" and series.dropna().abs().max() < 2**63
        wide = "boolean" if held == "boolean" else "Int64" if whole else float
        exact, series = series, series.mask(series.isna(), np.nan).astype(wide)
        if wide is float and held in ("integer", "decimal") and series.nunique() < exact.nunique():
            raise SurveyError(
                "A column has numbers that differ only beyond their 15th digit, where computing "
                "cannot tell them apart. Store them as text if they are labels, or else round them."
            )
    kind, native = series.dtype.kind, isinstance(series.dtype, np.dtype)
    if kind == "b":
        return series if native else series.astype("boolean" if series.hasnans else bool)
    if kind == "f":  # float32 stays, since 0.3 must be rounded as it was before they compare
        wanted = np.dtype(np.float32 if series.dtype.itemsize == 4 else float)
    elif kind in "iu" and series.dtype != np.int64:
        huge = series.dtype.itemsize == 8 and (series.abs() >= EXACT_INTEGERS).any()
        if huge:  # identifiers, which no float tells apart
            return series if native else series.astype("UInt64" if kind == "u" else "Int64")
        wanted = np.dtype(float if series.hasnans else np.int64)
    else:
        return series
    if series.dtype == wanted:
        return series
    gaps = {"na_value": np.nan} if wanted.kind == "f" else {}
    return pd.Series(series.to_numpy(wanted, **gaps), series.index, name=series.name, copy=False)


@dataclass
class Operand:
    whole: pd.Series
    name: Hashable
    rows: Array | None = None  # marks the rows wanted
    labels: Mapping[Any, str] = field(default_factory=dict)
    name_row: RowNamer = by_position
    state: dict[tuple[str, Hashable], Any] = field(default_factory=dict)  # of the code that uses it
    is_batch: bool = False

    @classmethod
    def of(cls, code: Code, name: Hashable, table: Table, rows: Array | None, role: str) -> Operand:
        # New rows for a prediction seldom bring the file's labels with them.
        if labels := table.value_labels.get(str(name)):
            code.state.setdefault(("labels", name), labels)
        labels = labels or code.state.get(("labels", name), {})
        if scale := table.time_scales.get(str(name)):
            code.state["scale", name] = scale
        is_batch = table.origin is not None
        # Without the frame's attrs, which pandas would copy in every operation.
        whole = pd.Series(table.column(name, role).array, copy=False)
        if table.value_labels.get(str(name)) and whole.dtype == "category":
            code.state.setdefault(("levels", name), whole.iloc[:0].copy())
        column = cls(whole, name, rows, labels, table.name_row, code.state, is_batch)
        is_new = ("levels", name) in code.state and whole.dtype != "category"
        if is_new and name in columns_used(code, Use.LEVEL) and name not in computed_with(code):
            return replace(column, whole=column.levels)
        return column

    @property
    def levels(self) -> pd.Series:
        """As the labels of the rows fitted, for which new rows may give the codes."""
        fitted = self.state.get(("levels", self.name))
        return self.whole if fitted is None else as_labels(self.whole, fitted, self.labels)

    def on_all_rows(self) -> Operand:
        return replace(self, rows=None)

    def _taken(self, series: pd.Series) -> pd.Series:
        if self.rows is not None:
            series = pd.Series(series.array[self.rows], copy=False)
        return widened(series.reset_index(drop=True)).rename(self.name)

    @cached_property
    def values(self) -> pd.Series:
        return self._taken(self.whole)

    @cached_property
    def codes(self) -> pd.Series:
        """As numbers, if labels or categories stand for numbers."""
        codes = as_codes(self.whole, self.labels)
        if codes.dtype == "category" and codes.cat.categories.dtype.kind in "biuf":
            numbers = codes.cat.categories.to_numpy()
            codes = pd.Series(pd.api.extensions.take(numbers, codes.cat.codes, allow_fill=True))
        return self.values if codes is self.whole else self._taken(codes)

    @property
    def date_order(self) -> str | None:
        return self.state.get(("order", self.name))

    def _order(self, evidence: OrderEvidence) -> str:
        if not evidence:
            return self.date_order or "DMY"
        if self.is_batch and self.date_order is None:
            error = DateOrderNeeded(
                f"Column {self.name!r} holds dates whose order one batch cannot show. Write "
                f"as_date({self.name}, 'DMY') or as_date({self.name}, 'MDY')."
            )
            error.column = self.name
            raise error
        return settle_order(evidence, self.name, self.state)

    @cached_property
    def times(self) -> pd.Series | None:
        """As dates or durations, if it holds them. All its rows help to tell day from month."""
        if doubt := self.state.get(("unclear", self.name)):
            raise UnclearDates(doubt)
        if self.whole.dtype.kind in "iuf" and (scale := self.state.get(("scale", self.name))):
            found = None if scale[0] == "time" else TimeScale(*scale).dates(self.whole)
        else:
            found = read_times(self.whole, self.name, self.name_row, self._order)
        return None if found is None else self._taken(found)

    @property
    def clear_times(self) -> pd.Series | None:
        """The same, but text that might as well be codes stays text."""
        try:
            return self.times
        except UnclearDates:
            if self.date_order:  # these are new rows for a model of dates
                raise
            return None

    @property
    def quantity(self) -> pd.Series:
        """As it is computed with: codes, dates or durations, or else text."""
        if self.codes.dtype.kind in "biuf":
            return self.codes
        if self.times is not None:
            return self.times
        return self.codes

    def refuse_stray_text(self) -> None:
        if is_categorical(self.whole):
            refuse_stray_text(self.whole, self.name, self.name_row)

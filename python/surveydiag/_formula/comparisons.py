"""Comparisons: of codes or labels, of dates, and unknown where a value is missing."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import plain
from .._base.errors import SurveyError, suggestion, warn
from .columns import Operand
from .dates import date_constant, duration_constant, in_days, is_date_text, kind_of, period_named
from .operators import gaps_in, holding_text, is_text, with_gaps
from .value_labels import codes_by_label, level_codes
from .values import CodeError, composed, composed_label, distinct_values, is_numeral, written

_MIRRORED = {
    **{operator.lt: operator.gt, operator.le: operator.ge, operator.eq: operator.eq},
    **{operator.gt: operator.lt, operator.ge: operator.le, operator.ne: operator.ne},
}
MOST_LISTED = 10_000_000
_MOST_EXAMINED = 1000


def _is_missing(value: Any) -> bool:
    return np.ndim(value) == 0 and bool(pd.isna(value))


def _single_precision_twin(value: Any) -> float | None:
    """What a decimal such as 0.3 has become if it was once stored as a float32, as in Stata."""
    if not isinstance(value, float) or value.is_integer() or not abs(value) < 1e30:
        return None
    return float(np.float32(value)) if float(f"{value:.6g}") == value else None


@dataclass(frozen=True)
class _Against:
    """Brings a column and some constants into one type, or refuses if every row would fail."""

    column: Operand
    constants: list[Any]
    test: Callable[..., Any]
    where: str

    @property
    def ordered(self) -> bool:
        return self.test not in (operator.eq, operator.ne)

    def refusal(self, other: str, reason: str) -> SurveyError:
        return SurveyError(f"{self.where} compares {self.column.name!r} with {other}, {reason}")

    def matched(self) -> tuple[pd.Series, list[Any]]:
        column, values = self.column, self.column.values
        timely = [kind_of(each) or is_date_text(each) for each in self.constants]
        if values.dtype.kind in "biuf":
            if all(timely) and column.times is not None:
                return self._as_times(column.times)
            return self._as_codes() if column.labels else self._as_numbers(values, self.constants)
        as_levels = values.dtype == "category" and (values.cat.ordered or not self.ordered)
        if as_levels and set(self.constants) <= set(values.cat.categories):
            return composed(values), self.constants
        if level_codes(column.whole, column.labels):
            return self._as_codes()
        textual = is_text(values) and all(isinstance(each, str) for each in self.constants)
        # Text such as '11-10-21' may well be a code, and equals itself either way.
        dated = all(timely) and all(re.search(r"\d{4}", str(each)) for each in self.constants)
        if (self.ordered or dated or not textual) and column.times is not None:
            return self._as_times(column.times)
        if self.ordered and any(timely) and values.notna().any():
            raise self.refusal(
                "a date",
                f"but {holding_text(values)}. If those are dates, give their order, as in "
                f"as_date({written(column.name)}, 'DMY').",
            )
        if any(isinstance(each, Real) for each in self.constants):
            return self._as_numbers(column.codes, self.constants)
        return self._as_text(values)

    def _as_numbers(self, values: pd.Series, constants: list[Any]) -> tuple[pd.Series, list[Any]]:
        # A batch in which the column is empty cannot show its type.
        mismatched = is_text(values) or not all(isinstance(each, Real) for each in constants)
        if mismatched and values.isna().all():
            return pd.Series(np.nan, values.index), [0] * len(constants)
        if is_text(values):
            self.column.refuse_stray_text()
            example = next(iter(values.dropna()))
            reason = f"but it holds text such as {example!r}. Compare it with a label in quotes."
            raise self.refusal("a number", reason)
        if any(kind_of(each) or is_date_text(each) for each in constants):
            raise self.refusal("a date or duration", "but it holds numbers. Give one in its units.")
        if any(isinstance(each, str) for each in constants):
            raise self.refusal("text", "but it holds numbers. Drop the quotes.")
        if values.dtype == np.float32:
            constants = [float(np.float32(c)) if isinstance(c, float) else c for c in constants]
            return values.astype(float), constants
        for constant in constants[:100] if values.dtype.kind == "f" else ():
            twin = _single_precision_twin(constant)
            if twin is not None and twin != constant and (same := values == twin).any():
                values = values.mask(same, constant)
        return values, constants

    def _as_codes(self) -> tuple[pd.Series, list[Any]]:
        labels, codes = self.column.labels, self.column.codes
        known = codes_by_label(labels)
        constants = [known.get(c, c) if isinstance(c, str) else c for c in self.constants]
        for text in (each for each in self.constants if isinstance(each, str)):
            if text not in known and text not in labels:
                advice = suggestion(text, labels.values())
                advice = "Write a code without quotes." if is_numeral(text) else advice
                raise self.refusal(repr(text), f"which is none of its labels. {advice}")
            twins = [code for code, label in labels.items() if label == text]
            if len(twins) > 1 and codes[codes.isin(twins)].nunique() > 1:
                raise self.refusal(repr(text), f"which labels the codes {twins}. Use the codes.")
        if is_text(codes) and all(isinstance(each, str) for each in constants):
            return codes, constants
        return self._as_numbers(codes, constants)

    def _as_text(self, values: pd.Series) -> tuple[pd.Series, list[Any]]:
        typed = [each for each in distinct_values(values) if isinstance(each, str)]
        if (present := list(map(composed_label, typed))) != typed:
            values = composed(values)
        by_folded = {label.strip().casefold(): label for label in present}
        codes, exact, constants = codes_by_label(self.column.labels), set(present), []
        for text in self.constants:
            if isinstance(text, str) and text not in exact and text not in self.column.labels:
                if near := by_folded.get(text.strip().casefold()):
                    reason = f"but its label is {near!r}. Match the label's capitals and spaces."
                    raise self.refusal(repr(text), reason)
                text = codes.get(text, text)  # the label of a text code
            constants.append(text)
        texts = [*present, *constants]
        numerals = self.ordered and all(map(is_numeral, texts))
        if numerals and sorted(texts) != sorted(sorted(texts), key=float):
            raise self.refusal(
                repr(constants[0]),
                "but they are text, in which '10' comes before '9'. Write "
                f"{written(self.column.name)}.astype(float), and a number without quotes.",
            )
        return values, constants

    def _as_times(self, times: pd.Series) -> tuple[pd.Series, list[Any]]:
        if kind_of(times) == "duration":
            if any(map(is_numeral, self.constants)):
                raise self.refusal("text", "but it is a duration. Give a number of days.")
            return times, list(map(duration_constant, self.constants))
        if not all(isinstance(each, str) or kind_of(each) == "date" for each in self.constants):
            advice = f"Write a date in quotes, as '2023-07-01', or use {self.column.name}.dt.year."
            raise self.refusal("a number", f"but it holds dates. {advice}")
        dates = [date_constant(each, self.column.date_order) for each in self.constants]
        if any(date.tz for date in dates):
            return (times if times.dt.tz else times.dt.tz_localize("UTC")), dates
        times = times.dt.tz_localize(None)
        for text, date in zip(self.constants, dates, strict=True):
            if (period := period_named(text)) and self.test not in (operator.ge, operator.lt):
                matters = times.between(date + pd.Timedelta(days=1), period.end_time).any()
                if matters and ("warned", text) not in self.column.state:
                    self.column.state["warned", text] = True
                    warn(f"In {self.where}, {text!r} is just {date:%Y-%m-%d}. Write the day meant.")
        # A date without a time stands for its whole day, so <= includes that afternoon.
        whole_days = not any(re.search(r"\d:\d", str(each)) for each in self.constants)
        return (times.dt.normalize() if whole_days else times), dates


def _two_columns(left: Operand, right: Operand, where: str) -> tuple[pd.Series, pd.Series]:
    if left.values.dtype == "category" and left.values.dtype == right.values.dtype:
        return left.values, right.values
    first, second = left.quantity, right.quantity
    if left.times is not None and right.times is not None:
        first, second = left.times, right.times
    if first.isna().all() or second.isna().all():
        return (pd.Series(np.nan, first.index),) * 2
    kinds = [kind_of(each) or ("text" if is_text(each) else "number") for each in (first, second)]
    if sorted(kinds) == ["duration", "number"]:
        return (in_days(first), second) if kind_of(first) else (first, in_days(second))
    if kinds == ["text", "text"] or (
        is_text(left.values) and is_text(right.values) and "text" in kinds
    ):
        return composed(left.values).astype(object), composed(right.values).astype(object)
    if kinds[0] != kinds[1]:
        raise SurveyError(
            f"{where} compares {left.name!r} ({kinds[0]}) with {right.name!r} ({kinds[1]}). Give "
            "them one type."
        )
    return first, second


def _constants(values: Any) -> list[Any]:
    return [composed_label(plain(value)) for value in values]


def compare(test: Callable[..., Any], left: Any, right: Any, where: str) -> Any:
    """`test` is one of the six comparisons. A side that has a value in each row is an Operand."""
    if not isinstance(left, Operand):
        if not isinstance(right, Operand):
            return test(left, right)
        test, left, right = _MIRRORED[test], right, left
    if left is right and test in (operator.eq, operator.ne):  # DataFrame.query's test for a gap
        return test(left.values.notna(), True)
    if isinstance(right, Operand):
        values, other = _two_columns(left, right, where)
    elif _is_missing(right):
        name = written(left.name)
        raise CodeError(f"nothing equals a missing value. Write {name}.isna() or {name}.notna().")
    elif np.ndim(right):
        raise CodeError("a list has no order to compare with. Write x in [1, 2].")
    else:
        values, (other,) = _Against(left, _constants([right]), test, where).matched()
    result = test(values, other)
    known = result if result.dtype == bool else result.fillna(False).astype(bool)
    return with_gaps(known.rename(None), gaps_in(values, other))


def _needs_no_change(column: Operand, listed: list[Any], where: str) -> bool:
    """Whether a long list, as of identifiers, begins with values of the column's own kind."""
    if pd.isna(listed).any():
        return False
    first = _constants(listed[:_MOST_EXAMINED])
    values, matched = _Against(column, first, operator.eq, where).matched()
    return values is column.values and matched == first


def membership(column: Any, listed: Any, where: str, keep_gaps: bool) -> Any:
    """Whether each value is listed. A missing one is not, unless `keep_gaps` leaves it unknown."""
    if not isinstance(column, Operand):
        if not isinstance(listed, Operand):
            return column in listed
        column, listed = listed, column  # as in 'a' in g
    if isinstance(listed, Operand):
        values, constants = _two_columns(column, listed, where)
        constants = constants.dropna()
    else:
        listed = [listed] if isinstance(listed, str) or not np.iterable(listed) else listed
        if isinstance(listed, range) and len(listed) > MOST_LISTED:
            raise CodeError(f"its range is above the limit of {MOST_LISTED:,} values. Use < and >.")
        if len(listed := list(listed)) > _MOST_EXAMINED and _needs_no_change(column, listed, where):
            return with_gaps(
                column.values.isin(listed), gaps_in(column.values) if keep_gaps else None
            )
        given = _constants(listed)
        constants = [value for value in given if not _is_missing(value)]
        values = column.values
        if constants:
            values, constants = _Against(column, constants, operator.eq, where).matched()
        if len(constants) < len(given):
            return values.isin(constants).astype(bool) | values.isna()
    return with_gaps(values.isin(constants).astype(bool), gaps_in(values) if keep_gaps else None)

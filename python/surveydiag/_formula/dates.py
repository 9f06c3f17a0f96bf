"""Dates and durations, in whatever type a column holds them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import RowNamer, by_position
from .._base.errors import SurveyError, warn
from .._data.files.cells import spell
from .values import CodeError, written

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_ZONE = r"(?:z|utc|[+-]\d\d(?::?\d\d)?)"
_CLOCK = rf"(?:(?:t|:|,? +)\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?{_ZONE}?)?"
_YEAR_FIRST = r"\d{4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d?"
_YEAR_LAST = (
    r"\d\d?(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)\d{4}|\d\d?/\d\d?/\d\d|\d\d(?:\.\d\d\.|-\d\d-)\d\d"
)
_NAMED = rf"\d\d?[- ]?{_MONTH}[- ]?(?:\d\d)?\d\d|{_MONTH}\.? \d\d?,? \d{{4}}"
_DATE = rf"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED}){_CLOCK}"
_YEAR_OR_MONTH = rf"\d{{4}}(?:-\d\d)?|{_MONTH} \d{{4}}"
_DURATION = r"-?\d+:[0-5]\d:[0-5]\d(?:\.\d+)?|-?\d+ days?,? \+?\d\d?:\d\d:\d\d(?:\.\d+)?"
_EITHER = re.compile(f"{_DATE}|{_DURATION}")
# Three numbers that a calendar could hold. Codes such as 0101.21.00 have just the shape of a date.
_D, _M = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])"
_Y = r"(?:(?:1[5-9]|2[01])?\d\d|0001|9999)"
_IN_CALENDAR = re.compile(rf"(?:{_Y}\D+{_M}\D+{_D}|(?:{_D}\D+{_M}|{_M}\D+{_D})\D+{_Y})(?:\D|$)")
_ALL_NUMBERS = re.compile(r"\d+[-/.] ?\d+[-/.] ?\d+")
_THREE_PARTS = r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d(?:\d\d)?)"
_REORDERED = {"DMY": r"\3-\2-\1", "MDY": r"\3-\1-\2", "YMD": r"\1-\2-\3"}
_DAY = np.timedelta64(1, "D")
TICK = 1 / 86_400e6  # a microsecond in days: `from_days` rounds to it


def _text_of(value: Any) -> str:
    value = pd.Timedelta(value) if isinstance(value, datetime.timedelta) else value
    return spell(value).strip().lower()


def _texts_of(distinct: Sequence[Any]) -> pd.Series:
    if pd.api.types.infer_dtype(distinct) == "string":  # timestamps may all differ
        return pd.Series(distinct, dtype=str).str.strip().str.lower()
    return pd.Series(list(map(_text_of, distinct)), dtype=str)


def _is_impossible(text: str) -> bool:
    return bool(_ALL_NUMBERS.fullmatch(text) and not _IN_CALENDAR.match(text))


def looks_temporal(distinct: Sequence[Any]) -> bool:
    """Whether most of a column's first different values are dates or durations."""
    first = [value for value in distinct[:50] if _text_of(value)]
    texts = [_text_of(value) for value in first if not kind_of(value)]
    others = sum(not _EITHER.fullmatch(text) or _is_impossible(text) for text in texts)
    return 2 * others < len(first)


class UnclearDates(SurveyError):
    """Text that may be dates, or codes. It cannot be computed with, but it can be a factor."""


@dataclass(frozen=True)
class OrderEvidence:
    """A date of each kind among those that end in their year. Those of batches add up."""

    day_first: str = ""
    month_first: str = ""
    either: str = ""
    short_year: str = ""  # two digits, which could well be of the last century
    impossible: str = ""  # in any order, and with nothing but its shape to suggest a date

    @classmethod
    def of(cls, distinct: Sequence[Any]) -> OrderEvidence:
        texts = _texts_of(distinct)
        texts = texts[texts.str.match(_THREE_PARTS)]
        first, second, year = texts.str.extract(_THREE_PARTS).astype(int).to_numpy().T
        clear = ~(texts.str.contains("-").to_numpy(bool) & (year < 100))  # 23-07-05 may be Y-M-D
        marks = (
            clear & (first > 12) & (first < 32) & (second <= 12),
            clear & (second > 12) & (second < 32) & (first <= 12),
            ~clear | ((first != second) & (first <= 12) & (second <= 12)),
            (year >= 40) & (year < 69),
            (year < 100) & ~texts.str.match(_IN_CALENDAR.pattern).to_numpy(bool),
        )
        return cls(*(next(iter(texts[mark]), "") for mark in marks))

    def __add__(self, other: OrderEvidence) -> OrderEvidence:
        return OrderEvidence(*(mine or vars(other)[kind] for kind, mine in vars(self).items()))

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def order(self, name: object, known: str | None = None) -> str:
        """'DMY' or 'MDY'. `known` is the order of the rows fitted, which new rows follow."""
        if self.impossible and not known:
            raise UnclearDates(
                f"Column {name!r} looks like dates, but {self.impossible!r} is not one. If it "
                f"holds dates, correct that value; C({written(name)}) is a factor."
            )
        if self.day_first and self.month_first:
            has_years = re.search(r"\d{4}", f"{self.day_first} {self.month_first}")
            raise (SurveyError if has_years else UnclearDates)(
                f"Column {name!r} mixes dates with the day first ({self.day_first!r}) and with the "
                f"month first ({self.month_first!r}). Write them one way."
            )
        if self.either and not (self.day_first or self.month_first or known):
            self._doubt_order(name)
        if self.short_year and not known:
            warn(
                f"Column {name!r} has years of two digits, which are read as 1969 to 2068, so "
                f"{self.short_year!r} is in this century. If it is not, write the years in full."
            )
        if self.day_first or self.month_first:
            return "DMY" if self.day_first else "MDY"
        return known or "DMY"

    def _doubt_order(self, name: object) -> None:
        remedy = (
            f"Write as_date({written(name)}, 'DMY') for the day first, or "
            f"as_date({written(name)}, 'MDY') for the month first; C({written(name)}) is a factor."
        )
        problem = f"Column {name!r} holds dates such as {self.either!r}, and none shows its order"
        if "." not in self.either[:3]:
            raise UnclearDates(f"{problem}: the day and the month are ambiguous. {remedy}")
        warn(f"{problem}. As they have dots, the day is taken to come before the month. {remedy}")


def _parse_dates(texts: pd.Series, order: str) -> pd.Series:
    texts = texts.str.replace(_THREE_PARTS, _REORDERED[order], regex=True)
    for pattern, replacement in (
        (r"^(69|[7-9]\d)-(\d)", r"19\1-\2"),
        (r"^(\d\d)-(\d)", r"20\1-\2"),
        (r"^(\d\d?[- ]?[a-z]+[- ]?\d+):", r"\1 "),  # as SAS writes 05JUL2023:14:30:00
    ):
        texts = texts.str.replace(pattern, replacement, regex=True)
    texts = texts.str.upper()
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    # The slow reader would take 2023-13-01 for 13 January, so it gets no such date.
    rest = dates.isna() & texts.str.contains("[A-Z]{2}", na=False)
    rest &= ~texts.str.match(r"\d{4}\D(?:1[3-9]|[2-9]\d)", na=False)
    if rest.any():
        slow = pd.to_datetime(texts[rest], format="mixed", errors="coerce", utc=True)
        dates = pd.concat([dates[~rest].dt.as_unit("us"), slow.dt.as_unit("us")]).sort_index()
    return dates.dt.tz_localize(None)


def _from_distinct(
    column: pd.Series,
    name: object,
    name_row: RowNamer,
    order_of: Callable[[OrderEvidence], str],
    stated: bool = False,
) -> pd.Series | None:
    """A column of text or objects as times, each different value being read once."""
    keys, distinct = pd.factorize(column)
    if not (stated or looks_temporal(distinct)):
        return None
    texts = _texts_of(distinct)
    is_duration = texts.str.fullmatch(_DURATION)
    if 2 * is_duration.sum() > len(texts):
        kind, times = "durations", pd.to_timedelta(texts.where(is_duration), errors="coerce")
    else:
        known = texts.where(texts.str.fullmatch(rf"{_DATE}|\d{{8}}" if stated else _DATE))
        kind, times = "dates", _parse_dates(known, order_of(OrderEvidence.of(distinct)))
    for bad in np.flatnonzero(times.isna() & (texts != ""))[:1]:
        raise SurveyError(
            f"Column {name!r} is mostly {kind}, but {name_row(int(np.argmax(keys == bad)))} has "
            f"{distinct[bad]!r}, which is not one. Correct it or make it missing, or write "
            f"C({written(name)}) if the column is a factor."
        )
    return pd.Series(times.array.take(keys, allow_fill=True))


def read_times(
    column: pd.Series, name: object, name_row: RowNamer, order_of: Callable[[OrderEvidence], str]
) -> pd.Series | None:
    """The column as datetime64 or timedelta64, or None if it holds neither dates nor durations."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind in "mM":
        is_arrow = isinstance(column.dtype, pd.ArrowDtype)
        return (
            column.array.__arrow_array__().to_pandas(date_as_object=False) if is_arrow else column
        )
    if column.dtype.kind in "biufc":
        return None
    return _from_distinct(column, name, name_row, order_of)


def as_date(x: pd.Series, order: str) -> pd.Series:
    """Dates from text whose order is stated, for use in a formula or a subpopulation."""
    if str(order).upper() not in _REORDERED:
        raise CodeError(f"as_date takes the order 'DMY', 'MDY' or 'YMD', not {order!r}.")
    if x.dtype.kind == "M":
        return x
    return _from_distinct(x, x.name, by_position, lambda _: order.upper(), stated=True)


def kind_of(value: Any) -> str | None:
    """'date' or 'duration', for a column or a single value that is one."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "M" or isinstance(value, datetime.date):
        return "date"
    return "duration" if kind == "m" or isinstance(value, datetime.timedelta) else None


def is_date_text(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(_DATE, value.strip().lower()))


def period_named(value: Any) -> pd.Period | None:
    """The year or month of a text such as '2023', '2023-07' or 'July 2023'."""
    named = isinstance(value, str) and re.fullmatch(_YEAR_OR_MONTH, value.lower())
    return pd.Period(value) if named else None


def duration_constant(value: Any) -> pd.Timedelta:
    """A duration that the code gives: a number of days, '36 hours' or '1:30'."""
    if isinstance(value, str):
        return pd.Timedelta(re.sub(r"^\d+:\d\d$", r"\g<0>:00", value))
    return pd.Timedelta(value if kind_of(value) else duration_of(value))


def date_constant(value: Any, order: str | None = None) -> pd.Timestamp:
    """A date that the code gives. `order` is that of the column which it is compared with."""
    if kind_of(value) == "date" or period_named(value) or re.fullmatch(r"\d{8}", value):
        return pd.Timestamp(value)
    evidence = OrderEvidence.of([value])
    if is_date_text(value) and (order or not evidence.either):
        text = pd.Series([_text_of(value)], dtype=str)
        if (date := _parse_dates(text, evidence.order(value, order or "DMY"))[0]) is not pd.NaT:
            return date.tz_localize("UTC") if re.search(rf":\d\d.*{_ZONE}$", text[0]) else date
    raise CodeError(f"{value!r} is not clearly a date. Write a date as '2023-07-01'.")


def in_days(value: Any) -> Any:
    """A duration's length, or a date's distance from 1 January 1970, in days."""
    if not isinstance(value, pd.Series):
        days = in_days(pd.Series(pd.Timestamp(value) if type(value) is datetime.date else value))
        return days.to_numpy() if np.ndim(value) else float(days.iloc[0])
    if isinstance(value.dtype, pd.DatetimeTZDtype):
        value = value.dt.tz_convert(None)
    times = value.to_numpy()
    elapsed = times - np.datetime64(0, "D") if times.dtype.kind == "M" else times
    return pd.Series(elapsed / _DAY, value.index)


def from_days(days: Any, kind: str | None) -> Any:
    """Numbers as the dates or durations that they count; anything else as it is."""
    if kind is None or np.asarray(days).dtype.kind not in "iuf":
        return days
    return duration_of(days) + np.datetime64(0, "D") if kind == "date" else duration_of(days)


def duration_of(days: Any) -> Any:
    return np.round(np.asarray(days, dtype=float) * 86_400e6).astype("timedelta64[us]")[()]

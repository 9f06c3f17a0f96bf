"""R's .rds and .RData files, through the parser of rdata."""

from __future__ import annotations

import re
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import SurveyError, listing, require
from ..dates import TimeScale
from .failures import damaged
from .file import File
from .labels import labels_by_code
from .names import fold, tidy
from .options import Options, option
from .reader import RawColumn, WholeReader
from .size import check_whole

_ORIGIN = "1970-01-01"
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
# The bits with which R marks the encoding of a string.
_LATIN_1, _UTF_8 = 1 << 2, 1 << 3
_CUT_SHORT = "buffer size|invalid literal|convert string"


class _Rank(IntEnum):
    """Which of a file's data frames is meant, if `member` names none. The first is preferred."""

    OWN = 0
    IN_LIST = 1
    IN_OBJECT = 2  # such as a fitted model's rows, or a design's table of PSUs


class _Frame(NamedTuple):
    name: str
    node: Any
    rank: _Rank
    is_of_design: bool = False


class _Column(NamedTuple):
    name: str
    vector: Any
    part: slice  # of the vector, which for a matrix holds several columns


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values in one of R's pair lists."""
    while node is not None and node.info.type.name == "LIST":
        name = _resolved(node.tag).value.value.decode(errors="replace") if node.tag else ""
        yield name, _resolved(node.value[0])
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


class RReader(WholeReader[list[_Column]]):
    """One data frame of an R file. Labels that haven or labelled left on it are kept."""

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self.headers = [column.name for column in self.content]
        for position, column in enumerate(self.content):
            about = _attributes(column.vector)
            self.variable_labels[position] = tidy("".join(self._words(about.get("label"))[:1]))
            if (codes := about.get("labels")) and "levels" not in about:
                is_text = codes.info.type.name == "STR"
                values = self._words(codes) if is_text else np.ma.array(codes.value).tolist()
                labels = dict(zip(values, self._names(codes), strict=False))
                self.value_labels[position] = labels_by_code(labels, is_text)

    def load(self) -> list[_Column]:
        parsed = self._parse()
        self.declared_encoding = parsed.extra.encoding
        frames = {frame.name: frame for frame in self._frames("", parsed.object, _Rank.OWN)}
        self.members = list(frames)
        if not frames:
            raise SurveyError(
                f"{self.file.name} holds no data frame. In R, save one: "
                "saveRDS(as.data.frame(x), 'x.rds')."
            )
        named = [name for name in frames if fold(name) in map(fold, self.options.member)]
        first = min(frame.rank for frame in frames.values())
        chosen = named or [name for name in frames if frames[name].rank == first]
        if len(chosen) > 1:
            raise SurveyError(
                f"{self.file.name} holds the data frames {listing(chosen, most=20)}. Choose one, "
                f"as in {option('member', chosen[0])}."
            )
        if not named:
            self._note_choice(frames[chosen[0]], frames.values())
        return list(self._columns("", frames[chosen[0]].node))

    def _note_choice(self, chosen: _Frame, frames: Iterable[_Frame]) -> None:
        confirm = option("member", chosen.name)
        others = (frame for frame in frames if frame is not chosen and not frame.is_of_design)
        listed = [frame.name for frame in others if frame.rank == _Rank.IN_LIST]
        if chosen.is_of_design:
            self.warnings["choice"] = (
                f"{self.file.name} holds a design of R's survey package, of which only the data "
                "were read. Its weights, strata, replicates and calibration were not, and R's "
                f"subset() may have removed rows that the design needs. Confirm with {confirm}."
            )
        elif listed:
            self.warnings["choice"] = (
                f"Of the data frames in {self.file.name}, {chosen.name} was read and not "
                f"{listing(listed)}. Confirm that with {confirm}, or name another."
            )

    def _parse(self) -> Any:
        library = require("rdata.parser", "io", "Reading an R file")
        check_whole(self, self.file.size)
        data = self.file.start(-1)
        try:
            with warnings.catch_warnings(action="ignore"):
                return library.parse_data(data)
        except MemoryError:
            raise
        except Exception as error:
            # The parser has no error of its own. These are how it fails on running out of bytes.
            if isinstance(error, IndexError) or re.search(_CUT_SHORT, str(error)):
                raise damaged(self.file.name, "an R object in it is incomplete") from error
            raise SurveyError(
                f"{self.file.name} holds a kind of R object that cannot be read here, such as a "
                "fitted model or a function. In R, save the data frame by itself: "
                "saveRDS(x, 'x.rds', version = 2)."
            ) from error

    def _frames(self, name: str, node: Any, rank: _Rank) -> Iterator[_Frame]:
        """The data frames in a workspace or a list, named as R would reach them."""
        kind = node.info.type.name
        if kind not in ("LIST", "VEC"):
            return
        classes = self._words(_attributes(node).get("class"))
        if "data.frame" in classes:
            yield _Frame(name, node, rank)
            return
        items = list(_pairs(node) if kind == "LIST" else self._items(node))
        is_design = kind == "VEC" and {"prob", "repweights"}.intersection(dict(items))
        inner = _Rank.IN_OBJECT if classes else _Rank.IN_LIST if name else _Rank.OWN
        for key, item in items:
            path = f"{name}${key}" if name else key
            if is_design and key == "variables":
                for frame in self._frames(path, item, max(rank, _Rank.IN_LIST)):
                    yield frame._replace(is_of_design=True)
            else:
                yield from self._frames(path, item, max(rank, inner))

    def _items(self, node: Any) -> Iterator[tuple[str, Any]]:
        names = self._names(node) or [""] * len(node.value)
        for number, (name, item) in enumerate(zip(names, node.value, strict=False), 1):
            yield tidy(name) or str(number), _resolved(item)

    def _columns(self, prefix: str, frame: Any) -> Iterator[_Column]:
        row_names = _attributes(frame)["row.names"].value
        # R stores the row names 1 to n as the pair NA, -n.
        is_compact = len(row_names) == 2 and row_names[0] is np.ma.masked
        self.row_count = count = abs(int(row_names[1])) if is_compact else len(row_names)
        for name, vector in self._items(frame):
            about = _attributes(vector)
            if "row.names" in about:
                yield from self._columns(f"{prefix}{name}.", vector)
            elif "dim" in about and len(vector.value) > count > 0:
                for i in range(len(vector.value) // count):
                    part = slice(i * count, (i + 1) * count)
                    yield _Column(f"{prefix}{name}.{i + 1}", vector, part)
            else:
                yield _Column(prefix + name, vector, slice(None))

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        if self.row_count:
            yield list(map(self._values, positions))

    def _values(self, position: int) -> RawColumn:
        column = self.content[position]
        kind, about = column.vector.info.type.name, _attributes(column.vector)
        classes, stored = self._words(about.get("class")), column.vector.value
        if kind == "STR":
            words = self._words(column.vector)[column.part]
            gone = set(self._words(about.get("na_values")))
            return pa.array(["" if word in gone else word for word in words], pa.string())
        if kind not in ("LGL", "INT", "REAL"):
            self.warnings[f"list in {column.name}"] = (
                f"Column {column.name!r} of {self.file.name} is not a vector of numbers or text, "
                "so it was read as missing. Convert it in R, or leave it out of the columns."
            )
            return pa.nulls(int(self.row_count))
        values, is_missing = np.ma.getdata(stored), np.ma.getmaskarray(stored)
        values, is_missing = values[column.part], is_missing[column.part]
        if "factor" in classes:
            # Levels that differ only in padding or in Unicode form are one, and NA is none.
            levels = [tidy(level) or None for level in self._words(about["levels"])]
            recoded, distinct = pd.factorize(np.array([None, *levels], object))
            codes = recoded[np.where(is_missing, 0, values)]
            return pd.Series(pd.Categorical.from_codes(codes, list(distinct), "ordered" in classes))
        if "integer64" in classes:
            values = values.view(np.int64)
            return pa.array(values, mask=values == np.iinfo(np.int64).min)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
            is_missing = is_missing | (values != values) | _declared_missing(values, about)
        if {"Date", "POSIXct", "difftime"}.intersection(classes):
            times = self._times(pd.Series(np.where(is_missing, np.nan, values)), about)
            self.note_impossible_dates(position, times.isna().to_numpy() & ~is_missing)
            return times
        return pa.array(values.astype(np.int64) if kind == "INT" else values, mask=is_missing)

    def _times(self, counts: pd.Series, about: dict[str, Any]) -> pd.Series:
        classes = self._words(about["class"])
        if "Date" in classes:
            return TimeScale("date", _ORIGIN, "D").dates(counts).dt.date
        if "difftime" in classes:
            scale = TimeScale("time", _ORIGIN, "s", _SECONDS[self._words(about["units"])[0]])
            return scale.dates(counts) - np.datetime64(_ORIGIN)
        moments = TimeScale("datetime", _ORIGIN, "s").dates(counts)
        return _in_zone(moments, "".join(self._words(about.get("tzone"))[:1]))

    def _names(self, node: Any) -> list[str]:
        return self._words(_attributes(node).get("names"))

    def _words(self, node: Any) -> list[str]:
        """A character vector, with "" for NA. Anything else has no words."""
        is_text = node is not None and node.info.type.name == "STR"
        return list(map(self._word, node.value)) if is_text else []

    def _word(self, node: Any) -> str:
        text, marks = node.value or b"", node.info.gp
        if text.isascii() or marks & _UTF_8:
            return text.decode(errors="replace")
        return text.decode("cp1252", "replace") if marks & _LATIN_1 else self.decode(text)


def _declared_missing(values: np.ndarray, about: dict[str, Any]) -> np.ndarray:
    """SPSS's user-missing values, where haven kept them."""
    declared = np.isin(values, about["na_values"].value if "na_values" in about else [])
    if "na_range" in about:
        low, high = about["na_range"].value
        declared |= (low <= values) & (values <= high)
    return declared


def _in_zone(moments: pd.Series, zone: str) -> pd.Series:
    """The times on the clock of their own zone, as R prints them; without one, in UTC."""
    with suppress(KeyError, ValueError, OverflowError):
        return moments.dt.tz_localize("UTC").dt.tz_convert(zone or "UTC").dt.tz_localize(None)
    return moments

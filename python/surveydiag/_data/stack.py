"""Which round of a survey each row of stacked files is from, as a design needs to know."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array

_ROWS_IN_CHECKSUM = 200
_COLUMNS_CONSULTED = 3
_FEWEST_MATCHES = 5


def _sampled(count: int) -> Array:
    return np.linspace(0, count - 1, min(_ROWS_IN_CHECKSUM, count)).astype(int)


def _hashes(column: pd.Series, rows: Array) -> Array:
    """A byte for each of these rows."""
    return pd.util.hash_array(column.iloc[rows].astype(str).to_numpy(object)).astype(np.uint8)


def _checksum(column: pd.Series) -> str:
    return _hashes(column, _sampled(len(column))).tobytes().hex()


@dataclass(frozen=True)
class Stack:
    """Files one below another. Unless `is_known`, each is a round only if the user says so."""

    round_of: dict[str, str]  # by the file's name, in the order of the rows
    is_known: bool  # from a column such as the year, or from the names
    # In a frame: each file's number of rows, and a way to see that a column is still as read.
    sizes: list[int] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    # For columns such as the year, the value in each round. They outlast any filter or sort.
    markers: dict[str, list[str]] = field(default_factory=dict)

    @property
    def rounds(self) -> list[str]:
        return list(dict.fromkeys(self.round_of.values()))

    @property
    def has_rounds(self) -> bool:
        return self.is_known and len(self.rounds) > 1

    def column(self, rounds: list[str], sizes: list[int]) -> pd.Series:
        """A factor of these rounds, each repeated for its rows."""
        return pd.Series(pd.Categorical(rounds, self.rounds).repeat(sizes))

    def place_of(self, file: str | None) -> int:
        """That of a file's round among the rounds."""
        return self._places[self.round_of[str(file)]]

    @cached_property
    def _places(self) -> dict[str, int]:
        """Each batch asks for one, and there may be as many rounds as files."""
        return {name: place for place, name in enumerate(self.rounds)}

    def _as_read(self) -> Array:
        """The place of each row's round."""
        return self.column(list(self.round_of.values()), self.sizes).cat.codes.to_numpy()

    def _find_markers(self, frame: pd.DataFrame) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        ends = zip(self.round_of.values(), np.cumsum(self.sizes), self.sizes, strict=True)
        spans = {name: (end - size, end - 1) for name, end, size in ends if size}
        if len(spans) < max(len(self.rounds), 2):
            return found
        firsts, lasts = np.array([spans[name] for name in self.rounds]).T
        for name, column in frame.items():
            values = column.array.take(firsts)
            if (
                len(found) < _COLUMNS_CONSULTED
                and values.equals(column.array.take(lasts))
                and len(set(texts := list(map(str, values)))) == len(texts)
                and column.array.equals(values.take(self._as_read()))
            ):
                found[name] = texts
        return found

    def rounds_of_rows(
        self, index: pd.Index, names: Sequence[Hashable], column: Callable[[str], pd.Series]
    ) -> Array | None:
        """The place of each row's round in a frame that may have been filtered or sorted since."""
        if list(index.names) == ["source", "row"]:  # the command's labels
            return pd.Index(self.rounds).get_indexer(index.get_level_values(0).map(self.round_of))
        # The rows may be in their first order, or labelled with their first positions.
        count = sum(self.sizes)
        for positions in [pd.RangeIndex(count)] * (len(index) == count) + [index]:
            if self._were_at(positions, names, column):
                return self._as_read()[positions]
        # A column that has been recoded since shows fewer rounds, or too many rows in one.
        most, found = np.bincount(self._as_read(), minlength=len(self.rounds)), []
        for name in (name for name in self.markers if name in names):
            codes, values = column(name).factorize(use_na_sentinel=False)
            places = pd.Index(self.markers[name]).get_indexer(list(map(str, values)))
            fits = len(index) > count or (np.bincount(codes) <= most[places]).all()
            if fits and (places >= 0).all():
                found.append((len(values), places[codes]))
        return max(found, key=lambda each: each[0])[1] if found else None

    def _were_at(
        self, positions: pd.Index, names: Sequence[Hashable], column: Callable[[str], pd.Series]
    ) -> bool:
        """Whether most of the columns that vary most have the values that were read there."""
        count = sum(self.sizes)
        if positions.dtype.kind != "i" or not positions.is_unique:
            return False
        rows = positions.get_indexer(_sampled(count))
        kept = rows >= 0
        if kept.sum() < _FEWEST_MATCHES or positions.min() < 0 or positions.max() >= count:
            return False
        then = {
            name: np.frombuffer(bytes.fromhex(text), np.uint8)[kept]
            for name in names
            if isinstance(name, str) and isinstance(text := self.checksums.get(name), str)
        }
        varied = sorted(then, key=lambda name: -len(np.unique(then[name])))[:_COLUMNS_CONSULTED]
        same = [np.array_equal(_hashes(column(name), rows[kept]), then[name]) for name in varied]
        return 2 * sum(same) > len(same)

    def as_attrs(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Plain values, since pandas writes a frame's attrs to Parquet as JSON."""
        checksums = {name: _checksum(column) for name, column in frame.items()}
        markers = self._find_markers(frame)
        return {"stack": asdict(replace(self, checksums=checksums, markers=markers))}

    @classmethod
    def in_attrs(cls, attrs: Mapping[str, Any]) -> Stack | None:
        stored = attrs.get("stack")
        return cls(**stored) if isinstance(stored, dict) and "round_of" in stored else None

    def is_as_read(self, name: str, column: pd.Series) -> bool:
        """Whether a frame's column has not been filtered, sorted or changed since."""
        return len(column) == sum(self.sizes) and self.checksums.get(name) == _checksum(column)

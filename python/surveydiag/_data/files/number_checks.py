"""What looks wrong in a column of numbers: a stray word, or one number spelled in two ways."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .names import composed
from .numerals import matches, pattern
from .options import option
from .reader import Reader
from .stray_text import DRESSED_NUMBER, mostly_numbers

# No more distinct values than these are remembered, so that memory stays bounded.
_MOST_WORDS, _MOST_SPELLINGS = 1000, 100_000


@dataclass(frozen=True)
class DistinctCells:
    """Some of the distinct cells of a batch, in order of appearance and without their padding."""

    text: pa.Array
    own_codes: np.ndarray
    codes: np.ndarray  # for each row
    counts: np.ndarray  # for each code
    reader: Reader
    first_row: int

    @classmethod
    def of(cls, raw: pa.Array, reader: Reader, first_row: int) -> DistinctCells:
        plain = raw if raw.type in (pa.string(), pa.int64()) else raw.cast(pa.large_binary())
        coded = plain.dictionary_encode(null_encoding="encode")
        try:
            text = coded.dictionary.cast(pa.large_string())
            text.validate(full=True)
        except pa.ArrowInvalid:  # not UTF-8, although the format says that it should be
            stored = coded.dictionary.cast(pa.large_binary()).fill_null(b"").to_pylist()
            text = pa.array(map(reader.decode, stored), pa.large_string())
        text, codes = pc.utf8_trim_whitespace(text.fill_null("")), coded.indices.to_numpy()
        cells = cls(text, np.arange(len(text)), codes, np.bincount(codes), reader, first_row)
        if cells.is_ascii().all():
            return cells
        return replace(cells, text=pa.array(map(composed, text.to_pylist()), text.type))

    def is_ascii(self) -> np.ndarray:
        return pc.string_is_ascii(self.text).to_numpy(zero_copy_only=False)

    def where(self, keep: np.ndarray) -> DistinctCells:
        return replace(self, text=self.text.filter(pa.array(keep)), own_codes=self.own_codes[keep])

    def row(self, at: int = 0) -> int:
        """The first row of the file that holds a cell."""
        return self.first_row + int(np.argmax(self.codes == self.own_codes[at]))

    def first(self) -> tuple[str, str]:
        """The first cell, and its place."""
        return self.text[0].as_py(), self.reader.place(self.row())

    def expand(self, values: pa.Array | np.ndarray) -> pa.Array:
        """From a value for each cell to one for each row; null in the rows of other cells."""
        at = np.full(len(self.counts), -1, np.int32)
        at[self.own_codes] = np.arange(len(self.own_codes))
        return pc.take(values, pa.array(at, mask=at < 0)).take(self.codes)


class StrayWordCounts:
    """Counts the numbers and words in a column, to tell a stray word from a column of labels."""

    def __init__(self, name: str) -> None:
        self._name, self._strays, self._last_row = name, 0, 0
        self._rows = {"numbers": 0, "words": 0}
        self._distinct: dict[str, set[str]] = {"numbers": set(), "words": set()}
        # The first stray of each kind, with its file's decimal mark. Such a number is 12% or $5.
        self._first: dict[str, tuple[DistinctCells, str]] = {}

    def add(self, cells: DistinctCells, is_number: np.ndarray, mark: str) -> bool:
        """Count a batch, and tell whether any cell resembles a number."""
        resembles = (
            is_number if is_number.all() else is_number | matches(cells.text, DRESSED_NUMBER)
        )
        self._strays += cells.counts[cells.own_codes[~is_number]].sum()
        self._last_row = cells.first_row + len(cells.codes) - 1
        for kind, chosen, most in (("numbers", resembles, 4), ("words", ~resembles, 1)):
            self._rows[kind] += cells.counts[cells.own_codes[chosen]].sum()
            if len(self._distinct[kind]) < most * _MOST_WORDS:
                self._distinct[kind].update(cells.where(chosen).text[: most * _MOST_WORDS].tolist())
            if kind not in self._first and (chosen & ~is_number).any():
                self._first[kind] = cells.where(chosen & ~is_number), mark
        return bool(resembles.any())

    @property
    def are_codes(self) -> bool:
        """Whether there are several words, all like the ACS's serial number 2018HU0000014."""
        words = self._distinct["words"]
        return len(words) > 1 and all(w.isalnum() and not w.isalpha() for w in words)

    def problem(self) -> str | None:
        """What to say if the column is mostly numbers, but not all."""
        numbers, words = map(len, self._distinct.values())
        numbers = min(numbers, 4 * _MOST_WORDS - 1)  # of two full sets, neither is the larger
        if not (
            self._strays
            and mostly_numbers(self._rows["numbers"], self._rows["words"], numbers, words)
        ):
            return None
        cells, mark = self._first.get("words") or self._first["numbers"]
        (value, place), other_mark = cells.first(), "." if mark == "," else ","
        others = f" (one of {self._strays:,} such rows)" if self._strays > 1 else ""
        remedy = f"Mend it, or if it means missing pass {option('missing', [value[:60]])}"
        if matches(cells.text[:1], pattern(other_mark))[0]:
            remedy = f"If {other_mark!r} is the decimal mark, pass {option('decimal', other_mark)}"
        elif not cells.reader.typed and cells.row() == self._last_row:
            above = option("last_row", cells.reader.row_number(self._last_row) - 1)
            remedy += f". If that row is a total or a note, pass {above}"
        elif not cells.reader.typed and cells.row() == 0 and "words" in self._first:
            below = option("first_row", cells.reader.row_number(0) + 1)
            remedy += f". If that row holds labels, pass {below}"
        elif "words" not in self._first:
            remedy = "Save the column as plain numbers, without units"
        return (
            f"Column {self._name!r} is mostly numbers, but {place} has {value[:60]!r}{others}. "
            f"{remedy}. If the column holds labels, pass {option('text', [self._name])}."
        )


def _twins(numbers: pd.Series) -> pd.Index:
    """Spellings of one number, from numbers indexed by their spellings."""
    numbers = numbers[~numbers.index.duplicated()]
    return numbers.index[numbers.isin(numbers[numbers.duplicated()].iloc[:1])]


class Spellings:
    """Notices labels such as 01 and 1, or 1.1 and 1.10. 1 and 1.0 are taken to be alike."""

    def __init__(self, name: str) -> None:
        self._name, self._remedy = name, option("text", [name])
        self._seen: dict[Reader, pd.Series] = {}

    def add(self, cells: DistinctCells, plain: pa.Array, numbers: pa.Array) -> str | None:
        """The warning, if one file has both spellings."""
        spelled = pd.Index(pc.replace_substring_regex(plain, r"\.0*$", "").to_pandas())
        found = pd.Series(numbers.to_numpy(), spelled)
        if cells.reader in self._seen:
            found = pd.concat([self._seen[cells.reader], found])
        self._seen[cells.reader] = found[~found.index.duplicated()].iloc[:_MOST_SPELLINGS]
        if not len(twins := _twins(found)):
            return None
        place = cells.where(spelled == twins[1]).first()[1]
        return (
            f"Column {self._name!r} holds both {twins[0]!r} and {twins[1]!r} ({place}), so it was "
            f"read as labels, which keeps them apart. Confirm that with {self._remedy}, or mend "
            "the file if they are the same number."
        )

    def between_files(self) -> list[str]:
        """Different programs spell numbers differently, so between files they stay numbers."""
        if len(self._seen) < 2 or not len(twins := _twins(pd.concat(self._seen.values()))):
            return []
        file = next(reader.file for reader, seen in self._seen.items() if twins[1] in seen.index)
        return [
            f"Column {self._name!r} holds {twins[1]!r} in {file.name}, and {twins[0]!r} before "
            f"that. They were taken for the same number. If they are different labels, pass "
            f"{self._remedy}."
        ]

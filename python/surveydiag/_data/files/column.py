"""From a column as its file holds it to the numbers, labels and missing values that it means.

What text means can depend on a row far down: one word makes labels of the numbers above it. So a
column keeps its evidence, and if a batch overturns the reading of earlier ones, the pass is
repeated. The result is then the same for batches of any size.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import SurveyError
from ..dates import possible_dates
from ..table import exceeds_floats
from . import numerals
from .cells import from_arrow, is_text, spell, with_composed_levels, without_codes
from .encoding import code_page_warning
from .names import fold, locate
from .number_checks import DistinctCells, Spellings, StrayWordCounts
from .numerals import DecimalMark, matches
from .options import Options, option
from .reader import RawColumn, Reader

_STRING_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BYTE_TYPES = (pa.binary(), pa.large_binary())


@dataclass
class TextEvidence:
    """What any pass has shown of a column's text."""

    not_truth_values: bool = False
    not_numbers: bool = False
    has_numerals: bool = False  # or what resembles them, so that its words must be counted
    has_markers: bool = False  # such as NA, which show that digits stored as text are numbers
    spelling_matters: bool = False
    is_settled: bool = False  # a whole pass has found nothing to refuse
    marks: dict[Reader, DecimalMark] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class ColumnParser:
    """One pass over a column. A stray word is an error if it is `needed`, or else a warning."""

    def __init__(self, name: str, options: Options, evidence: TextEvidence, needed: bool) -> None:
        self.name, self.needed, self._options, self._known = name, needed, options, evidence
        self.is_overturned = self._has_uncounted_words = False
        self._is_text, self._declared = options.is_text(name), options.missing_in(name)
        usual = set(numerals.MISSING_MARKERS).difference(options.not_missing)
        self._markers = pa.array(usual | {spell(v).strip() for v in self._declared}, pa.string())
        self._reading: str | None = None  # of the text so far
        self._first: tuple[str, str] | None = None  # the kind of values, and the file
        self._least = np.inf  # among the numbers whose spelling was not kept
        self._ambiguous: dict[Reader, tuple[str, str]] = {}
        self._strays, self._spellings = StrayWordCounts(name), Spellings(name)

    @property
    def is_unusable(self) -> bool:
        """Whether the pass looks set to end in a refusal, or to be repeated."""
        return self.is_overturned or bool(
            self.needed and not self._known.is_settled and self._problem()
        )

    def values(self, raw: RawColumn, reader: Reader, first_row: int) -> pd.Series:
        """A batch's values."""
        if isinstance(raw, pd.Series) and is_text(raw):
            raw = pa.chunked_array(pa.array(raw, pa.string(), from_pandas=True)).combine_chunks()
        if not isinstance(raw, pd.Series):
            is_written = raw.type in _STRING_TYPES or (raw.type == pa.int64() and not reader.typed)
            if is_written or (raw.type in _BYTE_TYPES and self._options.encoding):
                raw = self._from_text(raw, reader, first_row)
            elif pa.types.is_decimal(raw.type):
                raw = self._from_decimals(raw)
            elif pa.types.is_date(raw.type) or pa.types.is_timestamp(raw.type):
                stored, raw = raw, possible_dates(raw)
                lost = pc.and_(raw.is_null(), stored.is_valid()).to_numpy(zero_copy_only=False)
                reader.note_impossible_dates(self._position(reader), lost, first_row)
        values = raw if isinstance(raw, pd.Series) else from_arrow(raw)
        if values.dtype == "category" and is_text(values.cat.categories):
            values = with_composed_levels(values)
        if self._declared:
            values = without_codes(values, [*self._declared, *self._declared_by_label(reader)])
        if self._is_text and not is_text(values) and values.dtype != "category":
            codes, distinct = pd.factorize(values)
            spelled = pa.array(map(spell, distinct), pa.string())
            values = spelled.take(pa.array(codes, mask=codes < 0)).to_pandas()
        self._check_kind(values, reader.file.name)
        return values

    def _position(self, reader: Reader) -> int:
        return locate([self.name], reader.headers, reader.file.name).get(self.name, -1)

    def _declared_by_label(self, reader: Reader) -> list[object]:
        """The codes that the user declared missing by their labels, such as "Refused"."""
        words = {fold(v) for v in self._declared if not numerals.is_number(spell(v))}
        labels = reader.value_labels.get(self._position(reader), {}) if words else {}
        return [code for code, label in labels.items() if fold(label) in words]

    def _check_kind(self, values: pd.Series, file: str) -> None:
        if self.is_overturned or (self._first and self._first[1] == file) or values.isna().all():
            return
        held = values.cat.categories if values.dtype == "category" else values
        kind = "numbers" if held.dtype.kind in "biuf" else "text" if is_text(held) else "times"
        if self._first and self._first[0] != kind:
            raise SurveyError(
                f"The schema differs: column {self.name!r} holds {kind} in {file}, but "
                f"{self._first[0]} in {self._first[1]}. Give it one type in all the files, or if "
                f"it holds labels, pass {option('text', [self.name])}."
            )
        self._first = kind, file

    def _from_text(self, raw: pa.Array, reader: Reader, first_row: int) -> pa.Array:
        known = self._known
        decimal = known.marks.get(reader, reader.decimal)
        if not (reader.typed or self._is_text or known.not_numbers or known.spelling_matters):
            is_sure = not (decimal.unsure_of or self._options.is_identifier(self.name))
            numbers = numerals.plain_numbers(raw, decimal.mark if is_sure else None)
            if numbers is not None:
                known.not_truth_values = known.has_numerals = True
                self._least = min(self._least, pc.min(numbers).as_py())
                return self._read_as("numbers", numbers)
        is_labels = known.not_numbers and known.not_truth_values and not known.has_numerals
        if is_labels and numerals.are_plain_words(raw, self._markers):
            self._has_uncounted_words = True
            return self._read_as("text", raw)
        cells = DistinctCells.of(raw, reader, first_row)
        is_marker = pc.is_in(cells.text, self._markers).to_numpy(zero_copy_only=False)
        known.has_markers |= bool((is_marker & ~matches(cells.text, "")).any())
        cells = cells.where(~is_marker)
        if self._is_text:
            return self._labels(cells)
        if not len(cells.text):
            return pa.nulls(len(raw))
        known.not_truth_values |= reader.typed or not matches(cells.text, "(?i:true|false)").all()
        if not known.not_truth_values:
            return self._read_as("truth", cells.expand(matches(cells.text, "(?i:true)")))
        numbers = None if known.is_settled and known.not_numbers else self._numbers(cells)
        if numbers is None:
            return self._read_as("text", self._labels(cells))
        return self._read_as("numbers", numbers)

    def _from_decimals(self, raw: pa.Array) -> pa.Array:
        """Floats, unless the column has identifiers that floats would round together."""
        digits = raw.cast(pa.string())
        floats = digits.cast(pa.float64())
        self._known.not_numbers |= exceeds_floats(floats)
        if self._known.not_numbers or self._is_text:
            return self._read_as("text", digits)
        return self._read_as("numbers", floats)

    def _read_as(self, reading: str, values: pa.Array) -> pa.Array:
        self._known.not_numbers |= self._reading == "truth" != reading
        self.is_overturned |= self._reading not in (None, reading)
        self._reading = reading
        return values

    def _labels(self, cells: DistinctCells) -> pa.Array:
        reader = cells.reader
        if reader.encoding_assumed and len(foreign := cells.where(~cells.is_ascii()).text):
            warning = code_page_warning(reader.file.name, foreign[0].as_py())
            reader.warnings.setdefault("code page", warning)
        return cells.expand(cells.text)

    def _numbers(self, cells: DistinctCells) -> pa.Array | None:
        """The cells as numbers, unless the column has shown that it holds something else."""
        known, reader = self._known, cells.reader
        skipped = matches(cells.text, numerals.MISSING_AMONG_NUMBERS)
        skipped[skipped] = [
            cell not in self._options.not_missing for cell in cells.where(skipped).text.to_pylist()
        ]
        known.has_markers |= bool(skipped.any())
        cells = cells.where(~skipped)
        decimal = known.marks[reader] = known.marks.get(reader, reader.decimal).in_column(
            cells.text
        )
        mark = decimal.mark or "."
        is_number = matches(cells.text, numerals.pattern(mark))
        known.has_numerals |= self._strays.add(cells, is_number, mark)
        self.is_overturned |= known.has_numerals and self._has_uncounted_words
        known.not_numbers |= not is_number.all()
        if known.not_numbers or (reader.typed and not known.has_markers):
            return None
        if decimal.unsure_of:
            unsure = numerals.AMBIGUOUS.replace(".,", decimal.unsure_of)
            if len((found := cells.where(matches(cells.text, unsure))).text):
                self._ambiguous.setdefault(reader, found.first())
                if decimal.mark is None:
                    return None
        plain = numerals.plain(cells.text, mark)
        is_whole = matches(plain, "-?[0-9]+").all()
        try:
            numbers = plain.cast(pa.int64() if is_whole else pa.float64())
        except pa.ArrowInvalid:  # identifiers too long for any number type
            known.not_numbers = True
            return None
        is_padded = bool(is_whole and matches(plain, numerals.ZERO_PADDED).any())
        known.spelling_matters |= is_padded or self._options.is_identifier(self.name)
        if len(numbers) and not known.spelling_matters:
            self._least = min(self._least, pc.min(numbers).as_py())
        elif len(numbers):
            self.is_overturned |= pc.max(numbers).as_py() >= self._least
            if warning := self._spellings.add(cells, plain, numbers):
                known.not_numbers = True
                known.warnings.append(warning)
                return None
        return cells.expand(numbers)

    def _unsure(self) -> list[tuple[str | None, str]]:
        """The mark that was assumed for each ambiguous number, and the words that introduce it."""
        return [
            (self._known.marks[reader].mark, f"Column {self.name!r} has {cell!r} on {place}")
            for reader, (cell, place) in self._ambiguous.items()
            if self._known.marks[reader].unsure_of and not self._known.not_numbers
        ]

    def _problem(self) -> str | None:
        for mark, found in self._unsure():
            if mark is None:
                return (
                    f"{found}, and no other number shows whether that mark separates decimals or "
                    f"thousands. Name the decimal mark: {option('decimal', '.')} or "
                    f"{option('decimal', ',')}."
                )
        is_key_of_codes = self._options.is_key(self.name) and self._strays.are_codes
        return None if is_key_of_codes else self._strays.problem()

    def conclude(self) -> list[str]:
        """At the end of a pass that need not be repeated: refuse the column, or give warnings."""
        if (problem := self._problem()) and self.needed:
            raise SurveyError(problem)
        if problem:
            return [f"{problem} The column was kept as text."]
        self._known.is_settled = True
        return [
            *(self._known.warnings or self._spellings.between_files()),
            *(
                f"{found}, which could be a decimal or thousands. The other columns suggest that "
                f"{mark!r} is the decimal mark, so it was read that way. Confirm that with "
                f"{option('decimal', mark)}, or name the other mark."
                for mark, found in self._unsure()
            ),
        ]

"""The fixed-width file of an IPUMS extract, rectangular or hierarchical."""

from __future__ import annotations

import codecs
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import SurveyError, listing
from .codebook import LONGEST_INTEGER, Codebook, Variable
from .encoding import LONGEST_LINE
from .file import File
from .names import fold
from .options import Options, option
from .reader import RawColumn, Reader

_LARGEST_BLOCK = 1 << 25
_NUMBER = r"^[-+]?(\d{1,18}|(\d+\.\d*|\.\d+)([eE][-+]?\d+)?)$"


class FixedWidthReader(Reader):
    """An IPUMS .dat file.

    From a hierarchical extract it reads the records of one type, each with the variables of the
    household and the person that it follows.
    """

    streams = True

    def __init__(self, file: File, options: Options, codebook: Codebook) -> None:
        super().__init__(file, options)
        self._codebook, self.declared_encoding = codebook, codebook.encoding
        self._type = self._choose_record_type()
        self._parents = codebook.parents(self._type)
        self._variables = [v for v in codebook.variables if self._source(v) is not None]
        self.headers = [variable.name for variable in self._variables]
        codebook.label(self)
        self._width = max(variable.end for variable in codebook.variables)
        self.row_count = file.unpacked_size() / (self._width + 1)

    def _choose_record_type(self) -> str:
        types, person = self._codebook.record_types, self._codebook.person
        self.members = list(types)
        chosen = [kind for kind in types if fold(kind) in map(fold, self.options.member)]
        if len(chosen or types) <= 1:
            return next(iter(chosen or types), "")
        if set(types) == {self._codebook.household, person} and not chosen:
            return person
        raise SurveyError(
            f"{self.file.name} is a hierarchical extract, with the record types "
            f"{listing(f'{kind} ({label})' for kind, label in types.items())}. Choose one, as in "
            f"{option('member', person or self.members[0])}, or ask IPUMS for a rectangular "
            "extract."
        )

    def _source(self, variable: Variable) -> str | None:
        """The type of record that a variable is read from, the nearest first."""
        return next(filter(variable.is_in, (self._type, *reversed(self._parents))), None)

    def _blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines, each ending in \\n."""
        with self.file.open() as stream:
            rest = stream.read(3).removeprefix(codecs.BOM_UTF8)
            while chunk := stream.read(size):
                block, end, rest = (rest + chunk).rpartition(b"\n")
                if len(rest) > LONGEST_LINE:
                    raise self._mismatch(f"it has a line of more than {LONGEST_LINE:,} bytes")
                if end:
                    yield block + end
        if rest.strip(b" \r\x1a"):
            yield rest + b"\n"

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        variables = [self._variables[i] for i in positions]
        needed = [kind for kind in self._parents if kind in map(self._source, variables)]
        carried, lines_before = b"", 0
        for block in self._blocks(min(rows * (self._width + 1), _LARGEST_BLOCK)):
            # The last household and person come again, for the records that still follow them.
            repeated = carried.count(b"\n")
            lines = _Lines(carried + block, lines_before - repeated, self._width)
            lines_before += block.count(b"\n")
            records = self._records(lines)
            own = records[self._type][records[self._type] >= repeated]
            last = sorted(at for kind in self._parents for at in records[kind][-1:])
            carried = b"".join(map(lines.text, last))
            if len(own):
                sources = {self._type: own}
                sources |= {kind: self._above(kind, records, own, lines) for kind in needed}
                yield [self._column(v, lines, sources[str(self._source(v))]) for v in variables]

    def _records(self, lines: _Lines) -> dict[str, np.ndarray]:
        """The lines of each record type, checked against the codebook."""
        codebook, everything = self._codebook, np.arange(len(lines.starts))
        records = {"": everything}
        if self._type:
            marker = next(v for v in codebook.variables if v.name == codebook.type_variable)
            marks = _as_text(lines.cells(marker, everything)).to_numpy(zero_copy_only=False)
            records = {kind: np.flatnonzero(marks == kind.encode()) for kind in self.members}
            if len(unknown := np.setdiff1d(everything, np.concatenate([*records.values()]))):
                raise self._mismatch(f"line {lines.numbers[unknown[0]]} is of no known record type")
        for kind, at in records.items():
            held = [v for v in codebook.variables if v.is_in(kind)]
            # Blanks at the end of a line may have been added, or trimmed from its last text.
            longest = max(v.end for v in held)
            shortest = max((v.end for v in held if not v.is_text), default=0)
            for row in at[(lines.lengths[at] > longest) | (lines.lengths[at] < shortest)]:
                length = len(lines.text(row).rstrip())
                if length > longest or lines.lengths[row] < shortest:
                    found = f"line {lines.numbers[row]} has {length} characters, not {longest}"
                    raise self._mismatch(found)
        return records

    def _above(
        self, kind: str, records: dict[str, np.ndarray], own: np.ndarray, lines: _Lines
    ) -> np.ndarray:
        """The record of this type that each of these lines belongs to: the last one before it."""

        def last_before(record_type: str) -> np.ndarray:
            return np.append(-1, records[record_type])[np.searchsorted(records[record_type], own)]

        nearest = last_before(kind)
        is_other = nearest < 0
        for higher in self._codebook.parents(kind):  # a person of the previous household
            is_other |= nearest < last_before(higher)
        for key in self._codebook.keys(kind, self._type):
            is_other |= (lines.cells(key, nearest) != lines.cells(key, own)).any(axis=1)
        if is_other.any():
            raise SurveyError(
                f"In {self.file.name}, no record of type {kind} precedes line "
                f"{lines.numbers[own[is_other.argmax()]]} that it could belong to. Lines may have "
                "been removed or sorted. Download the extract again, or read no column of those "
                "records."
            )
        return nearest

    def _column(self, variable: Variable, lines: _Lines, at: np.ndarray) -> pa.Array:
        cells = lines.cells(variable, at)
        if variable.is_declared_text or (variable.is_text and ord(".") not in cells):
            coded = _as_text(cells).dictionary_encode()
            words = map(self.decode, coded.dictionary.to_pylist())
            return pa.array(words, pa.string()).take(coded.indices)
        if (digits := cells - np.uint8(ord("0"))).max() > 9 or cells.shape[1] > LONGEST_INTEGER:
            return self._written(variable, _as_text(cells), lines.numbers[at])
        powers = 10 ** np.arange(cells.shape[1], dtype=np.int64)[::-1]
        return _with_decimals(pa.array(np.einsum("ij,j", digits, powers)), variable)

    def _written(self, variable: Variable, cells: pa.Array, line_numbers: np.ndarray) -> pa.Array:
        """Numbers that may have a sign, a decimal point or padding, or be blank."""
        text = pc.ascii_trim_whitespace(cells.view(pa.string()))
        text = pc.if_else(pc.is_in(text, pa.array(["", "."])), None, text)
        with suppress(pa.ArrowInvalid):
            return _with_decimals(text.cast(pa.int64()), variable)
        if (wrong := pc.index(pc.match_substring_regex(text, _NUMBER), False).as_py()) >= 0:
            cell = cells[wrong].as_py().decode("latin-1")
            raise self._mismatch(f"line {line_numbers[wrong]} has {cell!r} for {variable.name}")
        numbers = text.cast(pa.float64())
        # A point that is written overrides the implied one.
        return pc.if_else(pc.match_substring(text, "."), numbers, _with_decimals(numbers, variable))

    def _mismatch(self, found: str) -> SurveyError:
        return SurveyError(
            f"{self.file.name} does not follow {self._codebook.name}: {found}. The codebook may be "
            "that of another extract, or the file truncated. Download both again."
        )


class _Lines:
    """The lines of a block that are not empty, and their numbers in the file."""

    def __init__(self, block: bytes, lines_before: int, width: int) -> None:
        self._data = np.frombuffer(block + b" " * width, np.uint8)
        ends = np.flatnonzero(self._data == ord("\n"))
        starts = np.concatenate([[0], ends[:-1] + 1])
        lengths = ends - starts - (self._data[ends - 1] == ord("\r"))
        filled = np.flatnonzero(lengths > 0)
        self.starts, self.lengths = starts[filled], lengths[filled]
        self.numbers = lines_before + filled + 1

    def text(self, row: int) -> bytes:
        return self._data[self.starts[row] :][: self.lengths[row]].tobytes() + b"\n"

    def cells(self, variable: Variable, at: np.ndarray) -> np.ndarray:
        """A variable's bytes on these lines."""
        width = variable.end - variable.start
        # A field starts at every byte of this view, so that each is copied in one piece.
        fields = np.ndarray(len(self._data) - width + 1, f"V{width}", self._data, strides=(1,))
        cells = fields[self.starts[at] + variable.start].view(np.uint8).reshape(-1, width)
        if (self.lengths[at] < variable.end).any():
            cells[np.arange(variable.start, variable.end) >= self.lengths[at, None]] = ord(" ")
        return cells


def _with_decimals(numbers: pa.Array, variable: Variable) -> pa.Array:
    if not variable.decimals:
        return numbers
    return pc.divide(numbers.cast(pa.float64(), safe=False), 10.0**variable.decimals)


def _as_text(cells: np.ndarray) -> pa.Array:
    offsets = np.arange(len(cells) + 1, dtype=np.int32) * np.int32(cells.shape[1])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(cells)]
    return pa.Array.from_buffers(pa.binary(), len(cells), buffers)

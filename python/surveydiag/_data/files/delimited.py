"""CSV and TSV files. Regular blocks of rows go to `regular`, and any other block to `rows`."""

from __future__ import annotations

import csv
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from .encoding import TextFile
from .file import File
from .irregular_rows import BLANK, RowParser
from .names import tidy
from .options import Options
from .prefetch import in_threads
from .reader import RawColumn, Reader
from .regular_rows import Parsed, parse_regular
from .sniff import sniff, split_lines

# A block stays in the cache while a thread parses it. A batch is made of several.
_LARGEST_BLOCK, _LARGEST_BATCH = 1 << 21, 1 << 25
_SAMPLE_BYTES = 1 << 18


def _joined(chunks: list[pa.Array]) -> pa.Array:
    if len({chunk.type for chunk in chunks}) > 1:
        chunks = [chunk.cast(pa.string()) for chunk in chunks]
    return pa.concat_arrays(chunks)


class DelimitedReader(Reader):
    """A delimited text file. Cells arrive as text, or as integers if that loses no spelling."""

    streams, typed = True, False

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self._text = TextFile(file, options.encoding)
        self.dialect = sniff(self._text, options)
        self.headers, self.decimal = list(self.dialect.names), self.dialect.decimal
        self.encoding_assumed = self._text.is_assumed
        self.warnings |= self.dialect.top.warnings
        self.variable_labels = dict(enumerate(map(tidy, self.dialect.top.labels)))
        start = file.start(_SAMPLE_BYTES)
        lines = max(start.count(b"\n"), start.count(b"\r"), 1)
        self._line_bytes = len(start) / lines
        self.row_count = file.unpacked_size() / self._line_bytes
        # The line of each row that does not begin on the line after the previous row's.
        self._line_of: dict[int, int] = {}

    def row_number(self, row: int) -> int:
        known = max(each for each in list(self._line_of) if each <= row)
        return self._line_of[known] + row - known

    def place(self, row: int) -> str:
        return f"line {self.row_number(row)} of {self.file.name}"

    def _blocks(self, size: int) -> Generator[bytes]:
        """The lines below the header, up to `last_row`."""
        skip, last = self.dialect.skip_lines, self.options.last_row
        left = None if last is None else last - skip
        with closing(self._text.blocks(size)) as blocks:
            for block in blocks:
                self.encoding_assumed = self._text.is_assumed
                if skip:
                    *above, block = block.split(b"\n", skip)
                    block, skip = block if len(above) == skip else b"", skip - len(above)
                if left is not None and (left := left - block.count(b"\n")) <= 0:
                    yield block.rsplit(b"\n", 1 - left)[0] + b"\n" * bool(block)
                    return
                if block:
                    yield block

    def _pieces(self, positions: Sequence[int], size: int) -> Generator[list[list[pa.Array]]]:
        """Each block's chunks, by column."""

        def parse(block: bytes) -> tuple[bytes, Parsed | None]:
            return block, parse_regular(block, self.dialect, positions)

        parser = RowParser(self.dialect, self.file.name)
        row, shift, tail = 0, -1, b""
        with closing(in_threads(parse, self._blocks(size))) as blocks:
            for block, parsed in blocks:
                if parsed is None or parser.is_in_quotes:
                    cells, lines = parser.parse(block)
                    columns = [[pa.array([c[i] for c in cells], pa.string())] for i in positions]
                else:
                    columns, is_row = parsed
                    lines = parser.line + 1 + np.flatnonzero(is_row)
                    parser.line += len(is_row)
                tail = block if len(block) > _SAMPLE_BYTES else tail[-_SAMPLE_BYTES:] + block
                if len(lines):
                    shifts = lines - np.arange(row, row + len(lines))
                    for at in np.flatnonzero(np.diff(shifts, prepend=shift)).tolist():
                        self._line_of[row + at] = int(lines[at])
                    row, shift = row + len(lines), shifts[-1]
                    yield columns
        parser.finish()
        self._check_end(tail[-_SAMPLE_BYTES:], row - 1, len(self.headers) - 1 in positions)

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        size = min(int(rows * self._line_bytes) + 4, _LARGEST_BATCH)
        count = -(-size // _LARGEST_BLOCK)
        with closing(self._pieces(positions, size // count)) as pieces:
            while group := list(islice(pieces, count)):
                yield [_joined([*chain(*chunks)]) for chunks in zip(*group, strict=True)]

    def _check_end(self, tail: bytes, row: int, uses_last_column: bool) -> None:
        """A cut inside the very last field leaves a full row, but an oddly short value."""
        delimiter, rows = self.dialect.delimiter, []
        lines = tail.decode(errors="replace").rstrip(f"{BLANK}{delimiter}\n").split("\n")[-1000:]
        with suppress(csv.Error):
            rows = [next(split_lines([s], delimiter, self.dialect.quotes)) for s in lines]
        self.last_cells = rows[-1] if rows else []
        cells = [each[-1] for each in rows if len(each) == len(self.headers)]
        may_be_cut = uses_last_column and tail[-1:] not in f"\n{delimiter}".encode()
        if may_be_cut and len(cells) > 50 and len(cells[-1]) < min(map(len, cells[:-1])):
            self.warnings["cut"] = (
                f"The last value of {self.headers[-1]!r}, {cells[-1]!r} on {self.place(row)}, is "
                "shorter than those above it and no line break follows. The file may be "
                "truncated: download it again, or end it with a line break if it is whole."
            )

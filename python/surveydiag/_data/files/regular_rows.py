"""Parsing a block of lines with pyarrow, when each line is one full row."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .irregular_rows import BLANK
from .sniff import Dialect, split_lines

# Looking for padding costs about as much as converting one column in this many from text.
_WORTH_LOOKING = 6
_SCANNED_BYTES = 1 << 18  # at a time, so that the masks stay in the cache
_NEWLINE, _POINT, _ZERO = b"\n.0"
_SET_BITS = np.array([byte.bit_count() for byte in range(256)])

# Each column's chunks, and which lines are not blank.
Parsed = tuple[list[list[pa.Array]], np.ndarray]


def _padded_columns(lines: bytes, delimiter: str, width: int) -> Iterable[int]:
    """The columns that may hold a number such as 01 or 0x1, both of which Arrow takes for 1."""
    data = np.frombuffer(b"\n" + lines, np.uint8)
    is_delimiter = data == ord(delimiter)
    # Spaces, quotes and signs come before the point in ASCII, and letters after the digits.
    is_edge = is_delimiter | (data < _POINT)
    padded = np.flatnonzero(is_edge[:-2] & (data[1:-1] == _ZERO) & ~is_edge[2:])
    if not len(padded := padded[data[padded + 2] != _POINT]):
        return ()
    is_newline = data[:-1] == _NEWLINE
    # The fields that have begun by each byte are counted eight bytes at a time.
    begins = np.packbits(is_delimiter[:-1] | is_newline, bitorder="little")
    begun = _SET_BITS.take(begins).cumsum()
    if begun[-1] != width * np.count_nonzero(is_newline):
        return range(width)  # a blank line or a quoted delimiter has upset the count
    at, bit = np.divmod(padded, 8)
    fields = begun[at] - _SET_BITS[begins[at] >> (bit + 1)]
    return np.flatnonzero(np.bincount((fields - 1) % width)).tolist()


def _plain_integers(block: bytes, dialect: Dialect, positions: Sequence[int]) -> set[int]:
    """The columns that Arrow may read as integers."""
    found, width, start = dialect.integers.intersection(positions), len(dialect.names), 0
    while start < len(block) and _WORTH_LOOKING * len(found) >= width:
        end = block.find(b"\n", start + _SCANNED_BYTES) + 1 or len(block)
        found.difference_update(_padded_columns(block[start:end], dialect.delimiter, width))
        start = end
    return found if start == len(block) else set()


def _has_odd_quotes(block: bytes, delimiter: str) -> bool:
    """Whether a quote opens after a space, which Arrow does not see, or is open at the end."""
    if b" " in block and re.search(b' "', block):
        starts = re.escape(delimiter.encode())
        if re.search(rb'(?m)(^|%s) +"' % starts, block):
            return True
    last = block[block.rfind(b"\n", 0, -1) + 1 :].decode()
    with suppress(csv.Error):
        return len(list(split_lines([last, ""], delimiter, True))) < 2
    return True


def _read(block: bytes, dialect: Dialect, types: dict[str, pa.DataType]) -> pa.Table | None:
    names, quote = list(map(str, range(len(dialect.names)))), dialect.quotes is not False and '"'
    with suppress(pa.ArrowInvalid):
        return pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(block) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter, quote_char=quote, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                include_columns=list(types),
                column_types=types,
                null_values=dialect.missing,
                strings_can_be_null=True,
            ),
        )
    return None


def parse_regular(block: bytes, dialect: Dialect, positions: Sequence[int]) -> Parsed | None:
    """None if the lines need a closer look."""
    delimiter = dialect.delimiter
    has_quotes = dialect.quotes is not False and b'"' in block
    if delimiter == " " or b"\0" in block or (has_quotes and _has_odd_quotes(block, delimiter)):
        return None
    text, table = dict.fromkeys(map(str, positions), pa.string()), None
    if integers := _plain_integers(block, dialect, positions):
        table = _read(block, dialect, text | dict.fromkeys(map(str, integers), pa.int64()))
    if table is None and (table := _read(block, dialect, text)) is None:
        return None
    data = np.frombuffer(block, np.uint8)
    if has_quotes and len(table) != 1 + np.count_nonzero(data[:-1] == _NEWLINE):
        return None
    is_blank = np.ones(len(table), bool)
    for column in table.itercolumns():
        trimmed = pc.utf8_trim(column.cast(pa.string()), BLANK)
        is_blank &= pc.equal(trimmed, "").fill_null(True).to_numpy()
        if not is_blank.any():
            break
    else:  # Only the line itself shows whether the other columns are blank too.
        lines, filler = block.split(b"\n"), BLANK + delimiter + '"' * (len(dialect.names) > 1)
        at = np.flatnonzero(is_blank)
        is_blank[at] = [not lines[i].decode().strip(filler) for i in at]
        table = table.filter(~is_blank)
    return [column.chunks for column in table.columns], ~is_blank

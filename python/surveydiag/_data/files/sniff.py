"""How a delimited text file is written, judged from its first lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ..._base.errors import SurveyError
from .encoding import TextFile
from .header import HeaderRows, filled, find_header, find_top, header_names, numbers_in
from .numerals import MISSING_MARKERS, DecimalMark
from .options import Options

_HEAD_BYTES = 1 << 18
_HEAD_LINES = 200
MOST_COLUMNS = 100_000
# In order of preference: a comma also turns up inside names and numbers, a tab does not.
_DELIMITERS = "\t;,|"
_INTEGER = re.compile("-?[0-9]{1,18}")


@dataclass(frozen=True)
class Dialect:
    """How to parse a delimited text file."""

    delimiter: str
    quotes: bool | None  # whether they enclose values; None if so unless they look stray
    decimal: DecimalMark
    header_line: int  # counted from 1
    skip_lines: int  # the lines before the data: title, header and labels
    names: tuple[str, ...]  # one for each field of a data row
    top: HeaderRows
    missing: list[str]  # the markers of a missing value
    integers: set[int]  # the positions of the columns that begin with whole numbers


def split_lines(lines: Iterable[str], delimiter: str, quotes: bool | None) -> Any:
    """A `csv.reader`. Quotes may follow a space."""
    quoting: Any = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)


@dataclass(frozen=True)
class _Head:
    """The first lines, split at one delimiter."""

    delimiter: str
    rows: list[list[str]]
    last_lines: list[int]
    width: int
    regularity: float


def sniff(text: TextFile, options: Options) -> Dialect:
    """The dialect of a CSV or TSV file, in whatever the options leave open."""
    lines, name = (
        _first_lines(text, _HEAD_LINES + (options.first_row or options.header_row or 0)),
        text.file.name,
    )
    delimiter = options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?[\s;,]*', lines[0])):  # Excel's hint
        delimiter, lines[0] = delimiter or declared[1], "\n"
    if options.header_row:
        lines[: options.header_row - 1] = ["\n"] * min(options.header_row - 1, len(lines))
    if options.last_row:
        del lines[options.last_row :]
    _check_width(lines, delimiter or _DELIMITERS, name)
    head = (
        _split(lines, delimiter, options.quotes)
        if delimiter
        else _best_split(lines, options.quotes)
    )
    if not head.width:
        where = f" from line {options.header_row} on" if options.header_row else ""
        raise SurveyError(f"{name} is empty{where}. Check that it is the right file.")

    starts = [1, *(line + 1 for line in head.last_lines)]
    top = find_top(head.rows, head.width, options, starts.__getitem__, f"line {{}} of {name}")
    skip_lines = options.first_row - 1 if options.first_row else head.last_lines[top.last]
    header = head.rows[top.header]
    body = [
        row
        for row, line in zip(head.rows, starts, strict=False)
        if line > skip_lines and filled(row)
    ]
    names = _names(header, body, head.delimiter)
    body = [row for row in body if len(row) == len(names)]
    columns = [set(column).difference(MISSING_MARKERS) for column in zip(*body, strict=True)]
    integers = {i for i, cells in enumerate(columns) if all(map(_INTEGER.fullmatch, cells))}
    decimal = DecimalMark.given(options.decimal)
    if not options.decimal:
        others = (cells for i, cells in enumerate(columns) if i not in integers)
        decimal = DecimalMark.judged(others, expects_point=head.delimiter != ";")
        if head.delimiter == "," and decimal.unsure_of == ",":  # "1,234" beside 1.5 is a thousand
            decimal = DecimalMark.given(decimal.mark)
    return Dialect(
        delimiter=head.delimiter,
        quotes=options.quotes,
        decimal=decimal,
        header_line=starts[top.header],
        skip_lines=skip_lines,
        names=tuple(names),
        top=top,
        missing=[marker for marker in MISSING_MARKERS if marker not in options.not_missing],
        integers={i for i in integers if columns[i]},
    )


def _first_lines(text: TextFile, wanted: int) -> list[str]:
    lines: list[str] = []
    with closing(text.blocks(_HEAD_BYTES)) as blocks:
        for block in blocks:
            lines += io.StringIO(block.decode()).readlines()
            # Very long lines are slow to judge, and a few of them are enough.
            enough = (
                len(lines) > wanted - _HEAD_LINES + 10 and sum(map(len, lines)) > 4 * _HEAD_BYTES
            )
            if enough or len(lines) >= wanted:
                break
    return lines[:wanted]


def _check_width(lines: list[str], delimiters: str, name: str) -> None:
    for number, line in enumerate(lines, 1):
        if len(line) > MOST_COLUMNS:
            unquoted = " ".join(filter(None, "".join(line.split('"')[::2]).split(" ")))
            if (max(map(unquoted.count, delimiters)) or unquoted.count(" ")) >= MOST_COLUMNS:
                raise SurveyError(
                    f"Line {number} of {name} has more than the limit of {MOST_COLUMNS:,} fields. "
                    "Its line breaks may have been lost: save it again, with one row on each line."
                )


def _split(lines: list[str], delimiter: str, quotes: bool | None) -> _Head:
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = split_lines(lines, delimiter, quotes)
    rows, last_lines = [], []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            last_lines.append(reader.line_num)
    except csv.Error:
        pass  # An unclosed quote: judge by the rows before it, and let the reader name its line.
    widths = [len(row) for row in rows if filled(row)]
    # Later rows weigh more, because a title may be longer than a short table.
    weights: Counter[int] = Counter()
    for rank, width in enumerate(widths, 1):
        weights[width] += rank
    if not weights:
        return _Head(delimiter, rows, last_lines, 0, 0.0)
    width = max(weights, key=lambda w: (w > 1 and widths.count(w) > 1, weights[w]))
    return _Head(delimiter, rows, last_lines, width, weights[width] / weights.total())


def _best_split(lines: list[str], quotes: bool | None) -> _Head:
    heads = [_split(lines, mark, quotes) for mark in _DELIMITERS if any(mark in s for s in lines)]
    tables = [head for head in heads if head.width > 1 and _has_header(head)]
    best = max(tables, key=lambda head: (round(head.regularity, 1), _tidiness(head)), default=None)
    if best and not any(map(filled, best.rows[: find_header(best.rows, best.width)])):
        return best
    # Decimal commas between spaces look like a table too, but one without its first line.
    spaced = _split(lines, " ", quotes)
    least = (best.regularity, _tidiness(best)) if best else (0.8, 0)
    is_table = spaced.width > 1 and spaced.regularity > least[0] and _tidiness(spaced) > least[1]
    if is_table and _has_header(spaced):
        return spaced
    if best:
        return best
    first = next((line for line in lines if line.strip()), "")
    # No header, or else one column, in which a comma may be a decimal mark.
    marked = [head for head in heads if head.delimiter in first]
    return max(marked, key=lambda head: head.width) if marked else _split(lines, "\t", quotes)


def _has_header(head: _Head) -> bool:
    header = head.rows[find_header(head.rows, head.width)]
    return len(header) > 1 and numbers_in(header) < filled(header)


def _tidiness(head: _Head) -> float:
    """The share of cells that are numbers, which the wrong delimiter leaves stuck together."""
    rows = [row for row in head.rows if filled(row)][-20:]
    return sum(map(numbers_in, rows)) / sum(map(filled, rows))


def _names(header: list[str], body: list[list[str]], delimiter: str) -> list[str]:
    """The names, made as wide as the data rows where the difference loses nothing."""
    widths = Counter(map(len, body))
    width = widths.most_common(1)[0][0] if body else len(header)
    usual = [row for row in body if len(row) == width]
    numbered = all(row[0] == str(i) for i, row in enumerate(usual, 1))
    if width == len(header) + 1 and delimiter != "," and numbered and any(r[-1] for r in usual):
        return header_names(["", *header], width)  # R's write.table gives row names no header
    shorter = min(width, len(header))
    if any(header[shorter:]) or any(any(row[shorter:]) for row in usual):
        width = len(header)
    return header_names(header, width)

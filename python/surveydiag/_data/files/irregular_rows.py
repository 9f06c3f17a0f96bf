"""Parsing irregular lines of a delimited file one by one, to name the line at fault."""

from __future__ import annotations

import csv
import io

import numpy as np

from ..._base.errors import SurveyError
from .numerals import is_number
from .options import option
from .sniff import Dialect, split_lines

# What a blank cell may hold. DOS ended its files with \x1a.
BLANK = "\x1a \t\u00a0"


class RowParser:
    """Keeps count of the lines, and holds a row whose quotes run on into the next block."""

    def __init__(self, dialect: Dialect, name: str) -> None:
        self.line = dialect.skip_lines  # the lines that are done with
        self._dialect, self._name = dialect, name
        self._unfinished: list[str] = []

    @property
    def is_in_quotes(self) -> bool:
        return bool(self._unfinished)

    def parse(self, block: bytes) -> tuple[list[list[str]], np.ndarray]:
        """The rows that are not blank, and the line on which each begins."""
        delimiter, width = self._dialect.delimiter, len(self._dialect.names)
        lines = self._unfinished + io.StringIO(block.decode()).readlines()
        if b"\0" in block:
            line = self.line + next(i for i, text in enumerate(lines, 1) if "\0" in text)
            raise self._fault(line, "holds zero bytes. Download or save the file again")
        if delimiter == " ":
            lines = [text.strip() + "\n" for text in lines]
        # Only a row whose quotes are still open runs into the added line.
        reader = split_lines([*lines, ""], delimiter, self._dialect.quotes)
        rows, starts, done = [], [], 0
        try:
            for row in reader:
                if reader.line_num > len(lines):
                    break
                first, record = self.line + done + 1, lines[done : reader.line_num]
                if len(record) > 1:  # Rows swallowed by a stray quote fail a strict parse.
                    next(csv.reader(record, reader.dialect, strict=True))
                    if self._dialect.quotes is None and self._look_like_rows(record):
                        raise self._swallowed(first, len(record))
                done = reader.line_num
                if "".join(row).strip(BLANK) or (width == 1 and '"' in record[0]):
                    if len(row) != width:
                        raise self._ragged(first, row)
                    rows.append(row)
                    starts.append(first)
        except csv.Error:
            raise self._open_quote(self.line + done + 1) from None
        self._unfinished, self.line = lines[done:], self.line + done
        return rows, np.array(starts, np.int64)

    def finish(self) -> None:
        """Refuse a file that ends inside quotes."""
        if self._unfinished:
            raise self._open_quote(self.line + 1)

    def _look_like_rows(self, record: list[str]) -> bool:
        """Whether the lines of one row would each be a row if its quotes were ditto marks."""
        width = len(self._dialect.names)
        first, *others = split_lines(record, self._dialect.delimiter, quotes=False)
        numeric = [k for k, cell in enumerate(first) if is_number(cell.strip())]
        alike = [
            len(row) == width
            and 2 * sum(is_number(row[k].strip()) for k in numeric) >= len(numeric)
            for row in others
            if row
        ]
        return len(first) == width > 1 and 2 * sum(alike) > len(alike)

    def _swallowed(self, line: int, count: int) -> SurveyError:
        return self._fault(
            line, f"has a quotation mark that is closed only on line {line + count - 1}, and the "
            f"{count:,} lines look like separate rows. If so, pass {option('quotes', False)}. If "
            f"they are one value, pass {option('quotes', True)}"
        )  # fmt: skip

    def _fault(self, line: int, what: str) -> SurveyError:
        return SurveyError(f"Line {line} of {self._name} {what}.")

    def _open_quote(self, line: int) -> SurveyError:
        return self._fault(
            line, "opens a quotation mark that is not closed, or has a value of over "
            f"{csv.field_size_limit():,} characters. If the file is truncated, download it again. "
            f"If the mark is an ordinary character, pass {option('quotes', False)}"
        )  # fmt: skip

    def _ragged(self, line: int, row: list[str]) -> SurveyError:
        dialect = self._dialect
        fields = f"{len(row)} field{'s' * (len(row) != 1)}"
        counts = f"has {fields} where the header, line {dialect.header_line}, has "
        counts += f"{len(dialect.names)}. It begins {dialect.delimiter.join(row)[:40]!r}."
        if len(row) > len(dialect.names):
            remedy = (
                f"Put quotation marks round a value that holds {dialect.delimiter!r}. If the "
                f"header is another line, say which, as in {option('header_row', line)}"
            )
        else:
            remedy = (
                "The file may be truncated: download it again, or mend the line. If it is a note "
                f"below the table, pass {option('last_row', line - 1)}"
            )
        return self._fault(line, f"{counts} {remedy}")

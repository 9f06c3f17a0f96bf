"""Excel and OpenDocument workbooks, through python-calamine."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import SurveyError, listing, suggestion
from ..dates import sheet_times
from ..table import EXACT_INTEGERS
from .cells import spell
from .file import File
from .header import filled, find_top, header_names, numbers_in
from .names import fold
from .numerals import AMBIGUOUS, MISSING_MARKERS, DecimalMark
from .options import Options, option
from .reader import RawColumn, WholeReader
from .workbook import Workbook

_HEAD_ROWS = 200
_FAR_ROWS = 10


class ExcelReader(WholeReader[list[list[Any]]]):
    """One sheet of a workbook. A sheet can only be read whole."""

    typed = False

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self.row_count = len(self.content)

    def load(self) -> list[list[Any]]:
        """The rows below the header that are not blank."""
        file, options = self.file, self.options
        sheet, rows = self._choose_sheet(Workbook(file))
        self._where = f"sheet {sheet!r} of {file.name}"
        rows = rows[: options.last_row]
        head = _head(rows, options.header_row or 0)
        if not any(map(filled, head)):
            raise SurveyError(f"There is no table at the top of {self._where}.")
        top = find_top(head, len(head[0]), options, lambda at: at + 1, f"row {{}} of {self._where}")
        self.headers = header_names(head[top.header], len(head[0]))
        self.warnings |= top.warnings
        self.variable_labels = dict(enumerate(top.labels))
        first = options.first_row - 1 if options.first_row else top.last + 1
        self._numbers = [i + 1 for i in range(first, len(rows)) if not all(map(_blank, rows[i]))]
        rows = [rows[number - 1] for number in self._numbers]
        self.last_cells = [spell(cell) for row in rows[-1:] for cell in row]
        self._note_stray_cell()
        if not options.decimal:
            columns = zip(*rows[:_HEAD_ROWS], strict=True)
            typed_in = ({c.strip() for c in cells if isinstance(c, str)} for cells in columns)
            self.decimal = DecimalMark.judged((c - {*MISSING_MARKERS} for c in typed_in), False)
        return rows

    def _note_stray_cell(self) -> None:
        *_, before, last = [0, 0, *self._numbers]
        if before and last - before > _FAR_ROWS and filled(self.last_cells) == 1:
            self.warnings["stray cell"] = (
                f"A single cell in row {last} of {self._where}, far below the table, was read as "
                f"a row of data. Leave it out with {option('last_row', before)}."
            )

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        if self.content:
            yield [self._column(i) for i in positions]

    def row_number(self, row: int) -> int:
        return self._numbers[row]

    def place(self, row: int) -> str:
        return f"row {self.row_number(row)} of {self._where}"

    def _column(self, position: int) -> pd.Series:
        cells = [row[position] for row in self.content]
        kinds = {type(cell) for cell in cells if cell != ""}
        if kinds <= {int, float}:
            values = np.array([np.nan if cell == "" else cell for cell in cells], float)
            whole = (np.floor(values) == values) & (np.abs(values) < EXACT_INTEGERS)
            return pd.Series(values.astype(np.int64) if whole.all() else values)
        if (times := sheet_times(cells)) is not None:
            lost = [time is None and cell != "" for time, cell in zip(times, cells, strict=True)]
            self.note_impossible_dates(position, np.array(lost))
            return pd.Series(times)
        if not kinds & {int, float, str, bool}:  # dates mixed with times
            return pd.Series([None if cell == "" else cell for cell in cells])
        return pd.Series([self._as_typed(cell) for cell in cells], dtype=object)

    def _as_typed(self, cell: Any) -> str:
        """A cell as it would be typed in this sheet, to be interpreted with its text neighbours."""
        if not isinstance(cell, float):
            return str(cell)
        text, mark = spell(cell), self.decimal.mark or "."
        # A stored 1.234 is not ambiguous, and a trailing zero shows it.
        return (text + "0" * bool(re.fullmatch(AMBIGUOUS, text))).replace(".", mark)

    def _choose_sheet(self, workbook: Workbook) -> tuple[str, list[list[Any]]]:
        names, wanted = workbook.sheet_names, self.options.sheet
        if wanted is not None:
            by_name = [name for name in names if fold(name) == fold(wanted)]
            by_number = [name for i, name in enumerate(names, 1) if str(i) == str(wanted)]
            found = by_name + by_number if isinstance(wanted, str) else by_number + by_name
            if not found:
                raise SurveyError(
                    f"{self.file.name} has no sheet {wanted!r} (the first is 1). "
                    f"{suggestion(wanted, names)}"
                )
            return found[0], workbook.rows(found[0])
        sheets = {name: cells for name in workbook.visible_sheets if (cells := workbook.rows(name))}
        tables = [name for name, cells in sheets.items() if _holds_data(cells)] or list(sheets)
        if not tables:
            raise SurveyError(f"{self.file.name} is empty. Check that it is the right file.")
        # Under a table's header, even one row or rows of words are data.
        if filled(_head(header := sheets[tables[0]][:1])[0]) > 1:
            tables += [n for n, s in sheets.items() if n not in tables and s[:1] == header != s]
        if len(tables) > 1:
            raise SurveyError(
                f"{self.file.name} has tables on the sheets {listing(map(repr, tables))}. "
                f"Choose one, as in {option('sheet', tables[0])}."
            )
        return tables[0], sheets[tables[0]]


def _blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _head(rows: list[list[Any]], extra: int = 0) -> list[list[str]]:
    return [[spell(cell).strip() for cell in row] for row in rows[: _HEAD_ROWS + extra]]


def _holds_data(rows: list[list[Any]]) -> bool:
    """Whether a sheet is more than notes: several rows with a number beside something else."""
    return sum(filled(row) > 1 and numbers_in(row) > 0 for row in _head(rows)) > 1

"""Finding the header, and any rows of labels under it, at the top of a text file or a sheet."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..._base.errors import SurveyError
from .names import tidy
from .numerals import MISSING_MARKERS, is_number
from .options import Options, option

Row = Sequence[str]
_IMPORT_ID = ('{"ImportId"', "{'ImportId'")


class HeaderRows(NamedTuple):
    """The rows above the data, by their positions from 0."""

    header: int
    last: int  # the header, or the last row of labels
    labels: Row
    warnings: dict[str, str]


def filled(row: Row) -> int:
    """How many cells of a row, already stripped, hold something."""
    return len(row) - row.count("")


def numbers_in(row: Row) -> int:
    """How many cells of a row are numbers or the marks of a missing one."""
    return sum(bool(cell) and (cell in MISSING_MARKERS or is_number(cell)) for cell in row)


def _columns_below(rows: Sequence[Row], at: int) -> list[tuple[str, list[str]]]:
    """Each cell of a row with the values under it, leaving out repeats of the whole row."""
    below = [row for row in rows[at + 1 : at + 31] if len(row) == len(rows[at]) and row != rows[at]]
    return [
        (cell, [row[k] for row in below if row[k] not in MISSING_MARKERS])
        for k, cell in enumerate(rows[at])
    ]


def _heads_numbers(rows: Sequence[Row], at: int) -> int:
    """How many of a row's cells are words above numbers; none, if the row looks like data."""
    columns = [(cell, under) for cell, under in _columns_below(rows, at) if cell and under]
    numeric = [cell for cell, under in columns if 2 * sum(map(is_number, under)) > len(under)]
    if numbers_in(numeric) or any(cell in under for cell, under in columns):
        return 0
    return len(numeric)


def find_header(rows: Sequence[Row], width: int) -> int:
    """The index of the header: the first row that spans the table and is not part of a title."""
    body = [row for row in rows if len(row) == width]
    used = sum(any(column) for column in zip(*body, strict=True))
    spanning = [i for i, row in enumerate(rows) if _spans(row, used)]
    if not spanning:
        return next(i for i, row in enumerate(rows) if filled(row))
    # In a narrow table a title such as "Wave 2, final" spans it too. Words below such a line
    # are the header if numbers follow them, and they are fuller or stand apart.
    header = spanning[0]
    for i, below in pairwise(spanning[1:12]):
        if numbers_in(rows[i]):
            if rows[i][0].endswith(":"):  # such as "Year:, 2020"
                continue
            break
        above = rows[header]
        if len(rows[i]) != width or not any(map(is_number, rows[below])):
            continue
        headed = _heads_numbers(rows, i)
        fuller = filled(rows[i]) > filled(above) + (above[0] == "" and filled(above) == used - 1)
        apart = used <= 3 and not filled(rows[i - 1]) and headed
        is_comment = above[0].startswith("#" if 2 * headed >= used else "# ")
        is_comment = is_comment and not _recurs(rows, i)  # or else it is such as "# of children"
        if fuller or apart or is_comment or len(above) != width or (numbers_in(above) and headed):
            header = i
    return header


def _spans(row: Row, used: int) -> bool:
    if not filled(row) or (row[0].startswith("# ") and len(row) < used):
        return False
    # pandas and R leave the header of the row labels blank.
    return 2 * (filled(row) + (row[0] == "")) > used


def _recurs(rows: Sequence[Row], at: int) -> bool:
    """Whether a word of this row is also a value below it, as a column's name would not be."""
    return any(cell in under for cell, under in _columns_below(rows, at) if not is_number(cell))


def _is_doubtful(rows: Sequence[Row], at: int) -> bool:
    """Whether the row taken for the header may be data, or a line above it the real header."""
    header, above = rows[at], [row for row in rows[:at] if filled(row)]
    numbers = numbers_in([cell for cell in header if not re.fullmatch(r"(19|20)\d\d", cell)])
    numeric = [c for c, under in _columns_below(rows, at) if under and all(map(is_number, under))]
    like_data = _recurs(rows, at) or (any(map(is_number, numeric)) and all(map(is_number, numeric)))
    has_rival = any(len(row) == len(header) and filled(row) >= filled(header) for row in above)
    is_clear = 2 * _heads_numbers(rows, at) >= filled(header)
    return bool(numbers and (above or like_data)) or (has_rival and not is_clear)


def _label_rows(rows: Sequence[Row], at: int, options: Options) -> tuple[int, bool]:
    """How many rows under the header hold labels, and whether that is certain."""
    for count, row in enumerate(rows[at + 1 : at + 3], 1):
        if filled(row) and all(cell.startswith(_IMPORT_ID) for cell in row if cell):
            return count, True  # Qualtrics
    row = rows[at + 1] if at + 1 < len(rows) else ()
    words = set(row).difference(
        MISSING_MARKERS, options.missing, *options.missing_by_column.values()
    )
    is_varied = len(words) >= 0.8 * filled(rows[at]) and len(row) == len(rows[at])
    return int(is_varied and _heads_numbers(rows, at + 1) >= 2), False


def find_top(
    rows: Sequence[Row], width: int, options: Options, number: Callable[[int], int], place: str
) -> HeaderRows:
    """`number` gives a row's line in the file, and `place` is where, as "line {} of a.csv"."""

    def where(at: int) -> str:
        return place.replace("{}", str(number(at)), 1)

    warnings = {}
    at = options.header_row - 1 if options.header_row else find_header(rows, width)
    if at >= len(rows) or not filled(rows[at]):
        raise SurveyError(
            f"{option('header_row', at + 1)} cannot be right: {where(at)} is blank. The first is 1."
        )
    if not options.header_row:
        _check_is_header(rows[at], where(at))
        if _is_doubtful(rows, at):
            warnings["header"] = (
                f"The column names were taken from {where(at)}, which begins {rows[at][0][:40]!r} "
                f"and could be data. Confirm that with {option('header_row', number(at))}, or say "
                "which row holds the names."
            )
    if options.first_row and options.first_row <= number(at):
        raise SurveyError(
            f"{option('first_row', options.first_row)} must be below the header, {where(at)}."
        )
    count, is_certain = _label_rows(rows, at, options)
    if options.first_row and options.first_row <= number(at + 1):
        count = 0
    elif count and not (is_certain or options.first_row):
        warnings["labels"] = (
            f"Left out as a row of labels: {where(at + 1)}, which has words above every column of "
            f"numbers. Confirm that with {option('first_row', number(at + 2))}, or keep the row "
            f"with {option('first_row', number(at + 1))}."
        )
    has_labels = count and not rows[at + 1][0].startswith(_IMPORT_ID)
    return HeaderRows(at, at + count, rows[at + 1] if has_labels else (), warnings)


def _check_is_header(row: Row, place: str) -> None:
    """Refuse to take a row of numbers for names, which would lose that row."""
    numbers = numbers_in(row)
    fractions = any(is_number(cell) and ("." in cell or "," in cell) for cell in row)
    if numbers == filled(row) or (fractions and 2 * numbers >= filled(row)):
        raise SurveyError(
            f"No header was found: {place} holds numbers, not column names. Add a row of names, "
            f"or say which row holds them, as in {option('header_row', 1)}."
        )


def header_names(row: Row, width: int) -> list[str]:
    """A name for each of `width` columns; a blank header is named as pandas names it."""
    cells = [*map(tidy, row), *[""] * width][:width]
    return [cell or f"Unnamed: {i}" for i, cell in enumerate(cells)]

"""How far a sheet's values reach, measured without laying the sheet out.

calamine takes memory for every cell up to the last row and column, so one stray value far from the
table could cost gigabytes, or end the process.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from typing import IO

from ..._base.errors import SurveyError
from .file import File

MOST_CELLS = 100_000_000
# Of those, in rows and columns that are wholly empty.
MOST_EMPTY_CELLS = 4_000_000

_CHUNK_BYTES = 1 << 22
_XLSX_CELL = re.compile(rb"""c\s(?:[^>]*?\s)??r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
# Some programs name a cell's place only after a gap. Their sheets cannot be measured by the names.
_XLSX_UNPLACED_CELL = re.compile(rb"<(\w+:)?c(?=[\s>])(?![^>]*\sr=)")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([\s/][^>]*)?>")
# The kinds of record in an xlsb sheet that begin a row, and that hold a cell's value.
_XLSB_ROW, _XLSB_VALUES = 0, range(2, 12)


@dataclass
class Extent:
    """The rows and the columns that hold a value, numbered from 1."""

    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)

    def check(self, sheet: str) -> None:
        """Refuse a sheet that is past either limit."""
        height, width = max(self.rows, default=0), max(self.columns, default=0)
        reach = f"{sheet} reaches to row {height:,} and column {_letters(width)}"
        if height * width - len(self.rows) * len(self.columns) > MOST_EMPTY_CELLS:
            raise SurveyError(
                f"{reach}, though only {len(self.rows):,} rows and {len(self.columns):,} columns "
                f"hold anything. That is past the limit of {MOST_EMPTY_CELLS:,} cells in empty "
                "rows and columns. Delete the stray cell far from the table (Ctrl+End finds it), "
                "or copy the table to a workbook of its own."
            )
        if height * width > MOST_CELLS:
            raise SurveyError(f"{reach}, past the limit of {MOST_CELLS:,} cells. Save it as CSV.")


def sheet_extents(file: File, suffix: str) -> dict[str, Extent]:
    """The extent of each sheet of an xlsx, xlsb or ods workbook, by its name."""
    with file.open() as stream, zipfile.ZipFile(stream) as package:
        parts = {name.lower(): name for name in package.namelist()}
        if suffix == ".ods":
            with package.open(parts["content.xml"]) as content:
                return _ods_extents(content)
        extents = {}
        for name, part in _sheet_parts(package, parts, suffix):
            with package.open(part) as sheet:
                extents[name] = _xlsb_extent(sheet) if suffix == ".xlsb" else _xlsx_extent(sheet)
        return extents


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _column(letters: bytes) -> int:
    return 26 * _column(letters[:-1]) + letters[-1] - ord("A") + 1 if letters else 0


def _attribute(tag: bytes, name: bytes) -> str:
    found = re.search(rb"[\s:]" + name + rb"""=(["'])(.*?)\1""", tag)
    return unescape(found[2].decode(errors="replace")) if found else ""


def _sheet_parts(
    package: zipfile.ZipFile, parts: dict[str, str], suffix: str
) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and the part of the package that holds it."""
    book = "workbook.bin" if suffix == ".xlsb" else "workbook.xml"
    folder = next(part.removesuffix(book) for part in parts if part.rpartition("/")[2] == book)
    if (links := parts.get(f"{folder}_rels/{book}.rels")) is None:
        return
    targets = {
        _attribute(tag, b"Id"): _attribute(tag, b"Target").lower().lstrip("/").removeprefix(folder)
        for tag in re.findall(rb"Relationship\s[^>]*", package.read(links))
    }
    listed = package.read(parts[folder + book])
    if suffix == ".xlsb":
        sheets = [_xlsb_sheet(body) for kind, body in _records(listed) if kind == 156]
    else:
        tags = re.findall(rb"""[<:]sheet\s(?:[^>"']|"[^"]*"|'[^']*')*""", listed)
        sheets = [(_attribute(tag, b"id"), _attribute(tag, b"name")) for tag in tags]
    for link, name in sheets:
        if part := parts.get(f"{folder}{targets.get(link)}"):
            yield name, part


def _whole_tags(stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces of XML, each of which ends with an end tag."""
    rest = b""
    while chunk := stream.read(_CHUNK_BYTES):
        piece, mark, rest = (rest + chunk).rpartition(b"</")
        yield piece + mark
    yield rest


def _xlsx_extent(sheet: IO[bytes]) -> Extent:
    extent = Extent()
    for piece in _whole_tags(sheet):
        if not extent.rows and _XLSX_UNPLACED_CELL.search(piece, 0, 1 << 16):
            break
        cells = _XLSX_CELL.findall(piece)
        extent.columns.update(map(_column, {letters for letters, _ in cells}))
        extent.rows.update(map(int, {number for _, number in cells}))
    return extent


def _ods_extents(content: IO[bytes]) -> dict[str, Extent]:
    extents: dict[str, Extent] = {}
    extent, rows, column = Extent(), range(1, 1), 1
    for piece in _whole_tags(content):
        for kind, tag in _ODS_TAG.findall(piece):
            repeated = re.search(rb"-repeated=.(\d+)", tag)
            count = min(int(repeated[1]), 1 << 21) if repeated else 1
            if kind == b"table":
                extent = extents[_attribute(tag, b"name")] = Extent()
                rows = range(1, 1)
            elif kind == b"table-row":
                rows, column = range(rows.stop, rows.stop + count), 1
            else:
                if b"value-type" in tag:
                    extent.columns.update(range(column, column + count))
                    extent.rows.update(() if rows.start in extent.rows else rows)
                column += count
    return extents


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each xlsb record. Kind and size are written seven bits to a byte."""
    at = 0
    while at < len(data):
        numbers = []
        for _ in ("kind", "size"):
            number, shift, goes_on = 0, 0, True
            while goes_on and at < len(data):
                number, goes_on = number | (data[at] & 127) << shift, data[at] > 127
                at, shift = at + 1, shift + 7
            numbers.append(number)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _xlsb_sheet(body: bytes) -> tuple[str, str]:
    """A sheet's link and name: after 8 bytes, two strings that each begin with their length."""
    end = 12 + 2 * int.from_bytes(body[8:12], "little")
    link, name = (text.decode("utf-16-le", "replace") for text in (body[12:end], body[end + 4 :]))
    return link, name


def _xlsb_extent(sheet: IO[bytes]) -> Extent:
    extent, row = Extent(), 1
    for kind, body in _records(sheet.read()):
        if kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little") + 1
        elif kind in _XLSB_VALUES:
            extent.rows.add(row)
            extent.columns.add(int.from_bytes(body[:4], "little") + 1)
    return extent

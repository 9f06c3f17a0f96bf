"""Opening a workbook with python-calamine, with the true cause of any failure."""

from __future__ import annotations

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from ..._base.errors import SurveyError, printable, require
from .failures import damaged, has_password, unknown_format
from .file import File
from .sheet_extent import Extent, sheet_extents

_KINDS = {"workbook.xml": ".xlsx", "workbook.bin": ".xlsb", "content.xml": ".ods"}
# More than these, as before a stray cell far to the right, are not worth reading one by one.
_MOST_EMPTY_COLUMNS = 100
_IN_UTF_16 = "utf-16-le"


class Workbook:
    """The sheets of an xlsx, xlsb, xls or ods file."""

    def __init__(self, file: File) -> None:
        self._library = require("python_calamine", "io", "Reading an Excel file")
        self._name, self._extents = file.name, {}
        if file.start(2) == b"PK":
            with file.open() as stream, zipfile.ZipFile(stream) as package:
                parts = [part.orig_filename for part in package.infolist()]
                suffix = _kind_of_package(package, file.name)
            if any("\\" in part for part in parts):
                file = File.written_by(partial(_with_forward_slashes, file), file.name)
            self._extents = sheet_extents(file, suffix)
        else:
            suffix = _kind_of_compound_file(file)
        if suffix == ".ods":  # All its sheets are laid out as soon as it is opened.
            for name, extent in self._extents.items():
                extent.check(self._where(name))
        with self._explained():
            self._book = self._open(file, suffix)
        self.sheet_names: list[str] = self._book.sheet_names
        self.visible_sheets = [
            about.name
            for about in self._book.sheets_metadata
            if about.visible == type(about.visible).Visible
            and about.typ == type(about.typ).WorkSheet
        ]

    def _open(self, file: File, suffix: str) -> Any:
        try:
            with file.open() as stream:
                return self._library.CalamineWorkbook.from_filelike(stream)
        except self._library.CalamineError:
            # Only a path with the right suffix makes calamine say why it fails.
            with file.open() as stream:
                self._copy = File.copy_of(stream, file.name, suffix)
            return self._library.CalamineWorkbook.from_path(str(self._copy.path))

    def rows(self, name: str) -> list[list[Any]]:
        """A sheet's cells from A1 on, with "" for an empty one."""
        extent = self._extents.get(name, Extent())
        extent.check(self._where(name))
        with self._explained():
            rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if max(extent.columns, default=0) - len(extent.columns) < _MOST_EMPTY_COLUMNS:
            return rows
        used = [k for k, cells in enumerate(zip(*rows, strict=True)) if cells.count("") < len(rows)]
        return [[row[k] for k in used] for row in rows]

    def _where(self, sheet: str) -> str:
        return f"Sheet {sheet!r} of {self._name}"

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._library.PasswordError as error:
            raise has_password(self._name) from error
        except self._library.CalamineError as error:
            if "password" in str(error).lower():
                raise has_password(self._name) from error
            raise damaged(self._name, error) from error
        except BaseException as error:  # A panic in calamine is not even an Exception.
            if type(error).__name__ not in ("PanicException", "OverflowError"):
                raise
            raise SurveyError(
                f"{self._name} has a cell that cannot be read, such as a duration of millions of "
                f"years ({printable(error)}). Mend it, or save the sheet as CSV."
            ) from error


def _kind_of_package(package: zipfile.ZipFile, name: str) -> str:
    parts = {part.replace("\\", "/").lower(): part for part in package.namelist()}
    manifest = parts.get("meta-inf/manifest.xml")
    is_locked = any(member.flag_bits & 1 for member in package.infolist())
    if is_locked or (manifest and b"encryption-data" in package.read(manifest)):
        raise has_password(name)
    if "mimetype" in parts and b"spreadsheet" not in package.read(parts["mimetype"]):
        raise unknown_format(name)
    for part in parts:
        if suffix := _KINDS.get(part.rpartition("/")[2]):
            return suffix
    raise unknown_format(name)


def _kind_of_compound_file(file: File) -> str:
    """Microsoft's older container holds xls files, any xlsx with a password, and Word's files."""
    content = file.start(-1)
    if "EncryptedPackage".encode(_IN_UTF_16) in content:
        raise has_password(file.name)
    if "WordDocument".encode(_IN_UTF_16) in content and file.suffix != ".xls":
        raise unknown_format(file.name)
    return ".xls"


def _with_forward_slashes(file: File, target: IO[bytes]) -> None:
    """Some programs name a workbook's parts with backslashes, which not every calamine finds."""
    with file.open() as stream, zipfile.ZipFile(stream) as old, zipfile.ZipFile(target, "w") as new:
        for part in old.namelist():
            with (
                old.open(part) as source,
                new.open(part.replace("\\", "/"), "w", force_zip64=True) as copy,
            ):
                shutil.copyfileobj(source, copy)

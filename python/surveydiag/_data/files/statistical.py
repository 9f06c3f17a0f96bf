"""SAS, Stata and SPSS files, through pyreadstat."""

from __future__ import annotations

import io
import re
from collections.abc import Generator, Sequence
from contextlib import nullcontext
from typing import Any

import pandas as pd

from ..._base.errors import SurveyError, require
from ..._base.progress import is_watched
from ..dates import as_shown, time_scale
from .cells import is_text
from .failures import damaged, unsupported
from .file import File
from .labels import labels_by_code
from .names import tidy
from .options import Options
from .reader import RawColumn, Reader
from .size import check_whole
from .truncation import check_portable, check_stata, check_transport

# Transport files, and those of Stata 13 and earlier, do not name their encoding.
_NO_ENCODING = rb"HEADER RECORD|[\x66-\x73][\x01\x02]|<stata_dta><header><release>117"
# In this encoding each byte is one character, so Python can decode the text afterwards.
_BYTES = "iso-8859-1"
_UPPER_HALVES = bytes(b if b < 128 else ord("A") + b // 16 for b in range(256))
_LOWER_HALVES = bytes(b if b < 128 else ord("a") + b % 16 for b in range(256))

_Formats = dict[str, dict[Any, str]]


class _Undecodable(SurveyError):
    """pyreadstat could not decode some text."""


class _WatchedFile(io.FileIO):
    """Tells its reader how far pyreadstat has come."""

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader.file.path)
        self._reader = reader

    def readinto(self, buffer: Any) -> int | None:
        self._reader.share_read = self.tell() / self._reader.file.size
        return super().readinto(buffer)


class StatisticalReader(Reader):
    """A statistical package's file. pyreadstat turns its declared missing codes into NaN."""

    def __init__(self, file: File, options: Options, kind: str) -> None:
        super().__init__(file, options)
        self._kind = kind
        names_none = kind == "por" or re.match(_NO_ENCODING, file.start(64))
        self._as_bytes = bool(options.encoding or names_none)
        about = self._read(metadataonly=True)[1]
        self.headers = [tidy(self._text(name)) for name in about.column_names]
        self._row_bytes = sum(about.variable_storage_width.values())
        self.row_count = about.number_rows or file.size / max(self._row_bytes, 1)
        self.declared_encoding = None if self._as_bytes else about.file_encoding
        formats = self._catalogued_formats() if kind in ("xport", "sas7bdat") else {}
        for position, name in enumerate(about.column_names):
            self.value_labels[position] = self._value_labels(about, name, formats)
            # A description is only shown, so a doubtful code page there is no cause for a warning.
            description = about.column_labels[position] or ""
            self.variable_labels[position] = tidy(self._text(description, errors="replace"))
            if scale := time_scale(about.original_variable_types.get(name), kind):
                self.time_scales[position] = scale

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        if self._kind == "xport":
            check_transport(self.file, self._row_bytes)
        elif self._kind == "dta":
            check_stata(self.file)
        check_whole(self, 8 * self.row_count * len(positions))
        try:
            columns, counts = self._columns(positions), {}
            if clocks := [i for i in positions if _holds(columns[i], "time")]:
                counts = self._columns(clocks, disable_datetime_conversion=True)
        except OverflowError:  # a date beyond the year 9999
            columns = self._columns(positions, disable_datetime_conversion=True)
            counts = {i: columns[i] for i in positions if i in self.time_scales}
        for i in (i for i in counts if i in self.time_scales and not is_text(counts[i])):
            columns[i] = as_shown(counts[i], self.time_scales[i])
            self.note_impossible_dates(i, (columns[i].isna() & counts[i].notna()).to_numpy())
        if len(columns[positions[0]]):
            yield [columns[i] for i in positions]

    def first_rows(self, positions: Sequence[int], rows: int) -> list[RawColumn]:
        request = {"row_limit": rows, "disable_datetime_conversion": True}
        return list(self._columns(positions, **request).values())

    def _columns(self, positions: Sequence[int], **request: Any) -> dict[int, pd.Series]:
        about = self._read(metadataonly=True)[1]
        frame, _ = self._read(usecols=[about.column_names[i] for i in positions], **request)
        if len(frame.columns) < len(positions):  # names that changed with a change of encoding
            return self._columns(positions, **request)
        promised = 0 if self._kind == "xport" or "row_limit" in request else about.number_rows or 0
        if len(frame) < promised:
            raise damaged(self.file.name, f"it has {len(frame):,} of its {promised:,} rows")
        return {i: self._typed(frame.iloc[:, k], about) for k, i in enumerate(positions)}

    def _typed(self, column: pd.Series, about: Any) -> pd.Series:
        # pyreadstat gives integers with missing values as Python objects.
        if _holds(column, "integer", "floating", "mixed-integer-float", "empty"):
            return column.astype(float)
        # Stata's long strings, which have no width, are always taken for UTF-8.
        is_decoded = self._kind == "dta" and not about.variable_storage_width[column.name]
        if self._as_bytes and is_text(column) and not is_decoded:
            return column.map({cell: self._text(cell) for cell in column.dropna().unique()})
        return column

    def _text(self, text: str, errors: str = "strict") -> str:
        return self.decode(text.encode(_BYTES), errors) if self._as_bytes else text

    def _value_labels(self, about: Any, name: str, formats: _Formats) -> dict[Any, str]:
        catalogued = formats.get(_format_name(about.original_variable_types.get(name)))
        labels = catalogued or about.variable_value_labels.get(name, {})
        labels = self._decoded(labels) if catalogued or self._as_bytes else labels
        return labels_by_code(labels, about.readstat_variable_types[name] == "string")

    def _decoded(self, labels: dict[Any, str]) -> dict[Any, str]:
        def text(value: Any) -> Any:
            return self.decode(value.encode(_BYTES)) if isinstance(value, str) else value

        return {text(code): text(label) for code, label in labels.items()}

    def _catalogued_formats(self) -> _Formats:
        """SAS keeps value labels apart from the data, under the names of formats."""
        formats: _Formats = {}
        for catalogue in map(File.unpacked, self.file.codebooks):
            about = _parse("sas7bcat", str(catalogue.path), catalogue.name, encoding=_BYTES)[1]
            formats |= {_format_name(name): each for name, each in about.value_labels.items()}
        return formats

    def _read(self, **request: Any) -> tuple[pd.DataFrame, Any]:
        takes_streams = tuple(map(int, re.findall(r"\d+", _library().__version__))) >= (1, 3, 3)
        is_shown = takes_streams and is_watched() and "usecols" in request
        path, encoding = nullcontext(str(self.file.path)), _BYTES if self._as_bytes else None
        try:
            with io.BufferedReader(_WatchedFile(self), 1 << 20) if is_shown else path as source:
                return _parse(self._kind, source, self.file.name, encoding=encoding, **request)
        except _Undecodable:
            if self._as_bytes:
                raise
        self._as_bytes = True  # The file is not in the encoding that it names.
        return self._read(**request)


class PortableReader(StatisticalReader):
    """An SPSS portable file, of whose text pyreadstat keeps only what is ASCII.

    So any other byte is spelled as a letter for its upper half in one copy, and as another for its
    lower half in a second. The two readings differ just there, and together tell the byte.
    """

    def __init__(self, file: File, options: Options) -> None:
        check_portable(file)
        head, mark, body = file.start(-1).partition(b"SPSSPORT")
        self._copies = [
            File.copy_of(io.BytesIO(head + mark + body.translate(half)), file.name)
            for half in (() if body.isascii() else (_UPPER_HALVES, _LOWER_HALVES))
        ]
        super().__init__(file, options, "por")

    def _read(self, **request: Any) -> tuple[pd.DataFrame, Any]:
        (frame, about), *second = (
            _parse("por", str(copy.path), copy.name, **request)
            for copy in self._copies or [self.file]
        )
        for lower_frame, lower in second:
            for name in frame.select_dtypes(exclude="number"):
                frame[name] = list(map(_from_halves, frame[name], lower_frame[name]))
            about.column_labels = list(map(_from_halves, about.column_labels, lower.column_labels))
            for name, labels in about.variable_value_labels.items():
                others = lower.variable_value_labels[name]
                codes = map(_from_halves, labels, others)
                words = map(_from_halves, labels.values(), others.values())
                about.variable_value_labels[name] = dict(zip(codes, words, strict=False))
        return frame, about


def _from_halves(upper: Any, lower: Any) -> Any:
    if not isinstance(upper, str) or upper == lower:
        return upper
    return "".join(
        a if a == b else chr(16 * (ord(a) - ord("A")) + ord(b) - ord("a"))
        for a, b in zip(upper, lower, strict=False)
    )


def _format_name(display_format: str | None) -> str:
    """SEXF for sexf8., without the width."""
    return re.sub(r"[\d.]*$", "", display_format or "").upper()


def _library() -> Any:
    return require("pyreadstat", "io", "Reading a SAS, Stata or SPSS file")


def _parse(kind: str, source: Any, name: str, **request: Any) -> tuple[pd.DataFrame, Any]:
    read = getattr(_library(), f"read_{kind}")
    try:
        return read(source, **request)
    except (MemoryError, OverflowError, OSError):
        raise
    except Exception as error:  # Not every release of pyreadstat exports its errors.
        if "Unable to open file" in str(error):
            open(source, "rb").close()  # raises the cause, which pyreadstat keeps to itself
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise _Undecodable(
                f"{name} holds text in an encoding that cannot be converted here. Save it again "
                "as UTF-8."
            ) from error
        if re.search("version .* not supported|unsupported compression", str(error)):
            raise unsupported(name, error) from error
        raise damaged(name, error) from error


def _holds(column: pd.Series, *kinds: str) -> bool:
    return column.dtype == object and pd.api.types.infer_dtype(column) in kinds

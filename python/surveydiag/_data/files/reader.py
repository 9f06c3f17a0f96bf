"""What every format's reader offers."""

from __future__ import annotations

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import SurveyError
from ..dates import TimeScale
from .encoding import ASSUMED_CODE_PAGE
from .file import File
from .numerals import DecimalMark
from .options import Options, option

# A column as its file holds it. `ColumnParser` gives it its meaning, the same for every format.
RawColumn: TypeAlias = pd.Series | pa.Array
Content = TypeVar("Content")
_LIKELY_ENCODINGS = ("utf-8", ASSUMED_CODE_PAGE)
_TOTAL = r"(grand )?(totals?|sum|summe|gesamt|mean|average):?"


class Reader(ABC):
    """An opened file whose headers are known and whose rows are not yet read."""

    headers: list[str]
    # About how many rows there are, to show progress and to judge whether they fit in memory.
    row_count: float = 0
    # How far the current pass has come. A reader need only set it during a long batch.
    share_read = 0.0
    # Whether `batches` keeps to its number of rows, and never holds the file whole.
    streams = False
    # Whether the format stores each column's type, so that digits stored as text stay text.
    typed = True
    # Whether the text is read in a code page that nothing confirms.
    encoding_assumed = False
    # The encoding that the file names, if `decode` should try that first.
    declared_encoding: str | None = None
    # What `member=` chooses among, if the file holds several tables.
    members: Sequence[str] = ()
    # The last row of a table that a person may have added a total to, once it has been read.
    last_cells: Sequence[str] = ()

    def __init__(self, file: File, options: Options) -> None:
        self.file, self.options = file, options
        self.decimal = DecimalMark.given(options.decimal)
        # These three by the column's position.
        self.value_labels: dict[int, dict[Any, str]] = {}
        self.variable_labels: dict[int, str] = {}
        self.time_scales: dict[int, TimeScale] = {}
        # The headers that a codebook declares to be text, however much they look like numbers.
        self.text_columns: list[str] = []
        # By topic. Each is issued once, however often the file is read.
        self.warnings: dict[str, str] = {}

    @abstractmethod
    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        """The columns at these ascending positions, about `rows` rows at a time or all at once."""

    def first_rows(self, positions: Sequence[int], rows: int) -> list[RawColumn]:
        """The first batch, at little cost. It has no columns if there are no rows."""
        with closing(self.batches(positions, rows)) as batches:
            return next(batches, [])

    def first_values(self, position: int, rows: int) -> RawColumn | None:
        return next(iter(self.first_rows([position], rows)), None)

    def decode(self, text: bytes, errors: str = "strict") -> str:
        """Text in the user's encoding or the file's, or else as UTF-8 or in a code page."""
        if self.declared_encoding and not self.options.encoding:
            with suppress(UnicodeError, LookupError):
                return text.decode(self.declared_encoding)
        for encoding in [self.options.encoding] if self.options.encoding else _LIKELY_ENCODINGS:
            try:
                # A field of fixed width may cut its last character short.
                decoded = codecs.getincrementaldecoder(encoding)().decode(text)
            except UnicodeError:
                continue
            if self.options.encoding or not decoded.isascii() or text.isascii():
                self.encoding_assumed |= errors == "strict" and encoding not in (
                    "utf-8",
                    self.options.encoding,
                )
                return decoded
        if errors != "strict":
            return text.decode(encoding, errors)
        raise SurveyError(
            f"The text in {self.file.name} cannot be read as {encoding}. Name its encoding, as in "
            f"{option('encoding', 'cp1250')}."
        )

    def note_impossible_dates(self, position: int, lost: np.ndarray, first_row: int = 0) -> None:
        """Warn of the rows of a batch whose dates were made missing."""
        if lost.any():
            self.warnings.setdefault(
                f"dates {position}",
                f"Column {self.headers[position]!r} has an impossible date on "
                f"{self.place(first_row + int(lost.argmax()))}. Such dates were made missing: "
                "correct them in the file if the rows should count.",
            )

    def note_total(self, last_row: int) -> None:
        """Warn if the last row, now that it has been read, looks like a total."""
        label = next((cell.strip() for cell in self.last_cells if cell.strip()), "")
        if re.fullmatch(_TOTAL, label, re.IGNORECASE) and not self.options.last_row:
            self.warnings["total"] = (
                f"The last row, {self.place(last_row)}, begins {label!r} but was read as data. "
                f"Leave it out with {option('last_row', self.row_number(last_row) - 1)}."
            )

    def row_number(self, row: int) -> int:
        """The number that an editor shows for a row, which is counted from 0."""
        return row + 1

    def place(self, row: int) -> str:
        """Where a user finds a row, which is counted from 0."""
        return f"row {self.row_number(row)} of {self.file.name}"


class WholeReader(Reader, Generic[Content]):
    """A reader of a format that must be parsed whole. A pickle of it holds no rows."""

    @abstractmethod
    def load(self) -> Content:
        """Parse the file."""

    @cached_property
    def content(self) -> Content:
        return self.load()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "content"}

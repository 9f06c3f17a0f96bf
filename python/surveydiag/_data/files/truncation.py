"""Signs of a cut that pyreadstat passes over: it returns the rows or labels that are left."""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from ..._base.errors import SurveyError
from .failures import damaged
from .file import File

_CARD = 80
_STATA_NUMBER_BYTES = {251: 1, 252: 2, 253: 4, 254: 4, 255: 8}


@contextmanager
def _mapped(file: File) -> Iterator[mmap.mmap]:
    with file.open() as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


def check_transport(file: File, row_bytes: int) -> None:
    """A transport file states no row count, but is whole rows padded with blanks to 80 bytes."""
    with _mapped(file) as data:
        header = data.find(b"HEADER RECORD*******OBS")
        # A transfer may have added a line break, or the mark with which DOS ended files.
        end = len(data) - len(data) % _CARD
        if header < 0 or data[end:] not in (b"", b"\n", b"\r\n", b"\x1a") or not row_bytes:
            raise damaged(file.name, "it ends in the middle of a record")
        start = header + _CARD
        if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise SurveyError(
                f"{file.name} holds several data sets. Save the one you need by itself."
            )
        left_over = (end - start) % row_bytes
        if data[end - left_over : end].strip(b" \0"):
            raise damaged(file.name, "it ends in the middle of a row")
        # Version 8 does state it.
        stated = re.match(rb".{20}OBSV8 +HEADER RECORD!{7} *(\d+) ", data[header:start])
        if stated and len(stated[1]) <= 15 and (len(data) - start) // row_bytes < int(stated[1]):
            raise damaged(file.name, f"it has fewer than its {int(stated[1]):,} rows")


def check_stata(file: File) -> None:
    """The value labels come last in a Stata file, so a short cut loses only them."""
    with _mapped(file) as data:
        if data[:1] == b"<":
            whole = b"</stata_dta>" in data[-4096:]
        else:
            whole = data[0] < 113 or _end_of_old_stata(data) <= len(data)
    if not whole:
        raise damaged(file.name, "its end is missing")


def _end_of_old_stata(data: mmap.mmap) -> int:
    """Where a file of formats 113 to 115 (Stata 8 to 12) should end, by the lengths it states."""
    order: Literal["big", "little"] = "big" if data[1] == 1 else "little"

    def integer(at: int, size: int) -> int:
        return int.from_bytes(data[at : at + size], order)

    variables, rows = integer(4, 2), integer(6, 4)
    row_bytes = sum(_STATA_NUMBER_BYTES.get(code, code) for code in data[109 : 109 + variables])
    # Each variable has a type, name, sort key, display format, label set and description.
    at = 109 + variables * (1 + 33 + 2 + (12 if data[0] == 113 else 49) + 33 + 81) + 2
    while integer(at, 1):  # notes and characteristics
        at += 5 + integer(at + 1, 4)
    at += 5 + rows * row_bytes
    while data[at : at + 40].strip(b"\0\r\n\x1a"):  # label sets, up to any padding
        at += 4 + 33 + 3 + integer(at, 4)
    return at


def check_portable(file: File) -> None:
    """An SPSS portable file fills its last line with Zs."""
    with _mapped(file) as data:
        if not data[-4096:].rstrip(b" \r\n\0\x1a").endswith(b"Z"):
            raise damaged(file.name, "its end is missing")

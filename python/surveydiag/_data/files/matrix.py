"""Files of bare numbers, such as joint inclusion probabilities."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from ..._base.errors import SurveyError
from .encoding import TextFile
from .failures import system_failures
from .file import File
from .numerals import is_number
from .paths import find_files


def numbers_or_file(given: Any, argument: str) -> Any:
    """A path as the matrix in it, without the names that R and pandas add; else what was given."""
    if not isinstance(given, str | os.PathLike):
        return given
    file, *others = find_files(given)
    if others:
        raise SurveyError(f"{argument}= names {file.name} and {others[0].name}. Name one file.")
    with system_failures(file.name):
        return _matrix_in(file, argument)


def _matrix_in(file: File, argument: str) -> np.ndarray:
    text = b"".join(TextFile(file, None).blocks(1 << 24)).decode()
    if ";" in text or "\t" in text:
        text = text.replace(",", ".")
    rows = [re.split(r" *[,;\t] *| +", s.strip(" ")) for s in text.splitlines() if s.strip()]
    if rows and (not all(map(is_number, rows[0])) or 1 < len(rows[0]) == len(rows) - 1):
        rows = rows[1:]
    if len(rows) > 1 and len(rows[0]) == len(rows) + 1:
        rows = [row[1:] for row in rows]
    try:
        return np.array(rows, dtype=float).squeeze()
    except ValueError:
        raise SurveyError(
            f"{file.name}, named in {argument}=, is not a table of numbers with rows of one "
            "length. Save it as CSV, with nothing else in it."
        ) from None

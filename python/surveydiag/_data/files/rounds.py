"""Whether files are rounds of a survey, each weighted to the population, or parts of one sample.

Only a column such as the survey year, or the files' names, can tell.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

import pandas as pd

from ..stack import Stack
from .cells import spell
from .names import fold
from .reader import Reader

_FIRST_ROWS = 1000
# With the names that NHANES, NHIS, the CPS, DHS and the ESS use.
_ROUND_COLUMN = r"wave|round|cycle|sddsrvyr|[hm]?v000|essround|cyc"
_YEAR_COLUMN = r"(survey|srvy|data|h)?_?(year|yr)"
_NHANES_CYCLE = r"_([b-l])\.[\w.]+$"
_ROUND_IN_NAME = (
    r"(?<![a-z])(?:wave|round|cycle|ess)[ _=-]?(\d+|(?<![a-z])[a-z](?![a-z]))",
    r"(?<![0-9])((?:19[5-9]\d|20[0-4]\d)(?:0[1-9]|1[0-2])?)(?![0-9])",  # perhaps with the month
    r"(?:adult|child|pub|nhis|nhanes|brfss|llcp|cps|year)[ _-]?(\d\d|\d{4})(?![0-9])",
    r"(?<![a-z0-9])(w\d\d?|h\d{3})(?![0-9])",  # a wave, or a year of MEPS
)


def find_stack(readers: Sequence[Reader]) -> Stack:
    """Each file's round. Where nothing tells it, that is named after the file or its archive."""
    names = [reader.file.name for reader in readers]
    found = list(takewhile(bool, map(_round_in_columns, readers)))
    if rounds := found if len(found) == len(readers) else rounds_in_names(readers):
        return Stack(dict(zip(names, rounds, strict=True)), True)
    sources = [(reader.file.archive or reader.file).name for reader in readers]
    return Stack(dict(zip(names, _without_shared_folders(sources), strict=True)), False)


def _without_shared_folders(names: Sequence[str]) -> list[str]:
    paths = [re.split(r"[/\\]", name) for name in names]
    folders = zip(*(path[:-1] for path in paths), strict=False)
    shared = len(list(takewhile(lambda each: len(set(each)) == 1, folders)))
    return ["/".join(path[shared:]) for path in paths]


def rounds_in_names(readers: Sequence[Reader]) -> list[str] | None:
    """Each file's round, if their names show several."""
    # A dataset's parts have serial numbers and random letters for names.
    names = [
        re.sub(r"(?<![a-z])part(?![a-z])[^/\\]*$", "", reader.file.name.lower())
        for reader in readers
    ]
    names = _without_shared_folders(names)
    is_nhanes = all("seqn" in map(fold, reader.headers) for reader in readers)
    for pattern in (*_ROUND_IN_NAME, *[_NHANES_CYCLE] * is_nhanes):
        marks = (re.findall(pattern, name) for name in names)
        found = [" ".join(dict.fromkeys(each)).upper() for each in marks]
        if pattern == _NHANES_CYCLE and "B" in found:  # the first cycle's files have no letter
            found = [each or "A" for each in found]
        if all(found) and len(set(found)) > 1:
            return found
    return None


def _round_in_columns(reader: Reader) -> str:
    """The values of the columns that name a round, if each has only one."""
    values = {}
    for position, name in enumerate(map(fold, reader.headers)):
        is_year = re.fullmatch(_YEAR_COLUMN, name)
        if is_year or re.fullmatch(_ROUND_COLUMN, name):
            first = reader.first_values(position, _FIRST_ROWS)
            first = pd.Series([] if first is None else first[:_FIRST_ROWS].tolist())
            found = set(map(spell, first.dropna()))
            # A year of school is no round, and one row shows nothing.
            value = found.pop() if len(found) == 1 < len(first) else ""
            if re.fullmatch(r"\d{4}" if is_year else ".+", value):
                values[name] = value
    return " ".join(dict.fromkeys(values[name] for name in sorted(values)))

"""The known totals: reading them as they are given, and matching them to the sample's levels."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from .._base.arguments import is_number
from .._base.arrays import plain
from .._base.errors import SurveyError, listing, missing_column, warn
from .._data.files.api import read
from .._data.files.cells import spell
from .._data.files.paths import FilePath
from .._data.table import Table
from .calibration_variables import Control, Level, level_label
from .crossing import crossed, uncrossed
from .total_tables import counts_by_level

_CONSTANT = ("Intercept", "(Intercept)")
_MOST_CODES = 10
_LARGEST = 10**100  # its square still fits a double
_EXAMPLE = "{'sex': {'F': 5100, 'M': 4900}, 'income': 3.1e8}"


def read_totals_file(path: FilePath) -> dict[Any, Any]:
    """From lines of variable, level and total. A number has no level."""
    words = ["variable", "level"]
    try:
        frame = read(path, [*words, "total"], text=words, not_missing=["NA", "None", "N/A"])
    except SurveyError as error:
        raise SurveyError(
            f"{error} A file of totals has the columns variable, level and total."
        ) from error
    if frame.empty:
        raise SurveyError(f"{os.fspath(path)} has no totals. Give a line for each.")
    totals: dict[Any, Any] = {}
    for name, level, total in frame.itertuples(index=False):
        if pd.isna(name):
            raise SurveyError(f"A line of {os.fspath(path)} has no variable. Name it on each line.")
        levels = totals.setdefault(name.strip(), {})
        level = None if pd.isna(level) else level.strip() or None
        if level in levels or (levels and None in (level, *levels)):
            problem = "a line with no level" if level not in levels else f"the level {level!r}"
            raise SurveyError(
                f"{os.fspath(path)} has {name!r} more than once, with {problem}. Give one line to "
                "each level of a factor, and one with no level to a number."
            )
        levels[level] = total
    return {name: levels.get(None, levels) for name, levels in totals.items()}


def columns_named(key: Any, known: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """The columns that a key names: a name, a tuple, "a:b" or "C(a)". The intercept has none."""
    if not isinstance(key, Hashable):
        raise SurveyError(f"{key!r} cannot name a variable. Cross columns with a tuple of names.")
    if key in known:
        return (key,)
    if key in _CONSTANT:
        return ()
    if isinstance(key, str) and (call := re.fullmatch(r"[CI]\((.+)\)", key)):
        key = call[1].strip("` ")
    names = tuple(key if isinstance(key, tuple) else uncrossed(crossed(key, known)))
    for name in (name for name in names if name not in known):
        raise missing_column(name, known, "the calibration")
    return names


def _number(value: Any, title: str) -> float:
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if not (is_number(value) and abs(value) < _LARGEST):
        raise SurveyError(
            f"The total of {title} must be a finite number, not {repr(plain(value))[:80]}. A "
            "factor takes a dict or a Series from each level to its count."
        )
    return float(value)


def given_controls(
    totals: Mapping[Any, Any], known: Sequence[Hashable]
) -> list[tuple[Control, Any]]:
    """Each control with its total, or with a list of its levels and their counts."""
    found: list[tuple[Control, Any]] = []
    for key, total in totals.items():
        names = columns_named(key, known)
        is_table = isinstance(total, pd.Series | pd.DataFrame)
        control = Control(names, is_table or isinstance(total, Mapping) or not names)
        title = repr(str(control))
        if not names:
            total = [((), _number(total, title))]
        elif control.is_factor:
            counts = counts_by_level(total, control, known) if is_table else total.items()
            total = [(k, _number(n, f"level {k!r} of {title}")) for k, n in counts]
        elif len(names) > 1:
            raise SurveyError(
                f"{title} crosses columns, so it needs a count for each of its cells: a dict with "
                "tuples for keys, or a Series, or a two-way table."
            )
        else:
            total = _number(total, title)
        found.append((control, total))
    return found


def declared_controls(
    keys: Sequence[Any], known: Sequence[Hashable], table: Table
) -> list[Control]:
    """As in a formula, a column of numbers is a factor only inside C()."""
    controls, doubtful = [], []
    for key in keys:
        names = columns_named(key, known)
        is_factor = len(names) != 1 or (key not in known and not str(key).startswith("I("))
        if not is_factor:
            values = table.column(names[0], "totals").dropna()
            is_factor = values.infer_objects().dtype.kind not in "iuf"
            if key in known and not is_factor and (values % 1 == 0).all():
                doubtful.append((key, values.nunique()))
        controls.append(Control(names, is_factor))
    # Beside a factor, a number with two values spans what its levels would.
    fewest = 3 if any(control.is_factor for control in controls) else 2
    for name, count in doubtful:
        if fewest <= count <= _MOST_CODES:
            warn(
                f"{name!r} holds {count} whole numbers, and is taken as a number with one total. "
                f"If each value had its own, write 'C({name})'. To keep it a number, 'I({name})'."
            )
    return controls


def check_argument(totals: Any, known: Sequence[Hashable]) -> Mapping[Any, Any] | list[Any]:
    if isinstance(totals, str) and totals in known and not os.path.exists(totals):
        raise SurveyError(
            f"There is no file {totals!r}. To declare that the weights are calibrated on that "
            f"column, give a list: [{totals!r}]."
        )
    if isinstance(totals, str | os.PathLike):
        totals = read_totals_file(totals)
    if isinstance(totals, pd.Series):
        totals = totals.to_dict()
    if not isinstance(totals, Mapping | list | tuple | pd.Index) or not len(totals):
        raise SurveyError(
            f"totals must be a dict such as {_EXAMPLE}, the path of a CSV file, or a list of the "
            "variables that the weights are calibrated on already. It cannot be empty."
        )
    return totals if isinstance(totals, Mapping) else list(totals)


def _as_text(level: Any) -> str:
    """Equal for 1, 1.0 and "1", and for ("a", 2) and "a:2", since a file of totals holds text."""

    def word(text: str) -> str:
        if text.lower() in ("true", "false"):
            return str(int(text.lower() == "true"))
        with suppress(ValueError):
            return text if text.isdecimal() and len(text) > 15 else spell(float(text))
        return text

    text = ":".join(map(spell, level if isinstance(level, tuple) else [level]))
    return ":".join(word(part.strip()) for part in text.split(":"))


def match_levels(
    control: Control,
    counts: list[tuple[Any, float]],
    observed: list[Level],
    value_labels: Mapping[Any, Mapping[Any, str]],
) -> dict[Level, float]:
    """The count of each of the sample's levels. A labelled level also answers to its code."""
    title = repr(str(control))
    codes = [{v: k for k, v in value_labels.get(name, {}).items()} for name in control.names]
    known: dict[Any, Level] = {}
    for level in observed:
        known[_as_text(tuple(c.get(v, v) for c, v in zip(codes, level, strict=True)))] = level
    known |= {_as_text(level): level for level in observed}
    exact = {level_label(level): level for level in observed}
    matched: dict[Level, float] = {}
    absent = []
    for key, count in counts:
        found = exact.get(key, known.get(_as_text(key)))
        if count < 0 or (count == 0 and found is not None):
            raise SurveyError(
                f"Level {key!r} of {title} has the total {count:g}, but the count of a level in "
                "the sample must be above 0. Correct it, or merge the level with another."
            )
        if found in matched:
            raise SurveyError(f"The totals give level {key!r} of {title} twice. Give it once.")
        if found is not None:
            matched[found] = count
        elif count > 0:
            absent.append(plain(key))
    problems = []
    if unlisted := [level_label(level) for level in observed if level not in matched]:
        problems.append(f"in the sample but not in the totals: {listing(map(repr, unlisted))}")
    if absent:
        problems.append(f"in the totals but in no row with a weight: {listing(map(repr, absent))}")
    if problems:
        raise SurveyError(
            f"Some levels of {title} are {'. Others are '.join(problems)}. Spell each level alike "
            "in both, add its total, or merge it with another level in both."
        )
    return matched

"""Joining several files on a key without losing a row: one row to one, or many to one."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.errors import RoutineWarning, SurveyError, how_many, listing, printable, warn
from .cells import keep_exact, spell
from .join_keys import as_read, in_one_type
from .join_rows import has_repeats, key_codes, pair_rows
from .options import option
from .reader import Reader

# Where fewer than this share of a file's keys repeat, that looks like a slip and not like persons
# in households.
_RARE_REPEATS = 0.05


class JoinedFile(NamedTuple):
    """One file of a join. `key` has the columns of the key that it holds, under the key's names."""

    reader: Reader
    key: pd.DataFrame
    columns: pd.DataFrame


class _Given(NamedTuple):
    reader: Reader
    column: pd.Series  # indexed by the joined rows


class JoinResult(NamedTuple):
    """A row for each key in any file, or for each of its rows in the file where it repeats."""

    key: pd.DataFrame
    columns: dict[str, pd.Series]
    gaps: list[str]  # the columns that are missing only where their files lack the key
    is_many_to_one: bool


def join(sides: Sequence[JoinedFile], needed: Collection[str]) -> JoinResult:
    """In order of first appearance. Files may not disagree on a `needed` column."""
    keys = in_one_type([(side.reader.file.name, side.key) for side in sides])
    sides = [side._replace(key=key) for side, key in zip(sides, keys, strict=True)]
    key, sources = _match(sides)
    is_many = any(has_repeats(side.key) or side.key.shape[1] < key.shape[1] for side in sides)
    in_files = np.bincount(np.concatenate([source.index for source in sources]))
    givers: dict[str, list[_Given]] = {}
    for side, source in zip(sides, sources, strict=True):
        if len(sides) > 1 and (in_files[source.index] == 1).all():
            raise SurveyError(
                f"No {listing(side.key)} in {side.reader.file.name} is in any other file. Check "
                "that the files are from the same survey round. To stack them, leave out the key."
            )
        if not side.reader.options.many_to_one:
            _check_repeats_are_meant(side)
        for name, own in side.columns.items():
            column = own.iloc[source.to_numpy()].set_axis(source.index)
            givers.setdefault(name, []).append(_Given(side.reader, column))
    joined = {
        # The ACS marks every person with a P, and every household with an H.
        name: _one_column(name, given, key, may_be_marker=is_many and name not in needed)
        for name, given in givers.items()
    }
    _warn_of_blank_keys(sides)
    short = [name for name, column in joined.items() if len(column) < len(key)]
    exact = joined | {name: keep_exact(joined[name]) for name in short}
    return JoinResult(
        pd.DataFrame({name: as_read(column) for name, column in key.items()}),
        {name: column.reindex(key.index) for name, column in exact.items()},
        [name for name in short if joined[name].notna().all()],
        is_many,
    )


def _match(sides: Sequence[JoinedFile]) -> tuple[pd.DataFrame, list[pd.Series]]:
    """The joined rows' keys, and each file's rows, indexed by the joined rows that they are in."""
    # A file that holds only part of the key, as households do of a person's, comes last.
    by_parts: dict[tuple[str, ...], list[int]] = {}
    for i in sorted(range(len(sides)), key=lambda i: -sides[i].key.shape[1]):
        by_parts.setdefault(tuple(sides[i].key), []).append(i)
    key, earlier = pd.DataFrame(), list[JoinedFile]()
    sources = pd.DataFrame({"side": [], "own": [], "row": []}, dtype=np.int64)
    for parts, group in by_parts.items():
        tables = [sides[i].key for i in group]
        sizes = [len(key), *map(len, tables)]
        stacked = pd.concat([key, *tables] if earlier else tables, ignore_index=True)
        codes = key_codes(stacked[list(parts)])
        _check_one_side_is_unique(earlier, [sides[i] for i in group], codes, sizes)
        pairs = pair_rows(codes, sizes)
        new = {
            "side": np.repeat(group, sizes[1:]),
            "own": np.concatenate([np.arange(size) for size in sizes[1:]]),
            "row": np.arange(len(key), len(stacked)),
        }
        sources = pd.concat([sources, pd.DataFrame(new)]).merge(pairs, on="row")
        sources = sources.drop(columns="row").rename(columns={"joined": "row"})
        # The first of a joined row's sources has the most of its key.
        key = stacked.iloc[pairs.groupby("joined")["row"].min()].reset_index(drop=True)
        earlier += [sides[i] for i in group]
    by_side = sources.sort_values("row").set_index("row").rename_axis(None).groupby("side")["own"]
    return key, [rows for _, rows in by_side]


def _one_column(
    name: str, given: Sequence[_Given], key: pd.DataFrame, may_be_marker: bool
) -> pd.Series:
    """Each joined row's value, from the first file that has the row. The others must agree."""
    if len(given) == 1:
        return given[0].column
    is_marker = [may_be_marker and each.column.nunique() == 1 for each in given]
    giver, parts = np.full(len(key), -1), []
    for i, (reader, column) in enumerate(given):
        for j, part in column.groupby(giver[column.index]):
            if j < 0:
                parts.append(part)
                giver[part.index] = i
            elif not (is_marker[i] and is_marker[j]):
                _check_same(name, key, given[j], _Given(reader, part))
    return pd.concat(parts)


def _describe(key: pd.DataFrame, row: int) -> str:
    return printable(", ".join(f"{name} {spell(key[name].iloc[row])}" for name in key))


def _warn_of_blank_keys(sides: Sequence[JoinedFile]) -> None:
    """A marker such as NA may be a real key, so the user is told."""
    blank = [(s, np.flatnonzero(s.key.isna().any(axis=1))) for s in sides]
    if blank := [(side, rows) for side, rows in blank if len(rows)]:
        side, rows = blank[0]
        name = side.key.iloc[rows[0]].isna().idxmax()
        warn(
            RoutineWarning(
                f"Kept without a match: {how_many(sum(len(r) for _, r in blank), 'row')} with a "
                f"blank key. The key {name!r} is missing on {side.reader.place(int(rows[0]))}."
            )
        )


def _first_repeat(side: JoinedFile) -> str:
    codes = key_codes(side.key)
    row = int(pd.Index(codes).duplicated().argmax())
    first = int((codes == codes[row]).argmax())
    return (
        f"{_describe(side.key, row)} is on {side.reader.place(first)} and again on "
        f"{side.reader.place(row)}"
    )


def _check_one_side_is_unique(
    earlier: list[JoinedFile], sides: list[JoinedFile], codes: np.ndarray, sizes: list[int]
) -> None:
    """Two files may both repeat keys only as parts of one file, which share none.

    The codes are those of the rows already joined from the `earlier` files, and then the sides'.
    """
    repeater = np.full(len(codes), -1)
    for i, own in enumerate(np.split(codes, np.cumsum(sizes)[:-1])):
        if pd.Index(own).is_unique:
            continue
        if (j := repeater[own].max()) >= 0:
            parts = list(sides[0].key)
            other = (
                sides[j - 1] if j else max(earlier, key=lambda s: has_repeats(s.key.filter(parts)))
            )
            raise SurveyError(
                f"The key repeats: {_first_repeat(sides[i - 1])}. It repeats in "
                f"{other.reader.file.name} too, so the rows cannot "
                "be paired. Join on more columns, or reduce one file to a row for each key."
            )
        repeater[own] = i


def _check_repeats_are_meant(side: JoinedFile) -> None:
    filled = side.key.dropna()
    if 0 < (repeats := int(filled.duplicated().sum())) < _RARE_REPEATS * len(filled):
        raise SurveyError(
            f"The key repeats: {_first_repeat(side)}. Only {repeats:,} of {len(filled):,} rows "
            "repeat one, so they may be duplicates. Remove them, or join on more columns. If they "
            f"belong, as the persons of a household do, pass {option('many_to_one', True)}."
        )


def _check_same(name: str, keys: pd.DataFrame, one: _Given, other: _Given) -> None:
    shared = other.column.index
    left, right = (column.loc[shared].to_numpy(object, na_value=None) for _, column in (one, other))
    if (differs := left != right).any():
        at = int(differs.argmax())
        a, b = ("missing" if v is None else repr(v) for v in (left[at], right[at]))
        raise SurveyError(
            f"Column {name!r} differs between the files: for {_describe(keys, shared[at])} it is "
            f"{a} in {one.reader.file.name} and {b} in {other.reader.file.name}. Rename it in one "
            "file, or leave it out of the columns to read."
        )

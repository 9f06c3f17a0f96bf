"""Joining several files on a key without losing a row: one row to one, or many to one."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.errors import SurveyError, listing, printable
from ..table import EXACT_INTEGERS
from .cells import is_text, keep_exact, spell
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


class JoinResult(NamedTuple):
    """A row for each key in any file, or for each of its rows in the file where it repeats."""

    key: pd.DataFrame
    columns: dict[str, pd.Series]
    gaps: list[str]  # the columns that are missing only where their files lack the key
    is_many_to_one: bool


def join(sides: Sequence[JoinedFile], needed: Collection[str]) -> JoinResult:
    """In order of first appearance. Files may not disagree on a `needed` column."""
    for side in sides:
        _check_present(side)
    keys = _in_one_type(sides)
    sides = [side._replace(key=key) for side, key in zip(sides, keys, strict=True)]
    key, sources = _match(sides)
    is_many = any(side.key.duplicated().any() or side.key.shape[1] < key.shape[1] for side in sides)
    in_files = np.sum([rows >= 0 for rows in sources], axis=0)
    joined: dict[str, pd.Series] = {}
    givers: dict[str, list[tuple[Reader, pd.Series]]] = {}
    for side, source in zip(sides, sources, strict=True):
        rows = np.flatnonzero(source >= 0)
        if len(sides) > 1 and (in_files[rows] == 1).all():
            raise SurveyError(
                f"No {listing(side.key)} in {side.reader.file.name} is in any other file. Check "
                "that the files are from the same survey round. To stack them, leave out the key."
            )
        if not side.reader.options.many_to_one:
            _check_repeats_are_meant(side)
        for name, own in side.columns.items():
            column = own.iloc[source[rows]].set_axis(rows)
            for other, earlier in givers.setdefault(name, []):
                # The ACS marks every person with a P, and every household with an H.
                is_marker = (
                    is_many and name not in needed and own.nunique() == earlier.nunique() == 1
                )
                if not is_marker:
                    _check_same(name, key, (other, earlier), (side.reader, column))
            givers[name].append((side.reader, column))
            if name in joined:
                new = column[~column.index.isin(joined[name].index)]
                column = pd.concat([joined[name], new]) if len(new) else joined[name]
            joined[name] = column
    short = [name for name, column in joined.items() if len(column) < len(key)]
    exact = joined | {name: keep_exact(joined[name]) for name in short}
    return JoinResult(
        key,
        {name: column.reindex(key.index) for name, column in exact.items()},
        [name for name in short if joined[name].notna().all()],
        is_many,
    )


def _match(sides: Sequence[JoinedFile]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The joined rows' keys, and for each file its row in each of them, or -1."""
    # A file that holds only part of the key, as households do of a person's, comes last.
    first, *later = sorted(range(len(sides)), key=lambda i: -sides[i].key.shape[1])
    key, sources = sides[first].key, {first: np.arange(len(sides[first].key))}
    for i in later:
        own = sides[i].key
        both = pd.concat([key[list(own)], own], ignore_index=True)
        codes = both.groupby(list(own), sort=False, dropna=False).ngroup().to_numpy()
        left, right = codes[: len(key)], codes[len(key) :]
        shared = np.isin(right, left)
        if own.duplicated().any():
            for j, rows in sources.items():
                _check_one_side_is_unique(sides[j], left[rows >= 0], sides[i], right)
        pairs = pd.DataFrame({"code": left, "left": np.arange(len(left))}).merge(
            pd.DataFrame({"code": right, "right": np.arange(len(right))}), "left", on="code"
        )
        kept, new = pairs["left"].to_numpy(), np.flatnonzero(~shared)
        sources = {j: np.append(rows[kept], np.full(len(new), -1)) for j, rows in sources.items()}
        sources[i] = np.append(pairs["right"].fillna(-1).to_numpy(np.int64), new)
        key = key.iloc[kept].reset_index(drop=True)
        if len(new):
            key = key if own.shape[1] == key.shape[1] else key.apply(keep_exact)
            key = pd.concat([key, own.iloc[new]], ignore_index=True)
    return key, [sources[i] for i in range(len(sides))]


def _describe(key: pd.DataFrame, row: int) -> str:
    return printable(", ".join(f"{name} {spell(key[name].iloc[row])}" for name in key))


def _check_present(side: JoinedFile) -> None:
    for name, column in side.key.items():
        if (absent := column.isna().to_numpy()).any():
            raise SurveyError(
                f"The key {name!r} is missing on {side.reader.place(int(absent.argmax()))}. "
                "Fill it in, or remove the row."
            )


def _first_repeat(side: JoinedFile) -> str:
    row = int(side.key.duplicated().to_numpy().argmax())
    first = int((side.key == side.key.iloc[row]).all(axis=1).to_numpy().argmax())
    return (
        f"{_describe(side.key, row)} is on {side.reader.place(first)} and again on "
        f"{side.reader.place(row)}"
    )


def _check_one_side_is_unique(
    earlier: JoinedFile, earlier_codes: np.ndarray, side: JoinedFile, codes: np.ndarray
) -> None:
    """Two files may both repeat keys only as parts of one file, which share none."""
    shared = earlier.key[[name for name in earlier.key if name in side.key]]
    if shared.duplicated().any() and np.isin(codes, earlier_codes).any():
        raise SurveyError(
            f"The key repeats: {_first_repeat(side)}. It repeats in {earlier.reader.file.name} "
            "too, so the rows cannot be paired. Join on more columns, or reduce one file to a row "
            "for each key."
        )


def _check_repeats_are_meant(side: JoinedFile) -> None:
    repeats = int(side.key.duplicated().sum())
    if 0 < repeats < _RARE_REPEATS * len(side.key):
        raise SurveyError(
            f"The key repeats: {_first_repeat(side)}. Only {repeats:,} of {len(side.key):,} rows "
            "repeat one, so they may be duplicates. Remove them, or join on more columns. If they "
            f"belong, as the persons of a household do, pass {option('many_to_one', True)}."
        )


def _in_one_type(sides: Sequence[JoinedFile]) -> list[pd.DataFrame]:
    """The files' keys, with each column as numbers in all of them or as text in all."""
    keys = [side.key.copy(deep=False) for side in sides]
    for name in dict.fromkeys(name for key in keys for name in key):
        holders = [(s.reader.file.name, k) for s, k in zip(sides, keys, strict=True) if name in k]
        for file, key in holders:
            key[name] = _plain_key(key[name], file)
        numbered = [file for file, key in holders if not is_text(key[name])]
        for file, key in (each for each in holders if numbered and is_text(each[1][name])):
            digits = key[name].str.fullmatch("-?[0-9]{1,18}").all()
            if not digits or key[name].astype(np.int64).nunique() < key[name].nunique():
                raise SurveyError(
                    f"The key {name!r} is text in {file} and numbers in {numbered[0]}. To match "
                    f"them as text, pass {option('text', [name])}."
                )
            key[name] = key[name].astype(np.int64)
    return keys


def _plain_key(column: pd.Series, file: str) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if column.dtype.kind != "f" or (column % 1 != 0).any():
        return column
    if (column.abs() > EXACT_INTEGERS).any():
        raise SurveyError(
            f"The key {column.name!r} in {file} is too long for the floating-point type it is "
            "stored in, so it may have been rounded. Save it as text."
        )
    return column.astype(np.int64)


def _check_same(
    name: str, keys: pd.DataFrame, one: tuple[Reader, pd.Series], other: tuple[Reader, pd.Series]
) -> None:
    shared = one[1].index.intersection(other[1].index)
    left, right = (
        column.loc[shared].to_numpy(object, na_value=None) for column in (one[1], other[1])
    )
    if (differs := left != right).any():
        at = int(differs.argmax())
        a, b = ("missing" if v is None else repr(v) for v in (left[at], right[at]))
        raise SurveyError(
            f"Column {name!r} differs between the files: for {_describe(keys, shared[at])} it is "
            f"{a} in {one[0].file.name} and {b} in {other[0].file.name}. Rename it in one "
            "file, or leave it out of the columns to read."
        )

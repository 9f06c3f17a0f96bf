"""The key of a join in each file, where its names (PH_SEQ=h_seq) and its types may differ."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import SurveyError, listing, suggestion
from ..table import EXACT_INTEGERS
from .cells import from_arrow, is_text
from .names import fold, locate
from .options import option
from .reader import Reader


def key_columns(on: Sequence[str], readers: Sequence[Reader]) -> list[dict[str, str]]:
    """For each file, its header for each part of the key that it holds."""
    keys: list[dict[str, str]] = [{} for _ in readers]
    for part in on:
        name, headers = _headers_for(part, readers)
        for key, header in zip(keys, headers, strict=True):
            key |= {name: header} if header else {}
    whole = max(keys, key=len)
    holders = Counter(name for key in keys for name in key)
    for reader, key in zip(readers, keys, strict=True):
        # Households lack the person's number, and can be joined to persons without it. Files that
        # lack a part which only one file holds are more likely to call it something else.
        lacking = [name for name in holders if name not in key]
        if not key or key.keys() - whole or any(holders[name] < 2 for name in lacking):
            raise _no_key(next(iter(lacking or on)), reader)
    return keys


def _headers_for(part: str, readers: Sequence[Reader]) -> tuple[str, list[str | None]]:
    is_header = any(locate([part], reader.headers, reader.file.name) for reader in readers)
    names = [part] if is_header else [name.strip() for name in part.split("=")]
    held = [locate(names, reader.headers, reader.file.name) for reader in readers]
    for name in (name for name in names if not any(name in own for own in held)):
        raise _no_key(name, *readers)
    # A file that has both names uses the one that no other file needs, or else the one in its turn.
    needed = {name for own in held if len(own) == 1 for name in own}
    headers: list[str | None] = []
    for turn, (reader, own) in enumerate(zip(readers, held, strict=True)):
        free = [name for name in own if name not in needed] or list(own)
        if len(set(map(fold, free))) > 1 and len(names) != len(readers):
            raise SurveyError(
                f"{reader.file.name} has {listing(map(repr, free))}, so {option('on', part)} could "
                "mean either. Give one name for each file, in their order."
            )
        chosen = (
            names[turn] if len(free) > 1 and len(names) == len(readers) else next(iter(free), "")
        )
        headers.append(reader.headers[own[chosen]] if chosen in own else None)
    return names[0], headers


def _no_key(name: str, *readers: Reader) -> SurveyError:
    headers = [header for reader in readers for header in reader.headers]
    return SurveyError(
        f"There is no column {name!r} to join on in {listing(r.file.name for r in readers)}. "
        f"{suggestion(name, headers)} If the key has another name there, give both, as in "
        f"{option('on', 'ID=other_id')}."
    )


def in_one_type(given: Sequence[tuple[str, pd.DataFrame]]) -> list[pd.DataFrame]:
    """The keys of these named files, with each column as numbers in all or as text in all."""
    keys = [(file, key.copy(deep=False)) for file, key in given]
    for name in dict.fromkeys(name for _, key in keys for name in key):
        holders = [(file, key) for file, key in keys if name in key]
        for file, key in holders:
            key[name] = _plain_key(key[name], file)
        numbered = [file for file, key in holders if not is_text(key[name])]
        for file, key in (each for each in holders if numbered and is_text(each[1][name])):
            text = key[name].dropna()
            digits = text.str.fullmatch("-?[0-9]{1,18}").all()
            if not digits or text.astype(np.int64).nunique() < text.nunique():
                raise SurveyError(
                    f"The key {name!r} is text in {file} and numbers in {numbered[0]}. To match "
                    f"them as text, pass {option('text', [name])}."
                )
            key[name] = text.astype(np.int64).astype("Int64")
    return [key for _, key in keys]


def _plain_key(column: pd.Series, file: str) -> pd.Series:
    """Whole numbers get a type that has room for blanks, and does not round."""
    if column.isna().all():
        raise SurveyError(f"The key {column.name!r} is blank in all of {file}. Join on another.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = pd.Series(column.cat.categories, name=column.name)
        levels = levels.mask(levels.str.strip() == "") if is_text(levels) else levels
        return _plain_key(levels, file).reindex(column.cat.codes).set_axis(column.index)
    if column.dtype.kind == "f" and not (column.dropna() % 1 != 0).any():
        if (column.abs() > EXACT_INTEGERS).any():
            raise SurveyError(
                f"The key {column.name!r} in {file} is too long for the floating-point type it is "
                "stored in, so it may have been rounded. Save it as text."
            )
        return column.astype("Int64")
    return column.convert_dtypes() if column.dtype.kind in "iu" else column


def as_read(key: pd.Series) -> pd.Series:
    """A column of the joined key, in the type that any other column of such numbers has."""
    is_nullable = key.dtype.kind in "iuf" and not isinstance(key.dtype, np.dtype)
    return from_arrow(pa.array(key)).set_axis(key.index) if is_nullable else key

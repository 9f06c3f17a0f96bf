"""Pairing the rows of any number of tables by their keys, in time that grows as the rows do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd


def key_codes(keys: pd.DataFrame) -> np.ndarray:
    """A number for each key, in order of appearance. A key with a blank is like no other."""
    codes = keys.groupby(list(keys), sort=False).ngroup().to_numpy(float, na_value=np.nan)
    return pd.factorize(np.where(np.isnan(codes), -1.0 - np.arange(len(codes)), codes))[0]


def has_repeats(keys: pd.DataFrame) -> bool:
    return bool(keys.dropna().duplicated().any())


def pair_rows(codes: np.ndarray, sizes: Sequence[int]) -> pd.DataFrame:
    """Join tables whose codes stand one below another. Only one table may repeat a given code.

    A joined row is made for each row of the table that repeats the code, or else of the first that
    has it. Gives the pairs of a `row` and a `joined` row that it goes into.
    """
    rows = pd.DataFrame({"code": codes, "table": np.repeat(np.arange(len(sizes)), sizes)})
    first = rows.drop_duplicates("code")
    first_row, first_table = first.index.to_numpy(), first["table"].to_numpy()
    leader, repeated = first_table.copy(), rows[rows.duplicated()]
    leader[repeated["code"]] = repeated["table"]
    leads = rows["table"].to_numpy() == leader[codes]
    made = np.flatnonzero(leads)
    # The rows of a later table take the place of the one row that they match.
    place = np.where((leader == first_table)[codes[made]], made, first_row[codes[made]])
    made = made[np.argsort(place, kind="stable")]
    joined = pd.DataFrame({"code": codes[made], "joined": np.arange(len(made))})
    others = pd.DataFrame({"code": codes[~leads], "row": np.flatnonzero(~leads)})
    pairs = pd.concat([joined.assign(row=made), joined.merge(others, on="code")])
    return pairs[["row", "joined"]]

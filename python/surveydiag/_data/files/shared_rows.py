"""Which files of a sample of rows share more of them than chance explains."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .row_sample import RowSample

# Shared rows count if they exceed this multiple of what chance gives, and this margin.
_TIMES_CHANCE, _MARGIN = 4, 12
# There is no margin if a column tells at least so many rows apart, and chance is this small.
_IDENTIFIED_ROWS, _NO_CHANCE = 50, 0.02


class Overlap(NamedTuple):
    earlier: int
    later: int
    rows: int
    is_copy: bool


def _equal_pairs(values: pd.Series | pd.DataFrame) -> int:
    counts = values.value_counts(sort=False).to_numpy()
    return int(counts @ (counts - 1)) // 2


def find_overlaps(sample: RowSample, are_rounds: bool, is_lenient: bool) -> list[Overlap]:
    """`is_lenient` if the files that are found will be compared in more columns."""
    table = sample.table()
    twins = _equal_pairs(table["row"])
    # A small copy among many rows may have none in the sample, but its sum gives it away.
    sums_differ = len(set(sample.key_sums.values())) == len(sample.key_sums)
    if table.empty or (not twins and sums_differ):
        return []
    agreeing = {column: _equal_pairs(table[column]) for column in table.columns[2:]}
    pairs = max(math.comb(len(table), 2), 1)
    copies = _copies(sample, table, math.prod(count / pairs for count in agreeing.values()))
    # How often two rows agree in the most varied column, and two that differ agree in the others.
    best, *others = sorted(agreeing, key=agreeing.__getitem__)
    in_others = (_equal_pairs(table[others]) - twins) / pairs if others else 1
    rest = table[~table["file"].isin([copy.later for copy in copies])]
    shared = _shared_rows(rest, agreeing[best] / pairs, in_others)
    chance = shared["if_numbered"] if is_lenient else shared[["within", "if_numbered"]].max(axis=1)
    is_overlap = shared["rows"] > _TIMES_CHANCE * chance + _MARGIN
    if are_rounds:  # Rows that did not change between waves or imputations are scattered.
        is_overlap &= shared["is_one_run"]
    elif agreeing[best] == twins and table[best].nunique() >= _IDENTIFIED_ROWS:
        is_overlap |= chance < _NO_CHANCE
    return copies + [
        Overlap(earlier, later, round(rows / sample.share), False)
        for (earlier, later), rows in shared["rows"][is_overlap].items()
    ]


def _copies(sample: RowSample, table: pd.DataFrame, chance: float) -> list[Overlap]:
    """Files with the very same rows, in any order, unless they have too few to rule out chance."""
    sums = table.groupby("file")["row"].sum().to_dict()
    first: dict[tuple[int, int, int], int] = {}
    found, rows_of = [], table.groupby("file").indices
    for file, size in sample.sizes.items():
        earlier = first.setdefault((size, sample.key_sums[file], sums.get(file, 0)), file)
        if earlier == file:
            continue
        counts = table["row"].iloc[rows_of.get(file, [])].value_counts().to_numpy()
        # Each kind of row must recur, and as often. A count c does so once in sqrt(2 pi c) times.
        by_chance = min(
            chance ** (len(counts) or size), math.exp(-np.log(2 * np.pi * counts[1:]).sum() / 2)
        )
        if by_chance * math.comb(len(sample.sizes), 2) < _NO_CHANCE:
            found.append(Overlap(earlier, file, size, True))
    return found


def _shared_rows(table: pd.DataFrame, in_best: float, in_others: float) -> pd.DataFrame:
    """By pair of files: the rows that both have once, and two estimates of what chance gives."""
    sizes = table["file"].value_counts()
    repeated = table[table.duplicated(["file", "row"])].drop_duplicates(["file", "row"])
    repeats = repeated["file"].value_counts().reindex(sizes.index, fill_value=0)
    once = table.loc[~table["row"].isin(repeated["row"]), ["file", "row"]].reset_index(drop=True)
    once["place"] = once.index
    before = once.groupby("row")[["file", "place"]].shift(fill_value=-1)
    links = once.assign(earlier=before["file"], earlier_place=before["place"])[before["file"] >= 0]
    groups = links.groupby(["earlier", "file"])
    rows, places = groups.size(), groups[["place", "earlier_place"]]
    a, b = (rows.index.get_level_values(level) for level in (0, 1))
    m, n = sizes[a].to_numpy(float), sizes[b].to_numpy(float)
    # Rows that agree by chance do so within a file as often as between files.
    within = (repeats[a].to_numpy() + repeats[b].to_numpy()) / ((m * m + n * n) / 2)
    # Unless each file numbers its rows afresh: then they need only agree in the other columns.
    if_numbered = np.maximum(in_best, 1 / np.maximum(m, n)) * in_others
    return pd.DataFrame(
        {
            "rows": rows,
            "within": m * n * within,
            "if_numbered": m * n * if_numbered,
            "is_one_run": (places.max() - places.min()).min(axis=1) < rows,
        }
    )

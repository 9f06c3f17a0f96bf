"""The degrees of freedom of many groups of rows at once. Each counts only its own rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.parts import Parts, SumOfEach
from .._passes.group_sums import GroupedRows
from .._passes.rowwise import row_slices
from .._passes.sums import Information, Pass, Point, Sums
from .._sampling.layout import Layout
from .._sampling.replication import Replication
from .replicate_rank import TOLERANCE, df_of_matrix

# Each part's rows, grouped in one or more ways. The groups are numbered alike in all of them.
Groupings = Parts[list[GroupedRows]]

_SAMPLE_ROWS_PER_REPLICATE = 3


def _count_by_cell(groups: int, groupings: list[GroupedRows]) -> SumOfEach[Sums]:
    task = Pass(Point.given(np.zeros(groups)), Information.NONE, totals=True)
    return SumOfEach(
        task(replace(block.with_scores([([], [(group, groups)], np.eye(groups))]), weights=None))
        for block, group in groupings
    )


def rows_by_cell(layout: Layout, groupings: Groupings, groups: int) -> list[Array]:
    """For each grouping, the number of rows in each cell (a row) and each group (a column)."""
    counted = groupings.reduce(partial(_count_by_cell, groups))
    return [sums.for_all_cells(layout.cell_count).totals for sums in counted]


@dataclass(frozen=True)
class _Triangle:
    """The R of a QR factorization of some rows' replicate weights, which has their rank."""

    upper: Array

    def __add__(self, other: _Triangle) -> _Triangle:
        if not len(other.upper):
            return self
        return _Triangle(np.asarray(np.linalg.qr(np.vstack([self.upper, other.upper]), mode="r")))


def _triangles(rows: GroupedRows, wanted: Array, most_rows: int | None) -> SumOfEach[_Triangle]:
    """One for each group, which is empty unless the mask `wanted` has the group."""
    replicates, order = (
        rows.block.replicates,
        np.argsort(rows.group.astype(np.int16), kind="stable"),
    )
    members = np.split(order, np.bincount(rows.group + 1, minlength=len(wanted) + 1).cumsum())[1:-1]
    members = [
        own if is_wanted else own[:0] for own, is_wanted in zip(members, wanted, strict=True)
    ]
    if most_rows is not None:
        # Evenly spaced rows could fall in step with the pattern of the replicates.
        places = np.sort(np.random.default_rng(0).random(most_rows))
        members = [
            own[np.unique((places * len(own)).astype(int))] if len(own) > most_rows else own
            for own in members
        ]
    chosen, found = (
        np.concatenate(members),
        [_Triangle(np.zeros((0, len(replicates))))] * len(wanted),
    )
    for piece in row_slices(len(chosen), len(replicates)):
        weights = np.array([column[chosen[piece]] for column in replicates], dtype=float).T
        present, first = np.unique(rows.group[chosen[piece]], return_index=True)
        for group, own in zip(present, np.split(weights, first[1:]), strict=True):
            found[group] += _Triangle(own)
    return SumOfEach(found)


def _all_triangles(
    wanted: Array, most_rows: int | None, groupings: list[GroupedRows]
) -> SumOfEach[SumOfEach[_Triangle]]:
    pairs = zip(groupings, wanted, strict=True)
    return SumOfEach(_triangles(rows, own, most_rows) for rows, own in pairs)


def replicate_df_by_group(
    replication: Replication, groupings: Groupings, squared_weights: Array
) -> Array:
    """`squared_weights` are summed by grouping, group and replicate.

    What the other replicates leave unexplained of one can only grow with more rows. So a few rows
    of a group usually prove that its rank is full, and only the other groups are read whole.
    """
    groupings, count = groupings.with_replicates(), len(replication.names)
    unproved = squared_weights.sum(axis=2) > 0
    df = np.where(unproved, min(count - 1, replication.most_df), 0)
    sampled = groupings.reduce(
        partial(_all_triangles, unproved, _SAMPLE_ROWS_PER_REPLICATE * count)
    )
    for k, group in np.argwhere(unproved):
        residuals = sampled[k][group].upper.diagonal()
        floors = TOLERANCE**2 * squared_weights[k, group]
        unproved[k, group] = len(residuals) < count or (residuals**2 <= floors).any()
    if unproved.any():
        whole = groupings.reduce(partial(_all_triangles, unproved, None))
        for k, group in np.argwhere(unproved):
            df[k, group] = df_of_matrix(whole[k][group].upper, replication)
    return df

"""Sums by group, under the full sample's weights and each replicate's. All share one pass."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.parts import Additive
from .._base.runtime import get_num_threads
from .row_block import RowBlock
from .sums import Information, Pass, Point, Sums


class GroupedRows(NamedTuple):
    block: RowBlock
    group: Array  # int32, and -1 for a row that is in none


@dataclass(frozen=True)
class GroupSums(Additive):
    """A row for each group. The full sample has the first column, and each replicate another."""

    weights: Array
    weighted_values: Array
    squared_weights: Array


def count_by_cell(rows: GroupedRows, groups: int) -> Sums:
    """Its totals are the number of rows in each cell (a row) and each group (a column)."""
    indicators = rows.block.with_scores([([], [(rows.group, groups)], np.eye(groups))])
    task = Pass(Point.given(np.zeros(groups)), Information.NONE, totals=True)
    return task(replace(indicators, weights=None))


def _full_weights(block: RowBlock) -> Array:
    return np.broadcast_to(1.0, block.count) if block.weights is None else block.weights


def sum_groups(rows: GroupedRows, groups: int, values: Array) -> GroupSums:
    """Under the full sample's weights alone."""
    weights, probes = [_full_weights(rows.block)], np.zeros((groups, 1))
    return GroupSums(*_core.sum_groups(rows.group, values, weights, probes, get_num_threads())[:3])


def sum_replicates_by_group(
    rows: GroupedRows, values: Array, probes: Array
) -> tuple[GroupSums, Array]:
    """Also each row's replicate weights times its group's row of `probes`, unless all are zero."""
    weights = [_full_weights(rows.block), *rows.block.replicates]
    padded = np.pad(probes, ((0, 0), (1, 0)))
    *sums, probed = _core.sum_groups(rows.group, values, weights, padded, get_num_threads())
    return GroupSums(*sums), probed

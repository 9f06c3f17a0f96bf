"""Sums by group, under many sets of weights. All share one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import get_num_threads
from .row_block import RowBlock
from .sums import Information, Pass, Point, Sums


class GroupedRows(NamedTuple):
    block: RowBlock
    group: Array  # int32, and -1 for a row that is in none


class Grouping(NamedTuple):
    """Values to sum by their codes. A row whose code is negative is left out."""

    codes: Array
    groups: int
    values: Array | None = None  # without any, each is 1


def count_by_cell(rows: GroupedRows, groups: int) -> Sums:
    """Its totals are the number of rows in each cell (a row) and each group (a column)."""
    indicators = rows.block.with_scores([([], [(rows.group, groups)], np.eye(groups))])
    task = Pass(Point.given(np.zeros(groups)), Information.NONE, totals=True)
    return task(replace(indicators, weights=None))


def sum_groups(
    block: RowBlock, other_weights: Sequence[Array], groupings: Sequence[Grouping]
) -> list[Array]:
    """For each grouping, each group's sums under the block's weights and then the others."""
    own = np.broadcast_to(1.0, block.count) if block.weights is None else block.weights
    return _core.sum_groups(block.count, [own, *other_weights], groupings, get_num_threads())

"""Sums by group, under the full sample's weights and each replicate's. All share one pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.parts import Additive
from .._base.runtime import get_num_threads
from .row_block import RowBlock


class GroupedRows(NamedTuple):
    block: RowBlock
    group: Array  # int32, and -1 for a row that is in none


@dataclass(frozen=True)
class GroupSums(Additive):
    """A row for each group. The full sample has the first column, and each replicate another."""

    weights: Array
    weighted_values: Array
    squared_weights: Array


def sum_groups(rows: GroupedRows, groups: int, values: Array, with_replicates: bool) -> GroupSums:
    block = rows.block
    full = np.broadcast_to(1.0, block.count) if block.weights is None else block.weights
    weights = [full, *block.replicates] if with_replicates else [full]
    return GroupSums(*_core.sum_groups(rows.group, groups, values, weights, get_num_threads()))

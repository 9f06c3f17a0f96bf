"""The rank of the replicate weights within each of many groups, without a pass of its own.

The pass that sums the groups also makes a sketch of each: a few random combinations of some of its
rows. The sketch usually spans them all. One more combination, of all the rows, checks that
(Freivalds 1977). Only a group that fails, or whose rank depends on the tolerance, is read again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.parts import Additive, Parts, SumOfEach
from .._passes.group_sums import GroupedRows, Grouping, sum_groups
from .._passes.rowwise import row_slices
from .._sampling.replication import Replication
from .matrix_rank import rank_of_matrix, rank_of_sketch

# Weights often repeat about as many patterns as there are replicates. This seldom misses one.
_SAMPLED_ROWS_PER_REPLICATE = 10
_SPARE_COMBINATIONS = 16  # beyond one for each replicate
_FEW_ROWS = 1000  # are kept as they are, which costs little and leaves no doubt


@dataclass(frozen=True)
class StackedWeights:
    """Some rows' replicate weights, or fewer rows whose columns have the same products."""

    pieces: list[Array]

    @property
    def matrix(self) -> Array:
        return np.vstack(self.pieces, dtype=float)

    def __add__(self, other: StackedWeights) -> StackedWeights:
        both = StackedWeights(self.pieces + other.pieces)
        if sum(map(len, both.pieces)) <= _SAMPLED_ROWS_PER_REPLICATE * both.pieces[0].shape[1]:
            return both
        return StackedWeights([np.asarray(np.linalg.qr(both.matrix, mode="r"))])


@dataclass(frozen=True)
class Sketches(Additive):
    """For each group, rows whose columns have about the products of its replicate weights."""

    stacks: SumOfEach[StackedWeights]
    checks: Array


def stack_weights(rows: GroupedRows, wanted: Array) -> SumOfEach[StackedWeights]:
    """All the rows of the groups that are `wanted`."""
    replicates = rows.block.replicates
    found = SumOfEach([StackedWeights([np.zeros((0, len(replicates)))])] * len(wanted))
    if not wanted.any():
        return found
    chosen = np.flatnonzero(np.append(wanted, False).take(rows.group))
    for piece in row_slices(len(chosen), len(replicates)):
        own = chosen[piece]
        order = np.argsort(rows.group[own], kind="stable")
        weights = np.array([column[own] for column in replicates]).T[order]
        present, first = np.unique(rows.group[own[order]], return_index=True)
        for group, matrix in zip(present, np.split(weights, first[1:]), strict=True):
            found[group] += StackedWeights([matrix])
    return found


def _dealt(groups: Array, rng: np.random.Generator) -> Array:
    """Consecutive numbers for each group's rows, shuffled, so that no combination stays empty."""
    return np.argsort(np.lexsort([rng.random(len(groups)), groups]))


def sum_and_sketch(
    rows: GroupedRows, groups: int, wanted: list[Grouping]
) -> tuple[list[Array], Sketches]:
    """The `wanted` sums under the full sample's weights and each replicate's, and the sketches."""
    block, count = rows.block, len(rows.block.replicates)
    sizes, height = (
        np.bincount(rows.group + 1, minlength=groups + 1)[1:],
        count + _SPARE_COMBINATIONS,
    )
    sample_size = _SAMPLED_ROWS_PER_REPLICATE * height
    is_large = sizes > min(sample_size, max(2 * height, _FEW_ROWS))
    chances = is_large * np.minimum(sample_size / np.maximum(sizes, 1), 1)

    rng = np.random.default_rng(0)
    draws = rng.random(block.count + 2)
    sampled = np.flatnonzero(draws[2:] < np.append(chances, 0).take(rows.group))
    place, codes = np.cumsum(is_large) - 1, np.full(block.count, -1, dtype=np.int32)
    codes[sampled] = place[rows.group[sampled]] * height + _dealt(rows.group[sampled], rng) % height
    draws -= 0.5  # which leaves a variance of 1 / 12
    sketch = Grouping(codes, height * int(is_large.sum()), draws[1:-1])
    check = Grouping(rows.group, groups, draws[:-2])
    *sums, combinations, checks = sum_groups(block, block.replicates, [*wanted, sketch, check])

    stacks = stack_weights(rows, ~is_large & (sizes > 0))
    for group in np.flatnonzero(is_large):
        own = combinations[place[group] * height :][:height, 1:]
        stacks[group] = StackedWeights([own * (12 / chances[group]) ** 0.5])
    return sums, Sketches(stacks, checks[:, 1:] * 12**0.5)


def _stack_each(
    wanted: Array, groupings: list[GroupedRows]
) -> SumOfEach[SumOfEach[StackedWeights]]:
    return SumOfEach(map(stack_weights, groupings, wanted))


def replicate_df_by_group(
    replication: Replication, groupings: Parts[list[GroupedRows]], sketches: Sequence[Sketches]
) -> Array:
    """Each part's rows are grouped in one or more ways. The result is by grouping and group."""
    df = np.zeros((len(sketches), len(sketches[0].checks)), dtype=int)
    unclear = np.zeros(df.shape, dtype=bool)
    for k, group in np.ndindex(df.shape):
        rank = rank_of_sketch(sketches[k].stacks[group].matrix, sketches[k].checks[group])
        df[k, group], unclear[k, group] = replication.df_of_rank(rank or 0), rank is None
    if unclear.any():
        whole = groupings.with_replicates().reduce(partial(_stack_each, unclear))
        for k, group in np.argwhere(unclear):
            df[k, group] = replication.df_of_rank(rank_of_matrix(whole[k][group].matrix))
    return df

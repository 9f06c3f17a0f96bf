"""The rank of the replicate weights within each of many groups, without a pass of its own.

A few sampled rows of a group usually span all the others. The pass that sums the groups checks
that: it multiplies each row by a random vector that the sample is orthogonal to (Freivalds 1977),
and any row that does not give zero joins the sample. Only a group whose rank then depends on the
tolerance is read whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.parts import Parts, SumOfEach
from .._passes.group_sums import GroupedRows, GroupSums, sum_replicates_by_group
from .._passes.rowwise import row_slices
from .._sampling.replication import Replication
from .replicate_rank import TOLERANCE, df_of_matrix

# Weights often repeat about as many patterns as there are replicates. This misses 1 in 400.
_SAMPLE_ROWS_PER_REPLICATE = 6
_SURELY_ZERO = TOLERANCE / 10


@dataclass(frozen=True)
class StackedWeights:
    """Some rows' replicate weights, or fewer rows whose columns have the same products."""

    matrix: Array

    def __add__(self, other: StackedWeights) -> StackedWeights:
        both = np.vstack([self.matrix, other.matrix])
        is_tall = len(both) > 2 * _SAMPLE_ROWS_PER_REPLICATE * both.shape[1]
        return StackedWeights(np.asarray(np.linalg.qr(both, mode="r")) if is_tall else both)

    @property
    def lengths(self) -> Array:
        """Of the columns. One of zeros counts as the longest, so that all can be divided by."""
        lengths = np.linalg.norm(self.matrix, axis=0)
        return np.where(lengths, lengths, lengths.max() or 1)


def _stack(rows: GroupedRows, groups: int, marked: Array) -> SumOfEach[StackedWeights]:
    replicates, chosen = rows.block.replicates, np.flatnonzero(marked)
    found = SumOfEach([StackedWeights(np.zeros((0, len(replicates))))] * groups)
    for piece in row_slices(len(chosen), len(replicates)):
        own = chosen[piece]
        order = np.argsort(rows.group[own], kind="stable")
        weights = np.array([column[own] for column in replicates]).T[order]
        present, first = np.unique(rows.group[own[order]], return_index=True)
        for group, matrix in zip(present, np.split(weights, first[1:]), strict=True):
            found[group] += StackedWeights(matrix)
    return found


def _probe(sample: StackedWeights, rng: np.random.Generator) -> Array:
    """What a ridge regression on the sample's rows leaves of a random vector."""
    lengths = sample.lengths
    unit, ridge = sample.matrix / lengths, _SURELY_ZERO**2
    gram = unit.T @ unit + ridge * np.eye(len(lengths))
    return ridge * np.linalg.solve(gram, rng.standard_normal(len(lengths))) / lengths


def sum_and_span(
    rows: GroupedRows, category: Array, values: Array, shape: tuple[int, ...]
) -> tuple[GroupSums, SumOfEach[StackedWeights]]:
    """The sums by `category`, and for each group some rows that span its replicate weights.

    `shape` is the number of groups, and that of the categories in each.
    """
    (groups, levels), count = shape, len(rows.block.replicates)
    rng, size = np.random.default_rng(0), _SAMPLE_ROWS_PER_REPLICATE * count
    sizes = np.bincount(rows.group + 1, minlength=groups + 1)[1:]
    chances = np.append(size / np.maximum(sizes, 1), 0).astype(np.float32)
    sampled = rng.random(rows.block.count, np.float32) < chances.take(rows.group)
    spanning, probes = _stack(rows, groups, sampled), np.zeros((groups, count))
    for group in np.flatnonzero(sizes > size):
        probes[group] = _probe(spanning[group], rng)
    sums, probed = sum_replicates_by_group(
        GroupedRows(rows.block, category), values, probes.repeat(levels, axis=0)
    )
    if probed.size:
        spanning += _stack(rows, groups, (np.abs(probed) > _SURELY_ZERO / size**0.5) & ~sampled)
    return sums, spanning


def _clear_rank(spanning: StackedWeights, squared_weights: Array) -> int | None:
    """The rank, unless some singular value is too near the tolerance to tell."""
    lengths = spanning.lengths
    unit = spanning.matrix / lengths
    squares = np.linalg.eigvalsh(unit @ unit.T if len(unit) < len(lengths) else unit.T @ unit)
    # The other rows can lengthen a column this much, and need not add to what is new in it.
    growth = max((squared_weights / lengths**2).max(), len(lengths))
    rank = np.count_nonzero(squares > _SURELY_ZERO**2)
    return int(rank) if rank == np.count_nonzero(squares > TOLERANCE**2 * growth) else None


def _stack_whole(
    wanted: Array, groupings: list[GroupedRows]
) -> SumOfEach[SumOfEach[StackedWeights]]:
    return SumOfEach(
        _stack(rows, len(own), np.append(own, False).take(rows.group))
        for rows, own in zip(groupings, wanted, strict=True)
    )


def replicate_df_by_group(
    replication: Replication,
    groupings: Parts[list[GroupedRows]],
    spanning: Sequence[list[StackedWeights]],
    squared_weights: Array,
) -> Array:
    """Each part's rows are grouped in one or more ways, and all else is by grouping and group."""
    df = np.zeros(squared_weights.shape[:2], dtype=int)
    unclear = np.zeros(df.shape, dtype=bool)
    for k, group in np.ndindex(df.shape):
        rank = _clear_rank(spanning[k][group], squared_weights[k, group])
        df[k, group], unclear[k, group] = replication.df_of_rank(rank or 0), rank is None
    if unclear.any():
        whole = groupings.with_replicates().reduce(partial(_stack_whole, unclear))
        for k, group in np.argwhere(unclear):
            df[k, group] = df_of_matrix(whole[k][group].matrix, replication)
    return df

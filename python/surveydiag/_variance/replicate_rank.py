"""The degrees of freedom of a replicate design: the rank of its weights, less 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.parts import InMemory
from .._passes.factor import Origin, factor_information
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Pass, Point
from .._sampling.replication import Replication

# A replicate adds nothing if those before it explain all but this share of its length.
TOLERANCE = 1e-5
# Counting needs few digits, so one pass will do unless some replicate comes near that share.
TRUSTED_AMPLIFICATION = 1e8


def _replicates_as_columns(block: RowBlock) -> RowBlock:
    terms = [column[:, None] for column in block.replicates]
    return RowBlock(block.count, terms, keep=block.complete())


class ReplicateRank(NamedTuple):
    df: int
    # Satterthwaite's, for independent rows. Unlike the rank it allows for strata of unequal
    # weight, and rounding or calibration does not raise it.
    effective_df: float


def _effective_df(gram: Array, replication: Replication) -> float:
    centred = gram - gram.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    form = centred * np.sqrt(np.outer(replication.factors, replication.factors))
    return float(form.trace() ** 2 / np.sum(form**2)) if form.any() else 0.0


def _rank_of_columns(weights: Source, replication: Replication) -> ReplicateRank:
    """`weights` has a column for each replicate."""
    zeros = np.zeros(len(replication.names))
    task = Pass(Point.linear(zeros))
    sums = weights.reduce(task)
    negligible = TOLERANCE * np.sqrt(sums.information.diagonal())
    origin = Origin(zeros, None)
    factor = factor_information(weights, task, sums, origin, negligible, TRUSTED_AMPLIFICATION)[1]
    df = replication.df_of_rank(factor.rank)
    return ReplicateRank(df, min(_effective_df(sums.information, replication), df))


def replicate_rank(source: Source, replication: Replication) -> ReplicateRank:
    """Over the rows used."""
    return _rank_of_columns(source.with_replicates().map(_replicates_as_columns), replication)


def df_of_matrix(weights: Array, replication: Replication) -> int:
    """From any matrix whose columns have the lengths and angles of the replicates' weights."""
    return _rank_of_columns(InMemory(RowBlock(len(weights), [weights])), replication).df

"""The degrees of freedom of a replicate design: the rank of its weights, less 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._sampling.replication import Replication
from .block import RowBlock, Source
from .factor import Origin, factor_information
from .sums import Pass, Point

# A replicate adds nothing if those before it explain all but this share of its length.
_TOLERANCE = 1e-5
# Counting needs few digits, so one pass will do unless some replicate comes near that share.
_TRUSTED_AMPLIFICATION = 1e8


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


def replicate_rank(source: Source, replication: Replication) -> ReplicateRank:
    """Over the rows used."""
    zeros = np.zeros(len(replication.names))
    task = Pass(Point("gaussian", "identity", zeros, zeros))
    weights = source.with_replicates().map(_replicates_as_columns)
    sums = weights.reduce(task)
    negligible = _TOLERANCE * np.sqrt(sums.information.diagonal())
    origin = Origin(zeros, None)
    factor = factor_information(weights, task, sums, origin, negligible, _TRUSTED_AMPLIFICATION)[1]
    df = max(min(factor.rank - 1, replication.most_df), 0)
    return ReplicateRank(df, min(_effective_df(sums.information, replication), df))

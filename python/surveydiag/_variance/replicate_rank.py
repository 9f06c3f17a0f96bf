"""The degrees of freedom of a replicate design: the rank of its weights, less 1."""

from __future__ import annotations

import hashlib

import numpy as np

from .._base.arrays import Array
from .._passes.group_sums import GroupedRows
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Pass, Point
from .._sampling.replication import Replication
from .group_rank import Sketches, StackedWeights, stack_weights, sum_and_sketch
from .matrix_rank import PANEL, factor_columns, rank_of_matrix, rank_of_sketch

_NEARLY_SQUARE = 10  # with more rows for each replicate, their products are the quicker way

# What has been found of one design's replicates, by a digest of the rows used.
KnownRanks = dict[bytes, dict[str, float]]


def _replicates_as_columns(block: RowBlock) -> RowBlock:
    terms = [column[:, None] for column in block.replicates]
    return RowBlock(block.count, terms, keep=block.complete())


def _one_group(block: RowBlock) -> GroupedRows:
    return GroupedRows(block, block.complete().astype(np.int32) - 1)


def _sketch(block: RowBlock) -> Sketches:
    return sum_and_sketch(_one_group(block), 1, [])[1]


def _stack(block: RowBlock) -> StackedWeights:
    return stack_weights(_one_group(block), np.array([True]))[0]


def _count_used(block: RowBlock) -> int:
    return int(np.count_nonzero(block.complete()))


def _digest(block: RowBlock) -> bytes:
    return hashlib.sha256(np.packbits(block.complete()).tobytes()).digest()


def _satterthwaite(form: Array) -> float:
    return float(form.trace() ** 2 / np.sum(form**2)) if form.any() else 0.0


def _df_of_products(gram: Array, factors: Array) -> float:
    centred = gram - gram.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return _satterthwaite(centred * np.sqrt(np.outer(factors, factors)))


class ReplicateRank:
    """Over the rows used. Fits to the same rows in memory find it only once."""

    def __init__(self, source: Source, replication: Replication, known: KnownRanks) -> None:
        self._source, self._replication = source, replication
        # In batches, a digest would take a pass, as the rank does.
        self._found = known.setdefault(source.reduce(_digest), {}) if source.in_memory else {}

    @property
    def _columns(self) -> Source:
        return self._source.with_replicates().map(_replicates_as_columns)

    def _rank(self) -> int:
        count = len(self._replication.names)
        if count > PANEL:
            sketches = self._source.with_replicates().reduce(_sketch)
            if (rank := rank_of_sketch(sketches.stacks[0].matrix, sketches.checks[0])) is not None:
                return rank
            if self._source.reduce(_count_used) <= _NEARLY_SQUARE * count:
                return rank_of_matrix(self._source.with_replicates().reduce(_stack).matrix)
        gram, factor = factor_columns(self._columns, count)
        self._found["unbounded"] = _df_of_products(gram, self._replication.factors)
        return factor.rank

    @property
    def df(self) -> int:
        if "df" not in self._found:
            self._found["df"] = self._replication.df_of_rank(self._rank())
        return int(self._found["df"])

    @property
    def effective_df(self) -> float:
        """Satterthwaite's, for independent rows.

        Unlike the rank it allows for strata of unequal weight, and rounding or calibration does not
        raise it.
        """
        most = self.df
        if "unbounded" not in self._found:
            self._found["unbounded"] = self._from_smaller_side()
        return min(self._found["unbounded"], most)

    def _from_smaller_side(self) -> float:
        """The rows' products and the replicates' have the same eigenvalues."""
        factors = self._replication.factors
        if self._source.reduce(_count_used) >= len(factors):
            sums = self._columns.reduce(Pass(Point.linear(np.zeros(len(factors)))))
            return _df_of_products(sums.information, factors)
        weights = self._source.with_replicates().reduce(_stack).matrix
        centred = (weights - weights.mean(axis=1, keepdims=True)) * factors**0.5
        return _satterthwaite(centred @ centred.T)

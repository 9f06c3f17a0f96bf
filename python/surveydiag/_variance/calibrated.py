"""Under calibration, a total varies only by its rows' residuals on the calibration columns c.

A row that the model leaves out has the score zero, but not a residual of zero. So the sums of c
alone run over the whole sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._passes.factor import Factorization
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information, Pass, Point, Sums
from .._sampling.layout import Layout
from .row_scores import RowScores, sum_scores
from .stages import CellTotals

_ROUNDING = 1e-14


def _whole_sample(block: RowBlock) -> RowBlock:
    """The calibration columns under the calibrated weights."""
    assert block.calibration is not None
    return RowBlock(
        block.count,
        block.calibration.terms,
        np.broadcast_to(1.0, block.count),
        block.weights,
        cells=block.cells,
        cell_count=block.cell_count,
        origin=block.origin,
    )


def _scores_by_column(shift: Array, point: Point, block: RowBlock, weights: Array) -> Array:
    """Σ weight u c x', by a pass for each term of c. A factor's comes from its levels' totals."""
    assert block.calibration is not None
    task, terms = Pass(point, Information.NONE, totals=True), block.calibration.terms
    rows: list[Array] = []
    block = replace(block, weights=weights, cells=None, cell_count=1, origin=None)
    for term in terms:
        own = shift[sum(len(each) for each in rows) :]
        if isinstance(term, np.ndarray):
            rows.append(task(replace(block, weights=weights * (term[:, 0] - own[0]))).totals)
        else:
            _, [(codes, levels)], table = term
            totals = task(replace(block, cells=codes, cell_count=levels)).totals
            rows.append((table - own[: table.shape[1]]).T @ totals)
    return np.vstack(rows)


def _cross_products(shift: Array, point: Point, factors: Array | None, block: RowBlock) -> Array:
    """Σ d u c x', stacked on Σ factor w² u c x' if there are factors for the cells."""
    assert block.calibration is not None and block.weights is not None
    weights: list[Any] = [block.calibration.weights]
    if factors is not None:
        weights.append(factors[block.cell_codes()] * block.weights**2)
    return np.array([_scores_by_column(shift, point, block, each) for each in weights])


@dataclass(frozen=True)
class CalibratedSample:
    layout: Layout
    source: Source
    factor: Factorization  # of Σ d c c'

    @cached_property
    def _of_columns(self) -> Sums:
        columns = RowScores(self.source.map(_whole_sample), Point.given(self.factor.origin.shift))
        return sum_scores(self.layout, columns, self.factor.preconditioner)

    def residuals(self, scores: RowScores, cells: CellTotals, basis: Array) -> CellTotals:
        """From the scores' own sums, the same sums of their residuals."""
        stage, whitener = self.layout.row_stage, self.factor.shifted_basis
        factors = None if stage is None else stage.factor
        task = partial(_cross_products, self.factor.origin.shift, scores.point, factors)
        slopes, *weighted = whitener.T @ scores.source.reduce(task)
        totals = cells.totals - self._of_columns.totals @ (whitener @ slopes)
        if stage is None:
            return CellTotals(totals, cells.products)
        slopes, cross = slopes @ basis, (slopes @ basis).T @ (weighted[0] @ basis)
        explained = slopes.T @ self.factor.whiten(self._of_columns.score_products) @ slopes
        # Where calibration explains a score wholly, these cancel, and must leave nothing negative.
        slack = _ROUNDING * np.diag(explained.diagonal())
        return CellTotals(totals, cells.products - cross - cross.T + explained + slack)

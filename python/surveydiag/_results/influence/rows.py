"""The one pass over the rows that influence needs."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import _core
from ..._base.arrays import Array
from ..._base.runtime import get_num_threads
from ..._passes.row_block import RowBlock
from ..._passes.rowwise import project
from ..._passes.sums import Point
from ..predictions import index_of
from ..support.rows import labels_at
from .expected_moves import AnyResponse, BinaryResponse, MoveDistribution

# This many rows are kept for each of the ranked statistics.
EXTREME_ROWS = 100
_RANKED = (
    "leverage",
    "pearson",
    "dffits",
    "extended_cooks_d",
    "largest_dfbetas",
    "surprise",
    "distance",
    "weight",
)


def _most_extreme(values: dict[str, Array]) -> Array:
    orders = [np.argsort(-np.abs(values[name]), kind="stable") for name in _RANKED]
    return np.unique([order[:EXTREME_ROWS] for order in orders])


@dataclass(frozen=True)
class RowStatistics:
    """Statistics of some rows, under their labels."""

    values: dict[str, Array]
    index: pd.Index

    def take(self, rows: Array) -> RowStatistics:
        return RowStatistics(
            {name: column[rows] for name, column in self.values.items()}, self.index[rows]
        )

    def __add__(self, other: RowStatistics) -> RowStatistics:
        values = {k: np.concatenate([own, other.values[k]]) for k, own in self.values.items()}
        both = RowStatistics(values, self.index.append(other.index))
        return both.take(_most_extreme(values))


@dataclass(frozen=True)
class RowInfluence:
    every: RowStatistics | None  # all the rows used, for data in memory
    extremes: RowStatistics  # with their shifted `columns`, `dfbeta`, and `position` in their block
    chance: MoveDistribution
    cell_residuals: Array  # the Pearson residuals' sum in each cell
    cell_squares: Array
    leverage_one: int

    def __add__(self, other: RowInfluence) -> RowInfluence:
        mine, theirs = (list(vars(each).values())[1:] for each in (self, other))
        return RowInfluence(None, *map(operator.add, mine, theirs))


@dataclass(frozen=True)
class InfluencePass:
    point: Point
    basis: Array  # in which A is the identity and the coefficients' covariance is diagonal
    variances: Array
    precisions: Array
    to_dfbeta: Array  # the inverse of A, from the shifted columns to the model's coefficients
    standard_errors: Array
    binary: bool
    residual_unit: float  # the Pearson residuals' root mean square

    def dfbeta(self, block: RowBlock, steps: Array) -> Array:
        table = project(block, self.point.shift, self.to_dfbeta)
        table *= steps[:, None]
        return table

    def _statistics(self, block: RowBlock) -> tuple[dict[str, Array], dict[str, Any]]:
        """Every row's, and their summary: see cpp's influence.hpp."""
        known = self.standard_errors > 0
        return _core.influence(
            block.rows(),
            self.point.model(),
            self.basis,
            self.variances,
            self.precisions,
            self.to_dfbeta[:, known] / self.standard_errors[known],
            self.binary,
            self.residual_unit,
            EXTREME_ROWS,
            get_num_threads(),
        )

    def _extremes(
        self, block: RowBlock, values: dict[str, Array], summary: dict[str, Any]
    ) -> RowStatistics:
        rows = np.array(summary["extremes"], dtype=np.intp)
        index = labels_at(block, rows)
        found = {name: column[rows] for name, column in values.items()}
        found |= {name: np.array(summary[name]) for name in ("surprise", "distance")}
        found["weight"] = np.ones(len(rows)) if block.weights is None else block.weights[rows]
        taken = block.take(rows)
        found["response"] = np.zeros(len(rows)) if taken.response is None else taken.response
        columns = project(taken, self.point.shift, np.eye(len(self.point.shift)))
        dfbeta = columns @ self.to_dfbeta * found["step"][:, None]
        return RowStatistics(
            found | {"position": rows, "columns": columns, "dfbeta": dfbeta}, index
        )

    def __call__(self, block: RowBlock) -> RowInfluence:
        values, summary = self._statistics(block)
        extremes, every = self._extremes(block, values, summary), None
        used = ~np.isnan(values["leverage"])
        count = int(np.count_nonzero(used))
        if block.origin is None:
            if count < block.count:
                values = {name: column[used] for name, column in values.items()}
            every = RowStatistics(values, index_of(block, used))
        first, second = summary["histograms"]
        return RowInfluence(
            every,
            extremes,
            BinaryResponse(first + second, count) if self.binary else AnyResponse(first, second),
            summary["cell_residuals"][:, 0],
            summary["cell_residuals"][:, 1],
            summary["leverage_one"],
        )

"""Averages of the rows' means, or of their slopes, with some variables set to chosen values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.parts import Additive, Parts
from .._base.runtime import get_num_threads
from .._passes.first_reading import LARGEST_MAGNITUDE
from .._passes.row_block import RowBlock
from .._passes.rowwise import project, row_values
from .._passes.sums import Point
from .._variance.row_scores import RowScores
from .._variance.stages import CellTotals
from .variances import GlmVariances


@dataclass(frozen=True)
class SomeColumns(Additive):
    """Kernel terms that stand for some of the model's columns."""

    terms: list[Any] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Scenario:
    """The columns and offset that the rows are given, and for a slope their derivatives.

    cpp/include/surveydiag/averages.hpp has the details.
    """

    setting: SomeColumns = field(default_factory=SomeColumns)
    offset: float | None = None
    derivative: SomeColumns = field(default_factory=SomeColumns)
    offset_derivative: float = 0.0


@dataclass(frozen=True)
class Scenarios:
    block: RowBlock
    replaced: SomeColumns
    each: Sequence[Scenario]

    def for_kernel(self) -> tuple[Any, list[Any]]:
        def rows(some: SomeColumns) -> tuple[_core.Rows, list[int]]:
            return RowBlock(self.block.count, some.terms).rows(), some.columns

        return rows(self.replaced), [
            (rows(s.setting), s.offset, rows(s.derivative), s.offset_derivative) for s in self.each
        ]


@dataclass(frozen=True)
class _Totals(Additive):
    weight: Any
    values: Array
    gradients: Array
    by_cell: Array


def _totals(point: Point, scenarios: Scenarios) -> _Totals:
    rows, threads = scenarios.block.rows(), get_num_threads()
    return _Totals(
        *_core.sum_scenarios(rows, point.model(), *scenarios.for_kernel(), None, threads)
    )


def _replicate_totals(points: list[Point], scenarios: Scenarios) -> Array:
    """A row for each replicate: its weight, then its totals."""
    rows, arguments = scenarios.block.rows(), scenarios.for_kernel()
    sums = (
        _core.sum_scenarios(rows, point.model(), *arguments, weights, get_num_threads())
        for point, weights in zip(points, scenarios.block.replicates, strict=True)
    )
    return np.array([[weight, *totals] for weight, totals, *_ in sums])


def _linearized(
    point: Point,
    centres: Array,
    directions: Array,
    wanted: Array,
    rescaled: Callable[[RowBlock], Array] | None,
    scenarios: Scenarios,
) -> RowBlock:
    block, each = scenarios.block, [scenarios.each[k] for k in wanted]
    arguments = replace(scenarios, each=each).for_kernel()
    values = _core.linearize_scenarios(
        block.rows(), point.model(), *arguments, centres, directions, get_num_threads()
    )
    if rescaled:
        changes = rescaled(block) - row_values(point, block, "score")["score"]
        values += project(block, point.shift, directions).T * changes
    return block.with_scores([values.T])


class RowAverages(NamedTuple):
    values: Array  # NaN where some row's mean is outside the link's range
    gradients: Array  # in the coefficients of the shifted columns, a row for each average
    covariance: Array


def take_averages(
    variances: GlmVariances, scenarios: Parts[Scenarios], small_sample: bool
) -> RowAverages:
    """Their covariance counts the sampling of the covariates as well as of the coefficients."""
    solution, design = variances.solution, variances.design
    point, basis = solution.point, solution.factor.shifted_basis
    totals = scenarios.reduce(partial(_totals, point))
    values, gradients = totals.values / totals.weight, totals.gradients / totals.weight
    values[np.abs(values) > LARGEST_MAGNITUDE] = np.nan  # its variance would overflow
    defined = np.flatnonzero(np.isfinite(values + gradients.sum(axis=1)))
    covariance = np.zeros((len(values), len(values)))
    within = np.ix_(defined, defined)
    if np.isnan(variances.covariance.trace()) or len(defined) == 0:
        covariance[:] = np.nan
    elif variances.refits:
        points = [point.moved(basis @ move) for move in variances.refits.moves]
        sums = scenarios.with_replicates().reduce(partial(_replicate_totals, points))
        with np.errstate(invalid="ignore", divide="ignore"):
            deviations = sums[:, 1:] / sums[:, :1] - values
        deviations[np.abs(deviations) > LARGEST_MAGNITUDE] = np.nan
        covariance[within] = design.of_replicates(deviations[:, defined])
    else:
        whitened = (totals.gradients[defined] @ basis).T
        whitened = whitened if variances.bread is None else variances.bread @ whitened
        directions, of_rows, changes = basis @ whitened, None, None
        if small_sample and (rescaled := variances.rescaled_scores):
            of_rows = rescaled.of_rows
            changes = None if rescaled.psu_changes is None else rescaled.psu_changes @ whitened
        if design.needs_only_cell_totals:
            # Totals by cell are all that such a design needs, and the fit has those of the scores.
            own = totals.by_cell[:, 1 + defined] - totals.by_cell[:, :1] * values[defined]
            cells = CellTotals(own + solution.sums.totals @ directions, psu_changes=changes)
            spread = design.of_cells(cells, np.eye(len(defined)))
        else:
            task = partial(_linearized, point, values[defined], directions, defined, of_rows)
            scores = RowScores.given(scenarios.map(task), len(defined))
            spread = design.of_totals(scores, psu_changes=changes)
        covariance[within] = spread / totals.weight**2
    return RowAverages(values, gradients, covariance)

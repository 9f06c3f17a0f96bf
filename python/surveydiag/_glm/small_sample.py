"""Bell and McCaffrey's variance, which makes up for how each PSU draws the fit towards itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from .._base.arrays import Array
from .._passes.row_block import RowBlock
from .._passes.rowwise import row_values
from .._passes.sums import Point
from .._solver.variances import Variances
from .._variance.row_scores import RowScores, sum_scores
from .._variance.stages import unit_totals
from .leverage import inverse_root_of_rest, leverages, psu_information, psus_used, undo_shrinkage
from .solution import Solution


def _rescaled_scores(point: Point, basis: Array, scale: float, block: RowBlock) -> Array:
    scores = row_values(point, block, "score")["score"]
    return scale * scores * inverse_root_of_rest(leverages(point, basis, block))


class RescaledScores:
    """Each PSU's score total z becomes (I − A_c)^−½ z, times the root of (C − 1)/C.

    It is for a design with stages. Replicates are refits, and need none of it.
    """

    def __init__(self, solution: Solution, variances: Variances) -> None:
        self.solution, self.variances = solution, variances
        self.scale = (1 - 1 / variances.units[0]) ** 0.5
        # Where the PSUs are rows: a function that gives a block's rescaled score residuals.
        self.of_rows = None
        if solution.layout.rows_are_psus:
            basis = solution.factor.shifted_basis
            self.of_rows = partial(_rescaled_scores, solution.point, basis, self.scale)

    @cached_property
    def psu_changes(self) -> Array | None:
        """Otherwise, what that adds to each PSU's total, in the basis."""
        if self.of_rows:
            return None
        solution, stage = self.solution, self.solution.layout.stages[0]
        totals = (
            unit_totals(stage, self.variances.cell_totals.totals) @ solution.factor.shifted_basis
        )
        rescaled = totals.copy()
        for psus, parts in psu_information(solution, psus_used(solution)):
            rescaled[psus] = undo_shrinkage(parts, totals[psus, None])[:, 0]
        return self.scale * rescaled - totals

    def covariance(self) -> Array:
        solution, variances, factor = self.solution, self.variances, self.solution.factor
        if self.of_rows:
            source = solution.source.map(partial(_with_residuals, self.of_rows))
            scores = RowScores(source, Point.given(solution.point.shift))
            sums = sum_scores(solution.layout, scores, factor.preconditioner)
            cells = solution.design.cell_totals(scores, sums, factor)
        else:
            cells = variances.cell_totals._replace(psu_changes=self.psu_changes)
        return variances.within_bread(variances.meat_of(cells))


def _with_residuals(residuals_of: Callable[[RowBlock], Array], block: RowBlock) -> RowBlock:
    return replace(block, response=residuals_of(block), offset=None, precision=None)

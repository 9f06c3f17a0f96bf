"""A generalized linear model as an estimating equation, summed by the kernel's own loops."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._passes.factor import Factorization, factor_information
from .._passes.first_reading import FirstReading
from .._passes.replicate_sums import sum_replicates
from .._passes.row_block import Source
from .._passes.sums import Information, Pass, Point, Sums
from .._solver.equation import EquationSums, EstimatingEquation, by_replicate
from .._solver.parameters import Parameter
from .._solver.solving import TOLERANCE, Optimum
from .._variance.row_scores import RowScores
from .families import RowModel


class GlmEquation(EstimatingEquation):
    """θ holds the coefficients of the columns less the shift that the first reading chose.

    `final` is the pass that the design variance needs. The last step of a search takes its sums
    too, which saves reading the rows again.
    """

    def __init__(
        self, parameters: list[Parameter], row_model: RowModel, reading: FirstReading, final: Pass
    ) -> None:
        self.parameters, self.row_model, self.is_linear = parameters, row_model, row_model.is_linear
        self.reading, self.final = reading, final

    def point(self, theta: Array) -> Point:
        return self.row_model.point(self.reading.factor.origin.shift, theta)

    def _pass(self, theta: Array, before: Factorization | None, is_final: bool = False) -> Pass:
        task = replace(self.final, point=self.point(theta)) if is_final else Pass(self.point(theta))
        return replace(task, preconditioner=None if before is None else before.preconditioner)

    def sums(self, source: Source, theta: Array) -> Sums:
        return source.reduce(self._pass(theta, None))

    def scores(self, source: Source, theta: Array) -> RowScores:
        return RowScores(source, self.point(theta))

    def trial_sums(
        self, source: Source, theta: Array, before: Factorization | None, likely_last: bool
    ) -> Sums:
        return source.reduce(self._pass(theta, before, likely_last))

    def factor(
        self, source: Source, theta: Array, sums: Sums, before: Factorization | None
    ) -> tuple[Sums, Factorization] | None:
        """Where rounding hides the factor, the rows are summed again in a better basis."""
        kept, origin = self.reading.factor.kept, self.reading.factor.origin
        if not np.isfinite(sums.information).all():
            return None
        task = self._pass(theta, before, is_final=bool(sums.totals.size))
        with suppress(SurveyError):
            sums, factor = factor_information(source, task, sums, origin, np.where(kept, 0, np.inf))
            if np.array_equal(factor.kept, kept):
                return sums, factor
        return None

    def observed_information(
        self, source: Source, theta: Array, factor: Factorization
    ) -> Array | None:
        if self.row_model.is_canonical:
            return None
        task = replace(self._pass(theta, factor), information=Information.OBSERVED)
        return factor.whiten(source.reduce(task).information)

    def replicate_sums(
        self,
        source: Source,
        replicates: Array,
        thetas: Array,
        factor: Factorization,
        information: Information,
    ) -> list[EquationSums]:
        """One pass serves them all."""
        if information == Information.OBSERVED and self.row_model.is_canonical:
            information = Information.EXPECTED
        task = replace(self._pass(thetas[0], factor), information=information)
        return by_replicate(sum_replicates(source, task, replicates, thetas))

    def residual_squares(self, sums: Sums) -> float:
        return sums.pearson

    def design_sums(self, source: Source, theta: Array, factor: Factorization) -> Sums:
        """Those of the final pass, without the information."""
        return source.reduce(replace(self._pass(theta, factor, True), information=Information.NONE))

    def solve_linear(self, source: Source) -> Optimum:
        """The first reading has the normal equations. The design's pass checks their solution."""
        theta, factor = self.reading.task.point.coefficients, self.reading.factor
        step = factor.newton_step(self.reading.sums.score)[0]
        for _ in range(4):
            theta = theta + step
            sums = self.design_sums(source, theta, factor)
            step, promised = factor.newton_step(sums.score)
            if promised <= TOLERANCE * sums.pearson + self.rounding_floor(theta, sums, factor):
                break
        return Optimum(theta, sums, factor, 1, True)

"""A fitted GLM as plain arrays, and the function that fits it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import ConvergenceWarning, NoVarianceWarning, listing, warn
from .._base.fingerprint import fingerprint
from .._base.progress import progress
from .._passes.factor import Factorization
from .._passes.first_reading import FirstReading, read_first
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information, Pass, Point, ScoreProducts, Sums
from .._sampling.layout import Layout
from .._solver.aliasing import (
    Aliasing,
    warn_of_dependencies,
)
from .._solver.information import InformationMatrix
from .._solver.parameters import Parameter
from .._solver.solving import Optimum
from .._variance.design_variance import DesignVariance
from .._variance.row_scores import totals_pass
from .boundary import solve_within_limits
from .equation import GlmEquation
from .families import RowModel
from .intercept import find_constant
from .starts import starting_points


@dataclass(frozen=True)
class Solution:
    source: Source
    design: DesignVariance
    parameters: list[Parameter]
    equation: GlmEquation | None  # None if the rows came with their residuals, and were not fitted
    reading: FirstReading  # without the family's working weights
    optimum: Optimum
    constant: Array | None  # the combination of columns that is 1: the intercept, if any
    inside: Array | None = None  # if the fit lies on a boundary, a start that is well clear of it
    has_precision: bool = False

    @property
    def layout(self) -> Layout:
        return self.design.layout

    @property
    def factor(self) -> Factorization:
        return self.optimum.factor

    @property
    def point(self) -> Point:
        return self.equation.point(self.optimum.theta) if self.equation else self.reading.task.point

    @cached_property
    def sums(self) -> Sums:
        """At the final coefficients, with the score totals of every cell."""
        return self.optimum.sums.for_all_cells(self.layout.cell_count)

    @cached_property
    def information(self) -> InformationMatrix:
        intercepts = [] if self.factor.intercept is None else [self.factor.intercept]
        vectors, rows = self.aliasing.null_vectors, self.sums.used
        return InformationMatrix(
            self.parameters, self.factor, vectors, intercepts, self.constant, rows
        )

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @property
    def kept_names(self) -> list[str]:
        return list(itertools.compress(self.names, self.factor.kept))

    @cached_property
    def aliasing(self) -> Aliasing:
        return Aliasing.of_columns(self.reading, self.names)

    @property
    def r_squared(self) -> float:
        first, centre = self.reading.sums, self.reading.task.response_shift
        if self.constant is None:
            total = first.response_squares + centre * (2 * first.response + centre * first.weight)
        else:
            total = first.response_squares - first.response**2 / first.weight
        return 1 - self.sums.residual_squares / total if total > 0 else np.nan

    def weights_only_factor(self) -> Factorization:
        """That of the columns under the survey weights, without the working weights."""
        if not self.has_precision:
            return self.reading.factor
        return read_first(self.source.map(_without_precision), self.names, Pass(self.point)).factor


def _fingerprint(block: RowBlock) -> int:
    weights = [] if block.weights is None else [block.weights]
    return fingerprint([*(values for _, values in block.inputs), *weights, *block.replicates])


def _is_as_fitted(block: RowBlock, order: int, point: Point, deviance: float, slack: float) -> bool:
    """The deviance shows a change in any one value, and the fingerprint a change of order."""
    if _fingerprint(block) != order:
        return False
    return abs(Pass(point, Information.NONE)(block).deviance - deviance) <= slack


def _watch_rows(solution: Solution) -> None:
    """Rows in memory are read in place, so every later pass must find them as they are now."""
    if solution.source.in_memory:
        block, deviance = solution.source.whole(""), solution.sums.deviance
        slack = 1e-9 * abs(deviance) + 1e-24 * solution.reading.sums.response_squares
        fitted = _fingerprint(block), solution.point, deviance, slack
        solution.source.watch("rows", partial(_is_as_fitted, block, *fitted))


def _without_precision(block: RowBlock) -> RowBlock:
    return replace(block, keep=block.complete(), precision=None)


def _warn_of_failure(solution: Solution, row_model: RowModel, response: str) -> None:
    optimum = solution.optimum
    if solution.inside is not None:
        text = (
            "The fit did not converge to an ordinary maximum: the best fit lies on the boundary, "
            f"where a mean would leave the range of the {row_model.family} family and the "
            f"{row_model.link.name} link. The estimates are the maximum along it, but standard "
            "errors and diagnostics are unreliable. Try the default link, or fewer predictors."
        )
        warn(ConvergenceWarning(text))
    if optimum.converged or solution.inside is not None:
        return
    names = listing(optimum.still_moving(solution.names))
    if optimum.diverging:
        text = (
            f"Separation: {names} can predict {response} perfectly in some rows, so the "
            "coefficients grow without bound and the fit did not converge. Their estimates mean "
            "little, and they have no standard errors or tests (NaN). Drop the predictor, or merge "
            "its levels."
        )
        warn(NoVarianceWarning(text))
    else:
        text = (
            f"The fit did not converge in {optimum.iterations} iterations; the coefficients of "
            f"{names} were still moving. The best fit may lie where a mean leaves the range of "
            f"the {row_model.family} family. Try its default link, or fewer predictors."
        )
        warn(ConvergenceWarning(text))


def fit_model(
    source: Source,
    design: DesignVariance,
    parameters: list[Parameter],
    row_model: RowModel,
    *,
    response: str,
    has_offset: bool,
    has_precision: bool,
) -> Solution:
    task = Pass(Point.linear(np.zeros(0)))  # the reading chooses the point's shift and width
    reading = read_first(source, [each.name for each in parameters], task)
    row_model.check_response(response, reading.sums.response_lowest, reading.sums.response_highest)
    equation = GlmEquation(parameters, row_model, reading, totals_pass(design.layout, task.point))
    if row_model.is_linear:
        optimum, inside = equation.solve_linear(source), None
    else:
        starts = starting_points(source, reading, row_model, response, has_offset)
        with progress(None, "Fitting", " steps") as bar:
            optimum, inside = solve_within_limits(equation, source, starts, bar.update)
    if not optimum.sums.totals.size:
        optimum = replace(optimum, sums=equation.design_sums(source, optimum.theta, optimum.factor))
    solution = Solution(
        source,
        design,
        parameters,
        equation,
        reading,
        optimum,
        find_constant(source, reading),
        inside,
        has_precision,
    )
    _watch_rows(solution)
    warn_of_dependencies(solution.aliasing.equations)
    _warn_of_failure(solution, row_model, response)
    return solution


def adopt_model(source: Source, layout: Layout, names: list[str], variance: str) -> Solution:
    """Take the score residuals and working weights as given. One pass serves this variance."""
    design = DesignVariance(layout, source)
    task = totals_pass(design.layout, Point.given(np.zeros(0)))
    if variance != "design":
        task = replace(task, cell_factors=None)
    if variance == "model":
        task = replace(task, score_products=ScoreProducts.NONE)
    reading, parameters = read_first(source, names, task), list(map(Parameter, names))
    optimum = Optimum(reading.task.point.coefficients, reading.sums, reading.factor, 0, True)
    constant = find_constant(source, reading)
    solution = Solution(source, design, parameters, None, reading, optimum, constant)
    warn_of_dependencies(solution.aliasing.equations)
    return solution

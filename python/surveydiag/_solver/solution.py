"""A fitted model as plain arrays, and the function that fits it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError, listing, warn
from .._base.fingerprint import fingerprint
from .._base.progress import progress
from .._sampling.layout import Layout
from .aliasing import describe_dependencies, exact_dependencies, warn_of_dependencies
from .block import RowBlock, Source
from .boundary import fit_within_limits
from .factor import Factorization, centred
from .families import check_response, is_linear
from .first_reading import FirstReading, read_first
from .intercept import find_constant
from .newton import Optimum, fit_linear, newton_step
from .starts import starting_points
from .sums import Information, Pass, Point, ScoreProducts, Sums


@dataclass(frozen=True)
class Solution:
    source: Source
    layout: Layout
    names: list[str]
    reading: FirstReading  # without the family's working weights
    optimum: Optimum
    constant: Array | None  # the combination of columns that is 1: the intercept, if any
    has_precision: bool = False
    fingerprint: int = 0  # of the rows, when they were fitted

    @property
    def factor(self) -> Factorization:
        return self.optimum.factor

    @property
    def point(self) -> Point:
        return self.optimum.point

    @cached_property
    def sums(self) -> Sums:
        """At the final coefficients, with the score totals of every cell."""
        return self.optimum.sums.for_all_cells(self.layout.cell_count)

    @cached_property
    def coefficients(self) -> Array:
        """Of the model's own columns; zero where a column is aliased."""
        return self.factor.origin.coefficients(self.point.coefficients)

    @cached_property
    def null_vectors(self) -> Array:
        """p × aliased: the combinations of columns that are zero in the rows used."""
        return exact_dependencies(self.reading)

    @cached_property
    def equations(self) -> list[str]:
        return describe_dependencies(self.reading, self.null_vectors, self.names)

    @property
    def kept_names(self) -> list[str]:
        return [name for name, kept in zip(self.names, self.factor.kept, strict=True) if kept]

    @property
    def ones(self) -> Array:
        """The constant 1 as a column of the root. It needs an intercept."""
        assert self.constant is not None
        return self.factor.root @ self.constant[self.factor.kept]

    @property
    def centred_root(self) -> Array:
        """The root of the columns centred on their weighted means. It needs an intercept."""
        factor = self.factor
        return centred(factor.root, self.ones) if factor.intercept is None else factor.centred_root

    @property
    def r_squared(self) -> float:
        first, centre = self.reading.sums, self.reading.task.response_shift
        if self.constant is None:
            total = first.response_squares + centre * (2 * first.response + centre * first.weight)
        else:
            total = first.response_squares - first.response**2 / first.weight
        return 1 - self.sums.residual_squares / total if total > 0 else np.nan

    def sum_again(self, products: ScoreProducts) -> Sums:
        """Another pass at the final coefficients, for these products of the scores."""
        preconditioner = self.factor.preconditioner
        task = Pass(self.point, Information.NONE, products, preconditioner=preconditioner)
        sums = self.source.reduce(task).for_all_cells(self.layout.cell_count)
        self.check_unchanged(sums.deviance)
        return sums

    def check_rows(self) -> None:
        self.sum_again(ScoreProducts.NONE)

    def check_unchanged(self, deviance: float) -> None:
        """The data are read in place, so a later pass must find them as the fit left them."""
        slack = 1e-9 * abs(self.sums.deviance) + 1e-24 * self.reading.sums.response_squares
        reordered = self.fingerprint and self.fingerprint != _fingerprint(self.source)
        if reordered or not abs(deviance - self.sums.deviance) <= slack:
            raise SurveyError(
                "The data have changed since the model was fitted, and this result is computed "
                "from them on demand. Fit the model again, or fit it to a copy of the data."
            )


def _fingerprint(source: Source) -> int:
    if not source.in_memory:  # files are checked when they are read
        return 0
    block = source.whole("")
    weights = [] if block.weights is None else [block.weights]
    return fingerprint([*(values for _, values in block.inputs), *weights, *block.replicates])


def _count_cells_used(block: RowBlock) -> Array:
    used = (block.calibration or block).complete()  # calibration gives every row a residual
    return np.bincount(block.cell_codes()[used], minlength=block.cell_count)


def apply_lonely_rule(layout: Layout, source: Source) -> Layout:
    if layout.given_cells_used is None:
        return layout
    return layout.given_cells_used(source.reduce(_count_cells_used))


def design_pass(layout: Layout, family: str) -> Pass:
    """The pass that gathers what the design variance needs; its point is a placeholder."""
    stage = layout.row_stage
    return Pass(
        Point.zero(family, 0),
        score_products=ScoreProducts.NONE if stage is None else ScoreProducts.BY_DESIGN,
        cell_factors=None if stage is None else stage.factor,
        totals=True,
    )


def design_sums(layout: Layout, source: Source, point: Point, preconditioner: Array | None) -> Sums:
    """The same sums, of rows whose response is their score."""
    task = replace(design_pass(layout, "given"), point=point, information=Information.NONE)
    sums = source.reduce(replace(task, preconditioner=preconditioner))
    return sums.for_all_cells(layout.cell_count)


def _warn_of_failure(solution: Solution, response: str) -> None:
    optimum = solution.optimum
    if optimum.inside is not None:
        warn(
            "The fit did not converge to an ordinary maximum: the best fit lies on the boundary, "
            f"where a mean would leave the range of the {solution.point.family} family and the "
            f"{solution.point.link} link. The estimates are the maximum along it, but standard "
            "errors and diagnostics are unreliable. Try the default link, or fewer predictors."
        )
    if optimum.converged or optimum.inside is not None:
        return
    step = optimum.diverging
    if step is None:
        step = newton_step(optimum.sums, solution.factor)[0]
    moves = np.abs(step[solution.factor.kept]) * solution.reading.factor.spreads
    names = listing(
        [solution.kept_names[k] for k in np.argsort(-moves) if moves[k] >= 0.05 * moves.max()]
    )
    if optimum.diverging is not None:
        warn(
            f"Separation: {names} can predict {response} perfectly in some rows, so the "
            "coefficients grow without bound and the fit did not converge. Their estimates, "
            "standard errors and diagnostics mean little. Drop the predictor, or merge its levels."
        )
    else:
        warn(
            f"The fit did not converge in {optimum.iterations} iterations; the coefficients of "
            f"{names} were still moving. The best fit may lie where a mean leaves the range of "
            f"the {solution.point.family} family. Try its default link, or fewer predictors."
        )


def fit_model(
    source: Source,
    layout: Layout,
    names: list[str],
    family: str,
    link: str,
    *,
    response: str,
    has_offset: bool,
    has_precision: bool,
) -> Solution:
    layout = apply_lonely_rule(layout, source)
    final = design_pass(layout, family)
    reading = read_first(source, names, Pass(replace(final.point, family="gaussian")))
    check_response(family, response, reading.sums.response_lowest, reading.sums.response_highest)
    if is_linear(family, link):
        optimum = fit_linear(source, reading, final)
    else:
        starts = starting_points(source, reading, family, link, response, has_offset)
        with progress(None, "Fitting", " steps") as bar:
            optimum = fit_within_limits(source, reading, starts, final, bar.update)
    constant = find_constant(source, reading)
    solution = Solution(
        source, layout, names, reading, optimum, constant, has_precision, _fingerprint(source)
    )
    warn_of_dependencies(solution.equations)
    _warn_of_failure(solution, response)
    return solution


def adopt_model(source: Source, layout: Layout, names: list[str], task: Pass) -> Solution:
    """Take the score residuals and working weights as given, in one pass."""
    reading = read_first(source, names, task)
    optimum = Optimum(reading.task.point, reading.sums, reading.factor, 0, True)
    solution = Solution(source, layout, names, reading, optimum, find_constant(source, reading))
    warn_of_dependencies(solution.equations)
    return solution

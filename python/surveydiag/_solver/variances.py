"""The variances of a solved estimating equation, chosen by name and computed once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import NoVarianceWarning, SurveyError, check_choice, gather_warnings, warn
from .._passes.factor import Factorization
from .._passes.row_block import RowBlock
from .._passes.sums import Information, Pass, ScoreProducts, Sums
from .._variance.design_variance import NEGLIGIBLE_VARIANCE, DesignVariance
from .._variance.row_scores import RowScores
from .._variance.stages import CellTotals, psu_products
from .refits import Refits


class Estimator(NamedTuple):
    """One way to estimate B, the covariance of the score total, with its degrees of freedom."""

    meat: Callable[[Any], Array]
    df: Callable[[Any], float]
    is_estimated: bool = True  # from the residuals, and so noisy


def _outside_subpopulation(block: RowBlock) -> Array:
    """The number of rows of positive weight there, and the sum of their weights."""
    outside = np.zeros(block.count, dtype=bool) if block.subpop is None else ~block.subpop
    weights = np.ones(outside.sum()) if block.weights is None else block.weights[outside]
    return np.array([np.count_nonzero(weights), weights.sum(dtype=float)])


class Variances:
    """Every matrix here is in the basis where the information is the identity.

    `sums` are those of a `totals_pass` over the scores, under the factor's preconditioner. Under
    replicates without `refits`, the covariance is the sandwich of the replicates' score totals.
    """

    estimators: ClassVar[dict[str, Estimator]] = {
        "design": Estimator(lambda v: v.design_meat(), lambda v: v.df),
        "sandwich": Estimator(lambda v: v.sandwich_meat(), lambda v: v.units[0] - 1),
        "model": Estimator(lambda v: np.eye(v.factor.rank), lambda v: np.inf, False),
    }
    bread: Array | None = None  # if standard errors use another information, its inverse
    has_subpop = True  # False where it is known that no row lies outside one

    def __init__(
        self,
        design: DesignVariance,
        scores: RowScores,
        sums: Sums,
        factor: Factorization,
        kept_names: list[str],
        refits: Refits | None = None,
    ) -> None:
        self.design, self.scores, self.sums, self.factor = design, scores, sums, factor
        self.kept_names, self.refits = kept_names, refits
        self.warnings: dict[str, list[str]] = {}  # by estimator; each is warned of only once
        self._meats: dict[str, Array] = {}

    @cached_property
    def units(self) -> tuple[int, int]:
        """The PSUs and the strata that hold a row used."""
        return self.design.layout.count_units(self.sums.cell_used)

    @cached_property
    def design_df(self) -> int:
        return self.design.own_df(self.sums.cell_used)

    @property
    def df(self) -> float:
        return self.design.given_df or self.design_df

    def meat(self, variance: str) -> Array:
        """B, for the diagnostics. All NaN where the data hold no variance to estimate."""
        if variance == "population":
            raise SurveyError("variance='population' needs a known error covariance: error_cov.")
        check_choice("variance", variance, self.estimators)
        if variance not in self._meats:
            estimator = self.estimators[variance]
            with gather_warnings() as self.warnings[variance]:
                meat = estimator.meat(self)
                self._meats[variance] = (
                    self._unless_empty(meat, variance) if estimator.is_estimated else meat
                )
        return self._meats[variance]

    def df_of(self, variance: str) -> float:
        """The degrees of freedom of B, which bound its rank."""
        return self.estimators[variance].df(self)

    @cached_property
    def covariance(self) -> Array:
        """Of the parameters, for standard errors and tests."""
        meat = self.meat("design")
        if self.refits and np.isfinite(meat).all():
            return self.design.of_replicates(self.refits.moves)
        return self.within_bread(meat)

    def within_bread(self, meat: Array) -> Array:
        return meat if self.bread is None else self.bread @ meat @ self.bread

    @cached_property
    def cell_totals(self) -> CellTotals:
        """Of the scores or, under calibration, of their residuals."""
        return self.design.cell_totals(self.scores, self.sums, self.factor)

    def design_meat(self) -> Array:
        design, factor = self.design, self.factor
        if self.refits:
            return design.of_replicates(self.refits.scores)
        if design.replication:
            return design.of_replicates(design.replicate_moves(self.scores) @ factor.shifted_basis)
        return self.meat_of(self.cell_totals)

    def meat_of(self, cells: CellTotals) -> Array:
        design, factor = self.design, self.factor
        meat = design.of_cells(cells, factor.shifted_basis)
        if design.layout.joint_probs is not None:
            own, basis = factor.root.T @ meat @ factor.root, factor.basis[factor.kept]
            if design.zero_negative_variances(own, self.kept_names):
                return basis.T @ own @ basis
        return meat

    def sandwich_meat(self) -> Array:
        layout = self.design.layout
        if not layout.has_psus:
            return self.independent_rows
        factors = np.ones(len(layout.stages[0].size))
        return psu_products(layout, self.sums.totals, factors, self.factor.shifted_basis)

    def _products(self, kind: ScoreProducts) -> Array:
        """These products of the rows' scores, from another pass."""
        task = Pass(
            self.scores.point, Information.NONE, kind, preconditioner=self.factor.preconditioner
        )
        return self.factor.whiten(self.scores.source.reduce(task).score_products)

    @cached_property
    def independent_rows(self) -> Array:
        """B if the rows were independent: Σ (w s)(w s)'."""
        return self._products(ScoreProducts.BY_DESIGN)

    @cached_property
    def simple_sample(self) -> tuple[int, float]:
        """The size of the simple random sample that the design is compared with, and of its source.

        A subpopulation is a part of that sample. Rows with no weight or a missing value are not.
        """
        rows, population = self.sums.used, self.sums.weight
        if self.has_subpop:
            outside = self.scores.source.reduce(_outside_subpopulation)
            return rows + int(outside[0]), population + float(outside[1])
        return rows, population

    @cached_property
    def simple_random(self) -> Array:
        """The covariance under simple random sampling, before its finite population correction."""
        rows, population = self.simple_sample
        products = self._products(ScoreProducts.SIMPLE_RANDOM)
        return self.within_bread(population / max(rows - 1, 1) * products)

    def read_rows_now(self) -> None:
        """Make the passes that are otherwise put off, since the caller may yet change the rows."""
        _ = self.covariance, self.design_df, self.independent_rows, self.simple_random

    def _fits_exactly(self) -> bool:
        return False

    def _usual_size(self) -> float:
        """About how large B would be if nothing were amiss."""
        return float(self.independent_rows.diagonal().max())

    def _unless_empty(self, meat: Array, variance: str) -> Array:
        design, layout = self.design, self.design.layout
        by_stages = variance == "design" and not design.replication
        if by_stages and design.has_no_spread:
            cause = "every stratum is a census or has one PSU"
            if not layout.cells.fpc:
                meat = np.full_like(meat, np.nan)
            text = f"There is no variance to estimate: {cause}. Design-based VIFs are undefined."
            warn(text if layout.cells.fpc else NoVarianceWarning(text))
            return meat
        if self.units[0] == 1 and (len(layout.stages) == 1 or not by_stages):
            cause = "all the rows used lie in one PSU. Widen the subpopulation"
        elif self._fits_exactly():
            cause = "the model fits every row exactly. Use fewer predictors or more rows"
        elif np.abs(meat).max() <= NEGLIGIBLE_VARIANCE * self._usual_size():
            if variance == "design" and design.is_calibrated:
                if len(meat) > 1:  # else it is the mean of a calibration variable
                    warn(
                        "The calibration's totals fix every coefficient, so the standard errors "
                        "are 0. If that is not meant, calibrate on fewer totals."
                    )
                return np.zeros_like(meat)
            cause = (
                "the score totals do not vary, as when the rows used lie in one PSU or the "
                "predictors only tell the PSUs apart. Widen the subpopulation, or change the model"
            )
        else:
            return meat
        text = (
            f"There is no variance to estimate: {cause}. Results under the {variance!r} variance "
            "are NaN."
        )
        warn(NoVarianceWarning(text))
        return np.full_like(meat, np.nan)

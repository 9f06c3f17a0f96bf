"""A fitted model's variance estimates, chosen by name and computed once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError, check_choice, gather_warnings, warn
from .._sampling.replication import Replication
from .block import RowBlock, Source
from .factor import Factorization
from .families import is_canonical
from .meat import (
    covariance_of_totals,
    design_meat,
    design_scores,
    sandwich_meat,
    simple_random_meat,
    svydiags_meat,
)
from .newton import rounding_floor
from .replicate_rank import ReplicateRank, replicate_rank
from .replicates import refit_replicates
from .residual_scores import CalibratedSample, Scores
from .solution import Solution
from .sums import Information, Pass, column_totals

# A variance below this share of its fellows is zero but for rounding.
NEGLIGIBLE_VARIANCE = 1e-13


def _observed_bread(solution: Solution) -> Array | None:
    """The inverse of the observed information; None where that is the expected one."""
    point, factor = solution.point, solution.factor
    if is_canonical(point.family, point.link):
        return None
    task = Pass(point, Information.OBSERVED, preconditioner=factor.preconditioner)
    values, vectors = np.linalg.eigh(factor.whiten(solution.source.reduce(task).information))
    if not values[0] > 1e-10:
        raise SurveyError(
            "The observed information is singular or negative here, as when the fit has not "
            "converged or a level has only events. Use information='expected', or merge levels."
        )
    return vectors / values @ vectors.T


def _replicate_totals(width: int, block: RowBlock) -> Array:
    """A row for the full sample, then one for each replicate."""
    used, every = replace(block, keep=block.complete()), (block.weights, *block.replicates)
    return np.array([column_totals(width, replace(used, weights=weights)) for weights in every])


def _outside_subpopulation(block: RowBlock) -> Array:
    """The number of rows of positive weight there, and the sum of their weights."""
    outside = np.zeros(block.count, dtype=bool) if block.subpop is None else ~block.subpop
    weights = np.ones(outside.sum()) if block.weights is None else block.weights[outside]
    return np.array([np.count_nonzero(weights), weights.sum(dtype=float)])


class Variances:
    """Every matrix here is in the basis where the information is the identity."""

    def __init__(
        self,
        solution: Solution,
        replication: Replication | None = None,
        df: float | None = None,
        information: str = "expected",
        calibration: Factorization | None = None,
    ) -> None:
        """`calibration` is the factor of the calibration columns under the design's weights."""
        self.is_calibrated, self._calibrated = calibration is not None, None
        if calibration is not None and replication is None:
            self._calibrated = CalibratedSample(solution.layout, solution.source, calibration)
        self.solution, self.replication = solution, replication
        self.refits = refit_replicates(solution, replication) if replication else None
        self._df = df
        self.bread = _observed_bread(solution) if information == "observed" else None
        self.warnings: dict[str, list[str]] = {}  # by estimator; each is warned of only once
        self._meats: dict[str, Array] = {}

    @cached_property
    def units(self) -> tuple[int, int]:
        """The PSUs and the strata that hold a row used."""
        return self.solution.layout.count_units(self.solution.sums.cell_used)

    @cached_property
    def replicate_rank(self) -> ReplicateRank:
        assert self.replication is not None
        return replicate_rank(self.solution.source, self.replication)

    @cached_property
    def design_df(self) -> int:
        if self.replication:
            return self.replicate_rank.df
        return self.units[0] - self.units[1]

    @property
    def df(self) -> float:
        return self._df or self.design_df

    def meat(self, variance: str) -> Array:
        """B, for the diagnostics. All NaN where the data hold no variance to estimate."""
        if variance == "population":
            raise SurveyError("variance='population' needs a known error covariance: error_cov.")
        check_choice("variance", variance, VARIANCES)
        if variance not in self._meats:
            estimator = VARIANCES[variance]
            with gather_warnings() as self.warnings[variance]:
                meat = estimator.meat(self)
                self._meats[variance] = (
                    self._unless_empty(meat, variance) if estimator.is_estimated else meat
                )
        return self._meats[variance]

    @cached_property
    def scores(self) -> Scores:
        """Those of the design variance: under calibration, their residuals."""
        return design_scores(self.solution, self._calibrated)

    def df_of(self, variance: str) -> float:
        """The degrees of freedom of B, which bound its rank."""
        return VARIANCES[variance].df(self)

    @cached_property
    def covariance(self) -> Array:
        """Of the coefficients, for standard errors and tests."""
        meat = self.meat("design")
        if self.replication and self.refits and np.isfinite(meat).all():
            return self.replication.spread(self.refits.moves)
        return self._within_bread(meat)

    def _within_bread(self, meat: Array) -> Array:
        return meat if self.bread is None else self.bread @ meat @ self.bread

    def of_totals(self, source: Source, width: int) -> Array:
        """The design covariance of the sums of weight × response × column.

        `source` is the fit's own, with other columns and another response. The sums are about zero.
        """
        if self.replication is None:
            return covariance_of_totals(self.solution.layout, source, width, self._calibrated)
        totals = source.with_replicates().reduce(partial(_replicate_totals, width))
        return self.replication.spread(totals[1:] - totals[0])

    @cached_property
    def simple_sample(self) -> tuple[int, float]:
        """The size of the simple random sample that the design is compared with, and of its source.

        A subpopulation is a part of that sample. Rows with no weight or a missing value are not.
        """
        solution = self.solution
        rows, population = solution.sums.used, solution.sums.weight
        if solution.reading.sums.outside:
            outside = solution.source.reduce(_outside_subpopulation)
            return rows + int(outside[0]), population + float(outside[1])
        return rows, population

    @cached_property
    def simple_random(self) -> Array:
        """The covariance under simple random sampling, before its finite population correction."""
        return self._within_bread(simple_random_meat(self.solution, *self.simple_sample))

    def _unless_empty(self, meat: Array, variance: str) -> Array:
        solution = self.solution
        sums, layout = solution.sums, solution.layout
        design = variance == "design" and not self.replication
        if design and layout.joint_probs is None and not any(s.factor.any() for s in layout.stages):
            cause = "every stratum is a census or has one PSU"
            if not layout.cells.fpc:
                meat = np.full_like(meat, np.nan)
            warn(f"There is no variance to estimate: {cause}. Design-based VIFs are undefined.")
            return meat
        fitted = solution.point.family != "given"
        largest = np.abs(meat).max()
        if self.units[0] == 1 and (len(layout.stages) == 1 or not design):
            cause = "all the rows used lie in one PSU. Widen the subpopulation"
        elif fitted and sums.pearson <= 100 * rounding_floor(solution.point, sums, solution.factor):
            cause = "the model fits every row exactly. Use fewer predictors or more rows"
        elif largest <= NEGLIGIBLE_VARIANCE * sums.pearson / sums.used:
            if variance == "design" and self.is_calibrated:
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
        warn(
            f"There is no variance to estimate: {cause}. Results under the {variance!r} variance "
            "are NaN."
        )
        return np.full_like(meat, np.nan)


class Estimator(NamedTuple):
    """One way to estimate B, the covariance of the score total, with its degrees of freedom."""

    meat: Callable[[Variances], Array]
    df: Callable[[Variances], float]
    is_estimated: bool = True  # from the residuals, and so noisy


def _design_meat(variances: Variances) -> Array:
    if variances.replication and variances.refits:
        return variances.replication.spread(variances.refits.scores)
    return design_meat(variances.solution, variances.scores)


VARIANCES = {
    "design": Estimator(_design_meat, lambda v: v.df),
    "sandwich": Estimator(lambda v: sandwich_meat(v.solution), lambda v: v.units[0] - 1),
    "model": Estimator(lambda v: np.eye(v.solution.factor.rank), lambda v: np.inf, False),
    "svydiags": Estimator(lambda v: svydiags_meat(v.solution), lambda v: v.units[0]),
}

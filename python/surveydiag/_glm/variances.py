"""What a GLM adds to any model's variances: observed information, small samples, and svydiags."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._passes.sums import ScoreProducts
from .._solver.refits import Refits, refit_replicates, warn_of_failed_refits
from .._solver.variances import Estimator, Variances
from .._variance.row_scores import RowScores
from .._variance.stages import psu_products
from .boundary import refit_on_boundary
from .effective_df import EffectiveDf
from .lone_units import LoneUnit, find_lone_units
from .small_sample import RescaledScores
from .solution import Solution
from .svydiags_variance import svydiags_totals


def _observed_bread(solution: Solution) -> Array | None:
    """The inverse of the observed information; None where that is the expected one."""
    equation, optimum = solution.equation, solution.optimum
    assert equation is not None
    observed = equation.observed_information(solution.source, optimum.theta, optimum.factor)
    if observed is None:
        return None
    values, vectors = np.linalg.eigh(observed)
    if not values[0] > 1e-10:
        raise SurveyError(
            "The observed information is singular or negative here, as when the fit has not "
            "converged or a level has only events. Use information='expected', or merge levels."
        )
    return vectors / values @ vectors.T


def _refits(solution: Solution) -> Refits | None:
    equation, replication = solution.equation, solution.design.replication
    if equation is None or replication is None:
        return None
    refits = refit_replicates(equation, solution.source, solution.optimum, len(replication.names))
    if equation.row_model.limits is not None:
        refit_on_boundary(equation, solution.source, solution.optimum, solution.inside, refits)
    warn_of_failed_refits(refits, replication, solution.kept_names)
    return refits


class GlmVariances(Variances):
    estimators: ClassVar[dict[str, Estimator]] = Variances.estimators | {
        "svydiags": Estimator(lambda v: v.svydiags_meat(), lambda v: v.units[0])
    }

    def __init__(self, solution: Solution, information: str = "expected") -> None:
        scores, refits = RowScores(solution.source, solution.point), _refits(solution)
        super().__init__(
            solution.design, scores, solution.sums, solution.factor, solution.kept_names, refits
        )
        self.solution, self.has_subpop = solution, solution.reading.sums.outside > 0
        self.bread = _observed_bread(solution) if information == "observed" else None

    @cached_property
    def lone_units(self) -> list[LoneUnit]:
        return find_lone_units(self.solution, self)

    @cached_property
    def effective_df(self) -> EffectiveDf:
        return EffectiveDf(self.solution, self.df)

    @cached_property
    def rescaled_scores(self) -> RescaledScores | None:
        """None under replicates, and where there is no variance to correct."""
        if self.design.replication or not np.nan_to_num(self.covariance).any():
            return None
        return RescaledScores(self.solution, self)

    @cached_property
    def small_sample_covariance(self) -> Array:
        return self.rescaled_scores.covariance() if self.rescaled_scores else self.covariance

    def svydiags_meat(self) -> Array:
        layout = self.design.layout
        if not layout.has_psus:
            return self.independent_rows
        return psu_products(layout, *svydiags_totals(self.solution), self.factor.shifted_basis)

    def _products(self, kind: ScoreProducts) -> Array:
        if self.solution.equation is None:  # `adopt_model` summed them in its one pass
            return self.factor.whiten(self.sums.score_products)
        return super()._products(kind)

    def _fits_exactly(self) -> bool:
        equation, theta = self.solution.equation, self.solution.optimum.theta
        if equation is None:
            return False
        floor = equation.rounding_floor(theta, self.sums, self.factor)
        return abs(self.sums.pearson) <= 100 * floor  # negative weights can make the sum negative

    def _usual_size(self) -> float:
        return abs(self.sums.pearson) / self.sums.used

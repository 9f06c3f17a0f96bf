"""What the solver asks of a model: an estimating equation Σ w s(θ) = 0, which knows no design."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.parts import Additive
from .._passes.factor import Factorization, factor_matrix
from .._passes.replicate_sums import ReplicateSums
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information
from .._variance.row_scores import RowScores
from .parameters import Parameter

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class EquationSums(Additive):
    """Weighted sums over some rows at one θ. An equation may return any record with these three."""

    objective: float  # −2 × the log-likelihood, up to a constant; NaN where θ is not allowed
    score: Array
    information: Array


def by_replicate(sums: ReplicateSums) -> list[EquationSums]:
    width = sums.score.shape[1]
    objectives = np.where(sums.out_of_range, np.nan, sums.deviance if sums.deviance.size else 0)
    matrices = (each.reshape(width, -1) for each in sums.information)
    return list(map(EquationSums, objectives, sums.score, matrices))


class EstimatingEquation(ABC):
    """A model gives its `parameters`, `sums` and `scores`. The rest has defaults.

    It holds no rows, so its methods can be sent to where the batches are.
    """

    parameters: list[Parameter]
    is_linear = False  # whether one Newton step solves it

    @abstractmethod
    def sums(self, source: Source, theta: Array) -> Any:
        """The `EquationSums` of all the rows."""

    @abstractmethod
    def scores(self, source: Source, theta: Array) -> RowScores:
        """Each row's unweighted score s(θ)."""

    def trial_sums(
        self, source: Source, theta: Array, before: Factorization | None, likely_last: bool
    ) -> Any:
        """`sums` within a search, which may use the factor from the point before as a hint."""
        return self.sums(source, theta)

    def factor(
        self, source: Source, theta: Array, sums: Any, before: Factorization | None
    ) -> tuple[Any, Factorization] | None:
        """The factor of those sums' information, with the sums. None if it is not positive."""
        factor = factor_matrix(sums.information)
        return (sums, factor) if factor.kept.all() else None

    def observed_information(
        self, source: Source, theta: Array, factor: Factorization
    ) -> Array | None:
        """In the factor's basis. None if that is the information that `sums` gives."""
        return None

    def replicate_sums(
        self,
        source: Source,
        replicates: Array,
        thetas: Array,
        factor: Factorization,
        information: Information,
    ) -> list[EquationSums]:
        """The sums of some replicates, each at its own θ and under the factor's preconditioner.

        `information` says which one is wanted, if any. By default each replicate takes a pass.
        """
        rows = source.with_replicates()
        return [
            self.sums(rows.map(partial(RowBlock.under_replicate, replicate=r)), theta)
            for r, theta in zip(replicates, thetas, strict=True)
        ]

    def residual_squares(self, sums: Any) -> float:
        """A weighted sum of squared residuals, beside which a change in the objective is judged."""
        return abs(sums.objective)

    def rounding_floor(self, theta: Array, sums: Any, factor: Factorization) -> float:
        """The fall in the objective that a step made of nothing but rounding would promise."""
        lengths = np.linalg.norm(factor.shifted_root, axis=0)
        predictor = np.abs(theta[factor.kept]) @ lengths
        score = np.linalg.norm(factor.shifted_basis[factor.kept] * lengths[:, None])
        return float((4 * _EPSILON) ** 2 * (predictor**2 + score**2 * self.residual_squares(sums)))

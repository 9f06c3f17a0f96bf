"""Solving an estimating equation on the full sample, until it converges or diverges."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._passes.factor import Factorization, factor_matrix
from .._passes.row_block import Source
from .equation import EstimatingEquation
from .newton import Search, Status, run_searches

# The fit has converged when a step would explain less than this share of the residuals' sum of
# squares. Both scale alike with the weights and neither depends on the columns' units.
TOLERANCE = 1e-20
_MOST_ITERATIONS = 100
# Under separation each step changes a diverging direction's information by more than this share,
# unless it has grown this many times as long as the shortest, by the measure of the start.
_DRAINING, _DRAINED = 0.01, 1e6


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    theta: Array
    sums: Any  # the equation's own, at theta
    factor: Factorization
    iterations: int
    converged: bool
    moves: Array | None = None  # unless it converged, how far a further step would move each
    # If some parameters grow without bound: their directions, as orthonormal columns in the basis.
    unbounded: Array | None = None

    @property
    def diverging(self) -> bool:
        return self.unbounded is not None

    def still_moving(self, names: list[str]) -> list[str]:
        """The parameters that a further step would move most."""
        assert self.moves is not None
        kept, moves = np.flatnonzero(self.factor.kept), self.moves
        return [names[kept[k]] for k in np.argsort(-moves) if moves[k] >= 0.05 * moves.max()]


class _FullSampleSearch(Search[Any]):
    def __init__(
        self,
        equation: EstimatingEquation,
        source: Source,
        start: Array,
        plain: Factorization | None,
        most_out_of_range: float,
        after_step: Callable[[], object],
    ) -> None:
        super().__init__(start)
        self.equation, self.source, self.plain = equation, source, plain
        self.spare_out_of_range, self.after_step = most_out_of_range, after_step
        self.factor: Factorization | None = None
        self.likely_last = False
        self.promised, self.length, self.most_curvature, self.stalls = np.inf, np.inf, 0.0, 0

    def evaluate(self, _: Array, trials: Array) -> list[Any]:
        sums = self.equation.trial_sums(self.source, trials[0], self.factor, self.likely_last)
        self.spare_out_of_range -= np.isnan(sums.objective)
        return [sums]

    def plan(self, trial: Any) -> Array | None:
        equation, theta = self.equation, self.trial
        if (found := equation.factor(self.source, theta, trial, self.factor)) is None:
            return None
        self.sums, self.factor = sums, factor = found
        if self.here is None:
            self.slack, self.scale = 1e-11 * abs(sums.objective), abs(sums.objective)
        else:
            self.after_step()
        (step, promised), before = factor.newton_step(sums.score), self.promised
        squares, self.promised = equation.residual_squares(sums), promised
        self.likely_last = promised < 1e-9 * squares
        self.stalls = self.stalls + 1 if promised >= before else 0
        is_solved = promised <= TOLERANCE * squares + equation.rounding_floor(theta, sums, factor)
        if is_solved or (self.stalls >= 3 and self.promises_nothing):
            self.status = Status.CONVERGED
        elif self._diverges(step, factor):
            self.status = Status.DIVERGING
        elif self.spare_out_of_range < 0:
            self.status = Status.STUCK
        elif self.points_accepted >= 3 and promised > 0.02 * before:
            return self._observed_step(factor, step)
        return step

    @property
    def promises_nothing(self) -> bool:
        return self.promised <= 1e-16 * self.scale

    def _diverges(self, step: Array, factor: Factorization) -> bool:
        """Under separation the steps keep their size while the information along them drains."""
        self.plain = self.plain or factor
        before = self.length
        self.length = float(np.sum((self.plain.shifted_root @ step[factor.kept]) ** 2))
        curvature = self.promised / self.length
        self.most_curvature = max(self.most_curvature, curvature)
        drained = curvature < 1e-4 * self.most_curvature
        return drained and self.promised < 1e-11 * self.scale and self.length > 0.5 * before

    def _observed_step(self, factor: Factorization, otherwise: Array) -> Array:
        """The true Newton step, for when steps by the expected information crawl."""
        observed = self.equation.observed_information(self.source, self.trial, factor)
        if observed is None or not (own := factor_matrix(observed)).kept.all():
            return otherwise
        return factor.shifted_basis @ own.newton_step(self.sums.score @ factor.shifted_basis)[0]


def _unbounded(
    equation: EstimatingEquation,
    source: Source,
    theta: Array,
    factor: Factorization,
    plain: Factorization,
) -> Array:
    """The directions whose information a further step to `theta` drains, or that have none left."""
    after = equation.trial_sums(source, theta, factor, likely_last=False).information
    values, vectors = np.linalg.eigh(np.nan_to_num(factor.whiten(after)))
    draining = vectors[:, np.abs(values - 1) > _DRAINING]
    lengths, others = np.linalg.svd(plain.shifted_root @ factor.shifted_basis[factor.kept])[1:]
    both = np.hstack([draining, others[lengths > _DRAINED * lengths[-1]].T])
    span, sizes, _ = np.linalg.svd(both, full_matrices=False)
    return span[:, sizes > 0.1]


def solve(
    equation: EstimatingEquation,
    source: Source,
    starts: Iterable[Array],
    after_step: Callable[[], object] = lambda: None,
    *,
    plain: Factorization | None = None,
    most_out_of_range: float = np.inf,
) -> Optimum | None:
    """From the first of the starts that the equation allows; None if it allows none.

    The factor `plain` measures the steps' lengths. By default it is that of the start. The search
    gives up once more than `most_out_of_range` trials were not allowed.
    """
    for start in starts:
        search = _FullSampleSearch(equation, source, start, plain, most_out_of_range, after_step)
        run_searches([search], search.evaluate, most_points=_MOST_ITERATIONS)
        if search.factor is None:
            continue
        factor, diverging = search.factor, search.status is Status.DIVERGING
        converged = search.status is Status.CONVERGED or (search.promises_nothing and not diverging)
        step = factor.newton_step(search.sums.score)[0]
        plain, counted = search.plain or factor, search.points_accepted
        moves = None if converged else np.abs(step[factor.kept]) * plain.spreads
        unbounded = (
            _unbounded(equation, source, search.at + step, factor, plain) if diverging else None
        )
        return Optimum(search.at, search.sums, factor, counted, converged, moves, unbounded)
    return None

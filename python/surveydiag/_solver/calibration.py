"""The multipliers λ for which the weights d F(c'λ) reach known totals (Deville & Särndal 1992)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._passes.factor import Factorization, is_positive
from .._passes.first_reading import FirstReading
from .._passes.replicate_sums import replicate_teams, sum_replicates
from .._passes.row_block import RowBlock, Source
from .._passes.rowwise import row_values
from .._passes.sums import Pass, Point
from .equation import EquationSums, by_replicate
from .newton import Search, Status, run_searches

_MOST_PASSES = 100
# One more step is taken from this relative gap to the totals, and squares it.
_TOLERANCE = 1e-8
# The first step may change a level's c'λ by this much. The limit doubles each time that it binds.
_FIRST_RADIUS = 2.0


class RatioRule(NamedTuple):
    """F, as lowest + span × the mean of one of the kernel's GLMs, with an offset.

    With a response of zero, that model's score is −Σ d μ c, and its deviance is twice the integral
    of Σ d μ. So calibrating takes the same sums as fitting does.
    """

    family: str
    link: str
    offset: float
    lowest: float = 0.0
    span: float = 1.0

    def with_offset(self, block: RowBlock) -> RowBlock:
        return replace(block, offset=np.broadcast_to(self.offset, block.count))

    def ratios(self, block: RowBlock, shift: Array, multipliers: Array) -> Array:
        """F(c'λ) for each row; NaN for one without weight."""
        point = Point(self.family, self.link, shift, multipliers)
        means = row_values(point, self.with_offset(block), "mean")["mean"]
        return means if (self.lowest, self.span) == (0, 1) else self.lowest + self.span * means


def ratio_rule(method: str, bounds: tuple[float, float] | None, start: float) -> RatioRule:
    """F(0) is `start`, which a constant column would absorb; within bounds, it is 1."""
    if bounds is not None:
        lowest, highest = bounds
        offset = math.log((1 - lowest) / (highest - 1))
        return RatioRule("binomial", "logit", offset, lowest, highest - lowest)
    if method == "raking":
        return RatioRule("poisson", "log", math.log(start))
    return RatioRule("gaussian", "identity", start)


class _Search(Search[EquationSums]):
    """For one set of weights, on a convex function whose slope is the gap to the totals.

    It works in the basis where Σ d c c' is the identity.
    """

    def __init__(self, rule: RatioRule, targets: Array, effects: Array, scale: float) -> None:
        super().__init__(np.zeros(len(targets)))
        self.rule, self.targets, self.effects, self.scale = rule, targets, effects, scale
        self.radius = math.inf if rule.link == "identity" else _FIRST_RADIUS

    def from_model(self, sums: EquationSums) -> EquationSums:
        """That function at the trial, from the sums of the rule's GLM there."""
        totals = -sums.score  # Σ d μ c
        if self.here is None:  # a bounded F is 1 here, which gives the design weights' totals
            lowest, span = self.rule.lowest, self.rule.span
            self.goal = self.targets / span - totals * lowest / (1 - lowest)
        self.slack = 1e-11 * abs(sums.objective)
        objective = sums.objective - 2 * self.goal @ self.trial
        return EquationSums(objective, self.goal - totals, sums.information)

    def plan(self, trial: EquationSums) -> Array:
        gap, curvature = trial.score, trial.information
        if not is_positive(curvature, 1e-14 * curvature.trace()):
            # Some rows' ratios have run into a limit of F.
            self.status = Status.STUCK
            return 0 * gap
        if self.rule.span * np.linalg.norm(gap) <= _TOLERANCE * self.scale:
            self.status = Status.CONVERGED
        step = np.linalg.solve(curvature, gap)
        if (reach := self._reach(step)) > self.radius:
            step, self.radius = step * (self.radius / reach), 2 * self.radius
        return step

    def shorten(self) -> None:
        super().shorten()
        self.radius = min(self.radius, max(self._reach(self.step), _FIRST_RADIUS))

    def _reach(self, step: Array) -> float:
        return float(np.abs(self.effects @ step).max())


def _run(
    source: Source, factor: Factorization, searches: list[_Search], replicates: Array | None
) -> None:
    """The searches of these replicates, or else that of the full sample."""
    rule, basis = searches[0].rule, factor.shifted_basis

    def evaluate(running: Array, moves: Array) -> list[EquationSums]:
        multipliers = moves @ basis.T
        point = Point(rule.family, rule.link, factor.origin.shift, multipliers[0])
        task = Pass(point, preconditioner=factor.preconditioner)
        every: list[Any]
        if replicates is None:
            every = [source.reduce(task)]
        else:
            every = by_replicate(sum_replicates(source, task, replicates[running], multipliers))
        whitened = (
            EquationSums(sums.objective, sums.score @ basis, factor.whiten(sums.information))
            for sums in every
        )
        return [searches[k].from_model(sums) for k, sums in zip(running, whitened, strict=True)]

    run_searches(searches, evaluate, most_passes=_MOST_PASSES)


def find_multipliers(
    source: Source,
    reading: FirstReading,
    rule: RatioRule,
    targets: Array,
    is_level: Array,
    replicate_count: int,
) -> tuple[Array, Array]:
    """λ of the shifted columns, and whether it converged: the full sample's, then each replicate's.

    `source` has the calibration columns and the design weights, and `targets` are their totals.
    """
    factor, weight = reading.factor, reading.sums.weight
    whitened = targets @ factor.basis
    # What a unit of each multiplier does to a typical row that it concerns.
    sizes = np.ones(len(targets))
    sizes[factor.kept] = np.linalg.norm(factor.shifted_root, axis=0) / weight**0.5
    effects = np.where(is_level, 1, sizes)[:, None] * factor.shifted_basis
    has_intercept = factor.intercept_position is not None
    scale = max(float(np.linalg.norm(whitened)), 0 if has_intercept else weight**0.5)
    searches = [_Search(rule, whitened, effects, scale) for _ in range(1 + replicate_count)]
    source = source.map(rule.with_offset)
    _run(source, factor, searches[:1], None)
    if searches[0].status is Status.CONVERGED:
        for team in replicate_teams(replicate_count, len(targets)):
            _run(source, factor, [searches[1 + r] for r in team], team)
    converged = np.array([each.status is Status.CONVERGED for each in searches])
    moves = np.array([each.result for each in searches])
    return moves @ factor.shifted_basis.T, converged

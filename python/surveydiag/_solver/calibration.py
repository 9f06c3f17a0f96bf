"""The multipliers λ for which the weights d F(c'λ) reach known totals (Deville & Särndal 1992)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .block import RowBlock, Source
from .factor import Factorization
from .first_reading import FirstReading
from .newton import is_progress
from .replicates import replicate_teams, sum_replicates
from .rowwise import row_values
from .sums import Information, Pass, Point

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
        means = row_values(point, self.with_offset(block), "mean")[0]["mean"]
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


class _Measured(NamedTuple):
    """In the basis where Σ d c c' is the identity."""

    totals: Array  # Σ d μ c
    curvature: Array
    deviance: float  # infinite where a mean is out of range


class _Search:
    """Newton's method for one set of weights, on a convex function whose slope is the gap."""

    def __init__(self, rule: RatioRule, targets: Array, effects: Array, scale: float) -> None:
        self.rule, self.targets, self.effects, self.scale = rule, targets, effects, scale
        self.at, self.step, self.gap = np.zeros((3, len(targets)))
        self.goal: Array | None = None  # of Σ d μ c
        self.objective = math.inf
        self.radius = math.inf if rule.link == "identity" else _FIRST_RADIUS
        self.converged = self.stuck = False

    @property
    def trial(self) -> Array:
        return self.at + self.step

    def update(self, measured: _Measured) -> None:
        """Take in the sums at the trial, and choose the next."""
        if self.goal is None:  # a bounded F is 1 here, which gives the design weights' totals
            lowest, span = self.rule.lowest, self.rule.span
            self.goal = self.targets / span - measured.totals * lowest / (1 - lowest)
        gap, objective = self.goal - measured.totals, measured.deviance - 2 * self.goal @ self.trial
        slopes = float(self.gap @ self.step), float(gap @ self.step)
        slack = 1e-11 * abs(measured.deviance)
        if not math.isfinite(objective) or not is_progress(
            self.objective, slopes[0], objective, slopes[1], slack
        ):
            self.step = self.step / 2
            self.radius = min(self.radius, max(self._reach(self.step), _FIRST_RADIUS))
            return
        self.at, self.gap, self.objective = self.trial, gap, objective
        curvature = measured.curvature
        try:
            np.linalg.cholesky(curvature - 1e-14 * curvature.trace() * np.eye(len(gap)))
        except np.linalg.LinAlgError:  # some rows' ratios have run into a limit of F
            self.step, self.stuck = 0 * gap, True
            return
        self.step = np.linalg.solve(curvature, gap)
        self.converged = self.rule.span * np.linalg.norm(gap) <= _TOLERANCE * self.scale
        if (reach := self._reach(self.step)) > self.radius:
            self.step, self.radius = self.step * (self.radius / reach), 2 * self.radius

    def _reach(self, step: Array) -> float:
        return float(np.abs(self.effects @ step).max())


@dataclass(frozen=True)
class _Solver:
    source: Source
    factor: Factorization
    rule: RatioRule

    def measure(self, replicates: Array | None, moves: Array) -> list[_Measured]:
        """For these replicates, each at its own row of `moves`, or else for the full sample."""
        factor, basis = self.factor, self.factor.shifted_basis
        multipliers = moves @ basis.T
        point = Point(self.rule.family, self.rule.link, factor.origin.shift, multipliers[0])
        task = Pass(point, Information.EXPECTED, preconditioner=factor.preconditioner)
        if replicates is None:
            sums = self.source.reduce(task)
            found = [(sums.score, sums.information, sums.deviance, sums.out_of_range)]
        else:
            every = sum_replicates(self.source, task, replicates, multipliers)
            columns = (every.score, every.information, every.deviance, every.out_of_range)
            found = list(zip(*columns, strict=True))
        return [
            _Measured(
                -score @ basis,
                factor.whiten(information.reshape(len(basis), -1)),
                math.inf if out_of_range else deviance,
            )
            for score, information, deviance, out_of_range in found
        ]

    def run(self, searches: list[_Search], replicates: Array | None) -> None:
        for _ in range(_MOST_PASSES):
            active = [k for k, each in enumerate(searches) if not (each.converged or each.stuck)]
            if not active:
                return
            moves = np.array([searches[k].trial for k in active])
            sums = self.measure(None if replicates is None else replicates[active], moves)
            for k, measured in zip(active, sums, strict=True):
                searches[k].update(measured)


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
    solver = _Solver(source.map(rule.with_offset), factor, rule)
    solver.run(searches[:1], None)
    for team in replicate_teams(replicate_count, len(targets)) if searches[0].converged else ():
        solver.run([searches[1 + r] for r in team], team)
    moves = np.array([each.trial if each.converged else each.at for each in searches])
    return moves @ factor.shifted_basis.T, np.array([each.converged for each in searches])

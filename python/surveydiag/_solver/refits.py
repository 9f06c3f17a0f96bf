"""Solving an estimating equation again under each set of replicate weights."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import listing, warn
from .._base.progress import progress
from .._passes.factor import is_positive
from .._passes.replicate_sums import replicate_teams
from .._passes.row_block import Source
from .._passes.sums import Information
from .._sampling.replication import Replication
from .equation import EquationSums, EstimatingEquation
from .newton import Search, Status, run_searches
from .solving import TOLERANCE, Optimum

_MOST_PASSES = 60
# With the full sample's information as the identity, less than this in a direction is none.
_LEAST_INFORMATION = 1e-8

# Steps from scores alone go on while each is under a tenth of the last, until what remains of a
# replicate's move is under 1e-9 of it. Both numbers are for squared lengths.
_SLOWEST_RATE = 1e-2
_REMAINING_SHARE = 1e-18


@dataclass(frozen=True)
class Refits:
    """A row per replicate, in the basis where the full sample's information is the identity."""

    scores: Array  # at the full sample's parameters
    moves: Array  # from the full sample's parameters to the replicate's
    failed: Array
    lost: Array  # how much of each kept parameter lies along directions that it leaves open
    information: Array  # along each kept parameter, as a share of the full sample's
    # The mean of the replicates' information under fixed, irregular weights. One matrix in all.
    blend: Array


class _ReplicateSearch(Search[EquationSums]):
    """It starts at the full sample's solution, and works in that solution's basis."""

    def __init__(self, optimum: Optimum, is_linear: bool, floor: float) -> None:
        super().__init__(np.zeros(optimum.factor.rank))
        self.factor, self.is_linear, self.floor = optimum.factor, is_linear, floor
        self.slack = 1e-11 * abs(optimum.sums.objective)
        self.lost = np.zeros(optimum.factor.rank)

    def plan(self, trial: EquationSums) -> Array:
        self.inverse = self._invert(self.factor.whiten(trial.information))
        step = self.inverse @ trial.score
        promised = trial.score @ step
        if self.here is None:
            self.first_promised = promised
        if self.is_linear or promised <= 1e-12 * self.first_promised + self.floor:
            self.status = Status.CONVERGED
        return step

    def _invert(self, information: Array) -> Array:
        """The inverse over the directions that the replicate determines. Notes any others."""
        if is_positive(information, _LEAST_INFORMATION):
            with suppress(np.linalg.LinAlgError):
                return np.linalg.inv(information)
        values, vectors = np.linalg.eigh(information)
        known, basis = np.abs(values) > _LEAST_INFORMATION, self.factor.basis[self.factor.kept]
        self.lost += np.sum((basis @ vectors[:, ~known]) ** 2, 1) / np.sum(basis**2, 1)
        # Away from a maximum, only the sizes of the curvatures give a step that goes uphill.
        curvatures = values[known] if self.is_linear else np.abs(values[known])
        return (vectors[:, known] / curvatures) @ vectors[:, known].T


@dataclass(frozen=True)
class _Refitter:
    equation: EstimatingEquation
    source: Source
    optimum: Optimum
    count_pass: Callable[[], object]
    shares: Array  # of each replicate in the blend

    def _sums(self, replicates: Array, moves: Array, kind: Information) -> list[EquationSums]:
        self.count_pass()
        factor, basis = self.optimum.factor, self.optimum.factor.shifted_basis
        thetas = self.optimum.theta + moves @ basis.T
        every = self.equation.replicate_sums(self.source, replicates, thetas, factor, kind)
        return [replace(sums, score=sums.score @ basis) for sums in every]

    def refit(self, team: Array) -> Refits:
        equation, optimum = self.equation, self.optimum
        rounding = equation.rounding_floor(optimum.theta, optimum.sums, optimum.factor)
        enough = TOLERANCE * equation.residual_squares(optimum.sums)
        searches = [_ReplicateSearch(optimum, equation.is_linear, rounding + enough) for _ in team]
        first = self._sums(team, np.array([each.at for each in searches]), Information.EXPECTED)
        for search, sums in zip(searches, first, strict=True):
            search.update(sums)
        self._follow_scores(team, searches, rounding + 1e-4 * enough)
        run_searches(
            searches,
            lambda running, moves: self._sums(team[running], moves, Information.OBSERVED),
            most_passes=_MOST_PASSES,
        )
        converged = np.array([each.status is Status.CONVERGED for each in searches])
        lost = np.array([each.lost for each in searches])
        basis = optimum.factor.basis[optimum.factor.kept]
        along = optimum.factor.whitener @ basis.T / np.linalg.norm(basis, axis=1)
        blend = np.zeros_like(first[0].information)
        for share, sums in zip(self.shares[team], first, strict=True):
            blend += share * sums.information
        return Refits(
            np.array([sums.score for sums in first]),
            np.array([each.result for each in searches]),
            ~converged | lost.any(axis=1),
            lost,
            np.array([np.sum(sums.information @ along * along, axis=0) for sums in first]),
            optimum.factor.whiten(blend),
        )

    def _follow_scores(self, team: Array, searches: list[_ReplicateSearch], noise: float) -> None:
        """Iterate with each replicate's first information, which makes a pass far cheaper.

        A replicate that does not converge quickly is left as it was, for Newton's method.
        """
        active = np.flatnonzero([s.status is Status.RUNNING and not s.lost.any() for s in searches])
        moves = np.array([searches[k].step for k in active])
        first = last = np.array([searches[k].first_promised for k in active])
        while len(active):
            every = self._sums(team[active], moves, Information.NONE)
            scores = np.array([s.score * (np.nan if np.isnan(s.objective) else 1) for s in every])
            steps = np.array([searches[k].inverse @ s for k, s in zip(active, scores, strict=True)])
            moves, slopes = moves + steps, np.einsum("rk,rk->r", scores, steps)
            quick = slopes <= _SLOWEST_RATE * last + noise
            remaining = slopes * np.minimum(slopes / last, 1)
            done = quick & (remaining <= _REMAINING_SHARE * first + 2 * noise)
            for k, move in zip(active[done], moves[done], strict=True):
                searches[k].step, searches[k].status = move, Status.CONVERGED
            going = quick & ~done
            active, moves, first, last = active[going], moves[going], first[going], slopes[going]


def refit_replicates(
    equation: EstimatingEquation, source: Source, optimum: Optimum, count: int
) -> Refits:
    with progress(None, f"Refitting {count} replicates", " passes") as bar:
        shares = np.random.default_rng(0).dirichlet(np.ones(count))
        refitter = _Refitter(equation, source, optimum, bar.update, shares)
        teams = [refitter.refit(team) for team in replicate_teams(count, len(optimum.theta))]
    *by_replicate, blends = zip(*(vars(each).values() for each in teams), strict=True)
    scores, moves, failed, lost, information = map(np.concatenate, by_replicate)
    return Refits(scores, moves, failed, lost, information, np.sum(blends, axis=0))


def warn_of_failed_refits(refits: Refits, replication: Replication, kept_names: list[str]) -> None:
    if not refits.failed.any():
        return
    names = [replication.names[r] for r in np.flatnonzero(refits.failed)]
    shares = refits.lost.sum(axis=0)
    lost = np.array(kept_names)[shares > 0.05 * shares.max()]
    cause = f": their rows do not determine {listing(lost)}" if len(lost) else ""
    warn(
        f"{len(names)} of {len(replication.names)} replicates did not converge "
        f"({listing(names)}){cause}. They stay in the variance at their last values, so standard "
        "errors may be far off. Merge sparse levels, or simplify the model."
    )

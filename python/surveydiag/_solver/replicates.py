"""Refitting under each set of replicate weights. One pass over the rows serves them all."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import listing, warn
from .._base.parts import Additive
from .._base.progress import progress
from .._base.runtime import get_num_threads
from .._sampling.replication import Replication
from .block import RowBlock, Source
from .boundary import constrained_maximum, is_on_boundary
from .families import FAMILIES, is_canonical, is_linear
from .newton import is_progress, rounding_floor
from .solution import Solution
from .sums import Information, Pass

_MOST_PASSES = 60
# With the full sample's information as the identity, less than this in a direction is none.
_LEAST_INFORMATION = 1e-8
_GRAM_VALUES_AT_ONCE = 1 << 22
_LANES = 8  # the kernel sums this many replicates for the price of one

# Steps from scores alone go on while each is under a tenth of the last, until what remains of a
# replicate's move is under 1e-9 of it. Both numbers are for squared lengths.
_SLOWEST_RATE = 1e-2
_REMAINING_SHARE = 1e-18


@dataclass(frozen=True)
class _ReplicateSums(Additive):
    score: Array
    information: Array
    deviance: Array
    out_of_range: Array


def _sums_in(task: Pass, replicates: Array, coefficients: Array, block: RowBlock) -> _ReplicateSums:
    weights = [block.replicates[r] for r in replicates]
    sums = _core.accumulate_replicates(
        block.rows(), task.point.model(), weights, coefficients, task.request(), get_num_threads()
    )
    return _ReplicateSums(**sums)


def sum_replicates(
    source: Source, task: Pass, replicates: Array, coefficients: Array
) -> _ReplicateSums:
    """One pass for these replicates, each at its own row of `coefficients`."""
    return source.with_replicates().reduce(partial(_sums_in, task, replicates, coefficients))


@dataclass(frozen=True)
class Refits:
    """A row per replicate, in the basis where the full sample's information is the identity."""

    scores: Array  # at the full sample's coefficients
    moves: Array  # from the full sample's coefficients to the replicate's
    failed: Array


def _under_replicate(replicate: int, block: RowBlock) -> RowBlock:
    return replace(block, weights=block.replicates[replicate], keep=block.complete())


class _Refitter:
    def __init__(self, solution: Solution, count: int, count_pass: Callable[[], object]) -> None:
        self.solution, self.count_pass = solution, count_pass
        self.linear = is_linear(solution.point.family, solution.point.link)
        rank = solution.factor.rank
        self.first_scores, self.moves, self.steps = np.zeros((3, count, rank))
        self.deviance, self.slope = np.zeros((2, count))
        self.failed = np.zeros(count, dtype=bool)
        self.lost = np.zeros(rank)  # how much each kept column lies along undetermined directions

    def _sums(self, replicates: Array, moves: Array, information: Information) -> _ReplicateSums:
        solution, factor = self.solution, self.solution.factor
        coefficients = solution.point.coefficients + moves @ factor.shifted_basis.T
        task = Pass(solution.point, information, preconditioner=factor.preconditioner)
        sums = sum_replicates(solution.source, task, replicates, coefficients)
        return replace(sums, score=sums.score @ factor.shifted_basis)

    def _invert(self, r: int, information: Array) -> Array:
        """The inverse over the directions that replicate r determines. Notes any others."""
        factor = self.solution.factor
        whitened = factor.whiten(information.reshape(len(factor.kept), -1))
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(whitened - _LEAST_INFORMATION * np.eye(len(whitened)))
            return np.linalg.inv(whitened)
        values, vectors = np.linalg.eigh(whitened)
        known = np.abs(values) > _LEAST_INFORMATION
        if not known.all():
            self.failed[r] = True
            basis = factor.basis[factor.kept]
            self.lost += np.sum((basis @ vectors[:, ~known]) ** 2, 1) / np.sum(basis**2, 1)
        # Away from a maximum, only the sizes of the curvatures give a step that goes uphill.
        curvatures = values[known] if self.linear else np.abs(values[known])
        return (vectors[:, known] / curvatures) @ vectors[:, known].T

    def _accept(self, r: int, score: Array, information: Array, deviance: float) -> Array:
        """Take the step that was tried, and plan the next. Returns the inverse information."""
        inverse = self._invert(r, information)
        self.moves[r] += self.steps[r]
        self.steps[r] = inverse @ score
        self.deviance[r], self.slope[r] = deviance, score @ self.steps[r]
        return inverse

    def refit(self, replicates: Array) -> None:
        solution = self.solution
        sums = self._sums(replicates, self.moves[replicates], Information.EXPECTED)
        self.first_scores[replicates] = sums.score
        inverses = {
            r: self._accept(r, sums.score[k], sums.information[k], sums.deviance[k])
            for k, r in enumerate(replicates)
        }
        if not self.linear:
            floor = rounding_floor(solution.point, solution.sums, solution.factor)
            noise = floor + 1e-24 * solution.sums.pearson
            enough = 1e-12 * self.slope + floor + 1e-20 * solution.sums.pearson
            unsettled = (self.slope > enough) & ~self.failed
            self._follow_scores(replicates[unsettled[replicates]], inverses, noise)
            self._follow_newton(replicates, enough)
        self.moves[replicates] += self.steps[replicates]

    def _follow_scores(self, active: Array, inverses: dict[int, Array], noise: float) -> None:
        """Iterate with each replicate's first information, which makes a pass far cheaper.

        A replicate that does not converge quickly is left as it was, for Newton's method.
        """
        moves, last = self.steps[active], self.slope[active]
        while len(active):
            self.count_pass()
            sums = self._sums(active, moves, Information.NONE)
            scores = np.where(sums.out_of_range[:, None], np.nan, sums.score)
            steps = np.array([inverses[r] @ score for r, score in zip(active, scores, strict=True)])
            moves, slopes = moves + steps, np.einsum("rk,rk->r", scores, steps)
            quick = slopes <= _SLOWEST_RATE * last + noise
            remaining = slopes * np.minimum(slopes / last, 1)
            done = quick & (remaining <= _REMAINING_SHARE * self.slope[active] + 2 * noise)
            self.steps[active[done]], self.slope[active[done]] = moves[done], 0
            active, moves, last = (each[quick & ~done] for each in (active, moves, slopes))

    def _follow_newton(self, active: Array, enough: Array) -> None:
        solution, point = self.solution, self.solution.point
        canonical = is_canonical(point.family, point.link)
        slack = 1e-11 * abs(solution.sums.deviance)
        information = Information.EXPECTED if canonical else Information.OBSERVED
        for _ in range(_MOST_PASSES):
            active = active[self.slope[active] > enough[active]]
            if len(active) == 0:
                break
            self.count_pass()
            sums = self._sums(active, self.moves[active] + self.steps[active], information)
            for k, r in enumerate(active):
                slope = sums.score[k] @ self.steps[r]
                if not sums.out_of_range[k] and is_progress(
                    self.deviance[r], self.slope[r], sums.deviance[k], slope, slack
                ):
                    self._accept(r, sums.score[k], sums.information[k], sums.deviance[k])
                else:
                    self.steps[r] /= 2
        stuck = active[self.slope[active] > enough[active]]
        self.failed[stuck], self.steps[stuck] = True, 0

    def refit_on_boundary(self) -> None:
        """Newton's method cannot start from a boundary, nor move along one."""
        solution, inside = self.solution, self.solution.optimum.inside
        if inside is not None:
            self.failed[:], self.lost[:] = True, 0
        for r in np.flatnonzero(self.failed).tolist():
            self.count_pass()
            source = solution.source.with_replicates().map(partial(_under_replicate, r))
            point = constrained_maximum(source, solution.reading.factor, inside or solution.point)
            if point is not None and (inside is not None or is_on_boundary(source, point)):
                move = (point.coefficients - solution.point.coefficients)[solution.factor.kept]
                self.moves[r], self.failed[r] = solution.factor.shifted_root @ move, False


def replicate_teams(count: int, width: int) -> list[Array]:
    """Runs of replicates whose information matrices can be held at once."""
    at_once = _LANES * max(1, _GRAM_VALUES_AT_ONCE // width**2 // _LANES)
    return [np.arange(first, min(first + at_once, count)) for first in range(0, count, at_once)]


def refit_replicates(solution: Solution, replication: Replication) -> Refits:
    count = len(replication.names)
    with progress(None, f"Refitting {count} replicates", " passes") as bar:
        refitter = _Refitter(solution, count, bar.update)
        for team in replicate_teams(count, len(solution.names)):
            refitter.refit(team)
            bar.update()
        if solution.point.link in FAMILIES[solution.point.family].limits:
            refitter.refit_on_boundary()
    if refitter.failed.any():
        names = [replication.names[r] for r in np.flatnonzero(refitter.failed)]
        lost = np.array(solution.kept_names)[refitter.lost > 0.05 * refitter.lost.max()]
        cause = f": their rows do not determine {listing(lost)}" if len(lost) else ""
        warn(
            f"{len(names)} of {count} replicates did not converge ({listing(names)}){cause}. "
            "They stay in the variance at their last values, so standard errors may be far off. "
            "Merge sparse levels, or simplify the model."
        )
    return Refits(refitter.first_scores, refitter.moves, refitter.failed)

"""The best fit among those whose means all stay in the family's range.

Under some links, such as the binomial family's log, the likelihood can still be rising where a
row's mean reaches the end of the range. Newton's method stalls there. A logarithmic barrier that is
lowered by stages leads along the boundary to the constrained maximum, and needs only sums of rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._base.parts import Additive
from .._base.progress import progress
from .._passes.factor import Factorization
from .._passes.row_block import RowBlock, Source
from .._passes.rowwise import row_values
from .._passes.sums import Information, Pass, Point
from .._solver.newton import Search, Status, run_searches
from .._solver.refits import Refits
from .._solver.solving import Optimum, solve
from .equation import GlmEquation

# A row's room is its distance from the limits. These three are shares of the average room.
_REACH = 0.1  # of the barrier: other rows do not feel it
_ON_BOUNDARY = 1e-6
_CLOSE_ENOUGH = 1e-10
_LOWERING, _MOST_STAGES, _MOST_STEPS = 10, 17, 60
_MOST_OUT_OF_RANGE = 12  # trial steps of Newton's method, before the barrier takes over

PredictorRange = tuple[float, float]


def _limits_of(equation: GlmEquation) -> PredictorRange:
    assert equation.row_model.limits is not None
    return equation.row_model.limits


def _room(limits: PredictorRange, point: Point, block: RowBlock) -> tuple[Array, Array]:
    """Each row's room (NaN if it is left out), and whether its nearer limit is the lower."""
    lowest, highest = limits
    linear = row_values(point, block, "linear")["linear"]
    below, above = linear - lowest, highest - linear
    return np.minimum(below, above), below < above


@dataclass(frozen=True)
class _Rooms:
    least: float
    total: float
    count: int

    def __add__(self, other: _Rooms) -> _Rooms:
        least = min(self.least, other.least)
        return _Rooms(least, self.total + other.total, self.count + other.count)

    @classmethod
    def of(cls, room: Array) -> _Rooms:
        room = room[~np.isnan(room)]
        return cls(float(room.min(initial=np.inf)), float(room.sum()), len(room))

    @classmethod
    def at(cls, equation: GlmEquation, source: Source, theta: Array) -> _Rooms:
        room = partial(_room, _limits_of(equation), equation.point(theta))
        return source.reduce(lambda block: cls.of(room(block)[0]))

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)


@dataclass(frozen=True)
class _Terms(Additive):
    """The deviance and the barrier, stacked in that order, with their scores and curvatures."""

    values: Array
    scores: Array
    curvatures: Array
    rooms: _Rooms

    @property
    def is_inside(self) -> bool:
        return self.rooms.least > 0 and bool(np.isfinite(self.values).all())


def _terms_at(
    limits: PredictorRange,
    point: Point,
    preconditioner: Array | None,
    reach: float,
    block: RowBlock,
) -> _Terms:
    task = Pass(point, Information.OBSERVED, preconditioner=preconditioner)
    room, is_lower = _room(limits, point, block)
    near = np.where(room > 0, np.minimum(room, reach), np.nan)
    push = np.where(is_lower, 1, -1) * (1 / near - 1 / reach)
    # A trace of curvature beyond the reach serves directions in which the deviance has none.
    curvature = np.where(room < reach, 1, 1e-4) / near**2
    pushing = replace(block, response=push, precision=curvature, weights=None)
    fit, barrier = task(block), replace(task, point=Point.given(point.shift))(pushing)
    height = 2 * np.nansum(near / reach - 1 - np.log(near / reach))
    return _Terms(
        np.array([fit.objective, height]),
        np.array([fit.score, barrier.score]),
        np.array([fit.information, barrier.information]),
        _Rooms.of(room),
    )


@dataclass(frozen=True)
class _UnderBarrier:
    """The deviance plus the barrier at some height."""

    terms: _Terms
    height: float

    @property
    def objective(self) -> float:
        return self.terms.values @ [1, self.height] if self.terms.is_inside else np.nan

    @property
    def score(self) -> Array:
        return np.array([1, self.height]) @ self.terms.scores


class _BarrierSearch(Search[_UnderBarrier]):
    """For the best fit under one height of the barrier, from that under the height `before`."""

    def __init__(self, start: Array, factor: Factorization, before: float) -> None:
        super().__init__(start)
        self.factor, self.before = factor, before

    def plan(self, trial: _UnderBarrier) -> Array:
        self.terms, self.slack = trial.terms, 1e-13 * abs(trial.objective)
        # A first step with the curvature of the height before does not overshoot the limits.
        curved_as = self.before if self.here is None else trial.height
        deviance, barrier = trial.terms.curvatures
        values, vectors = np.linalg.eigh(self.factor.whiten(deviance + curved_as * barrier))
        values = np.maximum(np.abs(values), 1e-15 * np.abs(values).max())
        basis = self.factor.shifted_basis @ vectors
        step = basis @ (trial.score @ basis / values)
        if curved_as == trial.height and trial.score @ step <= 0.05 * trial.height:
            self.status = Status.CONVERGED
        return step


def _constrained_maximum(equation: GlmEquation, source: Source, theta: Array) -> Array | None:
    """From a start well inside the limits. None if the rows do not determine the maximum."""
    factor, rooms = equation.reading.factor, _Rooms.at(equation, source, theta)
    if not (rooms.count and rooms.least > 0):
        return None

    def terms_at(theta: Array) -> _Terms:
        limits, point, reach = _limits_of(equation), equation.point(theta), _REACH * rooms.mean
        return source.reduce(partial(_terms_at, limits, point, factor.preconditioner, reach))

    def evaluate(_: Array, trials: Array) -> list[_UnderBarrier]:
        return [_UnderBarrier(terms_at(trials[0]), height)]

    terms = terms_at(theta)
    if not (terms.is_inside and terms.values[0] > 0):
        return None
    curvatures = np.linalg.eigvalsh(factor.whiten(terms.curvatures[1]))
    if not curvatures[0] > 1e-13 * curvatures[-1]:
        return None
    height = before = _REACH * float(terms.values[0]) / rooms.count
    for _ in range(_MOST_STAGES):
        search = _BarrierSearch(theta, factor, before)
        search.update(_UnderBarrier(terms, height))
        run_searches([search], evaluate, most_points=_MOST_STEPS)
        theta, terms, settled = search.at, search.terms, search.status is Status.CONVERGED
        if not settled or terms.rooms.least < _CLOSE_ENOUGH * rooms.mean:
            break
        height, before = height / _LOWERING, height
    # Rounding ends the last stages early, when the barrier is too low to matter.
    return theta if settled or height * rooms.count < 1e-7 * terms.values[0] else None


def _is_on_boundary(equation: GlmEquation, source: Source, theta: Array) -> bool:
    rooms = _Rooms.at(equation, source, theta)
    return rooms.least < _ON_BOUNDARY * rooms.mean


def solve_within_limits(
    equation: GlmEquation, source: Source, starts: list[Array], after_step: Callable[[], object]
) -> tuple[Optimum, Array | None]:
    """Newton's method, and the barrier if that runs into the limits.

    If the fit lies on a boundary, a start that is well clear of it is returned too.
    """
    row_model, plain = equation.row_model, equation.reading.factor

    def newton(starts: list[Array], most_out_of_range: float = np.inf) -> Optimum:
        found = solve(
            equation, source, starts, after_step, plain=plain, most_out_of_range=most_out_of_range
        )
        if found is None:
            raise SurveyError(
                f"No starting coefficients give means that the {row_model.family} family and the "
                f"{row_model.link.name} link allow in every row. Add an intercept, check the "
                "offset, or use another link."
            )
        return found

    if row_model.limits is None:
        return newton(starts), None
    first = newton(starts, _MOST_OUT_OF_RANGE)
    finished = first.converged or first.diverging
    if finished and not _is_on_boundary(equation, source, first.theta):
        return first, None
    inside = max(starts, key=lambda start: _Rooms.at(equation, source, start).least)
    if (theta := _constrained_maximum(equation, source, inside)) is None:
        return newton(starts), None
    if not _is_on_boundary(equation, source, theta):
        return newton([theta, *starts]), None
    sums = equation.trial_sums(source, theta, plain, likely_last=True)
    if (factored := equation.factor(source, theta, sums, plain)) is None:
        return newton(starts), None
    return Optimum(theta, *factored, 0, False), inside


def refit_on_boundary(
    equation: GlmEquation, source: Source, optimum: Optimum, inside: Array | None, refits: Refits
) -> None:
    """Mend the failed refits: Newton's method cannot start from a boundary, or follow one."""
    if inside is not None:
        refits.failed[:], refits.lost[:] = True, 0
    factor, start = optimum.factor, optimum.theta if inside is None else inside
    with progress(int(refits.failed.sum()), "Refitting on the boundary", " replicates") as bar:
        for r in np.flatnonzero(refits.failed).tolist():
            rows = source.with_replicates().map(partial(RowBlock.under_replicate, replicate=r))
            theta = _constrained_maximum(equation, rows, start)
            if theta is not None and (inside is not None or _is_on_boundary(equation, rows, theta)):
                refits.moves[r] = factor.shifted_root @ (theta - optimum.theta)[factor.kept]
                refits.failed[r] = False
            bar.update()

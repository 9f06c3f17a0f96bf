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
from .._base.parts import Additive
from .block import RowBlock, Source
from .factor import Factorization
from .families import FAMILIES
from .first_reading import FirstReading
from .newton import Optimum, fit_iteratively, is_progress, optimum_at
from .rowwise import row_values
from .sums import Information, Pass, Point

# A row's room is its distance from the limits. These three are shares of the average room.
_REACH = 0.1  # of the barrier: other rows do not feel it
_ON_BOUNDARY = 1e-6
_CLOSE_ENOUGH = 1e-10
_LOWERING, _MOST_STAGES, _MOST_STEPS, _MOST_HALVINGS = 10, 17, 60, 40
_MOST_OUT_OF_RANGE = 12  # trial steps of Newton's method, before the barrier takes over


def _room(point: Point, block: RowBlock) -> tuple[Array, Array]:
    """Each row's room (NaN if it is left out), and whether its nearer limit is the lower."""
    lowest, highest = FAMILIES[point.family].limits[point.link]
    linear = row_values(point, block, "linear")[0]["linear"]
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
    def at(cls, point: Point, source: Source) -> _Rooms:
        return source.reduce(lambda block: cls.of(_room(point, block)[0]))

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


def _terms_at(point: Point, preconditioner: Array | None, reach: float, block: RowBlock) -> _Terms:
    task = Pass(point, Information.OBSERVED, preconditioner=preconditioner)
    room, is_lower = _room(point, block)
    near = np.where(room > 0, np.minimum(room, reach), np.nan)
    push = np.where(is_lower, 1, -1) * (1 / near - 1 / reach)
    # A trace of curvature beyond the reach serves directions in which the deviance has none.
    curvature = np.where(room < reach, 1, 1e-4) / near**2
    pushing = replace(block, response=push, precision=curvature, weights=None)
    given = replace(point, family="given", link="identity")
    fit, barrier = task(block), replace(task, point=given)(pushing)
    height = 2 * np.nansum(near / reach - 1 - np.log(near / reach))
    return _Terms(
        np.array([np.nan if fit.out_of_range else fit.deviance, height]),
        np.array([fit.score, barrier.score]),
        np.array([fit.information, barrier.information]),
        _Rooms.of(room),
    )


class _Path:
    """The best fit under a barrier of some height, followed as that height falls."""

    def __init__(self, source: Source, factor: Factorization, start: Point, reach: float) -> None:
        self.source, self.factor, self.reach = source, factor, reach
        self.point, self.terms = start, self._terms(start)

    def _terms(self, point: Point) -> _Terms:
        return self.source.reduce(partial(_terms_at, point, self.factor.preconditioner, self.reach))

    def _step(self, height: float, curved_as: float) -> Array:
        deviance, barrier = self.terms.curvatures
        values, vectors = np.linalg.eigh(self.factor.whiten(deviance + curved_as * barrier))
        values = np.maximum(np.abs(values), 1e-15 * np.abs(values).max())
        basis = self.factor.shifted_basis @ vectors
        return basis @ (np.array([1, height]) @ self.terms.scores @ basis / values)

    def _advance(self, step: Array, shares: Array) -> bool:
        value = shares @ self.terms.values
        for _ in range(_MOST_HALVINGS):
            trial = self._terms(self.point.moved(step))
            slope, new_slope = shares @ self.terms.scores @ step, shares @ trial.scores @ step
            if trial.is_inside and is_progress(
                value, slope, shares @ trial.values, new_slope, 1e-13 * abs(value)
            ):
                self.point, self.terms = self.point.moved(step), trial
                return True
            step = step / 2
        return False

    def is_determined(self) -> bool:
        values = np.linalg.eigvalsh(self.factor.whiten(self.terms.curvatures[1]))
        return bool(values[0] > 1e-13 * values[-1])

    def settle(self, height: float, before: float) -> bool:
        """A first step with the curvature of the height `before` does not overshoot the limits."""
        shares = np.array([1, height])
        for curved_as in (before, *[height] * _MOST_STEPS):
            step = self._step(height, curved_as)
            if curved_as == height and shares @ self.terms.scores @ step <= 0.05 * height:
                return True
            if not self._advance(step, shares):
                return False
        return False


def constrained_maximum(source: Source, factor: Factorization, start: Point) -> Point | None:
    """From a start well inside the limits. None if the rows do not determine the maximum."""
    rooms = _Rooms.at(start, source)
    if not (rooms.count and rooms.least > 0):
        return None
    path = _Path(source, factor, start, _REACH * rooms.mean)
    if not (path.terms.is_inside and path.terms.values[0] > 0 and path.is_determined()):
        return None
    height = before = _REACH * float(path.terms.values[0]) / rooms.count
    for _ in range(_MOST_STAGES):
        settled = path.settle(height, before)
        if not settled or path.terms.rooms.least < _CLOSE_ENOUGH * rooms.mean:
            break
        height, before = height / _LOWERING, height
    # Rounding ends the last stages early, when the barrier is too low to matter.
    return path.point if settled or height * rooms.count < 1e-7 * path.terms.values[0] else None


def is_on_boundary(source: Source, point: Point) -> bool:
    rooms = _Rooms.at(point, source)
    return rooms.least < _ON_BOUNDARY * rooms.mean


def fit_within_limits(
    source: Source,
    reading: FirstReading,
    starts: list[Point],
    final: Pass,
    after_step: Callable[[], object],
) -> Optimum:
    """Newton's method, and the barrier if that runs into the limits."""
    newton = partial(fit_iteratively, source, reading, final=final, after_step=after_step)
    if starts[0].link not in FAMILIES[starts[0].family].limits:
        return newton(starts)
    first = newton(starts, most_out_of_range=_MOST_OUT_OF_RANGE)
    finished = first.converged or first.diverging is not None
    if finished and not is_on_boundary(source, first.point):
        return first
    inside = max(starts, key=lambda start: _Rooms.at(start, source).least)
    point = constrained_maximum(source, reading.factor, inside)
    if point is None:
        return newton(starts)
    if not is_on_boundary(source, point):
        return newton([point, *starts])
    task = replace(final, point=point, preconditioner=reading.factor.preconditioner)
    optimum = optimum_at(source, reading, task, source.reduce(task))
    return replace(optimum, inside=inside) if optimum else newton(starts)

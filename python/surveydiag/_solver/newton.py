"""The one Newton loop: try a step, then take it or halve it. It knows no model and no design."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._base.arrays import Array

_MOST_HALVINGS = 40


class Evaluation(Protocol):
    """An objective at one point. It is minimised, and is NaN where the point is not allowed."""

    @property
    def objective(self) -> float: ...

    @property
    def score(self) -> Array:
        """Minus half the objective's gradient."""


Evaluated = TypeVar("Evaluated", bound=Evaluation)


class Status(Enum):
    RUNNING = auto()
    CONVERGED = auto()
    DIVERGING = auto()
    STUCK = auto()


class Search(ABC, Generic[Evaluated]):
    """The state of one minimisation. A subclass plans the steps, and says when they are done."""

    def __init__(self, start: Array) -> None:
        self.at, self.step = start, np.zeros(len(start))
        self.here: Evaluated | None = None  # at `at`; None until the start has been accepted
        self.status, self.points_accepted = Status.RUNNING, 0
        self.slack = 0.0  # a change in the objective that rounding alone could make
        self._halvings = 0

    @property
    def trial(self) -> Array:
        return self.at + self.step

    @property
    def result(self) -> Array:
        """The last point accepted. After convergence, the step planned from there is safe too."""
        return self.trial if self.status is Status.CONVERGED else self.at

    @abstractmethod
    def plan(self, trial: Evaluated) -> Array | None:
        """The step that follows a trial which made progress, or None to reject it after all.

        To end the search at this point, it also sets `status`.
        """

    def shorten(self) -> None:
        self.step = self.step / 2

    def update(self, trial: Evaluated) -> None:
        """Take in what was found at `self.trial`, and choose the next."""
        if self._is_progress(trial) and (step := self.plan(trial)) is not None:
            self.at, self.step, self.here, self._halvings = self.trial, step, trial, 0
            self.points_accepted += 1
            return
        self._halvings += 1
        if self.here is None or self._halvings == _MOST_HALVINGS:
            self.status = Status.STUCK
        self.shorten()

    def _is_progress(self, trial: Evaluated) -> bool:
        if self.here is None or not math.isfinite(trial.objective):
            return math.isfinite(trial.objective)
        if trial.objective < self.here.objective - self.slack:
            return True
        # Near the solution the objective is all rounding, but the score still shows an overshoot.
        overshoots = not trial.score @ self.step > -0.7 * (self.here.score @ self.step)
        return trial.objective <= self.here.objective + self.slack and not overshoots


def run_searches(
    searches: Sequence[Search[Evaluated]],
    evaluate: Callable[[Array, Array], Sequence[Evaluated]],
    *,
    most_points: float = math.inf,
    most_passes: float = math.inf,
) -> None:
    """Run them side by side, so that one pass over the rows can serve them all.

    `evaluate` gets the positions of the searches that are still running, and their trials as rows.
    """
    passes = 0
    while running := [k for k, each in enumerate(searches) if each.status is Status.RUNNING]:
        trials, passes = np.array([searches[k].trial for k in running]), passes + 1
        for k, found in zip(running, evaluate(np.array(running), trials), strict=True):
            search = searches[k]
            search.update(found)
            is_spent = search.points_accepted >= most_points or passes >= most_passes
            if search.status is Status.RUNNING and is_spent:
                search.status = Status.STUCK

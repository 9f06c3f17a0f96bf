"""The fitting loop: Newton steps with halving. It is the same for every source of rows."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import SurveyError
from .block import Source
from .factor import KEPT, Factorization, factor_information
from .families import is_canonical
from .first_reading import FirstReading
from .sums import Information, Pass, Point, Sums

EPSILON = float(np.finfo(float).eps)

# The fit has converged when a step would explain less than this share of the Pearson sum of
# squares. Both scale alike with the weights and neither depends on the columns' units.
_TOLERANCE = 1e-20
_MOST_ITERATIONS = 100
_MOST_HALVINGS = 40


@dataclass(frozen=True)
class Optimum:
    point: Point
    sums: Sums  # at the point
    factor: Factorization
    iterations: int
    converged: bool
    diverging: Array | None = None  # the direction in which the coefficients grow without bound
    inside: Point | None = None  # if the fit lies on a boundary, a start that is well clear of it


def is_progress(
    deviance: float, slope: float, new_deviance: float, new_slope: float, slack: float
) -> bool:
    """Whether to accept a step. The slopes are the score along it, before and after."""
    if new_deviance < deviance - slack:
        return True
    # Near the solution the deviance is all rounding, but the score still shows an overshoot.
    return new_deviance <= deviance + slack and new_slope > -0.7 * slope


def rounding_floor(point: Point, sums: Sums, factor: Factorization) -> float:
    """The squared length of a step that rounding alone would ask for."""
    lengths = np.linalg.norm(factor.shifted_root, axis=0)
    predictor = np.abs(point.coefficients[factor.kept]) @ lengths
    score = np.linalg.norm(factor.shifted_basis[factor.kept] * lengths[:, None])
    return float((4 * EPSILON) ** 2 * (predictor**2 + score**2 * sums.pearson))


def newton_step(sums: Sums, factor: Factorization) -> tuple[Array, float]:
    """The step, and the fall in deviance that it promises."""
    whitened = sums.score @ factor.shifted_basis
    return factor.shifted_basis @ whitened, float(whitened @ whitened)


def fit_linear(source: Source, reading: FirstReading, final: Pass) -> Optimum:
    """Solve the normal equations. The pass for the score totals also checks the solution."""
    point, sums, factor = reading.task.point, reading.sums, reading.factor
    step = newton_step(sums, factor)[0]
    task = replace(final, information=Information.NONE, preconditioner=factor.preconditioner)
    for _ in range(4):
        point = point.moved(step)
        sums = source.reduce(replace(task, point=point))
        step, promised = newton_step(sums, factor)
        if promised <= _TOLERANCE * sums.pearson + rounding_floor(point, sums, factor):
            break
    return Optimum(point, sums, factor, 1, True)


def _is_valid(sums: Sums) -> bool:
    return sums.out_of_range == 0 and bool(np.isfinite(sums.information).all())


def optimum_at(source: Source, reading: FirstReading, task: Pass, sums: Sums) -> Optimum | None:
    """From the sums of `task`. None if the working weights there leave a column undetermined."""
    kept, origin = reading.factor.kept, reading.factor.origin
    with suppress(SurveyError):
        sums, factor = factor_information(source, task, sums, origin, np.where(kept, 0, np.inf))
        if np.array_equal(factor.kept, kept):
            return Optimum(task.point, sums, factor, 0, False)
    return None


class _Iteration:
    def __init__(self, source: Source, reading: FirstReading, final: Pass) -> None:
        self.source, self.reading, self.final = source, reading, final
        self.out_of_range = 0  # how many trial steps have left the family's range

    def start(self, candidates: list[Point]) -> None:
        for point in candidates:
            task = Pass(point)
            sums = self.source.reduce(task)
            if _is_valid(sums) and self._accept(task, sums):
                self.slack = 1e-11 * abs(sums.deviance)
                return
        raise SurveyError(
            f"No starting coefficients give means that the {point.family} family and the "
            f"{point.link} link allow in every row. Add an intercept, check the offset, or use "
            "another link."
        )

    def _accept(self, task: Pass, sums: Sums) -> bool:
        if found := optimum_at(self.source, self.reading, task, sums):
            self.point, self.sums, self.factor = found.point, found.sums, found.factor
        return found is not None

    def advance(self, step: Array, *, likely_last: bool) -> bool:
        template = self.final if likely_last else Pass(self.point)
        for _ in range(_MOST_HALVINGS):
            task = replace(
                template, point=self.point.moved(step), preconditioner=self.factor.preconditioner
            )
            trial = self.source.reduce(task)
            self.out_of_range += trial.out_of_range > 0
            slopes = float(self.sums.score @ step), float(trial.score @ step)
            if (
                _is_valid(trial)
                and is_progress(
                    self.sums.deviance, slopes[0], trial.deviance, slopes[1], self.slack
                )
                and self._accept(task, trial)
            ):
                return True
            step = step / 2
        return False

    def observed_step(self) -> Array | None:
        """The true Newton step, for when scoring with a non-canonical link crawls."""
        task = Pass(self.point, Information.OBSERVED, preconditioner=self.factor.preconditioner)
        curvature = self.factor.whiten(self.source.reduce(task).information)
        inverse, status, _ = _core.orthogonalise(curvature, np.zeros(len(curvature)))
        if (status != KEPT).any():
            return None
        basis = self.factor.shifted_basis @ inverse
        return basis @ (self.sums.score @ basis)


def fit_iteratively(
    source: Source,
    reading: FirstReading,
    starts: list[Point],
    final: Pass,
    after_step: Callable[[], object],
    most_out_of_range: float = np.inf,
) -> Optimum:
    state = _Iteration(source, reading, final)
    state.start(starts)
    scale = max(state.sums.deviance, 0)
    canonical = is_canonical(state.point.family, state.point.link)
    converged, diverging = False, None
    last_promised, last_length, most_curvature, stalls = np.inf, np.inf, 0.0, 0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        sums, factor = state.sums, state.factor
        step, promised = newton_step(sums, factor)
        floor = rounding_floor(state.point, sums, factor)
        stalls = stalls + 1 if promised >= last_promised else 0
        if promised <= _TOLERANCE * sums.pearson + floor or (
            stalls >= 3 and promised <= 1e-16 * scale
        ):
            converged = True
            break
        # Under separation the steps keep their size while the information along them drains away.
        length = float(np.sum((reading.factor.shifted_root @ step[factor.kept]) ** 2))
        most_curvature = max(most_curvature, promised / length)
        drained = promised / length < 1e-4 * most_curvature
        if drained and promised < 1e-11 * scale and length > 0.5 * last_length:
            diverging = step
            break
        if not canonical and iteration > 3 and promised > 0.02 * last_promised:
            observed = state.observed_step()
            step = step if observed is None else observed
        if not state.advance(step, likely_last=promised < 1e-9 * sums.pearson):
            converged = promised <= 1e-16 * scale
            break
        if state.out_of_range > most_out_of_range:
            break
        last_promised, last_length = promised, length
        after_step()

    sums = state.sums
    if not sums.totals.size:
        preconditioner = state.factor.preconditioner
        task = replace(final, information=Information.NONE, preconditioner=preconditioner)
        sums = source.reduce(replace(task, point=state.point))
    return Optimum(state.point, sums, state.factor, iteration, converged, diverging)

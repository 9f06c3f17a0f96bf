"""Teaching center(), poly() and the like about the whole data, from summaries that merge."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._base.parts import Parts
from .._data.table import Table
from .calls import Evaluation
from .code import last_name
from .evaluate import learning_argument, learning_calls
from .formulaic_api import bounds_state, poly_state, scale_state
from .functions import SPLINES
from .parse import Expression
from .prepare import Prepared
from .stateful import checked_settings


def _recurrence(values: Array, weights: Array, steps: int) -> tuple[Array, Array]:
    """The three-term recurrence of the polynomials orthonormal on these points (Lanczos)."""
    basis = [np.sqrt(weights / weights.sum())]
    diagonal: list[float] = []
    beside: list[float] = []
    while True:
        vector = values * basis[-1]
        size = np.linalg.norm(vector)
        diagonal.append(vector @ basis[-1])
        for earlier in 2 * basis:
            vector -= (vector @ earlier) * earlier
        length = float(np.linalg.norm(vector))
        if len(diagonal) == steps or not length > 1e-13 * size:
            return np.array(diagonal), np.array(beside)
        beside.append(length)
        basis.append(vector / length)


@dataclass(frozen=True)
class Distribution:
    """Values as a Gauss rule: `order` weighted points with their moments up to 2·order − 1."""

    order: int
    origin: float  # the points are measured from it, which keeps the digits of a large mean
    points: Array
    weights: Array
    lowest: float = np.inf
    highest: float = -np.inf

    def reduced(self) -> Distribution:
        if len(self.points) <= self.order:
            return self
        diagonal, beside = _recurrence(self.points, self.weights, self.order)
        points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
        weights = self.weights.sum() * vectors[0] ** 2
        return Distribution(self.order, self.origin, points, weights, self.lowest, self.highest)

    @classmethod
    def of(cls, values: Array, order: int) -> Distribution:
        if len(values) == 0:
            return cls(order, 0.0, values, values)
        origin, ones = float(values.mean()), np.ones(len(values))
        return cls(order, origin, values - origin, ones, values.min(), values.max()).reduced()

    def __add__(self, other: Distribution) -> Distribution:
        origin = self.origin if len(self.points) else other.origin
        return Distribution(
            self.order,
            origin,
            np.concatenate([each.points + (each.origin - origin) for each in (self, other)]),
            np.concatenate([self.weights, other.weights]),
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
        ).reduced()


@dataclass(frozen=True)
class _Call:
    """One use of a transform that learns from the data."""

    expression: Expression
    function: str
    key: tuple[str, str]  # of its state
    position: int  # among the expression's learning calls
    settings: dict[str, Any]
    depth: int  # how many such calls are nested inside it

    def summarise(self, prepared: Prepared) -> Distribution:
        values = np.zeros(0)
        if not prepared.is_empty:
            values = learning_argument(
                self.expression, prepared.table, prepared.keep, self.position
            )
        if values.ndim != 1 or np.isinf(values).any():
            raise SurveyError(
                f"The argument of {self.function}() in {self.expression.name} is not one finite "
                f"number in every row of {prepared.table.origin}. Leave such rows out with subpop."
            )
        order = self.settings["degree"] + 1 if self.function == "poly" else 2
        return Distribution.of(values[~np.isnan(values)], order)

    def learn(self, found: Distribution) -> None:
        if len(found.points):
            with np.errstate(all="ignore"):
                self.expression.code.state[self.key] = self._state(found)

    def _state(self, found: Distribution) -> dict[str, Any]:
        settings, count = self.settings, found.weights.sum()
        if self.function in SPLINES:
            return bounds_state(settings, found.lowest, found.highest)
        if self.function == "poly":
            diagonal, beside = _recurrence(found.points, found.weights, found.order)
            if len(diagonal) < found.order:
                raise SurveyError(
                    f"{self.expression.name} needs more distinct values than its degree. Lower it."
                )
            return poly_state(diagonal + found.origin, count * np.cumprod([1, *beside**2]))
        given = settings.get("center", True)
        mean = found.origin + found.points @ found.weights / count if given is True else None
        if settings.get("scale", settings.get("rescale")) is not True:
            return scale_state(mean, None)
        offsets = found.points + (found.origin - (given if mean is None else mean))
        return scale_state(mean, np.sqrt(offsets**2 @ found.weights / (count - settings["ddof"])))


def _read_call(expression: Expression, position: int) -> _Call:
    code = expression.code
    evaluation = Evaluation(
        code, Table(dict.fromkeys(expression.variables, ())), None, expression.name
    )
    call = learning_calls(evaluation.tree, code)[position]
    function, key = last_name(call.func), evaluation.key(call)
    depth = len(learning_calls(call.args.pop(0), code))
    settings = evaluation.run(lambda: checked_settings(function, *evaluation.arguments(call)))
    if function in SPLINES and (settings["df"] or isinstance(settings.get("constraints"), str)):
        raise SurveyError(
            f"{expression.name} cannot be streamed: {function}() with df= or constraints='center' "
            "needs all the values at once. Give the knots themselves, as knots=[...]."
        )
    return _Call(expression, function, key, position, settings, depth)


def _summarise(calls: list[_Call], prepared: Prepared) -> Array:
    """An array of `Distribution`, which adds up by element."""
    return np.array([call.summarise(prepared) for call in calls], dtype=object)


def learn_transforms(expressions: list[Expression], prepared: Parts[Prepared]) -> None:
    """Fill in each expression's state, in one pass for each level of nesting."""
    counts = [(each, len(learning_calls(each.code.tree, each.code))) for each in expressions]
    calls = [_read_call(each, position) for each, count in counts for position in range(count)]
    calls = [call for call in calls if not call.settings.get("raw")]
    for depth in sorted({call.depth for call in calls}):
        ready = [call for call in calls if call.depth == depth]
        found = prepared.reduce(partial(_summarise, ready))
        for call, distribution in zip(ready, found, strict=True):
            call.learn(distribution)

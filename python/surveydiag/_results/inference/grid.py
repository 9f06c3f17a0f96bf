"""The reference grid: the values that each variable takes in the cells behind marginal means."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._formula.evaluate import evaluate_computed, is_direct
from ..._formula.factor import Factor
from ..._formula.spec import Term
from ..records import FittedGlm
from ..variables import text_as_factor
from .axes import Axis, Predictors, check_once, read_at, take_offset
from .covariates import row_values, take_totals


class Grid:
    """`axes` are the variables (or computed factors) whose values the cells run through.

    `wanted` are those that the user asked for. `held` has the covariates that stay at one value.
    """

    def __init__(self, fitted: FittedGlm, requested: Any, at: Any) -> None:
        model = fitted.model
        if model.formula is None:
            raise SurveyError(
                "Marginal means need to know the model's factors, and a matrix does not tell "
                "them. Fit it with sd.glm and a formula, or use wald_test."
            )
        self.spec, self.predictors = model.spec, Predictors(model.spec)
        self.factors, variables = self.predictors.factors, self.predictors.variables
        self.expressions = model.formula.factors
        at, names = read_at(at), self.predictors.split(requested)
        self.averages = averages = take_totals(fitted, model.formula)
        self.axes: dict[Hashable, Axis] = {}
        self.held: dict[Hashable, float] = {}
        self.sources: dict[str, list[Hashable]] = {}  # the axes that each factor depends on
        indicators = averages.columns.keys() - averages.not_indicators
        at = {name: [0, 1] for name in variables if name in indicators and name in names} | at
        self.offset = 0.0
        if model.options.offset is not None:
            offset = take_offset(model.options.offset, at, variables)
            self.offset = averages.offset / averages.weight if offset is None else offset
            self.held["offset"] = self.offset
        for name, factor in self.factors.items():
            if factor.levels is not None and is_direct(self.expressions[name]):
                self.axes.setdefault(factor.variables[0], Axis.of_levels(factor))
        given = [name for name in at if name in variables and name not in self.axes]
        for name in given:
            is_number = np.isfinite(averages.variables.get(name, np.nan))
            self.axes[name] = Axis.of_given(fitted, name, at.pop(name), may_be_text=not is_number)
        for name in names:
            is_left = name in variables and name not in self.axes and self._only_in_numbers(name)
            if is_left and (text := text_as_factor(fitted, name)):
                self.axes[name] = Axis.of_levels(text)
                given.append(name)
        for name, factor in self.factors.items():
            self._place(name, factor, given)
        for name, values in at.items():
            key = self._find(name, "at")
            self.axes[key] = self.axes[key].restricted(values, key)
        self.wanted = [self._find(name, "factors") for name in names]
        check_once(self.wanted, "factors")

    def _only_in_numbers(self, variable: Hashable) -> bool:
        return all(self.factors[name].levels is None for name in self.predictors.using(variable))

    def _place(self, name: str, factor: Factor, given: list[Hashable]) -> None:
        """Compute the factor from its variables if that can be done; else it stands alone."""
        averages = self.averages
        on_axes = [v for v in factor.variables if v in self.axes]
        others = [v for v in factor.variables if v not in self.axes]
        means = {v: averages.variables.get(v, np.nan) / (averages.weight or 1) for v in others}
        computable = name not in averages.not_rowwise and all(map(math.isfinite, means.values()))
        if factor.levels is not None:
            computable &= not others
        elif not on_axes:  # an indicator such as I(race == 2) is held at its share
            computable &= name in averages.not_indicators
        if computable and factor.variables:
            self.sources[name] = on_axes
            self.held |= means
        elif fixed := [v for v in on_axes if v in given]:
            remedy = f"Give {listing(map(repr, others))} too, or compute" if others else "Compute"
            raise SurveyError(
                f"{name} cannot be computed from the value of {fixed[0]!r} in at alone. {remedy} "
                "it as a column of the data; for a mean or a spread, write center() or scale()."
            )
        elif factor.levels is not None:
            self.axes[name] = Axis.of_levels(factor)
        else:
            self.held |= zip(factor.columns, averages.columns[name] / averages.weight, strict=True)

    def _find(self, name: Any, role: str) -> Hashable:
        """The axis that a user's name stands for."""
        self.predictors.check_known(name, role)
        if name in self.axes:
            return name
        found = self.predictors.categorical(name, role)
        if found and len(keys := self.sources.get(found, [found])) == 1:
            return keys[0]
        raise self.predictors.covariate_error(name, role)

    def axes_of(self, term: Term) -> list[Hashable]:
        keys = {key for name in term.factors for key in self.sources.get(name, [name])}
        return [key for key in self.axes if key in keys]

    def shape(self, keys: list[Hashable]) -> tuple[int, ...]:
        return tuple(len(self.axes[key].values) for key in keys)

    def _factor_values(self, name: str, cells: dict[Hashable, list[Any]], count: int) -> Array:
        factor, expression = self.factors[name], self.expressions[name]
        if name not in self.sources and factor.levels is None:
            return np.tile(self.averages.columns[name] / self.averages.weight, (count, 1))
        if name not in self.sources:
            values = cells[name]
        else:
            inputs = {v: cells.get(v) or [self.held[v]] * count for v in factor.variables}
            values = inputs[factor.variables[0]]
            if not is_direct(expression):
                values = row_values(
                    evaluate_computed(expression, self.averages.table_of(inputs), None)
                )
        if factor.levels is not None:
            axis = Axis.of_levels(factor)
            position = {value: axis.position(value, name) for value in set(values)}
            return np.array([position[value] for value in values])
        matrix = np.asarray(values, dtype=float).reshape(count, -1)
        for cell in np.flatnonzero(~np.isfinite(matrix).all(axis=1))[:1]:
            place = listing(f"{v} = {column[cell]!r}" for v, column in inputs.items())
            raise SurveyError(f"{name} is undefined where {place}. Give another value with at.")
        return matrix

    def columns(self, term: Term) -> Array:
        """A term's columns in every cell: a dimension for each of its axes, then the columns."""
        keys = self.axes_of(term)
        shape = self.shape(keys)
        count = math.prod(shape)
        positions = np.indices(shape).reshape(len(keys), count)
        cells = {
            key: [self.axes[key].values[k] for k in own]
            for key, own in zip(keys, positions, strict=True)
        }
        values = {name: self._factor_values(name, cells, count) for name in term.factors}
        return replace(self.spec, terms=[term]).matrix(values, count).reshape(*shape, -1)

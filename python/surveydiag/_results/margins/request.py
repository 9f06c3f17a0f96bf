"""Which variables a request for margins or slopes sets, and to what."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ..._base.errors import SurveyError, listing
from ..._formula.evaluate import is_direct
from ..._formula.parse import Formula
from ..inference.axes import Axis, Predictors, as_list, check_once, read_at, take_offset
from ..records import FittedGlm
from ..variables import describe_variables, text_as_factor

_MOST_CELLS = 1000

# Values by variable, or by the name of a computed factor that is set as a whole.
Setting = dict[Hashable, Any]


@dataclass(frozen=True)
class MarginRequest:
    axes: dict[Hashable, Axis]  # a row of the table for each combination
    held: dict[Hashable, Axis]  # of one value each
    offset: float | None
    offset_column: Hashable | None

    def settings(self) -> list[Setting]:
        every = self.held | self.axes
        cells = itertools.product(*(axis.values for axis in every.values()))
        return [dict(zip(every, cell, strict=True)) for cell in cells]

    @property
    def at(self) -> dict[Hashable, Any]:
        held = {key: axis.labels[0] for key, axis in self.held.items()}
        return held if self.offset is None else held | {"offset": self.offset}


def formula_of(fitted: FittedGlm) -> Formula:
    if fitted.model.formula is None:
        raise SurveyError(
            "Margins and slopes need to know which terms hold each variable, and a matrix does "
            "not tell that. Fit the model with sd.glm and a formula."
        )
    return fitted.model.formula


def _axis(
    fitted: FittedGlm, name: Any, at: dict[Hashable, Any], role: str
) -> tuple[Hashable, Axis]:
    """What a name sets, and the values that it takes."""
    predictors, expressions = Predictors(fitted.spec), formula_of(fitted).factors
    predictors.check_known(name, role)
    for own in (*predictors.named(name), *predictors.using(name)):
        factor = predictors.factors[own]
        if factor.levels is not None and is_direct(expressions[own]):
            return factor.variables[0], Axis.of_levels(factor)
    if name in predictors.variables:
        if name in at and not any(isinstance(value, str) for value in as_list(at[name])):
            return name, Axis.of_given(fitted, name, at[name], may_be_text=False)
        spread = describe_variables(fitted, [name])[name]  # a pass over the rows
        if name in at:
            return name, Axis.of_given(fitted, name, at[name], may_be_text=not spread.is_number)
        if spread.has_two_values:
            ends = [int(end) if end.is_integer() else end for end in spread.ends]
            return name, Axis(ends, ends)
        own_variables = [predictors.factors[own].variables for own in predictors.using(name)]
        if own_variables != [(name,)] and (text := text_as_factor(fitted, name)):
            return name, Axis.of_levels(text)
    # A computed factor can be set as a whole, if that leaves no other term behind.
    for own in predictors.named(name) or predictors.using(name):
        factor = predictors.factors[own]
        if any(predictors.using(variable) != [own] for variable in factor.variables):
            continue
        if factor.levels is not None:
            return own, Axis.of_levels(factor)
        if factor.columns == [own]:
            spread = describe_variables(fitted, [own])[own]
            if spread.has_two_values and spread.ends == (0, 1):
                return own, Axis([0, 1], [0, 1])
    if name in predictors.variables and (text := text_as_factor(fitted, name)):
        return name, Axis.of_levels(text)
    raise predictors.covariate_error(name, role)


def read_request(fitted: FittedGlm, variables: Any, at: Any) -> MarginRequest:
    """A variable with several values in `at` gets rows in the table, like those requested."""
    predictors, offset = Predictors(fitted.spec), fitted.model.options.offset
    at = read_at(at)
    offset_value = take_offset(offset, at, predictors.variables)
    requested = [_axis(fitted, name, at, "variables") for name in predictors.split(variables)]
    check_once([key for key, _ in requested], "variables")
    axes = dict(requested)
    held: dict[Hashable, Axis] = {}
    for name, values in at.items():
        key, axis = _axis(fitted, name, at, "at")
        axis = axis if axis.is_numeric else axis.restricted(values, key)
        (axes if key in axes or len(axis.values) > 1 else held)[key] = axis
    if (cells := math.prod(len(axis.values) for axis in axes.values())) > _MOST_CELLS:
        raise SurveyError(
            f"{listing(axes)} make {cells:,} combinations, more than the {_MOST_CELLS:,} that can "
            "be averaged at once. Ask for fewer variables, or choose some levels with at."
        )
    return MarginRequest(axes, held, offset_value, offset if isinstance(offset, str) else None)

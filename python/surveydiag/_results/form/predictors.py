"""The numbers that a model's form is checked against."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.parts import Parts
from ..._passes.rowwise import row_values
from ..._passes.sums import Point
from ..inference.axes import Predictors
from ..pooling.fit_set import FitSet
from ..records import FittedGlm
from ..variables import Spread, WithVariables, spreads_of, with_variables


def fit_to_check(fits: FitSet[FittedGlm], what: str) -> FittedGlm:
    reason = "the powers and bins that check a model's form differ between imputations"
    return fits.only(what, reason)


def numeric_predictors(fitted: FittedGlm) -> list[Hashable]:
    """Each numeric variable once, as it enters the model: x, or else log(x), or a spline's x."""
    predictors = Predictors(fitted.spec)
    chosen: dict[Hashable, Hashable] = {}
    for name, factor in predictors.factors.items():
        if factor.levels is not None or not factor.variables:
            continue
        if len(factor.variables) > 1:
            chosen |= {name: name} if len(factor.columns) == 1 else {}
        elif len(factor.columns) > 1 or name == factor.variables[0]:
            chosen[factor.variables[0]] = factor.variables[0]
        else:
            chosen.setdefault(factor.variables[0], name)
    return list(chosen.values())


def _with_fit(point: Point, which: str, part: WithVariables) -> WithVariables:
    block, columns = part
    if which == "linear":  # the offset is no part of the form that is checked
        point = Point.linear(point.shift, point.coefficients)
    values = row_values(point, block, which)[which]
    if which == "linear" and block.offset is not None:
        values -= block.offset
    return replace(block, keep=~np.isnan(values)), [values, *columns]


def fit_and_predictors(
    fitted: FittedGlm, names: list[Hashable], which: str
) -> tuple[Parts[WithVariables], list[Spread]]:
    """The fit ("linear" or "mean") and then each predictor, with their spreads."""
    parts = with_variables(fitted, names).map(partial(_with_fit, fitted.solution.point, which))
    return parts, parts.reduce(spreads_of)


def is_curvable(spread: Spread) -> bool:
    """Any curve through two values is a line, and rounding is not a spread."""
    return spread.extent.inside and spread.is_number and spread.deviation > 1e-12 * abs(spread.mean)

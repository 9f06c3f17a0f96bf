"""Predictive margins and average slopes (Graubard & Korn 1999), as a table of means."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._glm.averages import RowAverages, take_averages
from ..._solver.parameters import Parameter
from ..estimates import Estimates, share_along
from ..inference.axes import Axis, Predictors, as_list, check_once
from ..inference.mean_rows import MeanRows, cell_labels, joined
from ..inference.means import Margins
from ..inference.pooled_means import pooled_means
from ..pooling.fit_set import FitSet
from ..records import FittedGlm
from ..variables import describe_variables
from .request import MarginRequest, formula_of, read_request
from .scenarios import ScenarioMaker

_OVER_ROWS = "averaged over the population, whose rows keep their other values"
_MUCH = 0.1  # of an average's standard error, which is a hundredth of its variance


def _average(fitted: FittedGlm, request: MarginRequest, slopes_of: list[Hashable]) -> RowAverages:
    model = fitted.model
    assert model.prepared is not None
    maker = ScenarioMaker(formula_of(fitted), model.spec, request, slopes_of)
    return take_averages(fitted.variances, maker.of(model.prepared), model.small_sample)


def _determined(fitted: FittedGlm, gradients: Array) -> Array:
    """Whether each average is the same whichever aliased column is left out."""
    aliasing, origin = fitted.estimates.aliasing, fitted.information.factor.origin
    vectors, sizes = aliasing.null_vectors, aliasing.sizes
    if origin.intercept is not None:
        gradients = gradients + np.outer(
            gradients[:, origin.intercept] / origin.value, origin.shift
        )
    # Shifting back leaves rounding error where a column is zero, which only its size shows up.
    largest = np.max(np.abs(gradients) / np.where(sizes > 0, sizes, np.inf), axis=1, keepdims=True)
    slack = (1e-7 * np.abs(gradients) + 1e-10 * largest * sizes) @ np.abs(vectors)
    return np.all(np.abs(gradients @ vectors) <= slack, axis=1)


def _lacks_variance(fitted: FittedGlm, whitened: Array) -> Array:
    """An average takes in a sparse level's own rows, and the sampling of those is counted.

    So it keeps its error if it depends little on the level, or about as the sample's mean does.
    """
    if (directions := fitted.estimates.no_variance) is None:
        return np.zeros(len(whitened), dtype=bool)
    lacking = share_along(whitened, directions) > _MUCH
    if fitted.information.constant is None:
        return lacking
    ones = fitted.information.ones / np.linalg.norm(fitted.information.ones)
    return lacking & (share_along(whitened, directions - np.outer(ones, ones @ directions)) > _MUCH)


def _result(
    fitted: FittedGlm,
    kind: str,
    axes: dict[Hashable, Axis],
    at: Any,
    found: RowAverages,
    method: str,
) -> MeanRows:
    names = np.array([joined(cell) or "overall" for cell in cell_labels(axes.values())])
    in_range = np.isfinite(found.values + found.gradients.sum(axis=1))
    determined = ~in_range | _determined(fitted, np.nan_to_num(found.gradients))
    notes = []
    if not in_range.all():
        notes.append(
            f"The {kind}s at {listing(names[~in_range])} are undefined (NaN): the "
            f"{fitted.model.row_model.link.name} link gives some rows no mean there. Choose "
            "other values."
        )
    if not determined.all():
        notes.append(
            f"The {kind}s at {listing(names[~determined])} are not estimable (NaN): they need "
            "cells that are empty, or break an exact dependency. Merge levels, or drop a term."
        )
    parameters, values = list(map(Parameter, names.tolist())), np.where(in_range, found.values, 0)
    whitened = np.nan_to_num(found.gradients) @ fitted.estimates.basis
    if (lacking := _lacks_variance(fitted, whitened) & in_range & determined).any():
        notes.append(
            f"The {kind}s at {listing(names[lacking])} have no standard errors (NaN): they rest "
            "on coefficients that have none. Merge the sparse levels."
        )
    estimates = Estimates.of(
        parameters, values, found.covariance, np.where(lacking, np.nan, fitted.df)
    )
    estimates = estimates.tested_like(fitted.estimates, whitened)
    estimable, L = in_range & determined, np.eye(len(names))
    return MeanRows(kind, estimates, axes, L, estimable, fitted.labels, method, notes, at)


def _margins_in(fitted: FittedGlm, variables: Any, at: Any) -> MeanRows:
    formula_of(fitted)
    request = read_request(fitted, variables, at)
    method = f"Each is the model's mean, {_OVER_ROWS}."
    found = _average(fitted, request, [])
    rows = _result(fitted, "predictive margin", request.axes, request.at, found, method)
    rows = replace(rows, response_scale=fitted.response_scale)
    if fitted.model.row_model.models_an_event:
        return replace(rows, proportions=np.ones(len(rows.L), dtype=bool))
    return replace(rows, has_log_limits=fitted.model.row_model.is_multiplicative)


def margins(fits: FitSet[FittedGlm], variables: Any, at: Any = None) -> Margins:
    return Margins(pooled_means(fits, _margins_in, variables, at))


def _no_slope(name: Hashable, what: str) -> SurveyError:
    return SurveyError(
        f"{name!r} {what}, so it has no slope. For the differences between its levels, use "
        f"margins({name!r}).contrast('simple'), or --margins."
    )


def _check_numeric(fitted: FittedGlm, predictors: Predictors, name: Any) -> list[str]:
    """Returns the categorical factors that are computed from it, which are steps."""
    predictors.check_known(name, "slopes")
    own = predictors.using(name) or predictors.named(name)
    steps = [each for each in own if predictors.factors[each].levels is not None]
    if steps == own:
        raise _no_slope(name, "is a factor")
    if name not in predictors.variables:
        variables = listing(map(repr, predictors.factors[own[0]].variables))
        raise SurveyError(f"A slope is that of a variable, not of {name}. Name {variables}.")
    if name not in own and not np.isfinite(describe_variables(fitted, [name])[name].ends[0]):
        raise _no_slope(name, "is not a number")
    return steps


def _slopes_in(fitted: FittedGlm, variable: Any, at: Any) -> MeanRows:
    formula_of(fitted)
    predictors, names = Predictors(fitted.spec), as_list(variable)
    if not names:
        raise SurveyError("slopes needs a numeric variable of the model, such as 'age'.")
    steps = [step for name in names for step in _check_numeric(fitted, predictors, name)]
    check_once(names, "slopes")
    request = read_request(fitted, [], at)
    found = _average(fitted, request, names)
    for name, gradients in zip(names, np.split(found.gradients, len(names)), strict=True):
        if not gradients.any() and not (request.axes or request.held):
            raise _no_slope(name, "enters the model only in steps")
    axes, subject = request.axes, fitted.labels(names[0]) if len(names) == 1 else "the variable"
    if len(names) > 1 or not axes:
        key = "variable" if "variable" not in axes else "slope of"
        axes = {key: Axis(names, names, of_variables=True)} | axes
    method = f"Each is the change in the mean per unit of {subject}, {_OVER_ROWS}."
    if steps:
        method += f" The steps of {listing(steps)} are no part of it."
    return _result(fitted, "average slope", axes, request.at, found, method)


def slopes(fits: FitSet[FittedGlm], variable: Any, at: Any = None) -> Margins:
    return Margins(pooled_means(fits, _slopes_in, variable, at))

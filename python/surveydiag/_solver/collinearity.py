"""VIFs and condition indexes as plain arrays. Needs only NumPy."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import SurveyError, listing, warn
from .block import RowBlock
from .factor import Factorization
from .families import is_linear
from .first_reading import read_first
from .solution import Solution
from .sums import Pass
from .variances import NEGLIGIBLE_VARIANCE


class Inflation(NamedTuple):
    """One value per column of the model; NaN at the intercept."""

    vif: Array
    classical_vif: Array
    zeta: Array
    varrho: Array


class Decomposition(NamedTuple):
    """A row per singular value, from the largest down; a column per entry of `columns`."""

    columns: Array
    singular_values: Array
    loadings: Array
    proportions: Array

    @property
    def indexes(self) -> Array:
        return self.singular_values[0] / self.singular_values


def comparison_root(solution: Solution, intercept_adjusted: bool | None) -> Array:
    """The root of the columns as they enter the one-predictor model that a VIF compares with."""
    has_intercept = solution.constant is not None
    if intercept_adjusted and not has_intercept:
        raise SurveyError(
            "intercept_adjusted=True needs a model with an intercept. Add one, or leave the "
            "argument out for the no-intercept VIF."
        )
    adjusted = has_intercept if intercept_adjusted is None else intercept_adjusted
    return solution.centred_root if adjusted else solution.factor.root


def inflation(solution: Solution, meat: Array, intercept_adjusted: bool | None) -> Inflation:
    factor = solution.factor
    root = comparison_root(solution, intercept_adjusted)
    table = np.full((4, len(factor.kept)), np.nan)
    table[:, factor.kept] = _core.inflation(root, factor.basis[factor.kept], meat)
    vif, classical, zeta, varrho = table
    predictor = np.ones(len(vif), dtype=bool)
    if factor.intercept is not None:
        predictor[factor.intercept] = False
    elif solution.constant is not None and intercept_adjusted in (None, True):
        predictor = solution.constant == 0  # the columns that sum to a constant are the intercept

    noise = NEGLIGIBLE_VARIANCE * np.abs(meat).max()
    with np.errstate(divide="ignore"):
        undefined = predictor & ((1 / varrho <= noise) | (zeta <= noise))
    vif[undefined] = varrho[undefined] = np.nan
    if noise > 0 and undefined.any():
        warn(
            f"The VIF of {listing(np.array(solution.names)[undefined])} is undefined: the "
            "estimated variance is not positive, as for a level found in only one PSU. Merge the "
            "level with another."
        )
    dependent = np.count_nonzero(solution.null_vectors, axis=1) > 0
    if factor.intercept is not None:
        dependent[factor.intercept] = False
    table[:, ~predictor | dependent] = np.nan
    vif[dependent] = classical[dependent] = np.inf
    return Inflation(vif, classical, zeta, varrho)


def _selected(factor: Factorization, intercept: bool) -> Array:
    selected = np.ones(factor.rank, dtype=bool)
    if not intercept and factor.intercept_position is not None:
        selected[factor.intercept_position] = False
    if not selected.any():
        raise SurveyError("The model has no column but the intercept. Use intercept=True.")
    return selected


def decompose(factor: Factorization, meat: Array, scale: bool, intercept: bool) -> Decomposition:
    selected = _selected(factor, intercept)
    columns = np.flatnonzero(factor.kept)[selected]
    return Decomposition(columns, *_core.conditioning(factor.root[:, selected], meat, scale))


def condition_number(root: Array, scale: bool = True) -> float:
    """Of any matrix whose columns have the lengths and angles of these."""
    values = _core.conditioning(root, np.zeros((0, 0)), scale)[0]
    return float(values[0] / values[-1])


def _without_precision(block: RowBlock) -> RowBlock:
    return replace(block, keep=block.complete(), precision=None)


def weights_only_root(solution: Solution, intercept: bool) -> Array | None:
    """Of the columns under the survey weights alone; None if there are no working weights."""
    factor = solution.reading.factor
    if solution.has_precision:
        unweighted = solution.source.map(_without_precision)
        factor = read_first(unweighted, solution.names, Pass(solution.point)).factor
    elif is_linear(solution.point.family, solution.point.link):
        return None
    return factor.root[:, _selected(factor, intercept)]

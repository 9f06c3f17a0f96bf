"""VIFs and condition indexes as plain arrays, from any model's A and B."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import SurveyError, listing, warn
from .._variance.design_variance import NEGLIGIBLE_VARIANCE
from .information import InformationMatrix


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


def inflation(
    information: InformationMatrix, meat: Array, intercept_adjusted: bool | None
) -> Inflation:
    factor, root = information.factor, information.comparison_root(intercept_adjusted)
    table = np.full((4, len(factor.kept)), np.nan)
    table[:, factor.kept] = _core.inflation(root, factor.basis[factor.kept], meat)
    vif, classical, zeta, varrho = table
    predictor = np.ones(len(vif), dtype=bool)
    predictor[information.intercepts] = False
    if information.constant is not None and intercept_adjusted in (None, True):
        # The columns that sum to a constant are the intercept.
        predictor = information.constant == 0

    noise = NEGLIGIBLE_VARIANCE * np.abs(meat).max()
    with np.errstate(divide="ignore"):
        undefined = predictor & ((1 / varrho <= noise) | (zeta <= noise))
    vif[undefined] = varrho[undefined] = np.nan
    if noise > 0 and undefined.any():
        warn(
            f"The VIF of {listing(np.array(information.names)[undefined])} is undefined: the "
            "estimated variance is not positive, as for a level found in only one PSU. Merge the "
            "level with another."
        )
    dependent = np.count_nonzero(information.null_vectors, axis=1) > 0
    dependent[information.intercepts] = False
    table[:, ~predictor | dependent] = np.nan
    vif[dependent] = classical[dependent] = np.inf
    return Inflation(vif, classical, zeta, varrho)


def decompose(
    information: InformationMatrix, meat: Array, scale: bool, intercept: bool
) -> Decomposition:
    kept = np.flatnonzero(information.factor.kept)
    selected = ~np.isin(kept, [] if intercept else information.intercepts)
    if not selected.any():
        raise SurveyError("The model has no column but the intercept. Use intercept=True.")
    root = information.factor.root[:, selected]
    return Decomposition(kept[selected], *_core.conditioning(root, meat, scale))


def condition_number(root: Array, scale: bool = True) -> float:
    """Of any matrix whose columns have the lengths and angles of these."""
    values = _core.conditioning(root, np.zeros((0, 0)), scale)[0]
    return float(values[0] / values[-1])

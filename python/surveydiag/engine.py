"""Collinearity diagnostics for a model fitted elsewhere, in one pass over NumPy arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import arrays
from ._base.errors import check_choice
from ._base.parts import InMemory
from ._base.public_calls import public_call
from ._glm.solution import adopt_model
from ._glm.variances import GlmVariances
from ._glm.vif_intervals import column_limits
from ._passes.row_block import RowBlock
from ._sampling.cells import find_cells
from ._sampling.layout import build_layout
from ._solver.collinearity import decompose, inflation

__all__ = ["Diagnosis", "diagnose"]


@dataclass(frozen=True)
class Diagnosis:
    """The result of `diagnose`: arrays with one entry per column of X, unless noted.

    Attributes
    ----------
    vif, classical_vif, zeta, varrho : numpy.ndarray
        Intercept-adjusted if X has an intercept, and NaN there.
    condition_indexes : numpy.ndarray
        Ascending, one per column that is not aliased.
    proportions : numpy.ndarray
        A row per index; NaN in aliased columns.
    cov : numpy.ndarray
        The covariance of the coefficients.
    aliased : numpy.ndarray
        A mask of the columns that those before them determine.
    nobs, df_design : int
        The rows used, and the design's degrees of freedom in them.
    lower, upper, ratio, ratio_lower, ratio_upper : numpy.ndarray or None
        With `alpha`: the limits of `vif`, and vif / classical_vif with its limits.
    """

    vif: np.ndarray
    classical_vif: np.ndarray
    zeta: np.ndarray
    varrho: np.ndarray
    condition_indexes: np.ndarray
    proportions: np.ndarray
    cov: np.ndarray
    aliased: np.ndarray
    nobs: int
    df_design: int
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    ratio: np.ndarray | None = None
    ratio_lower: np.ndarray | None = None
    ratio_upper: np.ndarray | None = None


def _model_block(X: Any, resid: Any, weights: Any, gamma: Any) -> tuple[RowBlock, list[str]]:
    matrix = arrays.numbers(X, "X")
    arrays.check_model_matrix(matrix)
    count, width = matrix.shape
    resid = arrays.number_column(resid, "resid", count)
    if weights is not None:
        weights = arrays.number_column(weights, "weights", count)
        arrays.check_weights(weights, "weights", arrays.by_position)
    names = [f"X[:, {k}]" for k in range(width)]
    inputs = [*zip(names, matrix.T, strict=True), ("resid", resid)]
    if gamma is not None:
        gamma = arrays.number_column(gamma, "gamma", count)
        remedy = "Working weights are 0 or more."
        arrays.refuse_rows(gamma < 0, gamma, "gamma is negative", remedy, arrays.by_position)
        inputs.append(("gamma", gamma))
    return RowBlock(count, [matrix], resid, weights, precision=gamma, inputs=inputs), names


@public_call
def diagnose(
    X: ArrayLike,
    resid: ArrayLike,
    weights: ArrayLike | None,
    strata: ArrayLike | None = None,
    psu: ArrayLike | None = None,
    gamma: ArrayLike | None = None,
    variance: str = "design",
    *,
    intercept_adjusted: bool | None = None,
    lonely_psu: str = "fail",
    alpha: float | None = None,
) -> Diagnosis:
    """VIFs, condition indexes, variance proportions and the covariance of the coefficients.

    A row with weight zero or a NaN is left out, and its PSU still counts.

    Parameters
    ----------
    X : matrix
        The model's columns, with its own intercept, if any.
    resid : array
        The score residuals (y − μ) μ'/v(μ), which are y − μ in a linear model.
    weights : array or None
        The survey weights.
    strata, psu : array, optional
        Each row's labels. Without `psu`, each row is one.
    gamma : array, optional
        The working weights μ'²/v(μ). A linear model has none.
    variance : {"design", "sandwich", "model", "svydiags"}
        The estimator of the variance, as for `Fit.vif`.
    intercept_adjusted : bool, optional
        Whether predictors are centred. By default they are if X has an intercept.
    lonely_psu : str
        What to do with a stratum of one PSU, as for `Design`.
    alpha : float, optional
        Add intervals for the VIFs: 0.05 gives 95%. They take a second pass over the rows.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> d = diagnose(X, y - X @ b, weights, strata, psu, alpha=0.05)  # doctest: +SKIP
    >>> d.vif, d.lower, d.upper  # doctest: +SKIP
    """
    check_choice("variance", variance, GlmVariances.estimators)
    block, names = _model_block(X, resid, weights, gamma)
    labels = {
        (role, 0): arrays.labels(values, role, block.count)
        for role, values in (("strata", strata), ("psu", psu))
        if values is not None
    }
    titles = {key: key[0] for key in labels}
    codes, cells = find_cells(block.count, labels, {}, titles, arrays.by_position)
    uses_strata = variance == "design" or (variance == "svydiags" and psu is not None)
    layout = build_layout(cells, 1, lonely_psu if uses_strata else "remove")
    source = InMemory(replace(block, cells=codes, cell_count=layout.cell_count))
    solution = adopt_model(source, layout, names, variance)

    variances, factor = GlmVariances(solution), solution.factor
    meat = variances.meat(variance)
    decomposition = decompose(solution.information, meat, scale=True, intercept=True)
    proportions = np.full((len(meat), len(names)), np.nan)
    proportions[:, factor.kept] = decomposition.proportions
    parts, limits = inflation(solution.information, meat, intercept_adjusted), {}
    if alpha is not None:
        limits = column_limits(variances, variance, parts, intercept_adjusted, alpha)._asdict()
    return Diagnosis(
        *parts,
        condition_indexes=decomposition.indexes,
        proportions=proportions,
        cov=factor.sandwich(meat),
        aliased=~factor.kept,
        nobs=solution.sums.used,
        df_design=variances.design_df,
        **limits,
    )

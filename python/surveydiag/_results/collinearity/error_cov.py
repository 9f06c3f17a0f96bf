"""B for a linear model whose error covariance V is known (Liao 2010, 3.1.4 to 3.1.8)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._base.arrays import Array, numbers
from ..._base.errors import SurveyError
from ..._data.table import Table, check_index, per_row
from ..._glm.solution import Solution
from ..._passes.row_block import RowBlock
from ..._passes.rowwise import project
from ..._passes.sums import Pass
from ..records import Fitted, FittedGlm, require_glm


def _check_labels(error_cov: Any, table: Table | None, used: Array) -> None:
    if table is None or not isinstance(error_cov, pd.Series | pd.DataFrame):
        return
    own = table.index if len(error_cov) == len(used) else table.index[used]
    for labels in error_cov.axes:
        check_index(labels, "error_cov", own)


def _check_matrix(matrix: Any) -> None:
    spreads = np.sqrt(matrix.diagonal())
    if abs(matrix - matrix.T).max() > 1e-8 * spreads.max() ** 2:
        raise SurveyError("error_cov is not symmetric, so it is not a covariance matrix.")
    scale = sparse.diags(1 / np.maximum(spreads, 1e-12 * spreads.max()))
    if abs(scale @ matrix @ scale).max() > 1 + 1e-6:
        raise SurveyError(
            "error_cov is not positive semi-definite: it implies a correlation beyond ±1. Check "
            "that its diagonal holds variances, not standard deviations."
        )


def _read(error_cov: Any, table: Table | None, used: Array) -> Any:
    """V over the rows used: a vector, a dense matrix or a sparse one."""
    _check_labels(error_cov, table, used)
    if sparse.issparse(error_cov):
        matrix = sparse.csr_array(error_cov, copy=True)
        matrix.data = numbers(matrix.data, "error_cov").astype(float, copy=False)
    else:
        matrix = numbers(*per_row(table, error_cov, "error_cov")).astype(float, copy=False)
    count, fitted = len(used), int(used.sum())
    if matrix.shape not in ((count,), (count, count), (fitted,), (fitted, fitted)):
        raise SurveyError(
            f"error_cov has the shape {matrix.shape}. Give a vector or a square matrix over the "
            f"data's {count:,} rows, or over the {fitted:,} used."
        )
    if matrix.shape[0] != fitted:
        matrix = matrix[used] if matrix.ndim == 1 else matrix[used][:, used]
    diagonal = matrix if matrix.ndim == 1 else matrix.diagonal()
    values = matrix.data if sparse.issparse(matrix) else matrix
    if not np.isfinite(values).all() or diagonal.min() < 0 or diagonal.max() == 0:
        raise SurveyError(
            "error_cov must be finite in the rows used, with variances that are not negative and "
            "not all zero."
        )
    if matrix.ndim == 2:
        _check_matrix(matrix)
    return matrix


def _diagonal_meat(solution: Solution, block: RowBlock, used: Array, factors: Array) -> Array:
    """The sum of w × factor × x x' over the rows used."""
    precision = np.zeros(block.count)
    precision[used] = factors
    task = Pass(solution.point, preconditioner=solution.factor.preconditioner)
    return solution.factor.whiten(task(replace(block, precision=precision, keep=used)).information)


def _pair_weights(
    solution: Solution, block: RowBlock, used: Array, rows: Array, columns: Array
) -> Array:
    """1/π_ij for these pairs of different rows."""
    layout = solution.layout
    if layout.joint_probs is None:
        raise SurveyError(
            "variance='population' with correlated errors needs each pair's joint inclusion "
            "probability. Give the design joint_probs, or use a diagonal error_cov."
        )
    psu = layout.psu_of_cell[block.cell_codes()[used]]
    weights = np.ones(block.count) if block.weights is None else block.weights
    # What is left of a weight is from drawing the row within its PSU, taken to be independent.
    within = weights[used] * np.diag(layout.joint_probs)[psu]
    if len(layout.joint_probs) == block.count and np.ptp(within) <= 1e-4 * within[0]:
        within = np.sqrt(within)  # nothing was drawn there: it is only the weights' scale
    return within[rows] * within[columns] / layout.joint_probs[psu[rows], psu[columns]]


def _known_covariance_meat(fitted: FittedGlm, error_cov: Any, variance: str) -> Array:
    solution, table = fitted.solution, fitted.model.survey.table
    if not fitted.model.row_model.is_linear:
        raise SurveyError("error_cov is for linear models: the gaussian family's identity link.")
    if variance not in ("design", "population"):
        raise SurveyError(
            f"error_cov replaces the variance estimator, so variance={variance!r} has no meaning "
            "beside it. Leave it out, or use variance='population'."
        )
    block = solution.source.whole("error_cov")
    used = block.complete()
    matrix = _read(error_cov, table, used)
    ones = np.ones(int(used.sum()))
    weights = ones if block.weights is None else block.weights[used].astype(float)
    precision = ones if block.precision is None else block.precision[used]
    if matrix.ndim == 1:
        own = ones if variance == "population" else weights
        return _diagonal_meat(solution, block, used, own * precision**2 * matrix)

    if variance == "population":
        pairs = sparse.coo_array(matrix)
        apart = (pairs.row != pairs.col) & (pairs.data != 0)
        factors = weights[pairs.row]
        if apart.any():
            factors[apart] = _pair_weights(
                solution, block, used, pairs.row[apart], pairs.col[apart]
            )
        matrix = sparse.csr_array((pairs.data * factors, (pairs.row, pairs.col)), shape=pairs.shape)
        weights = ones
    rows = project(block, solution.point.shift, solution.factor.shifted_basis)
    rows = rows if used.all() else rows[used]
    rows *= (weights * precision)[:, None]
    meat = rows.T @ (matrix @ rows)
    if variance == "design" and np.linalg.eigvalsh(meat)[0] < -1e-8 * np.abs(meat).max():
        raise SurveyError("error_cov is not positive semi-definite, so it is not a covariance.")
    return meat


def chosen_meat(fitted: Fitted, variance: str, error_cov: Any) -> Array:
    if error_cov is None:
        return fitted.variances.meat(variance)
    return _known_covariance_meat(require_glm(fitted, "error_cov"), error_cov, variance)

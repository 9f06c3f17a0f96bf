"""Fitted values, residuals and predictions, computed when they are asked for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import check_alpha
from .._base.arrays import Array
from .._base.errors import SurveyError, check_choice, missing_column, warn
from .._data.table import Table
from .._design.variables import DesignRows
from .._document import numerals as nm
from .._document.blocks import Note, Section, records, table_of
from .._formula.prepare import Prepared, RowOptions, base_block
from .._model.matrices import read_matrix
from .._model.model import Model
from .._solver.aliasing import is_estimable
from .._solver.block import RowBlock
from .._solver.rowwise import dense_rows, project, row_slices, row_values
from .._solver.solution import Solution
from .._solver.sums import Information, Pass
from .inference.combinations import interval_table, on_response_scale
from .inference.means_display import SE_AND_LIMITS
from .records import Fitted

_MOST_SHOWN = 50


def index_of(block: RowBlock, used: Array | None = None) -> pd.Index:
    """The data's own labels of the marked rows."""
    index = pd.RangeIndex(block.count) if block.index is None else block.index
    return index if used is None or used.all() else index[used]


def values_of_rows_used(solution: Solution, which: str, purpose: str) -> pd.Series:
    """`which` is linear, mean, residual, pearson, score, score_slope or working_weight."""
    block = solution.source.whole(purpose)
    values, deviance = row_values(solution.point, block, which)
    solution.check_unchanged(deviance)
    used = ~np.isnan(values[which])
    own = values[which] if used.all() else values[which][used]
    return pd.Series(own, index=index_of(block, used), copy=False)


def _new_rows(model: Model, data: Any, offset: Any) -> RowBlock:
    spec = model.spec
    if offset is None and model.options.offset is not None:
        if model.formula is None or not isinstance(model.options.offset, str):
            raise SurveyError("The model has an offset. Give the new rows' offsets with offset=.")
        offset = model.options.offset
    options = RowOptions(offset=offset)
    if model.formula is not None:
        table = Table(data)
        base = base_block(DesignRows(len(table), None, None), 1, table, options)
        needed = {name for term in spec.terms for name in term.factors}
        expressions = [e for name, e in model.formula.factors.items() if name in needed]
        prepared = Prepared(expressions, table, base).finish()
        prepared.check_types(spec)
        return prepared.block(spec)
    parts, names, index = read_matrix(data)
    columns = [column for part in parts for column in part.T]
    if names is not None and set(spec.names) & set(names):
        for name in set(spec.names) - set(names):
            raise missing_column(name, names, "the model")
        columns = [columns[names.index(name)] for name in spec.names]
    if len(columns) != len(spec.names):
        raise SurveyError(f"The new X has {len(columns)} columns, but the model {len(spec.names)}.")
    base = base_block(DesignRows(len(columns[0]), None, None), 1, None, options)
    inputs = [(f"Column {n!r}", c) for n, c in zip(spec.names, columns, strict=True)] + base.inputs
    return replace(base, terms=[column[:, None] for column in columns], index=index, inputs=inputs)


def _predict_new(solution: Solution, block: RowBlock, which: str) -> pd.Series:
    Pass(solution.point, Information.NONE)(block)  # refuses infinite values
    values = row_values(solution.point, block, which)[0][which]
    if solution.null_vectors.size:
        width, unknown = len(solution.names), 0
        for rows in row_slices(block.count, width):
            dense = dense_rows(block.take(rows), width)
            outside = ~is_estimable(dense, solution.null_vectors) & ~np.isnan(values[rows])
            values[rows][outside] = np.nan
            unknown += int(outside.sum())
        if unknown:
            warn(
                f"{unknown:,} rows get NaN: they break a dependency that held in the rows fitted "
                f"({solution.equations[0]}), so the data do not determine their predictions."
            )
    return pd.Series(values, index=index_of(block), copy=False)


def predict(model: Model, solution: Solution, data: Any, offset: Any, which: str) -> pd.Series:
    check_choice("which", which, ("mean", "linear"))
    if data is None:
        return values_of_rows_used(solution, which, "predict() without data")
    return _predict_new(solution, _new_rows(model, data, offset), which)


def _linear_errors(fitted: Fitted, block: RowBlock) -> Array:
    """The standard error of each row's linear predictor."""
    point, basis = fitted.solution.point, fitted.solution.factor.shifted_basis
    variances = np.empty(block.count)
    for rows in row_slices(block.count, len(basis)):
        whitened = project(block.take(rows), point.shift, basis)
        variances[rows] = np.einsum("ij,ij->i", whitened @ fitted.variances.covariance, whitened)
    return np.sqrt(np.maximum(variances, 0))


def prediction_table(fitted: Fitted, data: Any, alpha: float, offset: Any) -> pd.DataFrame:
    check_alpha(alpha)
    solution, purpose = fitted.solution, "get_prediction() without data"
    if data is None:
        if offset is not None:
            raise SurveyError("offset is for new rows. Give those as data, or leave it out.")
        linear = values_of_rows_used(solution, "linear", purpose)
        block = solution.source.whole(purpose)
        errors = _linear_errors(fitted, block)[block.complete()]
    else:
        block = _new_rows(fitted.model, data, offset)
        linear, errors = _predict_new(solution, block, "linear"), _linear_errors(fitted, block)
    eta = linear.to_numpy()
    table = interval_table(eta, np.where(np.isnan(eta), np.nan, errors), fitted.df, alpha)
    return on_response_scale(table, fitted.model.link).set_axis(linear.index)


def prediction_section(table: pd.DataFrame) -> Section:
    """The rows are numbered from 1, as their own labels may repeat."""
    table = table.set_axis(range(1, len(table) + 1))
    columns = {"estimate": ("mean", nm.estimate)} | SE_AND_LIMITS
    note = "The limits are for the mean of such rows, not for one row's response."
    if len(table) > _MOST_SHOWN:
        note += f" These are the first {_MOST_SHOWN} of {len(table):,}; JSON and CSV have all."
    shown = table_of(table.head(_MOST_SHOWN), columns, "row")
    return Section("Predictions", [shown, Note(note)], {"predictions": records(table)})

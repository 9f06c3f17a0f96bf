"""Fitted values, residuals and predictions, computed when they are asked for."""

from __future__ import annotations

from collections.abc import Container, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import check_alpha
from .._base.arrays import Array
from .._base.errors import SurveyError, check_choice, missing_column, warn
from .._data.table import RenamedTable, Table
from .._design.variables import DesignRows
from .._document import numerals as nm
from .._document.blocks import Note, Section, records, table_of
from .._formula.prepare import Prepared, RowOptions, base_block
from .._glm.solution import Solution
from .._model.matrices import read_matrix
from .._model.model import Model
from .._passes.row_block import RowBlock
from .._passes.rowwise import dense_rows, project, row_slices, row_values
from .._passes.sums import Information, Pass
from .coefficients import effective_df
from .inference.combinations import interval_table, on_response_scale, within_zero_and_one
from .inference.means_display import SE_AND_LIMITS
from .pooling.fit_set import FitSet
from .pooling.rubin import pool_values
from .records import FittedGlm

_MOST_SHOWN = 50
_MOST_WORK = 2e11  # in the units of `EffectiveDf.cost`: some seconds


def index_of(block: RowBlock, used: Array | None = None) -> pd.Index:
    """The data's own labels of the marked rows."""
    index = pd.RangeIndex(block.count) if block.index is None else block.index
    return index if used is None or used.all() else index[used]


def values_of_rows_used(solution: Solution, which: str, purpose: str) -> pd.Series:
    """`which` is linear, mean, residual, pearson, score, score_slope or working_weight."""
    block = solution.source.whole(purpose)
    values = row_values(solution.point, block, which)
    used = ~np.isnan(values[which])
    own = values[which] if used.all() else values[which][used]
    return pd.Series(own, index=index_of(block, used), copy=False)


def _stand_ins(model: Model, given: Container[Hashable]) -> dict[str, str]:
    """New data may have a pooled variable under each imputation's own name."""
    pairs = model.data_names.items()
    return {name: own for name, own in pairs if name not in given and own in given}


def _new_rows(model: Model, data: Any, offset: Any) -> RowBlock:
    spec = model.spec
    if offset is None and model.options.offset is not None:
        if model.formula is None or not isinstance(model.options.offset, str):
            raise SurveyError("The model has an offset. Give the new rows' offsets with offset=.")
        offset = model.options.offset
    options = RowOptions(offset=offset)
    if model.formula is not None:
        table = Table(data)
        table = RenamedTable(table, _stand_ins(model, table.names))
        base = base_block(DesignRows(len(table), None, None), 1, table, options)
        needed = {name for term in spec.terms for name in term.factors}
        expressions = [
            replace(expression, as_factor=spec.factors[name].levels is not None)
            for name, expression in model.formula.factors.items()
            if name in needed
        ]
        prepared = Prepared(expressions, table, base).finish()
        prepared.check_types(spec)
        return prepared.block(spec)
    parts, names, index = read_matrix(data)
    columns = [column for part in parts for column in part.T]
    if names is not None:
        pooled = {own: name for name, own in _stand_ins(model, names).items()}
        names = [pooled.get(name, name) for name in names]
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
    values = row_values(solution.point, block, which)[which]
    if solution.aliasing.null_vectors.size:
        width, unknown = len(solution.names), 0
        for rows in row_slices(block.count, width):
            dense = dense_rows(block.take(rows), width)
            outside = ~solution.aliasing.is_estimable(dense) & ~np.isnan(values[rows])
            values[rows][outside] = np.nan
            unknown += int(outside.sum())
        if unknown:
            warn(
                f"{unknown:,} rows get NaN: they break a dependency that held in the rows fitted "
                f"({solution.aliasing.equations[0]}), so the data do not determine their "
                "predictions."
            )
    return pd.Series(values, index=index_of(block), copy=False)


def _by_imputation(every: list[pd.Series]) -> Array:
    """A row for each, in the order of the first."""
    index = every[0].index
    for own in every[1:]:
        if not own.index.equals(index) and not (
            index.is_unique and len(own) == len(index) and index.isin(own.index).all()
        ):
            raise SurveyError(
                "The imputations' rows have different labels, so their fitted values cannot be "
                "matched and pooled. Give the rows to predict as data, or give each imputation's "
                "table the same index and subpopulation."
            )
    return np.array([own if own.index.equals(index) else own.reindex(index) for own in every])


def predict(fits: FitSet[FittedGlm], data: Any, offset: Any, which: str, purpose: str) -> pd.Series:
    """Imputations are averaged on the link's scale, as their coefficients are."""
    check_choice("which", which, ("mean", "linear"))

    def in_one(fitted: FittedGlm) -> pd.Series:
        kind = "linear" if fits.is_pooled else which
        if data is None:
            return values_of_rows_used(fitted.solution, kind, purpose)
        return _predict_new(fitted.solution, _new_rows(fitted.model, data, offset), kind)

    every = fits.each(in_one)
    if not fits.is_pooled:
        return every[0]
    linear, link = _by_imputation(every).mean(axis=0), fits.first.model.row_model.link
    return pd.Series(
        linear if which == "linear" else link.mean_and_slope(linear)[0], every[0].index
    )


def residuals(fits: FitSet[FittedGlm]) -> pd.Series:
    """Of pooled fits, from the mean of the imputations' responses."""
    every = fits.each(lambda fitted: values_of_rows_used(fitted.solution, "residual", "resid"))
    if not fits.is_pooled:
        return every[0]
    means = fits.each(lambda fitted: values_of_rows_used(fitted.solution, "mean", "resid"))
    responses = (_by_imputation(every) + _by_imputation(means)).mean(axis=0)
    return responses - predict(fits, None, None, "mean", "resid")


def _errors_and_df(fitted: FittedGlm, block: RowBlock) -> Array:
    """For each row, the standard error of its linear predictor, and its degrees of freedom."""
    estimates, shift, df = fitted.estimates, fitted.solution.point.shift, fitted.df
    work = fitted.variances.effective_df.cost * block.count
    if estimates.small_sample and work > _MOST_WORK and block.count > len(shift):
        warn(
            f"Finding the effective degrees of freedom of {block.count:,} predictions would take "
            "too long, so each has the fewest of any coefficient. Predict fewer rows at a time."
        )
        estimates, df = replace(estimates, small_sample=()), np.fmin.reduce(effective_df(fitted))
    found = np.empty((block.count, 2))
    for rows in row_slices(block.count, len(shift)):
        whitened = project(block.take(rows), shift, estimates.basis)
        variances = np.einsum("ij,ij->i", whitened @ estimates.covariance, whitened)
        found[rows, 1] = own = estimates.own_df(whitened, np.where(np.isnan(variances), np.nan, df))
        found[rows, 0] = np.where(np.isnan(own), np.nan, np.sqrt(np.maximum(variances, 0)))
    return found


def _linear_predictions(fitted: FittedGlm, data: Any, offset: Any) -> list[pd.Series]:
    """Each row's linear predictor, its standard error and its degrees of freedom."""
    solution, purpose = fitted.solution, "get_prediction() without data"
    if data is None:
        if offset is not None:
            raise SurveyError("offset is for new rows. Give those as data, or leave it out.")
        linear = values_of_rows_used(solution, "linear", purpose)
        block = solution.source.whole(purpose)
        found = _errors_and_df(fitted, block)[block.complete()]
    else:
        block = _new_rows(fitted.model, data, offset)
        linear, found = _predict_new(solution, block, "linear"), _errors_and_df(fitted, block)
    return [
        linear,
        *(pd.Series(np.where(linear.isna(), np.nan, each), linear.index) for each in found.T),
    ]


def prediction_table(fits: FitSet[FittedGlm], data: Any, alpha: float, offset: Any) -> pd.DataFrame:
    check_alpha(alpha)
    every = fits.each(lambda fitted: _linear_predictions(fitted, data, offset))
    linear, errors, df = (_by_imputation(list(each)) for each in zip(*every, strict=True))
    if fits.is_pooled:
        table = interval_table(*pool_values(linear, errors**2, df.min(axis=0)), alpha)
    else:
        table = interval_table(linear[0], errors[0], df[0], alpha)
    row_model = fits.first.model.row_model
    table = on_response_scale(table, row_model.link)
    return (within_zero_and_one(table) if row_model.models_an_event else table).set_axis(
        every[0][0].index
    )


def prediction_section(table: pd.DataFrame) -> Section:
    """The rows are numbered from 1, as their own labels may repeat."""
    table = table.set_axis(range(1, len(table) + 1))
    columns = {"estimate": ("mean", nm.estimate)} | SE_AND_LIMITS
    note = "The limits are for the mean of such rows, not for one row's response."
    if len(table) > _MOST_SHOWN:
        note += f" These are the first {_MOST_SHOWN} of {len(table):,}; JSON and CSV have all."
    shown = table_of(table.head(_MOST_SHOWN), columns, "row")
    return Section("Predictions", [shown, Note(note)], {"predictions": records(table)})

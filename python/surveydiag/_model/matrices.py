"""A matrix of predictors bound to a design's rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, check_model_matrix, number_column, numbers
from .._base.errors import SurveyError, listing
from .._base.parts import InMemory
from .._base.runtime import check_column_count
from .._data.table import Table, check_order, check_same_order, is_table, per_row
from .._formula.prepare import base_block
from .._formula.spec import INTERCEPT, Spec, matrix_spec
from .._formula.value_warnings import unknown_membership, warn_of
from .._passes.row_block import RowBlock, Source
from .model import Model
from .settings import Settings, warn_if_stale


def _source(whole: Source, columns: dict[str, Array], spec: Spec) -> Source:
    if len(spec.names) == len(columns):
        return whole
    terms = [columns[name][:, None] for name in spec.names]
    return whole.map(lambda block: replace(block, terms=terms, keep=block.complete()))


def read_matrix(X: Any, title: str = "X") -> tuple[list[Array], list[str] | None, Any]:
    """The matrix in parts that are read in place, its column names, and its index."""
    if isinstance(X, pd.Series):
        X = X.to_frame(X.name or "x1")
    if is_table(X):
        table = Table(X)
        check_column_count(len(table.names), f"{title} should have a row per observation.")
        parts = [
            number_column(
                table.column(name, title), f"Column {name!r} of {title}", None, table.name_row
            )
            for name in table.names
        ]
        if parts:
            index = table.index if isinstance(X, pd.DataFrame) else None
            return [part[:, None] for part in parts], [str(name) for name in table.names], index
    matrix = numbers(X, title)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    check_model_matrix(matrix, title)
    return [matrix], None, None


def _default_names(parts: list[Array]) -> list[str]:
    """x1, x2, ..., and Intercept for the first column of ones."""
    matrix = parts[0]
    sample = matrix[:: max(1, len(matrix) // 512)]
    ones = np.flatnonzero(
        ((sample == 1) | np.isnan(sample)).all(axis=0) & (sample == 1).any(axis=0)
    )
    names = [f"x{k + 1}" for k in range(matrix.shape[1] - min(len(ones), 1))]
    if len(ones):
        names.insert(ones[0], INTERCEPT)
    return names


def _usable(block: RowBlock, rows: Array) -> Array:
    return replace(block, keep=rows).complete()


def matrix_model(settings: Settings, X: Any, y: Any, names: Any) -> Model:
    survey = settings.survey
    if survey.in_batches:
        raise SurveyError("glm_fit takes arrays in memory. For data read in batches, use glm.")
    parts, own_names, index = read_matrix(X)
    columns = [column for part in parts for column in part.T]
    if names is not None and (isinstance(names, str) or not np.iterable(names)):
        if len(columns) > 1 or not isinstance(names, str):
            raise SurveyError(
                f"names must be a list with a name for each column of X, not {names!r}."
            )
        names = [names]
    names = (own_names or _default_names(parts)) if names is None else [str(n) for n in names]
    if len(names) != len(columns) or len(set(names)) < len(names):
        raise SurveyError(
            f"names must give each of the {len(columns)} columns of X a name of its own, but it "
            f"is {listing(map(repr, names))}."
        )
    table = survey.table
    rows, layout = survey.rows, survey.layout_for(len(columns[0]))
    if rows.count is None:
        rows = replace(rows, count=len(columns[0]))
    if rows.count != len(columns[0]):
        raise SurveyError(
            f"The lengths differ: X has {len(columns[0]):,} rows, but the design has "
            f"{rows.count:,}. Give X a row for each, and leave rows out with subpop."
        )
    check_order(table, X, "X")
    of_design = survey.snapshot.given if table is None else []
    check_same_order([*of_design, ("X", X), ("y", y), *vars(settings.options).items()])
    base = base_block(rows, layout.cell_count, table, settings.options)
    values, title = per_row(table or (Table(X) if isinstance(X, pd.DataFrame) else None), y, "y")
    response = number_column(values, title, base.count, base.name_row)
    inputs = [(f"Column {name!r}", column) for name, column in zip(names, columns, strict=True)]
    block = replace(
        base,
        terms=parts,
        response=response,
        inputs=[*inputs, (title, response), *base.inputs],
        index=index if table is None else table.index,
    )
    warn_if_stale(survey)
    if table is not None:
        warn_of(unknown_membership(settings.options.subpop, table, partial(_usable, block)))
    spec = matrix_spec(str(getattr(values, "name", None) or "y"), names)
    source = partial(_source, InMemory(block), dict(zip(names, columns, strict=True)))
    return Model(**vars(settings), layout=layout, formula=None, spec=spec, source_for=source)

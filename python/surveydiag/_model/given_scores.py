"""A model fitted elsewhere: its estimates, scores and information, bound to a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array, numbers, refuse_rows
from .._base.errors import SurveyError, listing, suggestion
from .._base.parts import InMemory
from .._data.table import as_series, check_order, check_same_order
from .._design.survey import Survey
from .._formula.prepare import RowOptions, base_block
from .._formula.spec import Spec, matrix_spec
from .._passes.factor import Factorization, factor_matrix
from .._passes.first_reading import LARGEST_MAGNITUDE
from .._passes.row_block import Source
from .._sampling.layout import Layout
from .._solver.parameters import Parameter
from .matrices import read_matrix

_ASYMMETRY = 1e-5  # of a correlation, which leaves room for numerical derivatives


class GivenModel(NamedTuple):
    spec: Spec
    parameters: list[Parameter]
    values: Array
    factor: Factorization
    source: Source
    layout: Layout


def _names(params: Any, tables: list[Any], count: int) -> pd.Index:
    """From the first argument that has any."""
    given = [params.index] if isinstance(params, pd.Series) else []
    given += [each.columns for each in tables if isinstance(each, pd.DataFrame)]
    named = (own for own in given if len(own) == count and not own.equals(pd.RangeIndex(count)))
    names = next(named, pd.Index([f"x{k + 1}" for k in range(count)]))
    if names.has_duplicates or names.nlevels > 2:
        raise SurveyError(
            "Each parameter needs a name of its own, or a pair of (equation, column), but they are "
            f"{listing(map(repr, names))}."
        )
    return names


def _in_order(table: Any, names: pd.Index, title: str, axes: tuple[int, ...]) -> Any:
    """A table that has the parameters' names is matched by them, and any other by position."""
    for axis in axes if isinstance(table, pd.DataFrame) else ():
        own = table.axes[axis]
        if len(own) == len(names) and set(own) == set(names):
            table = table if own.equals(names) else table.reindex(names, axis=axis)
        elif any(a in set(names) and a != b for a, b in zip(own, names, strict=False)):
            raise SurveyError(
                f"{title} is labelled {listing(map(repr, own))}, but the parameters are "
                f"{listing(map(repr, names))}. Give them the same names."
            )
    return table


def _spec(parameters: list[Parameter], intercepts: Any) -> Spec:
    columns = list(dict.fromkeys(each.column for each in parameters))
    is_several = np.iterable(intercepts) and not isinstance(intercepts, str)
    given = list(intercepts) if is_several else [] if intercepts is None else [intercepts]
    if any(isinstance(each, bool | np.bool_) for each in given):
        raise SurveyError(
            "intercepts takes the parameters' names or positions, and not true or false. Give "
            "intercepts='Intercept', for example, or np.flatnonzero(mask)."
        )
    chosen = set()
    for name in given:
        if isinstance(name, tuple) and len(name) == 2:  # a column is an intercept in every equation
            name = name[1]
        elif (
            isinstance(name, int | np.integer)
            and str(name) not in columns
            and 0 <= name < len(parameters)
        ):
            name = parameters[name].column
        if str(name) not in columns:
            raise SurveyError(
                f"intercepts names {name!r}, which is no parameter. {suggestion(name, columns)}"
            )
        chosen.add(columns.index(str(name)))
    return matrix_spec("", columns, chosen)


def _factor(information: Array, names: list[str]) -> Factorization:
    count = len(names)
    if information.shape != (count, count):
        raise SurveyError(
            f"information has the shape {information.shape}, but there are {count} parameters. "
            "Give it a row and a column for each."
        )
    if not np.isfinite(information).all():
        name = names[np.isfinite(information).all(axis=1).argmin()]
        raise SurveyError(
            f"information is missing or infinite for {name!r}. Check that the fit converged."
        )
    diagonal = information.diagonal()
    gaps = np.abs(information - information.T) - _ASYMMETRY * np.sqrt(
        np.abs(np.outer(diagonal, diagonal))
    )
    if (gaps > 0).any():
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise SurveyError(
            f"information is not symmetric: for {names[i]!r} and {names[j]!r} it is both "
            f"{information[i, j]:.6g} and {information[j, i]:.6g}. Give minus the Hessian of the "
            "weighted log-likelihood."
        )
    if (factor := factor_matrix((information + information.T) / 2)).kept.all():
        return factor
    remedy = (
        f"{names[factor.kept.argmin()]!r} has none beyond the parameters before it. Drop a "
        "redundant term, or check that the fit converged."
    )
    if (diagonal < 0).all():
        remedy = "its diagonal is negative, as a Hessian's is. Give minus the Hessian."
    raise SurveyError(f"information is not positive definite: {remedy}")


def _score_rows(scores: Any, count: int, survey: Survey) -> tuple[Source, Layout]:
    parts = read_matrix(scores, "scores")[0]
    rows, width = len(parts[0]), sum(part.shape[1] for part in parts)
    if width != count or survey.rows.count not in (None, rows):
        raise SurveyError(
            f"scores has the shape {(rows, width)}, but there are {survey.rows.count or rows:,} "
            f"rows in the design and {count} parameters. Give a row for each of those rows, with "
            "zeros in those that the model left out, and a column for each parameter."
        )
    check_order(survey.table, scores, "scores")
    check_same_order([*(survey.snapshot.given if survey.table is None else ()), ("scores", scores)])
    layout = survey.layout_for(rows)
    block = base_block(
        replace(survey.rows, count=rows), layout.cell_count, survey.table, RowOptions()
    )
    gaps, largest = np.zeros(rows, dtype=int), np.zeros(rows)
    for part in parts:
        gaps += np.isnan(part).sum(axis=1)
        largest = np.fmax(largest, np.fmax.reduce(np.abs(part, dtype=float), axis=1))
    counts, name_row = block.complete(), block.name_row
    partly_missing = counts & (gaps > 0) & (gaps < width)
    remedy = "Give a row that the model left out zeros, or NaN, throughout."
    refuse_rows(partly_missing, gaps * np.nan, "scores has a missing value", remedy, name_row)
    too_large, remedy = counts & (largest > LARGEST_MAGNITUDE), "Check that the fit converged."
    refuse_rows(too_large, largest, "scores is infinite or too large", remedy, name_row)
    if not (used := counts & (largest > 0)).any():
        raise SurveyError(
            "scores is zero or missing in every row that has a weight. Give each row's score."
        )
    return InMemory(replace(block.with_scores(parts), keep=used)), layout


def read_given_model(
    survey: Survey, params: Any, scores: Any, information: Any, intercepts: Any
) -> GivenModel:
    if survey.in_batches:
        raise SurveyError(
            "from_scores takes arrays, so it needs a design whose data are in memory."
        )
    survey.snapshot.refuse_changed_arrays()
    params = pd.Series(params) if isinstance(params, Mapping) else as_series(params)
    values = numbers(params, "params").astype(float)
    if values.ndim != 1 or not values.size:
        raise SurveyError(
            f"params has the shape {values.shape}. Give one value for each parameter, in the order "
            "of the scores' columns. For several equations, index a Series by (equation, column)."
        )
    names = _names(params, [scores, information], len(values))
    pairs = names if names.nlevels == 2 else [(None, name) for name in names]
    parameters = [Parameter(str(column), equation=equation) for equation, column in pairs]
    texts = [each.name for each in parameters]
    if not np.isfinite(values).all():
        name = texts[np.isfinite(values).argmin()]
        raise SurveyError(
            f"params is missing or infinite for {name!r}. Leave an aliased parameter out of all "
            "three arguments."
        )
    source, layout = _score_rows(_in_order(scores, names, "scores", (1,)), len(values), survey)
    matrix = np.array(
        numbers(_in_order(information, names, "information", (0, 1)), "information"), float, ndmin=2
    )
    return GivenModel(
        _spec(parameters, intercepts), parameters, values, _factor(matrix, texts), source, layout
    )

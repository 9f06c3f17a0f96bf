"""The variables of a mean or a total, bound to a design's rows and sorted into groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, one_per_row, refuse_rows
from .._base.errors import SurveyError, gather_warnings, warn
from .._base.parts import Parts, SumOfEach
from .._data.table import Table, as_series, check_order, is_table
from .._formula.code import column_code
from .._formula.factor import Factor
from .._formula.observed_factors import ObservedFactors, warn_of_odd_levels
from .._formula.parse import Expression, parse_variable
from .._formula.prepare import Prepared, RowOptions
from .._formula.response_scale import ResponseScale, response_scale
from .._formula.value_warnings import warn_of
from .._formula.values import Numbers
from .._passes.first_reading import LARGEST_MAGNITUDE
from .._passes.row_block import RowBlock
from .._variance.group_means import VariableRows
from .domains import Domains, by_arguments, find_domains
from .formulas import TableAndBlock, no_usable_rows, prepare_for_batches, rows_of, settling_dates
from .settings import Selection, caller_scope, warn_if_stale

_ONE_GROUP = Domains([], [], [()])


@dataclass(frozen=True)
class DescribedVariables:
    selection: Selection
    variables: list[Factor]
    scales: list[ResponseScale]  # of each variable
    domains: Domains
    parts: Parts[list[VariableRows]]


def _as_table(values: Any, selection: Selection) -> Table:
    survey = selection.survey
    if survey.in_batches:
        raise SurveyError("For data read in batches, give variables as the names of columns.")
    if not is_table(values):
        values = as_series(values)
        column = (
            values
            if isinstance(values, pd.Series)
            else one_per_row(np.asarray(values), "variables", None)
        )
        values = pd.DataFrame({getattr(values, "name", None) or "y": column})
    check_order(survey.table, values, "variables")
    one_per_row(np.empty(len(values), dtype=bool), "variables", survey.rows.count)
    return Table(values)


def _read_variables(variables: Any, selection: Selection) -> tuple[list[Expression], Table | None]:
    """Their code, and their own table if they are given as values and not by name."""
    texts = [variables] if isinstance(variables, str) else variables
    is_list = isinstance(texts, list | tuple | pd.Index)
    if not (is_list and all(isinstance(text, str) for text in texts)):
        table = _as_table(variables, selection)
        return [Expression(str(name), column_code(name)) for name in table.names], table
    if not selection.survey.names:
        raise SurveyError("variables names columns, but the design has no data. Give their values.")
    scope = caller_scope()
    return [parse_variable(text, selection.survey.names, scope) for text in texts], None


def _grouped(domains: Domains, by: list[Any], rows: TableAndBlock) -> tuple[Table, RowBlock, Array]:
    table, usable = rows[0], rows[1].complete()
    group = domains.codes(table, by, usable) if by else usable.astype(np.int32) - 1
    return table, replace(rows[1], keep=group >= 0), group


def _prepare(
    expressions: list[Expression], own: Table | None, part: tuple[Table, RowBlock, Array]
) -> tuple[list[Prepared], Array]:
    """Each variable apart, so that it keeps the rows in which only another is missing."""
    table, block, group = part
    return [Prepared([each], table if own is None else own, block) for each in expressions], group


def _one(position: int, part: tuple[list[Prepared], Array]) -> Prepared:
    return part[0][position]


def _finish(part: tuple[list[Prepared], Array]) -> tuple[list[Prepared], Array]:
    return [prepared.finish() for prepared in part[0]], part[1]


def _observe(
    options: RowOptions, of_design: Table | None, part: tuple[list[Prepared], Array]
) -> SumOfEach[ObservedFactors]:
    return SumOfEach(prepared.observed(options, of_design) for prepared in part[0])


def _rows_of(variable: Factor, prepared: Prepared, group: Array) -> VariableRows:
    values, block = prepared.values.get(variable.name), prepared.base
    if values is None or prepared.is_empty:
        nowhere = np.full(block.count, -1, dtype=np.int32)
        return VariableRows(
            block, nowhere, nowhere, None if variable.levels else np.zeros(block.count)
        )
    if not isinstance(values, Numbers):
        group = np.where(values.codes >= 0, group, np.int32(-1))
        level = np.array([*variable.position_of(values.labels), 0], dtype=np.int32)[values.codes]
        return VariableRows(
            block,
            group,
            np.where(group >= 0, group * variable.width(False) + level, np.int32(-1)),
            None,
        )
    (numbers,) = values.columns.values()
    if numbers.dtype.kind == "f" and not float(np.abs(numbers).max(initial=0)) <= LARGEST_MAGNITUDE:
        group = np.where(np.isnan(numbers), np.int32(-1), group)
        too_large = (np.abs(numbers, dtype=float) > LARGEST_MAGNITUDE) & (group >= 0)
        remedy = "Correct the value or its units, or make it missing (NaN) to leave the row out."
        refuse_rows(
            too_large,
            numbers,
            f"{variable.name!r} is infinite or too large",
            remedy,
            block.name_row,
        )
    return VariableRows(block, group, group, numbers)


def _all_rows(variables: list[Factor], part: tuple[list[Prepared], Array]) -> list[VariableRows]:
    return [_rows_of(*pair, part[1]) for pair in zip(variables, part[0], strict=True)]


def bind_variables(selection: Selection, variables: Any, by: Any) -> DescribedVariables:
    expressions, own = _read_variables(variables, selection)
    if not expressions or len({each.name for each in expressions}) < len(expressions):
        raise SurveyError("variables must name one or more variables, each of them once.")
    survey, options = selection.survey, selection.options
    if own is not None and survey.data is None:
        rows, layout = replace(survey.rows, count=len(own)), survey.layout_for(len(own))
        survey = replace(survey, data=own, rows=rows, layout=layout)
        selection = replace(selection, survey=survey)
    by = [] if by is None else by_arguments(survey, by)
    domains = find_domains(selection, by, "groups") if by else _ONE_GROUP

    def observe() -> tuple[Parts[tuple[list[Prepared], Array]], list[ObservedFactors]]:
        columns = [name for each in expressions for name in each.variables]
        grouped = rows_of(survey, options).map(partial(_grouped, domains, by), by)
        parts = grouped.map(partial(_prepare, expressions, own), columns)
        for k, each in enumerate(expressions if survey.in_batches else ()):
            prepare_for_batches([each], parts.map(partial(_one, k)), survey.rows.count or 0)
        parts = parts.map(_finish)
        return parts, parts.reduce(partial(_observe, options, survey.table))

    code = [options.subpop, *(each.code for each in expressions)]
    (parts, every), factors = settling_dates(observe, survey, code), []
    with gather_warnings(silent=True) as warnings:  # those of subpop would come for each variable
        for k, (expression, observed) in enumerate(zip(expressions, every, strict=True)):
            if not observed.factors:
                raise no_usable_rows(parts.map(partial(_one, k)))
            factors.append(factor := observed.factor(expression))
            if len(factor.columns) > 1:
                raise SurveyError(f"{factor.name} has several columns. Describe one at a time.")
            warn_of(observed.notes)
            warn_of_odd_levels(factor, expression)
    for message in dict.fromkeys(warnings):
        warn(message)
    warn_if_stale(survey)
    scales = [response_scale(each.code) for each in expressions]
    return DescribedVariables(
        selection, factors, scales, domains, parts.map(partial(_all_rows, factors))
    )

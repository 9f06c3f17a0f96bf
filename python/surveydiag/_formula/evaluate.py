"""Evaluating a formula's factors on a table. Plain columns are read in place."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Labels, objects
from .._base.errors import SurveyError
from .._data.table import Table
from .calls import Evaluation, is_learning
from .code import Code, dotted_name
from .column_uses import Use, columns_used, computed_with, required_columns
from .columns import Operand
from .dates import in_days, kind_of, looks_temporal
from .formulaic_api import is_marked_categorical, named_columns, unwrapped
from .functions import AsFactor
from .operators import as_floats, is_condition
from .parse import Expression
from .value_labels import codes_by_label, level_codes
from .values import Categories, Coding, Numbers, categories, is_categorical, numbers

_ROLE = "the formula"


def is_direct(expression: Expression) -> bool:
    """Whether it is a column as it stands, or C() of one: no arithmetic touches its rows."""
    code = expression.code
    if code.is_column or not code.source.startswith("C("):
        return code.is_column
    tree = code.tree
    if not (isinstance(tree, ast.Call) and dotted_name(tree.func) == "C" and tree.args):
        return False
    uses = [node for node in ast.walk(tree) if getattr(node, "id", None) in code.columns]
    return uses == [tree.args[0]]


def _column(expression: Expression, name: Hashable, table: Table) -> Operand:
    return Operand.of(expression.code, name, table, None, _ROLE)


def missing_marks(expression: Expression, table: Table) -> list[Array]:
    """For each column that a computed factor needs, an array with NaN where it is missing."""
    columns = [table.column(name, _ROLE) for name in required_columns(expression.code)]
    return [
        column.to_numpy() if column.dtype == np.float64 else np.where(column.isna(), np.nan, 0)
        for column in columns
    ]


def _as_numbers(name: str, values: pd.Series, table: Table) -> Numbers:
    kind = kind_of(values) or ("condition" if is_condition(values) else "number")
    column = numbers(in_days(values) if kind_of(values) else values, name, table.name_row)
    return Numbers({name: column}, kind=kind)


def _coding(expression: Expression, table: Table, column: Operand) -> Coding:
    """The later arguments of C(x, ...). Its levels may be given as codes or as labels."""
    call: Any = expression.code.tree
    if len(call.args) + len(call.keywords) == 1:
        return Coding()
    call.args[0] = ast.Constant(None)
    code = Code(ast.unparse(call), {}, expression.code.outside)
    coding = Evaluation(code, table, None, expression.name).run().coding
    if coding.levels is None or not column.labels:
        return coding
    codes = level_codes(column.whole, column.labels)
    own = {code: level for level, code in codes.items()} if codes else codes_by_label(column.labels)
    return replace(coding, levels=[own.get(level, level) for level in coding.levels])


def evaluate_direct(expression: Expression, table: Table) -> Numbers | Categories:
    name, variable = expression.name, expression.variables[0]
    values, state = table.column(variable, _ROLE), expression.code.state
    plain = not (state or expression.as_factor or str(variable) in table.time_scales)
    if expression.code.is_column and plain and values.dtype.kind in "biuf":
        return _as_numbers(name, values, table)
    column = _column(expression, variable, table)
    values = column.whole
    if not expression.code.is_column:
        found = categories(values, name, _coding(expression, table, column))
        return replace(found, value_labels=dict(column.labels))
    if expression.as_factor and values.dtype.kind != "b":
        return categories(column.levels, name, Coding())
    if not is_categorical(column.codes if expression.as_number and column.labels else values):
        return _as_numbers(name, quantity([expression], variable, table), table)
    found = categories(column.whole, name, Coding())
    if values.dtype != "category":
        distinct: Any = found.raw.values
        if looks_temporal(distinct) and column.clear_times is not None:
            return _as_numbers(name, column.clear_times, table)
        if any(character.isdigit() for each in distinct for character in str(each)):
            column.refuse_stray_text()
    codes = level_codes(column.whole, column.labels)
    return replace(found, codes=codes, value_labels=dict(column.labels) if codes else {})


def _spread(values: Array, rows: Array | None, fill: float) -> Array:
    if rows is None:
        return values
    full = np.full(len(rows), fill, dtype=np.result_type(values.dtype, type(fill)))
    full[rows] = values
    return full


def _as_series(result: Any, name: str, count: int) -> pd.Series:
    result = unwrapped(result)
    if np.ndim(result) != 1 or len(result) != count:
        raise SurveyError(
            f"{name} in the formula does not give one value for each row. Make the variables "
            "that it uses columns of the data."
        )
    return pd.Series(result, copy=False)


def _computed(evaluation: Evaluation, name: str) -> Numbers | Categories:
    result = evaluation.per_row(evaluation.tree, strict=False)
    rows, count, coding = evaluation.rows, evaluation.count, Coding()
    if isinstance(result, AsFactor):
        result, coding = result.values, result.coding
    elif isinstance(result, dict) or np.ndim(unwrapped(result)) == 2:
        parts, redundant = named_columns(name, result)
        floats = {k: _as_series(part, name, count).to_numpy(float) for k, part in parts.items()}
        return Numbers({k: _spread(part, rows, np.nan) for k, part in floats.items()}, redundant)
    elif not is_marked_categorical(result):
        result = _as_series(result, name, count)
        column = Operand(result, name, state=evaluation.code.state)
        result = result if result.dtype == "category" or column.times is None else column.times
        if not is_categorical(result):
            own = _as_numbers(name, result, evaluation.table)
            return replace(own, columns={name: _spread(own.columns[name], rows, np.nan)})
    found = categories(_as_series(result, name, count), name, coding)
    if rows is None:
        return found
    coded = found.encode(None)
    return replace(found, raw=Labels(_spread(coded.codes, rows, -1), objects(coded.labels)))


def _evaluation(expression: Expression, table: Table, rows: Array | None) -> Evaluation:
    evaluation = Evaluation(expression.code, table, rows, expression.name)
    for column in evaluation.columns.values():
        # An infinite value would spread to every row through a mean.
        if column.whole.dtype.kind == "f" and (bad := np.isinf(column.values.to_numpy())).any():
            row = np.arange(len(table))[slice(None) if rows is None else rows][bad][0]
            raise SurveyError(
                f"Column {column.name!r} is infinite in {table.name_row(int(row))}. Correct the "
                "value, or make it missing (NaN)."
            )
    return evaluation


def evaluate_computed(
    expression: Expression, table: Table, rows: Array | None
) -> Numbers | Categories:
    """Compute a factor on the marked rows alone, so that center() and the like see only those."""
    evaluation = _evaluation(expression, table, rows)
    return evaluation.run(lambda: _computed(evaluation, expression.name))


def learning_calls(node: ast.AST, code: Code) -> list[ast.Call]:
    """The calls of center(), poly() and the like, in an order that every parse repeats."""
    calls = [each for each in ast.walk(node) if isinstance(each, ast.Call)]
    return [call for call in calls if is_learning(call, code) and call.args]


def learning_argument(expression: Expression, table: Table, rows: Array | None, call: int) -> Array:
    """The numbers that one of those calls is given, with NaN outside the marked rows."""
    evaluation = _evaluation(expression, table, rows)
    argument = learning_calls(evaluation.tree, expression.code)[call].args[0]
    values = evaluation.run(lambda: np.asarray(as_floats(evaluation.per_row(argument)), float))
    return _spread(values, rows, np.nan) if values.shape == (evaluation.count,) else values


def quantity(expressions: Iterable[Expression], name: Hashable, table: Table) -> pd.Series:
    """A variable as the model takes it: labels as their codes, and dates as dates."""
    own = [each for each in expressions if name in each.variables]
    computing = [each for each in own if name in computed_with(each.code)]
    ranking = [e for e in own if e.code.is_column or name in columns_used(e.code, Use.ORDER)]
    column = _column([*computing, *ranking, *own][0], name, table)
    if computing or own[0].as_number:
        return column.quantity
    in_factor = any(is_direct(each) and not each.code.is_column for each in own)
    times = None if in_factor or not ranking else column.clear_times
    return column.codes if times is None else times

"""The subpopulation: a mask, or a condition on the columns."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array, by_position, number_column, refuse_rows
from .._base.errors import SurveyError
from .._data.table import Table, per_row
from .calls import Evaluation
from .code import Code, column_code, last_name, resolve_code
from .dates import kind_of
from .operators import is_condition
from .r_stata_hints import advising


def parse_subpop(subpop: Any, names: Sequence[Hashable], scope: Mapping[str, Any]) -> Any:
    """An expression as Code; a mask as it is."""
    if not isinstance(subpop, str):
        return subpop
    if not names:
        raise SurveyError("subpop is an expression, but the design has no data. Give a mask.")
    if subpop in names:
        return column_code(subpop)
    with advising(subpop, names, "subpop"):
        return resolve_code(" ".join(subpop.splitlines()), names, "subpop", scope, query=True)


class _Query(Evaluation):
    """As in DataFrame.query, a test of a missing value is false, except for !=."""

    def visit(self, node: ast.AST) -> Any:
        value = super().visit(node)
        if isinstance(node, ast.Compare | ast.Call) and is_condition(value) and np.ndim(value) == 1:
            tests = [*getattr(node, "ops", ()), last_name(getattr(node, "func", None))]
            differs = isinstance(tests[0], ast.NotEq) or tests[0] in ("ne", "not_equal")
            return value if value.dtype == bool else value.fillna(differs).astype(bool)
        return value


def membership_of(subpop: Any, table: Table | None, count: int, as_in_r: bool = False) -> Array:
    """True or 1 for a row that belongs, and NaN for one whose condition is unknown."""
    if isinstance(subpop, Code) and table is not None:
        evaluation = Evaluation if as_in_r else _Query
        values, title = evaluation(subpop, table, None, None).run(), "subpop"
        if kind_of(values) or np.ndim(values) == 0:
            raise SurveyError("subpop must be true or false in each row, as 'age >= 20' is.")
    else:
        values, title = per_row(table, subpop, "subpop")
    name_row = by_position if table is None else table.name_row
    mask = number_column(values, title, count, name_row)
    if mask.dtype != bool and not is_condition(values):
        neither = (mask != 0) & (mask != 1) & ~np.isnan(mask)
        remedy = "Give a condition or a mask, not row numbers."
        refuse_rows(neither, mask, f"{title} must be true or false in each row", remedy, name_row)
    return mask


def subpop_mask(subpop: Any, table: Table | None, count: int) -> Array | None:
    """A row whose condition is unknown is not known to belong."""
    return None if subpop is None else membership_of(subpop, table, count) == 1

"""Running the code of a formula or a subpopulation, one operation at a time."""

from __future__ import annotations

import ast
import builtins
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._data.table import Table, as_series, check_order
from .code import Code
from .column_uses import Use, column_uses
from .columns import Operand, widened
from .comparisons import compare, membership
from .dates import is_date_text, kind_of
from .formulaic_api import is_annotated
from .functions import FALLBACKS, FUNCTIONS
from .operators import arithmetic, choice, gaps_in, is_text, negation, truth, with_gaps
from .values import CodeError, shortened

ACCESSORS = ("str", "dt", "cat")
_ARITHMETIC = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Mod: operator.mod},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Pow: operator.pow},
}
_OTHERS = {
    **{ast.MatMult: operator.matmul, ast.BitAnd: operator.and_},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift},
}
_TESTS = {
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt},
    **{ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
}


class Interpreter(ast.NodeVisitor):
    """Evaluates code on the marked rows of a table. Values that vary by row are Series.

    `name` is the term, or None for the subpopulation. Calls are left to a subclass.
    """

    def __init__(self, code: Code, table: Table, rows: Array | None, name: str | None) -> None:
        self.code, self.table, self.rows, self.name = code, table, rows, name
        self.count = len(table) if rows is None else int(np.count_nonzero(rows))
        self.where = "subpop" if name is None else shortened(name)
        role = "subpop" if name is None else "the formula"
        self.columns = {k: Operand.of(code, n, table, rows, role) for k, n in code.columns.items()}
        self.tree = code.tree
        self.uses = column_uses(self.tree, code)
        # The nodes that mention a column; a walk reaches every node before its children.
        self.varying: set[ast.AST] = set(self.uses)
        for node in reversed(list(ast.walk(self.tree))):
            is_index = name is None and getattr(node, "id", "") == "index"
            if is_index or not self.varying.isdisjoint(ast.iter_child_nodes(node)):
                self.varying.add(node)

    def run(self, action: Callable[[], Any] | None = None) -> Any:
        """The value of the code, or of an action on its parts. Any failure is a SurveyError."""
        try:
            with np.errstate(all="ignore"):
                return action() if action else self.per_row(self.tree, strict=False)
        except SurveyError:
            raise
        except Exception as error:
            reason = shortened(self.code.spelled(str(error)).rstrip("."))
            if isinstance(error, CodeError):
                reason, remedy = str(error).rstrip("."), ""
            elif self.name is None:
                remedy = " Write a condition such as \"age >= 20 and sex == 'Female'\"."
            else:
                remedy = " Check the types of its columns, or compute it as a column of the data."
            what = f"compute {self.where} in the formula" if self.name else "evaluate subpop"
            raise SurveyError(f"Cannot {what}: {reason}.{remedy}") from error

    def key(self, node: ast.AST, kind: str = "call") -> tuple[str, str]:
        """Under which the state keeps what a call has learnt. The same call shares it."""
        return kind, ast.unparse(node)

    def tidy(self, value: Any) -> Any:
        """A result with a value in each row as a Series of a wide type."""
        if is_annotated(value):
            return value
        is_array = isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray)
        if is_array and value.shape == (self.count,):
            value = pd.Series(value, copy=False)
        return widened(value) if isinstance(value, pd.Series) else value

    def per_row(self, node: ast.AST, strict: bool = True) -> Any:
        """A node's value. A caller's array stands for all the rows of the table, by position."""
        value = self.visit(node)
        if node in self.varying:
            return value
        value = as_series(value)
        if isinstance(value, np.ndarray | pd.Series | pd.DataFrame) and value.ndim:
            title = self.code.spelled(ast.unparse(node))
            if len(value) == len(self.table):
                check_order(self.table, value, title)
                value = value if self.rows is None else value[self.rows]
                if not isinstance(value, np.ndarray):
                    value = value.reset_index(drop=True)
                return self.tidy(value)
            if strict or len(value) == self.count:
                raise CodeError(
                    f"{title} has {len(value):,} values, but the data have {len(self.table):,} "
                    "rows. Make it a column of the data."
                )
        return value

    def side(self, node: ast.AST) -> Any:
        """One side of a comparison: an Operand if it varies by row."""
        if node in self.uses:
            return self.columns[node.id]  # type: ignore[attr-defined]
        value = self.per_row(node)
        if isinstance(value, pd.Series):
            name = self.code.spelled(ast.unparse(node))
            return Operand(value, name, state=self.code.state, is_batch=bool(self.table.origin))
        return value

    def as_dates(self, node: ast.AST) -> pd.Series | None:
        """A column's dates, even if it holds them as a count, such as Stata's months since 1960."""
        return self.columns[node.id].times if node in self.uses else None  # type: ignore[attr-defined]

    def listed(self, left: Any, node: ast.AST) -> Any:
        """`left in node`. A formula leaves a missing value out; in subpop it is not listed."""
        listed = self.side(node) if node in self.uses else self.visit(node)
        return membership(left, listed, self.where, keep_gaps=self.name is not None)

    def generic_visit(self, node: ast.AST) -> Any:
        """Constants, lambdas and comprehensions mean what they do in Python."""
        names = {**FALLBACKS, **FUNCTIONS, **self.code.outside}
        if node in self.varying:
            names |= {identifier: column.values for identifier, column in self.columns.items()}
        expression = ast.fix_missing_locations(ast.Expression(node))  # type: ignore[arg-type]
        return eval(compile(expression, "<formula>", "eval"), names)

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Name(self, node: ast.Name) -> Any:
        if node in self.uses:
            column = self.columns[node.id]
            alone = node is self.tree and self.name is None  # as a condition, it is its codes
            if self.uses[node] is not Use.NUMBER and not alone:
                return column.values
            if is_text(values := column.quantity):
                column.refuse_stray_text()
            return values
        if node.id == "index" and self.name is None:
            return pd.Series(self.table.index)
        for names in (self.code.outside, FUNCTIONS, FALLBACKS):
            if node.id in names:
                return names[node.id]
        return getattr(builtins, node.id)

    def visit_List(self, node: ast.List | ast.Tuple) -> Any:
        if any(isinstance(item, ast.Starred) for item in node.elts):
            return self.generic_visit(node)
        items = [self.visit(item) for item in node.elts]
        return items if isinstance(node, ast.List) else tuple(items)

    visit_Tuple = visit_List

    def visit_Slice(self, node: ast.Slice) -> slice:
        return slice(*(each and self.visit(each) for each in (node.lower, node.upper, node.step)))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        value = self.visit(node.value)[self.visit(node.slice)]
        return self.tidy(value) if node in self.varying else value

    def member(self, node: ast.Attribute) -> tuple[Any, Any]:
        """The value that an attribute belongs to, beyond any .str or .dt, and the attribute."""
        if isinstance(node.value, ast.Attribute) and node.value.attr in ACCESSORS:
            owner = node.value.value
            base = self.as_dates(owner) if node.value.attr == "dt" else None
            base = self.visit(owner) if base is None else base
            if isinstance(base, pd.Series) and base.dtype.kind in "fO" and base.isna().all():
                # An empty batch has no type of its own.
                base = base.astype("datetime64[s]" if node.value.attr == "dt" else "string")
            return base, getattr(getattr(base, node.value.attr), node.attr)
        base = self.visit(node.value)
        return base, getattr(base, node.attr)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        base, value = self.member(node)
        if node not in self.varying:
            return value
        value = self.tidy(value)
        return with_gaps(value, gaps_in(base)) if isinstance(value, pd.Series) else value

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        value_of = self.per_row if node in self.varying else self.visit
        if type(node.op) in _OTHERS:
            return self.tidy(_OTHERS[type(node.op)](self.visit(node.left), self.visit(node.right)))
        sides = [value_of(node.left), value_of(node.right)]
        for k, side in enumerate((node.left, node.right)):
            meets_date = kind_of(sides[1 - k]) == "date" or is_date_text(sides[1 - k])
            if meets_date and (dates := self.as_dates(side)) is not None:
                sides[k] = dates
        return arithmetic(_ARITHMETIC[type(node.op)], *sides)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not | ast.Invert):
            return negation(value)
        return arithmetic(operator.mul, -1 if isinstance(node.op, ast.USub) else 1, value)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        value_of = self.per_row if node in self.varying else self.visit
        join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
        return reduce(join, (truth(value_of(part)) for part in node.values))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        if node not in self.varying:
            return self.generic_visit(node)
        return choice(*map(self.per_row, (node.test, node.body, node.orelse)))

    def _compared(self, test: ast.cmpop, left: ast.expr, right: ast.expr) -> Any:
        if isinstance(test, ast.Is | ast.IsNot):
            raise CodeError("`is` does not look at each row. Compare with ==, or write x.isna().")
        if isinstance(test, ast.In | ast.NotIn):
            found = self.listed(self.side(left), right)
            return found if isinstance(test, ast.In) else negation(found)
        sides = self.side(left), self.side(right)
        # As in DataFrame.query, == with a list means `in`.
        if isinstance(test, ast.Eq | ast.NotEq):
            for column, listed in (sides, sides[::-1]):
                if isinstance(listed, list | tuple | set):
                    found = membership(column, listed, self.where, keep_gaps=self.name is not None)
                    return found if isinstance(test, ast.Eq) else negation(found)
        return compare(_TESTS[type(test)], *sides, self.where)

    def visit_Compare(self, node: ast.Compare) -> Any:
        if node not in self.varying and len(node.ops) == 1:
            return self.generic_visit(node)
        pairs = zip(node.ops, [node.left, *node.comparators], node.comparators, strict=False)
        return reduce(operator.and_, (self._compared(*pair) for pair in pairs))

"""How code uses each column, as far as its text shows."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterator
from enum import Enum, auto
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .code import Code, dotted_name, last_name, mentions

TESTS_OF_MISSING = ("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "isnat")
# The value in a row is that of a neighbouring row, or builds on those above it.
BY_POSITION = (
    *("lag", "shift", "diff", "pct_change", "ffill", "bfill", "interpolate"),
    *("cumsum", "cumprod", "cummax", "cummin", "cumcount"),
)
NAMES_OF_MISSING = ("nan", "NA", "NaT")

_FILLS = ("fillna", "combine_first", "nan_to_num", "fmax", "fmin")
_CHOICES = ("where", "mask", "select")
_RECODES = ("map", "replace", "fillna", "where", "mask")
_ANY_TYPE = (
    *("C", "hashed", "as_date", "str", "cat", "dt", "apply", "groupby", "values", "to_numpy"),
    *("Categorical", "Series", "get_dummies", "factorize", "copy", "dropna", "rename", "pipe"),
    *("unique", "mode", "value_counts", "duplicated", "lag", "shift", "ffill", "bfill"),
    *TESTS_OF_MISSING,
)
_ORDERS = ("lt", "le", "gt", "ge", "between")


class Use(Enum):
    LEVEL = auto()  # as it is stored: a labelled variable as its labels, a date as its text
    NUMBER = auto()  # a labelled variable as its codes, a date as a date
    EQUALITY = auto()  # compared, with codes or labels as the other side requires
    ORDER = auto()


def _constant(node: ast.AST, code: Code) -> Any:
    """The value of a literal or of a caller's variable; None for anything else."""
    try:
        return code.outside[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node)  # type: ignore[arg-type]
    except (KeyError, ValueError, TypeError):
        return None


def _method_use(name: str, call: ast.AST | None, code: Code) -> Use:
    arguments = call.args if isinstance(call, ast.Call) else []
    if name == "astype":
        kind = str(_constant(arguments[0], code) or last_name(arguments[0])) if arguments else ""
        return Use.NUMBER if "int" in kind.lower() or "float" in kind.lower() else Use.LEVEL
    if name in _RECODES and arguments:
        # What it looks up, or fills in, shows whether it speaks of codes or of labels.
        given = arguments[-1 if name in _CHOICES else 0]
        parts = given.keys if isinstance(given, ast.Dict) else [given]
        found = [_constant(part, code) for part in parts if part is not None]
        found = [
            list(v.keys() if isinstance(v, pd.Series) else v) if _many(v) else [v] for v in found
        ]
        numeric = any(isinstance(v, int | float | np.number) for each in found for v in each[:1])
        return Use.NUMBER if numeric else Use.LEVEL
    return _function_use(name)


def _many(value: Any) -> bool:
    return isinstance(value, list | tuple | dict | pd.Series)


def _function_use(name: str) -> Use:
    if name in ("isin", "eq", "ne"):
        return Use.EQUALITY
    return Use.ORDER if name in _ORDERS else Use.LEVEL if name in _ANY_TYPE else Use.NUMBER


def _has_text(nodes: list[ast.expr]) -> bool:
    return any(isinstance(getattr(node, "value", None), str) for node in nodes)


def _use(parent: ast.AST, above: ast.AST | None, code: Code) -> Use:
    if isinstance(parent, ast.Compare):
        ordered = any(isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in parent.ops)
        return Use.ORDER if ordered else Use.EQUALITY
    if isinstance(parent, ast.Attribute):
        return _method_use(parent.attr, above, code)
    if isinstance(parent, ast.Call):
        name = last_name(parent.func)
        owner = code.outside.get((dotted_name(parent.func) or "").partition(".")[0], np)
        own_way = name == "to_datetime" and parent.keywords
        if own_way or not isinstance(owner, ModuleType | np.ufunc):  # the caller's own function
            return Use.LEVEL
        return Use.LEVEL if name in _CHOICES and _has_text(parent.args) else _function_use(name)
    if isinstance(parent, ast.BinOp) and isinstance(parent.op, ast.Add):
        return Use.LEVEL if _has_text([parent.left, parent.right]) else Use.NUMBER
    return Use.NUMBER if isinstance(parent, ast.BinOp | ast.UnaryOp | ast.BoolOp) else Use.LEVEL


def column_uses(tree: ast.expr, code: Code) -> dict[ast.Name, Use]:
    """The use of each mention of a column. A column on its own is a level."""
    uses = {}
    waiting: list[tuple[Any, ...]] = [(tree, None, None)]  # a node, and the two around it
    while waiting:
        node, parent, above = waiting.pop()
        if isinstance(node, ast.Name) and node.id in code.columns:
            uses[node] = _use(parent, above, code)
        passes_on = isinstance(node, ast.List | ast.Tuple | ast.keyword)
        around = (parent, above) if passes_on else (node, parent)
        waiting += [(child, *around) for child in ast.iter_child_nodes(node)]
    return uses


def columns_used(code: Code, *ways: Use) -> list[Hashable]:
    if code.is_column:
        return []
    uses = column_uses(code.tree, code)
    found = {node.id for node, use in uses.items() if use in ways}
    return [name for identifier, name in code.columns.items() if identifier in found]


def computed_with(code: Code) -> list[Hashable]:
    """The columns that the code uses as numbers."""
    return columns_used(code, Use.NUMBER)


def handles_missing(call: ast.Call) -> bool:
    """Whether the call has its own answer for a missing value."""
    name, arguments = last_name(call.func), [*call.args, *call.keywords]
    if name in (*TESTS_OF_MISSING, *_FILLS, *_CHOICES, *BY_POSITION) or name.startswith("nan"):
        return True
    if any(keyword.arg in ("fill_value", "na") for keyword in call.keywords):
        return True
    if name in ("replace", "map", "isin") and call.args:
        looked_up = getattr(call.args[0], "keys", call.args[:1])
        if any(each is not None and mentions(each, NAMES_OF_MISSING) for each in looked_up):
            return True
    return any(isinstance(a, ast.Lambda) and mentions(a, TESTS_OF_MISSING) for a in arguments)


def _needed_parts(node: ast.AST) -> list[ast.AST]:
    """The parts of a node that leave it missing wherever one of them is."""
    if isinstance(node, ast.IfExp):
        return [node.test]
    if isinstance(node, ast.Call) and handles_missing(node):
        return list(node.args[:1]) if last_name(node.func) in _CHOICES else []
    return list(ast.iter_child_nodes(node))


def _identifiers(node: ast.AST) -> Iterator[str]:
    return (part.id for part in ast.walk(node) if isinstance(part, ast.Name))


def required_columns(code: Code) -> list[Hashable]:
    """The columns without which a row is left out: all but those whose gaps the code deals with."""
    tree, needed = code.tree, set()
    waiting: list[ast.AST] = [tree]
    while waiting:
        needed.add(getattr(node := waiting.pop(), "id", None))
        waiting += _needed_parts(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and last_name(node.func) in TESTS_OF_MISSING:
            needed -= set(_identifiers(node))
    return [name for identifier, name in code.columns.items() if identifier in needed]


def negated_columns(code: Code) -> list[Hashable]:
    """The columns under !=, `not` or a sum of tests, where a missing value may pass."""
    found: set[str] = set()
    for node in ast.walk(code.tree):
        operators = getattr(node, "ops", [getattr(node, "op", None)])
        negates = any(isinstance(op, ast.NotEq | ast.Not | ast.Invert) for op in operators)
        tests = any(isinstance(child, ast.Compare) for child in ast.iter_child_nodes(node))
        negates |= tests and not isinstance(node, ast.BoolOp)
        if negates or last_name(getattr(node, "func", None)) in ("ne", "logical_not"):
            found.update(_identifiers(node))
    return [name for identifier, name in code.columns.items() if identifier in found]

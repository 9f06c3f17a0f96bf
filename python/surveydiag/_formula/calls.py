"""Calls in a formula or a subpopulation, made to keep missing values and to hold for new rows."""

from __future__ import annotations

import ast
import operator
import warnings
from collections.abc import Callable, Sized
from contextlib import nullcontext
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import warn
from .._base.runtime import check_column_count
from .code import Code, dotted_name, last_name
from .column_uses import BY_POSITION, handles_missing
from .comparisons import compare
from .formulaic_api import is_stateful
from .functions import LEARNING, ON_NUMBERS
from .interpreter import Interpreter
from .operators import (
    arithmetic,
    as_floats,
    as_numbers,
    choice,
    gaps_in,
    is_condition,
    negation,
    truth,
    with_gaps,
)
from .stateful import call_stateful
from .values import CodeError

_COMPARISONS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}
_ARITHMETIC = {
    name: getattr(operator, name.replace("div", "truediv") if name == "div" else name)
    for name in ("add", "sub", "mul", "div", "truediv", "floordiv", "mod", "pow")
}
_LOGIC: dict[Any, Callable[..., Any]] = {
    np.logical_and: lambda a, b: truth(a) & truth(b),
    np.logical_or: lambda a, b: truth(a) | truth(b),
    np.logical_not: negation,
    np.invert: negation,
    np.where: choice,
}
# Every argument of these has a value in each row. Of other calls, only the first is known to.
_ROW_ARGUMENTS = ("where", "mask", "fillna", "clip", "combine_first", "pow", *_ARITHMETIC)
_KEEP_CONDITIONS = ("map", "replace", "all", "any", "astype", "fillna", "where", "mask", "shift")
_RANKS = ("rank", "qcut", "transform", "argsort", "rankdata", "zscore", "duplicated", "factorize")
_MOST_REMEMBERED = 1000


def is_learning(node: ast.AST, code: Code) -> bool:
    name = dotted_name(node.func) if isinstance(node, ast.Call) else None
    return name in LEARNING and name not in code.outside


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    pairs = reversed(list(zip(conditions, choices, strict=True)))
    return reduce(lambda otherwise, pair: choice(pair[0], pair[1], otherwise), pairs, default)


def _for_numpy(value: Any) -> Any:
    return list(map(_for_numpy, value)) if isinstance(value, list) else as_numbers(value)


def _for_others(value: Any) -> Any:
    """Few functions can take an unknown condition, and most can take NaN."""
    return as_numbers(value) if is_condition(value) and gaps_in(value) is not None else value


class Evaluation(Interpreter):
    """The interpreter with its calls."""

    def arguments(self, node: ast.Call, per_row: int = 0) -> tuple[list[Any], dict[str, Any]]:
        """Their values. The first `per_row` have a value in each row, if they are arrays."""
        given: list[Any] = []
        for k, each in enumerate(node.args):
            if isinstance(each, ast.Starred):
                given += self.visit(each.value)
            else:
                given.append(self.per_row(each) if k < per_row else self.visit(each))
        named: dict[str, Any] = {}
        for word in node.keywords:
            named |= {word.arg: self.visit(word.value)} if word.arg else self.visit(word.value)
        return given, named

    def visit_Call(self, node: ast.Call) -> Any:
        name, state = last_name(node.func), self.code.state
        if is_learning(node, self.code):
            given, named = self.arguments(node, per_row=1)
            self.varying.add(node)
            return self.tidy(
                call_stateful(name, given, named, state.setdefault(self.key(node), {}))
            )
        if node not in self.varying:
            given, named = self.arguments(node, per_row=int(name == "C"))
            return self.visit(node.func)(*given, **named)
        if name in BY_POSITION and self.rows is not None:
            return self._on_all_rows(node)
        # A summary such as x.mean() is that of the rows fitted, also when new rows are predicted.
        summary = self.key(node, "summary")
        if summary in state:
            return state[summary]
        result = self.tidy(self._call(node))
        if self.name is not None and self._is_summary(result):
            state[summary] = result
        return result

    def _is_summary(self, result: Any) -> bool:
        if isinstance(result, np.ndarray | pd.Series) and result.ndim:
            return len(result) != self.count and result.size <= _MOST_REMEMBERED
        return pd.api.types.is_scalar(result)

    def _on_all_rows(self, node: ast.Call) -> Any:
        """The row above is the one in the data, whether the model uses it or not."""
        rows, count, columns = self.rows, self.count, self.columns
        self.rows, self.count = None, len(self.table)
        self.columns = {key: column.on_all_rows() for key, column in columns.items()}
        result = self.visit(node)
        self.rows, self.count, self.columns = rows, count, columns
        return result[rows].reset_index(drop=True)

    def _call(self, node: ast.Call) -> Any:
        function, name = node.func, last_name(node.func)
        is_method = isinstance(function, ast.Attribute) and function.value in self.varying
        if name == "isin" and len(node.args) == 2 - is_method and not node.keywords:
            tested = function.value if is_method else node.args[0]  # type: ignore[attr-defined]
            return self.listed(self.side(tested), node.args[-1])
        if is_method and (name in _COMPARISONS or name == "between"):
            return self._comparison(node, self.side(function.value))  # type: ignore[attr-defined]
        base, target = self.member(function) if is_method else (None, self.visit(function))  # type: ignore[arg-type]
        everywhere = name in _ROW_ARGUMENTS or isinstance(target, np.ufunc)
        given, named = self.arguments(node, len(node.args) if everywhere else int(not is_method))
        inputs = [v for v in (base, *given) if isinstance(v, pd.Series) and len(v) == self.count]
        if name in ("round", "around"):
            self._check_rounding(node, [*[base] * is_method, *given, *named.values()])
        if is_stateful(target):
            named["_state"] = self.code.state.setdefault(self.key(node), {})
        if is_method and isinstance(base, pd.Series) and getattr(target, "__self__", 0) is base:
            result = self._method(base, name, given, named)
        else:
            result = self._function(target, name, given, named)
        result = self.tidy(result)
        if not isinstance(result, pd.Series) or len(result) != self.count:
            return result
        if name in _RANKS or (
            name == "cut" and np.ndim([*given[1:], named.get("bins", 0)][0]) == 0
        ):
            self._warn_if_rows_changed(node, result)
        own_logic = handles_missing(node) or name.startswith("logical_")
        return result if own_logic else with_gaps(result, gaps_in(*inputs))

    def _comparison(self, node: ast.Call, column: Any) -> Any:
        name = last_name(node.func)
        order = ["left", "right", "inclusive"] if name == "between" else ["other"]
        given = dict(zip(order, node.args, strict=False)) | {k.arg: k.value for k in node.keywords}
        if name != "between":
            return compare(_COMPARISONS[name], column, self.side(given["other"]), self.where)
        ends = self.visit(given["inclusive"]) if "inclusive" in given else "both"
        low = operator.ge if ends in ("both", "left") else operator.gt
        high = operator.le if ends in ("both", "right") else operator.lt
        return compare(low, column, self.side(given["left"]), self.where) & compare(
            high, column, self.side(given["right"]), self.where
        )

    def _method(self, base: pd.Series, name: str, given: list[Any], named: dict[str, Any]) -> Any:
        if name in _ARITHMETIC and len(given) == 1 and not named:
            return arithmetic(_ARITHMETIC[name], base, given[0])
        if name in ("where", "mask") and given and isinstance(given[0], pd.Series):
            condition = truth(given[0])
            other = [*given[1:], named.get("other", np.nan)][0]
            if base.dtype != "category" or isinstance(other, pd.Series):
                return choice(condition, *((base, other) if name == "where" else (other, base)))
            chosen = getattr(base, name)(condition.to_numpy(bool, na_value=False), other)
            return with_gaps(chosen, gaps_in(condition))
        if name == "astype" and given and base.dtype.kind in "biuf":
            kind = pd.api.types.pandas_dtype(given[0]).kind
            if kind in "iu":  # a narrow type would wrap around, and none holds a missing value
                whole = np.trunc(as_numbers(base)) if base.dtype.kind == "f" else as_numbers(base)
                return (
                    whole.astype(np.int64)
                    if (whole.abs() < 2**62).all() and not whole.hasnans
                    else whole
                )
            if kind in "bf":
                return as_floats(base) if kind == "f" else as_floats(base) != 0
        fill = [*given, named.get("value")][0] if name == "fillna" else False
        keeps = name in _KEEP_CONDITIONS and is_condition(fill)
        if base.dtype.kind in "iuf" or (is_condition(base) and not keeps):
            base = as_numbers(base)
            given = [as_numbers(v) if name == "fillna" else v for v in given]
        if base.dtype == "category" and name in ("fillna", "replace", "map"):
            if name != "fillna":  # pandas cannot merge or add categories with these
                return _recoded(base, lambda values: getattr(values, name)(*given, **named))
            if isinstance(fill, str) and fill not in base.cat.categories:
                base = base.cat.add_categories(fill)
        return getattr(base, name)(*given, **named)

    def _function(self, target: Any, name: str, given: list[Any], named: dict[str, Any]) -> Any:
        if isinstance(target, np.ufunc) and (len(given) > target.nin or "where" in named):
            remedy = "Write log(x, 2) for a base." if name == "log" else "Nest the calls."
            raise CodeError(f"{name}() takes {target.nin} of the values that it is given. {remedy}")
        if name in ("max", "min") and len(given) > 1 and pd.Series in map(type, given):
            raise CodeError(f"{name}() is of all rows. For each row, write np.{name}imum(a, b).")
        if target in (pd.cut, pd.qcut):
            bins = [*given[1:], named.get("bins", named.get("q", 0))][0]
            check_column_count(len(bins) if isinstance(bins, Sized) else bins, "Cut fewer bins.")
        if target in (int, float, bool, str):
            raise CodeError(f"{name}() takes one value, not a column. Write x.astype({name}).")
        if special := next((own for each, own in _LOGIC.items() if each is target), None):
            return special(*given, **named)
        if target is np.select:
            return _select(*given, **named)
        if target is np.isnan or target is np.isnat:
            return pd.isna(*given)
        if target is pow:
            return arithmetic(operator.pow, *given)
        if target in (np.power, np.multiply, np.square, np.reciprocal):
            return target(*map(as_floats, given), **named)
        numpys = isinstance(target, np.ufunc) or getattr(target, "__module__", "") == "numpy"
        prepare = _for_numpy if numpys or name in ON_NUMBERS else _for_others
        given = given if name in ("C", "I") else list(map(prepare, given))
        # np.nanmean and its kin warn of a row with no values, which is simply left out.
        with warnings.catch_warnings(action="ignore") if name.startswith("nan") else nullcontext():
            return target(*given, **named)

    def _check_rounding(self, node: ast.Call, given: list[Any]) -> None:
        values, digits = [*given, 0][:2]
        if not isinstance(values, pd.Series) or values.dtype.kind not in "iuf":
            return
        idle = isinstance(digits, int) and digits >= 5 and not (values % 1 > 0).any()
        if self.code.state.setdefault(self.key(node), idle) or digits % 1 or digits > 15:
            raise CodeError(
                f"round() takes a number of decimals, as in R. For the nearest {digits}, as in "
                f"Stata, write {digits} * round(x / {digits})."
            )

    def _warn_if_rows_changed(self, node: ast.Call, result: pd.Series) -> None:
        digest = int(pd.util.hash_pandas_object(result).sum())
        if self.name and self.code.state.setdefault(self.key(node, "ranks"), digest) != digest:
            warn(
                f"{self.code.spelled(ast.unparse(node))} depends on the other rows, so among new "
                "rows it means something else than in the fit. Compute it as a column of the data."
            )


def _recoded(base: pd.Series, recode: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """A Categorical with its values looked up. New labels keep the order of the old ones."""
    result = recode(base.astype(object)).infer_objects()
    if result.dtype.kind in "biuf":
        return result
    order = recode(pd.Series(base.cat.categories, dtype=object))
    levels = pd.concat([order, result]).dropna().unique()
    return result.astype(pd.CategoricalDtype(levels, base.cat.ordered))

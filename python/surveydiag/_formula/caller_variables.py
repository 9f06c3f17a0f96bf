"""The caller's variables that code names. A fit keeps them, so it keeps as little as it can."""

from __future__ import annotations

import ast
import copy
import importlib
from collections.abc import Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd


class CallerVariables(dict[str, Any]):
    """Values by name. A module cannot be pickled, so it travels as its name."""

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, ModuleType)}
        return _restored, ({k: v for k, v in self.items() if k not in modules}, modules)


def _restored(values: dict[str, Any], modules: dict[str, str]) -> CallerVariables:
    return CallerVariables(
        values | {k: importlib.import_module(name) for k, name in modules.items()}
    )


def _part_named(node: ast.AST) -> Any:
    """'age' for both data.age and data['age']; else None."""
    if isinstance(node, ast.Subscript):
        return node.slice.value if isinstance(node.slice, ast.Constant) else None
    return getattr(node, "attr", None)


def _narrow(value: Any, uses: list[ast.AST]) -> Any:
    parts = list(dict.fromkeys(map(_part_named, uses)))
    if isinstance(value, pd.DataFrame) and all(part in value.columns for part in parts):
        return value[parts].copy()
    by_key = all(isinstance(use, ast.Subscript) for use in uses)
    if isinstance(value, dict) and by_key and all(part in value for part in parts):
        return {part: value[part] for part in parts}
    fields = {} if isinstance(value, ModuleType | type) else getattr(value, "__dict__", {})
    if all(isinstance(use, ast.Attribute) and use.attr in fields for use in uses):
        return SimpleNamespace(**{part: fields[part] for part in parts})
    # A copy, so that a prediction does not follow later changes to the original.
    changeable = isinstance(value, list | dict | set | np.ndarray | pd.Series)
    return copy.copy(value) if changeable else value


def narrowed(variables: Mapping[str, Any], tree: ast.AST) -> CallerVariables:
    """Of a table, dict or object that the code only takes named parts from, just those parts."""
    uses: dict[str, list[ast.AST]] = {name: [] for name in variables}
    for parent in ast.walk(tree) if variables else ():
        for child in ast.iter_child_nodes(parent):
            if isinstance(child, ast.Name) and child.id in uses:
                uses[child.id].append(parent)
    return CallerVariables({name: _narrow(value, uses[name]) for name, value in variables.items()})

"""Whether a ratio of a response's means is a ratio of the quantity that the user measured."""

from __future__ import annotations

import ast
import math
import re
from dataclasses import dataclass

from .._base.errors import warn
from .code import Code, last_name

_BASES = {"log": math.e, "ln": math.e, "log1p": math.e, "log2": 2.0, "log10": 10.0}
# These select, recode or tidy values, and leave both their units and their zero where they were.
_KEEP_THE_SCALE = (
    *("I", "C", "astype", "fillna", "clip", "minimum", "maximum", "where", "mask", "select"),
    *("replace", "abs", "round", "floor", "ceil", "lag", "shift"),
)


@dataclass(frozen=True)
class ResponseScale:
    """Of a logarithm, a difference of means is the log of a ratio of geometric means."""

    is_transformed: bool = False
    log_base: float | None = None

    @property
    def distorts_ratios(self) -> bool:
        return self.is_transformed and not self.log_base


def _keeps_the_scale(node: ast.AST, code: Code) -> bool:
    if isinstance(node, ast.Name | ast.Compare | ast.BoolOp) or not code.uses_rows(node):
        return True
    if isinstance(node, ast.BinOp):
        left, right = map(code.uses_rows, (node.left, node.right))
        if left and right and isinstance(node.op, ast.Mult | ast.Div):
            return True  # a quantity of its own, such as weight / height ** 2
        keeps = (
            (isinstance(node.op, ast.Add | ast.Sub) and left and right)
            or isinstance(node.op, ast.Mult)
            or (isinstance(node.op, ast.Div) and left)
        )
    elif isinstance(node, ast.Call) and last_name(node.func) == "map" and node.args:
        table = code.outside.get(last_name(node.args[0]))  # as against a function
        keeps = isinstance(node.args[0], ast.Dict) or hasattr(table, "keys")
    else:
        keeps = not isinstance(node, ast.Call) or last_name(node.func) in _KEEP_THE_SCALE
    return keeps and all(_keeps_the_scale(part, code) for part in ast.iter_child_nodes(node))


def _log_base(node: ast.AST, code: Code) -> float | None:
    if not isinstance(node, ast.Call) or not node.args or node.keywords:
        return None
    if (name := last_name(node.func)) == "I":
        return _log_base(node.args[0], code)
    if name not in _BASES or getattr(code.outside.get(name), "__name__", name) != name:
        return None
    base = getattr(node.args[1], "value", None) if node.args[1:] else _BASES[name]
    return float(base) if isinstance(base, int | float) else None


def under_the_logarithm(text: str) -> str:
    """From the name or the label of a logarithm, that of its argument: `pay` for `log(pay, 2)`."""
    text = text[2:-1] if text.startswith("I(") else text
    function, _, argument = re.sub(r"(, [\d.]+)?\)$", "", text).partition("(")
    return f"1 + {argument}" if function.endswith("log1p") else argument or text


def warn_of_transformed_ratios(response: str) -> None:
    warn(
        f"These are ratios of the means of {response}, which is a transformed value. They are not "
        "ratios on the original scale, and may depend on its units. Compare by differences, or "
        "model the untransformed response with a log link."
    )


def response_scale(code: Code) -> ResponseScale:
    return ResponseScale(not _keeps_the_scale(code.tree, code), _log_base(code.tree, code))

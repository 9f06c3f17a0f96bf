"""A model's factors read as products of powers, so that I(x**2) is known to be x times x."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from ..._formula.code import dotted_name
from ..._formula.values import written
from ..._model.model import Model

_HIGHEST_POWER = 20
_RESCALINGS = ("I", "center", "scale", "standardize")
_STATISTICS = ("mean", "median", "average", "std", "min", "max")
_HINGES = ("np.maximum", "np.minimum", "np.clip")


@dataclass(frozen=True)
class Monomial:
    """A constant times bases, each of which is code that is taken no further apart."""

    bases: tuple[str, ...]  # sorted, and repeated for a power
    constant: float = 1.0

    def __mul__(self, other: Monomial) -> Monomial:
        return Monomial(tuple(sorted(self.bases + other.bases)), self.constant * other.constant)

    def __pow__(self, power: int) -> Monomial:
        return Monomial(tuple(sorted(self.bases * power)), self.constant**power)


def _column_node(name: Hashable) -> ast.Name:
    """Only ever unparsed, so its identifier can be the column as a formula writes it."""
    if not isinstance(name, str) or "`" in name:
        return ast.Name(f"Q({name!r})")
    return ast.Name(written(name))


class _Substitution(ast.NodeTransformer):
    def __init__(self, replacements: Mapping[str, ast.expr]) -> None:
        self.replacements = replacements

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self.replacements.get(node.id, node)


def factor_tree(model: Model, name: str) -> ast.expr:
    """A factor's code under the columns' own names, without an outer I()."""
    if model.formula is None:
        return _column_node(name)
    code = model.formula.factors[name].code
    columns = {identifier: _column_node(column) for identifier, column in code.columns.items()}
    tree = _Substitution(columns).visit(code.tree)
    return tree.args[0] if called(tree) == "I" and len(tree.args) == 1 else tree


def called(node: ast.expr) -> str | None:
    """The function's name, if this is a call with arguments."""
    return dotted_name(node.func) if isinstance(node, ast.Call) and node.args else None


def _number(node: ast.expr) -> float | None:
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return float(node.value)
    return None


def _as_power(node: ast.expr) -> tuple[ast.expr, int] | None:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        base, power = node.left, _number(node.right)
    elif isinstance(node, ast.Call) and called(node) == "np.square":
        base, power = node.args[0], 2
    elif isinstance(node, ast.Call) and called(node) == "np.power":
        base, power = node.args[0], _number(node.args[-1])
    else:
        return None
    return (base, int(power)) if power and power in range(_HIGHEST_POWER + 1) else None


def _raw_polynomial(node: ast.expr) -> ast.Call | None:
    if not isinstance(node, ast.Call) or called(node) != "poly":
        return None
    raw = [*node.args[2:], *(each.value for each in node.keywords if each.arg == "raw")]
    return node if any(map(_number, raw)) else None


def monomial(node: ast.expr, nodes: dict[str, ast.expr]) -> Monomial:
    """`nodes` gathers the code of the bases."""
    if constant := _number(node):
        return Monomial((), constant)
    if power := _as_power(node):
        return monomial(power[0], nodes) ** power[1]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return monomial(node.left, nodes) * monomial(node.right, nodes)
    if (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Div)
        and (divisor := _number(node.right))
    ):
        return monomial(node.left, nodes) * Monomial((), 1 / divisor)
    nodes[ast.unparse(node)] = node
    return Monomial((ast.unparse(node),))


def column_monomials(
    tree: ast.expr, columns: list[str], nodes: dict[str, ast.expr]
) -> list[Monomial]:
    """One for each column of a numeric factor."""
    if polynomial := _raw_polynomial(tree):
        base = monomial(polynomial.args[0], nodes)
        return [base ** (k + 1) for k in range(len(columns))]
    if len(columns) == 1:
        return [monomial(tree, nodes)]
    return [Monomial((name,)) for name in columns]


def with_bases(node: ast.expr, replacements: Mapping[str, ast.expr]) -> ast.expr:
    """The same product with other code for some of its bases."""
    if (text := ast.unparse(node)) in replacements:
        return replacements[text]
    if isinstance(node, ast.Call) and (_as_power(node) or _raw_polynomial(node)):
        arguments = [with_bases(node.args[0], replacements), *node.args[1:]]
        return ast.Call(node.func, arguments, node.keywords)
    if isinstance(node, ast.BinOp) and monomial(node, {}).bases != (text,):
        left, right = with_bases(node.left, replacements), with_bases(node.right, replacements)
        return ast.BinOp(left, node.op, right)
    return node


def _is_constant(node: ast.expr) -> bool:
    """A number, or a statistic such as x.mean()."""
    if isinstance(node, ast.UnaryOp):
        return _is_constant(node.operand)
    function = node.func if isinstance(node, ast.Call) else None
    is_statistic = isinstance(function, ast.Attribute) and function.attr in _STATISTICS
    return is_statistic or _number(node) is not None


def unshifted(node: ast.expr) -> ast.expr:
    """The variable that this code only shifts or scales."""
    if isinstance(node, ast.Call) and called(node) in _RESCALINGS:
        return unshifted(node.args[0])
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return unshifted(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        if _is_constant(node.right):
            return unshifted(node.left)
        if _is_constant(node.left) and not isinstance(node.op, ast.Div):
            return unshifted(node.right)
    return node


def hinge(node: ast.expr) -> ast.expr | None:
    """The variable of a piece of a spline that is written by hand, as np.maximum(x - 50, 0)."""
    if not isinstance(node, ast.Call) or called(node) not in _HINGES:
        return None
    varying = [
        each for each in node.args if not (_is_constant(each) or isinstance(each, ast.Constant))
    ]
    return unshifted(varying[0]) if len(varying) == 1 else None

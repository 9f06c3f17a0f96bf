"""Short labels for people, such as `race: Black (vs White)`. Results keep their own keys."""

from __future__ import annotations

import ast
import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._document.blocks import label_of
from .._formula.factor import Factor
from .._formula.r_stata_hints import STRINGS
from .._formula.spec import Spec
from .._formula.values import PLACEHOLDER, is_plain_name

# A longer variable label is a question or a definition, and stays in the list of variables.
_LONGEST_VARIABLE_LABEL = 40
_LIST_OF_CODES = re.compile(r"\d\s*[=:]|[=:]\s*\d|\b\d+ (?:if|otherwise)\b")
_POOLED_NAME = rf"(?:\w*{re.escape(PLACEHOLDER)})+\w*"
# The names that Python cannot parse. Strings are matched only to be passed over.
_QUOTED_NAME = re.compile(rf"{STRINGS}|`([^`]*)`|({_POOLED_NAME})")
_BASES = {"poly": "polynomial", **dict.fromkeys(("bs", "ns", "cr", "cs", "cc"), "spline")}
_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic"}
_TIMES = " * "


@dataclass(frozen=True)
class DisplayLabels:
    """Call it with the key of a column, a term or a variable. Any other key is left as it is."""

    by_key: dict[Hashable, str] = field(default_factory=dict)
    response: str = ""
    described: dict[Hashable, str] = field(default_factory=dict)  # the file's labels, in full

    def __call__(self, key: Hashable) -> str:
        return self.by_key.get(key) or label_of(key)

    def of(self, keys: Iterable[Hashable]) -> list[str]:
        return [self(key) for key in keys]


def _unambiguous(labels: Mapping[Hashable, str]) -> dict[Hashable, str]:
    """The labels, with the key itself wherever two would read the same."""
    labels = dict(labels)
    while True:
        uses = Counter(labels.values())
        shared = [key for key, label in labels.items() if uses[label] > 1 and label != str(key)]
        if not shared:
            return labels
        labels.update({key: str(key) for key in shared})


def _variable_names(described: Mapping[Hashable, str]) -> dict[Hashable, str]:
    """The file's labels that can stand for their variables' names."""
    return _unambiguous(
        {
            name: text
            if len(text) <= _LONGEST_VARIABLE_LABEL
            and not _LIST_OF_CODES.search(text)
            and text not in described
            else str(name)
            for name, text in described.items()
        }
    )


class _Shortener(ast.NodeTransformer):
    """Drops `np.`, I() and C(), and names the variables."""

    def __init__(self, names: Mapping[Hashable, str], quoted: list[str]) -> None:
        self.names, self.quoted = names, quoted

    def visit_Name(self, node: ast.Name) -> ast.AST:
        hidden = re.fullmatch(r"_quoted_(\d+)", node.id)
        name = self.quoted[int(hidden[1])] if hidden else node.id
        return ast.Name(self.names.get(name, name))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        is_numpy = isinstance(node.value, ast.Name) and node.value.id == "np"
        return ast.Name(node.attr) if is_numpy else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = node.func
        if isinstance(function, ast.Name) and function.id in ("I", "C") and node.args:
            return self.visit(node.args[0])
        self.generic_visit(node)
        if isinstance(function, ast.Name):  # a function may share its name with a variable
            node.func = function
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        for side in (node.left, node.right):
            if isinstance(side, ast.Name) and not is_plain_name(side.id):
                side.id = f"({side.id})"
        return node


def _expression(code: str, names: Mapping[Hashable, str]) -> tuple[str, str]:
    """Short text for a formula's code, and the kind of basis if it makes several columns."""
    quoted: list[str] = []

    def hide(match: re.Match[str]) -> str:
        if (name := match[1] or match[2]) is None:
            return match[0]
        quoted.append(name)
        return f"_quoted_{len(quoted) - 1}"

    try:
        tree = ast.parse(_QUOTED_NAME.sub(hide, code), mode="eval").body
    except (SyntaxError, ValueError):
        return code, ""
    basis = ""
    if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args:
        basis = _BASES.get(tree.func.id, "")
        tree = tree.args[0] if basis else tree
    return ast.unparse(_Shortener(names, quoted).visit(tree)).replace(" ** ", "^"), basis


def _degree(number: int) -> str:
    return _DEGREES.get(number, f"degree {number}")


def _contrast_names(factor: Factor, reduced: bool) -> list[str]:
    """What each column of a categorical factor compares."""
    levels = [label_of(level) for level in factor.level_names]
    keys, coding = factor.code(reduced)
    if not keys:
        return []
    chosen = factor.coding.contrasts
    kind = (chosen if isinstance(chosen, type) else type(chosen)).__name__.removesuffix("Contrasts")
    own = [levels[k] for k in coding.argmax(axis=0)]
    is_indicator = ((coding == 1).sum(axis=0) == 1) & ((coding != 0).sum(axis=0) == 1)
    if is_indicator.all() and len(set(own)) == len(own) >= len(levels) - 1:
        others = [f" (vs {levels[k]})" for k in np.flatnonzero(~coding.any(axis=1))]
        return [level + "".join(others) for level in own]
    if kind == "Sum":
        return [f"{level} (vs mean)" for level in own]
    if kind == "Helmert":
        return [f"{level} (Helmert)" for level in own]
    if kind == "Diff":
        pairs = [pair[:: 1 if coding[0, 0] > 0 else -1] for pair in itertools.pairwise(levels)]
        return [f"{level} (vs {other})" for level, other in pairs]
    if kind == "Poly":
        return [_degree(k + 1) for k in range(len(keys))]
    return [f"contrast {key[len(factor.name) :].strip('[]')}" for key in keys]


@dataclass(frozen=True)
class _FactorLabels:
    factor: Factor
    subject: str  # such as "race", or "log(income)"
    basis: str

    @classmethod
    def of(cls, factor: Factor, names: Mapping[Hashable, str]) -> _FactorLabels:
        if factor.name in factor.variables:
            return cls(factor, names.get(factor.name, factor.name), "")
        return cls(factor, *_expression(factor.name, names))

    @property
    def title(self) -> str:
        return f"{self.subject} ({self.basis})" if self.basis else self.subject

    def columns(self, reduced: bool) -> list[str]:
        factor = self.factor
        if factor.levels is not None:
            return [f"{self.subject}: {each}" for each in _contrast_names(factor, reduced)]
        if factor.columns == [factor.name]:
            return [self.title]
        fields = [key[len(factor.name) :].strip("[]") for key in factor.code(reduced)[0]]
        if self.basis == "polynomial":
            return [f"{self.subject}: {_degree(k + 1)}" for k in range(len(fields))]
        return [f"{self.subject}: {self.basis or 'column'} {each}" for each in fields]


def _product(parts: Iterable[str]) -> str:
    """Brackets keep `a * (b + c)` from reading as `a * b + c`."""
    parts = list(parts)
    loose = re.compile(r" (?:[-+/<>&|]|[<>=!]=) ")
    return _TIMES.join(f"({p})" if len(parts) > 1 and loose.search(p) else p for p in parts)


def _response(spec: Spec, names: Mapping[Hashable, str]) -> str:
    code, level = spec.response, ""
    if spec.scores is not None and (match := re.fullmatch(r"(.+?)\[(.*)\]", code)):
        code, level = match[1], ": " + re.sub(r"^(-?\d+)\.0$", r"\1", match[2])
    return (names.get(code) or (_expression(code, names)[0] if "(" in code else code)) + level


def display_labels(spec: Spec, variable_labels: Mapping[Any, str]) -> DisplayLabels:
    """No two columns get the same label, nor do two terms."""
    in_model = [spec.factors[name] for term in spec.terms for name in term.factors]
    used = [spec.response, *re.findall(rf"{_POOLED_NAME}|\w+", spec.response)]
    used += [str(name) for factor in in_model for name in factor.variables]
    described: dict[Hashable, str] = {
        name: text for name in used if (text := " ".join(variable_labels.get(name, "").split()))
    }
    names = _variable_names({name: name for name in used} | described)
    short = {factor.name: _FactorLabels.of(factor, names) for factor in in_model}
    titles = _unambiguous({name: each.title for name, each in short.items()})
    for name, each in short.items():
        if titles[name] != each.title:
            short[name] = _FactorLabels(each.factor, name, "")
    terms: dict[Hashable, str] = {}
    columns: list[str] = []
    for term in spec.terms:
        terms[term.name] = _product(titles[name] for name in term.factors) or term.name
        for product in term.products:
            parts = [short[name].columns(reduced) for name, reduced in product]
            columns += [_product(c[::-1]) or term.name for c in itertools.product(*parts[::-1])]
    by_column = _unambiguous(dict(zip(spec.names, columns, strict=True)))
    by_key = {**names, **titles, **_unambiguous(terms), **by_column}
    return DisplayLabels(by_key, _response(spec, names), described)

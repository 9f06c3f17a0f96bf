"""The ways of writing a model that can cause a near dependency, each with its recoding."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import listing, printable
from .monomials import called
from .symbolic_columns import Polynomial, Recoding, SymbolicColumns, by_level

# A reference level is rare below this share, if another level is also much more common.
_RARE_SHARE, _MUCH_MORE_COMMON = 0.1, 3
# A mean nearer to zero than this many standard deviations is not worth subtracting.
_NEARLY_CENTRED = 0.25
_ROUNDING = 1e-9
_SYNTAX = r"""[][(){}`'"\\]"""


@dataclass(frozen=True)
class Candidate:
    cause: str
    recoding: Recoding
    reason: str


def _is_rare(share: float, commonest: float) -> bool:
    return _ROUNDING < share < min(_RARE_SHARE, commonest / _MUCH_MORE_COMMON)


def _rarity(share: float) -> str:
    return (
        f"holds only {100 * share:.2g}% of the weighted sample, so the other levels together "
        "nearly repeat the intercept"
    )


def _literal(level: str | float) -> ast.expr:
    """The formula parser counts brackets even inside quotes, so odd ones are written as escapes."""
    if isinstance(level, str) and re.search(_SYNTAX, re.sub(r"\([\w\s,.<>=+-]*\)", "", level)):
        text = re.sub(_SYNTAX, lambda found: f"\\x{ord(found[0]):02x}", level)
        return ast.Name(f"'{printable(text)}'")
    return ast.Constant(level)


def _with_reference(tree: ast.expr, level: object) -> ast.expr:
    keywords = []
    if isinstance(tree, ast.Call) and called(tree) == "C":
        keywords = [each for each in tree.keywords if each.arg != "contrasts"]
        tree = tree.args[0]
    if not isinstance(level, str | int | float):  # an interval or a date has no literal
        tree = ast.Call(ast.Attribute(tree, "map"), [ast.Name("str")], [])
        level, keywords = str(level), []
    treatment = ast.Call(ast.Name("Treatment"), [_literal(level)], [])
    return ast.Call(ast.Name("C"), [tree, treatment], keywords)


def _number(value: float) -> ast.expr:
    return ast.Constant(int(value) if float(value).is_integer() else float(value))


def _as_factor(
    base: str, node: ast.expr, ends: tuple[float, float], mean: float
) -> tuple[Polynomial, ast.expr, ast.expr]:
    """A code with two values as an indicator: its value, its code in a product, and alone."""
    reference, other = ends
    alone: ast.expr = ast.Call(ast.Name("C"), [node], [])
    if (other - mean) / (other - reference) < _RARE_SHARE:
        reference, other = other, reference
        treatment = ast.Call(ast.Name("Treatment"), [_number(reference)], [])
        alone = ast.Call(ast.Name("C"), [node, treatment], [])
    value: Polynomial = {(base,): 1 / (other - reference), (): reference / (reference - other)}
    return value, ast.Compare(node, [ast.Eq()], [_number(other)]), alone


def _and_codes(reason: str, recoding: Recoding) -> str:
    codes = list(recoding.factors)
    if not codes:
        return reason
    return f"{reason}, and {listing(codes)} {'take' if codes[1:] else 'takes'} only two values"


class CandidateFinder:
    """Each search takes a mask of the columns whose variance the high indexes degrade."""

    def __init__(self, columns: SymbolicColumns) -> None:
        self.columns = columns
        bases: list[Polynomial] = [{(base,): 1.0} for base in columns.nodes]
        means, deviations, vectors = columns.moments(bases)
        self.vectors = dict(zip(columns.nodes, vectors.T, strict=True))
        self.moments = {
            base: (float(mean), float(sd))
            for base, mean, sd in zip(columns.nodes, means, deviations, strict=True)
            if sd > 0
        }
        self.indicators = {
            base: mean
            for base, (mean, sd) in self.moments.items()
            if math.isclose(sd**2, mean * (1 - mean), rel_tol=_ROUNDING)
        }

    def _products_of(self, degraded: Array) -> list[tuple[str, ...]]:
        return [key for k in np.flatnonzero(degraded) for key in self.columns.polynomials[k]]

    def reference_levels(self, degraded: Array) -> Iterator[Candidate]:
        spec = self.columns.spec
        terms = [term for term in spec.terms if degraded[term.columns].any()]
        for name in dict.fromkeys(name for term in terms for name in term.factors):
            if spec.factors[name].levels and (candidate := self._reference_level(name)):
                yield candidate
        symbols = {symbol for key in self._products_of(degraded) for symbol in key}
        left = sorted(self.indicators, key=lambda base: -self.indicators[base])
        while left:
            group = self._exclusive(left)
            left = [base for base in left if base not in group]
            share = 1 - sum(self.indicators[base] for base in group)
            if symbols & set(group) and _is_rare(share, self.indicators[group[0]]):
                yield self._omitted_level(group, share)

    def _reference_level(self, name: str) -> Candidate | None:
        factor = self.columns.spec.factors[name]
        table = factor.code(factor.spans_intercept)[1]
        omitted = np.flatnonzero(~table.any(axis=1))
        if len(omitted) != 1 or not np.isin(table, (0, 1)).all():
            return None
        shares = self.columns.moments([by_level(name, row) for row in np.eye(len(table))])[0]
        reference, commonest = int(omitted[0]), int(np.argmax(np.round(shares, 9)))
        if not _is_rare(shares[reference], shares[commonest]):
            return None
        code = _with_reference(self.columns.trees[name], (factor.levels or [])[commonest])
        level = factor.level_names[reference]
        return Candidate(
            "reference_level",
            Recoding(code={name: code}, references={name: commonest}),
            f"The reference level of {name}, {repr(level) if isinstance(level, str) else level}, "
            f"{_rarity(shares[reference])}",
        )

    def _exclusive(self, indicators: list[str]) -> list[str]:
        """The first of these 0/1 columns, and those that could be other levels of its factor."""
        group: list[str] = []
        for base in indicators:
            if all(abs(self.vectors[base] @ self.vectors[other]) < _ROUNDING for other in group):
                group.append(base)
        return group

    def _omitted_level(self, group: list[str], share: float) -> Candidate:
        code: ast.expr = ast.Constant(1)
        for base in group:
            code = ast.BinOp(code, ast.Sub(), self.columns.nodes[base])
        value: Polynomial = {(): 1.0, **{(base,): -1.0 for base in group}}
        return Candidate(
            "reference_level",
            Recoding({group[0]: value}, {group[0]: code}),
            f"The reference level, where {listing(group)} {'are' if group[1:] else 'is'} 0, "
            f"{_rarity(share)}",
        )

    def _centring(self, bases: Iterable[str]) -> Recoding:
        values: dict[str, Polynomial] = {}
        code: dict[str, ast.expr] = {}
        factors: dict[str, ast.expr] = {}
        for base in bases:
            mean, sd = self.moments[base]
            if ends := self.columns.two_values(base):
                values[base], code[base], factors[base] = _as_factor(
                    base, self.columns.nodes[base], ends, mean
                )
                continue
            centre = round(mean, 1 - math.floor(math.log10(sd)))
            size = _number(abs(centre))
            operator = ast.Sub() if centre > 0 else ast.Add()
            values[base] = {(base,): 1.0, (): -centre}
            code[base] = ast.BinOp(self.columns.nodes[base], operator, size)
        return Recoding(values, code, factors=factors)

    def _can_centre(self, base: str) -> bool:
        if base not in self.moments or base in self.indicators:
            return False
        mean, sd = self.moments[base]
        if not _NEARLY_CENTRED * sd < abs(mean) < sd * 1e11:  # beyond that it is a constant
            return False
        return base in self.columns.shiftable

    def products(self, degraded: Array) -> Iterator[Candidate]:
        """One for each set of predictors that products tie together."""
        products = [key for key in self._products_of(degraded) if len(key) > 1]
        symbols = dict.fromkeys(symbol for key in products for symbol in key)
        bases = list(filter(self._can_centre, symbols))
        groups: list[set[str]] = []
        for key in products:
            if own := set(key).intersection(bases):
                joined = own.union(*(group for group in groups if group & own))
                groups = [*(group for group in groups if not group & own), joined]
        for group in groups:
            members = [base for base in bases if base in group]
            crossed = any(len(set(key)) > 1 for key in products if group.intersection(key))
            cause, recoding = "interaction" if crossed else "polynomial", self._centring(members)
            reason = (
                f"{listing(members)} {'are' if members[1:] else 'is'} not centred, so the {cause} "
                "nearly repeats its lower terms"
            )
            yield Candidate(cause, recoding, _and_codes(reason, recoding))

    def near_constants(self, degraded: Array, widest: float, done: set[str]) -> Iterator[Candidate]:
        """The predictors whose standard deviation is below `widest` times their mean."""
        products = set(self._products_of(degraded))
        bases = [
            base
            for base, (mean, sd) in self.moments.items()
            if (base,) in products and base not in done and sd < widest * abs(mean)
        ]
        if bases := list(filter(self._can_centre, bases)):
            verbs = "vary little about their means" if bases[1:] else "varies little about its mean"
            reason = (
                f"{listing(bases)} {verbs}, and so nearly repeat{'s' * (not bases[1:])} the "
                "intercept"
            )
            recoding = self._centring(bases)
            yield Candidate("intercept", recoding, _and_codes(reason, recoding))

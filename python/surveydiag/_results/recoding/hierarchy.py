"""Which of a model's terms contain which, as x²:g contains x, g, x² and x:g."""

from __future__ import annotations

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

from ..._base.errors import listing
from ..._formula.spec import Term
from ..records import FittedGlm
from .monomials import called, column_monomials, factor_tree, hinge, unshifted
from .precomputed_columns import PrecomputedColumns, PrecomputedProduct

# As patsy and formulaic name the columns of one spline or factor.
_COLUMN_OF_A_BASIS = re.compile(r"((?:bs|ns|cr|cs|cc|poly|C)\([^:]*\))\[[^:]*\]")

Bases = tuple[str, ...]  # the variables that a column multiplies; one repeats for a power


class Hierarchy:
    """Read from the formula, and from the data for columns that were multiplied out before."""

    def __init__(self, fitted: FittedGlm) -> None:
        self.model, self.spec = fitted.model, fitted.spec
        self.precomputed = PrecomputedColumns(fitted.solution)
        self.terms = [term for term in self.spec.terms if term.factors and term.columns]
        self._term_of = {k: term for term in self.spec.terms for k in term.columns}
        self._knots: dict[str, list[str]] = defaultdict(list)  # the hinges of each variable
        names = dict.fromkeys(name for term in self.terms for name in term.factors)
        self._written = {name: self._read(name) for name in names}
        self._single = {
            t.columns[0]: t for t in self.terms if len(t.factors) == len(t.columns) == 1
        }

    def _read(self, name: str) -> Bases:
        factor, parts = self.spec.factors[name], name.split(":")
        if self.model.formula is None and parts[1:] and all(p in self.spec.factors for p in parts):
            return tuple(base for part in parts for base in self._read(part))
        tree = factor_tree(self.model, name)
        if factor.levels is not None:
            marked = isinstance(tree, ast.Call) and called(tree) == "C"
            return (ast.unparse(tree.args[0] if marked else tree),)  # type: ignore[attr-defined]
        nodes: dict[str, ast.expr] = {}
        bases = column_monomials(tree, factor.columns, nodes)[-1].bases
        return tuple(part for base in bases for part in self._plain(base, nodes.get(base)))

    def _plain(self, base: str, node: ast.expr | None) -> Bases:
        """Without its shift and scale. A hinge extends its variable and the hinges before it."""
        if node is None:
            return (base,)
        if (variable := hinge(node)) is None:
            return (ast.unparse(unshifted(node)),)
        knots = self._knots[ast.unparse(variable)]
        knots += [] if base in knots else [base]
        return (ast.unparse(variable), *knots[: knots.index(base) + 1])

    @cached_property
    def products(self) -> dict[int, PrecomputedProduct]:
        """By column, the products that the formula does not spell out."""
        mains = {self._written[term.factors[0]] for term in self.terms if len(term.factors) == 1}
        own = {k: self._written[term.factors[0]] for k, term in self._single.items()}
        column_of = {bases[0]: k for k, bases in own.items() if len(bases) == 1}
        written_with = {
            k: [column_of[base] for base in bases if base in column_of]
            for term in self.terms
            if len(bases := [b for name in term.factors for b in self._written[name]]) > 1
            for k in term.columns
        }
        unread = [k for k, b in own.items() if len(b) == 1 or not mains >= {(each,) for each in b}]
        return self.precomputed.products(unread, written_with)

    @cached_property
    def _bases(self) -> dict[str, Bases]:
        precomputed = {self._single[k].factors[0]: each for k, each in self.products.items()}

        def of_factor(name: str, above: tuple[str, ...]) -> Bases:
            if name not in precomputed or name in above:
                return self._written[name]
            parts = (f for k in precomputed[name][:2] for f in self._term_of[k].factors)  # type: ignore[index]
            return tuple(base for part in parts for base in of_factor(part, (*above, name)))

        by_factor = {name: of_factor(name, ()) for name in self._written}
        return {t.name: tuple(b for f in t.factors for b in by_factor[f]) for t in self.terms}

    @cached_property
    def contained(self) -> dict[str, list[str]]:
        """For each term, the others that it contains."""
        return _contained(self._bases)

    def _sets_of_bases(self) -> dict[str, str]:
        """For each column that was made as one of a factor's or a spline's, a name for the set."""
        mains = {k: own[0] for k, t in self._single.items() if len(own := self._bases[t.name]) == 1}
        named = {k: _COLUMN_OF_A_BASIS.fullmatch(self._single[k].name) for k in mains}
        sets = {mains[k]: match[1] for k, match in named.items() if match}
        for members in self.precomputed.dummy_sets([k for k in mains if not named[k]]):
            sets |= {mains[k]: f"\0{members[0]}" for k in members}
        return sets

    @cached_property
    def wholes(self) -> tuple[dict[str, list[Term]], dict[str, list[str]]]:
        """The terms, with ready-made dummies joined into factors, and what each then contains."""
        sets = self._sets_of_bases()
        groups: dict[object, list[Term]] = defaultdict(list)
        bases = {
            name: tuple(sorted(sets.get(b, b) for b in own)) for name, own in self._bases.items()
        }
        for term in self.terms:
            joins = any(base in sets for base in self._bases[term.name])
            groups[bases[term.name] if joins else term.name].append(term)
        wholes = {joint_name(t.name for t in members): members for members in groups.values()}
        return wholes, _contained(
            {name: bases[members[0].name] for name, members in wholes.items()}
        )


def joint_name(names: Iterable[str]) -> str:
    first, *others = names
    return f"({listing([first, *others], 4)})" if others else first


def _contained(bases: dict[str, Bases]) -> dict[str, list[str]]:
    powers, by_base = {name: Counter(own) for name, own in bases.items()}, defaultdict(list)
    for name, own in bases.items():
        by_base[own[0] if own else None].append(name)
    return {
        name: [
            other
            for base in own
            for other in by_base[base]
            if len(bases[other]) < len(bases[name]) and powers[other] < own
        ]
        for name, own in powers.items()
    }

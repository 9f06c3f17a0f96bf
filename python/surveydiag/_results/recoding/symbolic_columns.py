"""What a model's columns become under another coding, worked out without refitting.

Each column is a polynomial in symbols: the bases of the numeric factors, and the indicators of the
levels. A recoding substitutes for symbols, and so gives the T for which the new columns are X T.
"""

from __future__ import annotations

import ast
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._base.arrays import Array
from ..._formula.code import column_code
from ..._formula.parse import Expression, Formula
from ..records import FittedGlm
from .hierarchy import Hierarchy
from .monomials import Monomial, column_monomials, factor_tree, with_bases
from .precomputed_columns import PrecomputedProduct, root_of_all_columns

# Coefficients, by the sorted symbols that they multiply.
Polynomial = dict[tuple[str, ...], float]
ONE: Polynomial = {(): 1.0}

_ROUNDING = 1e-9


def product(parts: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for pairs in itertools.product(*(part.items() for part in parts)):
        symbols = tuple(sorted(symbol for key, _ in pairs for symbol in key))
        total[symbols] += math.prod(value for _, value in pairs)
    return total


def by_level(factor: str, values: Array) -> Polynomial:
    """The column that has these values at a factor's levels."""
    steps = values - values[0]
    return {(): values[0]} | {(f"{factor}\0{k}",): steps[k] for k in np.flatnonzero(steps)}


def _pseudo_inverse(matrix: sparse.csr_array) -> sparse.csr_array:
    """One block at a time: most columns share their symbols with few others."""
    count = matrix.shape[0]
    graph = sparse.bmat([[None, matrix], [matrix.T, None]])
    block = csgraph.connected_components(graph, directed=False)[1]
    dense, inverse = matrix.toarray(), np.zeros(matrix.shape[::-1])
    for label in np.unique(block[count:]):
        rows, columns = (
            np.flatnonzero(block[:count] == label),
            np.flatnonzero(block[count:] == label),
        )
        own = dense[rows[:, None], columns]
        if own.size:
            sizes = np.abs(own).max(axis=0)
            own = own / sizes if own.size == 1 else np.linalg.pinv(own / sizes)
            # Rounding must not mix in a column whose units are far larger.
            inverse[columns[:, None], rows] = own * (np.abs(own) >= _ROUNDING) / sizes[:, None]
    return sparse.csr_array(inverse)


@dataclass(frozen=True)
class Recoding:
    """New values for some bases, or a new reference level for a factor."""

    values: Mapping[str, Polynomial] = field(default_factory=dict)
    code: Mapping[str, ast.expr] = field(default_factory=dict)  # by base, or by that factor
    references: Mapping[str, int] = field(default_factory=dict)
    factors: Mapping[str, ast.expr] = field(default_factory=dict)  # for a base that stands alone

    def __or__(self, other: Recoding) -> Recoding:
        return Recoding(*({**own, **vars(other)[key]} for key, own in vars(self).items()))


class SymbolicColumns:
    """A fit's columns as polynomials, and as vectors with their own lengths and angles."""

    def __init__(self, fitted: FittedGlm, hierarchy: Hierarchy) -> None:
        self.model, self.spec, self.precomputed = (
            fitted.model,
            fitted.spec,
            hierarchy.precomputed,
        )
        self.root = root_of_all_columns(fitted.information.factor, fitted.information.null_vectors)
        names = dict.fromkeys(name for term in self.spec.terms for name in term.factors)
        self.trees = {name: factor_tree(self.model, name) for name in names}
        self._write_out(hierarchy.products)
        self.nodes: dict[str, ast.expr] = {}
        self._monomials = {
            name: column_monomials(tree, self.spec.factors[name].columns, self.nodes)
            for name, tree in self.trees.items()
            if self.spec.factors[name].levels is None
        }
        self._codings: dict[tuple[str, bool], list[Polynomial]] = {}
        self.polynomials = self._expand(Recoding())
        keys = dict.fromkeys(key for column in self.polynomials for key in column)
        self._row_of = {key: row for row, key in enumerate(keys)}
        self._matrix = self._as_matrix(self.polynomials)
        self._inverse = _pseudo_inverse(self._matrix)

    def _write_out(self, products: Mapping[int, PrecomputedProduct]) -> None:
        """Spell out a column such as age2, which was multiplied out before the fit."""
        numeric = {
            term.columns[0]: term.factors[0]
            for term in self.spec.terms
            if len(term.factors) == len(term.columns) == 1
            and self.spec.factors[term.factors[0]].levels is None
        }
        plain = {
            k: each
            for k, each in products.items()
            if each.scale is not None and {k, each.left, each.right} <= numeric.keys()
        }

        def tree(k: int) -> ast.expr:
            if k not in plain:
                return factor_tree(self.model, numeric[k])
            left, right, scale = plain[k]
            product = ast.BinOp(tree(left), ast.Mult(), tree(right))
            return product if scale == 1 else ast.BinOp(product, ast.Mult(), ast.Constant(scale))

        self.trees |= {numeric[k]: tree(k) for k in plain}

    def two_values(self, base: str) -> tuple[float, float] | None:
        """The lower and the higher, if this base is a column of the model and has no others."""
        alone: Polynomial = {(base,): 1.0}
        if alone not in self.polynomials:
            return None
        return self.precomputed.two_values(self.polynomials.index(alone))

    def _factor_columns(self, name: str, reduced: bool, recoding: Recoding) -> list[Polynomial]:
        factor = self.spec.factors[name]
        if name in recoding.references and reduced:
            table = np.delete(np.eye(factor.width(False)), recoding.references[name], axis=0)
            return [by_level(name, values) for values in table]
        if factor.levels is not None:
            if (name, reduced) not in self._codings:
                table = factor.code(reduced)[1]
                self._codings[name, reduced] = [by_level(name, values) for values in table.T]
            return self._codings[name, reduced]

        def substituted(own: Monomial) -> Polynomial:
            bases = [recoding.values.get(base, {(base,): 1.0}) for base in own.bases]
            return reduce(lambda a, b: product([a, b]), bases, {(): own.constant})

        return [
            substituted(self._monomials[name][k]) for k in factor.code(reduced)[1].argmax(axis=0)
        ]

    def _expand(self, recoding: Recoding) -> list[Polynomial]:
        columns = []
        for term in self.spec.terms:
            for factors in term.products:
                parts = [self._factor_columns(name, reduced, recoding) for name, reduced in factors]
                for chosen in itertools.product(*parts[::-1]):
                    columns.append({key: c for key, c in product(chosen).items() if c})
        return columns

    def _as_matrix(self, polynomials: list[Polynomial]) -> sparse.csr_array:
        """A row for each product of symbols, and a last one for those that the model lacks."""
        lacking, entries = len(self._row_of), []
        for k, polynomial in enumerate(polynomials):
            for key, value in polynomial.items():
                row = self._row_of.get(key, lacking)
                entries.append((value if row < lacking else abs(value), row, k))
        values, *at = np.reshape(entries, (-1, 3)).T
        shape = (lacking + 1, len(polynomials))
        return sparse.csr_array((values, np.array(at, dtype=np.int32)), shape=shape)

    def _solve(self, polynomials: list[Polynomial]) -> tuple[sparse.csr_array, Array]:
        """Each as a combination of the model's columns, and whether it is one."""
        wanted = self._as_matrix(polynomials)
        transform = self._inverse @ wanted
        real = abs(transform) > _ROUNDING * (abs(self._inverse) @ abs(wanted))
        transform = sparse.csr_array(transform.multiply(real))
        slack = _ROUNDING * (abs(self._matrix) @ abs(transform))
        return transform, (abs(self._matrix @ transform - wanted) > slack).sum(axis=0) == 0

    def transform(self, recoding: Recoding) -> sparse.csr_array | None:
        """T, or None if the recoding would change the model and not just its coefficients."""
        transform, spanned = self._solve(self._expand(recoding))
        return transform if spanned.all() else None

    @cached_property
    def shiftable(self) -> set[str]:
        """The bases by which the derivative of each column lies in the model."""
        derivatives: dict[tuple[str, int], Polynomial] = defaultdict(dict)
        for k, column in enumerate(self.polynomials):
            for key, value in column.items():
                for base in self.nodes.keys() & key:
                    at = key.index(base)
                    derivatives[base, k][key[:at] + key[at + 1 :]] = value * key.count(base)
        spanned = self._solve(list(derivatives.values()))[1]
        return self.nodes.keys() - {base for base, _ in itertools.compress(derivatives, ~spanned)}

    def moments(self, polynomials: list[Polynomial]) -> tuple[Array, Array, Array]:
        """Weighted means, standard deviations, and vectors whose inner products are such means.

        All are NaN for a polynomial that the model lacks.
        """
        transform, spanned = self._solve([ONE, *polynomials])
        vectors = np.where(spanned, self.precomputed.root @ transform, np.nan)
        ones, vectors = np.split(vectors / np.linalg.norm(vectors[:, 0]), [1], axis=1)
        means = ones[:, 0] @ vectors
        return means, np.linalg.norm(vectors - ones * means, axis=0), vectors

    def replacements(self, recoding: Recoding) -> dict[str, str]:
        """The factors that change, each with what to write instead."""
        changed = {name: recoding.code[name] for name in recoding.references}
        for name, monomials in self._monomials.items():
            if any(base in recoding.values for own in monomials for base in own.bases):
                alone = recoding.factors.get(ast.unparse(self.trees[name]))
                changed[name] = alone or with_bases(self.trees[name], recoding.code)
        return {
            name: ast.unparse(tree) if isinstance(tree, ast.Call) else f"I({ast.unparse(tree)})"
            for name, tree in changed.items()
        }

    def formulas(self, replacements: Mapping[str, str]) -> tuple[str, str]:
        """The terms that change, as they then read, and the whole formula."""
        old = self.model.formula
        response = self.spec.response
        factors = {text: Expression(text, column_code("")) for text in replacements.values()}
        formula = Formula(
            "",
            Expression(response, column_code(response)) if old is None else old.response,
            factors if old is None else old.factors | factors,
            [],
        )
        terms = [
            replace(term, factors=tuple(replacements.get(name, name) for name in term.factors))
            for term in self.spec.terms
        ]
        changed = [new for new, term in zip(terms, self.spec.terms, strict=True) if new != term]
        part, whole = (
            replace(self.model, formula=formula, spec=replace(self.spec, terms=own)).formula_text
            for own in (changed, terms)
        )
        return part.partition(" ~ 0 + ")[2], whole

"""The columns of a model: how its terms are coded, and what the columns are called."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError, listing
from .._base.runtime import check_column_count
from .._solver.parameters import Parameter
from .factor import Factor
from .values import Coded, Numbers

INTERCEPT = "Intercept"

# Factors to multiply, each with whether its coding is reduced (leaves out the intercept).
Product = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Term:
    name: str
    factors: tuple[str, ...]  # none for the intercept
    columns: range
    products: tuple[Product, ...] = ()


@dataclass(frozen=True)
class _Run:
    """Adjacent columns that share their numeric multipliers: one term of the kernel."""

    multipliers: tuple[tuple[str, str], ...]  # (factor, its column)
    categorical: tuple[str, ...]
    table: Array  # an axis per categorical factor, then the columns


def _merge(products: list[Product]) -> list[Product]:
    """Join x:A(reduced) and x into x:A(full), as formulaic and patsy do."""
    merged: list[Product] = []
    for product in sorted(products, key=len):
        for other in merged:
            extra = set(product) - set(other)
            if len(product) == len(other) + 1 and len(extra) == 1 and next(iter(extra))[1]:
                full = tuple(
                    (name, reduced and (name, True) not in extra) for name, reduced in product
                )
                merged = _merge([*(each for each in merged if each != other), full])
                break
        else:
            merged.append(product)
    return merged


def _full_rank_products(
    terms: list[tuple[str, ...]], factors: dict[str, Factor], cause: str
) -> Iterable[list[Product]]:
    """For each term, products that span just what the earlier terms do not."""
    spanned: set[frozenset[tuple[str, bool]]] = set()
    for term in terms:
        # With the terms before it, a term has a column for each of its cells. A constant factor
        # counts twice, since it too doubles the products to go through.
        sizes = [max(factors[n].width(False), 1 + factors[n].spans_intercept) for n in term]
        check_column_count(math.prod(sizes), cause)
        choices = [
            [(name, True), None] if factors[name].spans_intercept else [(name, False)]
            for name in term
        ]
        parts = [tuple(filter(None, choice)) for choice in itertools.product(*choices)]
        new = [part for part in parts if frozenset(part) not in spanned]
        spanned.update(map(frozenset, new))
        yield _merge(new)


@dataclass(frozen=True)
class Spec:
    """For a model given as a matrix, each column is a numeric factor and a term of its own."""

    response: str
    factors: dict[str, Factor]
    terms: list[Term]
    parameters: list[Parameter]  # one for each column
    scores: dict[Any, float] | None = None  # what each level of a categorical response counts as

    @cached_property
    def names(self) -> list[str]:
        return [each.column for each in self.parameters]

    @cached_property
    def _runs(self) -> list[_Run]:
        return [run for term in self.terms for p in term.products for run in self._split(p)]

    def _split(self, product: Product) -> Iterable[_Run]:
        factors = [(self.factors[name], reduced) for name, reduced in product]
        if all(factor.levels is None and len(factor.columns) == 1 for factor, _ in factors):
            yield _Run(tuple((f.name, f.columns[0]) for f, _ in factors), (), np.ones(1))
            return
        coded = [factor.code(reduced) for factor, reduced in factors]
        numeric = [k for k, (factor, _) in enumerate(factors) if factor.levels is None]
        others = [k for k in range(len(factors)) if k not in numeric]
        columns = [c[::-1] for c in itertools.product(*(range(len(n)) for n, _ in coded[::-1]))]
        for shared, group in itertools.groupby(columns, lambda c: [c[k] for k in numeric]):
            cells = [
                reduce(np.multiply.outer, [coded[k][1][:, c[k]] for k in others], np.ones(()))
                for c in group
            ]
            yield _Run(
                tuple(
                    (product[k][0], coded[k][0][j]) for k, j in zip(numeric, shared, strict=True)
                ),
                tuple(product[k][0] for k in others),
                np.stack(cells, axis=-1),
            )

    def kernel_terms(self, values: Mapping[str, Numbers | Coded], count: int) -> list[Any]:
        """The model matrix as the kernel expands it. No row is copied."""
        coded = {n: v for n, v in values.items() if isinstance(v, Coded) and n in self.factors}
        numeric = {name: v.columns for name, v in values.items() if isinstance(v, Numbers)}
        positions = {name: self._positions(name, v) for name, v in coded.items()}
        terms: list[Any] = []
        for run in self._runs:
            multipliers = [numeric[name][column] for name, column in run.multipliers]
            if not run.categorical:
                terms.append((multipliers or [np.broadcast_to(1.0, count)], [], None))
                continue
            table = run.table[np.ix_(*(positions[name] for name in run.categorical))]
            codes = [(coded[name].codes, len(positions[name])) for name in run.categorical]
            terms.append((multipliers, codes, table.reshape(-1, table.shape[-1], order="F")))
        return terms

    def _positions(self, name: str, coded: Coded) -> list[int]:
        factor = self.factors[name]
        found, known = factor.position_of(coded.labels), factor.levels or []
        if unknown := [label for label, k in zip(coded.labels, found, strict=True) if k is None]:
            raise SurveyError(
                f"{name} has levels that the model was not fitted with: "
                f"{listing(map(repr, unknown))}. It knows {listing(map(repr, known))}."
            )
        return [k or 0 for k in found] or [0]

    def matrix(self, values: Mapping[str, Array], count: int) -> Array:
        """The dense rows for a small grid of values, by factor name.

        A categorical factor takes positions in its levels; a numeric one a count × columns array.
        """
        columns = []
        for run in self._runs:
            block = run.table[tuple(values[name] for name in run.categorical)] * np.ones((count, 1))
            for name, column in run.multipliers:
                own = np.reshape(values[name], (count, -1))
                block = block * own[:, [self.factors[name].columns.index(column)]]
            columns.append(block)
        return np.hstack(columns)

    def without(self, dropped: Iterable[str]) -> Spec:
        """The model without these terms. The factors stay, and with them the rows used."""
        gone = set(dropped)
        terms = [term.factors for term in self.terms if term.name not in gone]
        return replace(build_spec(self.response, self.factors, terms), scores=self.scores)


def build_spec(response: str, factors: dict[str, Factor], terms: list[tuple[str, ...]]) -> Spec:
    parameters: list[Parameter] = []
    built, cause = [], _cause_of_width(factors)
    for term, products in zip(terms, _full_rank_products(terms, factors, cause), strict=True):
        title, start = ":".join(term) or INTERCEPT, len(parameters)
        for product in products:
            width = math.prod(factors[name].width(reduced) for name, reduced in product)
            check_column_count(len(parameters) + width, cause)
            parts = [
                [(name, column.removeprefix(name)) for column in factors[name].code(reduced)[0]]
                for name, reduced in product
            ]
            parameters += [Parameter(title, c[::-1]) for c in itertools.product(*parts[::-1])]
        built.append(Term(title, term, range(start, len(parameters)), tuple(products)))
    spec = Spec(response, factors, built, parameters)
    names = spec.names
    if len(set(names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise SurveyError(
            f"Two columns of the model would both be named {listing(map(repr, repeated))}. "
            "Rename the column, or give its values one type."
        )
    return spec


def _cause_of_width(factors: dict[str, Factor]) -> str:
    widest = max(factors.values(), key=lambda factor: len(factor.levels or ()), default=None)
    if widest is None or len(widest.levels or ()) < 10:
        return "Use fewer terms, or interactions of a lower order."
    return too_many_levels(widest.name, widest.width(False))


def too_many_levels(name: str, count: int) -> str:
    return (
        f"{name} has {count:,} levels: if it is an identifier, drop it; if it is a number, convert "
        "it to one; else merge its levels."
    )


def matrix_spec(response: str, names: list[str], intercepts: Container[int] = ()) -> Spec:
    """The Spec of a model given as a matrix."""
    factors = {name: Factor(name, (name,), columns=[name]) for name in names}
    terms = [
        Term(name, (), range(k, k + 1), ((),))
        if k in intercepts
        else Term(name, (name,), range(k, k + 1), (((name, False),),))
        for k, name in enumerate(names)
    ]
    return Spec(response, factors, terms, list(map(Parameter, names)))

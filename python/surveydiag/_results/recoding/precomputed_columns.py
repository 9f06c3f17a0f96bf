"""What the data show of columns made before the fit: squares, products, dummies and codes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._glm.solution import Solution
from ..._passes.factor import Factorization
from ..._passes.row_block import RowBlock
from ..._passes.rowwise import project, row_slices
from ..._passes.sums import take_pilot

_ROUNDING = 1e-9
_SAMPLE, _TRIED_ROWS = 1024, 24
_LEAST_ROWS = 10  # in fewer, a column may pass for a product by chance
_MOST_PAIRS = 8  # in a balanced design, inner products coincide by the hundred
# A column this inflated is also tried as the product of any two of its closest partners.
_LEAST_VIF, _PARTNERS = 2, 5
# A product leaves less than this of what its two parts leave. A file's rounding is far less.
_UNEXPLAINED = 1e-2


class PrecomputedProduct(NamedTuple):
    """A column that is a product of two others, each of which may be shifted and scaled."""

    left: int
    right: int
    scale: float | None  # if it is just this multiple of left × right


def root_of_all_columns(factor: Factorization, null_vectors: Array) -> Array:
    root = np.zeros((len(factor.root), len(factor.kept)))
    root[:, factor.kept] = factor.root
    root[:, ~factor.kept] = -factor.root @ null_vectors[factor.kept]
    return root


def _values(block: RowBlock, shift: Array, columns: Array) -> Array:
    """These columns less their shifts, in the rows used."""
    values = project(block, shift, np.eye(len(shift))[:, columns].copy())
    return values[~np.isnan(values[:, 0])]


def _some_rows(shift: Array, block: RowBlock) -> list[Array]:
    def spread(rows: Array) -> Array:
        chosen = rows[:: -(-len(rows) // _SAMPLE) or 1]
        return _values(block.take(chosen), shift, np.arange(len(shift)))

    values = spread(np.arange(block.count))
    if block.count > _SAMPLE and len(values) < _SAMPLE / 8:  # a small subpopulation
        values = spread(np.flatnonzero(block.complete()))
    return [values] if len(values) else []


def _with_product(left: Array, right: Array, precomputed: Array) -> Array:
    """Triples × rows × 5."""
    return np.stack([np.ones_like(left), left, right, left * right, precomputed], axis=-1)


def _residual_lengths(stack: Array) -> Array:
    """Of the last column, after each of the others in turn: a row for each of those."""
    columns = stack.transpose(2, 0, 1).copy()
    floors, lengths = _ROUNDING * np.linalg.norm(columns, axis=2), []
    for k in range(4):
        length = np.linalg.norm(columns[k], axis=1)
        unit = columns[k] / np.where(length > floors[k], length, np.inf)[:, None]
        columns[k + 1 :] -= np.einsum("ktr,tr->kt", columns[k + 1 :], unit)[..., None] * unit
        lengths.append(np.linalg.norm(columns[4], axis=1))
    return np.maximum(lengths, 1e-13 * floors[4] / _ROUNDING)


@dataclass(frozen=True)
class _Triangles:
    """For each triple, five rows with the same inner products as all of its rows."""

    stack: Array

    def __add__(self, other: _Triangles) -> _Triangles:
        return _Triangles(np.asarray(np.linalg.qr(np.hstack([self.stack, other.stack]), mode="r")))


def _triangles(shift: Array, triples: Array, block: RowBlock) -> _Triangles:
    columns, position = np.unique(triples, return_inverse=True)
    total = _Triangles(np.zeros((len(triples), 5, 5)))
    for rows in row_slices(block.count, 5 * len(triples)):
        values = _values(block.take(rows), shift, columns).T
        total += _Triangles(_with_product(*values[position.reshape(triples.shape).T]))
    return total


class PrecomputedColumns:
    """A few rows can refute a guess about a column, but only all of them confirm it."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.shift = solution, solution.point.shift
        self.root = root_of_all_columns(solution.reading.factor, solution.aliasing.null_vectors)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The weighted means of the columns, and of their products. They need an intercept."""
        ones = self.root @ self.solution.constant
        return ones @ self.root / (ones @ ones), self.root.T @ self.root / (ones @ ones)

    @cached_property
    def _is_indicator(self) -> Array:
        means, inner = self._moments
        return (np.abs(inner.diagonal() - means) < _ROUNDING * means) & (means < 1 - _ROUNDING)

    @cached_property
    def _sample(self) -> Array:
        return self.solution.source.first(partial(_some_rows, self.shift))[0]

    def dummy_sets(self, columns: list[int]) -> list[list[int]]:
        """Those of these 0/1 columns that are never 1 together, as a factor's levels are not."""
        if self.solution.constant is None or len(columns) < 2:
            return []
        means, inner = self._moments
        left, sets = np.array(columns)[self._is_indicator[columns]], []
        while len(left):
            members, able = [], left
            while len(able):
                members.append(int(able[0]))
                able = able[np.abs(inner[able[0], able]) < _ROUNDING * means[able[0]]]
            sets.append(members)
            left = np.setdiff1d(left, members)
        return [members for members in sets if len(members) > 1]

    def two_values(self, column: int) -> tuple[float, float] | None:
        """The lower and the higher, if the column has no others."""
        if self.solution.constant is None or len(np.unique(self._sample[:, column])) > 2:
            return None
        low, high = self._ranges[:, column]
        mean, square = self._moments[0][column], self._moments[1][column, column]
        # Only values at the two ends give a variance this large.
        gap = (mean - low) * (high - mean) - (square - mean**2)
        return (
            (float(low), float(high))
            if low < high and gap <= 1e-13 * max(low**2, high**2)
            else None
        )

    @cached_property
    def _ranges(self) -> Array:
        pilot = self.solution.source.reduce(partial(take_pilot, enough=None))
        return np.array([pilot.lowest, pilot.highest])

    def _by_means(self, columns: Array) -> list[tuple[int, int, int]]:
        """A product's mean is the inner product of its parts."""
        means, inner = self._moments
        assert self.solution.constant is not None
        varies = inner.diagonal() > means**2 * (1 + 1e-14)
        pairs = np.triu(np.outer(varies, varies)) & (np.abs(inner) > 0)
        left, right = np.nonzero(pairs)
        order = np.argsort(inner[pairs])
        wanted = means[columns] + np.outer([-1e-7, 1e-7], np.abs(means[columns]))
        ends = np.searchsorted(inner[pairs][order], wanted).T
        return [
            (left[pair], right[pair], k)
            for k, (first, last) in zip(columns, ends, strict=True)
            for pair in np.sort(order[first:last])[:_MOST_PAIRS]
            if k not in (left[pair], right[pair])
            and not (left[pair] == right[pair] and self._is_indicator[left[pair]])
        ]

    def _by_partners(self, columns: Array) -> list[tuple[int, int, int]]:
        factor = self.solution.reading.factor
        means, inner = self._moments
        lengths = np.linalg.norm(factor.basis, axis=1)
        vifs = lengths**2 * (inner.diagonal() - means**2) * self.solution.reading.sums.weight
        columns = columns[(vifs[columns] > _LEAST_VIF) & ~self._is_indicator[columns]]
        others = np.flatnonzero(factor.kept & (np.arange(len(means)) != factor.origin.intercept))
        closeness = np.abs(factor.basis[columns] @ factor.basis[others].T) / lengths[others]
        nearest = others[np.argsort(-closeness, axis=1)[:, : _PARTNERS + 1]]
        return [
            (i, j, k)
            for k, partners in zip(columns, nearest.tolist(), strict=True)
            for i, j in itertools.combinations_with_replacement(sorted(set(partners) - {k}), 2)
        ]

    def _unrefuted(self, triples: Array) -> Array:
        """The guesses that hold in a few rows from all over the supposed product's range."""
        precomputed, position = np.unique(triples[:, 2], return_inverse=True)
        order = np.argsort(self._sample[:, precomputed], axis=0, kind="stable").T
        third = np.arange(_TRIED_ROWS // 3)
        ranks = np.r_[third, -1 - third, (third + 0.5) / len(third) * order.shape[1]].astype(int)
        rows = order[:, ranks % order.shape[1]][position]
        lengths = _residual_lengths(_with_product(*self._sample[rows, triples.T[..., None]]))
        explained = lengths[3] <= np.maximum(10 * _UNEXPLAINED * lengths[2], _ROUNDING * lengths[0])
        return triples[explained]

    def _scale(self, triple: Array, triangle: Array) -> float | None:
        a, b, c = self.shift[triple]
        product, precomputed = triangle @ [a * b, b, a, 1, 0], triangle @ [c, 0, 0, 0, 1]
        scale = float(f"{product @ precomputed / (product @ product):.6g}")
        exact = np.linalg.norm(precomputed - scale * product) <= 1e-6 * np.linalg.norm(precomputed)
        return scale if exact else None

    def products(
        self, columns: list[int], written_with: Mapping[int, list[int]]
    ) -> dict[int, PrecomputedProduct]:
        """Those of these columns that are products of the model's other columns.

        `written_with` has the columns that the formula itself multiplies to make each column. Those
        are not its products, though with a two-valued g, x is one of g and x:g.
        """
        if self.solution.constant is None or not columns or len(self.shift) < 3:
            return {}
        if self.solution.sums.used < _LEAST_ROWS:
            return {}
        guesses = self._by_means(np.array(columns)) + self._by_partners(np.array(columns))
        if not guesses or not len(triples := self._unrefuted(np.array([*dict.fromkeys(guesses)]))):
            return {}
        stack = self.solution.source.reduce(partial(_triangles, self.shift, triples)).stack
        lengths = _residual_lengths(stack)
        confirmed = [
            (int(k), PrecomputedProduct(int(i), int(j), self._scale(triple, triangle)))
            for triple, triangle, (*_, before, after) in zip(triples, stack, lengths.T, strict=True)
            for i, j, k in [triple]
            if after < _UNEXPLAINED * before
        ]
        # With few values, x is also a quadratic in x². Plain products and later columns come first.
        confirmed.sort(key=lambda each: (each[1].scale is None, -each[0]))
        found: dict[int, PrecomputedProduct] = {}

        def rests_on(column: int, k: int) -> bool:
            parts = (*found.get(column, ())[:2], *written_with.get(column, ()))
            return column == k or any(rests_on(part, k) for part in parts)

        for k, product in confirmed:
            if k not in found and not (rests_on(product.left, k) or rests_on(product.right, k)):
                found[k] = product
        return found

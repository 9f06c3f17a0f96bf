"""Averaging a grid's cells into marginal means.

Each term is averaged over its own axes, so the whole grid is never built. Only the axes that
decide which cells are estimable have to be crossed.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._formula.spec import Term
from ..estimates import Estimates
from .grid import Grid

_MOST_VALUES = 20_000_000


@dataclass(frozen=True)
class CellAverages:
    L: Array  # a row per mean; the last factor's levels run fastest
    share: Array  # of each mean's cells that are estimable


def _check_size(grid: Grid, keys: list[Hashable], width: int) -> None:
    cells = math.prod(grid.shape(keys))
    if cells * width > _MOST_VALUES:
        raise SurveyError(
            f"{listing(keys)} make {cells:,} cells, too many for marginal means. Ask for fewer "
            "factors, choose some levels with at, or merge levels."
        )


def _on_axes(grid: Grid, term: Term, crossed: list[Hashable]) -> Array:
    """A term's columns, averaged over its other axes and ready to broadcast over `crossed`."""
    keys = grid.axes_of(term)
    _check_size(grid, keys, len(term.columns))
    others = tuple(k for k, key in enumerate(keys) if key not in crossed)
    remaining = [key for key in keys if key in crossed]
    order = [remaining.index(key) for key in crossed if key in keys]
    columns = grid.columns(term).mean(axis=others).transpose(*order, len(order))
    shape = [len(grid.axes[key].values) if key in keys else 1 for key in crossed]
    return columns.reshape(*shape, -1)


def _estimable_cells(
    estimates: Estimates, parts: dict[Term, Array], shape: tuple[int, ...]
) -> Array:
    estimable = np.ones(shape, dtype=bool)
    # The mean of a centred column is rounding error, which only its usual size shows up.
    usual = estimates.aliasing.sizes
    for vector in estimates.aliasing.null_vectors.T:
        total, slack = np.zeros(()), np.array(1e-10 * usual @ np.abs(vector))
        for term, columns in parts.items():
            if (own := vector[term.columns]).any():
                total, slack = total + columns @ own, slack + 1e-7 * np.abs(columns) @ np.abs(own)
        estimable &= np.abs(total) <= slack
    return estimable


def average_cells(estimates: Estimates, grid: Grid) -> CellAverages:
    """Equal weights on the estimable cells, or on all where a mean has none."""
    wanted = grid.wanted
    terms = [term for term in grid.spec.terms if term.columns]
    deciding = [
        key
        for term in terms
        if estimates.aliasing.null_vectors[term.columns].any()
        for key in grid.axes_of(term)
        if len(grid.axes[key].values) > 1
    ]
    crossed = list(dict.fromkeys([*wanted, *deciding]))
    _check_size(grid, wanted, len(estimates.names))
    _check_size(grid, crossed, 1)
    parts = {term: _on_axes(grid, term, crossed) for term in terms}
    estimable = _estimable_cells(estimates, parts, grid.shape(crossed))
    averaged = tuple(range(len(wanted), len(crossed)))
    share = estimable.mean(axis=averaged, keepdims=True)
    weights = np.where(share > 0, estimable, True).astype(float)
    weights /= weights.sum(axis=averaged, keepdims=True)
    L = np.zeros((share.size, len(estimates.names)))
    every, column = list(range(len(crossed))), len(crossed)
    for term, columns in parts.items():
        absent = tuple(k for k in averaged if columns.shape[k] == 1)
        own = weights.sum(axis=absent, keepdims=True)
        means = np.einsum(own, every, columns, [*every, column], [*every[: len(wanted)], column])
        L[:, term.columns] = means.reshape(share.size, -1)
    return CellAverages(L, share.ravel())

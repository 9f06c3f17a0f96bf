"""The rank of a matrix with a column for each replicate, taken from left to right."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Array
from .._base.parts import InMemory
from .._passes.factor import Factorization, Origin, factor_information
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Pass, Point

# The kernel factors this many columns in next to no time. For more, its work is their cube.
PANEL = 200
# A replicate adds nothing if those before it explain all but this share of its length.
_TOLERANCE = 1e-5
# Counting needs few digits, so one pass will do unless some replicate comes near that share.
_TRUSTED_AMPLIFICATION = 1e8
_MARGIN = 10  # a sketch settles only what is this far from the tolerance
_ROUNDING = 1e-11  # taken off the squared lengths, so that rounding can only shorten a residual


def factor_columns(
    weights: Source, width: int, negligible: Array | None = None
) -> tuple[Array, Factorization]:
    """The columns' products, and their factor. By default they are all the replicates."""
    task = Pass(Point.linear(np.zeros(width)))
    sums = weights.reduce(task)
    if negligible is None:
        negligible = _TOLERANCE * np.sqrt(sums.information.diagonal())
    origin = Origin(np.zeros(width), None)
    found = factor_information(weights, task, sums, origin, negligible, _TRUSTED_AMPLIFICATION)
    return sums.information, found[1]


def _residual_shares(weights: Array, checks: Array) -> tuple[Array, Array]:
    """Whether each column is kept, and its residual on the kept before it, over the tolerance.

    The rows of `checks` count in a dropped column's residual, but not in the regressions. Each
    panel is taken out of the later columns at once, so the work is rows × columns × rank.
    """
    count, width = weights.shape
    limits = _TOLERANCE * np.sqrt(np.einsum("ij,ij->j", weights, weights, dtype=float))
    columns = np.hstack([weights.T, checks.T], dtype=float)
    kept, lengths = np.zeros(width, dtype=bool), np.zeros(width)
    for start in range(0, width, PANEL):
        own, later = slice(start, start + PANEL), columns[start + PANEL :]
        panel = RowBlock(count, [columns[own, :count].T])
        factor = factor_columns(InMemory(panel), len(limits[own]), limits[own])[1]
        residuals = factor.combination.T @ columns[own]  # a kept column's has the length 1
        scaled = np.where(factor.kept, 1, np.linalg.norm(residuals, axis=1))
        kept[own], lengths[own] = factor.kept, scaled / factor.combination.diagonal()
        if len(later) and len(basis := residuals[factor.kept]):
            later -= (later[:, :count] @ basis[:, :count].T) @ basis
    return kept, lengths / np.where(limits, limits, np.finfo(float).tiny ** 0.5)


def _are_all_kept(weights: Array) -> bool:
    """Whether that is plain from Cholesky's factor, which takes half the time."""
    if not PANEL < weights.shape[1] <= len(weights):
        return False
    for columns in (weights[:, :PANEL], weights):  # a dependency usually shows early
        gram = columns.T @ columns
        squares = gram.diagonal().copy()
        np.fill_diagonal(gram, squares * (1 - _ROUNDING))
        try:
            residuals = np.linalg.cholesky(gram.T).diagonal()
        except np.linalg.LinAlgError:
            return False
    return bool((residuals > _MARGIN * _TOLERANCE * squares**0.5).all())


def rank_of_matrix(weights: Array) -> int:
    """From any matrix whose columns have the lengths and angles of the replicates' weights."""
    return int(_residual_shares(weights, weights[:0])[0].sum())


def rank_of_sketch(sketch: Array, check: Array) -> int | None:
    """The rank of the weights that were sketched, or None if the sketch does not settle it."""
    if _are_all_kept(sketch):
        return sketch.shape[1]
    kept, shares = _residual_shares(sketch, check[None])
    is_clear = np.where(kept, shares > _MARGIN, shares * _MARGIN <= 1)
    return int(kept.sum()) if is_clear.all() else None

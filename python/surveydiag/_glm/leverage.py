"""Each row's or PSU's own part of a fit's information, in the basis where the whole is I."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.parts import SumOfEach
from .._base.runtime import get_num_threads
from .._passes.row_block import RowBlock
from .._passes.rowwise import project, row_slices, row_values
from .._passes.sums import Pass, Point
from .solution import Solution

# A leverage this close to 1 is 1: the unit alone determines some direction.
LEVERAGE_GAP = 1e-9
# Each team of PSUs takes a pass, which costs more where the rows must be read from files.
_VALUES_IN_MEMORY, _VALUES_IN_BATCHES = 1 << 22, 1 << 24
_SERIES_BELOW, _SERIES_ERROR = 0.1, 1e-13


def with_squared_weights(block: RowBlock) -> RowBlock:
    """Its information is K = Σ w²γxx', the variance of the scores if the rows were independent."""
    if block.weights is None:
        return block
    return replace(block, weights=np.square(block.weights, dtype=float))


def without_weights(block: RowBlock) -> RowBlock:
    return replace(block, weights=None, keep=block.complete())


def working_covariance(solution: Solution) -> Array:
    """K, over all the rows."""
    task = Pass(solution.point, preconditioner=solution.factor.preconditioner)
    return solution.factor.whiten(
        solution.source.map(with_squared_weights).reduce(task).information
    )


def information_weights(point: Point, block: RowBlock) -> Array:
    """wγ for each row; NaN for those left out."""
    gamma = row_values(point, block, "working_weight")["working_weight"]
    return gamma if block.weights is None else gamma * block.weights


def square_sums(point: Point, basis: Array, scales: Array, block: RowBlock) -> Array:
    """For each row, the squares of its coordinates in the basis, times `scales`."""
    parts = (
        project(block.take(rows), point.shift, basis)
        for rows in row_slices(block.count, len(basis))
    )
    return np.concatenate([np.square(part, out=part) @ scales for part in parts] or [scales[:0]])


def leverages(point: Point, basis: Array, block: RowBlock) -> Array:
    lengths = square_sums(point, basis, np.ones(basis.shape[1]), block)
    return information_weights(point, block) * lengths


def squares_by_cell(point: Point, basis: Array, block: RowBlock, of_scores: bool = False) -> Array:
    """Σ wγv², or Σ (wuv)², for each cell (a row) and each coordinate v in the basis (a column)."""
    return _core.squares_by_cell(block.rows(), point.model(), basis, of_scores, get_num_threads())


def inverse_root_of_rest(shares: Array) -> Array:
    """(1 − share)^−½, and zero where a unit alone determines the direction."""
    is_shared = 1 - shares > LEVERAGE_GAP
    return is_shared / np.sqrt(np.where(is_shared, 1 - shares, 1))


def psus_used(solution: Solution) -> Array:
    """Those that hold a row used, stratum by stratum."""
    layout = solution.layout
    psus = np.flatnonzero(np.bincount(layout.psu_of_cell, solution.sums.cell_used))
    return psus[np.argsort(layout.stages[0].stratum_of_unit[psus], kind="stable")]


def _of_team(
    point: Point, basis: Array, places: Array, count: int, with_working: bool, block: RowBlock
) -> list[Array]:
    parts = (
        _core.information_by_group(
            rows.rows(), point.model(), basis, places, count, get_num_threads()
        )
        for rows in ([block, with_squared_weights(block)] if with_working else [block])
    )
    return SumOfEach(each.reshape(count, basis.shape[1], -1) for each in parts)


def psu_information(
    solution: Solution, psus: Array, with_working: bool = False
) -> Iterator[list[Array]]:
    """For each team of these PSUs: their numbers, their parts of A and, if wanted, those of K."""
    source, basis, layout = solution.source, solution.factor.shifted_basis, solution.layout
    size = max(
        1, (_VALUES_IN_MEMORY if source.in_memory else _VALUES_IN_BATCHES) // basis.shape[1] ** 2
    )
    for first in range(0, len(psus), size):
        team = psus[first : first + size]
        places = np.full(len(layout.stages[0].stratum_of_unit), len(team), dtype=np.int32)
        places[team] = np.arange(len(team))
        task = partial(
            _of_team, solution.point, basis, places[layout.psu_of_cell], len(team), with_working
        )
        yield [team, *source.reduce(task)]


def undo_shrinkage(parts: Array, vectors: Array) -> Array:
    """(I − A_c)^−½ times the rows of `vectors`, for a stack of PSUs' parts A_c.

    Most parts are far below I, and the binomial series then costs much less than eigenvalues.
    """
    sizes = np.sqrt(np.einsum("cij,cij->c", parts, parts))
    is_large = sizes > _SERIES_BELOW
    total, term, power = vectors.copy(), vectors, 1
    largest = sizes.max(where=~is_large, initial=0)
    while largest**power > _SERIES_ERROR:
        term = term @ parts
        term *= 1 - 0.5 / power
        total += term
        power += 1
    shares, axes = np.linalg.eigh(parts[is_large])
    scaled = vectors[is_large] @ axes * inverse_root_of_rest(shares)[:, None]
    total[is_large] = scaled @ axes.transpose(0, 2, 1)
    return total

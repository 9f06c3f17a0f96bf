"""Directions that one PSU or one row determines, so that no residual shows their variance.

Every PSU's score total is zero in such a direction. So the rows are read again only if the scores'
covariance is singular.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._passes.factor import is_positive
from .._passes.row_block import RowBlock
from .._passes.rowwise import project
from .._passes.sums import Point
from .._solver.variances import Variances
from .._variance.stages import unit_totals
from .leverage import LEVERAGE_GAP, leverages, psu_information, psus_used, squares_by_cell
from .solution import Solution

# As shares of the largest variance: what may be none, and what is none but for rounding.
_DOUBTFUL, _NO_VARIANCE = 1e-8, 1e-13
_NEAR_ONE = 0.5  # a leverage within the doubtful directions that calls for a closer look


@dataclass(frozen=True)
class LoneUnit:
    name: str | None  # None if it is a PSU that replicates do not name
    directions: Array  # orthonormal columns, in the basis where the information is I
    row: object = None  # the label, if it is a row


def _doubtful_directions(meat: Array) -> Array:
    least = _DOUBTFUL * meat.diagonal().max()
    if is_positive(meat, least):
        return meat[:, :0]
    values, vectors = np.linalg.eigh(meat)
    return vectors[:, values <= least]


def _rows_in(
    point: Point, basis: Array, doubtful: Array, exempt: Array, block: RowBlock
) -> list[LoneUnit]:
    near = leverages(point, basis @ doubtful, block) > _NEAR_ONE
    rows = np.flatnonzero(near & ~exempt[block.cell_codes()])
    rows = rows[np.abs(1 - leverages(point, basis, block.take(rows))) <= LEVERAGE_GAP]
    return [
        LoneUnit(
            block.name_row(row),
            x[:, None] / np.linalg.norm(x),
            row if block.index is None else block.index[row],
        )
        for row, x in zip(rows.tolist(), project(block.take(rows), point.shift, basis), strict=True)
    ]


def _lone_rows(solution: Solution, doubtful: Array) -> list[LoneUnit]:
    """A row that was sure to be taken, at every stage, has no variance to miss."""
    exempt = np.ones(solution.layout.cell_count, dtype=bool)
    for stage in solution.layout.stages:
        is_certain = stage.is_census[stage.stratum_of_unit]
        exempt &= is_certain if stage.unit_of_cell is None else is_certain[stage.unit_of_cell]
    task = partial(_rows_in, solution.point, solution.factor.shifted_basis, doubtful, exempt)
    return solution.source.reduce(task) if doubtful.size else []


def _lone_psus(solution: Solution, doubtful: Array) -> list[LoneUnit]:
    layout, psus, found = solution.layout, psus_used(solution), []
    stage, basis = layout.stages[0], solution.factor.shifted_basis
    psus = psus[~stage.is_census[stage.stratum_of_unit[psus]]]
    if len(psus) > 2 * len(doubtful):
        squares = solution.source.reduce(partial(squares_by_cell, solution.point, basis @ doubtful))
        psus = psus[unit_totals(stage, squares).sum(axis=1)[psus] > _NEAR_ONE]
    for team, parts in psu_information(solution, psus):
        for psu, part in zip(team, parts, strict=True):
            if np.sum(part * part) > _NEAR_ONE and not is_positive(-part, LEVERAGE_GAP - 1):
                shares, axes = np.linalg.eigh(part)
                if (own := np.abs(1 - shares) <= LEVERAGE_GAP).any():
                    found.append(LoneUnit(layout.describe_psu(psu), axes[:, own]))
    return found


def _within_replicates(variances: Variances) -> list[LoneUnit]:
    """Rows that share their replicate factors make a direction an eigenvector of every blend.

    Its eigenvalue is 1 if no replicate changes their total, as when it is a calibration total.
    """
    assert variances.refits is not None
    meat, (factors, axes) = variances.meat("design"), np.linalg.eigh(variances.refits.blend)
    lone = np.sum(meat @ axes * axes, axis=0) <= _NO_VARIANCE * meat.diagonal().max()
    lone &= np.abs(factors - 1) > _DOUBTFUL**0.5
    return [LoneUnit(None, axes[:, lone])] if lone.any() else []


def find_lone_units(solution: Solution, variances: Variances) -> list[LoneUnit]:
    """Rows come first, and a PSU is listed only if it determines more than they do."""
    layout, design = solution.layout, solution.design
    if not (np.isfinite(variances.covariance).all() and variances.covariance.any()):
        return []
    if design.replication or (len(layout.stages) == 1 and not design.is_calibrated):
        doubtful = _doubtful_directions(variances.meat("design"))
    else:  # later stages and calibration would fill in what the first stage lacks
        doubtful = _doubtful_directions(variances.sandwich_meat())
    if not doubtful.size:
        return []
    if design.replication:
        units = _within_replicates(variances)
    elif layout.rows_are_psus:
        return _lone_rows(solution, doubtful)
    else:
        units = _lone_psus(solution, doubtful)
    if not units and not (layout.stages[0].is_census.any() and len(layout.stages) > 1):
        return []
    rows = _lone_rows(solution, doubtful)
    by_rows = np.hstack([doubtful[:, :0], *(row.directions for row in rows)])
    return rows + [
        each
        for each in units
        if np.sum((by_rows.T @ each.directions) ** 2) < each.directions.shape[1] - 0.5
    ]

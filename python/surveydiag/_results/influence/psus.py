"""Deleting whole PSUs, and how far each could move the fit by chance alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ... import _core
from ..._base.arrays import Array
from ..._base.errors import DeletionWarning, listing, warn
from ..._base.runtime import get_num_threads
from ..._glm.leverage import with_squared_weights
from ..._glm.solution import Solution
from ..._passes.row_block import RowBlock
from ..._passes.rowwise import row_values
from ..._passes.sums import Pass, Point
from ..support.rows import psu_index
from .measures import InfluenceMeasures, residuals_by_unit
from .scale import residual_scale

# Real PSUs differ in their slopes too, and a large one then moves the fit further than is expected.
_UNEVEN_SLOPES = 1.3


@dataclass(frozen=True)
class PsuChanges:
    """A row for each PSU that holds a row used; NaN where the others cannot fit the model."""

    whitened: Array  # in the basis where A is the identity
    dfbeta: Array
    units: Array  # their numbers in the layout
    index: pd.Index


def delete_psus(solution: Solution, block: RowBlock) -> PsuChanges | None:
    """None if each row is its own PSU."""
    layout, factor = solution.layout, solution.factor
    psu_of_cell, first = layout.stages[0].unit_of_cell, layout.first_cell_of_psu
    if psu_of_cell is None or first is None:
        return None
    units = np.flatnonzero(np.bincount(psu_of_cell, solution.sums.cell_used))
    model, threads = solution.point.model(), get_num_threads()
    changes = _core.delete_groups(
        block.rows(), model, factor.shifted_basis, psu_of_cell, len(first), threads
    )[units]
    index = psu_index(layout, units)
    essential = np.isnan(changes[:, 0])
    if len(index) == 1:
        warn("All the rows used lie in one PSU, so deleting it leaves nothing to fit.")
    elif essential.any():
        text = (
            f"Without PSU {listing(index[essential].tolist(), most=5)} some coefficient cannot "
            "be estimated, so its row is NaN. Merge the levels that are found only there."
        )
        warn(DeletionWarning(text))
    dfbeta = changes @ factor.basis.T
    dfbeta[:, ~factor.kept] = np.nan
    return PsuChanges(changes, dfbeta, units, index)


def _residuals_elsewhere(measures: InfluenceMeasures, unit: int) -> tuple[float, float]:
    """σ² and ρ without this PSU. Differences between strata count, as they too move the fit."""
    solution, found = measures.solution, measures.found
    rows, sums, squares = residuals_by_unit(solution, found)
    rows[unit] = 0
    one_stratum = np.zeros(len(rows), dtype=int)
    sigma, rho, _ = residual_scale(rows, sums, squares, one_stratum, True, solution.factor.rank)
    return sigma**2, min(max(rho, 0), 1)


def _own_sums(solution: Solution, part: RowBlock) -> tuple[Array, Array, Array]:
    """Σ wγxx', Σ w²γxx' and Σ w√γx over these rows, in the basis where A is the identity."""
    factor = solution.factor
    gamma = row_values(solution.point, part, "working_weight")["working_weight"]
    task = Pass(Point.given(solution.point.shift), preconditioner=factor.preconditioner)
    part = replace(part, response=np.sqrt(gamma), precision=gamma)
    plain = task(part)
    squared = task(with_squared_weights(part))
    shares = factor.whiten(plain.information), factor.whiten(squared.information)
    return *shares, plain.score @ factor.shifted_basis


def chance_limits(
    measures: InfluenceMeasures, changes: PsuChanges, row: int, chance: float
) -> Array:
    """For each coefficient, the move by this PSU that a sound model would not explain.

    `chance` is that of any such move, by any PSU. The spread is what the PSU's weights and
    predictors give with the other PSUs' residuals, and at least that of the other PSUs' moves.
    """
    solution, unit = measures.solution, changes.units[row]
    factor, block = solution.factor, solution.source.whole("")
    others = np.delete(changes.whitened, row, axis=0)
    others = others[~np.isnan(others[:, 0])]
    if len(others) < 2:
        return np.full(len(solution.names), np.inf)
    others -= others.mean(axis=0)
    in_psu = (solution.layout.stages[0].unit_of_cell == unit)[block.cell_codes()]
    share, squares, total = _own_sums(solution, block.take(np.flatnonzero(in_psu)))
    variance, rho = _residuals_elsewhere(measures, unit)
    own = variance * ((1 - rho) * squares + rho * np.outer(total, total))
    # Its residuals are measured from the other PSUs' fit, whose own error adds to them.
    carried = others @ np.linalg.solve(np.eye(factor.rank) - share, share)
    expected = np.diag(factor.sandwich(own + carried.T @ carried))
    seen = np.diag(factor.sandwich(others.T @ others)) / (len(others) - 1)
    tests = len(changes.units) * factor.rank
    t = -special.stdtrit(len(others) - 1, chance / tests / 2)
    # One heavy row gives a PSU's total a longer tail than t's, and rows are judged apart.
    extremes = measures.found.extremes.values
    pulls = np.abs(extremes["dfbeta"][in_psu[extremes["position"]]])
    one_row = np.fmax.reduce(pulls, axis=0, initial=0)
    return _UNEVEN_SLOPES * measures.standardized(t * np.sqrt(np.maximum(expected, seen)) + one_row)

"""The estimator of B that R's svydiags uses: y − μ is first centred within each PSU."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._passes.row_block import RowBlock
from .._passes.rowwise import row_values
from .._passes.sums import Information, Pass, Point, Sums
from .solution import Solution


def _cell_residuals(point: Point, block: RowBlock) -> Array:
    """The unweighted sum of y − μ in each cell."""
    residual = row_values(point, block, "residual")["residual"]
    return np.bincount(block.cell_codes(), np.nan_to_num(residual), block.cell_count)


def _centred_totals(point: Point, centres: Array, block: RowBlock) -> Sums:
    """Score totals after taking each cell's centre from y − μ."""
    rows = row_values(point, block, "score", "score_slope")
    centred = rows["score"] - rows["score_slope"] * centres[block.cell_codes()]
    task = Pass(Point.given(point.shift), Information.NONE, totals=True)
    return task(replace(block, response=centred, precision=None))


def svydiags_totals(solution: Solution) -> tuple[Array, Array]:
    """The score totals by cell, and each stratum's factor. It needs PSUs."""
    layout, psu = solution.layout, solution.layout.psu_of_cell
    residuals = np.bincount(psu, solution.source.reduce(partial(_cell_residuals, solution.point)))
    rows = np.bincount(psu, solution.sums.cell_used)
    means = residuals / np.maximum(rows, 1)
    sums = solution.source.reduce(partial(_centred_totals, solution.point, means[psu]))
    totals = sums.for_all_cells(layout.cell_count).totals
    # svydiags sees only the rows used, so its n_h leaves out the PSUs that hold none.
    size = np.bincount(layout.stages[0].stratum_of_unit, rows > 0)
    factors = np.where(size > 1, size / np.maximum(size - 1, 1), layout.with_replacement_factor)
    return totals, factors

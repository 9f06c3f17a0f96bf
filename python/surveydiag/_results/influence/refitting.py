"""What really happens without the row, or the PSU, that moves a coefficient most.

Outside a linear model a deletion diagnostic is one Newton step, which can understate the move or
hide a separation. So the few largest are fitted again.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SurveyError, gather_warnings
from ..._passes.row_block import RowBlock
from ..estimates import LEAST_DEPENDENCE, share_along
from ..records import FittedGlm
from ..support.rows import Place
from .measures import InfluenceMeasures
from .psus import PsuChanges
from .suspect_rows import place_of, without_rows

_CANDIDATES = 3
_WORTH_A_REFIT = 0.3  # in standard errors; one step is close below that
# A move is large beyond this many standard errors, and this share of the spread that all the units'
# moves imply. Strata, calibration and an fpc make the first small, but do not change the moves.
_LARGE_BY_ROW, _LARGE_BY_PSU = (1.5, 0.5), (2.0, 1.0)
_MEDIAN_SIZE = 0.6745  # of a standard normal


@dataclass(frozen=True)
class Deletion:
    """What leaving out some rows does to the coefficient that moves most."""

    column: int
    before: float
    after: float  # NaN if it then has no finite estimate
    move: float  # in standard errors
    is_exact: bool = True
    is_large: bool = False
    unit: Place | Hashable = None  # the row, or the PSU's label


def _changes(fitted: FittedGlm, without: Callable[[RowBlock], RowBlock]) -> Array:
    """The fall in each coefficient. It is infinite for those that the other rows leave open."""
    solution = fitted.solution
    try:
        with gather_warnings(silent=True), np.errstate(all="ignore"):
            other = fitted.model.solve(
                solution.source.map(without), solution.design, solution.parameters
            )
    except SurveyError:  # as when the only case is gone
        return np.full(len(solution.names), np.inf)
    factor, optimum = other.factor, other.optimum
    changes = fitted.estimates.values - factor.origin.coefficients(optimum.theta)
    if optimum.unbounded is not None:
        changes[share_along(factor.basis, optimum.unbounded) > LEAST_DEPENDENCE] = np.inf
    return np.where(factor.kept, changes, np.nan)


def _largest(
    fitted: FittedGlm,
    dfbeta: Array,
    unit_at: Callable[[int], tuple[Place | Hashable, Callable[[RowBlock], RowBlock]]],
    large: tuple[float, float],
    spread: Callable[[], Array],
) -> Deletion | None:
    """`dfbeta` has a row for each unit. `unit_at` gives one's name, and what leaves it out."""
    values, errors, found = fitted.estimates.values, fitted.estimates.errors, []
    errors = np.where(errors > 0, errors, np.nan)
    sizes = np.nan_to_num(np.fmax.reduce(np.abs(dfbeta) / errors, axis=1), nan=-1)
    for row in np.argsort(-sizes, kind="stable")[: min(_CANDIDATES, np.count_nonzero(sizes >= 0))]:
        (unit, without), changes, is_exact = (
            unit_at(row),
            dfbeta[row],
            fitted.model.row_model.is_linear,
        )
        if not is_exact and sizes[row] > _WORTH_A_REFIT:
            changes, is_exact = _changes(fitted, without), True
        moves = np.nan_to_num(np.abs(changes) / errors, posinf=np.inf)
        if (beyond := moves > large[0]).any():
            beyond &= np.abs(changes) > large[1] * spread()
        k = int(np.where(beyond | ~beyond.any(), moves, 0).argmax())
        after = values[k] - changes[k] if np.isfinite(changes[k]) else np.nan
        found.append(Deletion(k, values[k], after, moves[k], is_exact, bool(beyond.any()), unit))
    return max(found, key=lambda each: (each.is_large, each.move), default=None)


def largest_by_a_row(fitted: FittedGlm, measures: InfluenceMeasures) -> Deletion | None:
    extremes = measures.found.extremes

    def unit_at(row: int) -> tuple[Place, Callable[[RowBlock], RowBlock]]:
        return place_of(extremes, row), partial(without_rows, [place_of(extremes, row)])

    def spread() -> Array:
        return np.sqrt(fitted.estimates.sandwich(fitted.variances.independent_rows).diagonal())

    return _largest(fitted, extremes.values["dfbeta"], unit_at, _LARGE_BY_ROW, spread)


def _without_cells(cells: Array, block: RowBlock) -> RowBlock:
    return replace(block, keep=block.complete() & ~cells[block.cell_codes()])


def largest_by_a_psu(fitted: FittedGlm, changes: PsuChanges) -> Deletion | None:
    def unit_at(row: int) -> tuple[Hashable, Callable[[RowBlock], RowBlock]]:
        cells = fitted.solution.layout.psu_of_cell == changes.units[row]
        return changes.index[row], partial(_without_cells, cells)

    def spread() -> Array:
        """From the median, which the few that a fragile estimate rests on do not raise."""
        sizes = np.abs(np.nan_to_num(changes.dfbeta))
        return np.median(sizes, axis=0) / _MEDIAN_SIZE * len(sizes) ** 0.5

    return _largest(fitted, changes.dfbeta, unit_at, _LARGE_BY_PSU, spread)

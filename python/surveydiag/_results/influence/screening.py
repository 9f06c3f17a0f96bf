"""Finding the rows and PSUs that a sound model would not explain."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.errors import SurveyError, gather_warnings
from ..._passes.row_block import RowBlock
from ..fitting import make_and_fit
from ..records import FittedGlm
from .measures import InfluenceMeasures, measure_influence
from .psus import PsuChanges, chance_limits, delete_psus
from .refitting import Deletion, largest_by_a_psu, largest_by_a_row
from .suspect_rows import CHANCE, SuspectRow, suspect_rows, without_rows

# In standard errors, the least move that makes a problem of a PSU.
_PSU_MOVE = 0.5
_MOST_REFITS = 2
_MOST_PSUS = 5
# This many suspect rows in one PSU may be that PSU's doing, and not the reverse.
_ROWS_OF_A_PSU = 3


@dataclass(frozen=True)
class PsuMove:
    label: Hashable
    coefficient: str
    move: float
    limit: float  # what a sound model would explain

    @property
    def is_suspect(self) -> bool:
        return self.move > self.limit


@dataclass(frozen=True)
class Screening:
    measures: InfluenceMeasures
    changes: PsuChanges | None
    rows: list[SuspectRow]
    # Without the problem rows. Its move is in its own standard errors, which they cannot inflate.
    refit: Deletion | None
    typical_move: float  # the median of the largest move by one row, in a sound model
    move_limit: float
    psus: list[PsuMove]  # those that move a coefficient far, whether or not beyond their limits
    by_row: Deletion | None  # the largest move by any one row
    by_psu: Deletion | None
    rows_share_a_psu: bool


def _refit(fitted: FittedGlm, rows: list[SuspectRow]) -> tuple[InfluenceMeasures, Deletion] | None:
    """None if the other rows cannot fit the model."""
    others = partial(without_rows, [row.place for row in rows])
    model = replace(fitted.model, source_for=lambda _: fitted.solution.source.map(others))
    try:
        with gather_warnings(silent=True):
            other = make_and_fit(lambda: model)
            measures = measure_influence(other, 3)
    except SurveyError:
        return None
    before, after = fitted.estimates.values, other.estimates.values
    moves = np.abs(measures.standardized(before - after))
    sound = other.converged and other.estimates.aliased == fitted.estimates.aliased
    if not sound or np.isnan(moves).all():
        return None
    k = int(np.nanargmax(moves))
    return measures, Deletion(k, before[k], after[k], moves[k])


def _far_psus(measures: InfluenceMeasures, changes: PsuChanges) -> list[PsuMove]:
    moves = np.nan_to_num(np.abs(measures.standardized(changes.dfbeta)))
    largest, found = moves.max(axis=1), []
    for row in np.argsort(-largest, kind="stable")[:_MOST_PSUS]:
        if largest[row] <= _PSU_MOVE:
            break
        with gather_warnings(silent=True):
            limits = chance_limits(measures, changes, row, 2 * CHANCE)
        beyond = moves[row] * (moves[row] > np.maximum(limits, _PSU_MOVE))
        k = int((beyond if beyond.any() else moves[row]).argmax())
        name = measures.solution.names[k]
        found.append(PsuMove(changes.index[row], name, moves[row, k], limits[k]))
    return found


def _crowd_one_psu(measures: InfluenceMeasures, block: RowBlock, rows: list[SuspectRow]) -> bool:
    cells = block.cell_codes()[[row.place.position for row in rows]]
    return np.bincount(measures.solution.layout.psu_of_cell[cells]).max() >= _ROWS_OF_A_PSU


def screen(fitted: FittedGlm, by_psu: bool) -> Screening:
    """An error inflates the standard errors and hides other errors, so look again without it."""
    measures = clean = measure_influence(fitted, 3)
    suspects, refit = suspect_rows(measures), None
    left_out: list[SuspectRow] = []
    for _ in range(_MOST_REFITS):
        problems = [row for row in suspects if row.is_problem]
        if not problems or (result := _refit(fitted, left_out + problems)) is None:
            break
        left_out += problems
        clean, refit = result
        suspects = suspect_rows(clean)
    if any(row.is_problem for row in suspects):
        refit = None  # it does not cover them all
    changes, psus, share_a_psu = None, [], False
    if by_psu:
        block = fitted.solution.source.whole("")
        changes = delete_psus(fitted.solution, block)
        judged, their_changes = measures, changes
        share_a_psu = bool(left_out) and _crowd_one_psu(measures, block, left_out)
        if left_out and not share_a_psu:
            with gather_warnings(silent=True):
                judged = clean
                their_changes = delete_psus(clean.solution, clean.solution.source.whole(""))
        psus = [] if their_changes is None else _far_psus(judged, their_changes)
    chance = clean.found.chance
    with np.errstate(all="ignore"):
        limits = chance.move_limit(np.log(2)), chance.move_limit(CHANCE)
    largest = None if changes is None else largest_by_a_psu(fitted, changes)
    by_row = largest_by_a_row(fitted, measures)
    return Screening(
        measures, changes, left_out + suspects, refit, *limits, psus, by_row, largest, share_a_psu
    )

"""The rows that a sound model would not explain, and what is odd about each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.arrays import Array
from ..._passes.row_block import RowBlock
from ..._passes.sums import take_pilot
from ..support.rows import Place
from .measures import InfluenceMeasures
from .rows import RowStatistics

# The chance that a sound model passes each of the limits on moves and on residuals.
CHANCE = 0.005
# In standard errors, the least move that makes a problem of a suspect row, and of one whose
# residual is twice its limit.
_MOVE, _GROSS_MOVE = 0.2, 0.02
# A value stands apart only at this many times the next, and a weight always at the second.
_LEAST_GAP, _WEIGHT_GAP = 3, 8
# A row with this move or this residual is at odds with the others.
_ODD_MOVE, _ODD_RESIDUAL = 0.4, 3


@dataclass(frozen=True)
class SuspectRow:
    place: Place
    weight: float
    cause: str  # "weight", "column", "predictors", "response", "small", or else "move"
    column: str | None
    std_resid: float
    move: float  # in standard errors
    is_problem: bool


def place_of(rows: RowStatistics, row: int) -> Place:
    return Place(rows.index[row], int(rows.values["position"][row]))


def without_rows(places: list[Place], block: RowBlock) -> RowBlock:
    keep = np.ones(block.count, dtype=bool) if block.keep is None else block.keep.copy()
    keep[[place.position for place in places if place.is_in(block)]] = False
    return replace(block, keep=keep)


def _stands_apart(sizes: Array, always_from: float = np.inf) -> Array:
    """Marks a column's largest size if it is far above the next, even for a tail that heavy.

    In any Pareto tail, the first ratio exceeds the fifth power of the ratio of the second to the
    tenth with chance 0.003.
    """
    if len(sizes) < 10:
        return np.zeros(sizes.shape, dtype=bool)
    ordered = np.sort(np.nan_to_num(sizes), axis=0)
    return sizes > ordered[-2] * np.clip((ordered[-2] / ordered[-10]) ** 5, _LEAST_GAP, always_from)


def _far_columns(measures: InfluenceMeasures, at_odds: Array) -> dict[int, str]:
    """By extreme row, a column in which it lies far from all the others.

    A heavy tail does not excuse the rows that the mask `at_odds` marks.
    """
    solution, extremes = measures.solution, measures.found.extremes
    columns = extremes.values["columns"]
    centres = np.median(columns, axis=0)
    sizes, found = np.abs(columns - centres), {}
    apart = _stands_apart(sizes) | (_stands_apart(sizes, _LEAST_GAP) & at_odds[:, None])
    for row in np.flatnonzero(apart.any(axis=1)):  # the extreme rows may miss its nearest
        place = place_of(extremes, int(row))
        others = solution.source.map(partial(without_rows, [place]))
        rest = others.reduce(partial(take_pilot, enough=None))
        middle = centres + solution.point.shift
        reach = np.maximum(rest.highest - middle, middle - rest.lowest)
        if len(far := np.flatnonzero(apart[row] & (sizes[row] > _LEAST_GAP * reach))):
            found[int(row)] = solution.names[far[0]]
    return found


def _smallest_responses(block: RowBlock) -> list[float]:
    return list(np.sort(np.asarray(block.response)[block.complete()])[:10])


def _far_below(measures: InfluenceMeasures, residuals: Array) -> Array:
    """Marks the extreme row whose positive response is a small fraction of every other.

    A decimal slip downwards cannot pass zero, so a long upper tail would excuse its residual.
    """
    solution = measures.solution
    lowest = solution.reading.sums.response_lowest
    marks = (measures.found.extremes.values["response"] == lowest) & (residuals < -_ODD_RESIDUAL)
    if not (lowest > 0 and marks.any()):
        return np.zeros_like(marks)
    return marks & _stands_apart(1 / np.array(solution.source.reduce(_smallest_responses))).any()


def _not_explained_by_another(measures: InfluenceMeasures, rows: RowStatistics) -> list[int]:
    """An error pulls the fit away from the rows like it, which then only seem to be outliers."""
    factor, leverage = measures.solution.factor, rows.values["leverage"]
    pulls = rows.values["dfbeta"][:, factor.kept] @ factor.root.T
    products, odds = pulls @ pulls.T, leverage / (1 - leverage)
    # remaining[j, i] is the share of row j's residual that is left without row i.
    remaining = 1 + products * (odds / products.diagonal())[:, None]
    kept: list[int] = []
    for row in np.argsort(-products.diagonal() / odds, kind="stable"):
        if not (remaining[row, kept] < 0.5).any():
            kept.append(row)
    return kept


def suspect_rows(measures: InfluenceMeasures) -> list[SuspectRow]:
    """By falling move."""
    extremes, chance = measures.found.extremes, measures.found.chance
    values, residuals = extremes.values, measures.statistic("std_resid", extremes)
    moves = values["largest_dfbetas"]
    with np.errstate(all="ignore"):
        excess = np.abs(values["surprise"]) / chance.residual_limit(CHANCE)
        columns = _far_columns(measures, (moves > _ODD_MOVE) | (np.abs(residuals) > _ODD_RESIDUAL))
        causes = {
            "weight": _stands_apart(values["weight"], _WEIGHT_GAP),
            "column": np.isin(np.arange(len(moves)), list(columns)),
            "predictors": _stands_apart(np.sqrt(values["distance"])),
            "response": excess > 1,
            "small": _far_below(measures, residuals),
            "move": moves > max(chance.move_limit(CHANCE), _MOVE),
        }
        found = np.flatnonzero(np.any(list(causes.values()), axis=0) & np.isfinite(moves))
        found = found[_not_explained_by_another(measures, extremes.take(found))]
    return [
        SuspectRow(
            place_of(extremes, row),
            float(values["weight"][row]),
            next(cause for cause, marks in causes.items() if marks[row]),
            columns.get(int(row)),
            float(residuals[row]),
            float(moves[row]),
            bool(moves[row] > (_GROSS_MOVE if excess[row] > 2 or causes["small"][row] else _MOVE)),
        )
        for row in found[np.argsort(-moves[found], kind="stable")]
    ]

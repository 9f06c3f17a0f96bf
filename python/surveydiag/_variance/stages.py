"""The covariance of a total, from the totals of the units at each stage of a design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import get_num_threads
from .._sampling.joint import pair_weights
from .._sampling.layout import Layout, Stage

_NONE = np.zeros((0, 0))


class CellTotals(NamedTuple):
    """What the stages of a design need of the rows' scores."""

    totals: Array  # a row for each cell
    # Where the last stage's units are single rows: Σ factor (w s)(w s)' over them, in the basis.
    products: Array = _NONE
    psu_changes: Array | None = None  # added to the PSUs' totals at stage 1 alone, in the basis


def unit_totals(stage: Stage, totals: Array) -> Array:
    if stage.unit_of_cell is None or len(stage.stratum_of_unit) == len(totals):
        return totals
    return _core.sum_by_group(totals, stage.unit_of_cell, len(stage.stratum_of_unit))


def _spread(
    basis: Array, totals: Array, strata: Array, factors: Array, centres: Array = _NONE
) -> Array:
    return _core.spread_of_totals(totals, strata, factors, centres, basis, get_num_threads())


def _centres(stage: Stage, totals: Array, sum_to_zero: bool) -> Array:
    """Each stratum's mean unit. A lonely one takes the mean over all those in the unit above."""
    sums = _core.sum_by_group(totals, stage.stratum_of_unit, len(stage.size))
    centres = sums * stage.to_mean
    lonely = (stage.size == 1) & (stage.factor > 0)
    if stage.unit_above is not None and lonely.any():
        counts, above = np.bincount(stage.unit_above, stage.size), stage.unit_above[lonely]
        pooled = _core.sum_by_group(sums, stage.unit_above, len(counts))
        centres[lonely] = pooled[above] / counts[above, None]
    elif not sum_to_zero:
        centres[lonely] = sums.sum(axis=0) / stage.size.sum()
    return centres


def over_stages(layout: Layout, cells: CellTotals, basis: Array, sum_to_zero: bool) -> Array:
    """The design covariance of the grand total, in the basis.

    `sum_to_zero` says that the total is known to be zero, as that of a fitted model's scores is.
    """
    meat = np.zeros((basis.shape[1],) * 2)
    for stage in layout.stages:
        totals, strata, own = unit_totals(stage, cells.totals), stage.stratum_of_unit, basis
        if cells.psu_changes is not None and stage is layout.stages[0]:
            totals, own = totals @ basis + cells.psu_changes, np.eye(len(meat))
        if stage.unit_of_cell is None:
            meat += cells.products
            meat -= _spread(own, totals, strata, stage.factor / stage.size)
            if (lonely := stage.factor * (stage.size == 1)).any():  # the two lines above cancel
                meat += _spread(own, totals, strata, lonely, _centres(stage, totals, sum_to_zero))
        elif layout.joint_probs is not None and stage is layout.stages[0]:
            whitened = totals @ own
            meat += whitened.T @ pair_weights(layout.joint_probs) @ whitened
        else:
            centres = _centres(stage, totals, sum_to_zero)
            meat += _spread(own, totals, strata, stage.factor, centres)
    return meat


def psu_products(layout: Layout, totals: Array, factors: Array, basis: Array) -> Array:
    """Σ factor z z' over the PSUs' totals z, with a factor for each stratum and no centring."""
    stage = layout.stages[0]
    return _spread(basis, unit_totals(stage, totals), stage.stratum_of_unit, factors)

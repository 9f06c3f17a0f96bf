"""The coefficients whose variances rest on a few PSUs or rows, and which those are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ..._base.arrays import Array
from ..._base.errors import gather_warnings
from ..._glm.leverage import information_weights, with_squared_weights
from ..._passes.row_block import RowBlock
from ..._passes.rowwise import project
from ..._passes.sums import Point
from ..inference.combinations import interval_table
from ..records import FittedGlm
from ..thresholds import ALPHA
from .rows import PickedRow, Place, largest_of, name_of, pick_largest, psu_index

_MOST_UNITS = 3
# A variance is too small to trust if chance would seldom give it, and it is this share or less.
_CHANCE, _LEAST_EFFECT = 0.005, 0.2
_UNEVEN = 0.3  # a little over that of four equal PSUs, since the replicates estimate it roughly


@dataclass(frozen=True)
class ThinEstimate:
    column: int
    df: float
    # The few rows, or else PSUs, that hold half its variance; failing that, the first few.
    units: list[str]
    places: list[Place]  # theirs, if they are rows
    share: float  # that they hold, if the rows were independent and alike
    limits: tuple[float, float]  # of its small-sample interval


def screened_df(fitted: FittedGlm) -> Array:
    """Each coefficient's effective df. In a large sample, those that are ample are approximate."""
    estimates = fitted.estimates
    df, known = np.full(len(estimates.names), np.nan), estimates.errors > 0
    if known.any():
        df[known] = fitted.variances.effective_df.screened(estimates.value_basis[known])
    return df


def _heaviest_rows(point: Point, direction: Array, block: RowBlock) -> list[PickedRow]:
    along = project(block, point.shift, direction[:, None])[:, 0]
    parts = np.nan_to_num(information_weights(point, with_squared_weights(block)) * along**2)
    return pick_largest(block, parts, np.flatnonzero(parts), _MOST_UNITS)


def thin_estimate(fitted: FittedGlm, column: int, df: float) -> ThinEstimate:
    solution, estimates, variances = fitted.solution, fitted.estimates, fitted.variances
    vector = estimates.value_basis[column]
    parts = variances.effective_df.variance_parts(vector[None])[:, 0]
    task = partial(_heaviest_rows, solution.point, estimates.basis @ vector)
    rows = largest_of(solution.source.reduce(task), _MOST_UNITS)
    sizes, names, places = [r.size for r in rows], [r.name for r in rows], [r.place for r in rows]
    if not solution.layout.rows_are_psus and 2 * sum(sizes) < parts.sum():
        psus = np.argsort(-parts, kind="stable")[:_MOST_UNITS]
        index = psu_index(solution.layout, psus)
        sizes, names, places = list(parts[psus]), [name_of(label, index) for label in index], []
    shares = np.cumsum(sizes) / parts.sum()
    count = min(int(np.searchsorted(shares, 0.5)) + 1, len(shares))
    with gather_warnings(silent=True):  # they are the fit's own
        error = np.sqrt(np.maximum(vector @ variances.small_sample_covariance @ vector, 0))
    table = interval_table(estimates.values[[column]], error, df, ALPHA)
    limits = table["lower"].item(), table["upper"].item()
    return ThinEstimate(column, df, names[:count], places[:count], shares[count - 1], limits)


def in_few_psus(fitted: FittedGlm) -> dict[int, float]:
    """Under replicates: by column, about how many PSUs hold its information, if that is very few.

    A total's relative variance over the replicates is about the sum of the PSUs' squared shares.
    """
    if not (refits := fitted.variances.refits):
        return {}
    squares = np.zeros(len(fitted.estimates.names))
    spread = fitted.variances.design.of_replicates(refits.information - 1)
    squares[fitted.information.factor.kept] = spread.diagonal()
    columns = np.flatnonzero((squares > _UNEVEN) & (fitted.estimates.errors > 0))
    return {int(k): max(1 / squares[k], 1) for k in columns}


def too_precise(fitted: FittedGlm) -> dict[int, float]:
    """Under replicates: by column, the variances that are far below those of independent rows.

    Replicates name no PSUs, and this is the trace that a level in one or two of them leaves.
    Strata and calibration do lower the intercept's variance, so it is passed over.
    """
    estimates, variances = fitted.estimates, fitted.variances
    if not variances.refits or fitted.variances.design_df < 1:
        return {}
    df, sums = variances.design_df, fitted.solution.sums
    limit = min(_LEAST_EFFECT, 2 * special.gammaincinv(df / 2, _CHANCE / len(estimates.names)) / df)

    def effects_against(covariance: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            effects = estimates.errors**2 / estimates.sandwich(covariance).diagonal()
        effects[fitted.information.intercepts] = np.nan
        return effects

    # The variance of rows that are also alike is at hand, and usually spares the pass.
    if not (
        effects_against(variances.effective_df.working * sums.pearson / sums.weight) < 2 * limit
    ).any():
        return {}
    effects = effects_against(variances.independent_rows)
    return {int(k): float(effects[k]) for k in np.flatnonzero((effects > 0) & (effects < limit))}

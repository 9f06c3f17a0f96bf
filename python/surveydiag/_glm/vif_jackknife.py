"""The sampling variance of log VIFs, by deleting each PSU, replicate or row from four sums.

With r a column's residual on the others and c the column centred, vif = (B_r / B_c) (s / q)² and
classical_vif = s / q. B_r and B_c are the variances of Σ w u r and Σ w u c, q = Σ w γ r² and
s = Σ w γ c². Deleting a unit takes its share from each, while r, c and u stay as they are.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import get_num_threads
from .._passes.row_block import RowBlock
from .._passes.sums import Point
from .._sampling.layout import Layout, Stage
from .leverage import squares_by_cell
from .solution import Solution
from .svydiags_variance import svydiags_totals
from .variances import GlmVariances

_VALUES_AT_ONCE = 1 << 23  # in a table with a row for each cell
_LEAST_REST = 1e-300  # keeps the logarithm finite where one unit holds a whole sum


class Directions(NamedTuple):
    """Orthonormal vectors for each term's r and c, in the basis where A = I. A column each."""

    residual: Array
    centred: Array
    widths: Array  # how many adjacent columns each term has

    @property
    def both(self) -> Array:
        return np.hstack([self.residual, self.centred])

    def of_terms(self, first: int, count: int) -> Directions:
        own = slice(self.widths[:first].sum(), self.widths[: first + count].sum())
        return Directions(
            self.residual[:, own], self.centred[:, own], self.widths[first : first + count]
        )

    def by_term(self, values: Array) -> Array:
        """From a column for each of `both`, the sums by term: r's, stacked on c's."""
        sides = np.stack(np.split(values, 2, axis=1))
        if self.widths.max() == 1:
            return sides
        return np.add.reduceat(sides, self.widths.cumsum() - self.widths, axis=2)


def _by_replicate(point: Point, basis: Array, block: RowBlock) -> Array:
    weights = RowBlock(block.count, [column[:, None] for column in block.replicates]).rows()
    return _core.squares_by_replicate(
        block.rows(), point.model(), basis, weights, get_num_threads()
    )


def _by_row(
    point: Point, basis: Array, deletion: tuple[Array, Array, Array, Array, Array], block: RowBlock
) -> Array:
    return _core.jackknife_rows(block.rows(), point.model(), basis, *deletion, get_num_threads())


def _log_quotient(rest: Array) -> Array:
    """log(c's / r's), of what is left of a sum after each deletion."""
    rest = np.maximum(rest, _LEAST_REST)
    return np.log(rest[1] / rest[0])


def _ratio_of_variances(directions: Directions, squares: Array) -> Array:
    """How each deletion changes log(B_r / B_c), from the units' parts of those variances."""
    totals = squares.sum(axis=0)
    shares = directions.by_term(squares / np.where(totals > 0, totals, np.nan))
    return -_log_quotient(1 - shares) / directions.widths


def _moments(ratio: Array, classical: Array, weights: Array) -> Array:
    products = (ratio, classical, ratio * ratio, ratio * classical, classical * classical)
    return np.array([weights @ each for each in products])


def _jackknife(moments: Array, weight: float, count: int) -> Array:
    """The covariance of the changes in log ratio and log classical_vif, as its three entries."""
    first = moments[:2] / (weight or 1) ** 0.5
    return (moments[2:] - first[[0, 0, 1]] * first[[0, 1, 1]]) * (count - 1) / count


def _deletion_weights(layout: Layout) -> Array:
    """By first-stage stratum: n/(n − 1), as its units' shares are correlated, and the fpc."""
    stage, whole = layout.stages[0], layout.with_replacement_factor
    weights = stage.size / np.maximum(stage.size - 1, 1)
    if any(later.factor.any() for later in layout.stages[1:]):
        return weights  # what is drawn within a PSU varies, however many of the PSUs are drawn
    unsampled = stage.factor / np.where(whole > 0, whole, 1)
    # A sum of squares has the correction (N − n)/(N − 1).
    return weights * unsampled / np.maximum(1 - (1 - unsampled) / stage.size, _LEAST_REST)


def _summed(values: Array, group: Array, count: int) -> Array:
    """Where each row is a group of its own, that is `values` itself, and no copy."""
    if np.array_equal(group, np.arange(count)):
        return values
    return _core.sum_by_group(np.ascontiguousarray(values), group.astype(np.int32), count)


def _squares_at_stage(solution: Solution, stage: Stage, basis: Array, totals: Array) -> Array:
    """What each cell adds to the design variances at one stage."""
    if stage.unit_of_cell is None:
        own = solution.source.reduce(
            partial(squares_by_cell, solution.point, basis, of_scores=True)
        )
        own -= (solution.sums.totals @ basis) ** 2 * stage.to_mean
        return own * stage.factor[:, None]
    strata, unit = stage.stratum_of_unit, stage.unit_of_cell
    own = _summed(totals, unit, len(strata))
    own = own - (_summed(own, strata, len(stage.size)) * stage.to_mean)[strata]
    own *= own * (stage.factor[strata] / np.bincount(unit))[:, None]
    return own[unit]


def _squares_by_psu(variances: GlmVariances, variance: str, basis: Array) -> Array:
    """What each PSU, with the units drawn within it, adds to the variances B_r and B_c."""
    solution, layout = variances.solution, variances.solution.layout
    psu, count = layout.psu_of_cell, len(layout.stages[0].stratum_of_unit)
    if variance == "sandwich":
        return _summed(solution.sums.totals @ basis, psu, count) ** 2
    if variance == "svydiags":
        totals, factors = svydiags_totals(solution)
        squares = _summed(totals @ basis, psu, count) ** 2
        return squares * factors[layout.stages[0].stratum_of_unit, None]
    totals = variances.cell_totals.totals @ basis
    squares = np.zeros((count, basis.shape[1]))
    for stage in layout.stages:
        if stage.factor.any():
            squares += _summed(_squares_at_stage(solution, stage, basis, totals), psu, count)
        if layout.joint_probs is not None and stage is layout.stages[0]:
            squares *= 1 - np.diag(layout.joint_probs)[:, None]  # Brewer's approximation
    return squares


def _delete_psus(variances: GlmVariances, variance: str, directions: Directions) -> Array:
    """The two PSUs of a stratum have one square between them, so they are deleted together."""
    solution, layout = variances.solution, variances.solution.layout
    stage, basis = layout.stages[0], solution.factor.shifted_basis @ directions.both
    strata, psu = stage.stratum_of_unit, layout.psu_of_cell
    paired = stage.size[strata] == 2
    keys = np.where(paired, strata, len(stage.size) + np.arange(len(strata)))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    weights = _deletion_weights(layout)[strata] / np.where(paired, 2, 1)
    if layout.joint_probs is not None and len(layout.stages) == 1:
        weights = weights * (1 - np.diag(layout.joint_probs))
    weights = np.bincount(group, weights) / np.bincount(group)
    present = (np.bincount(strata[psu], solution.sums.cell_used) > 0)[strata[first]]

    squares = solution.source.reduce(partial(squares_by_cell, solution.point, basis))
    shares = directions.by_term(_summed(squares, group[psu], len(first))[present])
    ratio = classical = _log_quotient(1 - shares / directions.widths)
    if variance != "model":
        squares = _summed(_squares_by_psu(variances, variance, basis), group, len(first))
        ratio = classical + _ratio_of_variances(directions, squares[present])
    weights = weights[present]
    return _jackknife(_moments(ratio, classical, weights), weights.sum(), len(weights))


def _delete_rows(variances: GlmVariances, variance: str, directions: Directions) -> Array:
    solution, layout, both = variances.solution, variances.solution.layout, directions.both
    stage, sums, basis = layout.stages[0], solution.sums, solution.factor.shifted_basis @ both
    if variance == "design":
        factors, means = stage.factor, sums.totals @ basis * stage.to_mean
        products = solution.factor.whiten(sums.score_products)
    else:
        factors, means = np.ones(len(stage.size)), np.zeros((len(stage.size), both.shape[1]))
        products = variances.meat(variance)
    totals = (products @ both * both).sum(axis=0) - factors * stage.size @ means**2
    widths = np.tile(np.repeat(directions.widths, directions.widths), 2)
    scales, weights = widths / np.where(totals > 0, totals, np.nan), _deletion_weights(layout)
    deletion = (directions.widths.astype(np.int32), scales, means / widths**0.5, factors, weights)
    task = partial(_by_row, solution.point, basis / widths**0.5, deletion)
    moments = solution.source.reduce(task)
    return _jackknife(moments, weights @ sums.cell_used, sums.used)


def _delete_replicates(variances: GlmVariances, variance: str, directions: Directions) -> Array:
    """A replicate is deleted from B_r and B_c, and gives its own weights to q and s."""
    solution, replication, refits = (
        variances.solution,
        variances.design.replication,
        variances.refits,
    )
    assert replication is not None and refits is not None
    both, factors = directions.both, replication.factors
    task = partial(_by_replicate, solution.point, solution.factor.shifted_basis @ both)
    squares = solution.source.with_replicates().reduce(task)
    classical = _log_quotient(directions.by_term(squares)) * factors[:, None] ** 0.5
    scores = refits.scores @ both
    if not replication.mse:
        scores -= scores[factors > 0].mean(axis=0)
    # Replicates beyond the degrees of freedom repeat the others, and make B no more precise. All
    # but a jackknife's mix the strata, and so hide it when a few of those hold most of the weight.
    df = variances.df
    if not replication.method.startswith("jk"):
        df = min(df, max(variances.design.replicate_rank.effective_df, 1))
    # Deleting one of few moves a logarithm further than deleting one of many: hence the 2.
    repeats = max((np.count_nonzero(factors) - 2) / max(df - 2, 1), 1)
    change = _ratio_of_variances(directions, factors[:, None] * scores**2)
    return _moments(classical + repeats**0.5 * change, classical, np.ones(len(factors)))[2:]


def log_variances(variances: GlmVariances, variance: str, directions: Directions) -> Array:
    """Of each term's log VIF, log ratio and log classical VIF: a row for each of the three."""
    layout = variances.solution.layout
    delete = _delete_rows if layout.stages[0].unit_of_cell is None else _delete_psus
    if variances.design.replication and variance in ("design", "model"):
        delete = _delete_replicates
    step = max(1, _VALUES_AT_ONCE // (layout.cell_count * int(directions.widths.max())))
    ratio, cross, classical = np.hstack(
        [
            delete(variances, variance, directions.of_terms(first, step))
            for first in range(0, len(directions.widths), step)
        ]
    )
    if variance == "model":
        ratio = cross = np.zeros_like(classical)
    return np.maximum([ratio + 2 * cross + classical, ratio, classical], 0)

"""The estimators of B, the covariance of the score total, each in the basis where A = I."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import listing, warn
from .._base.runtime import get_num_threads
from .._sampling.joint import pair_weights
from .._sampling.layout import Layout, Stage
from .block import RowBlock, Source
from .residual_scores import CalibratedSample, Scores
from .rowwise import row_values
from .solution import Solution, design_sums
from .sums import Information, Pass, Point, ScoreProducts, Sums

_UNCENTRED = np.zeros((0, 0))


def _unit_totals(stage: Stage, totals: Array) -> Array:
    if stage.unit_of_cell is None or len(stage.stratum_of_unit) == len(totals):
        return totals
    return _core.sum_by_group(totals, stage.unit_of_cell, len(stage.stratum_of_unit))


def _spread(
    basis: Array, totals: Array, strata: Array, factors: Array, centres: Array = _UNCENTRED
) -> Array:
    return _core.spread_of_totals(totals, strata, factors, centres, basis, get_num_threads())


def _without_negative_variances(solution: Solution, meat: Array) -> Array:
    root, basis = solution.factor.root, solution.factor.basis[solution.factor.kept]
    original = root.T @ meat @ root
    bad = np.diag(original) <= 0
    if not bad.any():
        return meat
    warn(
        "The Yates-Grundy-Sen variance of the score is not positive for "
        f"{listing(np.array(solution.kept_names)[bad])}, so it is set to zero. Standard errors "
        "are unreliable: check joint_probs, or leave them out to assume sampling with replacement."
    )
    original[bad] = original[:, bad] = 0
    return basis.T @ original @ basis


def _centres(stage: Stage, totals: Array) -> Array:
    """Each stratum's mean unit. A lonely one takes that of the unit above, or zero at stage 1."""
    sums = _core.sum_by_group(totals, stage.stratum_of_unit, len(stage.size))
    centres = sums * stage.to_mean
    lonely = (stage.size == 1) & (stage.factor > 0)
    if stage.unit_above is not None and lonely.any():
        counts, above = np.bincount(stage.unit_above, stage.size), stage.unit_above[lonely]
        pooled = _core.sum_by_group(sums, stage.unit_above, len(counts))
        centres[lonely] = pooled[above] / counts[above, None]
    return centres


def _over_stages(layout: Layout, scores: Scores, basis: Array) -> Array:
    """The design covariance, in the basis, of the scores' total."""
    meat = np.zeros((basis.shape[1],) * 2)
    for stage in layout.stages:
        totals, strata = _unit_totals(stage, scores.totals), stage.stratum_of_unit
        if stage.unit_of_cell is None:
            meat += scores.products
            meat -= _spread(basis, totals, strata, stage.factor / stage.size)
            if (lonely := stage.factor * (stage.size == 1)).any():  # the two lines above cancel
                meat += _spread(basis, totals, strata, lonely, _centres(stage, totals))
        elif layout.joint_probs is not None and stage is layout.stages[0]:
            whitened = totals @ basis
            meat += whitened.T @ pair_weights(layout.joint_probs) @ whitened
        else:
            meat += _spread(basis, totals, strata, stage.factor, _centres(stage, totals))
    return meat


def design_scores(solution: Solution, calibrated: CalibratedSample | None) -> Scores:
    factor, products = solution.factor, solution.sums.score_products
    scores = Scores(solution.sums.totals, factor.whiten(products) if products.size else products)
    if calibrated is None:
        return scores
    return calibrated.residuals(scores, solution.source, solution.point, factor.shifted_basis)


def design_meat(solution: Solution, scores: Scores) -> Array:
    layout = solution.layout
    meat = _over_stages(layout, scores, solution.factor.shifted_basis)
    return meat if layout.joint_probs is None else _without_negative_variances(solution, meat)


def covariance_of_totals(
    layout: Layout, source: Source, width: int, calibrated: CalibratedSample | None
) -> Array:
    """The design covariance of the sums of weight × response × column, which are about zero."""
    point = Point.zero("given", width)
    sums, basis = design_sums(layout, source, point, None), np.eye(width)
    scores = Scores(sums.totals, sums.score_products)
    if calibrated is not None:
        scores = calibrated.residuals(scores, source, point, basis)
    return _over_stages(layout, scores, basis)


def covariance_of_cells(layout: Layout, totals: Array) -> Array:
    """The same from each cell's totals, for a design whose units are not single rows."""
    return _over_stages(layout, Scores(totals, _UNCENTRED), np.eye(totals.shape[1]))


def _psu_products(solution: Solution, totals: Array, factors: Array) -> Array:
    stage, basis = solution.layout.stages[0], solution.factor.shifted_basis
    return _spread(basis, _unit_totals(stage, totals), stage.stratum_of_unit, factors)


def sandwich_meat(solution: Solution) -> Array:
    layout = solution.layout
    if layout.has_psus:
        return _psu_products(solution, solution.sums.totals, np.ones(len(layout.stages[0].size)))
    sums = solution.sums
    if solution.point.family != "given":  # given scores were summed without the strata's factors
        sums = solution.sum_again(ScoreProducts.BY_DESIGN)
    return solution.factor.whiten(sums.score_products)


def simple_random_meat(solution: Solution, rows: int, population: float) -> Array:
    """Under simple random sampling, without the finite population correction."""
    sums = solution.sum_again(ScoreProducts.SIMPLE_RANDOM)
    return population / max(rows - 1, 1) * solution.factor.whiten(sums.score_products)


def _cell_residuals(point: Point, block: RowBlock) -> Array:
    """The unweighted sum of y − μ in each cell."""
    residual = row_values(point, block, "residual")[0]["residual"]
    return np.bincount(block.cell_codes(), np.nan_to_num(residual), block.cell_count)


def _centred_totals(point: Point, centres: Array, block: RowBlock) -> Sums:
    """Score totals after taking each cell's centre from y − μ."""
    rows = row_values(point, block, "score", "score_slope")[0]
    centred = rows["score"] - rows["score_slope"] * centres[block.cell_codes()]
    task = Pass(replace(point, family="given"), Information.NONE, totals=True)
    return task(replace(block, response=centred, precision=None))


def svydiags_totals(solution: Solution) -> tuple[Array, Array]:
    """The score totals by cell, and each stratum's factor. It needs PSUs."""
    layout, psu = solution.layout, solution.layout.psu_of_cell
    solution.check_rows()
    residuals = np.bincount(psu, solution.source.reduce(partial(_cell_residuals, solution.point)))
    rows = np.bincount(psu, solution.sums.cell_used)
    means = residuals / np.maximum(rows, 1)
    sums = solution.source.reduce(partial(_centred_totals, solution.point, means[psu]))
    totals = sums.for_all_cells(layout.cell_count).totals
    # svydiags sees only the rows used, so its n_h leaves out the PSUs that hold none.
    size = np.bincount(layout.stages[0].stratum_of_unit, rows > 0)
    factors = np.where(size > 1, size / np.maximum(size - 1, 1), layout.with_replacement_factor)
    return totals, factors


def svydiags_meat(solution: Solution) -> Array:
    if not solution.layout.has_psus:
        return sandwich_meat(solution)
    return _psu_products(solution, *svydiags_totals(solution))

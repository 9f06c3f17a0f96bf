"""Whether the weights change the estimates, and what they cost (Pfeffermann 1993)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from .._base.arrays import Array
from .._base.errors import SurveyError, gather_warnings, warn
from .._data.public_results import public_class
from .._document import numerals as nm
from .._document.blocks import Note, Section, records, table_of
from .._document.document import Shown
from .._glm.leverage import without_weights
from .._glm.solution import Solution
from .._passes.row_block import RowBlock
from .._passes.rowwise import row_values
from .._passes.sums import Pass, Point
from .._variance.row_scores import RowScores
from .estimates import Estimates, SmallSample
from .inference.combinations import estimate_rows, t_tests
from .inference.wald import WaldTest, wald_test_of_zero
from .labels import DisplayLabels
from .pooling.fit_set import FitSet
from .pooling.rubin import moved, pool_estimates
from .records import FittedGlm

# The weights leave a direction as it is if they add less than this share to its variance.
_UNCHANGED = 1e-9
_FEW_CASES = 20  # for each coefficient
_COLUMNS = {
    "weighted": ("weighted", nm.estimate),
    "unweighted": ("unweighted", nm.estimate),
    "se": ("SE of diff.", nm.estimate),
    "p": ("p", nm.p_value),
    "cost": ("cost", nm.ratio),
}


@public_class
class Weighting(Shown):
    """The result of `Fit.weighting`.

    Attributes
    ----------
    table : pandas.DataFrame
        For each coefficient: its ``weighted`` and ``unweighted`` estimates, the ``se`` and ``p``
        of their difference, and the ``cost``, which is the ratio of their design variances.
    test : WaldTest
        Of all the differences at once. Its ``p`` is always that of the small-sample F.
    """

    def __init__(self, table: pd.DataFrame, test: WaldTest, labels: DisplayLabels) -> None:
        self.table, self.test, self._labels = table, test, labels

    def _section(self) -> Section:
        return weighting_section(self, self._labels)


def weighting_section(result: Weighting, labels: DisplayLabels) -> Section:
    test = result.test
    note = (
        "The cost is the weighted estimate's variance over the unweighted one's. All the "
        f"differences at once: F({nm.count(test.adjusted_df)}, {nm.count(test.df_denom)}) = "
        f"{nm.statistic(test.F)}, p {nm.p_value(test.p)}."
    )
    data = {"weighting": {"coefficients": records(result.table), "test": dict(test)}}
    return Section(
        "Effect of the weights", [table_of(result.table, _COLUMNS, labels=labels), Note(note)], data
    )


def _times(terms: list[Any], values: Array) -> list[Any]:
    columns = [
        [([x], [], None) for x in term.T] if isinstance(term, np.ndarray) else [term]
        for term in terms
    ]
    return [([*own, values], codes, table) for each in columns for own, codes, table in each]


def _both_scores(weighted: Point, unweighted: Point, block: RowBlock) -> RowBlock:
    """The design multiplies each by the row's weight."""
    ours, theirs = (row_values(point, block, "score")["score"] for point in (weighted, unweighted))
    return block.with_scores(
        _times(block.terms, ours) + _times(block.terms, theirs / block.weights)
    )


def _covariance_of_scores(solution: Solution, other: Solution) -> Array:
    """Of both fits' score totals, each in the weighted fit's basis."""
    factor, kept = solution.factor, np.flatnonzero(solution.factor.kept)
    # The kernel takes a triangular basis, and these columns are not shifted.
    rotation, root = np.linalg.qr(factor.root)
    basis, back = np.eye(len(factor.kept)), np.zeros((factor.rank, len(factor.kept)))
    basis[np.ix_(kept, kept)], back[:, kept] = (
        linalg.solve_triangular(root, np.eye(len(root))),
        rotation,
    )
    source = solution.source.map(partial(_both_scores, solution.point, other.point))
    scores, back = RowScores.given(source, 2 * len(basis)), linalg.block_diag(back, back)
    return back @ solution.design.of_totals(scores, basis=linalg.block_diag(basis, basis)) @ back.T


def _unweighted_fit(fitted: FittedGlm) -> Solution:
    solution = fitted.solution
    if not fitted.has_weights:
        raise SurveyError(
            "weighting compares the fit with an unweighted one, but the design has no weights. "
            "Name them with weights= (--weights)."
        )
    with gather_warnings(silent=True):  # they would repeat the fit's own
        other = fitted.model.solve(
            solution.source.map(without_weights), solution.design, solution.parameters
        )
    if not np.array_equal(other.factor.kept, solution.factor.kept):
        raise SurveyError(
            "Without the weights, other columns are aliased, so the fits cannot be compared. Drop "
            "the terms that nearly repeat others."
        )
    if not (fitted.converged and other.optimum.converged):
        warn("Not both fits converged, so comparing them means little. Merge sparse levels.")
    return other


class _Comparison(NamedTuple):
    differences: Estimates
    variances: Array  # of the weighted coefficients, stacked on those of the unweighted


def _compare(fitted: FittedGlm) -> _Comparison:
    solution, estimates, factor = fitted.solution, fitted.estimates, fitted.solution.factor
    with np.errstate(all="ignore"), fitted.model.quiet_blas():
        other = _unweighted_fit(fitted)
        both = _covariance_of_scores(solution, other)
    both += 0 * fitted.variances.covariance.trace()  # NaN if the design has no variance
    origins = other.factor.origin, factor.origin
    root = factor.shifted_root @ moved(other.factor.shifted_basis, *origins)[factor.kept]
    inverse, (ours, theirs) = root @ root.T, np.split(np.eye(2 * factor.rank), 2)
    theirs = inverse @ theirs
    # Under a true model of independent rows, this is the variance that the weights add.
    task = Pass(solution.point, preconditioner=factor.preconditioner)
    plain = factor.whiten(other.source.reduce(task).information)
    df = fitted.variances.effective_df
    added, axes = np.linalg.eigh(df.working - np.linalg.inv(plain))
    axes = axes * (added > _UNCHANGED * df.working.diagonal().max())
    difference = axes @ axes.T @ (ours - theirs)
    differences = replace(
        estimates,
        shifted=estimates.shifted - moved(other.optimum.theta, *origins),
        covariance=difference @ both @ difference.T,
        simple_random=axes * added @ axes.T,
        small_sample=(SmallSample(df.screened, np.eye(factor.rank)),),
    )
    own = [estimates.sandwich(each @ both @ each.T).diagonal() for each in (ours, theirs)]
    return _Comparison(differences, np.array(own))


def _with_floor(estimates: Estimates, fitted: FittedGlm) -> Estimates:
    """Few cases often understate the variance, so the test then takes at least the model's own."""
    first = fitted.solution.reading
    mean = first.task.response_shift + first.sums.response / first.sums.weight
    is_rare = fitted.nobs * min(mean, 1 - mean) < _FEW_CASES * fitted.information.factor.rank
    if not (
        fitted.model.row_model.models_an_event
        and is_rare
        and np.nan_to_num(estimates.covariance).any()
    ):
        return estimates
    assert estimates.simple_random is not None
    inverse = np.linalg.pinv(estimates.simple_random, _UNCHANGED, hermitian=True)
    effect = np.sum(inverse * estimates.covariance) / np.sum(inverse * estimates.simple_random)
    return replace(estimates, covariance=estimates.covariance / min(effect, 1))


def weighting(fits: FitSet[FittedGlm]) -> Weighting:
    every = fits.each(_compare)
    estimates, weighted = (
        pool_estimates([each.differences for each in every]),
        fits.estimates.values,
    )
    kept, rows = estimates.aliasing.kept, np.eye(len(weighted))
    one_by_one = estimates if fits.estimates.small_sample else replace(estimates, small_sample=())
    values, errors, df = estimate_rows(one_by_one, rows)
    variances = np.mean([each.variances for each in every], axis=0)
    columns = {
        "weighted": weighted,
        "unweighted": weighted - values,
        "se": errors,
        "p": t_tests(values, errors, df)[1],
        "cost": np.where(
            np.isnan(errors),
            np.nan,
            variances[0] / np.where(variances[1] > 0, variances[1], np.nan),
        ),
    }
    table = pd.DataFrame(columns, estimates.index).where(np.tile(kept[:, None], len(columns)))
    is_same = not estimates.covariance.any()
    with gather_warnings(silent=is_same):
        test = wald_test_of_zero(
            _with_floor(estimates, fits.first),
            rows[kept],
            [f"{name} = 0" for name in estimates.index[kept]],
        )
    if is_same:
        warn(
            "The weights are equal among the rows that share their predictors, so they change no "
            "estimate, and there is nothing to test (p is NaN)."
        )
    return Weighting(table, test, fits.first.labels)

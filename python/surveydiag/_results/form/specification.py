"""Tests for a missing curve in each numeric predictor, and for the link."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..._base.arguments import check_alpha
from ..._base.arrays import Array
from ..._base.errors import SurveyError, gather_warnings, listing
from ..._base.parts import Parts
from ..._base.progress import progress
from ..._data.public_results import public_class
from ..._document import numerals as nm
from ..._document.blocks import Note, Section, records, table_of
from ..._document.document import Shown
from ..._glm.added_columns import regress_on_model
from ..._passes.row_block import RowBlock, Source
from ..._passes.rowwise import row_values
from ..._passes.sums import Point, column_totals
from ..._solver.parameters import Parameter
from ..._variance.row_scores import RowScores
from ..fitting import solve_glm
from ..inference.combinations import t_tests
from ..inference.contrasts import adjusted_p
from ..labels import DisplayLabels
from ..records import FittedGlm
from ..variables import Spread, WithVariables
from .predictors import fit_and_predictors, is_curvable, numeric_predictors

LINK = "(link)"
_POWERS = (2, 3, 4)
# A power that the model leaves less than this share of is in it already.
_LEAST_NEW = 1e-4


@public_class
class Specification(Shown):
    """The result of `Fit.specification`: tests of the model's functional form.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each numeric predictor, then ``(link)``. It has the ``power`` that was added, its
        Wald ``t`` and ``p``, the score test's ``p_score``, the larger of the two after Holm's
        adjustment (``p_adjusted``), and whether that is a ``problem``.
    problems : list
        The rows that are problems.
    """

    def __init__(self, table: pd.DataFrame, alpha: float, labels: DisplayLabels) -> None:
        self.table, self._alpha, self._labels = table, alpha, labels
        self.problems: list[Hashable] = table.index[table["problem"]].tolist()

    def _section(self) -> Section:
        return specification_section(self, self._alpha, self._labels)


def specification_section(result: Specification, alpha: float, labels: DisplayLabels) -> Section:
    table, p = result.table, nm.p_value
    columns = {
        "power": ("power", nm.count),
        "t": ("Wald t", nm.statistic),
        "p": ("p", p),
        "p_score": ("score p", p),
        "p_adjusted": ("adj. p", p),
    }
    verdict = "There is no sign of a missing curve, or of a wrong link."
    if result.problems:
        verdict = f"The form is in doubt for {listing(labels.of(result.problems))}."
    elif table["p_adjusted"].isna().all():
        verdict = (
            "Nothing could be tested: the model has no curve to add, or no variance to test by."
        )
    note = (
        f"{verdict} Each row adds the lowest power of a predictor that the model lacks; {LINK} "
        "adds the squared linear predictor. The adjusted p is Holm's, from the larger of the two "
        f"p-values, and marks a problem below {alpha:g}."
    )
    marked = table[["p_adjusted"]] < alpha
    shown = table_of(table, columns, marked=marked, labels=labels)
    data = {"specification": records(table)}
    return Section(
        "Tests of the model's form", [shown, Note(note)] if len(table) else [Note(verdict)], data
    )


def _standardized(position: int, spread: Spread, part: WithVariables) -> tuple[RowBlock, Array]:
    return part[0], (part[1][position] - spread.mean) / spread.deviation


def _with_powers(powers: tuple[int, ...], part: tuple[RowBlock, Array]) -> RowBlock:
    block, values = part
    return replace(block, terms=[*block.terms, *(([values] * k, [], None) for k in powers)])


def _score_rows(point: Point, residual: Point, block: RowBlock) -> RowBlock:
    """Each row's score for the added column, once the model's columns are taken out of it."""
    score = row_values(point, replace(block, terms=block.terms[:-1]), "score")["score"]
    column = row_values(residual, replace(block, offset=None), "linear")["linear"]
    return replace(block, terms=[column[:, None]], response=score, offset=None, precision=None)


def _score_t(fitted: FittedGlm, source: Source, explained: Array) -> float:
    """The added column's t with the fitted model's residuals, which no one row can make large."""
    point, slopes = fitted.solution.point, fitted.information.factor.shifted_basis @ explained
    residual = Point.linear(np.append(point.shift, 0), np.append(-slopes, 1))
    scores = source.map(partial(_score_rows, point, residual))
    total = scores.reduce(partial(column_totals, 1))[0]
    variance = fitted.variances.design.of_totals(RowScores.given(scores, 1))[0, 0]
    return total / variance**0.5 if variance > 0 else np.nan


def _wald_t(fitted: FittedGlm, source: Source) -> tuple[float, float]:
    """With its degrees of freedom."""
    model, parameters = fitted.model, [*fitted.spec.parameters, Parameter("(added)")]
    try:
        with gather_warnings(silent=True):  # the fit's own would be repeated for each refit
            refit = solve_glm(model, source, parameters, fitted.variances.design)
            covariance = refit.small_sample_covariance if model.small_sample else refit.covariance
    except SurveyError:
        return np.nan, np.nan
    optimum = refit.solution.optimum
    variance = optimum.factor.sandwich(covariance)[-1, -1]
    if not (optimum.converged and variance > 0):
        return np.nan, np.nan
    df = refit.effective_df(optimum.factor.basis[-1:])[0] if model.small_sample else fitted.df
    return optimum.factor.origin.coefficients(optimum.theta)[-1] / variance**0.5, df


def _test(
    fitted: FittedGlm, parts: Parts[tuple[RowBlock, Array]], powers: tuple[int, ...]
) -> tuple[int, float, float, float] | None:
    """The lowest power that the model lacks, with its Wald t, their df and its score t."""
    every, count = parts.map(partial(_with_powers, powers)), len(powers)
    cross, gram = regress_on_model(fitted.solution, every, np.zeros(count), np.eye(count))
    for k in np.flatnonzero(np.sum(cross**2, axis=0) < (1 - _LEAST_NEW) * gram.diagonal())[:1]:
        source = parts.map(partial(_with_powers, (powers[k],)))
        return powers[k], *_wald_t(fitted, source), _score_t(fitted, source, cross[:, k])
    return None


def specification(fitted: FittedGlm, alpha: float = 0.05) -> Specification:
    check_alpha(alpha)
    names = numeric_predictors(fitted)
    parts, spreads = fit_and_predictors(fitted, names, "linear")
    rows = {}
    with progress(len(spreads), "Testing the form", " tests") as bar:
        for position, name in [*enumerate(names, start=1), (0, LINK)]:
            if is_curvable(spreads[position]):
                own = parts.map(partial(_standardized, position, spreads[position]))
                if found := _test(fitted, own, _POWERS if position else _POWERS[:1]):
                    rows[name] = found
            bar.update()
    power, wald, df, score = np.array(list(rows.values()), dtype=float).reshape(-1, 4).T
    if not fitted.converged or np.isnan(fitted.variances.covariance.trace()):
        wald = score = np.full(len(rows), np.nan)
    p, p_score = (
        t_tests(t, np.ones(len(t)), np.nan_to_num(df, nan=fitted.df))[1] for t in (wald, score)
    )
    # Alone, the Wald test errs often when a few rows of a skewed predictor decide its curve.
    holm = adjusted_p(np.fmax(p, p_score), "sequential_bonferroni")
    columns = {"power": power.astype(int), "t": wald, "p": p, "p_score": p_score}
    table = pd.DataFrame(columns | {"p_adjusted": holm, "problem": holm < alpha}, index=list(rows))
    return Specification(table, alpha, fitted.labels)

"""The report's part on collinearity: its findings, its advice and its tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._base.errors import AliasingWarning, gather_warnings, listing
from .._document import numerals as nm
from .._document.blocks import Format, Note
from .._results import thresholds as limit
from .._results.collinearity.assessment import Assessment
from .._results.collinearity.backward_elimination import eliminate
from .._results.collinearity.condition import Condition, condition_section
from .._results.collinearity.elimination_result import (
    Elimination,
    cost_in_words,
    elimination_section,
    fit_suffers,
)
from .._results.collinearity.pooled import assessment_of, condition_of, gvif_of
from .._results.collinearity.sections import gvif_section, vif_section
from .._results.pooling.fit_set import FitSet
from .._results.recoding.advice import Advice, Adviser
from .._results.recoding.hierarchy import Hierarchy
from .._results.recoding.spectrum import Spectrum
from .._results.records import FittedGlm
from .._results.summary import degrees_of_freedom
from .collinearity_findings import MOST_NAMED, Verdicts
from .findings import Checked, Finding, Result, problem

# A column's VIF comes from its coding if it is this many times the most that its term explains.
_BEYOND_ESSENTIAL = 1.5
_GEOMETRIC = "Each value is the geometric mean over the imputations; min and max give the range."
_OF_MEANS = "The indexes and shares are those of the mean cross-products over the imputations."
_HOW_POOLED = (_GEOMETRIC, _GEOMETRIC, _OF_MEANS)


def inflated_by_coding(assessment: Assessment) -> pd.Series:
    """The VIFs that are high, though their terms' essential ones are much lower."""
    names, worst = assessment.vif.index, assessment.terms["worst"].to_dict()
    by_column = {name: worst[term] for term, own in assessment.columns.items() for name in own}
    vif, classical = (assessment.vif[key].to_numpy() for key in ("vif", "classical_vif"))
    vif = np.where(np.isnan(vif), classical, vif)
    raised = (np.minimum(classical, vif) > limit.MODERATE_VIF) | (vif > limit.HIGH_VIF)
    beyond = classical / _BEYOND_ESSENTIAL > [by_column.get(name, np.nan) for name in names]
    chosen = raised & beyond & np.isfinite(classical)
    return pd.Series(vif[chosen], names[chosen])


def _coding(
    inflated: pd.Series, number: float, advice: Advice | None, labels: Format
) -> Iterator[Finding]:
    """One note for all that a recoding would change, and the formula as advice."""
    parts = []
    if len(inflated):
        names = listing(map(labels, inflated.index), MOST_NAMED)
        size = f"{'up to ' * (len(inflated) > 1)}{nm.rounded(inflated.max())}"
        parts.append(f"the high VIF of {names} ({size})")
    if advice and advice.condition_before > _BEYOND_ESSENTIAL * advice.condition_after:
        parts.append(f"the condition number of {nm.rounded(number)}")
    if not parts and not advice:
        return
    subject = " and ".join(parts) or "part of the ill-conditioning"
    text = (
        f"How the model is written accounts for {subject}. That does no harm: the fit and its "
        "predictions are as precise under any coding. "
    )
    if advice:
        changes = listing(f"{new} for {old}" for old, new in advice.replacements.items())
        text += f"{advice.reason}. Writing {changes} gives the same fit"
        if inflated.index.isin(advice.columns).all():
            text += " with less of it."
        else:
            text += ". Judge the columns of a factor or a spline together, by their term's GVIF."
    else:
        text += (
            "Centring a variable before it is multiplied, a more common reference level or another "
            "basis for a spline gives the same fit without it."
        )
    columns = (*inflated.index, *(advice.columns if advice else ()))
    yield Finding("coding", "note", text, tuple(dict.fromkeys(columns)))
    if advice:
        text = (
            f"The same fit, with a condition number of {nm.rounded(advice.condition_after)} in "
            f"place of {nm.rounded(number)}, is {advice.formula}"
        )
        yield Finding("recoding", "advice", text, advice.columns)


def _conditioning(condition: Condition, verdicts: Verdicts, recoded: bool) -> Iterator[Finding]:
    """A condition index depends on the columns' means, so it is never a problem by itself."""
    if condition.number <= limit.STRONG_INDEX:
        return
    if condition.ml_ratio > limit.HIGH_ML_RATIO:
        text = (
            "The fitted weights, more than the predictors, cause the ill-conditioning: they make "
            f"the condition number {nm.rounded(condition.ml_ratio)} times as large. Look for "
            "fitted values at the edge of their range, as when a predictor almost separates the "
            "response."
        )
        yield Finding("ml_collinearity", "problem" if verdicts.problems else "note", text)
    elif not recoded and not verdicts.assessment.dependencies:
        text = (
            f"The condition number is high ({nm.rounded(condition.number)}), but no term nearly "
            "repeats the others. The columns' means and coding raise it; centring would lower it."
        )
        yield Finding("condition_number", "note", text)


def _exact(vif: pd.DataFrame, fits: FitSet[FittedGlm]) -> Iterator[Finding]:
    """The fit's warning has the equations."""
    aliased, labels = fits.first.estimates.aliased, fits.first.labels
    advice = (
        f"Leaving out {listing(map(labels, aliased))} changes no fitted value and ends the "
        "exact dependency, so that the other columns in it get finite VIFs."
    )
    if len(exact := vif.index[np.isinf(vif["vif"])]):
        fact = f"The VIF is infinite for {listing(map(labels, exact), MOST_NAMED)}."
        equations = [each for each in fits.warnings if isinstance(each, AliasingWarning)]
        yield problem(
            "exact_dependency", " ".join([fact, *equations]), advice if aliased else "", exact
        )
    if aliased:
        yield Finding("drop_aliased", "advice", advice, tuple(aliased))


def _clean_bill(verdicts: Verdicts, number: float) -> Iterator[Finding]:
    """That there is no collinearity, unless some VIF is undefined and so may be high."""
    vif, terms, labels = verdicts.assessment.vif, verdicts.terms, verdicts.labels
    classical = vif["classical_vif"].dropna()  # columns that stand for the intercept have none
    if classical.empty and not terms:
        yield Finding("no_collinearity", "note", "With no predictors there is no collinearity.")
    elif len(unknown := classical[vif["vif"].isna()]):
        text = (
            f"The VIF cannot be estimated for {listing(map(labels, unknown.index))}. The largest "
            f"classical VIF there is {nm.ratio(unknown.max())} ({labels(unknown.idxmax())})."
        )
        yield Finding("undefined_vif", "note", text, tuple(unknown.index))
    elif (
        np.isfinite(classical).all()
        and verdicts.largest <= limit.MODERATE_VIF
        and not verdicts.problems
        and not verdicts.assessment.dependencies
    ):
        text = (
            f"No term's standard errors are much inflated by the other terms: the largest "
            f"VIF of a term is {nm.ratio(terms[0].score)} ({terms[0].title})"
        )
        clear = number <= limit.STRONG_INDEX
        text += f", and the condition number is {nm.rounded(number)}." if clear else "."
        yield Finding("no_collinearity" if clear else "low_vif", "note", text)


def _caveats(fitted: FittedGlm, verdicts: Verdicts) -> Iterator[Finding]:
    """The design's own degrees of freedom decide, whatever the user set for the tests."""
    if fitted.information.constant is None and verdicts.largest > limit.MODERATE_VIF:
        text = (
            "The model has no intercept, so its VIFs are not centred: predictors that merely have "
            "large means count as collinear."
        )
        yield Finding("no_intercept", "note", text)
    df, columns = fitted.variances.design_df, fitted.information.factor.rank
    estimated = verdicts.variance != "model" and np.isfinite(verdicts.assessment.vif["vif"]).any()
    if estimated and 1 <= df < max(limit.FEW_DEGREES_OF_FREEDOM, columns):
        text = (
            f"With only {degrees_of_freedom(df)} the VIFs and proportions are noisy: each variance "
            f"behind them has a relative standard error of about {(2 / df) ** 0.5:.0%}, or more. "
            "Read each VIF with its interval."
        )
        if df < columns:
            text += f" The {columns} coefficients outnumber the degrees of freedom."
        yield Finding("few_df", "note", text)


def _eliminated(result: Elimination[FitSet[FittedGlm]]) -> Finding:
    names = listing(result.labels.of(result.dropped), MOST_NAMED)
    text = f"Backward elimination at the cut-off {result.cutoff:g} drops {names or 'no term'}."
    if result.dropped and not fit_suffers(result):  # else its warning gives the cost
        text += f" {cost_in_words(result)}"
    if result.held:
        text += f" It cannot settle {listing(result.labels.of(result.held))}; its table says why."
    return Finding("elimination", "advice", text)


def _result(verdicts: Verdicts, findings: list[Finding], converged: bool) -> Result:
    if any(each.kind == "exact_dependency" for each in findings):
        return Result("collinearity", "some columns are exactly dependent")
    if not (converged or verdicts.problems):
        return Result("collinearity", "the fit did not converge", was_run=False)
    if not verdicts.terms:
        return Result("collinearity", "the model has no predictors to compare")
    worst = (verdicts.problems or verdicts.terms)[0]
    text = f"the largest VIF of a term is {nm.ratio(worst.score)} ({worst.title})"
    return Result(
        "collinearity", text + f"; classical {nm.ratio(worst.classical_vif)}" * worst.disagrees
    )


def _judge(
    fits: FitSet[FittedGlm],
    variance: str,
    hierarchy: Hierarchy,
    assessment: Assessment,
    condition: Condition,
    to_drop: bool,
) -> Checked:
    """With `to_drop`, the advice includes which terms to drop. Recodings are the first fit's."""
    fitted, labels = fits.first, fits.first.labels
    verdicts, inflated = Verdicts(assessment, variance, labels), inflated_by_coding(assessment)
    spectrum = Spectrum(fitted.information.factor, fitted.variances.meat(variance))
    is_inflated = fitted.estimates.index.isin(inflated.index)
    advice = Adviser(fitted, hierarchy, spectrum).one_recoding(is_inflated)
    coding = list(_coding(inflated, condition.number, advice, labels))
    clean_bill = list(_clean_bill(verdicts, condition.number))
    findings = [
        *(f for f in clean_bill if fits.converged or f.kind == "undefined_vif"),
        *verdicts.dependencies(),
        *_exact(assessment.vif, fits),
        *verdicts.inflation(),
        *verdicts.design(),
        *coding,
        *_conditioning(condition, verdicts, bool(coding)),
        *_caveats(fitted, verdicts),
        *(verdicts.dropping() if to_drop else ()),
    ]
    return Checked([_result(verdicts, findings, fits.converged)], findings)


def diagnose_collinearity(
    fits: FitSet[FittedGlm], variance: str, cutoff: float | None, keep: Sequence[str] | str
) -> tuple[Checked, Checked]:
    """The second closes the report: it is the elimination at `cutoff`, if any."""
    fitted, hierarchy = fits.first, Hierarchy(fits.first)
    gvif = essential = gvif_of(fits, variance)
    if any(hierarchy.contained.values()):
        essential = gvif_of(fits, variance, hierarchy)
    condition, assessment = condition_of(fits, variance), assessment_of(fits, variance, hierarchy)
    is_plain = cutoff is None or cutoff is False
    checked = _judge(fits, variance, hierarchy, assessment, condition, is_plain)
    tables = [
        vif_section(assessment.vif, variance, fitted.information.has_intercept, fitted.labels),
        gvif_section(gvif, essential, fitted.labels),
        condition_section(condition),
    ]
    for section, text in zip(tables, _HOW_POOLED, strict=True):
        if fits.is_pooled and len(section.blocks) > 1:
            section.blocks.append(Note(text))
    checked += Checked(sections=[("collinearity", each) for each in tables])
    if cutoff is None or is_plain:
        return checked, Checked()
    result = eliminate(fits, limit.HIGH_VIF if cutoff is True else cutoff, keep, variance)
    with gather_warnings(silent=True):  # elimination has warned of its own model already
        return checked, Checked([], [_eliminated(result)], [(None, elimination_section(result))])

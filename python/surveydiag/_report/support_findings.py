"""Whether each estimate has a variance, and whether that rests on enough PSUs to be trusted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Array
from .._base.errors import CodeWarning, ConvergenceWarning, NoVarianceWarning, listing
from .._document import numerals as nm
from .._document.blocks import Section, label_of
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm
from .._results.support.rows import row_values_in_words
from .._results.support.thin_estimates import (
    ThinEstimate,
    in_few_psus,
    screened_df,
    thin_estimate,
    too_precise,
)
from .._results.thresholds import ALPHA, LEAST_EFFECTIVE_DF, LOW_EFFECTIVE_DF
from .findings import Checked, Finding, Result, problem
from .phrases import on_reported_scale

_MOST_DETAILED = 2
_SMALL_SAMPLE = "small_sample=True (--small-sample)"


def check_fit(fits: FitSet[FittedGlm]) -> Checked:
    """The fit has warned of these, and a warning's last sentence is its remedy."""
    estimates, findings = fits.estimates, []
    columns = [
        estimates.names[k]
        for k in np.flatnonzero(np.isnan(estimates.errors) & estimates.aliasing.kept)
    ]
    rows = [label_of(unit.row) for unit in fits.first.variances.lone_units if unit.row is not None]
    for text in fits.warnings:
        fact, _, remedy = text.rpartition(". ")
        if isinstance(text, NoVarianceWarning):
            findings.append(problem("no_variance", f"{fact}.", remedy, columns, rows))
        elif isinstance(text, ConvergenceWarning):
            findings.append(problem("not_converged", f"{fact}.", remedy))
        elif isinstance(text, CodeWarning):
            findings.append(problem("suspect_code", f"{fact}.", remedy))
    result = "converged" if fits.converged else "did not converge"
    if columns:
        result += (
            f"; {nm.counted(len(columns), 'coefficient has', 'coefficients have')} no standard "
            "error"
        )
    return Checked([Result("fit", result)], findings)


def _rests_on(fitted: FittedGlm, thin: ThinEstimate, with_values: bool) -> str:
    name, units = fitted.estimates.names[thin.column], thin.units
    if thin.places and with_values:
        values = row_values_in_words(fitted, thin.places, [name])
        units = [f"{unit} ({own})" for unit, own in zip(units, values, strict=True)]
    noun, (lower, upper) = on_reported_scale(fitted, thin.column, thin.limits)
    return (
        f"{fitted.labels(name)} has {nm.rounded(thin.df)} effective degrees of freedom: "
        f"{thin.share:.0%} of its variance comes from {listing(units)}. The small-sample "
        f"{1 - ALPHA:.0%} interval of its {noun} is {lower} to {upper}."
    )


def _low_df(fitted: FittedGlm, df: Array) -> Iterator[Finding]:
    names, is_corrected = fitted.estimates.names, fitted.model.small_sample
    order = np.argsort(df, kind="stable")

    def named(columns: Array) -> str:
        return listing((f"{fitted.labels(names[k])} ({nm.rounded(df[k])})" for k in columns), 4)

    if len(low := order[df[order] < LEAST_EFFECTIVE_DF]):
        thin = [thin_estimate(fitted, int(k), df[k]) for k in low[:_MOST_DETAILED]]
        fact = " ".join(_rests_on(fitted, each, each is thin[0]) for each in thin)
        if len(low) > _MOST_DETAILED:
            fact += f" Also below {LEAST_EFFECTIVE_DF}: {named(low[_MOST_DETAILED:])}."
        remedy = (
            f"Ordinary intervals are too short here, and p-values too small. Use {_SMALL_SAMPLE}."
        )
        if is_corrected:
            remedy = (
                "The intervals allow for that. To narrow them, simplify the model or widen the "
                "sample."
            )
        rows = dict.fromkeys(label_of(place.label) for each in thin for place in each.places)
        yield problem("low_effective_df", fact, remedy, [names[k] for k in low], rows)
    elif (
        len(low := order[df[order] < min(LOW_EFFECTIVE_DF, 0.75 * fitted.df)]) and not is_corrected
    ):
        text = (
            f"The effective degrees of freedom of {named(low)} are well below the design's "
            f"{nm.count(fitted.df)}, so ordinary intervals are somewhat too short. "
            f"{_SMALL_SAMPLE} corrects them."
        )
        yield Finding("low_effective_df", "note", text, tuple(names[k] for k in low))


def _of_replicates(fitted: FittedGlm) -> Iterator[Finding]:
    """They name no PSUs, but a level that lies in a few leaves its traces."""
    if psus := in_few_psus(fitted):
        names = [fitted.estimates.names[k] for k in psus]
        fact = (
            f"The replicates show that {listing(fitted.labels.of(names), 4)} "
            f"{'rest' if names[1:] else 'rests'} on as few as "
            f"{nm.counted(round(min(psus.values())), 'PSU')}."
        )
        remedy = (
            "Its interval is too short. Fit with the strata and PSUs if they are known, or "
            "simplify the model."
        )
        yield problem("low_effective_df", fact, remedy, names)
    if effects := too_precise(fitted):
        names = [fitted.estimates.names[k] for k in effects]
        fact = (
            f"The replicates give {listing(fitted.labels.of(names), 4)} as little as "
            f"{min(effects.values()):.0%} of the variance that independent rows would, as happens "
            "when a level lies in one or two PSUs."
        )
        remedy = (
            "Unless the weights are calibrated on it, do not trust its interval: merge the level "
            "with another."
        )
        yield problem("small_variance", fact, remedy, names)


def check_support(fitted: FittedGlm) -> Checked:
    df, names = screened_df(fitted), fitted.estimates.names
    data = Section("", [], {"effective_df": dict(zip(names, df, strict=True))})
    if np.isnan(df).all():
        return Checked(
            [Result("effective_df", "there is no variance", was_run=False)], [], [(None, data)]
        )
    k = int(np.nanargmin(df))
    text = (
        f"the fewest is {nm.rounded(df[k])} ({fitted.labels(names[k])}), of the design's "
        f"{nm.count(fitted.df)}"
    )
    if fitted.variances.design.replication:
        text += ", if rows stand for the PSUs, which replicates do not name"
    findings = [*_low_df(fitted, df), *_of_replicates(fitted)]
    return Checked([Result("effective_df", text)], findings, [(None, data)])

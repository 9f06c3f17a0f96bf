"""Backward elimination of terms by their essential variance inflation (Liao 2010, 3.2)."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arguments import is_number
from ..._base.errors import SurveyError, gather_warnings, listing, suggestion, warn
from ..._document import numerals as nm
from ..._formula.spec import Spec
from ..._solver.collinearity import condition_number
from ..fitting import make_and_fit
from ..inference.nested import compare
from ..inference.wald import WaldTest
from ..pooling.fit_set import FitSet, in_each, merged_warnings
from ..recoding.hierarchy import Hierarchy
from ..records import FittedGlm
from ..summary import r_squared_of
from .auxiliary import TIE, last_largest
from .elimination_result import Elimination, cost_in_words, fit_suffers
from .pooled import gvif_of, mean_information

_STEP_TYPES = {"term": object, "gvif": float, "df": int, "vif": float, "condition_number": float}


def _spelling(name: str) -> list[str]:
    """What two ways of writing one term have in common."""
    return sorted("".join(name.split()).replace("`", "").replace('"', "'").split(":"))


def _terms_named(spec: Spec, name: Any) -> list[str]:
    """By the name of a term or of one of its columns, or else by that of a variable."""
    variables = {
        term.name: {v for factor in term.factors for v in spec.factors[factor].variables}
        for term in spec.terms
    }
    if isinstance(name, str):
        for found in (
            [term for term in variables if term == name],
            [term for term in variables if _spelling(term) == _spelling(name)],
            [term.name for term in spec.terms if name in (spec.names[k] for k in term.columns)],
            [term for term, own in variables.items() if own == {name}],
            [term for term, own in variables.items() if name in own],
        ):
            if found:
                return found
    known = [*variables, *sorted({str(v) for own in variables.values() for v in own})]
    raise SurveyError(
        f"keep names {name!r}, which is neither a term nor a predictor of the model. "
        f"{suggestion(name, known)}"
    )


def _protected(hierarchy: Hierarchy, kept: set[str]) -> dict[str, str]:
    """The terms that may not be dropped from this model, and why."""
    above: dict[str, list[str]] = {}
    for term, lower in hierarchy.contained.items():
        for other in lower:
            above.setdefault(other, []).append(term)
    reasons = {term: f"it is a part of {listing(others)}" for term, others in above.items()}
    return reasons | dict.fromkeys(kept, "keep names it")


def _without(fits: FitSet[FittedGlm], term: str) -> FitSet[FittedGlm]:
    def refit(fitted: FittedGlm) -> FittedGlm:
        smaller = partial(fitted.model.without, [term])
        return make_and_fit(smaller, fitted.labels.described, fitted.variances.design)

    by_label = in_each(fits.by_label, refit)
    warnings = merged_warnings({label: each.warnings for label, each in by_label.items()})
    return FitSet(by_label, tuple(warnings), fits.numbering)


def _joint_test(full: FitSet[FittedGlm], reduced: FitSet[FittedGlm]) -> WaldTest | None:
    if reduced.first.information.factor.rank >= full.first.information.factor.rank:
        return None
    with gather_warnings(silent=True):  # they stay in the test's notes
        return compare(full, reduced)


def _changes(full: FitSet[FittedGlm], reduced: FitSet[FittedGlm]) -> pd.DataFrame:
    before, after = (
        pd.Series(each.estimates.values, each.estimates.index) for each in (full, reduced)
    )
    table = pd.DataFrame({"before": before}).assign(after=after).dropna()
    intercept = [t.name for t in full.first.spec.terms if not t.factors]
    table = table.drop(intercept, errors="ignore")
    errors = pd.Series(full.estimates.errors, full.estimates.index)
    table["shift"] = (table["after"] - table["before"]) / errors.where(errors > 0)
    table["sign_changed"] = table["before"] * table["after"] < 0
    return table.sort_values(["sign_changed", "shift"], ascending=False, key=abs, kind="stable")


def eliminate(
    fits: FitSet[FittedGlm], cutoff: float, keep: Iterable[str] | str, variance: str
) -> Elimination[FitSet[FittedGlm]]:
    if not (is_number(cutoff) and cutoff >= 1):
        raise SurveyError(
            f"cutoff must be a number, 1 (no inflation) or more, such as 10, not {cutoff!r}."
        )
    names = [] if keep is None else keep if np.iterable(keep) else [keep]
    names = fits.numbering.in_request([names] if isinstance(names, str) else names)
    kept = {term for name in names for term in _terms_named(fits.first.spec, name)}
    steps: list[tuple[str, float, int, float, float]] = []
    full = fits
    with gather_warnings(silent=True) as warnings:
        while True:
            hierarchy = Hierarchy(fits.first)
            table = gvif_of(fits, variance, hierarchy)
            scores, protected = table["se_inflation"] ** 2, _protected(hierarchy, kept)
            high = scores[scores > cutoff * (1 + TIE)]
            free = high[~high.index.isin(list(protected))]
            if free.empty:
                break
            term = free.index[last_largest(free.to_numpy())]
            warnings.clear()  # they concern a model that is being left behind
            fits = _without(fits, term)
            number = condition_number(mean_information(fits)[0].factor.root)
            steps.append((term, table.at[term, "gvif"], table.at[term, "df"], scores[term], number))
    for message in warnings:
        warn(f"{'In the reduced model: ' * bool(steps)}{message}")
    held = {
        term: f"{protected[term]} (GVIF^(1/df) = {nm.rounded(high[term])})" for term in high.index
    }
    held |= dict.fromkeys(scores.index[scores.isna()], "its GVIF is undefined")
    order = pd.RangeIndex(1, len(steps) + 1, name="step")
    frame = pd.DataFrame(steps, order, list(_STEP_TYPES)).astype(_STEP_TYPES)
    result = Elimination(
        fits,
        [step[0] for step in steps],
        frame,
        held,
        float(cutoff),
        variance,
        _joint_test(full, fits),
        r_squared_of(full),
        r_squared_of(fits),
        _changes(full, fits),
        full.first.labels,
        fits.first.formula,
    )
    if fit_suffers(result):
        warn(
            f"The fit suffers from dropping {listing(result.dropped)}. {cost_in_words(result)} "
            "Name in keep the terms that the model needs, or raise the cut-off."
        )
    return result

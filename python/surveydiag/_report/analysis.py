"""The parts of a report that carry the analysis on: ratios, tests, margins and further checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import SurveyError, check_flag
from .._document import numerals as nm
from .._document.blocks import Section
from .._results.form.plots import residual_section
from .._results.form.predictors import fit_to_check
from .._results.form.residuals import binned_residuals
from .._results.form.specification import LINK, Specification, specification, specification_section
from .._results.inference.anova import anova
from .._results.inference.axes import Predictors, read_at
from .._results.inference.emmeans import emmeans
from .._results.inference.nested import compare
from .._results.inference.sections import (
    anova_section,
    emmeans_section,
    margins_section,
    tests_section,
)
from .._results.inference.wald import wald_section, wald_test
from .._results.margins.margins import margins, slopes
from .._results.pooling.fit_set import FitSet
from .._results.predictions import prediction_section, prediction_table
from .._results.records import FittedGlm
from .._results.thresholds import ALPHA
from .._results.weighting import weighting, weighting_section
from .findings import Checked, Finding, Result, problem


@dataclass(frozen=True)
class Analysis:
    """What is asked for, under the names of the arguments of `Fit.report`."""

    anova: bool = False
    emmeans: Any = ()
    eform: bool | None = None
    margins: Any = ()
    slopes: Any = ()
    at: Any = None
    tests: Any = ()
    compare: FitSet[FittedGlm] | None = None
    predict: Any = None
    specification: bool = False
    weighting: bool = False


def _requests(given: Any, argument: str) -> list[Any]:
    if isinstance(given, str):
        return [given]
    if given is None or given is False:
        return []
    if not np.iterable(given):
        raise SurveyError(f"{argument} takes names, such as ['race', 'race:sex'], not {given!r}.")
    return list(given)


def _advice(fitted: FittedGlm, name: Any, power: int) -> str:
    if fitted.model.formula is None:
        return f"Add a column of {name} to the power {power}."
    is_variable = name in Predictors(fitted.spec).variables
    code = f"`{name}`" if is_variable and not str(name).isidentifier() else name
    return f"Add I({code} ** {power}), or write ns({code}, 4) in place of its terms."


def form_findings(fitted: FittedGlm, result: Specification) -> Iterator[Finding]:
    table, curves = result.table, [name for name in result.problems if name != LINK]

    def evidence(name: Any) -> str:
        return f"adjusted {nm.stated_p(table.at[name, 'p_adjusted'])}"

    for name in sorted(curves, key=table["p_adjusted"].get):
        fact = f"The model misses a curve in {fitted.labels(name)} ({evidence(name)})."
        yield problem(
            "missing_curve", fact, _advice(fitted, name, table.at[name, "power"]), [str(name)]
        )
    if LINK in result.problems:
        cause = (
            "the missing curve may be the cause"
            if curves
            else "try an interaction, or another link"
        )
        text = f"The squared linear predictor improves the fit ({evidence(LINK)}): {cause}."
        yield Finding("link_test", "note" if curves else "problem", text)
    if not result.problems and (count := int(table["p_adjusted"].notna().sum())):
        text = (
            f"There is no sign of a missing curve or a wrong link, in {nm.counted(count, 'test')}."
        )
        yield Finding("form_holds", "note", text)


def _tested_sections(fits: FitSet[FittedGlm], wanted: Analysis) -> Iterator[Section]:
    is_small = fits.first.model.small_sample
    if wanted.anova:
        yield anova_section(anova(fits), fits.first.labels, is_small)
    if texts := fits.numbering.in_request(_requests(wanted.tests, "tests")):
        yield tests_section({str(text): wald_test(fits, text, None) for text in texts}, is_small)
    if wanted.compare is not None:
        formula = wanted.compare.first.formula
        section = wald_section(compare(fits, wanted.compare), f"Against {formula}")
        yield replace(section, data={"compare": {"formula": formula} | section.data})


def _means_sections(fits: FitSet[FittedGlm], wanted: Analysis) -> Iterator[Section]:
    at, found = read_at(wanted.at), False
    for key, estimate in (("emmeans", emmeans), ("margins", margins), ("slopes", slopes)):
        names = _requests(getattr(wanted, key), key)
        if results := [estimate(fits, name, at) for name in names]:
            found = True
            is_emmeans = key == "emmeans"
            yield emmeans_section(results) if is_emmeans else margins_section(key, names, results)
    if at and not found:
        raise SurveyError("at (--at) sets values for margins, slopes or emmeans. Ask for one.")


def _check_form(fits: FitSet[FittedGlm], wanted: bool) -> Checked:
    check_flag("specification", wanted)
    if not wanted:
        reason = (
            "run it on each imputation's fit"
            if fits.is_pooled
            else "ask with specification=True (--specification)"
        )
        return Checked([Result("form", reason, was_run=False)])
    fitted = fit_to_check(fits, "specification")
    result = specification(fitted, ALPHA)
    count = int(result.table["p_adjusted"].notna().sum())
    text = (
        f"{len(result.problems) or 'none'} of {nm.counted(count, 'test')} finds a missing curve "
        "or a wrong link"
    )
    sections = (
        specification_section(result, ALPHA, fitted.labels),
        residual_section(binned_residuals(fitted), fitted.labels),
    )
    line = Result("form", text if count else "there is nothing that it can test", count > 0)
    return Checked(
        [line], list(form_findings(fitted, result)), [("form", each) for each in sections]
    )


def _check_weighting(fits: FitSet[FittedGlm], wanted: bool) -> Checked:
    """That the weights matter is no fault: it is why they are used."""
    check_flag("weighting", wanted)
    if not wanted:
        line = Result("weighting", "ask with weighting=True (--weighting)", was_run=False)
        return Checked([line] * fits.first.has_weights)
    result, labels = weighting(fits), fits.first.labels
    p, table = result.test.p, result.table
    section: list[tuple[str | None, Section]] = [("weighting", weighting_section(result, labels))]
    if np.isnan(p):
        return Checked(
            [Result("weighting", "there is nothing that it can test", was_run=False)], [], section
        )
    ends = dict.fromkeys(map(nm.ratio, (table["cost"].min(), table["cost"].max())))
    cost = f"they multiply the variances by {' to '.join(ends)}"
    if p < ALPHA:
        kind, verdict, name = "weights_matter", "they change the estimates", table["p"].idxmin()
        text = (
            f"The weights change the estimates ({nm.stated_p(p)}), most clearly that of "
            f"{labels(name)}. Keep them. The model may lack a variable that the weights depend "
            "on, or an interaction with it."
        )
    else:
        kind, verdict = "weights_change_little", "no clear change"
        text = (
            f"The weights make no clear change to the estimates ({nm.stated_p(p)}). That does not "
            "show that they can be left out, as the test has little power when they vary much."
        )
    line = Result("weighting", f"{verdict} ({nm.stated_p(p)}); {cost}")
    return Checked([line], [Finding(kind, "note", text)], section)


def analyse(fits: FitSet[FittedGlm], wanted: Analysis) -> Checked:
    """What comes on request."""
    sections = [*_tested_sections(fits, wanted), *_means_sections(fits, wanted)]
    if wanted.predict is not None:
        sections.append(prediction_section(prediction_table(fits, wanted.predict, ALPHA, None)))
    tables = Checked(sections=[(None, each) for each in sections])
    return (
        tables + _check_form(fits, wanted.specification) + _check_weighting(fits, wanted.weighting)
    )

"""One report on the fits to all the imputations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .._base.errors import gather_warnings, listing
from .._document.blocks import Lead, Note, Section
from .._results.pooling.collinearity import pooled_assessment, pooled_condition, pooled_gvif
from .._results.pooling.imputations import Imputations
from .._results.pooling.sections import opening_sections, pooled_estimate_sections
from .._results.recoding.hierarchy import Hierarchy
from .analysis import Analysis, means_sections, tested_sections
from .collinearity import Collinearity, judge_collinearity
from .findings import Finding, design_findings
from .influence_findings import diagnose_influence
from .report import Report

_GEOMETRIC = "Each value is the geometric mean over the imputations; min and max give the range."
_OF_MEANS = "The indexes and shares are those of the mean cross-products over the imputations."
_HOW_POOLED = (_GEOMETRIC, _GEOMETRIC, _OF_MEANS)
_CLEARED_BY = {"no_influential_rows": "influential_rows", "no_influential_psus": "influential_psus"}


def _collinearity(imputations: Imputations, variance: str) -> tuple[list[Finding], list[Section]]:
    hierarchy = Hierarchy(imputations.first)
    gvif = essential = pooled_gvif(imputations, variance, False)
    if any(hierarchy.contained.values()):
        essential = pooled_gvif(imputations, variance, True)
    assessment = pooled_assessment(imputations, variance, hierarchy)
    measured = Collinearity(assessment, pooled_condition(imputations, variance), gvif, essential)
    findings, tables = judge_collinearity(imputations.first, variance, hierarchy, measured, False)
    for section, text in zip(tables, _HOW_POOLED, strict=True):
        if len(section.blocks) > 1:
            section.blocks.append(Note(text))
    if not imputations.converged:
        findings = [each for each in findings if each.kind not in ("no_collinearity", "low_vif")]
    return findings, tables


def _influence(
    imputations: Imputations, wanted: bool | None
) -> tuple[list[Finding], list[Section]]:
    """Each fit is screened alone. What fewer than half of them show may be chance, so is a note."""
    results = imputations.each(lambda fitted: diagnose_influence(fitted, wanted))
    screened = dict(zip(imputations.fits, results, strict=True))
    by_kind: dict[str, dict[str, Finding]] = {}
    for label, (findings, _) in screened.items():
        for each in findings:
            by_kind.setdefault(each.kind, {})[label] = each
    merged, problems = [], []
    for kind, found in by_kind.items():
        (label, finding), *_ = found.items()
        is_usual = 2 * len(found) >= len(screened)
        if kind in _CLEARED_BY and (not is_usual or _CLEARED_BY[kind] in by_kind):
            continue
        where = f"{len(found)} of {len(screened)} imputations ({listing(found)})"
        where = "every imputation" if len(found) == len(screened) else where
        text = f"{finding.text} That holds in {where}; the figures are from imputation {label}."
        merged.append(replace(finding, text=text, level=finding.level if is_usual else "note"))
        problems += [label] * (finding.level == "problem")
    shown = next(iter([*problems, *screened]))
    return merged, [
        replace(s, title=f"{s.title} in imputation {shown}") for s in screened[shown][1]
    ]


def build_pooled_report(
    imputations: Imputations,
    variance: str,
    influence: bool | None,
    analysis: Analysis,
    *,
    about: Sequence[str] = (),
    earlier_warnings: Sequence[str] = (),
) -> Report:
    """The arguments are those of `build_report`."""
    first, numbering = imputations.first, imputations.numbering
    title, sample = opening_sections(imputations, "Regression diagnostics")
    title.blocks.extend(map(Lead, about))
    with gather_warnings(silent=True) as warnings:
        tables = [sample, *pooled_estimate_sections(imputations, 0.05, analysis.eform)]
        findings = list(design_findings(first))
        for found, own in (
            _collinearity(imputations, variance),
            _influence(imputations, influence),
        ):
            findings += numbering.pooled(found)
            tables += numbering.pooled(own)
        analysis = replace(analysis, tests=numbering.pooled(analysis.tests))
        tables += tested_sections(imputations.estimates, imputations.spec, first.labels, analysis)
        tables += means_sections(imputations.means, analysis)
    once_only = first.variances.warnings.get(variance, [])
    every = numbering.pooled([*earlier_warnings, *imputations.warnings, *once_only, *warnings])
    return Report(title, list(dict.fromkeys(every)), findings, tables)

"""The checklist that opens a report: a line for each check, with its result."""

from __future__ import annotations

from typing import NamedTuple

from .._base.errors import listing
from .._document import numerals as nm
from .._document.blocks import Checklist, Lead, Section
from .findings import Finding, Result


class Check(NamedTuple):
    title: str
    kinds: tuple[str, ...]  # of the findings that mark its line
    routine: tuple[str, ...] = ()  # of those that do not


CHECKS = {
    "fit": Check("Fit and input", ("no_variance", "not_converged")),
    "rows": Check("Rows used", ("rows_lost",)),
    "values": Check("Values", ("suspect_code", "non_answer_level")),
    "weights": Check("Weights", ("dominant_weights", "no_design")),
    "cells": Check("Rows per level", ("sparse_cells",)),
    "effective_df": Check("Effective df", ("low_effective_df", "small_variance")),
    "collinearity": Check(
        "Collinearity",
        (
            "high_vif",
            "moderate_vif",
            "uncertain_vif",
            "undefined_vif",
            "exact_dependency",
            "design_changes_verdict",
            "ml_collinearity",
        ),
        (
            "dependency",
            "design_keeps_verdict",
            "coding",
            "recoding",
            "condition_number",
            "no_collinearity",
            "low_vif",
            "few_df",
            "no_intercept",
        ),
    ),
    "influential_rows": Check(
        "Influential rows", ("influential_rows", "unusual_rows"), ("no_influential_rows",)
    ),
    "influential_psus": Check("Influential PSUs", ("influential_psus",), ("no_influential_psus",)),
    "form": Check("Model form", ("missing_curve", "link_test"), ("form_holds",)),
    "weighting": Check("Effect of weights", ("weights_matter",), ("weights_change_little",)),
}
CHECK_OF_KIND = {kind: key for key, check in CHECKS.items() for kind in check.kinds + check.routine}


def _status(result: Result, findings: list[Finding], has_warnings: bool) -> str:
    levels = {each.level for each in findings if each.kind in CHECKS[result.check].kinds}
    if "problem" in levels:
        return "problem"
    if result.check == "fit" and has_warnings:
        return "warning"
    if not result.was_run:
        return "not run"
    return "note" if levels else "ok"


def checklist_section(
    results: list[Result], findings: list[Finding], problems: int, warnings: int
) -> Section:
    """`findings` are as the checks gave them, before those with one cause were joined."""
    by_check = {each.check: each for each in results}
    checks = {}
    for result in (by_check[key] for key in CHECKS if key in by_check):
        status = _status(result, findings, warnings > 0)
        text = result.if_marked if result.if_marked and status != "ok" else result.text
        checks[result.check] = {"status": status, "result": text}
    if warnings:
        checks["fit"]["result"] += f"; {nm.counted(warnings, 'warning')}"
    counts = [
        nm.counted(n, noun) for n, noun in ((problems, "problem"), (warnings, "warning")) if n
    ]
    lead = (
        f"{listing(counts)}, given below." if counts else "No problem in the checks that were run."
    )
    if sum(each["status"] == "problem" for each in checks.values()) > problems:
        lead += " Several checks show one cause."
    if any(each["status"] == "note" for each in checks.values()):
        lead += " Each note stands with its table."
    items = [(each["status"], CHECKS[key].title, each["result"]) for key, each in checks.items()]
    return Section("Checks", [Lead(lead), Checklist(items)], {"checks": checks})

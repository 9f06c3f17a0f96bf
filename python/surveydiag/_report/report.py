"""The report: a checklist, the problems in plain words, and then the tables behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

from .._base.errors import DeletionWarning, RoutineWarning, gather_warnings
from .._document.blocks import Bullets, Lead, Section
from .._document.document import Document
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm
from .._results.summary import estimate_sections, title_section
from .analysis import Analysis, analyse
from .causes import one_for_each_cause, paragraphs
from .checklist import CHECK_OF_KIND, checklist_section
from .collinearity import diagnose_collinearity
from .data_findings import check_data
from .findings import Checked, over_imputations
from .influence_findings import diagnose_influence
from .support_findings import check_fit, check_support

_LEVELS = ("problem", "note", "advice")
# The checks that have no table of their own, and the check beside whose table their notes stand.
_SHOWN_WITH = {"influential_psus": "influential_rows", "cells": "values", "rows": "values"}


def _with_notes(
    sections: list[tuple[str | None, Section]], notes: list[tuple[str, str]]
) -> list[Section]:
    """Each check's notes open its first section."""
    tables, waiting = [], notes
    for check, section in sections:
        own = [Lead(text) for key, text in waiting if key == check]
        waiting = [note for note in waiting if note[0] != check]
        tables.append(replace(section, blocks=[*own, *section.blocks]))
    return tables


class Report(Document):
    """A checklist and the problems that it finds, then the tables behind them.

    Attributes
    ----------
    findings : list of Finding
        Each has a ``kind``, a ``level``, a ``text``, and the ``columns`` and ``rows`` it names.
    warnings : list of str
        Those of the fit and of its diagnostics.
    """

    def __init__(self, title: Section, warnings: list[str], checked: Checked) -> None:
        findings = sorted(
            one_for_each_cause(checked.findings), key=lambda f: _LEVELS.index(f.level)
        )
        self.warnings, self.findings = warnings, findings
        problems = [paragraphs(f, checked.findings) for f in findings if f.level == "problem"]
        # What a problem tells already is not told again.
        told = " ".join(each.text for each in checked.findings if each.level == "problem")
        alarms = [
            text for text in warnings if not (isinstance(text, RoutineWarning) or text in told)
        ]
        notes: list[tuple[str, str]] = [
            ("influential_rows" if isinstance(text, DeletionWarning) else "weights", text)
            for text in warnings
            if isinstance(text, RoutineWarning)
        ]
        items: list[tuple[str, ...]] = [
            *(("warning", text) for text in alarms),
            *(("problem", *own) for own in problems),
        ]
        for each in (each for each in findings if each.text not in told):
            if check := CHECK_OF_KIND.get(each.kind):
                notes.append((_SHOWN_WITH.get(check, check), each.text))
            else:
                items.append((each.level, each.text))
        data = {"warnings": list(warnings), "findings": [asdict(each) for each in findings]}
        leading = [
            checklist_section(checked.results, checked.findings, len(problems), len(alarms)),
            Section("Findings", [Bullets(items)] if items else [], data),
        ]
        super().__init__([title, *leading, *_with_notes(checked.sections, notes)])


def build_report(
    fits: FitSet[FittedGlm],
    variance: str,
    influence: bool | None,
    analysis: Analysis,
    eliminate: float | None,
    *,
    keep: Sequence[str] | str = (),
    about: Sequence[str] = (),
    earlier_warnings: Sequence[str] = (),
) -> Report:
    """`about` and `earlier_warnings` say what the fit cannot know, such as how a file was read."""
    fitted = fits.first
    with gather_warnings(silent=True) as warnings, fitted.model.quiet_blas():
        collinearity, closing = diagnose_collinearity(fits, variance, eliminate, keep)
        sample, coefficients, *more = estimate_sections(fits, 0.05, analysis.eform)
        checked = check_fit(fits) + Checked(sections=[("weights", sample)])
        checked += over_imputations(fits, check_data)
        checked += Checked(sections=[("effective_df", each) for each in (coefficients, *more)])
        checked += over_imputations(fits, check_support) + collinearity
        checked += diagnose_influence(fits, influence) + analyse(fits, analysis) + closing
    once_only = [m for m in fitted.variances.warnings.get(variance, []) if m not in fitted.warnings]
    every = list(dict.fromkeys([*earlier_warnings, *fits.warnings, *once_only, *warnings]))
    title = title_section(fits, "Regression diagnostics")
    title.blocks.extend(map(Lead, about))
    return Report(title, every, checked)

"""The report: findings in plain words, then the tables behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from .._base.errors import gather_warnings
from .._document.blocks import Bullets, Lead, Section
from .._document.document import Document
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm
from .._results.summary import estimate_sections, title_section
from .analysis import Analysis, analyse
from .collinearity import diagnose_collinearity
from .findings import Finding, design_findings
from .influence_findings import diagnose_influence

_LEVELS = ("warning", "problem", "note", "advice")


class Report(Document):
    """Findings in plain words, then the tables behind them.

    Attributes
    ----------
    findings : list of Finding
        Each has a ``kind``, a ``level``, a ``text``, and the ``columns`` and ``rows`` it names.
    warnings : list of str
        Those of the fit and of its diagnostics.
    """

    def __init__(
        self, title: Section, warnings: list[str], findings: list[Finding], tables: list[Section]
    ) -> None:
        findings = sorted(findings, key=lambda each: _LEVELS.index(each.level))
        self.warnings, self.findings = warnings, findings
        facts = Bullets.of_warnings(warnings).items
        facts += [(each.level, each.text) for each in findings if each.level != "advice"]
        facts.sort(key=lambda item: _LEVELS.index(item[0]))
        advice = [(each.level, each.text) for each in findings if each.level == "advice"]
        data = {"warnings": list(warnings), "findings": [asdict(each) for each in findings]}
        leading = [
            Section("Findings", [Bullets(facts)], data),
            Section("What to try", [Bullets(advice)] if advice else []),
        ]
        super().__init__([title, *leading, *tables])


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
        findings, own, closing = diagnose_collinearity(fits, variance, eliminate, keep)
        findings = [*design_findings(fitted), *findings]
        tables = [*estimate_sections(fits, 0.05, analysis.eform), *own]
        of_influence, influence_tables = diagnose_influence(fits, influence)
        findings += of_influence
        tables += influence_tables
        of_analysis, analysis_tables = analyse(fits, analysis)
        findings += of_analysis
        tables += analysis_tables
    once_only = [m for m in fitted.variances.warnings.get(variance, []) if m not in fitted.warnings]
    every = list(dict.fromkeys([*earlier_warnings, *fits.warnings, *once_only, *warnings]))
    title = title_section(fits, "Regression diagnostics")
    title.blocks.extend(map(Lead, about))
    return Report(title, every, findings, [*tables, *closing])

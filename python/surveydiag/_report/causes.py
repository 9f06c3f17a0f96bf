"""One problem for each cause. A sparse level, say, also gives few df and an influential row."""

from __future__ import annotations

from dataclasses import replace

from .findings import Finding

_COLLINEAR = ("high_vif", "dependency", "design_changes_verdict", "ml_collinearity")
# In these two, causes come before their effects. They are one problem if they name the same row or
# coefficient.
_FAULTS = ("suspect_code", "non_answer_level", "sparse_cells", "no_variance", "dominant_weights")
_SYMPTOMS = ("influential_rows", "influential_psus", "low_effective_df", "small_variance")
# Programs rely on these being problems, so they keep their kind when others join them.
_LEADING = ("high_vif", "influential_rows", "influential_psus")


def _names(finding: Finding) -> set[tuple[bool, str]]:
    return {(False, name) for name in finding.columns} | {(True, row) for row in finding.rows}


def _explains(cause: Finding, other: Finding) -> bool:
    if cause.kind == "suspect_code" and other.kind in _FAULTS:
        return False  # a number's code makes outliers, but no sparse level
    return bool(_names(cause) & _names(other))


def _groups(problems: list[Finding]) -> list[list[Finding]]:
    groups: list[list[Finding]] = []
    for kind in _FAULTS + _SYMPTOMS:
        for each in (each for each in problems if each.kind == kind):
            related = (g for g in groups if any(_explains(other, each) for other in g))
            if (group := next(related, None)) is None:
                groups.append(group := [])
            group.append(each)
    collinear = [each for kind in _COLLINEAR for each in problems if each.kind == kind]
    return [group for group in (*groups, collinear) if len(group) > 1]


def paragraphs(problem: Finding, before: list[Finding]) -> list[str]:
    """The facts that were joined in it, and then its remedy."""
    facts = {each.fact for each in before if each.level == "problem" and each.fact in problem.text}
    return [*sorted(facts, key=problem.text.index), *filter(None, [problem.remedy])]


def one_for_each_cause(findings: list[Finding]) -> list[Finding]:
    """Of several problems with one cause, one tells them all, and the others become notes."""
    changed: dict[Finding, Finding] = {}
    for group in _groups([each for each in findings if each.level == "problem"]):
        leader = next((each for each in group if each.kind in _LEADING), group[0])
        remedy = next((each.remedy for each in group if each.remedy), "")
        text = " ".join([*(each.fact for each in group), remedy]).rstrip()
        columns = tuple(dict.fromkeys(name for each in (leader, *group) for name in each.columns))
        changed |= {each: replace(each, level="note") for each in group}
        rows = next((each.rows for each in (leader, *group) if each.rows), ())
        changed[leader] = replace(leader, text=text, remedy=remedy, columns=columns, rows=rows)
    return [changed.get(each, each) for each in findings]

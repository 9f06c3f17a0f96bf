"""What the checks show, in plain words."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from .._base.errors import listing
from .._base.parts import Additive
from .._document.blocks import Section
from .._results.pooling.fit_set import FitSet, in_each
from .._results.records import FittedGlm

_CLEARED_BY = {"no_influential_rows": "influential_rows", "no_influential_psus": "influential_psus"}


@dataclass(frozen=True)
class Finding:
    """`level` is "problem", "note" or "advice". The wording of `text` may change."""

    kind: str
    level: str
    text: str
    columns: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()  # the labels of the rows that it names
    remedy: str = ""  # what to do about a problem, with which its text ends

    @property
    def fact(self) -> str:
        """The text without the remedy."""
        return self.text.removesuffix(self.remedy).rstrip()


def problem(
    kind: str, fact: str, remedy: str, columns: Iterable[str] = (), rows: Iterable[str] = ()
) -> Finding:
    return Finding(
        kind,
        "problem",
        f"{fact} {remedy}".rstrip(),
        tuple(dict.fromkeys(columns)),
        tuple(rows),
        remedy,
    )


@dataclass(frozen=True)
class Result:
    """A check's line in the checklist. Its findings decide whether that is marked."""

    check: str
    text: str
    was_run: bool = True
    if_marked: str = ""  # in place of a text that says that all is well


@dataclass(frozen=True)
class Checked(Additive):
    """What some checks found. A check's notes stand in the section that is listed with it."""

    results: list[Result] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    sections: list[tuple[str | None, Section]] = field(default_factory=list)


def _agrees(finding: Finding, other: Finding) -> bool:
    """Whether another imputation's finding says the same. What a row moves most may vary."""
    is_about_it = finding.kind in _CLEARED_BY.values() or set(finding.columns[:1]) <= set(
        other.columns
    )
    return (finding.kind, finding.level) == (other.kind, other.level) and is_about_it


def over_imputations(fits: FitSet[FittedGlm], check: Callable[[FittedGlm], Checked]) -> Checked:
    """They are checked one by one. What fewer than half of them show is only a note."""
    checked = in_each(fits.by_label, check)
    if not fits.is_pooled:
        return next(iter(checked.values()))
    merged: list[Finding] = []
    told: list[Finding] = []
    troubled = []
    kinds = {each.kind for own in checked.values() for each in own.findings}
    for label, own in checked.items():
        for each in [each for each in own.findings if not any(_agrees(each, t) for t in told)]:
            found = [
                k for k, other in checked.items() if any(_agrees(each, f) for f in other.findings)
            ]
            is_usual = 2 * len(found) >= len(checked)
            told.append(each if is_usual else replace(each, columns=each.columns[:1]))
            if each.kind in _CLEARED_BY and (not is_usual or _CLEARED_BY[each.kind] in kinds):
                continue
            where = f"{len(found)} of {len(checked)} imputations ({listing(found)})"
            where = "every imputation" if len(found) == len(checked) else where
            text = f"{each.fact} That holds in {where}; the figures are from imputation {label}."
            level = each.level if is_usual else "note"
            merged.append(replace(each, text=f"{text} {each.remedy}".rstrip(), level=level))
            troubled += [label] * (level == "problem")
    shown = checked[label := next(iter([*troubled, *checked]))]
    sections = [
        (key, replace(s, title=f"{s.title} in imputation {label}")) for key, s in shown.sections
    ]
    return Checked(shown.results, merged, sections)

"""What the essential VIFs and dependencies show, in plain words. It takes only plain tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from .._base.errors import listing
from .._document import numerals as nm
from .._document.blocks import Format, records
from .._results.collinearity.assessment import MOST_DEPENDENCIES, Assessment
from .._results.thresholds import ALPHA, HIGH_VIF, MODERATE_VIF
from .findings import Finding, problem

MOST_NAMED = 12
_MOST_DETAILED = 6


@dataclass(frozen=True)
class TermVerdict:
    """A row of `Assessment.terms`, and what follows from it. Any figure may be NaN."""

    name: str
    title: str
    columns: tuple[str, ...]
    df: int
    vif: float
    classical_vif: float
    lower: float
    upper: float
    classical_lower: float
    ratio_lower: float
    ratio_upper: float
    worst: float
    p: float

    @property
    def score(self) -> float:
        return self.classical_vif if math.isnan(self.vif) else self.vif

    @property
    def disagrees(self) -> bool:
        return (self.score > HIGH_VIF) != (self.classical_vif > HIGH_VIF)

    @property
    def is_changed(self) -> bool:
        """The design's VIF is the noisier, so it overrules the classical one only on evidence."""
        return self.disagrees and (self.ratio_lower > 1 or self.ratio_upper < 1)

    @property
    def is_problem(self) -> bool:
        if self.score > HIGH_VIF:
            return not self.disagrees or self.is_changed or self.lower > HIGH_VIF
        return self.classical_lower > HIGH_VIF and not (self.is_changed or self.upper <= HIGH_VIF)

    @property
    def is_uncertain(self) -> bool:
        spans = self.lower <= HIGH_VIF < self.upper
        return spans or (self.score > HIGH_VIF and not self.is_problem)

    def __str__(self) -> str:
        kind = "VIF" if self.df == 1 else "GVIF^(1/df)"
        parts = [f"{'classical ' * math.isnan(self.vif)}{kind} {nm.rounded(self.score)}"]
        if not math.isnan(self.lower):
            parts.append(f"interval {nm.rounded(self.lower)} to {nm.rounded(self.upper)}")
        if self.disagrees:
            parts.append(f"classical {nm.rounded(self.classical_vif)}")
        return f"{self.title} ({', '.join(parts)})"


def _columns(terms: Iterable[TermVerdict]) -> tuple[str, ...]:
    return tuple(name for term in terms for name in term.columns)


def _named(terms: Iterable[TermVerdict]) -> str:
    return listing((term.title for term in terms), MOST_NAMED)


def _detailed(terms: Iterable[TermVerdict]) -> str:
    return listing(map(str, terms), _MOST_DETAILED)


def _inflation(terms: Sequence[TermVerdict], degree: str) -> str:
    count = nm.counted(sum(term.df for term in terms), "standard error")
    factors = listing((f"{nm.rounded(t.score**0.5)} for {t}" for t in terms), _MOST_DETAILED)
    text = f"Collinearity inflates {count} {degree}: by a factor of {factors}."
    if uncertain := [term for term in terms if term.is_uncertain]:
        text += (
            f" For {_named(uncertain)} this is uncertain, as the {1 - ALPHA:.0%} interval spans "
            f"the cut-off of {HIGH_VIF}."
        )
    return text


def _harm(terms: Sequence[TermVerdict]) -> str:
    """Inflation need not do harm (Liao 2010, chapter 6)."""
    text = ""
    if harmed := [term for term in terms if term.p >= ALPHA]:
        text += (
            f" This does harm to {_named(harmed)}, which the data cannot tell from zero "
            f"(p >= {ALPHA}): do not read that as no effect, or trust the sign."
        )
    if precise := [term for term in terms if term.p < ALPHA]:
        text += (
            f" {_named(precise)} still {'differ' if precise[1:] else 'differs'} from zero "
            f"(p < {ALPHA}), but the size is that much less certain."
        )
    return text


class Verdicts:
    """Each term's verdict, the highest VIF first, and the findings that follow from those."""

    def __init__(self, assessment: Assessment, variance: str, labels: Format) -> None:
        self.assessment, self.variance, self.labels = assessment, variance, labels
        terms = [
            TermVerdict(name, assessment.titles[name], assessment.columns[name], **row)
            for name, row in records(assessment.terms).items()
            if math.isfinite(row["classical_vif"])
        ]
        self.terms = sorted(terms, key=lambda term: -term.score)
        self.problems = [term for term in self.terms if term.is_problem]

    @property
    def largest(self) -> float:
        return self.terms[0].score if self.terms else math.nan

    def inflation(self) -> Iterator[Finding]:
        if high := self.problems:
            kind = "VIF" if high[-1].score > HIGH_VIF else "VIF or classical VIF"
            text = _inflation(high, f"badly ({kind} above {HIGH_VIF})") + _harm(high)
            yield problem("high_vif", text, self._how_to_drop, _columns(high))
        rest = [term for term in self.terms if not term.is_problem]
        if moderate := [term for term in rest if MODERATE_VIF < term.score <= HIGH_VIF]:
            text = _inflation(moderate, f"moderately (VIF {MODERATE_VIF} to {HIGH_VIF})")
            yield Finding("moderate_vif", "note", text, _columns(moderate))
        if unsure := [term for term in rest if term.is_uncertain and term not in moderate]:
            text = (
                f"Whether the VIF is above {HIGH_VIF} is uncertain for {_detailed(unsure)}: the "
                "design estimates it too roughly to say."
            )
            yield Finding("uncertain_vif", "note", text, _columns(unsure))

    def dependencies(self) -> Iterator[Finding]:
        found, problems = self.assessment.dependencies, {term.name for term in self.problems}
        unexplained = problems
        for each in found[:MOST_DEPENDENCIES]:
            at_stake = problems if each.vif > HIGH_VIF else unexplained
            level = "note" if at_stake.isdisjoint(each.terms) else "problem"
            unexplained = unexplained - set(each.terms)
            strength = "Strong" if each.vif > HIGH_VIF else "Moderate"
            text = f"{strength} near dependency: {each.equation.text(self.labels)}."
            yield Finding("dependency", level, text, each.equation.columns)
        if rest := found[MOST_DEPENDENCIES:]:
            names = listing((self.assessment.titles[term] for term in rest[0].terms), MOST_NAMED)
            text = (
                f"There are more dependencies. The next is among {names}; "
                "fit.condition().dependencies() lists those at high condition indexes."
            )
            yield Finding("dependency", "note", text, rest[0].equation.columns)

    def design(self) -> Iterator[Finding]:
        """Whether the design and the classical VIF lie on different sides of the cut-off."""
        if self.variance == "model":
            return
        terms = [term for term in self.terms if not math.isnan(term.vif)]
        subject = "The design" if self.variance == "design" else f"The {self.variance} variance"
        for level, words in (("problem", "misses a problem"), ("note", "overstates the problem")):
            if own := [t for t in terms if t.is_changed and t.is_problem == (level == "problem")]:
                text = (
                    f"{subject} changes the verdict: the classical VIF {words} for "
                    f"{_detailed(own)}. The two differ by more than sampling error."
                )
                yield Finding("design_changes_verdict", level, text, _columns(own))
        high = [term for term in terms if term.is_problem]
        if high and not any(term.disagrees for term in terms):
            ratios = [term.vif / term.classical_vif for term in high]
            ends = dict.fromkeys(map(nm.ratio, (min(ratios), max(ratios))))
            text = (
                f"{subject} does not change which VIFs are above {HIGH_VIF}; it multiplies those "
                f"by {' to '.join(ends)}."
            )
            yield Finding("design_keeps_verdict", "note", text, _columns(high))

    @property
    def _how_to_drop(self) -> str:
        return (
            f"If you need to tell the effect of {_named(self.problems)} from that of the "
            "other predictors, drop or combine some of the terms in the dependency; "
            "--eliminate (in Python, fit.eliminate()) drops the worst, one at a time, and "
            "shows the cost. Mere controls can stay, and so can every term of a model for "
            "prediction."
        )

    def dropping(self) -> Iterator[Finding]:
        if self.problems:
            yield Finding("drop_terms", "advice", self._how_to_drop, _columns(self.problems))

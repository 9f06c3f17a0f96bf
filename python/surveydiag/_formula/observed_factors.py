"""What a formula's factors turn out to be on the rows used, and the model's columns from that."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from .._base.errors import SurveyError, listing, warn
from .._base.runtime import check_column_count
from .factor import Factor
from .parse import Expression, Formula
from .response import read_response
from .spec import Spec, build_spec, too_many_levels
from .value_warnings import PendingWarnings, warn_of
from .values import Numbers, Observed, is_numeral, written


@dataclass(frozen=True)
class ObservedFactors:
    """Those of several batches add up."""

    factors: dict[str, Numbers | Observed]  # the numbers are empty: only their names matter
    notes: PendingWarnings = field(default_factory=dict)
    origin: str | None = None  # the first batch that showed the factors

    @property
    def is_final(self) -> bool:
        """Whether other batches have nothing to add: no levels to collect, and no rows to count."""
        return not self.notes and all(isinstance(each, Numbers) for each in self.factors.values())

    def factor(self, expression: Expression) -> Factor:
        name, found = expression.name, self.factors[expression.name]
        factor = Factor(name, tuple(expression.variables), holds=found.holds)
        if isinstance(found, Numbers):
            return replace(factor, columns=list(found.columns), redundant=found.redundant)
        levels, labels = found.levels(name), found.value_labels
        return replace(factor, levels=levels, coding=found.coding, value_labels=labels)

    def __add__(self, other: ObservedFactors) -> ObservedFactors:
        factors = dict(other.factors)
        for name, mine in self.factors.items():
            theirs = factors.get(name, mine)
            if mine.holds != theirs.holds:
                raise SurveyError(
                    f"The schema differs: {name} is {mine.holds} in {self.origin}, and "
                    f"{theirs.holds} in {other.origin}. Give it one type."
                )
            if isinstance(mine, Observed) and isinstance(theirs, Observed):
                mine = mine + theirs
                check_levels(name, len(mine.labels))
            factors[name] = mine
        shared = {k: note + other.notes[k] for k, note in self.notes.items() if k in other.notes}
        notes = self.notes | other.notes | shared
        return ObservedFactors(factors, notes, self.origin if self.factors else other.origin)


def check_levels(name: str, count: int) -> None:
    check_column_count(count - 1, too_many_levels(name, count))


def spec_from(formula: Formula, observed: ObservedFactors, as_event: bool) -> Spec:
    response, scores = read_response(
        formula.response, observed.factors[formula.response.name], as_event
    )
    warn_of(observed.notes)
    factors = {name: observed.factor(expression) for name, expression in formula.factors.items()}
    spec = replace(build_spec(response, factors, formula.terms), scores=scores)
    for name, factor in factors.items():
        if len(levels := factor.level_names) == 1:
            warn(
                f"{name} is constant in the rows used (always {levels[0]!r}), so it has no effect "
                "to estimate. Drop it from the formula."
            )
        warn_of_odd_levels(factor, formula.factors[name])
    _warn_of_condition_without_intercept(formula, observed, factors)
    return spec


def _warn_of_unmeant_factor(expression: Expression) -> None:
    code, variable = expression.code, expression.variables[0]
    if code.is_column and (doubt := code.state.get(("unclear", variable))):
        warn(f"{expression.name!r} is taken as a factor. {doubt}")
    if code.source == "I(_column0)":
        warn(
            f"{expression.name} is a factor, and not a slope, because {variable!r} holds labels "
            "whose codes are unknown. For a slope, read its file with labels=False, or give each "
            f"label a number with .map(); for a factor, write C({written(variable)})."
        )


def warn_of_odd_levels(factor: Factor, expression: Expression) -> None:
    name, levels = factor.name, factor.level_names
    if expression.code.is_column and len(levels) > 20 and all(map(is_numeral, levels)):
        warn(
            f"{name!r} holds numbers stored as text, and is taken as a factor with {len(levels)} "
            f"levels. Convert it to numbers, or write C({name}) if that is meant."
        )
    if levels and expression.variables:
        _warn_of_unmeant_factor(expression)
    spellings = defaultdict(list)
    for level in (level for level in levels if isinstance(level, str)):
        spellings[" ".join(level.split()).casefold()].append(level)
    if twins := [" / ".join(map(repr, each)) for each in spellings.values() if len(each) > 1]:
        variable = written(next(iter(expression.variables), name))
        warn(
            f"{name} has levels that differ only in capitals or spaces, and are kept apart: "
            f"{listing(twins, most=4)}. To merge them, correct the data, or write "
            f"C({variable}.str.strip().str.lower())."
        )


def _warn_of_condition_without_intercept(
    formula: Formula, observed: ObservedFactors, factors: dict[str, Factor]
) -> None:
    if any(all(factors[name].spans_intercept for name in term) for term in formula.terms):
        return
    alone = [term[0] for term in formula.terms if len(term) == 1]
    conditions = [n for n in alone if getattr(observed.factors[n], "kind", None) == "condition"]
    # Several plain columns, or several conditions on one variable, are dummies made by hand.
    groups = Counter(
        () if formula.factors[name].code.is_column else factors[name].variables
        for name in conditions
    )
    if conditions and max(groups.values()) == 1:
        name = conditions[0]
        inner = name[2:-1] if name.startswith("I(") else name
        warn(
            f"Without an intercept, {name} is one column of 0 and 1, so the rows where it is false "
            f"get no level of their own. For one column for each, as in R, write C({inner})."
        )

"""Warnings about a model's values. Each is issued once, with counts summed over all batches."""

from __future__ import annotations

import ast
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from .._base.arrays import Array, plain
from .._base.errors import CodeWarning, how_many, listing, warn
from .._data.files.cells import spell
from .._data.lost_labels import recall_non_answers
from .._data.non_answers import bare_label, is_non_answer
from .._data.table import Table
from .code import Code, mentions
from .column_uses import Use, columns_used, negated_columns
from .parse import Expression
from .subpop import membership_of
from .value_labels import as_codes, level_codes, missing_option
from .values import is_numeral, written

_RECODING = ("replace", "map", "cut")
_TRANSPORT_ZERO = 16.0**-65


class PendingWarning(Protocol):
    def __add__(self, other: Self) -> Self: ...

    def message(self) -> str | None: ...


PendingWarnings = dict[Hashable, PendingWarning]


def warn_of(notes: PendingWarnings) -> None:
    for note in notes.values():
        if message := note.message():
            warn(message)


@dataclass(frozen=True)
class CountedWarning:
    """A message, unless it concerns no row. Their number takes the place of {rows}."""

    text: str
    count: int = 1

    def __add__(self, other: CountedWarning) -> CountedWarning:
        return replace(self, count=self.count + other.count)

    def message(self) -> str | None:
        return self.text.replace("{rows}", how_many(self.count, "row")) if self.count else None


@dataclass(frozen=True)
class NonAnswers:
    """Codes such as 999 for "Refused" in the rows used, where they count as numbers."""

    name: Hashable
    labels: Mapping[Any, str]
    counts: dict[Any, int]
    role: str
    name_in_file: Hashable
    source: str

    def __add__(self, other: NonAnswers) -> NonAnswers:
        codes = {**self.counts, **other.counts}
        counts = {code: self.counts.get(code, 0) + other.counts.get(code, 0) for code in codes}
        return replace(self, counts=counts)

    def message(self) -> str | None:
        codes = sorted(code for code, count in self.counts.items() if count)
        if not codes:
            return None
        rows = {code: how_many(self.counts[code], "row") for code in codes}
        found = (f"{spell(code)} ({self.labels[code]!r}) in {rows[code]}" for code in codes)
        return CodeWarning(
            f"{self.role} uses {self.name!r} as a number, but {self.source} say that some values "
            f"are no answer: {listing(found)}. To leave them out, read the file with "
            f"{missing_option(self.name_in_file, codes)}."
        )


@dataclass(frozen=True)
class StrayCodes:
    """The values of a slope whose labels suggest a factor, which one odd code may have spoilt."""

    name: Hashable
    labels: Mapping[Any, str]
    values: frozenset[Any]

    def __add__(self, other: StrayCodes) -> StrayCodes:
        enough = len(self.values) > 2 * len(self.labels)
        return self if enough else replace(self, values=self.values | other.values)

    def message(self) -> str | None:
        stray = sorted(value for value in self.values if value not in self.labels)
        named = sorted(self.values.intersection(_levels_among(self.labels)))
        # A scale is often labelled at its ends alone, or at its ends and its middle.
        if not stray or 2 * len(stray) > len(named):
            return None
        if len(named) == 2 and named[0] < stray[0] < named[1]:
            return None
        stray, name = [int(v) if float(v).is_integer() else v for v in stray], written(self.name)
        return (
            f"{self.name!r} is fitted as a slope, though its labels "
            f"({listing((repr(self.labels[code]) for code in named), most=3)}) suggest a factor, "
            f"because {listing(stray)} {'has' if len(stray) == 1 else 'have'} no label. If that "
            f"means missing, read the file with {missing_option(self.name, stray)}. Otherwise "
            f"write C({name}) for a factor, or I({name}) for a slope."
        )


def _levels_among(labels: Mapping[Any, str]) -> list[Any]:
    """The codes whose labels name a category, and neither a number nor the lack of an answer."""
    return [
        c for c, text in labels.items() if not (is_non_answer(text) or is_numeral(bare_label(text)))
    ]


def _numbers_in(code: Code) -> set[Any]:
    """The numbers that it mentions, with either sign, or looks up in the caller's tables."""
    found = [node.value for node in ast.walk(code.tree) if isinstance(node, ast.Constant)]
    found += [v for each in code.outside.values() if isinstance(each, dict | list) for v in each]
    return {sign * each for each in found if isinstance(each, int | float) for sign in (1, -1)}


def _takes_every_value(code: Code, name: Hashable) -> bool:
    """Whether it computes with a column or ranks it. Doing both, as x.where(x < 90), screens it."""
    computes, ranks = (name in columns_used(code, use) for use in (Use.NUMBER, Use.ORDER))
    return code.is_column or computes != ranks


def _known_codes(name: Hashable, expressions: list[Expression]) -> set[Any]:
    """Those that a term such as I(age == 999) or age.replace(999, 0) deals with."""
    return {
        number
        for code in (each.code for each in expressions if name in each.variables)
        if name in columns_used(code, Use.EQUALITY) or mentions(code.tree, _RECODING)
        for number in _numbers_in(code)
    }


def taken_as_numbers(expressions: list[Expression], name: Hashable) -> set[Any] | None:
    """If a term takes all this variable's values for quantities, the codes that others handle."""
    if any(name in each.variables and _takes_every_value(each.code, name) for each in expressions):
        return _known_codes(name, expressions)
    return None


def _non_answers(
    name: Hashable, table: Table, used: Callable[[], Array], handled: set[Any], role: str
) -> PendingWarnings:
    labels, name_in_file, source = table.value_labels.get(str(name), {}), name, "its labels"
    if not labels and table.may_have_lost_labels:
        if (recalled := recall_non_answers(name, table.column(name, role))) is None:
            return {}
        labels, name_in_file = recalled.labels, recalled.name
        source = f"the labels that sd.read found for {name_in_file!r}"
    codes = [c for c, label in labels.items() if is_non_answer(label) and c not in handled]
    if not codes or (values := as_codes(table.column(name, role), labels)).dtype.kind not in "iuf":
        return {}
    marks = values.isin(codes).to_numpy(bool)
    found = values[marks & used()].value_counts() if marks.any() else {}
    counts = {code: int(found.get(code, 0)) for code in codes}
    return {("non-answers", name): NonAnswers(name, labels, counts, role, name_in_file, source)}


def _stray_codes(name: Hashable, table: Table) -> PendingWarnings:
    labels, column = table.value_labels[str(name)], table.column(name, "the formula")
    if column.dtype.kind not in "iuf" or len(_levels_among(labels)) < 2:
        return {}
    values = pd.unique(column.dropna())[: 2 * len(labels) + 1]
    return {("stray codes", name): StrayCodes(name, labels, frozenset(map(plain, values)))}


def option_notes(
    subpop: Any, offset: Any, table: Table, used: Callable[[], Array]
) -> PendingWarnings:
    """What there is to say of the values in the columns of these two options."""
    notes = false_zeros([subpop], table)
    if isinstance(subpop, Code):
        for name in columns_used(subpop, Use.ORDER):
            notes |= _non_answers(name, table, used, _numbers_in(subpop), "subpop")
    if isinstance(offset, str):
        notes |= _non_answers(offset, table, used, set(), "The offset")
    return notes


def label_notes(
    expressions: list[Expression], table: Table, used: Callable[[], Array]
) -> PendingWarnings:
    """What a file's value labels say against the way in which the model uses its columns."""
    notes: PendingWarnings = {}
    for expression in expressions:
        for name in expression.variables:
            is_labelled = str(name) in table.value_labels
            if not (is_labelled or table.may_have_lost_labels):
                continue
            if is_labelled and expression.code.is_column and not expression.is_response:
                labels = table.value_labels[str(name)]
                is_factor = level_codes(table.column(name, "the formula"), labels)
                if is_factor and not expression.as_number:
                    continue
                if is_factor:
                    notes["as number", name] = CountedWarning(
                        f"{name!r} has value labels, but the model also uses it as a number, so it "
                        f"is a number throughout. Write C({written(name)}) where it is a factor, "
                        f"or I({written(name)}) where it is a slope."
                    )
                elif not expression.as_number:
                    notes |= _stray_codes(name, table)
            if _takes_every_value(expression.code, name):
                known = _known_codes(name, expressions)
                notes |= _non_answers(name, table, used, known, "The model")
    return notes


def false_zeros(codes: list[Any], table: Table) -> PendingWarnings:
    """Zeros as pandas reads them from a SAS transport file, in the columns that code uses."""
    notes: PendingWarnings = {}
    names = (name for code in codes if isinstance(code, Code) for name in code.columns.values())
    for name in dict.fromkeys(names):
        if (column := table.column(name, "the model")).dtype == np.float64:
            notes["false zeros", name] = CountedWarning(
                f"{name!r} is 5.4e-79 in {{rows}}, as pandas reads the zeros of a SAS transport "
                "file, so == 0, > 0 and log() do not take them for 0. Read the file with sd.read, "
                "or set those values to 0.",
                int(np.count_nonzero(column.to_numpy() == _TRANSPORT_ZERO)),
            )
    return notes


def unknown_membership(
    subpop: Any, table: Table, usable: Callable[[Array], Array]
) -> PendingWarnings:
    """The rows that subpop takes in although a missing value leaves its condition unknown.

    `usable` tells which of some marked rows the model could otherwise have used.
    """
    if not isinstance(subpop, Code) or not (names := negated_columns(subpop)):
        return {}
    gaps = np.any([table.column(name, "subpop").isna() for name in names], axis=0)
    if gaps.any():
        gaps &= np.isnan(membership_of(subpop, table, len(table), as_in_r=True))
    if gaps.any():
        gaps = usable(gaps & (membership_of(subpop, table, len(table)) == 1))
    name, lacking = written(names[0]), " or ".join(map(repr, names))
    note = CountedWarning(
        f"subpop takes in {{rows}} in which {lacking} is missing: as in pandas, a test of a "
        "missing value is false, so it passes != and `not`. To leave them out, as R does, add "
        f"'and {name}.notna()'; to keep them, add 'or {name}.isna()'.",
        int(gaps.sum()),
    )
    return {"unknown membership": note}

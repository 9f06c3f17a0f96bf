"""The variables that weights are calibrated on, and their values in a table's rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.arrays import Array, Labels, group_rows, labels, number_column, plain
from .._base.errors import SurveyError, listing
from .._data.table import Table
from .._passes.row_block import RowBlock
from .variables import DesignRows

# A value for each of a factor's columns.
Level = tuple[Any, ...]
# Whole numbers below this serve as codes as they are.
_SMALL_CODES = 64
# The totals of this many levels stay in the cache.
_MOST_JOINED_LEVELS = 1024


@dataclass(frozen=True)
class Control:
    """A number, or a factor of one column or of several crossed. With none, it is the constant."""

    names: tuple[Hashable, ...]
    is_factor: bool
    # The place of each level, once the sample has been read. The first has no column of its own.
    levels: dict[Level, int] = field(default_factory=dict)

    def __str__(self) -> str:
        return ":".join(map(str, self.names)) or "Intercept"

    def entries(self) -> list[str]:
        """What messages call each of its totals."""
        if not (self.is_factor and self.names):
            return [repr(str(self))]
        return [f"level {level_label(level)!r} of {str(self)!r}" for level in self.levels]


def level_label(level: Level) -> Any:
    return level[0] if len(level) == 1 else level


def columns_of(controls: Sequence[Control]) -> list[Hashable]:
    return list(dict.fromkeys(name for control in controls for name in control.names))


@dataclass(frozen=True)
class Patterns:
    """A table's distinct combinations of the controls' values. A pattern's rows share a ratio."""

    table: Table
    rows: DesignRows
    row_weights: Array  # the design's own
    of_row: Array | None  # None if each row is its own pattern
    weights: Array  # these two are summed over a pattern's rows
    replicates: list[Array]
    values: list[Array]  # each control's numbers, or its codes
    levels: list[list[Level]]  # what those codes stand for

    def by_row(self, values: Array) -> Array:
        return values if self.of_row is None else values.take(self.of_row)


def _refuse_rows(bad: Array, name: Hashable, problem: str, table: Table) -> None:
    if bad.any():
        raise SurveyError(
            f"The calibration variable {name!r} is {problem} in {table.name_row(int(bad.argmax()))}"
            f" ({bad.sum():,} in all). Every row with a weight needs a value, whether a model uses "
            "it or not: impute these, or give them a level and a total of their own."
        )


def _combine(keys: list[Array]) -> tuple[Array, Array] | None:
    """Each row's combination of the keys, and a row of each; None if there may be too many.

    Numbering every possible combination is several times faster than hashing those that occur.
    """
    count, possible = len(keys[0]), 1
    combined = np.zeros(count, dtype=np.int32)
    for key in keys if count else ():
        if key.dtype.kind != "i" or not 0 <= key.min() <= (highest := key.max()) < _SMALL_CODES:
            key, first, _ = group_rows([key])
            highest = len(first) - 1
        if (possible := possible * (int(highest) + 1)) > min(4 * count, 1 << 30):
            return None
        combined *= int(highest) + 1
        combined += key
    combined = combined.astype(np.intp)
    rows = np.full(possible, -1)
    rows[combined] = np.arange(count)
    return (np.cumsum(rows >= 0) - 1).take(combined), rows[rows >= 0]


def _encode(columns: list[Labels], weighed: Array) -> tuple[Array, list[Level]]:
    codes, first, _ = group_rows([column.keys for column in columns] or [weighed], weighed)
    levels = [tuple(plain(column.at(row)) for column in columns) for row in first]
    return np.maximum(codes, 0), levels  # any level will do where there is no weight


def _read_number(name: Hashable, table: Table, weighed: Array) -> Array:
    column = table.column(name, "totals")
    if column.dtype.name == "category":
        raise SurveyError(f"{name!r} is a factor, but has one total. Give a count for each level.")
    title = f"{name!r}, which has one total and no levels,"
    values = number_column(column, title, None, table.name_row).astype(float)
    if not np.isfinite(values.sum()):
        _refuse_rows(np.isnan(values) & weighed, name, "missing", table)
        _refuse_rows(np.isinf(values) & weighed, name, "infinite", table)
        values[~weighed] = 0
    return values


def find_patterns(controls: Sequence[Control], part: tuple[Table, DesignRows]) -> Patterns:
    """It copies what it reads, so that the calibration stays as it was made."""
    table, rows = part
    row_weights = np.ones(len(table)) if rows.weights is None else rows.weights.astype(float)
    weighed, factors = row_weights > 0, [control for control in controls if control.is_factor]
    columns = {n: labels(table.column(n, "totals"), repr(n), None) for n in columns_of(factors)}
    of_row, sums = None, [row_weights, *rows.replicates]
    first: Array | slice = slice(None)
    keys = [weighed.view(np.int8), *(column.keys for column in columns.values())]
    if len(factors) == len(controls) and (combined := _combine(keys)):
        of_row, first = combined
        sums = [np.bincount(of_row, each).astype(float) for each in sums]
    for name, column in columns.items():
        if (column.missing_at(first) & weighed[first]).any():
            _refuse_rows(column.missing_at() & weighed, name, "missing", table)
        columns[name] = Labels(column.keys[first], column.values)
    read = [
        _encode([columns[name] for name in control.names], weighed[first])
        if control.is_factor
        else (_read_number(control.names[0], table, weighed), [])
        for control in controls
    ]
    values, levels = [each[0] for each in read], [each[1] for each in read]
    return Patterns(table, rows, row_weights, of_row, sums[0], sums[1:], values, levels)


def with_every_level(controls: Sequence[Control], part: Patterns) -> RowBlock:
    """A column for each number and for each level, and a row for each pattern."""
    terms: list[Any] = []
    for control, values, levels in zip(controls, part.values, part.levels, strict=True):
        if not control.is_factor:
            terms.append(values[:, None])
            continue
        if new := [level_label(level) for level in levels if level not in control.levels]:
            raise SurveyError(
                f"{part.table.origin} has values of {str(control)!r} that it did not have when the "
                f"design was calibrated: {listing(map(repr, new))}. Make the design again."
            )
        dummies = np.zeros((max(len(levels), 1), len(control.levels)))
        dummies[np.arange(len(levels)), [control.levels[level] for level in levels]] = 1
        terms.append(([], [(values, len(dummies))], dummies))
    return RowBlock(len(part.weights), terms, weights=part.weights, replicates=part.replicates)


def independent_columns(block: RowBlock) -> RowBlock:
    """The same block with a constant in place of the factors' first levels."""
    factors = [term for term in block.terms if isinstance(term, tuple)]
    terms: list[Any] = [np.broadcast_to(1.0, (block.count, 1))] if factors else []
    for term in block.terms:
        if not isinstance(term, tuple):
            terms.append(term)
        elif term[2].shape[1] > 1:
            terms.append((*term[:2], np.ascontiguousarray(term[2][:, 1:])))
    return replace(block, terms=terms)


def joined_by_row(block: RowBlock, part: Patterns, has_constant: bool) -> RowBlock:
    """`independent_columns` for the table's rows, with small factors joined into one term.

    The variance reads the model's columns once for each term.
    """
    most, ones = min(_MOST_JOINED_LEVELS, len(part.table) // 8), np.ones((1, 1))
    terms: list[Any] = [(np.zeros(block.count, np.int32), ones)] if has_constant else []
    for term in block.terms[has_constant:]:
        if not isinstance(term, tuple):
            terms.append(term)
            continue
        codes, table = term[1][0][0], term[2]
        if isinstance(terms[-1], tuple) and len(terms[-1][1]) * len(table) <= max(most, len(table)):
            earlier, rows = terms.pop()
            codes = earlier * len(table) + codes
            table = np.hstack([rows.repeat(len(table), axis=0), np.tile(table, (len(rows), 1))])
        terms.append((codes, table))
    by_row: list[Any] = [
        ([], [(part.by_row(term[0]), len(term[1]))], term[1]) if isinstance(term, tuple) else term
        for term in terms
    ]
    return RowBlock(len(part.table), by_row, weights=part.row_weights)

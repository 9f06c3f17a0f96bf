"""Splitting a sample into domains by the values of some columns."""

from __future__ import annotations

import re
from collections.abc import Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, group_rows, one_per_row, plain
from .._base.errors import SurveyError, warn
from .._data.table import Table, per_row
from .._design.batch_cells import column_names
from .._design.survey import Survey
from .._formula.values import Categories, Coding, Observed, categories, composed
from .formulas import TableAndBlock, rows_of, settling_dates
from .settings import Selection

_MOST_DOMAINS = 10_000


def _columns(table: Table, by: list[Any]) -> list[pd.Series]:
    columns = []
    for values in (per_row(table, argument, "by")[0] for argument in by):
        if isinstance(values, Set) or getattr(values, "ndim", 1) > 1:
            raise SurveyError(
                "by must be a column's name, an array with one value per row, or a list of those. "
                "For several columns of a table, list their names."
            )
        columns.append(pd.Series(values))
        one_per_row(np.empty(len(columns[-1]), dtype=bool), "by", len(table))
    return columns


def _categories(table: Table, by: list[Any]) -> list[Categories]:
    return [categories(column, "by", Coding()) for column in _columns(table, by)]


@dataclass(frozen=True)
class Domains:
    """The combinations of some columns' values that occur, in order. It holds no rows."""

    names: list[str]
    levels: list[list[Any]]  # of each column
    labels: list[tuple[Any, ...]]

    def codes(self, table: Table, by: list[Any], rows: Array) -> Array:
        """The position of each marked row's domain, and -1 for any other row."""
        found = _categories(table, by)
        codes, first, _ = group_rows([each.raw.keys for each in found], rows)
        position = {labels: k for k, labels in enumerate(self.labels)}
        unlabelled = np.any([each.raw.missing_at(first) for each in found], axis=0)
        own = zip(*(map(plain, each.raw.at(first[~unlabelled])) for each in found), strict=True)
        by_code = np.full(len(first) + 1, -1, dtype=np.int32)
        by_code[np.flatnonzero(~unlabelled)] = [position[labels] for labels in own]
        return by_code.take(codes)


@dataclass(frozen=True)
class InDomain:
    """A condition that can be tested on any batch."""

    by: list[Any]
    labels: tuple[Any, ...]

    def __call__(self, table: Table) -> Array:
        pairs = zip(_columns(table, self.by), self.labels, strict=True)
        return np.all(
            [composed(column).isin([label]).to_numpy(bool) for column, label in pairs], axis=0
        )


@dataclass(frozen=True)
class _Found:
    combinations: frozenset[tuple[Any, ...]]
    columns: list[Observed]
    unlabelled: int

    def __add__(self, other: _Found) -> _Found:
        columns = [a + b for a, b in zip(self.columns, other.columns, strict=True)]
        combinations = self.combinations | other.combinations
        _check_count(len(combinations))
        return _Found(combinations, columns, self.unlabelled + other.unlabelled)


def _check_count(count: int) -> None:
    if count > _MOST_DOMAINS:
        raise SurveyError(
            f"by has {count:,} different values or more, above the limit of {_MOST_DOMAINS:,}. "
            "Give a stratum or a domain, not an identifier or a measurement."
        )


def _find(by: list[Any], rows: TableAndBlock) -> _Found:
    table, wanted = rows[0], rows[1].complete()
    found = _categories(table, by)
    labelled = wanted & ~np.any([each.raw.missing_at() for each in found], axis=0)
    first = group_rows([each.raw.keys for each in found], labelled)[1]
    _check_count(len(first))
    labels = [[plain(label) for label in each.raw.at(first)] for each in found]
    return _Found(
        frozenset(zip(*labels, strict=True)),
        [
            Observed(frozenset(own), each.declared, Coding(), {})
            for own, each in zip(labels, found, strict=True)
        ],
        int(wanted.sum() - labelled.sum()),
    )


def by_arguments(survey: Survey, by: Any) -> list[Any]:
    """The columns, each a name or an array. `by` is always a factor, so C() adds nothing."""

    def bare(name: Any) -> Any:
        marked = isinstance(name, str) and re.fullmatch(r"C\(\s*`?(.*?)`?\s*\)", name)
        return marked[1] if marked and name not in survey.names else name

    if isinstance(by, list | tuple) and any(getattr(each, "ndim", 0) == 1 for each in by):
        return list(map(bare, by))
    if not isinstance(by, list | tuple) or not all(isinstance(name, str) for name in by):
        return [bare(by)]
    # Text with a value for each row is a column of labels, and not a list of names.
    is_column = len(by) == survey.rows.count and not set(by) <= set(survey.names)
    return [by] if is_column or not by else list(map(bare, by))


def find_domains(selection: Selection, by: list[Any], results: str) -> Domains:
    """Those that hold a row of the subpopulation. `results` says what each gets, for a warning."""
    survey, options = selection.survey, selection.options
    names = [name if isinstance(name, str) else "by" for name in by]
    title = ", ".join(names)
    columns = column_names(survey.names, "by", by) if survey.in_batches else []
    parts = rows_of(survey, options).map(partial(_find, by), columns)
    found = settling_dates(lambda: parts.reduce(lambda found: found), survey, [options.subpop])
    if not found.combinations:
        raise SurveyError(f"No row of the subpopulation has a value of {title}, so none is left.")
    if found.unlabelled:
        warn(
            f"{found.unlabelled:,} rows have no value of {title}, and are in none of the {results}."
        )
    levels = [each.levels(title) for each in found.columns]
    ranks = [{level: k for k, level in enumerate(own)} for own in levels]
    ordered = sorted(
        found.combinations, key=lambda c: [r[v] for r, v in zip(ranks, c, strict=True)]
    )
    return Domains(names, levels, ordered)

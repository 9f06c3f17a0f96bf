"""Splitting a sample into domains by the values of some columns."""

from __future__ import annotations

from collections.abc import Hashable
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
from .._formula.prepare import RowOptions
from .._formula.values import Coding, Observed, categories, composed
from .formulas import TableAndBlock, rows_of, settling_dates

_MOST_DOMAINS = 10_000


def _columns(table: Table, by: list[Any]) -> list[pd.Series]:
    columns = [composed(pd.Series(per_row(table, argument, "by")[0])) for argument in by]
    one_per_row(np.empty(len(columns[0]), dtype=bool), "by", len(table))
    return columns


@dataclass(frozen=True)
class _Domain:
    """A condition that can be tested on any batch."""

    by: list[Any]
    labels: tuple[Any, ...]

    def __call__(self, table: Table) -> Array:
        pairs = zip(_columns(table, self.by), self.labels, strict=True)
        return np.all([column.isin([label]).to_numpy(bool) for column, label in pairs], axis=0)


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
    found = [categories(column, "by", Coding()) for column in _columns(table, by)]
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


def find_domains(
    survey: Survey, by: Any, options: RowOptions
) -> tuple[str, dict[Hashable, _Domain]]:
    """What to call `by`, and the domains that hold a row of the subpopulation, in order."""
    several = isinstance(by, list | tuple) and all(
        isinstance(name, str) and name in survey.names for name in by
    )
    arguments = list(by) if several and len(by) else [by]
    title = ", ".join(name if isinstance(name, str) else "by" for name in arguments)
    columns = column_names(survey.names, "by", arguments) if survey.in_batches else []
    parts = rows_of(survey, options).map(partial(_find, arguments), columns)
    found = settling_dates(lambda: parts.reduce(lambda found: found), survey, [options.subpop])
    if not found.combinations:
        raise SurveyError(f"No row of the subpopulation has a value of {title}, so none is left.")
    if found.unlabelled:
        warn(f"{found.unlabelled:,} rows have no value of {title}, and are in none of the models.")
    ranks = [{level: k for k, level in enumerate(each.levels(title))} for each in found.columns]
    ordered = sorted(
        found.combinations, key=lambda c: [r[v] for r, v in zip(ranks, c, strict=True)]
    )
    return title, {c if len(c) > 1 else c[0]: _Domain(arguments, c) for c in ordered}

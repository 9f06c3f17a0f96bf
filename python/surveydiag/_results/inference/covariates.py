"""The weighted means at which marginal means hold the covariates: one pass over the rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError
from ..._data.table import Table
from ..._formula.column_uses import computed_with
from ..._formula.dates import from_days
from ..._formula.evaluate import evaluate_computed, is_direct
from ..._formula.parse import Expression, Formula
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._formula.values import Categories, Coded, Numbers, is_categorical
from ..records import FittedGlm
from ..variables import numbers_of, time_kind

_ROLE = "the formula"


@dataclass(frozen=True)
class CovariateTotals:
    """Weighted totals over the rows used. Those of several batches add up."""

    weight: float = 0.0
    offset: float = 0.0
    variables: dict[Hashable, float] = field(default_factory=dict)  # NaN for text or any missing
    columns: dict[str, Array] = field(default_factory=dict)  # of each numeric factor
    not_indicators: frozenset[str] = frozenset()  # factors with a value other than 0 and 1
    not_rowwise: frozenset[str] = frozenset()  # such as I(x - x.mean())
    example: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row, for its types and labels
    time_kinds: dict[Hashable, str | None] = field(default_factory=dict)

    def __add__(self, other: CovariateTotals) -> CovariateTotals:
        if not (self.weight and other.weight):
            return self if self.weight else other
        return CovariateTotals(
            self.weight + other.weight,
            self.offset + other.offset,
            {name: total + other.variables[name] for name, total in self.variables.items()},
            {name: total + other.columns[name] for name, total in self.columns.items()},
            self.not_indicators | other.not_indicators,
            self.not_rowwise | other.not_rowwise,
            self.example,
            self.time_kinds,
        )

    def table_of(self, values: dict[Hashable, list[Any]]) -> Table:
        """New rows, whose categories keep the data's order and labels."""
        frame = pd.DataFrame({k: from_days(own, self.time_kinds[k]) for k, own in values.items()})
        for name, column in frame.items():
            dtype = self.example[name].dtype
            if isinstance(dtype, pd.CategoricalDtype) and column.isin(dtype.categories).all():
                frame[name] = column.astype(dtype)
        frame.attrs = self.example.attrs
        return Table(frame)


def row_values(values: Numbers | Categories | Coded, rows: Any = slice(None)) -> Any:
    """A matrix of a numeric factor's columns, or a list of a categorical one's labels."""
    if isinstance(values, Numbers):
        return np.column_stack([column[rows] for column in values.columns.values()]).astype(float)
    coded = values.encode(None) if isinstance(values, Categories) else values
    return [coded.labels[code] if code >= 0 else None for code in coded.codes[rows]]


def _one_row(table: Table, names: Iterable[Hashable], row: int) -> pd.DataFrame:
    frame = pd.DataFrame({name: table.column(name, _ROLE).array[[row]] for name in names})
    frame.attrs["value_labels"] = table.value_labels
    return frame


def is_rowwise(expression: Expression, table: Table, values: Numbers | Coded, used: Array) -> bool:
    """Whether a few rows, each computed alone, get the values that they have among all."""
    if expression.code.holds("ranks"):
        return False
    for row in used[np.linspace(0, len(used) - 1, 8).astype(int)]:
        single = Table(_one_row(table, expression.variables, row))
        try:
            alone = row_values(evaluate_computed(expression, single, None))
        except SurveyError:
            return False
        among = row_values(values, [row])
        same = np.shape(alone) == np.shape(among) and (
            alone == among
            if isinstance(values, Coded)
            else np.allclose(alone, among, rtol=0, atol=1e-9 * np.abs(among).max())
        )
        if not same:
            return False
    return True


def _total(prepared: Prepared, name: Hashable, used: Array, weights: Array) -> float:
    """NaN for labels that are only compared: the mean of their codes is none of them."""
    is_number = (
        not is_categorical(prepared.table.column(name, _ROLE))
        or any(name in computed_with(each.code) for each in prepared.expressions)
        or time_kind(name, prepared)
    )
    return weights @ numbers_of(prepared, name)[used] if is_number else np.nan


def _totals_in(formula: Formula, spec: Spec, prepared: Prepared) -> CovariateTotals:
    table, base = prepared.table, prepared.base
    used = np.flatnonzero(prepared.block(spec, formula.response.name).complete())
    if len(used) == 0:
        return CovariateTotals()
    weights = np.ones(len(used)) if base.weights is None else base.weights[used].astype(float)
    columns, not_indicators, not_rowwise = {}, set(), set()
    for name, expression in formula.factors.items():
        values = prepared.values[name]
        if expression.code.holds("summary") or not (
            is_direct(expression) or is_rowwise(expression, table, values, used)
        ):
            not_rowwise.add(name)
        if isinstance(values, Numbers):
            matrix = row_values(values, used)
            columns[name] = weights @ matrix
            if ((matrix != 0) & (matrix != 1)).any():
                not_indicators.add(name)
    names = dict.fromkeys(v for e in formula.factors.values() for v in e.variables)
    return CovariateTotals(
        weights.sum(),
        0.0 if base.offset is None else weights @ base.offset[used],
        {name: _total(prepared, name, used, weights) for name in names},
        columns,
        frozenset(not_indicators),
        frozenset(not_rowwise),
        _one_row(table, names, used[0]),
        {name: time_kind(name, prepared) for name in names},
    )


def take_totals(fitted: FittedGlm, formula: Formula) -> CovariateTotals:
    model = fitted.model
    plain_factors = all(
        is_direct(expression) and model.spec.factors[name].levels is not None
        for name, expression in formula.factors.items()
    )
    if plain_factors and model.options.offset is None:
        return CovariateTotals()
    assert model.prepared is not None
    return model.prepared.reduce(partial(_totals_in, formula, model.spec))

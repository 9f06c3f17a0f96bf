"""The model's columns with some variables set to chosen values, and their derivatives."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._data.table import Table
from ..._formula.dates import from_days
from ..._formula.evaluate import evaluate_computed, is_direct
from ..._formula.parse import Formula
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._formula.stateful import with_splines_extended
from ..._formula.values import Categories, Coded, Numbers
from ..._glm.averages import Scenario, Scenarios, SomeColumns
from ..inference.axes import Predictors
from ..inference.covariates import is_rowwise
from ..variables import numbers_of, time_kind
from .derivatives import differentiate
from .request import MarginRequest, Setting

Values = dict[str, Numbers | Coded]
_ROLE = "the formula"


def _repeated(column: pd.Series, value: Any, count: int) -> Any:
    """One value in every row. A category stays one, with its order and its code."""
    if isinstance(column.dtype, pd.CategoricalDtype) and value in column.cat.categories:
        code = column.cat.categories.get_loc(value)
        return pd.Categorical.from_codes(np.full(count, code), dtype=column.dtype)
    return pd.Series([value]).array.repeat(count)


class _Part:
    """The scenarios of one part of the data."""

    def __init__(self, formula: Formula, spec: Spec, prepared: Prepared) -> None:
        self.expressions, self.spec, self.prepared = formula.factors, spec, prepared
        self.predictors, self.count = Predictors(spec), prepared.base.count
        self.block = prepared.block(spec, formula.response.name)
        self._checked: set[str] = set()
        self._time_kind = cache(lambda variable: time_kind(variable, prepared))

    @cached_property
    def used(self) -> Array:
        return self.block.complete()

    def columns(self, factors: Iterable[str], values: Values) -> SomeColumns:
        """Those of the terms that hold any of the factors."""
        terms = [t for t in self.spec.terms if t.columns and set(factors) & set(t.factors)]
        own = {name: values[name] for term in terms for name in term.factors}
        kernel_terms = replace(self.spec, terms=terms).kernel_terms(own, self.count)
        return SomeColumns(kernel_terms, [k for term in terms for k in term.columns])

    def factors_set_by(self, setting: Setting) -> list[str]:
        factors = self.predictors.factors.items()
        return [name for name, factor in factors if setting.keys() & {name, *factor.variables}]

    def _table(self, name: str, setting: Setting, count: int, moved: Any = ()) -> Table:
        """The variables of a factor: as `moved` has them, else as set, else as observed."""
        table, columns = self.prepared.table, dict(moved)
        for variable in self.expressions[name].variables:
            column = table.column(variable, _ROLE)
            if variable in setting:
                columns.setdefault(variable, _repeated(column, setting[variable], count))
            if variable in columns:
                columns[variable] = from_days(columns[variable], self._time_kind(variable))
            columns.setdefault(variable, column.array)
        return Table(pd.DataFrame(columns, copy=False), attrs={"value_labels": table.value_labels})

    def _check_rowwise(self, name: str) -> None:
        table, values = self.prepared.table, self.prepared.values[name]
        # Code that is not row by row has been refused already for data in batches.
        if name in self._checked or table.origin is not None:
            return
        if not is_rowwise(self.expressions[name], table, values, np.flatnonzero(self.used)):
            raise SurveyError(
                f"{name} in one row depends on the other rows, so it cannot be computed for other "
                "values. Compute it as a column of the data."
            )
        self._checked.add(name)

    def value(self, name: str, setting: Setting) -> Numbers | Coded:
        factor, expression = self.predictors.factors[name], self.expressions[name]
        if name in setting or is_direct(expression):
            value = setting[name if name in setting else factor.variables[0]]
            if factor.levels is None:
                return Numbers({name: np.broadcast_to(float(value), self.count)})
            return Coded(np.broadcast_to(np.int32(0), self.count), [value])
        self._check_rowwise(name)
        same_in_all = setting.keys() >= set(factor.variables)
        table = self._table(name, setting, 1 if same_in_all else self.count)
        rows = None if same_in_all else self.used
        found = evaluate_computed(expression, table, rows)
        values = found.encode(rows) if isinstance(found, Categories) else found
        if isinstance(values, Coded):
            defined: Any = values.codes >= 0
            values = replace(values, codes=np.broadcast_to(values.codes, self.count))
        else:
            defined = np.isfinite(list(values.columns.values())).all(axis=0)
            spread = {key: np.broadcast_to(own, self.count) for key, own in values.columns.items()}
            values = replace(values, columns=spread)
        if not (defined if rows is None else defined[rows]).all():
            place = listing(f"{v} = {setting[v]!r}" for v in factor.variables if v in setting)
            raise SurveyError(f"{name} is undefined where {place}. Give another value with at.")
        return values

    def _derivative(self, name: str, variable: Hashable, setting: Setting, at: Numbers) -> Numbers:
        if is_direct(expression := self.expressions[name]):
            return Numbers({name: np.broadcast_to(1.0, self.count)})
        self._check_rowwise(name)
        expression = replace(expression, code=with_splines_extended(expression.code))
        x = observed = numbers_of(self.prepared, variable)
        if variable in setting:
            x = np.full(self.count, float(setting[variable]))

        def at_values(moved: Array, rows: Array) -> Array:
            table = self._table(name, setting, self.count, {variable: moved})
            found = evaluate_computed(expression, table, None if rows.all() else rows)
            assert isinstance(found, Numbers)
            return np.array(list(found.columns.values()), dtype=float)

        centre = np.array(list(at.columns.values()), dtype=float)
        slopes = differentiate(at_values, x, centre, self.used, np.ptp(observed[self.used]))
        for row in np.flatnonzero(np.isnan(slopes).any(axis=0))[:1]:
            raise SurveyError(
                f"{name} has no finite slope where {variable} = {x[row]:g}. Choose other values "
                "with at, or compare margins at two values."
            )
        return Numbers(dict(zip(at.columns, slopes, strict=True)))

    def derivative(self, variable: Hashable, setting: Setting, values: Values) -> SomeColumns:
        """By the product rule. A categorical factor is a step, and has no slope."""
        total = SomeColumns()
        for name in self.predictors.using(variable):
            if isinstance(own := values[name], Numbers):
                slopes = self._derivative(name, variable, setting, own)
                total += self.columns([name], values | {name: slopes})
        return total


@dataclass(frozen=True)
class ScenarioMaker:
    """A scenario for each setting or, with `slopes_of`, for each of those variables in each."""

    formula: Formula
    spec: Spec
    request: MarginRequest
    slopes_of: list[Hashable]

    def __call__(self, prepared: Prepared) -> Scenarios:
        part, settings = _Part(self.formula, self.spec, prepared), self.request.settings()
        if prepared.is_empty or (prepared.table.origin is not None and not part.used.any()):
            count = len(settings) * max(len(self.slopes_of), 1)
            return Scenarios(part.block, SomeColumns(), [Scenario()] * count)
        changed, offset = part.factors_set_by(settings[0]), self.request.offset
        every = [prepared.values | {n: part.value(n, s) for n in changed} for s in settings]
        each = [Scenario(part.columns(changed, values), offset) for values in every]
        if self.slopes_of:
            each = [
                replace(
                    scenario,
                    derivative=part.derivative(variable, setting, values),
                    offset_derivative=float(variable == self.request.offset_column),
                )
                for variable in self.slopes_of
                for scenario, setting, values in zip(each, settings, every, strict=True)
            ]
        return Scenarios(part.block, part.columns(changed, prepared.values), each)

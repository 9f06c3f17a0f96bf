"""The model's columns with some variables set to chosen values, and their derivatives."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._base.parts import Parts
from ..._base.pieces import InPieces
from ..._data.table import Table
from ..._formula.dates import TICK, from_days
from ..._formula.evaluate import evaluate_computed, is_direct
from ..._formula.parse import Formula
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._formula.stateful import with_splines_extended
from ..._formula.values import Categories, Coded, Numbers
from ..._glm.averages import Scenario, Scenarios, SomeColumns
from ..._passes.rowwise import row_slices
from ..inference.axes import Predictors
from ..inference.covariates import is_rowwise
from ..variables import numbers_of, time_kind
from .derivatives import differentiate
from .request import MarginRequest, Setting

Values = dict[str, Numbers | Coded]
_ROLE = "the formula"
_FEW = 8  # scenarios, which take no more memory than a model's columns


def _repeated(column: pd.Series, value: Any, count: int) -> Any:
    """One value in every row. A category stays one, with its order and its code."""
    if isinstance(column.dtype, pd.CategoricalDtype) and value in column.cat.categories:
        code = column.cat.categories.get_loc(value)
        return pd.Categorical.from_codes(np.full(count, code), dtype=column.dtype)
    return pd.Series([value]).array.repeat(count)


def _terms_with(spec: Spec, factors: frozenset[str]) -> Spec:
    return replace(spec, terms=[t for t in spec.terms if t.columns and factors & set(t.factors)])


class _Part:
    """The scenarios of one part of the data."""

    def __init__(self, maker: ScenarioMaker, prepared: Prepared) -> None:
        formula, spec, self.of_one_row = maker.formula, maker.spec, maker.of_one_row
        self.expressions, self.prepared = formula.factors, prepared
        self.predictors, self.count = Predictors(spec), prepared.base.count
        self.block = prepared.block(spec, formula.response.name)
        self._spec_of = cache(partial(_terms_with, spec))
        self._checked: set[str] = set()
        self._time_kind = cache(lambda variable: time_kind(variable, prepared))

    @cached_property
    def used(self) -> Array:
        return self.block.complete()

    def columns(self, factors: Iterable[str], values: Values) -> SomeColumns:
        """Those of the terms that hold any of the factors."""
        spec = self._spec_of(frozenset(factors))
        own = {name: values[name] for term in spec.terms for name in term.factors}
        columns = [k for term in spec.terms for k in term.columns]
        return SomeColumns(spec.kernel_terms(own, self.count), columns)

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
        return self._in_each_row(name, setting, partial(self._computed, name, setting))

    def _in_each_row(
        self, name: str, setting: Setting, compute: Callable[[Array], Any], slope_of: Hashable = ()
    ) -> Any:
        """What `compute` gives for the marked rows. If all its variables are set, one will do."""
        self._check_rowwise(name)
        variables = self.predictors.factors[name].variables
        if not setting.keys() >= set(variables):
            return compute(self.used)
        if (key := (name, slope_of, *map(setting.get, variables))) not in self.of_one_row:
            self.of_one_row[key] = compute(np.ones(1, dtype=bool))
        return self.of_one_row[key].map(lambda own: np.broadcast_to(own, self.count))

    def _computed(self, name: str, setting: Setting, rows: Array) -> Numbers | Coded:
        expression = self.expressions[name]
        found = evaluate_computed(expression, self._table(name, setting, len(rows)), rows)
        values = found.encode(rows) if isinstance(found, Categories) else found
        if isinstance(values, Coded):
            defined: Any = values.codes >= 0
        else:
            defined = np.isfinite(list(values.columns.values())).all(axis=0)
        if not defined[rows].all():
            place = listing(f"{v} = {setting[v]!r}" for v in expression.variables if v in setting)
            raise SurveyError(f"{name} is undefined where {place}. Give another value with at.")
        return values

    def _slopes(
        self, name: str, variable: Hashable, setting: Setting, at: Numbers, rows: Array
    ) -> Numbers:
        expression, count = self.expressions[name], len(rows)
        expression = replace(expression, code=with_splines_extended(expression.code))
        x = observed = numbers_of(self.prepared, variable)
        if variable in setting:
            x = np.full(count, float(setting[variable]))

        def at_values(moved: Array, rows: Array) -> Array:
            table = self._table(name, setting, count, {variable: moved})
            found = evaluate_computed(expression, table, None if rows.all() else rows)
            assert isinstance(found, Numbers)
            return np.array(list(found.columns.values()), dtype=float)

        centre = np.array([column[:count] for column in at.columns.values()], dtype=float)
        known = observed[self.used & ~np.isnan(observed)]
        span, grain = np.ptp(known) if len(known) else 0, TICK * bool(self._time_kind(variable))
        # Code such as x.fillna(0) has rows without x, and no change in x moves those.
        slopes = differentiate(at_values, x, centre, rows & ~np.isnan(x), span, grain)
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
                if is_direct(self.expressions[name]):
                    slopes = Numbers({name: np.broadcast_to(1.0, self.count)})
                else:
                    compute = partial(self._slopes, name, variable, setting, own)
                    slopes = self._in_each_row(name, setting, compute, variable)
                total += self.columns([name], values | {name: slopes})
        return total


@dataclass(frozen=True)
class ScenarioMaker:
    """A scenario for each setting or, with `slopes_of`, for each of those variables in each."""

    formula: Formula
    spec: Spec
    request: MarginRequest
    slopes_of: list[Hashable]
    of_one_row: dict[Any, Numbers | Coded] = field(default_factory=dict)  # serves all the parts

    @property
    def count(self) -> int:
        return len(self.request.settings()) * max(len(self.slopes_of), 1)

    def of(self, parts: Parts[Prepared]) -> Parts[Scenarios]:
        """A pass may hold a value for each row in each scenario, so many take few rows at once."""
        return (parts if self.count <= _FEW else InPieces(parts, self._pieces)).map(self)

    def _pieces(self, prepared: Prepared) -> Iterable[Prepared]:
        runs = row_slices(prepared.base.count, self.count)
        return map(prepared.run_of_rows, runs) if runs[1:] else [prepared]

    def __call__(self, prepared: Prepared) -> Scenarios:
        part, settings = _Part(self, prepared), self.request.settings()
        if prepared.is_empty or not part.used.any():
            return Scenarios(part.block, SomeColumns(), [Scenario()] * self.count)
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

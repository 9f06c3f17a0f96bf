"""From a table, or one batch of it, to the rows of a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from .._base.arrays import Array, by_position, number_column, refuse_rows
from .._base.errors import SurveyError
from .._data.table import Table, per_row
from .._design.variables import DesignRows
from .._passes.row_block import RowBlock
from .code import mentions
from .column_uses import BY_POSITION, NAMES_OF_MISSING
from .evaluate import (
    evaluate_computed,
    evaluate_direct,
    is_direct,
    learning_argument,
    learning_calls,
    missing_marks,
)
from .observed_factors import ObservedFactors, check_levels
from .parse import Expression
from .spec import Spec
from .subpop import subpop_mask
from .value_labels import as_codes
from .value_warnings import (
    CountedWarning,
    PendingWarnings,
    false_zeros,
    label_notes,
    option_notes,
    unknown_membership,
)
from .values import Categories, Coded, Numbers, Observed


@dataclass(frozen=True)
class RowOptions:
    """The arguments of a fit that have a value in each row."""

    subpop: Any = None
    offset: Any = None
    error_var: Any = None
    domain: Callable[[Table], Array] | None = None  # a condition beside `subpop`


def base_block(
    rows: DesignRows, cell_count: int, table: Table | None, options: RowOptions
) -> RowBlock:
    """The design's rows and the fit's options, with no model yet."""
    count = rows.count or 0
    name_row = by_position if table is None else table.name_row
    inputs = []

    def read(argument: Any, role: str) -> Array | None:
        if argument is None:
            return None
        values, title = per_row(table, argument, role)
        if table is not None and isinstance(argument, str):
            values = as_codes(values, table.value_labels.get(argument, {}))
        inputs.append((title, number_column(values, title, count, name_row)))
        return inputs[-1][1]

    subpop = subpop_mask(options.subpop, table, count)
    if options.domain is not None and table is not None:
        subpop = options.domain(table) if subpop is None else subpop & options.domain(table)
    offset, variance = read(options.offset, "offset"), read(options.error_var, "error_var")
    block = RowBlock(
        count,
        [],
        weights=rows.weights,
        offset=offset,
        keep=subpop,
        cells=rows.cells,
        cell_count=cell_count,
        replicates=rows.replicates,
        calibration=rows.calibration,
        subpop=subpop,
        inputs=inputs,
        name_row=name_row,
        index=None if table is None else table.index,
        origin=None if table is None else table.origin,
    )
    if variance is None:
        return block
    bad = ((variance <= 0) | np.isinf(variance)) & block.complete()
    problem = f"{inputs[-1][0]} is not positive and finite"
    refuse_rows(bad, variance, problem, "Give each row's error variance.", name_row)
    with np.errstate(divide="ignore"):
        return replace(block, precision=1 / variance.astype(float))


def _presence(values: Numbers | Categories) -> list[Any]:
    """Kernel terms that are missing where the factor is."""
    if isinstance(values, Numbers):
        return [([column], [], None) for column in values.columns.values()]
    if values.raw.values is None:
        return [([values.raw.keys], [], None)]
    return [([], [(values.raw.keys, 1)], np.ones((1, 1)))]


class Prepared:
    """A formula's factors on one table, with the rows that are left out marked."""

    def __init__(self, expressions: list[Expression], table: Table, base: RowBlock) -> None:
        self.expressions, self.table, self.base = expressions, table, base
        self.found = {e.name: evaluate_direct(e, table) for e in expressions if is_direct(e)}
        self.computed = [e for e in expressions if e.name not in self.found]
        self.undefined: dict[str, int] = {}  # rows where a transform gave NaN
        # The kernel finds missing numbers by itself; levels and transforms must know them first.
        self.keep = base.keep
        if self.computed or any(isinstance(each, Categories) for each in self.found.values()):
            self.keep = self._complete(self.keep)
        elif table.origin is not None and self._lacks_a_column():
            self.keep = np.zeros(base.count, dtype=bool)
        # center() and the like come last, so that they learn from just the rows that are used.
        for expression in self.computed:
            if not (calls := learning_calls(expression.code.tree, expression.code)):
                self._compute(expression)
            for position, call in enumerate(calls):
                if not self.is_empty and not learning_calls(call.args[0], expression.code):
                    given = learning_argument(expression, table, self._rows, position)
                    if given.shape == (base.count,) and np.isnan(given[self.keep]).any():
                        self._drop_undefined(expression, Numbers({"": given}))

    @property
    def _rows(self) -> Array | None:
        return None if self.keep is None or self.keep.all() else self.keep

    def _compute(self, expression: Expression) -> None:
        if not self.is_empty:
            self.found[expression.name] = evaluate_computed(expression, self.table, self._rows)
            self._drop_undefined(expression, self.found[expression.name])

    def _drop_undefined(self, expression: Expression, values: Numbers | Categories) -> None:
        defined = replace(self.base, terms=_presence(values), keep=self.keep).complete()
        lost, self.keep = self.keep & ~defined, defined
        meant = (*NAMES_OF_MISSING, *BY_POSITION, "rolling", "where", "mask")
        if lost.any() and not mentions(expression.code.tree, meant):
            for name in expression.variables:
                lost &= self.table.column(name, "the formula").notna().to_numpy()
            self.undefined[expression.name] = self.undefined.get(expression.name, 0) + lost.sum()

    def _lacks_a_column(self) -> bool:
        """A batch with no value in some column says nothing about that column's type."""
        return self.base.count == 0 or any(
            column[0] != column[0] and np.isnan(column).all()
            for values in self.found.values()
            if isinstance(values, Numbers)
            for column in values.columns.values()
        )

    def _complete(self, keep: Array | None) -> Array:
        """Those of the marked rows that have a weight, and all the values that they need."""
        computed = {expression.name for expression in self.computed}
        direct = [values for name, values in self.found.items() if name not in computed]
        terms = [term for values in direct for term in _presence(values)]
        for expression in self.computed:
            terms += [([marks], [], None) for marks in missing_marks(expression, self.table)]
        return replace(self.base, terms=terms, keep=keep).complete()

    def count_gaps(self) -> Counter[Any]:
        """How often each column is missing in the rows that could otherwise be used."""
        wanted = self.base.complete()
        names = dict.fromkeys(name for each in self.expressions for name in each.variables)
        gaps: dict[Any, int] = {
            n: int(np.count_nonzero(self.table.column(n, "the formula").isna().to_numpy() & wanted))
            for n in names
        }
        return +Counter({**gaps, **self.undefined})

    def finish(self) -> Prepared:
        """Compute the transforms that learn, and code the categories."""
        for expression in self.computed:
            if expression.name not in self.found:
                self._compute(expression)
        self.values: dict[str, Numbers | Coded] = {
            name: values.encode(self.keep) if isinstance(values, Categories) else values
            for name, values in self.found.items()
        }
        return self

    def run_of_rows(self, rows: slice) -> Prepared:
        """Adjacent rows of a finished one. Nothing is computed again."""
        part, names = copy(self), {name for each in self.expressions for name in each.variables}
        part.table, part.base = self.table.run_of_rows(rows, names), self.base.run_of_rows(rows)
        part.keep = None if self.keep is None else self.keep[rows]
        part.found = {name: own.map(lambda x: x[rows]) for name, own in self.found.items()}
        part.values = {name: own.map(lambda x: x[rows]) for name, own in self.values.items()}
        return part

    @property
    def is_empty(self) -> bool:
        return self.keep is not None and not self.keep.any()

    def _notes(self, options: RowOptions, of_design: Table) -> PendingWarnings:
        def usable(rows: Array) -> Array:
            return self._complete(rows & options.domain(of_design) if options.domain else rows)

        used = cache(lambda: self._complete(self.keep))
        notes = unknown_membership(options.subpop, of_design, usable)
        notes |= option_notes(options.subpop, options.offset, of_design, used)
        notes |= false_zeros([e.code for e in self.expressions if not is_direct(e)], self.table)
        notes |= label_notes(self.expressions, self.table, used)
        for name, count in self.undefined.items():
            notes["undefined", name] = CountedWarning(
                f"{name} is undefined (NaN) in {{rows}} whose values are all present, such as the "
                "log of a negative number. They are left out as missing.",
                int(count),
            )
        return notes

    def observed(self, options: RowOptions, of_design: Table | None = None) -> ObservedFactors:
        """`of_design` has the options' columns, if the variables came in a table of their own."""
        factors: dict[str, Numbers | Observed] = {}
        # Each column of a batch may have values, and yet no row have them all.
        is_batch = self.table.origin is not None
        has_rows = not self.is_empty and (not is_batch or self._complete(self.keep).any())
        for name, found in self.found.items() if has_rows else ():
            values = self.values[name]
            if isinstance(found, Categories) and isinstance(values, Coded):
                check_levels(name, len(values.labels))
                about = found.declared, found.coding, found.value_labels, found.codes
                factors[name] = Observed(frozenset(values.labels), *about)
            elif isinstance(values, Numbers):
                factors[name] = values.map(lambda _: np.zeros(0))
        notes = self._notes(options, self.table if of_design is None else of_design)
        return ObservedFactors(factors, notes, self.table.origin)

    def check_types(self, spec: Spec) -> None:
        """Refuse a factor that is numbers here and text or dates in `spec`, or the reverse."""
        for name, values in self.values.items() if not self.is_empty else ():
            if name in spec.factors:
                expected = spec.factors[name].holds
                differs = values.holds != expected
            else:  # the response
                expected = "numbers" if spec.scores is None else "text"
                differs = (values.holds == "text") != (expected == "text")
            if differs:
                raise SurveyError(
                    f"{name} is {values.holds} in {self.table.origin or 'the new data'}, unlike in "
                    f"the other rows, where it is {expected}. Give it the same type."
                )

    def block(self, spec: Spec, response: str | None = None) -> RowBlock:
        count = self.base.count
        if self.is_empty:
            nothing = np.broadcast_to(0.0, (count, len(spec.names)))
            zeros = None if response is None else np.broadcast_to(0.0, count)
            return replace(self.base, terms=[nothing], response=zeros, keep=self.keep)
        in_model = {name for term in spec.terms for name in term.factors}
        keep = self.keep if set(spec.factors) <= in_model else self._complete(self.keep)
        inputs = [
            (repr(name), column)
            for values in self.values.values()
            if isinstance(values, Numbers)
            for name, column in values.columns.items()
        ]
        return replace(
            self.base,
            terms=spec.kernel_terms(self.values, count),
            response=None if response is None else self._response(response, spec),
            keep=keep,
            inputs=inputs + self.base.inputs,
        )

    def _response(self, name: str, spec: Spec) -> Array:
        values = self.values[name]
        if isinstance(values, Numbers):
            return next(iter(values.columns.values()))
        return np.array([*map((spec.scores or {}).get, values.labels), 0.0])[values.codes]

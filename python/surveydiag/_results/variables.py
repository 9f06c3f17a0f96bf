"""The numeric variables of a model: their values, and how they spread over the rows used."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.parts import Parts, SumOfEach
from .._formula.column_uses import computed_with
from .._formula.dates import kind_of
from .._formula.evaluate import quantity
from .._formula.factor import Factor
from .._formula.operators import as_floats
from .._formula.prepare import Prepared
from .._formula.spec import Spec
from .._formula.values import Coding, Numbers, Observed, categories, is_categorical
from .._passes.row_block import RowBlock
from .._passes.rowwise import project
from .records import FittedGlm

# A model's rows, and the values of some variables in them.
WithVariables = tuple[RowBlock, list[Array]]


def numbers_of(prepared: Prepared, name: Hashable) -> Array:
    """A numeric factor of one column, or a column of the data; all NaN if that is not numbers."""
    values = prepared.values.get(str(name))
    if isinstance(values, Numbers) and len(values.columns) == 1:
        return np.asarray(next(iter(values.columns.values())), dtype=float)
    if not prepared.is_empty:
        column = quantity(prepared.expressions, name, prepared.table)
        if not is_categorical(column):
            return as_floats(column).to_numpy()
    return np.full(prepared.base.count, np.nan)


def time_kind(name: Hashable, prepared: Prepared) -> str | None:
    """'date' or 'duration', if the model takes the variable as one. Its numbers are then days."""
    return (
        None if prepared.is_empty else kind_of(quantity(prepared.expressions, name, prepared.table))
    )


def _observe_text(spec: Spec, name: Hashable, prepared: Prepared) -> list[Observed]:
    if prepared.is_empty or any(name in computed_with(e.code) for e in prepared.expressions):
        return []
    column, labels = prepared.table.column(name, "the formula"), prepared.table.value_labels
    if not is_categorical(column) or time_kind(name, prepared):
        return []
    found = categories(column, str(name), Coding())
    present = found.encode(prepared.block(spec, prepared.expressions[0].name).complete()).labels
    return [Observed(frozenset(present), found.declared, Coding(), labels.get(str(name), {}))]


def text_as_factor(fitted: FittedGlm, name: Hashable) -> Factor | None:
    """A variable of text or categories that enters through code, such as g in I(g == 'a')."""
    assert fitted.model.prepared is not None
    if not (every := fitted.model.prepared.reduce(partial(_observe_text, fitted.spec, name))):
        return None
    found = sum(every[1:], every[0])
    return Factor(str(name), (name,), found.levels(str(name)), value_labels=found.value_labels)


def _of_formula(
    spec: Spec, response: str, names: Sequence[Hashable], prepared: Prepared
) -> WithVariables:
    return prepared.block(spec, response), [numbers_of(prepared, name) for name in names]


def _of_matrix(basis: Array, block: RowBlock) -> WithVariables:
    return block, list(project(block, np.zeros(len(basis)), basis).T) if basis.size else []


def with_variables(fitted: FittedGlm, names: Sequence[Hashable]) -> Parts[WithVariables]:
    model = fitted.model
    if model.formula is not None and model.prepared is not None:
        response = model.formula.response.name
        return model.prepared.map(partial(_of_formula, model.spec, response, names))
    basis = np.eye(len(fitted.estimates.index))[:, fitted.estimates.index.get_indexer(list(names))]
    return fitted.solution.source.map(partial(_of_matrix, np.ascontiguousarray(basis)))


@dataclass(frozen=True)
class Extent:
    """The ends of some numbers. Those of several batches add up."""

    low: float = np.inf
    high: float = -np.inf
    inside: bool = False  # whether any value lies between the ends

    @classmethod
    def of(cls, values: Array) -> Extent:
        """NaN is passed over, unless there is nothing else."""
        if len(values) == 0:
            return cls()
        return cls.between((np.fmin.reduce(values), np.fmax.reduce(values)), values)

    @classmethod
    def between(cls, ends: Sequence[float], values: Array) -> Extent:
        """From the ends, and some or all of the values."""
        low, high = ends
        parts = (values[:100], values)  # a few usually settle it
        inside = low < high and any(((own > low) & (own < high)).any() for own in parts)
        return cls(float(low), float(high), bool(inside))

    def __add__(self, other: Extent) -> Extent:
        if not (self.low <= self.high and other.low <= other.high):
            return self if self.low <= self.high else other
        ends = sorted({self.low, self.high, other.low, other.high})
        return Extent(ends[0], ends[-1], self.inside or other.inside or len(ends) > 2)

    @property
    def has_two_values(self) -> bool:
        return self.low < self.high and not self.inside


@dataclass(frozen=True)
class Spread:
    """Of a variable over the rows used, unweighted. Those of several batches add up."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0  # about the mean
    extent: Extent = Extent()

    @classmethod
    def of(cls, values: Array) -> Spread:
        if len(values) == 0:
            return cls()
        mean = float(values.mean())
        centred = values - mean
        return cls(len(values), mean, float(centred @ centred), Extent.of(values))

    def __add__(self, other: Spread) -> Spread:
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        return Spread(
            count,
            self.mean + gap * other.count / count,
            self.squares + other.squares + gap**2 * self.count * other.count / count,
            self.extent + other.extent,
        )

    @property
    def ends(self) -> tuple[float, float]:
        return self.extent.low, self.extent.high

    @property
    def deviation(self) -> float:
        return (self.squares / self.count) ** 0.5

    @property
    def is_number(self) -> bool:
        return bool(np.isfinite(self.mean))

    @property
    def has_two_values(self) -> bool:
        return self.is_number and self.extent.has_two_values


def spreads_of(part: WithVariables) -> SumOfEach[Spread]:
    used = part[0].complete()
    rows = slice(None) if used.all() else used
    return SumOfEach(Spread.of(values[rows]) for values in part[1])


def describe_variables(fitted: FittedGlm, names: Sequence[Hashable]) -> dict[Hashable, Spread]:
    return dict(zip(names, with_variables(fitted, names).reduce(spreads_of), strict=True))

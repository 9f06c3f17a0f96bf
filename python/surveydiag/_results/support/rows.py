"""A fit's rows with the variables that they came from, for a formula and a matrix alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array, plain
from ..._base.parts import Parts
from ..._document.blocks import label_of
from ..._formula.evaluate import is_direct
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._formula.values import Coded, Numbers
from ..._passes.row_block import RowBlock
from ..._passes.sums import column_ends
from ..._sampling.layout import Layout
from ..predictions import index_of
from ..records import FittedGlm
from ..variables import Extent, numbers_of

_MOST_VALUES = 6  # that a named row shows


class Place(NamedTuple):
    """A row's label, and its position in its block. Neither alone tells it from all others."""

    label: Hashable
    position: int

    def is_in(self, block: RowBlock) -> bool:
        return block.origin is None or (
            self.position < block.count
            and (block.origin, index_of(block)[self.position]) == self.label
        )


def labels_at(block: RowBlock, rows: Array) -> pd.Index:
    index = index_of(block)[rows]
    if block.origin is None:
        return index
    return pd.MultiIndex.from_product([[block.origin], index], names=["source", "row"])


def psu_index(layout: Layout, units: Array) -> pd.Index:
    assert layout.first_cell_of_psu is not None
    levels = {
        name: layout.cells.labels[kind, 0].at(layout.first_cell_of_psu[units]).tolist()
        for name, kind in (("stratum", "strata"), ("psu", "psu"))
        if (kind, 0) in layout.cells.labels
    }
    return pd.DataFrame(levels).set_index(list(levels)).index


def nouns_of(index: pd.Index) -> list[str]:
    """What the parts of a label are, such as 'SEQN', or 'stratum' and 'PSU'."""
    return [{None: "row", "psu": "PSU"}.get(name, str(name)) for name in index.names]


def name_of(label: Any, index: pd.Index) -> str:
    """Such as 'row 7', or 'PSU 2 of stratum 14'."""
    if list(index.names) == ["stratum", "psu"]:
        return f"PSU {label_of(label[1])} of stratum {label_of(label[0])}"
    if list(index.names) == ["source", "row"]:
        return f"row {label_of(label[1])} of {label[0]}"
    return (
        f"{nouns_of(index)[0]} {label_of(label)}"
        if index.nlevels == 1
        else f"row ({label_of(label)})"
    )


class PickedRow(NamedTuple):
    size: float  # by which it was picked
    place: Place
    name: str


def pick_largest(block: RowBlock, sizes: Array, rows: Array, count: int) -> list[PickedRow]:
    """Among these rows of a block. Pass the lists of all blocks, joined, to `largest_of`."""
    rows = rows[np.argsort(-sizes[rows].astype(float), kind="stable")[:count]]
    index = labels_at(block, rows)
    pairs = zip(index, rows.tolist(), strict=True)
    return [
        PickedRow(float(sizes[k]), Place(label, k), name_of(label, index)) for label, k in pairs
    ]


def largest_of(rows: list[PickedRow], count: int) -> list[PickedRow]:
    return sorted(rows, key=lambda row: -row.size)[:count]


def _response_of_matrix(spec: Spec) -> str:
    """A column may have its name too."""
    return spec.response + " (response)" * (spec.response in spec.names)


def _may_have_gaps(prepared: Prepared) -> bool:
    """In the rows used, which code such as x.fillna(0) allows."""
    direct = {name for each in prepared.expressions if is_direct(each) for name in each.variables}
    return not all(direct.issuperset(each.variables) for each in prepared.computed)


def value_in_words(value: Any) -> str:
    if isinstance(value, float) and not value.is_integer():
        return "missing" if np.isnan(value) else f"{value:.6g}"
    return label_of(value).removesuffix(" 00:00:00")


@dataclass(frozen=True)
class SampleRows:
    """One part of the data. A name is that of a variable or of a factor."""

    spec: Spec
    block: RowBlock
    prepared: Prepared | None = None
    uses_all: bool = False  # known beforehand, which saves a pass

    @cached_property
    def used(self) -> Array:
        return np.ones(self.block.count, dtype=bool) if self.uses_all else self.block.complete()

    @cached_property
    def _matrices(self) -> list[Array]:
        return [*self.block.terms, np.asarray(self.block.response)[:, None]]

    @cached_property
    def _columns(self) -> dict[Hashable, Array]:
        columns = [column for part in self._matrices for column in part.T]
        return dict(zip([*self.spec.names, _response_of_matrix(self.spec)], columns, strict=True))

    def in_use(self, values: Array) -> Array:
        return values if self.used.all() else values[self.used]

    def numbers(self, name: Hashable) -> Array | None:
        """None for text."""
        if self.prepared is None:
            return self._columns[name]
        values = self.prepared.values.get(str(name))
        if isinstance(values, Numbers) and len(values.columns) == 1:
            return next(iter(values.columns.values()))
        return None if isinstance(values, Coded) else numbers_of(self.prepared, name)

    def extents(self, names: Sequence[Hashable]) -> list[Extent]:
        if not self.used.any():
            return [Extent()] * len(names)
        if self.prepared is not None:
            every = (self.numbers(name) for name in names)
            return [Extent() if each is None else Extent.of(self.in_use(each)) for each in every]
        # A matrix is read once for all its columns, whichever way they run.
        both = column_ends(replace(self.block, terms=self._matrices))
        ends = dict(zip(self._columns, both.T.tolist(), strict=True))
        sample = np.flatnonzero(self.used)[:100]
        found = [Extent.between(ends[name], self._columns[name][sample]) for name in names]
        return [
            Extent.between(ends[name], self.in_use(self._columns[name]))
            if own.has_two_values
            else own
            for name, own in zip(names, found, strict=True)
        ]

    def gaps(self) -> Counter[Any]:
        """How often each variable is missing in the rows that could otherwise be used."""
        prepared = self.prepared
        if self.uses_all and not (prepared and _may_have_gaps(prepared)):
            return Counter()
        base = self.block if prepared is None else prepared.base
        columns: list[tuple[Hashable, Array]] = [*base.inputs]  # such as an offset
        if prepared is None:  # a matrix's columns come first among them, under longer titles
            columns[: len(self._columns)] = self._columns.items()
        wanted = RowBlock(base.count, [], weights=base.weights, keep=base.subpop).complete()
        gaps = Counter({name: np.count_nonzero(np.isnan(x) & wanted) for name, x in columns})
        return +gaps if prepared is None else gaps + prepared.count_gaps()

    def value(self, name: Hashable, row: int) -> str:
        if self.prepared is None:
            return value_in_words(plain(self._columns[name][row]))
        table = self.prepared.table
        value = plain(table.column(name, "the formula").iloc[row])
        return value_in_words(table.value_labels.get(str(name), {}).get(value, value))


def _of_formula(spec: Spec, response: str, uses_all: bool, prepared: Prepared) -> SampleRows:
    return SampleRows(spec, prepared.block(spec, response), prepared, uses_all)


def sample_rows(fitted: FittedGlm) -> Parts[SampleRows]:
    model, uses_all = fitted.model, not any(fitted.left_out.values())
    if model.formula is None or model.prepared is None:
        return fitted.solution.source.map(partial(SampleRows, model.spec, uses_all=uses_all))
    return model.prepared.map(
        partial(_of_formula, model.spec, model.formula.response.name, uses_all)
    )


def variables_of(fitted: FittedGlm) -> list[Hashable]:
    """The response's come first."""
    formula, spec = fitted.model.formula, fitted.spec
    if formula is None:
        return [_response_of_matrix(spec), *(term.name for term in spec.terms if term.factors)]
    return list(dict.fromkeys(name for each in formula.expressions for name in each.variables))


def _values_at(
    places: Sequence[Place], names: list[Hashable], rows: SampleRows
) -> list[tuple[Place, list[str]]]:
    own = [place for place in places if place.is_in(rows.block)]
    return [(place, [rows.value(name, place.position) for name in names]) for place in own]


def row_values_in_words(
    fitted: FittedGlm, places: Sequence[Place], columns: Sequence[str] = ()
) -> list[str]:
    """Such as "bmi = 31.2, sex = male". These coefficients' variables follow the response."""
    spec, every = fitted.spec, variables_of(fitted)
    terms = [term for term in spec.terms if any(spec.names[k] in columns for k in term.columns)]
    wanted = [
        name for term in terms for own in term.factors for name in spec.factors[own].variables
    ]
    names = list(dict.fromkeys([*every[:1], *wanted, *every]))[:_MOST_VALUES]
    found = dict(sample_rows(fitted).reduce(partial(_values_at, places, names))) if places else {}
    labels, more = fitted.labels.of(names), ["..."] * (len(every) > len(names))
    return [", ".join([*map("{} = {}".format, labels, found[place]), *more]) for place in places]

"""The rows and cases in each level, two-valued number and cell of an interaction."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._document.blocks import label_of
from ..._formula.spec import Spec
from ..._formula.values import Coded
from ..._passes.row_block import RowBlock
from ..._passes.sums import Information, Pass, Point
from .rows import SampleRows

_MOST_CELLS = 2048  # of one term

Crossing = tuple[str, ...]  # the names of some factors


@dataclass(frozen=True)
class CellCounter:
    """Calling it on a part gives a column for each cell, and three rows that count its responses.

    Those are the responses of zero, between zero and one, and of one or more.
    """

    spec: Spec
    ends: Mapping[str, tuple[float, float]]  # of the numbers that have two values
    by_outcome: bool

    def levels(self, name: str) -> list[Any]:
        return list(self.ends[name]) if name in self.ends else self.spec.factors[name].level_names

    def _discrete(self, names: Crossing) -> Crossing:
        return tuple(
            sorted((n for n in names if self.levels(n)), key=list(self.spec.factors).index)
        )

    @property
    def crossings(self) -> list[Crossing]:
        """The whole sample, each factor alone, and then their crosses."""
        of_terms = [self._discrete(term.factors) for term in self.spec.terms]
        alone = [(name,) for names in of_terms for name in names]
        every = dict.fromkeys([(), *alone, *sorted(of_terms, key=len)])
        return [names for names in every if math.prod(self.shape(names)) <= _MOST_CELLS]

    def shape(self, names: Crossing) -> tuple[int, ...]:
        return tuple(len(self.levels(name)) for name in names)

    def _codes(self, name: str, rows: SampleRows) -> tuple[Array, list[int]]:
        """The rows' codes, and the level that each code stands for."""
        if name in self.ends:
            return np.asarray(rows.numbers(name) == self.ends[name][1]).view(np.int8), [0, 1]
        assert rows.prepared is not None
        coded = rows.prepared.values[name]
        assert isinstance(coded, Coded)
        return coded.codes, [k or 0 for k in self.spec.factors[name].position_of(coded.labels)]

    def __call__(self, rows: SampleRows) -> Array:
        crossings, count = self.crossings, rows.block.count
        width = sum(math.prod(self.shape(names)) for names in crossings)
        if not rows.used.any():
            return np.zeros((3, width))
        coded = {
            name: self._codes(name, rows)
            for names in crossings
            if len(names) == 1
            for name in names
        }
        ones = np.broadcast_to(1.0, count)
        terms: list[Any] = [([ones], [], None)]
        for names in crossings[1:]:
            cells = np.arange(math.prod(self.shape(names))).reshape(self.shape(names))
            own = cells[np.ix_(*(coded[name][1] for name in names))].ravel(order="F")
            codes = [(coded[name][0], len(coded[name][1])) for name in names]
            terms.append(([], codes, np.eye(cells.size)[own]))
        response, outcomes = np.asarray(rows.block.response), None
        if self.by_outcome:
            outcomes = np.add(response > 0, response >= 1, dtype=np.int32)
        block = RowBlock(count, terms, ones, keep=rows.used, cells=outcomes, cell_count=3)
        return Pass(Point.given(np.zeros(width)), Information.NONE, totals=True)(block).totals

    def tables(self, counts: Array) -> Iterator[CellCounts]:
        first = 0
        for names in self.crossings:
            own = counts[:, first : first + math.prod(self.shape(names))].round().astype(int)
            first += own.shape[1]
            zeros, between, ones = own.reshape(3, *self.shape(names))
            yield CellCounts(
                self,
                names,
                *map(np.asarray, (zeros + between + ones, between + ones, zeros + between)),
            )

    def columns_in(self, names: Crossing, cell: tuple[int, ...]) -> list[str]:
        """The coefficients that this cell is needed for. A reference cell is needed for all."""
        spec, chosen = self.spec, dict(zip(names, cell, strict=True))
        terms = [term for term in spec.terms if set(names) <= set(term.factors)]
        terms = [term for term in terms if self._discrete(term.factors) == names] or terms
        found, values = [], {n: np.ones(max(len(f.columns), 1)) for n, f in spec.factors.items()}
        values |= {name: np.array([k]) for name, k in chosen.items()}
        for term in terms:
            own = np.array(term.columns, dtype=int)
            if self._discrete(term.factors) == names and len(own):
                is_on = replace(spec, terms=[term]).matrix(values, 1)[0] != 0
                own = own[is_on] if is_on.any() else own
            found += [spec.names[k] for k in own]
        return found


@dataclass(frozen=True)
class CellCounts:
    """Unweighted. Each array has an axis for each factor."""

    counter: CellCounter
    names: Crossing
    rows: Array
    cases: Array  # the rows whose response is above 0
    non_cases: Array  # and below 1

    def level_names(self, cell: tuple[int, ...]) -> list[str]:
        return [
            label_of(self.counter.levels(name)[k]) for name, k in zip(self.names, cell, strict=True)
        ]

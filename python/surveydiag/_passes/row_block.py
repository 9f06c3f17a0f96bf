"""Rows ready for the kernel."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, RowNamer, by_position
from .._base.errors import SurveyError
from .._base.parts import Parts
from .._base.runtime import get_num_threads


@dataclass(frozen=True)
class RowBlock:
    count: int
    # Each is a matrix, or (multipliers, [(codes, levels), ...], table): see cpp's rows.hpp.
    terms: list[Any]
    response: Array | None = None
    weights: Array | None = None
    offset: Array | None = None
    precision: Array | None = None
    keep: Array | None = None
    cells: Array | None = None
    cell_count: int = 1
    replicates: list[Array] = field(default_factory=list)
    subpop: Array | None = None  # `keep` includes it; kept apart to say why rows are left out
    inputs: list[tuple[str, Array]] = field(default_factory=list)  # named, for messages
    name_row: RowNamer = by_position
    index: Any = None
    origin: str | None = None  # set when the block is a part of the data
    # The calibration columns, under the design's own weights. A term is one number or one factor.
    calibration: RowBlock | None = None

    def rows(self) -> _core.Rows:
        return _core.Rows(
            self.count,
            self.terms,
            self.response,
            self.weights,
            self.offset,
            self.precision,
            self.keep,
            self.cells,
            self.cell_count,
        )

    def cell_codes(self) -> Array:
        return np.zeros(self.count, dtype=np.int32) if self.cells is None else self.cells

    def complete(self) -> Array:
        """Which rows are kept, have a positive weight and miss no value."""
        return _core.mark_complete(self.rows(), get_num_threads())

    def take(self, rows: Array | slice) -> RowBlock:
        """Some of the rows, with what the model needs of them."""

        def pick(array: Array | None) -> Array | None:
            return None if array is None else array[rows]

        terms = [
            term[rows]
            if isinstance(term, np.ndarray)
            else ([x[rows] for x in term[0]], [(c[rows], n) for c, n in term[1]], term[2])
            for term in self.terms
        ]
        count = len(range(self.count)[rows]) if isinstance(rows, slice) else len(rows)
        columns = (self.response, self.weights, self.offset, self.precision, self.keep)
        response, weights, offset, precision, keep = map(pick, columns)
        return RowBlock(count, terms, response, weights, offset, precision, keep)

    def run_of_rows(self, rows: slice) -> RowBlock:
        """Adjacent rows, with their places in the design too. No value is copied."""
        return replace(
            self.take(rows),
            cells=None if self.cells is None else self.cells[rows],
            cell_count=self.cell_count,
            replicates=[column[rows] for column in self.replicates],
            origin=self.origin,
            calibration=self.calibration and self.calibration.run_of_rows(rows),
        )

    def with_scores(self, terms: list[Any]) -> RowBlock:
        """The same rows of the same design, with these columns as their unweighted scores."""
        ones = np.broadcast_to(1.0, self.count)
        return replace(self, terms=terms, response=ones, offset=None, precision=None)

    def under_replicate(self, replicate: int) -> RowBlock:
        """The rows that the full sample uses, with one replicate's weights."""
        return replace(self, weights=self.replicates[replicate], keep=self.complete())

    def count_left_out(self) -> tuple[int, int]:
        """The rows outside the subpopulation, and those inside it with weight zero."""
        outside = 0 if self.subpop is None else self.count - np.count_nonzero(self.subpop)
        if self.weights is None:
            return int(outside), 0
        zero = self.weights == 0
        return int(outside), int(np.count_nonzero(zero if outside == 0 else zero & self.subpop))

    def infinite_value_error(self, row: int) -> SurveyError:
        name = next((name for name, values in self.inputs if np.isinf(values[row])), None)
        return SurveyError(
            f"{name or 'A product of predictors'} is infinite in {self.name_row(row)}. Correct "
            "the value, or make it missing (NaN) to leave the row out."
        )


# The rows of one model, in memory or not.
Source = Parts[RowBlock]

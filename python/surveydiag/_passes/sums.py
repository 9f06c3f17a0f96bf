"""Passes over a block, and their results, which merge by addition."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, group_rows
from .._base.runtime import get_num_threads
from .row_block import RowBlock


class Information(IntEnum):
    NONE = 0
    EXPECTED = 1
    OBSERVED = 2


class ScoreProducts(IntEnum):
    NONE = 0
    BY_DESIGN = 1
    SIMPLE_RANDOM = 2


@dataclass(frozen=True)
class Point:
    """A model at one value of its coefficients, which apply to the columns x − shift."""

    family: str
    link: str
    shift: Array
    coefficients: Array

    @classmethod
    def linear(cls, shift: Array, coefficients: Array | None = None) -> Point:
        """A least-squares model, by default with every coefficient zero."""
        slopes = np.zeros(len(shift)) if coefficients is None else coefficients
        return cls("gaussian", "identity", shift, slopes)

    @classmethod
    def given(cls, shift: Array) -> Point:
        """No model: the rows hold their own score residuals and working weights."""
        return cls("given", "identity", shift, np.zeros(len(shift)))

    def model(self) -> _core.Model:
        return _core.Model(self.family, self.link, self.shift, self.coefficients)

    def moved(self, step: Array) -> Point:
        return replace(self, coefficients=self.coefficients + step)


@dataclass(frozen=True)
class Sums:
    """See cpp's sums.hpp. A sum that was not asked for is an empty array."""

    weight: float
    deviance: float
    pearson: float
    residual_squares: float
    response: float
    response_squares: float
    response_lowest: float
    response_highest: float
    count: int
    used: int
    outside: int
    zero_weight: int
    out_of_range: int
    not_constant: int
    score: Array
    information: Array
    score_products: Array
    totals: Array
    cell_used: Array
    cells: Array | None  # the cells that the last two describe, when not all

    @property
    def objective(self) -> float:
        """The deviance, or NaN if some row's mean is outside its family's range."""
        return np.nan if self.out_of_range else self.deviance

    def __add__(self, other: Sums) -> Sums:
        special: dict[str, Any] = {
            "response_lowest": min(self.response_lowest, other.response_lowest),
            "response_highest": max(self.response_highest, other.response_highest),
            **self._merged_cells(other),
        }
        added = {
            field.name: getattr(self, field.name) + getattr(other, field.name)
            for field in fields(self)
            if field.name not in special
        }
        return Sums(**added, **special)

    def _merged_cells(self, other: Sums) -> dict[str, Array | None]:
        if self.cells is None or other.cells is None:
            return {"cells": None}
        cells, slot = np.unique(np.concatenate([self.cells, other.cells]), return_inverse=True)
        totals = np.zeros((len(cells), len(self.score)))
        used = np.zeros(len(cells), dtype=np.int64)
        for part, slots in zip((self, other), np.split(slot, [len(self.cells)]), strict=True):
            totals[slots] += part.totals
            used[slots] += part.cell_used
        return {"cells": cells, "totals": totals, "cell_used": used}

    def for_all_cells(self, cell_count: int) -> Sums:
        if self.cells is None:
            return self
        totals, used = np.zeros((cell_count, len(self.score))), np.zeros(cell_count, dtype=np.int64)
        totals[self.cells], used[self.cells] = self.totals, self.cell_used
        return replace(self, cells=None, totals=totals, cell_used=used)


@dataclass(frozen=True)
class Pass:
    """What one reading of the rows is to add up. Calling it on a block does that."""

    point: Point
    information: Information = Information.EXPECTED
    score_products: ScoreProducts = ScoreProducts.NONE
    cell_factors: Array | None = None
    totals: bool = False
    preconditioner: Array | None = None
    response_shift: float = 0.0
    constant: tuple[int, float] = (-1, 1.0)  # a column, and the value it should always have
    sample_every: int = 1
    explain_left_out: bool = False

    def request(self) -> _core.Request:
        return _core.Request(
            self.information,
            self.score_products,
            self.cell_factors,
            self.totals,
            self.preconditioner,
            self.response_shift,
            *self.constant,
            self.sample_every,
        )

    def __call__(self, block: RowBlock) -> Sums:
        task, own, cells = self, block, None
        if self.totals and block.origin is not None:
            # A part of the data returns totals for its own cells alone.
            codes, first, _ = group_rows([block.cell_codes()])
            cells = block.cell_codes()[first] if block.count else np.zeros(1, dtype=np.int32)
            own = replace(block, cells=codes, cell_count=len(cells))
            if self.cell_factors is not None:
                task = replace(self, cell_factors=self.cell_factors[cells])
        sums = _core.accumulate(own.rows(), self.point.model(), task.request(), get_num_threads())
        if (row := sums.pop("first_infinite")) >= 0:
            raise block.infinite_value_error(row)
        explain = self.explain_left_out and sums["used"] < block.count
        outside, zero_weight = block.count_left_out() if explain else (0, 0)
        return Sums(
            **sums, count=block.count, outside=outside, zero_weight=zero_weight, cells=cells
        )


def column_totals(width: int, block: RowBlock) -> Array:
    """The sums of weight × response × column."""
    return Pass(Point.given(np.zeros(width)), Information.NONE)(block).score


@dataclass(frozen=True)
class Pilot:
    """Weighted means and ranges of the columns, from some or all of the usable rows."""

    used: int
    weight: float
    response_mean: float
    mean: Array
    lowest: Array
    highest: Array

    def __bool__(self) -> bool:
        return self.used > 0

    def __add__(self, other: Pilot) -> Pilot:
        if not (self and other):
            return self or other
        share = other.weight / (self.weight + other.weight)
        return Pilot(
            self.used + other.used,
            self.weight + other.weight,
            self.response_mean + share * (other.response_mean - self.response_mean),
            self.mean + share * (other.mean - self.mean),
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )


def column_ends(block: RowBlock) -> Array:
    """Each column's lowest value in the rows used, stacked on its highest."""
    return _core.column_ends(block.rows(), get_num_threads())


def take_pilot(block: RowBlock, enough: int | None = 256) -> Pilot:
    return Pilot(**_core.pilot(block.rows(), block.count if enough is None else enough))

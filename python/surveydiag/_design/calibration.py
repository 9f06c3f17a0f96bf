"""A finished calibration: how it changes the rows' weights, and what it shows of itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from .._base.arrays import Array
from .._base.errors import listing, printable
from .._data.public_results import public_class
from .._data.table import Table
from .._passes.factor import Factorization
from .._passes.row_block import RowBlock
from .._solver.calibration import RatioRule
from .calibration_variables import (
    Control,
    Patterns,
    independent_columns,
    joined_by_row,
    with_every_level,
)
from .variables import DesignRows


@public_class
@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """What calibrating did to a design's weights. It prints as text.

    Attributes
    ----------
    method : str
        "linear", "raking" or "logit".
    bounds : (float, float) or None
        The limits that were set for a new weight over its design weight.
    declared : bool
        Whether the weights were calibrated already, and so have not moved.
    variables : list of str
        What they are calibrated on.
    totals : pandas.DataFrame
        For each variable and level, the ``target``, the design weights' total ``before``, and the
        total ``reached``.
    ratios : pandas.Series
        A new weight over its design weight: the ``min``, the ``max``, and the ``mean`` and ``sd``
        under the design weights.
    negative_weights : int
        How many of the new weights are below 0.
    """

    method: str
    bounds: tuple[float, float] | None
    declared: bool
    variables: list[str]
    totals: pd.DataFrame
    ratios: pd.Series
    negative_weights: int

    @property
    def statement(self) -> str:
        """The calibration in a few words, as a report gives it."""
        if self.declared:
            return f"on {listing(self.variables)}, as declared"
        within = "" if self.bounds is None else " within {:g} to {:g}".format(*self.bounds)
        return (
            f"{self.method}{within}, on {listing(self.variables)}; the weights are "
            f"{self.ratios['min']:.3g} to {self.ratios['max']:.3g} times the design's"
        )

    def __repr__(self) -> str:
        table = self.totals.rename(index=printable).to_string(float_format="{:,.8g}".format)
        return f"Calibration: {self.statement}\n{table}"


@dataclass(frozen=True)
class Reweighting:
    """From the design's weights in any part of the data to the calibrated ones."""

    controls: list[Control]
    rule: RatioRule
    factor: Factorization  # of Σ d c c'
    multipliers: Array  # a row for the full sample, then one for each replicate
    declared: bool

    def _columns(self, part: Patterns) -> RowBlock:
        return independent_columns(with_every_level(self.controls, part))

    def ratios(self, part: Patterns) -> list[Array]:
        """w / d for each pattern: in the full sample, then in each replicate that was read."""
        block, shift = self._columns(part), self.factor.origin.shift
        wanted = self.multipliers[: 1 + len(part.replicates)]
        ratios = [self.rule.ratios(block, shift, multipliers) for multipliers in wanted]
        if self.declared:
            ratios[0][:] = 1
        for each in ratios:
            each[part.weights == 0] = 0
        return ratios

    def __call__(self, part: Patterns) -> tuple[Table, DesignRows]:
        weights, *replicates = map(part.by_row, self.ratios(part))
        weights *= part.row_weights
        for ratios, before in zip(replicates, part.rows.replicates, strict=True):
            ratios *= before
        rows = replace(part.rows, weights=weights, replicates=replicates)
        if len(self.multipliers) > 1:  # replicates that are each calibrated need no residuals
            return part.table, rows
        has_constant = any(control.is_factor for control in self.controls)
        columns = joined_by_row(self._columns(part), part, has_constant)
        return part.table, replace(rows, calibration=columns)

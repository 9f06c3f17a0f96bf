"""The intercept of a model without a constant column, such as all of a factor's dummies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._passes.first_reading import ALIAS_TOLERANCE, FirstReading
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information, Pass, Point

# A column that supplies less than this share of the constant is there by rounding.
_ROUNDING = 1e-8


def _with_ones_as_response(block: RowBlock) -> RowBlock:
    ones = np.broadcast_to(1.0, block.count)
    return replace(block, response=ones, offset=None, keep=block.complete())


def find_constant(source: Source, reading: FirstReading) -> Array | None:
    """The combination of the model's columns that is 1 in every row used, if there is one."""
    factor, zeros = reading.factor, np.zeros(len(reading.lengths))
    if factor.intercept_position is not None:
        zeros[factor.origin.intercept] = 1 / factor.origin.value
        return zeros
    # Regress ones on the columns. Each further pass takes out the rounding of the one before.
    ones, point = source.map(_with_ones_as_response), Point.linear(zeros)
    sums = ones.reduce(Pass(point, Information.NONE))
    total = sums.deviance
    for _ in range(3):
        step, explained = factor.newton_step(sums.score)
        if explained < 0.99 * sums.deviance:
            return None
        point = point.moved(step)
        sums = ones.reduce(Pass(point, Information.NONE))
        if sums.deviance <= ALIAS_TOLERANCE**2 * total:
            shares = np.abs(point.coefficients) * reading.lengths
            return np.where(shares > _ROUNDING * total**0.5, point.coefficients, 0)
    return None

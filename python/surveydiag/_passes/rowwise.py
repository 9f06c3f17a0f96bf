"""Results with a value for each row of a block."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import get_num_threads
from .row_block import RowBlock
from .sums import Point

_VALUES_AT_ONCE = 1 << 22


def row_values(point: Point, block: RowBlock, *wanted: str) -> dict[str, Array]:
    """By name, with NaN where a row is left out."""
    return _core.evaluate(block.rows(), point.model(), list(wanted), get_num_threads())


def project(block: RowBlock, shift: Array, basis: Array) -> Array:
    """(x − shift)' basis for every row; NaN for those left out."""
    return _core.project(block.rows(), Point.linear(shift).model(), basis, get_num_threads())


def dense_rows(block: RowBlock, width: int) -> Array:
    """The model matrix itself; NaN in the rows left out."""
    return project(block, np.zeros(width), np.eye(width))


def row_slices(count: int, width: int) -> list[slice]:
    """Runs of rows that are short enough to be expanded into a dense matrix."""
    step = max(1, _VALUES_AT_ONCE // width)
    return [slice(first, first + step) for first in range(0, count, step)]

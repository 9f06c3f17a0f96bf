"""The sums of a model under many replicates' weights, in one pass over the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.parts import Additive
from .._base.runtime import get_num_threads
from .row_block import RowBlock, Source
from .sums import Pass

_GRAM_VALUES_AT_ONCE = 1 << 22
_LANES = 8  # the kernel sums this many replicates for the price of one


@dataclass(frozen=True)
class ReplicateSums(Additive):
    """A row for each replicate. A pass without the information leaves the deviance empty too."""

    score: Array
    information: Array  # each p × p matrix is flattened
    deviance: Array
    out_of_range: Array


def _sums_in(task: Pass, replicates: Array, coefficients: Array, block: RowBlock) -> ReplicateSums:
    weights = [block.replicates[r] for r in replicates]
    sums = _core.accumulate_replicates(
        block.rows(), task.point.model(), weights, coefficients, task.request(), get_num_threads()
    )
    return ReplicateSums(**sums)


def sum_replicates(
    source: Source, task: Pass, replicates: Array, coefficients: Array
) -> ReplicateSums:
    """One pass for these replicates, each at its own row of `coefficients`."""
    return source.with_replicates().reduce(partial(_sums_in, task, replicates, coefficients))


def replicate_teams(count: int, width: int) -> list[Array]:
    """Runs of replicates whose information matrices can be held at once."""
    at_once = _LANES * max(1, _GRAM_VALUES_AT_ONCE // width**2 // _LANES)
    return [np.arange(first, min(first + at_once, count)) for first in range(0, count, at_once)]

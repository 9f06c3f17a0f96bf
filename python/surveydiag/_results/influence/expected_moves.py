"""How far one row would move the fit by chance alone, given these weights and predictors.

A row's move is its residual times its reach, which its weight and predictors fix. Dealing the
sample's residuals to its rows at random gives the moves of a sound model. Only histograms are
needed for that, so batches add up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ... import _core
from ..._base.arrays import Array
from ..._base.parts import Additive

# A float32's leading bits serve as its logarithm: 32 bins for each doubling.
_DROPPED_BITS = _core.histogram_dropped_bits
_BINS = int(np.float32(np.inf).view(np.int32)) >> _DROPPED_BITS
_EDGES = (np.arange(_BINS, dtype=np.int32) << _DROPPED_BITS).view(np.float32).astype(float)
_UPPER_EDGES = np.append(_EDGES[1:], np.inf)


@dataclass(frozen=True)
class AnyResponse(Additive):
    """The residuals' own distribution, with its far tail continued from where it is well known.

    The tail falls as exp(−√size): slower than the normal's, so that a skewed response raises no
    alarm, and fitted below the largest residuals, so that errors cannot vouch for themselves.
    """

    residuals: Array
    reaches: Array

    @cached_property
    def _above(self) -> Array:
        """How many residuals reach each edge."""
        return self.residuals[::-1].cumsum()[::-1]

    @cached_property
    def _tail(self) -> tuple[float, float, float]:
        """How many residuals it holds, the root of its start, and the root's rise per e-fold."""
        total = self._above[0]
        count = min(max(12, 2 * total**0.5), 0.8 * total)
        counts = np.array([count, count / 4])
        start, later = np.interp(-counts, -self._above, _EDGES) ** 0.5
        normal = (-special.ndtri(counts / total / 2)) ** 0.5
        least = later * (1 - normal[0] / normal[1])
        # A few residuals say little of a tail, so they move it only part of the way from that.
        rise = least + max(later - start - least, 0) * count / (count + 20)
        return count, start, rise / np.log(4)

    def residual_limit(self, chance: float) -> float:
        """The size that the largest residual of a sound model exceeds with this chance."""
        if not self._above[0]:
            return np.nan
        count, start, rise = self._tail
        return float(start + rise * np.log(count / chance)) ** 2

    def move_limit(self, expected: float) -> float:
        """The move that this many rows of a sound model are expected to exceed."""
        bins = np.flatnonzero(self.reaches[1:]) + 1
        if not len(bins):
            return np.nan
        count, start, rise = self._tail

        def rows_beyond(move: float) -> float:
            sizes = move / _EDGES[bins]
            far = count * np.exp(-np.maximum(sizes**0.5 - start, 0) / rise)
            above = np.where(sizes > start**2, far, np.interp(sizes, _EDGES, self._above))
            return float(self.reaches[bins] @ above / self._above[0])

        return _where_it_falls_to(rows_beyond, expected)


def _where_it_falls_to(function: Callable[[float], float], level: float) -> float:
    low, high = 1e-12, 1e12
    for _ in range(24):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if function(middle) > level else (low, middle)
    return high


@dataclass(frozen=True)
class BinaryResponse(Additive):
    """Each row has two possible moves, and the model gives the chance of each."""

    moves: Array  # the expected number of rows in each bin
    count: int

    def residual_limit(self, chance: float) -> float:
        return float(self.count / chance) ** 0.5

    def move_limit(self, expected: float) -> float:
        bins = np.flatnonzero(self.moves[::-1].cumsum()[::-1] > expected)
        return float(_UPPER_EDGES[bins[-1]]) if len(bins) else np.nan


MoveDistribution = AnyResponse | BinaryResponse

"""Numerical derivatives of a formula's code, which may have kinks, steps and a limited domain.

No one step suits all code. A cubic in dollars needs a long one, or rounding swamps it, while
arcsinh(dollars) bends within a dollar of 0. So a long step is trusted only if a very short one
bears it out. In the other rows, the step shrinks on each side until the slope settles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array

_LONG_STEP = 1e-6  # of the variable's range
_SHORT_STEP = 1e-9  # of the value itself
_SHRINK, _MOST_STEPS = 100, 20
_ALIKE = 2e-4  # the share by which two slopes may differ
_ACCURACY = 1e-7  # sought, as a share of the slope
_ROUNDING = 1e-14


def _size(values: Array) -> Array:
    """For each row, over the code's columns."""
    return np.abs(values).max(axis=0)


@dataclass(frozen=True)
class _Curve:
    """The code near x, in the marked rows. Its results have a value for each of those."""

    function: Callable[[Array, Array], Array]
    x: Array
    at_x: Array
    rows: Array
    grain: Array  # the least change in x that the code is sure to see

    def rise_and_run(self, steps: Array) -> tuple[Array, Array]:
        moved, rows = self.x + steps, slice(None) if self.rows.all() else self.rows
        return (self.function(moved, self.rows) - self.at_x)[:, rows], (moved - self.x)[rows]

    def noise(self, slopes: Array, steps: Array, height: float = 0.0) -> Array:
        """What rounding can do to slopes over these steps, if it is of numbers so high."""
        heights = np.maximum(_size(self.at_x)[self.rows], height)
        return (_ROUNDING * heights + _size(slopes) * self.grain[self.rows]) / steps[self.rows]


class _Side(NamedTuple):
    slopes: Array  # NaN where they are infinite, or the code is undefined
    rise: Array  # over the shortest step
    is_apart: Array  # whether the code jumps between x and this side


def _one_side(curve: _Curve, sign: int, steps: Array, short: Array, height: float) -> _Side:
    """Each slope is that between the ends of two steps, so a jump at x is no part of it."""
    rise, run = curve.rise_and_run(sign * steps)
    slopes, last = np.full_like(rise, np.nan), np.full_like(rise, np.nan)
    is_open, is_growing, is_apart = (np.full(len(run), start) for start in (True, False, False))
    steepest = np.zeros(len(run))
    for remaining in reversed(range(_MOST_STEPS)):
        steps = steps / _SHRINK
        next_rise, next_run = curve.rise_and_run(sign * steps)
        now = (rise - next_rise) / (run - next_run)
        change, slack = _size(now - last), _ALIKE * _size(slopes) + curve.noise(now, steps, height)
        # A slope that had settled is dropped if a shorter step contradicts it.
        slopes[:, is_open & (_size(now - slopes) > slack)] = np.nan
        is_unknown = is_open & np.isnan(slopes[0])

        settles = change <= _ALIKE * _size(now)
        is_last = (steps < _SHRINK * curve.grain)[curve.rows] | (remaining == 0)
        # A slope that only falls, as that of x ** 2 does at 0, never settles by shares.
        vanishes = _size(now) < np.where(is_last, _size(last), _ACCURACY * steepest)
        # Once rounding hides the changes, a slope is infinite if it was growing until then.
        is_drowned = change <= curve.noise(now, steps)
        found = np.where(is_drowned & ~is_growing, last, np.where(vanishes, now, np.nan))
        found = np.where(settles, now + (now - last) / (_SHRINK - 1), found)  # Richardson's rule
        slopes[:, is_unknown] = found[:, is_unknown]

        stays = _size(next_rise) > np.maximum(0.9 * _size(rise), _ROUNDING * height)
        is_apart, is_growing = np.where(is_open, stays, is_apart), _size(now) > 1.05 * _size(last)
        rise, run, last = np.where(is_open, next_rise, rise), next_run, now
        steepest = np.fmax(steepest, _size(now))
        may_settle = np.isnan(slopes[0]) & np.isfinite(now[0]) & ~is_drowned
        is_open &= ~is_last & ((steps > short)[curve.rows] | may_settle)
        if not is_open.any():
            break
    return _Side(slopes, rise, is_apart)


def _from_sides(right: _Side, left: _Side) -> Array:
    is_between = right.is_apart & left.is_apart & ((right.rise * left.rise).sum(axis=0) < 0)
    own = np.array([is_between | (~s.is_apart & np.isfinite(_size(s.rise))) for s in (right, left)])
    sides = np.array([right.slopes, left.slopes])
    known = own[:, None] & np.isfinite(sides)
    is_isolated = ~own.any(axis=0) & (right.is_apart | left.is_apart)  # as 0 is in x == 0
    return np.where(is_isolated, 0, np.where(known, sides, 0).sum(axis=0) / known.sum(axis=0))


def differentiate(
    function: Callable[[Array, Array], Array],
    x: Array,
    at_x: Array,
    rows: Array,
    span: float,
    least_change: float = 0.0,
) -> Array:
    """The slopes (columns × rows) of `function(x, rows)` in the marked rows; NaN if infinite.

    At a kink the slope is the mean of the two sides'. A step is no part of it: it is that of x's
    own side, or the mean of both if x lies between them, as 0 does in sign(x).
    """
    span = span or np.abs(x[rows]).max(initial=0) or 1.0
    curve = _Curve(function, x, at_x, rows, np.maximum(1e-15 * np.abs(x), least_change))
    short = _SHORT_STEP * np.minimum(np.where(x == 0, 1, np.abs(x)), span)
    short = np.maximum(short, _SHRINK * curve.grain)
    long = np.maximum(_LONG_STEP * span, 1000 * short)
    slopes, doubtful = np.zeros_like(at_x), rows.copy()
    with np.errstate(all="ignore"):
        right, left, near = (np.divide(*curve.rise_and_run(s)) for s in (long, -long, short))
        slopes[:, rows] = mean = (right + left) / 2
        is_smooth = _size(right - left) <= _ALIKE * _size(mean) + curve.noise(mean, long)
        is_borne_out = _size(near - mean) <= _ACCURACY * _size(mean) + curve.noise(mean, short)
        doubtful[rows] = ~(is_smooth & is_borne_out)
        if doubtful.any():
            # The code may round numbers far above a row's result, as log(x + 1) does at 0.
            curve, height = replace(curve, rows=doubtful), max(np.abs(at_x[:, rows]).max(), 1.0)
            sides = (_one_side(curve, sign, long, short, height) for sign in (1, -1))
            slopes[:, doubtful] = _from_sides(*sides)
    return slopes

"""The first reading of the rows: the intercept, the shift, and which columns are aliased."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .factor import Factorization, Origin, factor_information
from .row_block import Source
from .sums import Pass, Pilot, Point, Sums, take_pilot

ALIAS_TOLERANCE = 1e-11

# Squares of products of such numbers still fit a double.
LARGEST_MAGNITUDE = 1e70


@dataclass(frozen=True)
class FirstReading:
    task: Pass
    sums: Sums
    factor: Factorization
    lengths: Array  # of the model's own columns


def _choose_origin(pilot: Pilot) -> Origin:
    constant = np.flatnonzero((pilot.lowest == pilot.highest) & (pilot.lowest != 0))
    shift = np.zeros(len(pilot.mean))
    if len(constant) == 0:
        return Origin(shift, None)
    intercept = int(constant[0])
    shift[:] = pilot.mean
    shift[intercept] = 0
    return Origin(shift, intercept, float(pilot.lowest[intercept]))


def _check_magnitudes(pilot: Pilot, names: list[str]) -> None:
    if not pilot:
        return
    largest = np.maximum(np.abs(pilot.lowest), np.abs(pilot.highest))
    sizes = np.concatenate([largest, [pilot.weight / pilot.used, abs(pilot.response_mean)]])
    extreme = (sizes > LARGEST_MAGNITUDE) | ((sizes > 0) & (sizes < 1 / LARGEST_MAGNITUDE))
    if extreme.any():
        at = int(extreme.argmax())
        name = [*map(repr, names), "the weights", "the response"][at]
        raise SurveyError(
            f"The values of {name} are of the order of {sizes[at]:.0e}, too extreme to be squared "
            "in double precision. Rescale them to other units."
        )


def no_rows_error(count: int, outside: int, zero_weight: int, gaps: str = "") -> SurveyError:
    if outside == count:
        return SurveyError(
            "The subpopulation is empty: subpop selects no row. Check the condition against the "
            "values in the data."
        )
    return SurveyError(
        f"No row can be used: of {count:,}, {outside:,} are outside the subpopulation, "
        f"{zero_weight:,} have weight zero and {count - outside - zero_weight:,} miss a value"
        f"{gaps}. Widen subpop, or drop the variables that are missing."
    )


def _check_sums(sums: Sums, names: list[str]) -> None:
    if sums.used == 0:
        raise no_rows_error(sums.count, sums.outside, sums.zero_weight)
    overflowed = ~np.isfinite(sums.information.diagonal())
    if overflowed.any() or sums.out_of_range or not np.isfinite(sums.deviance):
        name = repr(names[int(overflowed.argmax())]) if overflowed.any() else "The response"
        raise SurveyError(
            f"{name} has values too large to be squared in double precision. Check for a "
            "missing-value code, or rescale it."
        )


def read_first(source: Source, names: list[str], template: Pass) -> FirstReading:
    """Run `template` as a least-squares pass (or, for the family "given", as it is)."""
    pilot = source.first(take_pilot)
    _check_magnitudes(pilot, names)
    origin = _choose_origin(pilot)
    while True:
        start = np.zeros(len(names))
        constant = (-1, 1.0)
        if origin.intercept is not None:
            start[origin.intercept] = pilot.response_mean / origin.value
            constant = (origin.intercept, origin.value)
        task = replace(
            template,
            point=Point(template.point.family, "identity", origin.shift, start),
            response_shift=pilot.response_mean,
            constant=constant,
            explain_left_out=True,
        )
        sums = source.reduce(task)
        _check_sums(sums, names)
        if sums.not_constant:  # the column was constant in the pilot's rows only
            pilot = source.reduce(partial(take_pilot, enough=None))
            origin, before = _choose_origin(pilot), origin
            if (origin.intercept, origin.value) == (before.intercept, before.value):
                raise SurveyError("The data changed while they were being read. Run it again.")
            continue
        lengths = origin.lengths(sums.information)
        sums, factor = factor_information(source, task, sums, origin, ALIAS_TOLERANCE * lengths)
        if origin.intercept and origin.shift.any() and not factor.kept.all():
            # Shifting mixes the intercept into earlier columns, and aliasing goes left to right.
            origin = replace(origin, shift=np.zeros(len(names)))
            continue
        if not factor.kept.any():
            raise SurveyError("Every column of the model is zero in the rows used.")
        return FirstReading(task, sums, factor, lengths)

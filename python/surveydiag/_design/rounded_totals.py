"""Known totals that must agree with one another, and differ only because each was rounded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import RoutineWarning, SurveyError, listing, warn
from .calibration_variables import Control

# Totals that differ by this share are equal for every purpose.
NEGLIGIBLE = 1e-6
# Round numbers may be guesses, so rounding explains no more than this share of the population.
_MOST_ROUNDING = 0.005


class Identity(NamedTuple):
    """A combination of the totals that is zero under any weights."""

    control: Control  # the last that takes part
    combination: Array
    size: float  # what a negligible gap is a share of
    refusal: str


def _common_step(values: list[float]) -> float:
    """Euclid's greatest common divisor, which also finds that of percentages times a population."""
    step = largest = max(values)
    for value in values:
        while value > 1e-10 * largest:
            step, value = value, abs(math.remainder(step, value))
        step = largest / round(largest / step)
    return step


def _percentage_step(totals: Array) -> float:
    """What 1% or 0.1% stands for, if the totals are such shares, each rounded to whole persons."""
    for whole in (100, 1000):
        # Rounded shares need not sum to the whole.
        steps = totals.sum() / np.arange(max(whole - len(totals), 1), whole + len(totals))[:, None]
        steps = steps[steps[:, 0] > 10]
        fits = (np.abs(totals - steps * np.round(totals / steps)) <= 1).all(axis=1)
        if fits.any():
            return float(steps[fits].max())
    return 0.0


def _rounding(totals: Array) -> Array:
    """How far each total of one variable may be from the truth, to judge by their digits."""
    values = np.abs(totals).tolist()
    decimals = [Decimal(f"{value:.15g}").normalize() for value in values]
    digits = max(len(each.as_tuple().digits) for each in decimals)
    steps = np.array([10.0 ** (each.adjusted() + 1 - digits) for each in decimals])
    common = _common_step(values) if len(set(values)) > 1 else 0
    return np.maximum(steps, max(common, _percentage_step(totals) if totals[1:].size else 0)) / 2


def _same_population(factors: list[tuple[Control, Array]], totals: Array) -> Iterator[Identity]:
    """That each factor's counts, which its marks select, sum to what the first's do."""
    for factor, own in factors[1:]:
        first, of_first = factors[0]
        refusal = (
            f"The margins disagree on the population: the totals of {str(first)!r} sum to "
            f"{totals[of_first].sum():,.10g}, and those of {str(factor)!r} to "
            f"{totals[own].sum():,.10g}, which is more than rounding explains. Look for a level "
            "that is left out, or scale one margin to the other's sum."
        )
        yield Identity(factor, 1.0 * own - of_first, totals[own].sum(), refusal)


def _scaled(totals: Array, own: Array, combinations: list[Array], keeps_sum: bool) -> Array:
    """One variable's totals after the least change that makes the combinations zero.

    The change is measured as a chi-square is, so the cells of one sub-total are scaled alike.
    """
    rows = np.array([each[own] for each in combinations] + [np.ones(own.sum())] * keeps_sum)
    gaps, roots = (
        [each @ totals for each in combinations] + [0] * keeps_sum,
        abs(totals[own]) ** 0.5,
    )
    return totals[own] - roots * np.linalg.lstsq(rows * roots, np.array(gaps), rcond=1e-9)[0]


def agreeing_totals(controls: list[Control], given: Array, in_sample: list[Identity]) -> Array:
    """Each variable's totals, scaled to agree with those before it."""
    owner = np.repeat(np.arange(len(controls)), [len(each.levels) or 1 for each in controls])
    marked = [(control, owner == k) for k, control in enumerate(controls)]
    factors = [each for each in marked if each[0].is_factor]
    identities = [*_same_population(factors, given), *in_sample]
    numbers = given * np.array([not control.is_factor for control in controls])[owner]
    population = given[factors[0][1]].sum() if factors else 0
    rounding = np.concatenate([_rounding(given[own]) for _, own in marked])
    noticed, totals = [], given.copy()
    for control, combination, size, refusal in identities:
        if (gap := abs(combination @ given)) > NEGLIGIBLE * size:
            most = _MOST_ROUNDING * max(population, np.abs(combination * numbers).sum() / 2)
            if gap > min(np.abs(combination) @ rounding + NEGLIGIBLE * size, most):
                raise SurveyError(refusal)
            noticed.append(repr(str(control)))
    for control, own in marked:
        binding = [each for each in identities if each.control is control]
        if any(abs(each.combination @ totals) > 1e-10 * each.size for each in binding):
            is_first = bool(factors) and control is factors[0][0]
            totals[own] = _scaled(totals, own, [each.combination for each in binding], is_first)
    if noticed:
        change = 100 * np.max(np.abs(totals - given) / np.where(given, abs(given), 1))
        text = (
            f"The totals of {listing(dict.fromkeys(noticed))} differ from those given before them "
            f"by no more than rounding explains, and are scaled to agree, by up to {change:.2g}%."
        )
        warn(RoutineWarning(text))
    return totals

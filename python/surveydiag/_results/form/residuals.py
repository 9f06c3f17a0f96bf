"""Weighted mean residuals in bins of the fit and of each predictor, with design-based intervals."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError
from ..._glm.families import RowModel
from ..._passes.row_block import RowBlock
from ..._variance.row_scores import RowScores
from ..inference.axes import Predictors, as_list
from ..inference.combinations import interval_table
from ..records import FittedGlm
from ..variables import Spread, WithVariables
from .predictors import fit_and_predictors, is_curvable, numeric_predictors

FITTED = "(fitted)"
# Rows are first counted in this many narrow slots, which give quantiles without sorting.
_SLOTS = 4096
_MOST_BINS = 100
_FEW_EVENTS = 10
_VARIABLES_AT_ONCE = 8


@dataclass(frozen=True)
class _Slotted:
    block: RowBlock
    weights: Array  # like the residuals, zero in the rows left out
    residuals: Array
    noise: Array  # each weighted residual's variance, in a family of counts
    values: list[Array]
    slots: list[Array]  # the rows left out have one of their own, the last


def _slots_of(values: Array, spread: Spread, used: Array) -> Array:
    """The slots are narrowest near the mean, so that a long tail does not take them all."""
    place = values - spread.mean
    place /= np.abs(place) + (spread.deviation or 1)
    place += 1
    place *= (_SLOTS - 1) / 2
    place[~used] = _SLOTS
    return place.astype(np.intp)


def _slotted(row_model: RowModel, spreads: dict[int, Spread], part: WithVariables) -> _Slotted:
    block, columns = part
    used = ~np.isnan(columns[0])
    weights = np.where(used, 1.0 if block.weights is None else block.weights, 0)
    residuals = np.where(used, block.response - columns[0], 0) if used.any() else weights
    with np.errstate(invalid="ignore"):
        slots = [_slots_of(columns[k], spread, used) for k, spread in spreads.items()]
    mean = np.where(used, columns[0], 0)
    variance = row_model.known_variance(mean)
    return _Slotted(
        block, weights, residuals, weights**2 * variance, [columns[k] for k in spreads], slots
    )


def _slot_sums(part: _Slotted) -> Array:
    """Variables × (rows, weight, weighted value, weighted residual, noise) × slots."""
    weights, weighted = part.weights, part.weights * part.residuals
    with np.errstate(invalid="ignore"):
        sums = [
            [
                np.bincount(slots, each, _SLOTS + 1)
                for each in (None, weights, weights * x, weighted, part.noise)
            ]
            for x, slots in zip(part.values, part.slots, strict=True)
        ]
    return np.array(sums, dtype=float)[..., :_SLOTS]


def _bin_of_slots(rows: Array, bins: int) -> Array:
    """Bins of about equal counts; a variable with few values gets one for each."""
    filled = np.flatnonzero(rows)
    wanted = np.arange(len(filled))
    if len(filled) > bins:
        wanted = ((np.cumsum(rows) - rows / 2)[filled] * bins // rows.sum()).astype(int)
    bin_of = np.zeros(_SLOTS + 1, dtype=np.int32)
    bin_of[filled] = np.unique(wanted, return_inverse=True)[1]
    return bin_of


def _deviations(binnings: list[Array], means: list[Array], part: _Slotted) -> RowBlock:
    """For each bin, a column of the residuals less their mean there."""
    terms = []
    for bin_of, mean, slots in zip(binnings, means, part.slots, strict=True):
        deviations = part.residuals - mean[bin_of].take(slots)
        terms.append(([deviations], [(bin_of.take(slots), len(mean))], np.eye(len(mean))))
    return part.block.with_scores(terms)


def _chosen(fitted: FittedGlm, variables: Any) -> list[Hashable]:
    predictors, names = Predictors(fitted.spec), list(dict.fromkeys(as_list(variables)))
    for name in names:
        predictors.check_known(name, "variables")
        own = predictors.using(name) or predictors.named(name)
        is_basis = name not in predictors.variables and len(predictors.factors[own[0]].columns) > 1
        if is_basis or all(predictors.factors[each].levels is not None for each in own):
            raise SurveyError(
                f"{name!r} is not one number, so it has no curve to check. Name a numeric variable."
            )
    return [name if name in predictors.variables else predictors.named(name)[0] for name in names]


def binned_residuals(fitted: FittedGlm, variables: Any = None, bins: Any = None) -> pd.DataFrame:
    bins = int(np.clip(fitted.nobs // 40, 5, 20)) if bins is None else bins
    if not isinstance(bins, numbers.Integral) or not 2 <= int(bins) <= _MOST_BINS:
        raise SurveyError(f"bins must be a whole number from 2 to {_MOST_BINS}, not {bins!r}.")
    names = numeric_predictors(fitted) if variables is None else _chosen(fitted, variables)
    parts, spreads = fit_and_predictors(fitted, names, "mean")
    shown = is_curvable if variables is None else lambda spread: spread.is_number
    wanted = [k for k, spread in enumerate(spreads) if k == 0 or shown(spread)]
    tables = {}
    for first in range(0, len(wanted), _VARIABLES_AT_ONCE):
        group = wanted[first : first + _VARIABLES_AT_ONCE]
        slotted = parts.map(
            partial(_slotted, fitted.model.row_model, {k: spreads[k] for k in group})
        )
        by_slot = slotted.reduce(_slot_sums)
        binnings = [_bin_of_slots(own[0], int(bins)) for own in by_slot]
        by_bin = [
            np.array([np.bincount(bin_of[:-1], each) for each in own])
            for bin_of, own in zip(binnings, by_slot, strict=True)
        ]
        means = [own[3] / own[1] for own in by_bin]
        ends = np.cumsum([len(mean) for mean in means])
        scores = RowScores.given(slotted.map(partial(_deviations, binnings, means)), int(ends[-1]))
        variances = np.split(fitted.variances.design.of_totals(scores).diagonal(), ends[:-1])
        for k, own, variance in zip(group, by_bin, variances, strict=True):
            rows, weight, value, total, noise = own
            # A bin that expects few events often has none, and would then seem to be certain.
            is_sparse = noise * (rows / weight) ** 2 < _FEW_EVENTS
            variance = np.maximum(variance, noise * is_sparse)
            errors = np.sqrt(np.where(rows > 1, variance, np.nan)) / np.abs(weight)
            table = interval_table(total / weight, errors, fitted.df, 0.05)
            table.insert(0, "value", value / weight)
            tables[[FITTED, *names][k]] = table.assign(rows=rows.astype(int))
    return pd.concat(tables, names=["variable", "bin"]).rename(columns={"estimate": "residual"})

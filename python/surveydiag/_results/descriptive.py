"""Means and totals by group, as a table of means."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError, listing
from .._base.runtime import column_limit
from .._document.blocks import label_of
from .._formula.factor import Factor
from .._formula.response_scale import ResponseScale
from .._formula.values import written
from .._model.described_variables import DescribedVariables
from .._solver.parameters import Parameter
from .._variance.group_means import GroupMeans, estimate_by_group, rows_used
from .estimates import Estimates
from .inference.axes import Axis
from .inference.mean_rows import MeanRows
from .inference.pooled_means import DescribedRows
from .labels import DisplayLabels
from .pooling.design_checks import DesignFacts
from .sample import subpopulation
from .some_rounds import count_by_round

_ESTIMATES_PER_COLUMN = 5  # that a model may have


def _parameters(variable: Factor, group: Hashable) -> list[Parameter]:
    suffixes = [""] if variable.levels is None else [f"[{x}]" for x in variable.level_names]
    return [Parameter(variable.name, ((variable.name, suffix),), group) for suffix in suffixes]


def _axes(bound: DescribedVariables) -> tuple[dict[Hashable, Axis], Array]:
    """An axis for each column of `by`, and then one for the variables or levels if it tells any.

    Also each row's position along each.
    """
    domains, (first, *others) = bound.domains, bound.variables
    keys: list[Hashable] = list(domains.names)
    axes = [Axis(levels, levels) for levels in domains.levels]
    ranks = [{level: k for k, level in enumerate(levels)} for levels in domains.levels]
    cells = [[rank[x] for rank, x in zip(ranks, own, strict=True)] for own in domains.labels]
    if first.levels is not None and not others:
        start = first.name.replace(",", ")")  # C(race) and C(race, levels=...) are both "race"
        keys.append(
            next((x for x in first.variables if start.startswith(f"C({written(x)})")), first.name)
        )
        axes.append(Axis.of_levels(first))
    elif others or not axes:
        names = [each.column for v in bound.variables for each in _parameters(v, None)]
        keys.append("variable")
        axes.append(Axis(names, names, of_variables=True))
    if len(axes) > len(ranks):
        cells = [[*cell, k] for cell in cells for k in range(len(axes[-1].labels))]
    keys = [f"{key} ({k + 1})" if key in keys[:k] else key for k, key in enumerate(keys)]
    return dict(zip(keys, axes, strict=True)), np.array(cells)


def _notes(found: GroupMeans, bound: DescribedVariables, kind: str) -> Iterator[str]:
    by = listing(bound.domains.names)

    def where(marks: Array) -> str:
        """`marks` has a row for each variable, and a column for each group."""
        names = listing(v.name for v, own in zip(bound.variables, marks, strict=True) if own.any())
        groups = [label_of(bound.domains.labels[g]) for g in np.flatnonzero(marks.any(axis=0))]
        return f"{names} where {by} is {listing(groups, most=5)}" if by else names

    merge = "Merge small groups, or widen the subpopulation."
    if (empty := found.rows == 0).any():
        yield f"No row has a value of {where(empty)}, so its {kind} is NaN. {merge}"
    if found.cancelled.any():
        yield (
            f"Negative weights cancel much of the others for {where(found.cancelled)}, so its "
            f"{kind} is unreliable{'' if found.exists[~empty].all() else ', or NaN'}. Calibrate by "
            "raking or within bounds, which keeps the weights positive."
        )
    if (unknown := np.isnan(found.df) & found.exists).any():
        yield (
            f"There is no variance to estimate for {where(unknown)}: the rows lie in one PSU, or "
            f"in strata that have only one. The standard error is NaN. {merge}"
        )
    if kind == "total" and (shared := bound.selection.survey.shared_population):
        counts = count_by_round(shared, bound)
        if (short := shared.lacks_a_round(counts)).any():
            which = "first total" if short.sum() > 1 else "total"
            yield (
                f"Some rounds have no rows for {where(short)}. The {which} "
                f"rests on {shared.describe(counts[short][0])}. {shared.remedy}"
            )
    if (found.df == 0).any():
        yield (
            f"No stratum has rows in more than one PSU for {where(found.df == 0)}, so there are no "
            f"degrees of freedom, and no interval. {merge}"
        )
    if (lacking := found.empty_replicates & (found.df > 0)).any():
        yield (
            f"Some replicates have no weight for {where(lacking)}. They count as equal to the full "
            f"sample, so the standard error may be too small. {merge}"
        )


def _method(found: GroupMeans, bound: DescribedVariables, proportions: Array) -> str:
    missing = found.eligible - found.rows.sum(axis=1)
    gaps = [f"{v.name} in {n:,}" for v, n in zip(bound.variables, missing, strict=True) if n]
    sentences = [f"Rows left out for a missing value: {listing(gaps)}."] if gaps else []
    if days := [v.name for v in bound.variables if v.holds in ("dates", "durations")]:
        sentences.append(f"The unit of {listing(days)} is a day, and dates count from 1970.")
    if proportions.any():
        at_an_end = found.exists[found.variable, found.group] & np.isin(found.values, (0, 1))
        ending = ", so 0 and 1 have none" if (proportions & at_an_end).any() else ""
        sentences.append(f"A proportion's limits are formed on the logit scale{ending}.")
    return " ".join(sentences)


def _scale(found: GroupMeans, bound: DescribedVariables, kind: str) -> ResponseScale:
    """Only the means of a single logarithm are all the logs of geometric means."""
    scales = list(itertools.compress(bound.scales, ~found.is_binary))
    if kind == "mean" and len(scales) == len(bound.scales) == 1:
        return scales[0]
    return ResponseScale(any(each.is_transformed for each in scales))


def describe(bound: DescribedVariables, kind: str) -> DescribedRows:
    """`kind` is "mean" or "total"."""
    variables, groups, survey = bound.variables, bound.domains.labels, bound.selection.survey
    widths = [each.width(False) for each in variables]
    if (count := len(groups) * sum(widths)) > (limit := _ESTIMATES_PER_COLUMN * column_limit()):
        raise SurveyError(
            f"The groups, variables and levels make {count:,} estimates, above the limit of "
            f"{limit:,}. Ask for fewer at a time, or raise SURVEYDIAG_MAX_COLUMNS."
        )
    design = survey.variance_for(bound.parts.map(rows_used))
    found = estimate_by_group(design, bound.parts, len(groups), widths, as_totals=kind == "total")
    if not (rows := found.rows.sum(axis=1)).all():
        raise SurveyError(
            f"{variables[rows.argmin()].name!r} has no value in any row that has a weight and is "
            "in the subpopulation. Widen subpop, or leave the variable out."
        )
    parameters = [p for g in groups for v in variables for p in _parameters(v, label_of(g) or None)]
    design.zero_negative_variances(found.covariance, [each.name for each in parameters])
    own = found.variable, found.group
    estimates = Estimates.of(parameters, found.values, found.covariance, found.df[own])
    is_factor = np.array([each.levels is not None for each in variables])
    proportions = found.is_binary[found.variable] & (kind == "mean")
    if kind == "mean" and is_factor.any():
        whole = np.where(
            is_factor[found.variable], found.group * len(variables) + found.variable, -1
        )
        estimates = replace(
            estimates, sum_to_one=1.0 * (np.unique(whole[whole >= 0])[:, None] == whole)
        )
    axes, cells = _axes(bound)
    table = MeanRows(
        kind="proportion" if kind == "mean" and is_factor.all() else kind,
        estimates=estimates,
        axes=axes,
        L=np.eye(count),
        estimable=found.exists[own],
        labels=DisplayLabels(response=listing(each.name for each in variables)),
        method=_method(found, bound, proportions),
        notes=list(_notes(found, bound, kind)),
        cells=cells,
        proportions=proportions,
        counts=found.rows[own],
        response_scale=_scale(found, bound, kind),
    )
    columns: list[Any] = [
        *(name for each in variables for name in each.variables),
        *bound.domains.names,
    ]
    facts = DesignFacts.of(survey, design.layout).without_rows()
    condition = subpopulation(bound.selection)
    return DescribedRows(table, list(map(str, columns)), rows.tolist(), condition, facts)

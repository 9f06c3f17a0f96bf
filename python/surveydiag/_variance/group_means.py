"""The weighted means or totals of variables within groups, with their design covariance.

A factor counts as an indicator for each level. All the groups share each pass over the rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._base.memory import available_memory
from .._base.parts import Parts, SumOfEach
from .._passes.group_sums import GroupedRows, Grouping, count_by_cell, sum_groups
from .._passes.row_block import RowBlock
from .design_variance import DesignVariance
from .group_rank import replicate_df_by_group, sum_and_sketch
from .row_scores import RowScores

_ROUNDING = 1e-14  # a mean's standard error below this share of it is that of a constant
_MOST_CANCELLING = 2  # of Σ |w| / Σ w: the negative weights then undo a third of the positive ones


class VariableRows(NamedTuple):
    """One variable in one part of the data. The codes are -1 in the rows that it leaves out."""

    block: RowBlock
    group: Array
    category: Array  # the group's number times the number of levels, plus the level's
    values: Array | None  # None for a factor


@dataclass(frozen=True)
class GroupMeans:
    """An estimate for each group and, within it, for each number or level."""

    values: Array  # 0 where a group has no rows
    covariance: Array
    variable: Array  # of each estimate, like the next
    group: Array
    rows: Array  # by variable and group, like the next four
    exists: Array  # whether there are rows and, for a mean, their weights have a positive sum
    cancelled: Array  # whether negative weights make the estimates unreliable
    df: Array  # NaN where the rows cannot show a variance
    empty_replicates: Array  # whether some replicate has no weight, and so no mean
    is_binary: Array  # by variable: whether it holds only 0 and 1
    eligible: int  # the rows that are in some group, whether or not they have values


def rows_used(part: list[VariableRows]) -> RowBlock:
    """Those that any variable uses."""
    return replace(part[0].block, keep=np.any([rows.group >= 0 for rows in part], axis=0))


def _groupings(part: list[VariableRows]) -> list[GroupedRows]:
    return [GroupedRows(rows.block, rows.group) for rows in part]


def _residuals(rows: VariableRows, means: Array) -> Array:
    """A number's values, less their groups' means."""
    return rows.values - means.take(rows.group)


def _first_sums(sizes: list[int], part: list[VariableRows]) -> SumOfEach[Any]:
    """For each variable: Σ w, Σ 1, Σ |w| and Σ w y by category, and the rows not 0 or 1."""
    found: SumOfEach[Any] = SumOfEach()
    weights = part[0].block.weights
    other_weights = [np.broadcast_to(1.0, part[0].block.count)]
    if has_negative := weights is not None and weights.min(initial=0) < 0:
        other_weights.append(np.abs(weights))
    for (block, group, category, values), size in zip(part, sizes, strict=True):
        wanted, others = [Grouping(category, size)], 0
        if values is not None:
            wanted.append(Grouping(category, size, values))
            others = int(np.count_nonzero((values != 0) & (values != 1) & (group >= 0)))
        sums = sum_groups(block, other_weights, wanted)
        columns = [sums[0][:, [0, 1, 2 if has_negative else 0]], sums[-1][:, :1]]
        found.append(SumOfEach([np.hstack(columns), others]))
    found.append(np.count_nonzero(part[0].block.complete()))
    return found


def _replicate_sums(means: list[Array], part: list[VariableRows]) -> SumOfEach[Any]:
    """For each variable: Σ w and Σ w (y − mean) by group, level and weight, and its sketches."""
    found: SumOfEach[Any] = SumOfEach()
    for rows, grouped, own in zip(part, _groupings(part), means, strict=True):
        wanted = [Grouping(rows.category, own.size)]
        if rows.values is not None:
            wanted.append(Grouping(rows.category, own.size, _residuals(rows, own)))
        sums, sketches = sum_and_sketch(grouped, len(own), wanted)
        weights, totals = (each.reshape(*own.shape, -1) for each in (sums[0], sums[-1]))
        if rows.values is None:
            totals = weights - own[..., None] * weights.sum(axis=1, keepdims=True)
        found.append(SumOfEach([weights, totals, sketches]))
    return found


def _rows_by_cell(groups: int, part: list[VariableRows]) -> SumOfEach[Any]:
    return SumOfEach(count_by_cell(rows, groups) for rows in _groupings(part))


def _residual_scores(means: list[Array], with_sizes: bool, part: list[VariableRows]) -> RowBlock:
    """A column of y − mean for each category, then, `with_sizes`, an indicator of each group.

    A row that a variable leaves out gets the code 0, whose row of the table is zero.
    """
    terms: list[Any] = []
    for rows, own in zip(part, means, strict=True):
        groups, levels = own.shape
        table, codes = np.eye(own.size + 1, own.size, -1), [(rows.category + 1, own.size + 1)]
        if rows.values is None:
            blocks = table[1:].reshape(groups, levels, groups, levels)
            blocks[range(groups), :, range(groups)] -= own[:, None]
        residuals = (
            [] if rows.values is None else [np.where(rows.group >= 0, _residuals(rows, own), 0)]
        )
        terms.append((residuals, codes, table))
    for rows in part if with_sizes else ():
        terms.append(([], [(rows.group + 1, groups + 1)], np.eye(groups + 1, groups, -1)))
    return rows_used(part).with_scores(terms)


class _Spread(NamedTuple):
    covariance: Array  # in the order of variable, group and level
    df: Array  # by variable and group, like the next two
    in_one_unit: Array
    empty_replicates: Array


def _from_replicates(
    design: DesignVariance, parts: Parts[list[VariableRows]], means: list[Array], as_totals: bool
) -> _Spread:
    """Each replicate's estimates are computed anew."""
    assert design.replication is not None
    every = parts.with_replicates().reduce(partial(_replicate_sums, means))
    moves, empty = [], []
    for (weights, totals, _), own in zip(every, means, strict=True):
        sizes = weights.sum(axis=1, keepdims=True)
        estimates = (
            totals + own[..., None] * sizes
            if as_totals
            else totals / np.where(sizes, sizes, np.inf)
        )
        moves.append((estimates[..., 1:] - estimates[..., :1]).reshape(own.size, -1))
        empty.append((sizes[:, 0] == 0).any(axis=1) & (not as_totals))
    df = replicate_df_by_group(design.replication, parts.map(_groupings), [own[2] for own in every])
    return _Spread(design.of_replicates(np.vstack(moves).T), df, df == 0, np.array(empty))


def _from_stages(
    design: DesignVariance,
    parts: Parts[list[VariableRows]],
    means: list[Array],
    sizes: Array,
    as_totals: bool,
) -> _Spread:
    """A total is split into residuals and mean times size, so that a large mean loses no digits."""
    layout, groups = design.layout, len(means[0])
    owner = np.repeat(np.arange(sizes.size), np.repeat([own.shape[1] for own in means], groups))
    columns = np.concatenate([owner, np.arange(sizes.size * as_totals)])
    if 50 * layout.cell_count * len(columns) > available_memory():
        raise SurveyError(
            f"{len(owner):,} estimates in each of {layout.cell_count:,} sampling units need more "
            "memory than is free. Ask for fewer groups or variables at a time."
        )
    counted = parts.reduce(partial(_rows_by_cell, groups))
    counts = np.hstack([sums.for_all_cells(layout.cell_count).totals for sums in counted])
    scores = RowScores.given(parts.map(partial(_residual_scores, means, as_totals)), len(columns))
    covariance = design.of_group_totals(scores, counts, columns, sum_to_zero=not as_totals)
    if as_totals:
        mean, count = np.concatenate([own.ravel() for own in means]), len(owner)
        for _ in range(2):  # the rows, and then the columns
            covariance = (covariance[:count] + mean[:, None] * covariance[count + owner]).T
    else:
        inverse = 1 / np.where(sizes, sizes, np.inf).ravel()[owner]
        covariance = covariance * np.outer(inverse, inverse)
    psus, strata = np.array([layout.count_units(own) for own in counts.T]).T
    in_one_unit = (psus if len(layout.stages) == 1 else counts.sum(axis=0)) == 1
    if design.has_no_spread and layout.cells.fpc:  # a census
        in_one_unit[:] = False
    found = psus - strata, in_one_unit, np.zeros_like(in_one_unit)
    return _Spread(covariance, *(each.reshape(sizes.shape) for each in found))


def estimate_by_group(
    design: DesignVariance,
    parts: Parts[list[VariableRows]],
    groups: int,
    widths: list[int],
    as_totals: bool,
) -> GroupMeans:
    """`widths` has each variable's number of levels, and 1 for a number."""
    *found, eligible = parts.reduce(partial(_first_sums, [groups * width for width in widths]))
    every = [sums.reshape(groups, -1, 4) for sums, _ in found]
    sizes, rows, absolute, _ = np.array([sums.sum(axis=1) for sums in every]).transpose(2, 0, 1)
    totals = [sums[..., 3] for sums in every]
    means = [
        own / np.where(size, size, np.inf)[:, None] for own, size in zip(totals, sizes, strict=True)
    ]
    if design.replication:
        spread = _from_replicates(design, parts, means, as_totals)
    else:
        spread = _from_stages(design, parts, means, sizes, as_totals)

    variable = np.repeat(np.arange(len(widths)), groups * np.array(widths))
    group = np.concatenate([np.repeat(np.arange(groups), width) for width in widths])
    values = np.concatenate([own.ravel() for own in (totals if as_totals else means)])
    varies = np.abs(spread.covariance.diagonal()) > (_ROUNDING * values) ** 2
    any_varies = np.zeros(rows.shape, dtype=bool)
    any_varies[variable[varies], group[varies]] = True
    # Rows that are all in lonely PSUs only seem to be certain, unless a population count says so.
    may_be_exact = bool(design.layout.cells.fpc) and (as_totals or design.has_no_spread)
    exists = (rows > 0) & (as_totals | (sizes > 0))
    unknown = (spread.df == 0) & ~any_varies & (not may_be_exact)
    unknown |= ~exists | (spread.in_one_unit & (not as_totals))
    is_binary = np.array([not others for _, others in found])
    is_no_share = np.array([(np.abs(own - 0.5) > 0.5 + 1e-9).any(axis=1) for own in means])
    cancelled = (absolute > _MOST_CANCELLING * sizes) | (is_binary[:, None] & is_no_share)
    order = np.argsort(group, kind="stable")
    return GroupMeans(
        values[order],
        (spread.covariance * np.outer(varies, varies))[np.ix_(order, order)],
        variable[order],
        group[order],
        rows.astype(int),
        exists,
        cancelled,
        np.where(unknown, np.nan, design.given_df or spread.df),
        spread.empty_replicates,
        is_binary,
        eligible,
    )

"""Several rounds of a survey in one table, whose weights each sum to the population."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import RoutineWarning, SurveyError, listing, warn
from .._data.partitions import Partitions
from .._data.stack import Stack
from .._data.table import Table
from .batch_cells import column_names
from .variables import DesignVariables

RESCALE = "rescale_weights=True (--rescale-weights)"
_LEAST_CHANCE = 1e-3  # that a few rows miss a round by accident
WITH_LATER_CYCLES = (
    "With k cycles in all, give those of 1999 to 2002 their four-year weight times 2/k, and later "
    "ones their two-year weight over k, in a new column."
)


@dataclass(frozen=True)
class SharedPopulation:
    """Rounds whose weights sum to one population only together."""

    stack: Stack
    rounds: list[int]  # those that hold any weight, by their places in the stack
    of_row: Array | None  # each row's round, in a table that tells it
    remedy: str

    def count_rows(self, origin: str | None, group: Array, groups: int) -> Array:
        """By group and round, in a table or a batch. A row's `group` is -1 if it is in none."""
        width, used = len(self.stack.rounds), group >= 0
        rounds = self.stack.place_of(origin) if self.of_row is None else self.of_row[used]
        cells = group[used].astype(np.intp) * width + rounds
        return np.bincount(cells, minlength=groups * width).reshape(groups, width)[:, self.rounds]

    def on_rows_of(self, table: Table, read: Table) -> SharedPopulation | None:
        """For a table that has lost some of the rows that were `read`."""
        if self.of_row is None or len(table) == len(read):
            return self
        if not read.index.is_unique:
            return None
        return replace(self, of_row=self.of_row[read.index.get_indexer(table.index)])

    def lacks_a_round(self, counts: Array) -> Array:
        """For each group of `count_rows`, whether it does so by more than chance."""
        share = np.mean(counts > 0, axis=-1)
        return (share > 0) & (share ** counts.sum(axis=-1) < _LEAST_CHANCE)

    def describe(self, counts: Array) -> str:
        """What follows from one group's lacking a round."""
        held = [self.stack.rounds[k] for k, rows in zip(self.rounds, counts, strict=True) if rows]
        return (
            f"only {len(held)} of the {len(self.rounds)} rounds ({listing(held, most=4)}), whose "
            f"weights stand for {len(held)}/{len(self.rounds)} of the population"
        )


def is_for_years(weights: Any, years: int) -> bool:
    """Whether it is named as NHANES's weights for so many years are, such as WTMEC4YR."""
    return isinstance(weights, str) and bool(re.fullmatch(rf"wt\w*{years}yr?", weights.lower()))


def _rounds_with_weight(
    stack: Stack, weights: Any, of_row: Array | None, table: Table
) -> list[int]:
    values = DesignVariables(weights, zero_missing_weights=True).read(table)[0].weights
    assert values is not None
    if of_row is None:
        return [stack.place_of(table.origin)] * bool(values.any())
    return np.flatnonzero(np.bincount(of_row[values > 0])).tolist()


def _weighted_rounds(
    data: Table | Partitions, stack: Stack, weights: Any
) -> tuple[list[int], Array | None]:
    """The rounds that hold any weight, and each row's round if a table tells it."""
    if isinstance(data, Partitions):
        columns = column_names(data.names, "weights", [weights])
        found = data.reduce(partial(_rounds_with_weight, stack, weights, None), columns)
        return sorted(set(found)), None
    of_row = stack.rounds_of_rows(data.index, data.names, partial(data.column, role="the design"))
    if of_row is None:
        return list(range(len(stack.rounds))), None
    return _rounds_with_weight(stack, weights, of_row, data), of_row


def _check_four_years(name: str, stack: Stack, held: list[str], must_rescale: bool) -> None:
    if len(held) == 1:
        warn(
            f"{name} is a four-year weight, but only the cycle {held[0]} has any, so totals are "
            "halved. For one cycle, use its two-year weight."
        )
    elif len(stack.rounds) > 2:
        text = (
            f"{name} is a weight for two cycles together, and {len(held)} of the "
            f"{len(stack.rounds)} cycles have it. {WITH_LATER_CYCLES}"
        )
        if must_rescale and len(held) > 2:
            raise SurveyError(f"{text} Then leave out {RESCALE}.")
        warn(text)
    elif must_rescale:
        text = f"{name} already stands for one population over both cycles, so it is not divided."
        warn(RoutineWarning(text))


def _check_rescaled(data: Table | Partitions, stack: Stack, held: list[str], is_told: bool) -> None:
    if len(held) < len(stack.rounds):
        text = (
            f"Of the {len(stack.rounds)} rounds that were read, the rows with a weight are from "
            f"{len(held)} ({listing(held, most=4)}), so {RESCALE} divides by {len(held)}."
        )
        warn(RoutineWarning(text))
    elif not is_told and isinstance(data, Table) and len(data) != sum(stack.sizes):
        warn(
            f"The table has {len(data):,} rows of the {sum(stack.sizes):,} that were read, and "
            f"nothing tells their rounds. {RESCALE} divides by {len(held)}, which is right only if "
            "every round is still there. Read the files with round_column='round', or read only "
            "the rounds that you want."
        )


def share_population(
    data: Table | Partitions | None, variables: DesignVariables
) -> tuple[DesignVariables, SharedPopulation | None]:
    """The variables with the divisor that `rescale_weights` asks for, and the rounds behind it."""
    stack = None if data is None else data.stack
    weights, must_rescale = variables.weights, variables.rescale_weights
    if must_rescale and (stack is None or len(stack.rounds) < 2):
        raise SurveyError(
            f"{RESCALE} divides the weights by the number of rounds that were stacked, but these "
            "data were not read from the files of several rounds. Leave it out, or give "
            "sd.read each round's file."
        )
    if must_rescale and weights is None:
        raise SurveyError(f"{RESCALE} needs weights to rescale. Name them with weights=.")
    is_shared = stack is not None and stack.has_rounds and is_for_years(weights, 4)
    if data is None or stack is None or not (must_rescale or is_shared):
        return variables, None
    rounds, of_row = _weighted_rounds(data, stack, weights)
    if not rounds:  # which the design refuses
        return variables, None
    held = [stack.rounds[k] for k in rounds]
    is_told = of_row is not None or isinstance(data, Partitions)
    if is_for_years(weights, 4):
        _check_four_years(weights, stack, held, must_rescale)
        remedy = "For one cycle, use its two-year weight."
    else:
        _check_rescaled(data, stack, held, is_told)
        variables = replace(variables, weight_divisor=len(rounds))
        remedy = f"For one round's own, leave out {RESCALE}; for some, read only their files."
    shared = SharedPopulation(stack, rounds, of_row, remedy)
    return variables, shared if is_told and len(rounds) > 1 else None

"""Totals that rest on only some of the rounds over which the weights were spread."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import RoutineWarning, warn
from .._design.rounds import SharedPopulation
from .._model.described_variables import DescribedVariables
from .._passes.row_block import RowBlock
from .._variance.group_means import VariableRows
from .records import FittedGlm


def _count_used(shared: SharedPopulation, block: RowBlock) -> Array:
    return shared.count_rows(block.origin, block.complete().astype(np.int8) - 1, 1)[0]


def _count_by_group(shared: SharedPopulation, groups: int, part: list[VariableRows]) -> Array:
    return np.array([shared.count_rows(rows.block.origin, rows.group, groups) for rows in part])


def warn_of_population_in_some_rounds(fitted: FittedGlm) -> None:
    shared = fitted.model.survey.shared_population
    if shared is None or not (fitted.left_out["subpop"] or fitted.left_out["missing"]):
        return
    counts = fitted.solution.source.reduce(partial(_count_used, shared))
    if shared.lacks_a_round(counts):
        text = (
            f"The rows used are from {shared.describe(counts)}. That shrinks the population size, "
            f"and changes no coefficient or standard error. {shared.remedy}"
        )
        warn(RoutineWarning(text))


def count_by_round(shared: SharedPopulation, bound: DescribedVariables) -> Array:
    """The rows by variable, group and round."""
    return bound.parts.reduce(partial(_count_by_group, shared, len(bound.domains.labels)))

"""One pass finds the cells of a design over partitions; later passes look up each batch's."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Labels, group_rows, labels
from .._base.errors import SurveyError, missing_column
from .._data.partitions import Partitions
from .._data.table import Table
from .._sampling.cells import Cells, LabelKey, check_fpc_constant
from .crossing import uncrossed
from .design_warnings import count_tiny
from .variables import DesignRows, DesignVariables


def column_names(known: list[Hashable], role: str, arguments: Any) -> list[Any]:
    """The arguments as the names of columns, which is all that can be streamed."""
    for argument in arguments:
        if not isinstance(argument, str):
            raise SurveyError(
                f"{role} is given as an array, which cannot be streamed. For data read in batches, "
                "make it a column and give its name."
            )
        if argument not in known:
            raise missing_column(argument, known, f"{role}=")
    return list(arguments)


def _joined(first: Array, second: Array) -> Array:
    """Both in one type. A common numeric type could round long identifiers together."""
    if first.dtype == second.dtype:
        return np.concatenate([first, second])
    return np.concatenate([first.astype(object), second.astype(object)])


def _merge(first: Cells, second: Cells) -> Cells:
    columns = {
        key: labels(_joined(column.at(), second.labels[key].at()), "labels", None)
        for key, column in first.labels.items()
    }
    keys = [column.keys for column in columns.values()] or [np.zeros(2)]
    codes, leaders, _ = group_rows(keys)
    fpc = {stage: np.concatenate([own, second.fpc[stage]]) for stage, own in first.fpc.items()}
    cells = Cells(
        np.bincount(codes, np.concatenate([first.size, second.size])).astype(np.int64),
        {key: Labels(column.keys[leaders], column.values) for key, column in columns.items()},
        {stage: values[leaders] for stage, values in fpc.items()},
        first.titles,
    )
    for stage, values in fpc.items():
        check_fpc_constant(cells, stage, values, cells.fpc[stage][codes], codes)
    return cells


@dataclass(frozen=True)
class SampleCounts:
    count: int
    population: float  # the sum of the weights, if there are any
    tiny_weights: int
    cells: Cells | None

    @classmethod
    def of(cls, rows: DesignRows, cells: Cells | None) -> SampleCounts:
        weights = np.zeros(0) if rows.weights is None else rows.weights
        return cls(rows.count or 0, float(weights.sum(dtype=float)), count_tiny(weights), cells)

    def __add__(self, other: SampleCounts) -> SampleCounts:
        cells = self.cells or other.cells
        if self.cells and other.cells:
            cells = _merge(self.cells, other.cells)
        population = self.population + other.population
        tiny = self.tiny_weights + other.tiny_weights
        return SampleCounts(self.count + other.count, population, tiny, cells)


def _counts_in(variables: DesignVariables, table: Table) -> SampleCounts:
    return SampleCounts.of(*variables.read(table))


def count_sample(
    partitions: Partitions, variables: DesignVariables, rows_as_psus: bool
) -> SampleCounts:
    if rows_as_psus and ("psu", 0) not in variables.labels:
        raise SurveyError("joint_probs without psu cannot be streamed. Name the PSUs' column.")
    if variables.weights is not None:
        column_names(partitions.names, "weights", [variables.weights])
    column_names(partitions.names, "replicates", variables.replicates.values())
    column_names(partitions.names, "fpc", variables.fpc.values())
    for (role, _), argument in variables.labels.items():
        partitions.note_identifiers(column_names(partitions.names, role, uncrossed(argument)))
    needed = replace(variables, replicates={})
    return partitions.reduce(partial(_counts_in, needed), needed.arguments())


def _as_index(columns: list[Array]) -> pd.Index:
    levels = [pd.Index(column, dtype=column.dtype, tupleize_cols=False) for column in columns]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


@dataclass(frozen=True)
class BatchRows:
    """Reads a design's values from a batch, with the cells numbered as in the whole sample."""

    variables: DesignVariables
    known: dict[LabelKey, Labels]

    @cached_property
    def _cells(self) -> pd.Index:
        index = _as_index([column.at() for column in self.known.values()])
        index.get_indexer(index[:1])  # builds the hash table before threads can share it
        return index

    def __call__(self, table: Table) -> tuple[Table, DesignRows]:
        variables = self.variables
        if not set(variables.replicates.values()) <= set(table.names):  # this pass needs none
            variables = replace(variables, replicates={})
        rows, cells = variables.read(table)
        if cells is None or rows.cells is None:
            return table, rows
        own = _as_index([column.at() for column in cells.labels.values()])
        codes = self._cells.get_indexer(own).astype(np.int32)
        if codes.min() < 0:
            raise SurveyError(
                f"{table.origin} has strata or PSUs that it did not have when the design was made. "
                "The data must be the same each time that they are read."
            )
        return table, replace(rows, cells=codes[rows.cells])

"""A design's per-row arguments, and reading them from a table or from one batch of it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.arrays import (
    Array,
    Labels,
    all_finite,
    by_position,
    check_weights,
    labels,
    number_column,
)
from .._base.errors import SurveyError
from .._data.table import Table, per_row
from .._passes.row_block import RowBlock
from .._sampling.cells import Cells, LabelKey, find_cells
from .crossing import Crossed, crossed, uncrossed

_MOST_STAGES = 3
_IF_MISSING = (
    "If a blank means the weight 0, pass zero_missing_weights=True (--zero-missing-weights)."
)


@dataclass(frozen=True)
class DesignRows:
    count: int | None  # None when the design holds nothing that has rows
    weights: Array | None
    cells: Array | None
    replicates: list[Array] = field(default_factory=list)
    calibration: RowBlock | None = None  # the calibration columns, under the design's own weights


def _by_stage(argument: Any, role: str, names: list[Hashable], count: int | None) -> dict[int, Any]:
    """An argument's value at each stage. A list is one entry per stage, or one value per row."""
    stages = [argument]
    if isinstance(argument, list | tuple):
        named = all(item is None or isinstance(item, str) for item in argument)
        of_columns = named and all(
            item is None or all(name in names for name in uncrossed(crossed(item, names)))
            for item in argument
        )
        of_arrays = any(hasattr(item, "__array__") and np.ndim(item) > 0 for item in argument)
        short = named and len(argument) <= _MOST_STAGES and len(argument) != count and bool(names)
        if of_columns or of_arrays or short:
            stages = list(argument)
    if len(stages) > _MOST_STAGES:
        raise SurveyError(
            f"{role} has {len(stages)} stages, but a design may have at most {_MOST_STAGES}. "
            "Leave out the later ones."
        )
    return {stage: value for stage, value in enumerate(stages) if value is not None}


@dataclass
class DesignVariables:
    """Weights, labels, corrections and replicates, each as a column name or an array."""

    weights: Any = None
    zero_missing_weights: bool = False
    rescale_weights: bool = False
    labels: dict[LabelKey, Any] = field(default_factory=dict)
    fpc: dict[int, Any] = field(default_factory=dict)
    replicates: dict[Hashable, Any] = field(default_factory=dict)
    zero_missing_replicates: bool = False  # only at the user's word, and not for a join's gaps
    stage_count: int = 1
    weight_divisor: int = 1  # under `rescale_weights`, the number of rounds with any weight

    def set_stages(
        self, strata: Any, psu: Any, fpc: Any, names: list[Hashable], count: int | None, pps: bool
    ) -> dict[LabelKey, Any]:
        """Keep the stages that add to the variance. Returns the labels of all that were given."""
        given = {
            "strata": _by_stage(strata, "strata", names, count),
            "psu": _by_stage(psu, "psu", names, count),
        }
        self.fpc = _by_stage(fpc, "fpc", names, count)
        last = max([0, *given["strata"], *given["psu"], *self.fpc])
        for stage in range(last):
            if stage not in given["psu"]:
                raise SurveyError(
                    f"The design describes stage {last + 1}, but psu does not name the units of "
                    f"stage {stage + 1}. A list means one entry per stage; to stratify by several "
                    "columns at once, join their names with colons, as in 'year:stratum'."
                )
        # A stage drawn with replacement accounts for all that lie below it.
        exact = {0, *self.fpc} if pps else set(self.fpc)
        self.stage_count = 1 + next(s for s in range(last + 1) if s == last or s not in exact)
        if any(stage >= self.stage_count for stage in self.fpc):
            raise SurveyError(
                f"fpc is given for a stage below stage {self.stage_count}, which has none and so "
                "is drawn with replacement. Give its fpc too, or leave out the later ones."
            )
        every = {(k, s): crossed(value, names) for k in given for s, value in given[k].items()}
        self.labels = {key: value for key, value in every.items() if key[1] < self.stage_count}
        return every

    def arguments(self) -> list[Any]:
        weights = [] if self.weights is None else [self.weights]
        labels = uncrossed(*self.labels.values())
        return [*weights, *labels, *self.fpc.values(), *self.replicates.values()]

    def read(
        self, table: Table | None, *, rows_as_psus: bool = False
    ) -> tuple[DesignRows, Cells | None]:
        """The checked rows, and their cells if the design has any rows."""
        count = None if table is None else len(table)
        name_row = by_position if table is None else table.name_row
        titles: dict[LabelKey, str] = {}

        def read_numbers(argument: Any, role: str) -> tuple[Array, str]:
            nonlocal count
            values, title = per_row(table, argument, role)
            array = number_column(values, title, count, name_row)
            count = len(array)
            return array, title

        weights = None
        if self.weights is not None:
            weights, title = read_numbers(self.weights, "weights")
            if self.zero_missing_weights:
                weights = np.where(np.isnan(weights), 0, weights)
            check_weights(weights, title, name_row, if_missing=_IF_MISSING)
        replicates = [read_numbers(column, "replicates")[0] for column in self.replicates.values()]
        if replicates and not all_finite(replicates):
            # A row without weight often has its replicates left blank.
            may_be_blank = self.zero_missing_replicates | (weights == 0)
            replicates = [np.where(may_be_blank & np.isnan(r), 0, r) for r in replicates]
            for name, column in zip(self.replicates, replicates, strict=True):
                check_weights(
                    column,
                    f"Replicate {name!r}",
                    name_row,
                    allow_negative=True,
                    if_missing=_IF_MISSING,
                )
        if weights is not None and self.weight_divisor > 1:
            weights, *replicates = (
                np.divide(each, self.weight_divisor, dtype=float) for each in (weights, *replicates)
            )
        columns, fpc = {}, {}
        for key, argument in self.labels.items():
            if isinstance(argument, Crossed):
                columns[key], titles[key] = argument.read(table, key[0]), f"{key[0]}='{argument}'"
                continue
            values, titles[key] = per_row(table, argument, key[0])
            columns[key] = labels(values, titles[key], count)
            count = len(columns[key].keys)
        for stage, argument in self.fpc.items():
            fpc[stage], titles["fpc", stage] = read_numbers(argument, "fpc")
        if not count:
            return DesignRows(count, weights, None, replicates), None
        if rows_as_psus and ("psu", 0) not in columns:
            columns["psu", 0], titles["psu", 0] = Labels(np.arange(count)), "the rows"
        codes, cells = find_cells(count, columns, fpc, titles, name_row)
        return DesignRows(count, weights, codes, replicates), cells

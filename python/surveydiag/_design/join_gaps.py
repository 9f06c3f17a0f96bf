"""Rows that a join of files has left without a design or weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.errors import RoutineWarning, how_many, listing, warn
from .._data.table import Table
from .crossing import uncrossed
from .variables import DesignVariables


def settle_gaps(table: Table, variables: DesignVariables) -> tuple[Table, DesignVariables]:
    """A row outside the design's file is not in the sample; one outside the weights' weighs 0."""

    def with_gaps(*arguments: object) -> list[str]:
        return [name for name in arguments if isinstance(name, str) and name in table.join_gaps]

    def absent(names: list[str]) -> np.ndarray:
        return np.any([table.column(name, "the design").isna() for name in names], axis=0)

    units = with_gaps(*uncrossed(*variables.labels.values()), *variables.fpc.values())
    if (outside := absent(units)).any():
        rows = f"{how_many(outside.sum(), 'row')} that the file with {listing(units)}"
        warn(RoutineWarning(f"Left out of the sample: {rows} does not hold."))
        table = table.where(~outside)
    if (unweighted := absent(with_gaps(variables.weights))).any():
        rows = f"{how_many(unweighted.sum(), 'row')} that the file with {variables.weights}"
        warn(
            RoutineWarning(
                f"Given the weight 0: {rows} does not hold. They still count in the design."
            )
        )
        variables = replace(variables, zero_missing_weights=True)
    return table, variables

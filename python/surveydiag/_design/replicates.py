"""Finding and checking a design's replicate weights."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array, numbers
from .._base.errors import SurveyError, how_many, warn
from .._base.runtime import check_replicate_count
from .._data.files.matrix import numbers_or_file
from .._data.partitions import Partitions
from .._data.table import Table, check_order, is_table
from .._passes.row_block import RowBlock
from .._sampling.replicate_checks import check_replicates
from .._sampling.replicate_names import find_replicates
from .._sampling.replication import build_replication
from .building import read_survey
from .design_warnings import TINY_WEIGHT
from .survey import Survey
from .variables import DesignRows, DesignVariables

_VALUES_CHECKED = 1 << 15
_BY_COLUMN = "It should have a row for each row of the data, and a column for each replicate."
_MANY_REPLICATES = 20  # too many for a bootstrap to miss a row in all of them


def _find_replicates(
    data: Table | Partitions | None, replicates: Any, weights: Any, method: Any
) -> tuple[list[Hashable], list[Any]]:
    if is_table(replicates):
        check_order(data if isinstance(data, Table) else None, replicates, "replicates")
        table = Table(replicates)
        check_replicate_count(len(table.names), _BY_COLUMN)
        return table.names, [table.column(name, "replicates") for name in table.names]
    if isinstance(replicates, Iterator):
        replicates = list(replicates)
    if isinstance(replicates, str | re.Pattern) or (
        np.iterable(replicates) and all(isinstance(name, str) for name in replicates)
    ):
        names = find_replicates(replicates, getattr(data, "names", []), weights, method)
        return names, names
    matrix = numbers(replicates, "replicates")
    if matrix.ndim != 2:
        raise SurveyError(
            "replicates must be a list of names, a regular expression or a matrix with a "
            f"column per replicate, but its shape is {matrix.shape}."
        )
    check_replicate_count(matrix.shape[1], _BY_COLUMN)
    return list(range(1, matrix.shape[1] + 1)), list(matrix.T)


def _some_weights(part: tuple[Table | None, DesignRows]) -> tuple[Array, Array] | None:
    """The full and the replicate weights of evenly spread rows, if any has a weight."""
    rows = part[1]
    if rows.weights is None or not rows.count:
        return None
    wanted = max(_VALUES_CHECKED // len(rows.replicates), 200)
    chosen = np.arange(0, rows.count, max(1, rows.count // wanted))
    if np.count_nonzero(rows.weights[chosen] > TINY_WEIGHT) < wanted / 10:
        chosen = np.flatnonzero(rows.weights > TINY_WEIGHT)[:wanted]
    chosen = chosen[rows.weights[chosen] > TINY_WEIGHT]
    columns = np.array([column[chosen] for column in rows.replicates], dtype=float).T
    return (rows.weights[chosen].astype(float), columns) if len(chosen) else None


def _count_in_none(part: tuple[Table | None, DesignRows]) -> int:
    """The rows that have a full weight, and none in any replicate."""
    assert part[1].weights is not None
    rows = np.flatnonzero(part[1].weights > TINY_WEIGHT)
    for column in part[1].replicates:
        rows = rows[column[rows] == 0]
    return len(rows)


def replicated_survey(
    data: Table | Partitions | None,
    variables: DesignVariables,
    replicates: Any,
    df: float | None,
    **method: Any,
) -> Survey:
    if variables.weights is None:
        raise SurveyError("A replicate design needs weights, the full sample's.")
    names, columns = _find_replicates(data, replicates, variables.weights, method["method"])
    method["rscales"] = numbers_or_file(method["rscales"], "rscales")
    replication = build_replication(names, **method)
    variables.replicates = dict(zip(names, columns, strict=True))
    variables.zero_missing_replicates = variables.zero_missing_weights
    survey = replace(read_survey(data, variables, df), replication=replication)
    if sample := survey.parts().with_replicates().first(_some_weights):
        check_replicates(replication, *sample)
    may_lack_rows = variables.zero_missing_replicates and len(names) >= _MANY_REPLICATES
    if may_lack_rows and (count := survey.parts().with_replicates().reduce(_count_in_none)):
        warn(
            f"In {how_many(count, 'row')} with a full weight, every replicate weight is blank or "
            "0, so the replicates leave them out, and standard errors may be wrong. Check that the "
            "file of replicate weights holds every row."
        )
    return survey


def _weights_alone(part: tuple[Table, DesignRows]) -> RowBlock:
    return RowBlock(part[1].count or 0, [], weights=part[1].weights, replicates=part[1].replicates)


def whole_sample_df(survey: Survey) -> int:
    return survey.variance_for(survey.parts().map(_weights_alone)).replicate_rank.df

"""From the arguments of a design to its record."""

from __future__ import annotations

from typing import Any

from .._base.arguments import is_number
from .._base.arrays import Array, numbers
from .._base.errors import SurveyError, missing_column
from .._data.files.matrix import numbers_or_file
from .._data.partitions import Partitions
from .._data.table import Table
from .._sampling.layout import build_layout
from .batch_cells import SampleCounts, count_sample
from .crossing import uncrossed
from .design_warnings import warn_of_idle_stages, warn_of_missing_weights, warn_of_tiny_weights
from .join_gaps import settle_gaps
from .round_warnings import warn_of_rounds
from .rounds import share_population
from .survey import Survey
from .variables import DesignRows, DesignVariables


def _read_rows(
    data: Table | Partitions | None, variables: DesignVariables, rows_as_psus: bool
) -> tuple[DesignRows, SampleCounts]:
    if isinstance(data, Partitions):
        counts = count_sample(data, variables, rows_as_psus)
        return DesignRows(counts.count, None, None), counts
    rows, cells = variables.read(data, rows_as_psus=rows_as_psus)
    return rows, SampleCounts.of(rows, cells)


def read_survey(
    data: Table | Partitions | None,
    variables: DesignVariables,
    df: float | None,
    lonely_psu: str = "remove",
    joint_probs: Array | None = None,
) -> Survey:
    if df is not None and not (is_number(df) and df > 0):
        raise SurveyError(f"df must be a positive number of degrees of freedom, not {df!r}.")
    stacked, (variables, shared) = data, share_population(data, variables)
    if isinstance(stacked, Table):
        data, variables = settle_gaps(stacked, variables)
        shared = shared and shared.on_rows_of(data, stacked)
    rows, counts = _read_rows(data, variables, joint_probs is not None)
    cells, last = counts.cells, ("psu", variables.stage_count - 1)
    if cells and last[1] > 0 and last in cells.labels and cells.size.max() == 1:
        # Single rows need no totals of their own, which would be as large as X.
        del variables.labels[last]
        rows, counts = _read_rows(data, variables, joint_probs is not None)
    cells, population = counts.cells, None if variables.weights is None else counts.population
    if rows.count == 0:
        raise SurveyError("The data have no rows. Check the file or the filter behind them.")
    title = repr(variables.weights) if isinstance(variables.weights, str) else "the array given"
    if population == 0:
        raise SurveyError(f"Every weight is zero in {title}.")
    warn_of_rounds(stacked, variables)
    warn_of_tiny_weights(counts.tiny_weights, counts.population / max(counts.count, 1), title)
    if cells is None and joint_probs is not None:
        raise SurveyError("joint_probs needs the design's data, weights or psu beside it.")
    layout = build_layout(cells, variables.stage_count, lonely_psu, joint_probs) if cells else None
    return Survey(data, variables, rows, layout, population, lonely_psu, df, shared)


def staged_survey(
    data: Table | Partitions | None,
    variables: DesignVariables,
    stages: tuple[Any, Any, Any],
    joint_probs: Any,
    lonely_psu: str,
    df: float | None,
) -> Survey:
    """`stages` are the arguments strata, psu and fpc."""
    names = [] if data is None else list(data.names)
    count = len(data) if isinstance(data, Table) else None
    given = variables.set_stages(*stages, names, count, joint_probs is not None)
    for argument in uncrossed(*(a for key, a in given.items() if key not in variables.labels)):
        if isinstance(argument, str) and argument not in names:
            raise missing_column(argument, names, "the design")
    if joint_probs is not None:
        joint_probs = numbers_or_file(joint_probs, "joint_probs")
        joint_probs = numbers(joint_probs, "joint_probs").astype(float)
    survey = read_survey(data, variables, df, lonely_psu, joint_probs)
    if survey.layout is not None:
        warn_of_idle_stages(given, survey.layout)
        if variables.weights is None:
            warn_of_missing_weights(survey.layout)
    return survey

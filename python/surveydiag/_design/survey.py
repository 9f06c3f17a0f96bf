"""A design as a plain record: its data, and the structure of its sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .._base.errors import MissingColumn, SurveyError
from .._base.parts import InMemory, Parts
from .._data.partitions import Batches, Partitions
from .._data.table import Table
from .._passes.row_block import Source
from .._sampling.cells import Cells
from .._sampling.layout import Layout, build_layout
from .._sampling.replication import Replication
from .._variance.design_variance import DesignVariance
from .._variance.replicate_rank import KnownRanks
from .batch_cells import BatchRows
from .calibration import Calibration, Reweighting
from .calibration_variables import columns_of, find_patterns
from .rounds import SharedPopulation
from .snapshot import Snapshot
from .variables import DesignRows, DesignVariables


@dataclass(frozen=True)
class Survey:
    data: Table | Partitions | None
    variables: DesignVariables
    rows: DesignRows  # of data read in batches, only the count
    layout: Layout | None  # None if no argument has rows, so that the design fits any number
    population: float | None  # the sum of the weights, if there are any
    lonely_psu: str
    df: float | None  # the user's own
    shared_population: SharedPopulation | None = None
    replication: Replication | None = None
    warnings: tuple[str, ...] = ()  # from making the design
    snapshot: Snapshot = field(default_factory=Snapshot)
    # If it is calibrated. `rows` and `population` are then those of the new weights.
    reweighting: Reweighting | None = None
    calibration: Calibration | None = None
    # Before that: the rows, with only their first replicate, and the sum of their weights.
    uncalibrated: tuple[DesignRows, float | None] | None = None
    known_ranks: KnownRanks = field(default_factory=dict)

    @property
    def names(self) -> list[Hashable]:
        return [] if self.data is None else list(self.data.names)

    @property
    def table(self) -> Table | None:
        """The data, if they are in memory."""
        return self.data if isinstance(self.data, Table) else None

    @property
    def in_batches(self) -> bool:
        return isinstance(self.data, Partitions)

    @property
    def calibration_columns(self) -> list[Hashable]:
        return columns_of(self.reweighting.controls) if self.reweighting else []

    def layout_for(self, count: int) -> Layout:
        return self.layout or simple_layout(count, self.lonely_psu)

    def variance_for(self, source: Source, layout: Layout | None = None) -> DesignVariance:
        """For estimates from these rows. A design without rows of its own needs their `layout`."""
        calibration = self.reweighting.factor if self.reweighting else None
        layout = layout or self.layout_for(0)
        return DesignVariance(
            layout, source, self.replication, calibration, self.df, self.known_ranks
        )

    def parts(self) -> Parts[tuple[Table, DesignRows]]:
        """Each table of the data, with the design's values in its rows.

        A design made of arrays alone has None for its table.
        """
        if not isinstance(self.data, Partitions):
            return InMemory((cast(Table, self.data), self.rows))
        variables = replace(self.variables, fpc={})
        batches: Batches[Table] = Batches(self.data, tuple(variables.replicates.values()))
        columns = replace(variables, replicates={}).arguments()
        parts = batches.map(BatchRows(variables, self.layout_for(0).cells.labels), columns)
        if self.reweighting is None:
            return parts
        read = partial(find_patterns, self.reweighting.controls)
        return parts.map(read, self.calibration_columns).map(self.reweighting)


def simple_layout(count: int, lonely_psu: str = "fail") -> Layout:
    """That of a simple random sample of rows."""
    return build_layout(Cells(np.array([count]), {}, {}, {}), 1, lonely_psu)


@contextmanager
def naming_added_columns(survey: Survey) -> Iterator[None]:
    """A design keeps the columns that its table had, which is easily forgotten."""
    try:
        yield
    except MissingColumn as error:
        if survey.table is None:
            raise
        raise survey.snapshot.explain(error) from None


def _weights_of(names: list[Hashable] | None, part: tuple[Table | None, DesignRows]) -> list[Any]:
    table, rows = part
    if rows.count is None:
        raise SurveyError("This design has no rows, and so no weights. Give it data or weights.")
    full = np.ones(rows.count) if rows.weights is None else rows.weights
    columns = {"weight": full} if names is None else dict(zip(names, rows.replicates, strict=True))
    return [pd.DataFrame(columns, getattr(table, "index", None), dtype=float, copy=True)]


def weight_table(survey: Survey, replicates: bool) -> pd.DataFrame:
    survey.snapshot.refuse_changed_arrays()
    parts = survey.parts().with_replicates() if replicates else survey.parts()
    names = list(survey.variables.replicates) if replicates else None
    return pd.concat(parts.reduce(partial(_weights_of, names)), ignore_index=survey.in_batches)

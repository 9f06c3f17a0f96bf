"""Each row's contribution to a total, and the pass that sums those for a design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._passes.row_block import Source
from .._passes.sums import Information, Pass, Point, ScoreProducts, Sums
from .._sampling.layout import Layout


@dataclass(frozen=True)
class RowScores:
    """A row's score is its columns times the residual that the kernel finds for it at `point`."""

    source: Source
    point: Point

    @classmethod
    def given(cls, source: Source, width: int) -> RowScores:
        """Of rows whose score is their columns times their response: see `RowBlock.with_scores`."""
        return cls(source, Point.given(np.zeros(width)))


def totals_pass(layout: Layout, point: Point) -> Pass:
    """The pass that gathers what the stages of this design need, and the information."""
    stage = layout.row_stage
    return Pass(
        point,
        score_products=ScoreProducts.NONE if stage is None else ScoreProducts.BY_DESIGN,
        cell_factors=None if stage is None else stage.factor,
        totals=True,
    )


def sum_scores(layout: Layout, scores: RowScores, preconditioner: Array | None = None) -> Sums:
    """The same sums without the information."""
    task = replace(
        totals_pass(layout, scores.point),
        information=Information.NONE,
        preconditioner=preconditioner,
    )
    return scores.source.reduce(task).for_all_cells(layout.cell_count)

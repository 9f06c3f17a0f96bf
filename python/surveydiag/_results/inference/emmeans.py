"""Estimated marginal means: predictions averaged equally over a grid of levels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import listing
from ..pooling.fit_set import FitSet, tested_estimates
from ..records import FittedGlm
from .averaging import average_cells
from .axes import Axis
from .grid import Grid
from .mean_rows import MeanRows, cell_labels, joined
from .means import MarginalMeans
from .pooled_means import pooled_means


def _describe_empty_cells(axes: dict[Hashable, Axis], share: Array) -> list[str]:
    labels = np.array([joined(cell) or "overall" for cell in cell_labels(axes.values())])
    title = joined(axes) or "the sample"
    notes = []
    if len(partial := labels[(share > 0) & (share < 1)]):
        notes.append(
            f"Some cells are empty, so the marginal means of {title} at {listing(partial)} "
            "average over the estimable cells only, and may not be comparable with the others."
        )
    if len(lost := labels[share == 0]):
        notes.append(
            f"The marginal means of {title} at {listing(lost)} are not estimable (NaN): the "
            "cells are empty, or break an exact dependency. Merge levels, or drop a term."
        )
    return notes


def _in_one(fitted: FittedGlm, factors: Any, at: Any) -> MeanRows:
    grid = Grid(fitted, factors, at)
    axes = {key: grid.axes[key] for key in grid.wanted}
    averaged = average_cells(fitted.estimates, grid)
    others = {key: axis.labels for key, axis in grid.axes.items() if key not in axes}
    over = fitted.labels.of(key for key, labels in others.items() if len(labels) > 1)
    held: dict[Hashable, Any] = {key: float(value) for key, value in grid.held.items()}
    held |= {key: labels[0] for key, labels in others.items() if len(labels) == 1}
    return MeanRows(
        kind="marginal mean",
        estimates=tested_estimates(fitted),
        axes=axes,
        L=averaged.L,
        estimable=averaged.share > 0,
        labels=fitted.labels,
        method=f"Averaged equally over {listing(over)}." if over else "",
        notes=_describe_empty_cells(axes, averaged.share),
        at=held,
        link=fitted.model.row_model.link,
        offset=grid.offset,
        is_probability=fitted.model.row_model.models_an_event,
        response_scale=fitted.response_scale,
    )


def emmeans(fits: FitSet[FittedGlm], factors: Any, at: Any = None) -> MarginalMeans:
    return MarginalMeans(pooled_means(fits, _in_one, factors, at))

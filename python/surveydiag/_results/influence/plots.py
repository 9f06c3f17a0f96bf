"""The plot of residuals against leverage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._document.blocks import label_of
from ..._document.canvas import BLUE, CUTOFF, DARK, LITERAL, RED, axes_for, legend_above, short
from .measures import InfluenceMeasures
from .rows import RowStatistics

INFLUENCE_SIZE = (7.0, 4.2)
_GRID = 400
_MOST_NAMED = 3
_SAMPLED = 25_000


@dataclass(frozen=True)
class Points:
    """Only what is drawn, and not in the rows' order, since a saved report keeps it."""

    low: Array  # leverage and residual where Cook's D is not above its cut-off
    high: Array
    named: list[tuple[float, float, str]]
    cutoffs: dict[str, float]
    complete: bool


def _grid_line(values: Array) -> Array:
    lowest, highest = values.min(), values.max()
    line = values - lowest
    line *= (_GRID - 1) / (highest - lowest or 1)
    return line.astype(np.int32)


def _one_for_each_spot(x: Array, y: Array, high: Array) -> Array:
    """Points that would be drawn over one another only make the file larger."""
    spots = np.full(2 * _GRID**2, -1, dtype=np.int32)
    if len(x):
        spot = (high * np.int32(_GRID) + _grid_line(x)) * _GRID + _grid_line(y)
        spots[spot] = np.arange(len(x), dtype=np.int32)
        outermost = [x.argmax(), y.argmin(), y.argmax()]
        spots[spot[outermost]] = outermost
    return spots[spots >= 0]


def _thinned(rows: RowStatistics) -> RowStatistics:
    """Of very many rows, a sample and all that lie far out. The rest would be hidden anyway."""
    leverage, pearson = rows.values["leverage"], rows.values["pearson"]
    if (step := len(leverage) // _SAMPLED) < 2:
        return rows
    far = np.nanquantile(np.abs([leverage[::step], pearson[::step]]), 0.995, axis=1)
    kept = (leverage > far[0]) | (pearson > far[1]) | (pearson < -far[1])
    kept[::step] = True
    return rows.take(np.flatnonzero(kept))


def points_to_draw(measures: InfluenceMeasures, named: Array | None = None) -> Points:
    """`named` picks among the extreme rows; by default, those with the largest Cook's D."""
    names, cutoffs = ("leverage", "std_resid", "cooks_d"), measures.cutoffs
    thinned = _thinned(measures.rows)
    x, y, cooks = (measures.statistic(name, thinned) for name in names)
    high = cooks > cutoffs["cooks_d"]
    if not (drawn := np.isfinite(y)).all():
        x, y, high = x[drawn], y[drawn], high[drawn]
    rows = _one_for_each_spot(x, y, high)
    points, high = np.column_stack([x[rows], y[rows]]), high[rows]
    extremes = measures.found.extremes
    x, y, cooks = (measures.statistic(name, extremes) for name in names)
    if named is None:
        named = np.argsort(-cooks, kind="stable")[: np.count_nonzero(cooks > cutoffs["cooks_d"])]
    labelled = [(x[k], y[k], label_of(extremes.index[k])) for k in named[:_MOST_NAMED]]
    return Points(points[~high], points[high], labelled, cutoffs, measures.complete)


def _name_point(ax: Any, x: float, y: float, label: str) -> None:
    """The ring tells which of a crowd is meant; near the edge, the name turns inwards."""
    ax.plot(x, y, "o", color=RED, markerfacecolor="none", markersize=8)
    on_right = x > np.quantile(ax.get_xlim(), 0.8)
    ax.annotate(
        short(label),
        (x, y),
        xytext=(-6 if on_right else 6, 0),
        textcoords="offset points",
        ha="right" if on_right else "left",
        va="center",
        size="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        in_layout=False,
        **LITERAL,
    )


def plot_influence(points: Points, ax: Any = None) -> Any:
    """Standardized residuals against leverage. Only the rows that are named are red."""
    ax, cutoffs = axes_for(ax, INFLUENCE_SIZE), points.cutoffs
    for group, colour, size, label in (
        (points.low, BLUE, 2.5, "other rows" if points.complete else "other extreme rows"),
        (points.high, DARK, 3.5, f"Cook's D above {cutoffs['cooks_d']:g}"),
    ):
        style = {"color": colour, "markersize": size, "markeredgewidth": 0, "alpha": 0.7}
        ax.plot(*group.T, "o", label=label, rasterized=len(group) > 1000, **style)
    for point in points.named:
        _name_point(ax, *point)
    ax.axvline(cutoffs["leverage"], label="cut-offs", **CUTOFF)
    for sign in (-1, 1):
        ax.axhline(sign * cutoffs["std_resid"], **CUTOFF)
    ax.set(xlabel="leverage", ylabel="standardized residual")
    legend_above(ax)
    return ax

"""Marginal means, margins and slopes as blocks of a document, and as a plot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import listing
from ..._document import numerals as nm
from ..._document.blocks import Block, Note, estimate_columns, label_of, table_of
from ..._document.canvas import BLUE, CUTOFF, LITERAL, short
from .mean_rows import MeanRows

PLOT_SIZE = (6.0, 3.4)
SE_AND_LIMITS = estimate_columns("se", "lower", "upper")
_NOT_MARGINS = (
    "These are predictions for an even mix of levels with average covariates, not averages over "
    "the population. With a non-linear link the two can be far apart: for adjusted prevalences or "
    "means, use predictive margins (margins(), --margins)."
)


def _value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _level(means: MeanRows, key: Any, label: Any) -> str:
    return (
        means.labels(label)
        if key in means.axes and means.axes[key].of_variables
        else label_of(label)
    )


def means_blocks(means: MeanRows, scale: str) -> list[Block]:
    """The table, and how to read it."""
    link, labels = means.link, means.labels
    columns = {"estimate": (means.kind.split()[-1], nm.estimate)}
    cells = [
        ", ".join(_level(means, *pair) for pair in zip(means.axes, cell, strict=True)) or "overall"
        for cell in means.row_labels(means.axes)
    ]
    table = means.table(0.05, scale).set_axis(cells)
    columns |= SE_AND_LIMITS
    if means.counts is not None:
        table = table.assign(rows=means.counts, df=means.combined.df)
        columns |= {"rows": ("rows", nm.count), "df": ("df", nm.count)}
    remarks = [means.method]
    if not link.is_identity:
        remarks.insert(0, f"On the {link.name if scale == 'link' else 'response'} scale.")
    if means.at:
        held = (f"{labels(key)} = {_value(value)}" for key, value in means.at.items())
        remarks.append(f"Held at {listing(held, most=20)}.")
    if not link.is_identity:
        remarks.append(_NOT_MARGINS)
    note = " ".join(filter(None, remarks))
    corner = ", ".join(labels.of(means.axes))
    return [
        table_of(table, columns, corner),
        *map(Note, filter(None, [note, *means.notes])),
    ]


def drawing_of(means: MeanRows) -> Callable[[Any], Any]:
    """What draws them on some axes. It holds no rows, which a small sample's estimates do."""
    plain = replace(means, estimates=replace(means.estimates, small_sample=()))
    return partial(_draw, plain, means.table(0.05, "response"))


def _draw(means: MeanRows, table: pd.DataFrame, ax: Any) -> Any:
    """A number, or else the first factor, runs along the plot. The other factors are series."""
    keys = list(means.axes)
    along = next((key for key in keys if means.axes[key].is_numeric), next(iter(keys), None))
    others = [key for key in keys if key != along]
    levels = means.axes[along].labels if keys else ["overall"]
    is_line = bool(keys) and means.axes[along].is_numeric
    x = np.array(means.axes[along].values if is_line else range(len(levels)), dtype=float)
    if is_line and levels != means.axes[along].values:  # dates, in days since 1970 as in matplotlib
        ax.xaxis_date()
    rows, positions = means.split(others), means.positions([along] if keys else []).sum(axis=1)
    room = 0.3 * (np.diff(np.sort(x)).min() if len(x) > 1 else 1)
    series = []
    for k, own in enumerate(rows):
        own = own[np.argsort(x[positions[own]])]
        estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy()[own].T
        place = x[positions[own]] + room * ((k + 0.5) / len(rows) - 0.5)
        style = {"marker": "o", "linestyle": "-" if is_line else "", "markersize": 4}
        (line,) = ax.plot(place, estimate, color=f"C{k}" if others else BLUE, **style)
        ax.vlines(place, lower, upper, color=line.get_color(), linewidth=1)
        series.append(line)
    if not is_line:
        names = [short(_level(means, along, level)) for level in levels]
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 50 else {}
        ax.set_xticks(x, names, **slant, **LITERAL)
        ax.set_xlim(-0.5, len(x) - 0.5)
    if others:
        legend = ax.legend(series, ["-"] * len(series), title="-", frameon=False)
        cells = means.row_labels(others)
        names = [", ".join(means.labels.of(others)), *(label_of(cells[own[0]]) for own in rows)]
        for text, name in zip([legend.get_title(), *legend.get_texts()], names, strict=True):
            text.set(text=short(name), **LITERAL)
    if "slope" in means.kind:
        ax.axhline(0, **CUTOFF)
    ax.set_xlabel(short(means.labels(along)) if keys else "", **LITERAL)
    ax.set_ylabel(f"{means.kind.capitalize()} of\n{short(means.labels.response)}", **LITERAL)
    return ax

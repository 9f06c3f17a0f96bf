"""A factor's known counts, given as a Series or a DataFrame whose axes may name its columns."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from .._base.errors import SurveyError, listing, warn
from .._data.files.names import fold
from .calibration_variables import Control


def _cells(table: pd.DataFrame, control: Control) -> pd.Series:
    """Of a list with a row for each cell, or of a two-way table, where an empty cell is blank."""
    own = {fold(name) for name in control.names}
    if keys := [name for name in table.columns if fold(name) in own]:
        table = table.set_index(keys, append=len(keys) < len(own))
    if table.index.nlevels == len(own) and table.shape[1] == 1:
        return table.iloc[:, 0]
    if table.index.nlevels + table.columns.nlevels != len(own):
        raise SurveyError(
            f"The table of totals for {str(control)!r} must have its levels along the two axes, as "
            "pd.crosstab gives them, or else one column of counts. Choose that column."
        )
    rows, columns = (axis.to_frame().to_numpy(object) for axis in table.axes)
    labels = [(*row, *column) for row in rows for column in columns]
    index = pd.MultiIndex.from_tuples(labels, names=[*table.index.names, *table.columns.names])
    return pd.Series(table.to_numpy().ravel(), index).dropna()


def _akin(name: Hashable, axis: Hashable) -> bool:
    """Whether one has all the words of the other, as educ_imputed and educ1 have those of educ."""
    ours, theirs = (set(re.findall(r"[^\W\d_]+", fold(each))) for each in (name, axis))
    return axis is not None and bool(ours and theirs) and (ours <= theirs or theirs <= ours)


def _axis_of_each(control: Control, axes: list[Hashable], known: Sequence[Hashable]) -> list[int]:
    """A column takes the axis of its name, or one akin. The others take those left, in order."""
    places: dict[Hashable, int] = {}
    for spelling in (str, fold):
        for k, axis in enumerate(axes):
            free = (name for name in control.names if name not in places)
            for name in free if axis is not None else ():
                if spelling(name) == spelling(axis) and k not in places.values():
                    places[name] = k
    for name in (name for name in control.names if name not in places):
        alike = [k for k, axis in enumerate(axes) if k not in places.values() and _akin(name, axis)]
        if len(alike) == 1:
            places[name] = alike[0]
    left = [k for k in range(len(axes)) if k not in places.values()]
    for name, k in zip([n for n in control.names if n not in places], left, strict=False):
        places[name] = k
        if axes[k] in known and not _akin(name, axes[k]):
            warn(
                f"The totals given for {name!r} are indexed by {axes[k]!r}, which is another "
                f"column of the data. They are taken for {name!r}. If that is meant, rename their "
                "index with .rename_axis."
            )
    return [places[name] for name in control.names]


def counts_by_level(
    table: pd.Series | pd.DataFrame, control: Control, known: Sequence[Hashable]
) -> list[tuple[Any, Any]]:
    """Each level with its count. A crossed level's parts are in the order of the control's."""
    counts = _cells(table, control) if isinstance(table, pd.DataFrame) else table
    axes = list(counts.index.names)
    if len(axes) == len(control.names):
        order = _axis_of_each(control, axes, known)
        counts = counts.reorder_levels(order) if order[1:] else counts
    elif axes[1:]:
        raise SurveyError(
            f"The totals of {str(control)!r} are indexed by {len(axes)} variables "
            f"({listing(map(repr, axes))}). Name them all in the key, or sum over the others."
        )
    return list(counts.items())

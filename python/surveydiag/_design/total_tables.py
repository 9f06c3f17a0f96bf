"""A factor's known counts, given as a Series or a DataFrame whose axes may name its columns."""

from __future__ import annotations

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


def _axis_of_each(control: Control, axes: list[Hashable], known: Sequence[Hashable]) -> list[int]:
    """A column takes the axis of its name. The others take those that are left, in order."""
    places: dict[Hashable, int] = {}
    for spelling in (str, fold):
        for k, axis in enumerate(axes):
            free = (name for name in control.names if name not in places)
            for name in free if axis is not None else ():
                if spelling(name) == spelling(axis) and k not in places.values():
                    places[name] = k
    left = [k for k in range(len(axes)) if k not in places.values()]
    for name, k in zip([n for n in control.names if n not in places], left, strict=False):
        places[name], words = k, (fold(name), fold(axes[k]))
        # Totals by educ may well be meant for educ1 or educ_imputed.
        if axes[k] in known and not (words[0] in words[1] or words[1] in words[0]):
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

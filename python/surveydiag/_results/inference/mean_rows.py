"""Means as linear combinations of some estimates. The record holds no rows of the data."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError, suggestion
from ..._formula.response_scale import ResponseScale, under_the_logarithm
from ..._glm.links import IDENTITY, Link
from ..estimates import Estimates
from ..labels import DisplayLabels
from .axes import Axis, as_list
from .combinations import (
    Combined,
    estimate_rows,
    interval_table,
    on_response_scale,
    with_log_limits,
    with_logit_limits,
    within_zero_and_one,
)


def joined(labels: Iterable[Any]) -> str:
    return ":".join(map(str, labels))


def cell_labels(axes: Iterable[Axis]) -> list[tuple[Any, ...]]:
    return list(itertools.product(*(axis.labels for axis in axes)))


@dataclass(frozen=True)
class MeanRows:
    """A row of L for each cell of the axes, of which the last runs fastest."""

    kind: str  # such as "marginal mean", "predictive margin" or "total"
    estimates: Estimates
    axes: dict[Hashable, Axis]
    L: Array
    estimable: Array
    labels: DisplayLabels
    method: str  # how the means were averaged, in a sentence
    notes: list[str]
    at: dict[Hashable, Any] = field(default_factory=dict)
    link: Link = IDENTITY  # of the scale that they are on
    offset: float = 0.0
    cells: Array | None = None  # if only some cells have a row, their positions along each axis
    proportions: Array | None = None  # a mask of the rows whose limits are formed as logits
    is_probability: bool = False  # on the response's scale
    has_log_limits: bool = False
    counts: Array | None = None  # of the sample's rows behind each
    response_scale: ResponseScale = field(default_factory=ResponseScale)

    @property
    def title(self) -> str:
        return f"{self.kind.capitalize()}s of {self.labels.response}"

    @property
    def ratio_name(self) -> str:
        """What `contrast` gives when it is asked for ratios."""
        response = self.labels.response
        if not self.response_scale.log_base:
            return f"ratio of {self.kind.split()[-1]}s of {response}"
        return f"ratio of geometric means of {under_the_logarithm(response)}"

    def positions(self, keys: Iterable[Hashable]) -> Array:
        """For each row, its position along each of these axes."""
        cells, shape = self.cells, [len(axis.labels) for axis in self.axes.values()]
        if cells is None:
            cells = np.indices(shape).reshape(len(shape), len(self.L)).T
        return cells[:, [list(self.axes).index(key) for key in keys]]

    def row_labels(self, keys: Iterable[Hashable]) -> list[tuple[Any, ...]]:
        """For each row, its label on each of these axes."""
        every = [self.axes[key].labels for key in keys]
        return [tuple(map(operator.getitem, every, own)) for own in self.positions(keys).tolist()]

    def index(self) -> pd.Index:
        cells, names = self.row_labels(self.axes), list(self.axes)
        if len(names) > 1:
            return pd.MultiIndex.from_tuples(cells, names=names)
        if names:
            return pd.Index([cell[0] for cell in cells], name=names[0], tupleize_cols=False)
        return pd.Index(["overall"])

    @cached_property
    def combined(self) -> Combined:
        return estimate_rows(self.estimates, self.L)

    def table(self, alpha: float, scale: str) -> pd.DataFrame:
        values, errors, df = self.combined
        table = interval_table(values + self.offset, errors, df, alpha)
        if scale == "response":
            table = on_response_scale(table, self.link)
        if self.proportions is not None:
            table.loc[self.proportions] = with_logit_limits(table[self.proportions])
        elif self.has_log_limits:
            table = with_log_limits(table)
        elif self.is_probability and (scale == "response" or self.link.is_identity):
            table = within_zero_and_one(table)
        table.loc[~self.estimable] = np.nan
        return table.set_axis(self.index())

    def split(self, keys: list[Hashable]) -> list[Array]:
        """The rows of the table, apart for each cell of these axes."""
        cell = np.zeros(len(self.L), dtype=int)
        for key, own in zip(keys, self.positions(keys).T, strict=True):
            cell = cell * len(self.axes[key].labels) + own
        order = np.argsort(cell, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)

    def groups(self, by: Any) -> tuple[list[Hashable], list[Hashable], list[Array]]:
        """The factors to hold, those to compare, and the rows of the table in each group."""
        keys = list(self.axes)
        held = [] if by is None else as_list(by)
        for key in held:
            if key not in keys:
                raise SurveyError(f"by={key!r} is not a factor here. {suggestion(key, keys)}")
        held = list(dict.fromkeys(held))
        if not (groups := [rows for rows in self.split(held) if len(rows) > 1]):
            raise SurveyError(
                "There is only one mean to compare. Ask for a factor with two levels or more "
                "(for slopes, list its levels in at), and leave it out of by."
            )
        return held, [key for key in keys if key not in held], groups

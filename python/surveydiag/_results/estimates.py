"""Estimates with their covariance: all that tests, contrasts and pooling need. No rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._passes.factor import Origin, sandwich
from .._solver.aliasing import Aliasing
from .._solver.parameters import Parameter


def parameter_index(parameters: Sequence[Parameter]) -> pd.Index:
    """By column or, in a model of several equations, by equation and then by column."""
    if all(each.equation is None for each in parameters):
        return pd.Index([each.column for each in parameters])
    return pd.MultiIndex.from_tuples([(each.equation, each.column) for each in parameters])


@dataclass(frozen=True)
class Estimates:
    """Their covariance is F V F', with F the `basis` and V the `covariance`.

    For a model's coefficients, F makes the information the identity, and both F and `shifted` are
    for the columns less `origin.shift`. That keeps the digits that collinearity and large means
    would cost. Other estimates, such as means, come from `Estimates.of` and have no origin.
    """

    parameters: list[Parameter]
    shifted: Array
    basis: Array
    covariance: Array
    df: Array  # of each estimate; NaN for one whose variance cannot be estimated
    aliasing: Aliasing
    origin: Origin | None = None
    simple_random: Array | None = None  # V under simple random sampling, for the adjusted tests
    sum_to_one: Array | None = None  # rows of 0 and 1 that mark the proportions of one whole
    imputations: int = 1
    between: Array | None = None  # if several are pooled, the part of V that lies between them

    @classmethod
    def of(
        cls, parameters: list[Parameter], values: Array, covariance: Array, df: float | Array
    ) -> Estimates:
        """They may differ in their units, so F holds their standard errors."""
        errors = np.sqrt(np.abs(covariance.diagonal()))
        varies = errors > 0
        scales = np.where(varies, errors, errors[varies].min() if varies.any() else 1)
        correlations, df = covariance / np.outer(scales, scales), np.full(len(values), df, float)
        return cls(parameters, values, np.diag(scales), correlations, df, Aliasing.none(1 / scales))

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @cached_property
    def index(self) -> pd.Index:
        return parameter_index(self.parameters)

    @property
    def aliased(self) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(~self.aliasing.kept)]

    def unshifted(self, values: Array) -> Array:
        """Coefficients (along the first axis) as those of the model's own columns."""
        return values if self.origin is None else self.origin.coefficients(values)

    @property
    def values(self) -> Array:
        """NaN where a column is aliased."""
        return np.where(self.aliasing.kept, self.unshifted(self.shifted), np.nan)

    def sandwich(self, matrix: Array) -> Array:
        """A matrix like V as a covariance of the `values`."""
        return sandwich(self.unshifted(self.basis), self.aliasing.kept, matrix)

    @cached_property
    def value_covariance(self) -> Array:
        return self.sandwich(self.covariance)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(self.value_covariance.diagonal(), 0))

    def df_of(self, combinations: Array) -> Array:
        """For each row, the fewest degrees of freedom among the estimates that it involves."""
        return np.where(combinations != 0, self.df, np.fmax.reduce(self.df)).min(axis=1)

    @cached_property
    def columns_by_term(self) -> dict[str, list[int]]:
        """The positions of each term's parameters, in every equation."""
        columns: dict[str, list[int]] = {}
        for k, each in enumerate(self.parameters):
            columns.setdefault(each.term, []).append(k)
        return columns

    def share_between(self, whitened: Array) -> Array:
        """Rubin's λ for each row, which is a combination in the basis."""
        total, part = (
            np.sum(whitened @ matrix * whitened, axis=1)
            for matrix in (self.covariance, self.between)
        )
        return part / np.where(total == 0, np.inf, total)

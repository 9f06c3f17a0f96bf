"""Estimates with their covariance: all that tests, contrasts and pooling need."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._passes.factor import Origin, sandwich
from .._solver.aliasing import Aliasing
from .._solver.parameters import Parameter

# An estimate has no standard error if this share of its length lies where there is no variance.
LEAST_DEPENDENCE = 1e-3


class SmallSample(NamedTuple):
    """Where some estimates find their effective degrees of freedom.

    `to_model` takes their combinations, in their own basis, to that of the fitted model.
    """

    df: Callable[[Array], Array]
    to_model: Array


def span_of(vectors: Array) -> Array:
    """Orthonormal columns with the span of these, each of which has length 1."""
    if not vectors.size:
        return vectors
    span, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return span[:, sizes > 10 * LEAST_DEPENDENCE]


def share_along(whitened: Array, directions: Array) -> Array:
    """For each row, how much of its length lies along these orthonormal columns."""
    lengths = np.linalg.norm(whitened, axis=1)
    return np.linalg.norm(whitened @ directions, axis=1) / np.where(lengths > 0, lengths, 1)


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
    # For the adjusted tests: V under simple random sampling or, in a small sample, of independent
    # rows.
    simple_random: Array | None = None
    sum_to_one: Array | None = None  # rows of 0 and 1 that mark the proportions of one whole
    imputations: int = 1
    between: Array | None = None  # if several are pooled, the part of V that lies between them
    # Orthonormal columns in the basis: directions that diverge, or that one PSU or row determines.
    no_variance: Array | None = None
    small_sample: tuple[SmallSample, ...] = ()  # if that is asked for, one for each imputation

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

    def tested_like(self, model: Estimates, whitened: Array) -> Estimates:
        """These estimates, with any small-sample tests of these combinations of the `model`'s."""
        if not model.small_sample:
            return self
        change = whitened / self.basis.diagonal()[:, None]
        small = tuple(own._replace(to_model=change @ own.to_model) for own in model.small_sample)
        return replace(
            self, small_sample=small, simple_random=change @ model.simple_random @ change.T
        )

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

    @property
    def value_basis(self) -> Array:
        """A row for each of the `values`, as a combination in the basis."""
        return self.unshifted(self.basis)

    def sandwich(self, matrix: Array) -> Array:
        """A matrix like V as a covariance of the `values`."""
        return sandwich(self.value_basis, self.aliasing.kept, matrix)

    @cached_property
    def value_covariance(self) -> Array:
        covariance = self.sandwich(self.covariance)
        lacking = self.lacks_variance(self.value_basis)
        covariance[lacking] = covariance[:, lacking] = np.nan
        return covariance

    def lacks_variance(self, whitened: Array) -> Array:
        """For each row, which is a combination in the basis, whether it has no standard error."""
        if self.no_variance is None:
            return np.zeros(len(whitened), dtype=bool)
        return share_along(whitened, self.no_variance) > LEAST_DEPENDENCE

    def own_df(self, whitened: Array, design_df: Array) -> Array:
        """For the same rows: the design's degrees of freedom or, in a small sample, their own."""
        df = np.where(self.lacks_variance(whitened), np.nan, design_df)
        if self.small_sample and (known := ~np.isnan(df)).any():
            every = [each.df(whitened[known] @ each.to_model) for each in self.small_sample]
            df[known] = np.min(every, axis=0)
        return df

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

"""Rubin's rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._base.arrays import Array
from ..._passes.factor import Origin
from ..estimates import Estimates, span_of
from .degrees_of_freedom import barnard_rubin


def moved(coefficients: Array, old: Origin | None, new: Origin | None) -> Array:
    """Coefficients (along the first axis) of columns that are shifted otherwise."""
    if old is None or new is None:
        return coefficients
    return replace(old, shift=old.shift - new.shift).coefficients(coefficients)


def pool_values(values: Array, variances: Array, df: float | Array) -> tuple[Array, Array, Array]:
    """Estimates, errors and df, each pooled by itself. The arguments have a row per imputation."""
    between = (1 + 1 / len(values)) * values.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    share = np.nan_to_num(between / np.where(total == 0, np.inf, total))
    return values.mean(axis=0), np.sqrt(total), barnard_rubin(share, len(values) - 1, df)


def pool_estimates(every: Sequence[Estimates]) -> Estimates:
    """The work is done in one basis, in which collinearity costs no digits."""
    first, count = every[0], len(every)
    if count == 1:
        return first
    values = np.array([moved(each.shifted, each.origin, first.origin) for each in every])
    if first.origin is None:  # an estimate may have no variance in the first imputation alone
        variances = np.mean([each.errors**2 for each in every], axis=0) + values.var(axis=0)
        scaled = Estimates.of(first.parameters, first.shifted, np.diag(variances), first.df)
        first = replace(first, basis=scaled.basis, aliasing=scaled.aliasing)

    def whitened(vectors: Array) -> Array:
        kept = first.aliasing.kept
        return linalg.solve_triangular(first.basis[kept], vectors[kept], check_finite=False)

    deviations = whitened((values - values.mean(axis=0)).T)
    between = (1 + 1 / count) * deviations @ deviations.T / (count - 1)
    within, simple = np.zeros((2, *between.shape))
    small, unknown = [], []
    for each in every:
        change = whitened(moved(each.basis, each.origin, first.origin))
        within += change @ each.covariance @ change.T / count
        small += [own._replace(to_model=change @ own.to_model) for own in each.small_sample]
        if each.no_variance is not None:
            vectors = change @ each.no_variance
            unknown.append(vectors / np.linalg.norm(vectors, axis=0))
        if each.simple_random is not None:
            simple += change @ each.simple_random @ change.T / count
    return replace(
        first,
        shifted=values.mean(axis=0),
        covariance=within + between,
        simple_random=None if first.simple_random is None else simple,
        df=np.min([each.df for each in every], axis=0),
        between=between,
        imputations=count,
        no_variance=span_of(np.hstack(unknown)) if unknown else None,
        small_sample=tuple(small),
    )

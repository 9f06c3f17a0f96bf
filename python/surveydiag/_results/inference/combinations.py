"""Linear combinations Lb of a fit's coefficients: their estimates, errors and t tests."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._base.arrays import Array
from ..._solver.families import inverse_link, response_limits
from ..._solver.variances import NEGLIGIBLE_VARIANCE
from ..records import Estimates
from .pooled_df import barnard_rubin

# What is left of a sum, relative to its parts, when they cancel but for rounding.
CANCELLED = 1e-11


def exact_product(left: Array, right: Array, accuracy: float = CANCELLED) -> Array:
    """left @ right, with true zeros where the parts cancel."""
    product = left @ right
    product[np.abs(product) <= accuracy * (np.abs(left) @ np.abs(right))] = 0
    return product


def in_basis(estimates: Estimates, L: Array) -> tuple[Array, Array]:
    """Lb, and L in the basis where the information is the identity."""
    origin = estimates.origin
    if origin.intercept is not None:
        # On the shifted columns, a large mean cancels here and not in the results.
        L = L - np.outer(L[:, origin.intercept] / origin.value, origin.shift)
    return L @ estimates.shifted, L @ estimates.basis


class Combined(NamedTuple):
    """Lb, with the standard error and the degrees of freedom of each row."""

    values: Array
    errors: Array
    df: Array


def estimate_rows(estimates: Estimates, L: Array) -> Combined:
    values, whitened = in_basis(estimates, L)
    covariance = estimates.covariance
    variances = np.sum(whitened @ covariance * whitened, axis=1)
    floor = NEGLIGIBLE_VARIANCE * covariance.diagonal().max() * np.sum(whitened**2, axis=1)
    errors = np.sqrt(np.where(variances <= floor, 0, variances))
    df = np.full(len(L), float(estimates.df))
    if estimates.between is not None:
        share = estimates.share_between(whitened)
        df = barnard_rubin(share, estimates.imputations - 1, estimates.df)
    return Combined(values, errors, df)


def interval_table(estimates: Array, errors: Array, df: float | Array, alpha: Any) -> pd.DataFrame:
    margin = -special.stdtrit(np.where(df, df, np.nan), alpha / 2) * errors
    limits = {"lower": estimates - margin, "upper": estimates + margin}
    return pd.DataFrame({"estimate": estimates, "se": errors} | limits)


def on_response_scale(table: pd.DataFrame, link: str) -> pd.DataFrame:
    """An `interval_table` transformed back, with its standard errors by the delta method."""
    eta, errors, *limits = table.to_numpy().T
    mean, slope = inverse_link(link, eta)
    lower, upper = response_limits(link, eta, *limits)
    return table.assign(estimate=mean, se=errors * np.abs(slope), lower=lower, upper=upper)


def two_sided_p(t: Array, df: float | Array) -> Array:
    return 2 * special.stdtr(np.where(df, df, np.nan), -np.abs(t))


def t_tests(differences: Array, errors: Array, df: float | Array) -> tuple[Array, Array]:
    """t and its two-sided p-value; NaN where there is no variance to test against."""
    t = differences / np.where(errors > 0, errors, np.nan)
    return t, two_sided_p(t, df)

"""Linear combinations Lb of some estimates: their estimates, errors and t tests."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._base.arrays import Array
from ..._glm.links import Link
from ..._variance.design_variance import NEGLIGIBLE_VARIANCE
from ..estimates import Estimates
from ..pooling.degrees_of_freedom import barnard_rubin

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
    if origin is not None and origin.intercept is not None:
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
    df = estimates.own_df(whitened, estimates.df_of(L))
    errors = np.where(np.isnan(df), np.nan, np.sqrt(np.where(variances <= floor, 0, variances)))
    if estimates.between is not None:
        df = barnard_rubin(estimates.share_between(whitened), estimates.imputations - 1, df)
    return Combined(values, errors, df)


def interval_table(estimates: Array, errors: Array, df: float | Array, alpha: Any) -> pd.DataFrame:
    margin = -special.stdtrit(np.where(df, df, np.nan), alpha / 2) * errors
    limits = {"lower": estimates - margin, "upper": estimates + margin}
    return pd.DataFrame({"estimate": estimates, "se": errors} | limits)


def on_response_scale(table: pd.DataFrame, link: Link) -> pd.DataFrame:
    """An `interval_table` transformed back, with its standard errors by the delta method."""
    eta, errors, *limits = table.to_numpy().T
    mean, slope = link.mean_and_slope(eta)
    lower, upper = link.response_limits(eta, *limits)
    return table.assign(estimate=mean, se=errors * np.abs(slope), lower=lower, upper=upper)


def with_logit_limits(table: pd.DataFrame) -> pd.DataFrame:
    """An `interval_table` of proportions, with the limits formed on the logit scale.

    A proportion of 0 or 1 has no logit, and so gets no limits.
    """
    p = table["estimate"].where(table["estimate"].between(0, 1, inclusive="neither"))
    centre, margin = special.logit(p), (table["upper"] - p) / (p * (1 - p))
    return table.assign(lower=special.expit(centre - margin), upper=special.expit(centre + margin))


def with_log_limits(table: pd.DataFrame) -> pd.DataFrame:
    """The same for positive means, on the log scale."""
    mean = table["estimate"].where(table["estimate"] > 0)
    with np.errstate(over="ignore"):
        factor = np.exp(table["upper"] / mean - 1)
    return table.assign(lower=mean / factor, upper=mean * factor)


def within_zero_and_one(table: pd.DataFrame) -> pd.DataFrame:
    """The limits of probabilities, under a link that does not keep them there."""
    limits, is_inside = table[["lower", "upper"]], table["estimate"].between(0, 1)
    return table.assign(**limits.mask(is_inside, limits.clip(0, 1), axis=0))


def two_sided_p(t: Array, df: float | Array) -> Array:
    return 2 * special.stdtr(np.where(df, df, np.nan), -np.abs(t))


def t_tests(differences: Array, errors: Array, df: float | Array) -> tuple[Array, Array]:
    """t and its two-sided p-value; NaN where there is no variance to test against."""
    t = differences / np.where(errors > 0, errors, np.nan)
    return t, two_sided_p(t, df)

"""The coefficients with their standard errors, t tests, intervals and design effects."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._base.arguments import check_alpha
from .._base.arrays import Array
from .._base.errors import RoutineWarning, warn
from .estimates import Estimates
from .fitting import with_own_df
from .inference.combinations import interval_table, two_sided_p
from .pooling.degrees_of_freedom import barnard_rubin
from .pooling.fit_set import FitSet
from .records import Fitted, FittedGlm


def coefficient_table(estimates: Estimates, alpha: float = 0.05) -> pd.DataFrame:
    """With each one's own df if it has any and, if pooled, its fraction of missing information."""
    check_alpha(alpha)
    whitened = estimates.value_basis
    df = estimates.own_df(whitened, np.where(estimates.aliasing.kept, estimates.df, np.nan))
    more = {"df": df} if estimates.small_sample else {}
    if estimates.between is not None:
        share = estimates.share_between(whitened)
        df = np.where(np.isnan(df), np.nan, barnard_rubin(share, estimates.imputations - 1, df))
        more = {"df": df, "fmi": share + 2 * (1 - share) / (df + 3)}
    table = interval_table(estimates.values, estimates.errors, df, alpha)
    t = table["estimate"] / table["se"]
    table = table.assign(t=t, p=two_sided_p(t, df), **more).set_axis(estimates.index)
    return table[["estimate", "se", "t", "p", "lower", "upper", *more]]


def effective_df(fitted: FittedGlm) -> Array:
    """NaN for a coefficient that is aliased, or has no standard error."""
    estimates = with_own_df(fitted.estimates, fitted.variances)
    df = np.where(np.isnan(fitted.estimates.errors), np.nan, fitted.df)
    return estimates.own_df(estimates.value_basis, df)


def has_rescaled_weights(fitted: Fitted) -> bool:
    """Whether the weights sum to too little to be taken for the size of the population."""
    rows, population = fitted.variances.simple_sample
    return population < 2 * rows * (1 - 1e-12) and not fitted.variances.design.layout.cells.fpc


def _warn_of_other_units(fitted: Fitted) -> None:
    """A sampling fraction of 0.2 to 0.5 more often means weights in other units, as the ESS's."""
    (rows, population), design = fitted.variances.simple_sample, fitted.variances.design
    if (
        population > 5 * rows * (1 + 1e-12)
        or has_rescaled_weights(fitted)
        or design.layout.cells.fpc
    ):
        return
    remedy = "" if design.replication else " If it is one, give the design an fpc."
    text = (
        f"The design has no fpc, and its weights average only {population / rows:.2g}, so deff is "
        f"corrected as for a sample of {rows / population:.0%} of the population.{remedy} If the "
        "weights are in other units, such as the ESS's 10,000 persons, deff is "
        f"{rows / (population - rows):.0%} too high: multiply them by their unit."
    )
    warn(RoutineWarning(text))


def _design_effects(fitted: Fitted) -> Array:
    variances, estimates = fitted.variances, fitted.estimates
    rows, population = variances.simple_sample
    correction = 1.0 if has_rescaled_weights(fitted) else 1 - rows / population
    if correction <= 1e-12:
        return np.full(len(estimates.names), np.nan)
    simple = estimates.sandwich(variances.simple_random).diagonal() * correction
    with np.errstate(divide="ignore", invalid="ignore"):
        return estimates.errors**2 / simple


def design_effects(fits: FitSet[Fitted]) -> pd.Series:
    """Of pooled fits, the mean: the imputations' variance is no effect of the design."""
    _warn_of_other_units(fits.first)
    return pd.Series(np.mean(fits.each(_design_effects), axis=0), fits.estimates.index)

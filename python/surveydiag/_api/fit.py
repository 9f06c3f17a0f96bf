"""The classes of a fitted GLM, and of one that is pooled over imputations."""

from __future__ import annotations

import pandas as pd

from .._base.errors import SurveyError
from .._data.public_results import public_class
from .._results.coefficients import coefficient_table
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm
from .glm_front import GlmFront, fits_of


class Fit(GlmFront):
    """The result of `glm`, `glm_fit` or `from_statsmodels`. Aliased columns have NaN throughout.

    Attributes
    ----------
    nobs : int
        The number of rows used.
    df_design : float
        The design's degrees of freedom in those rows, which tests and intervals use.
    converged : bool
        Whether the fit reached its solution.
    iterations : int
        How many steps that took.
    """

    def __repr__(self) -> str:
        return f"<Fit {self.formula!r}: {self.family}, {self.link} link, {self.nobs:,} rows>"


@public_class
class PooledFit(GlmFront):
    """The result of `pool`. It has the members of a `Fit`, pooled by Rubin's rules.

    `deff`, `rsquared`, the deviances and `pseudo_rsquared` are means over the imputations.
    `influence`, `aic` and the checks of the model's form are not pooled, and say so.

    Attributes
    ----------
    imputations : int
        The number of fits.
    nobs : int
        The rows used in the first fit, which `sample` and `left_out` describe too.
    df_design : float
        The fewest design degrees of freedom in any fit.
    converged : bool
        Whether every fit did.
    iterations : int
        The most steps that any took.
    """

    def __init__(self, imputations: FitSet[FittedGlm]) -> None:
        super().__init__(imputations)
        self.imputations = len(imputations.by_label)

    @property
    def df(self) -> pd.Series:
        """Each coefficient's degrees of freedom, by Barnard and Rubin's rule."""
        return coefficient_table(self._fits.estimates)["df"].rename(None)

    @property
    def fmi(self) -> pd.Series:
        """Each coefficient's fraction of missing information."""
        return coefficient_table(self._fits.estimates)["fmi"].rename(None)

    def __repr__(self) -> str:
        return f"<PooledFit {self.formula!r}: {self.family}, {self.imputations} imputations>"


def record_of(fit: object, purpose: str) -> FittedGlm:
    """The record behind a fit that is not pooled."""
    if isinstance(fit, PooledFit):
        raise SurveyError(f"{purpose} needs a Fit, not a PooledFit. Give it one imputation's fit.")
    return fits_of(fit, purpose).first

"""The methods of any fit, single or pooled, that give its coefficients and test them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.public_results import public_class
from .._data.types import Matrix
from .._results.coefficients import coefficient_table, design_effects
from .._results.inference.anova import anova
from .._results.inference.wald import WaldTest, wald_test
from .._results.pooling.fit_set import FitSet
from .._results.records import Fitted


@public_class
class CoefficientMethods:
    def __init__(self, fits: FitSet[Fitted]) -> None:
        self._fits = fits
        self.nobs, self.df_design, self.converged = fits.first.nobs, fits.df, fits.converged
        self.iterations = max(each.iterations for each in fits.by_label.values())

    @property
    def aliased(self) -> list[str]:
        """The columns left out because those before them determine them."""
        return self._fits.estimates.aliased

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return pd.Series(self._fits.estimates.values, self._fits.estimates.index)

    @property
    def bse(self) -> pd.Series:
        """The design-based standard errors; NaN where the data hold no variance for one."""
        return pd.Series(self._fits.estimates.errors, self._fits.estimates.index)

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from t on `df_design`, a small sample's `effective_df` or a pool's `df`."""
        return coefficient_table(self._fits.estimates)["p"].rename(None)

    def cov_params(self) -> pd.DataFrame:
        """The design-based covariance of the coefficients.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        estimates = self._fits.estimates
        return pd.DataFrame(estimates.value_covariance, estimates.index, estimates.index, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float
            One less the level: 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The lower and upper limits, in columns 0 and 1 as in statsmodels.
        """
        return coefficient_table(self._fits.estimates, alpha)[["lower", "upper"]].set_axis(
            [0, 1], axis=1
        )

    @property
    def deff(self) -> pd.Series:
        """Design effects: each variance over that of a simple random sample of the same size."""
        return design_effects(self._fits)

    @property
    def deft(self) -> pd.Series:
        """The square roots of the design effects."""
        return self.deff**0.5

    @property
    def sample(self) -> pd.Series:
        """The rows used: their number, the population they stand for, their strata and PSUs."""
        return pd.Series(self._fits.first.sample, dtype=object)

    @property
    def failed_replicates(self) -> list[Hashable]:
        """The replicates whose refits did not converge. They stay in the variance."""
        replication = self._fits.first.variances.design.replication
        every = [each.variances.refits for each in self._fits.by_label.values()]
        failed = np.any([refits.failed for refits in every if refits], axis=0)
        return [replication.names[r] for r in np.flatnonzero(failed)] if replication else []

    def wald_test(
        self, L: str | Sequence[str] | Mapping[str, float] | Matrix, K: ArrayLike | None = None
    ) -> WaldTest:
        """Test the linear hypothesis Lb = K. Pooled fits use Li, Raghunathan and Rubin's D1.

        Parameters
        ----------
        L : str, mapping or matrix
            Equations such as ``"x1 = x2, x3 = 0"``, terms such as ``["race", "race:sex"]``,
            multipliers by name, or a matrix with a row for each constraint and a column for each
            coefficient.
        K : float or array, optional
            The right-hand sides, by default 0.

        Returns
        -------
        WaldTest
            With the columns of `anova` as attributes, and each row's own test in ``rows``.
        """
        return wald_test(self._fits, L, K)

    def anova(self) -> pd.DataFrame:
        """Type III tests of the model and of each term.

        Returns
        -------
        pandas.DataFrame
            Wald and Rao-Scott adjusted statistics, as chi-square and as F, with their degrees of
            freedom and p-values.
        """
        return anova(self._fits)

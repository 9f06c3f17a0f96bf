"""The methods of a Fit that diagnose collinearity and influence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._base.errors import SurveyError
from .._data.types import Column, Matrix
from .._results.collinearity.condition import Condition
from .._results.collinearity.error_cov import chosen_meat
from .._results.collinearity.inflation import vif_intervals, vif_table
from .._results.collinearity.plots import plot_vif
from .._results.collinearity.terms import gvif_table
from .._results.influence.influence import Influence
from .._results.recoding.advice import Advice, find_advice
from .._results.recoding.hierarchy import Hierarchy
from .._results.records import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DiagnosticMethods:
    _fitted: Fitted

    def vif(
        self,
        variance: str = "design",
        intercept_adjusted: bool | None = None,
        error_cov: Column | Matrix | None = None,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """How much collinearity inflates the variance of each coefficient.

        Parameters
        ----------
        variance : {"design", "sandwich", "model", "svydiags", "population"}
            The estimator of the variance. "model" gives the classical weighted VIFs, and
            "svydiags" those of R's svydiags. "population" needs `error_cov`.
        intercept_adjusted : bool, optional
            Whether predictors are centred. By default they are if the model has an intercept.
        error_cov : str, vector or matrix, optional
            The known covariance of a linear model's errors, in place of an estimate.
        alpha : float, optional
            Add confidence intervals: 0.05 gives 95%. They take another pass over the rows.

        Returns
        -------
        pandas.DataFrame
            A row for each column but the intercept, with ``vif``, ``classical_vif``, ``zeta``,
            ``varrho`` and ``r2``. The first is the product of the next three. With `alpha`, also
            the VIF's ``lower`` and ``upper`` limits, and its ``ratio`` to the classical VIF with
            ``ratio_lower`` and ``ratio_upper``.

        Examples
        --------
        >>> fit.vif(alpha=0.05)[["vif", "lower", "upper"]]  # doctest: +SKIP
        """
        if alpha is None:
            meat = chosen_meat(self._fitted, variance, error_cov)
            return vif_table(self._fitted.solution, meat, intercept_adjusted)
        if error_cov is not None:
            raise SurveyError(
                "alpha gives intervals for VIFs whose variance is estimated from the design, and "
                "error_cov replaces that estimate. Leave out one of the two."
            )
        return vif_intervals(self._fitted, variance, intercept_adjusted, alpha)

    def gvif(self, variance: str = "design", essential: bool = False) -> pd.DataFrame:
        """Variance inflation for each term, whatever its reference level.

        Parameters
        ----------
        variance : str
            As for `vif`.
        essential : bool
            Count only the collinearity that no centring or reference level removes: leave out
            what a power or an interaction shares with the lower terms that it contains.

        Returns
        -------
        pandas.DataFrame
            A row for each term, with ``gvif``, ``df`` and ``se_inflation``, which is GVIF^(1/2df).
        """
        return gvif_table(self._fitted, variance, Hierarchy(self._fitted) if essential else None)

    def plot_vif(
        self, variance: str = "design", ax: Axes | None = None, alpha: float | None = 0.05
    ) -> Axes:
        """Plot the design-based VIFs, with their intervals, beside the classical ones.

        Parameters
        ----------
        variance : str
            As for `vif`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        alpha : float or None
            One less the level of the intervals. None leaves them out.

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.vif(variance, alpha=alpha).rename(index=self._fitted.labels)
        return plot_vif(table, ax, variance, alpha or 0.05)

    def condition(
        self,
        variance: str = "design",
        scale: bool = True,
        intercept: bool = True,
        error_cov: Column | Matrix | None = None,
    ) -> Condition:
        """Condition indexes, and the share of each coefficient's variance at each.

        Parameters
        ----------
        variance, error_cov
            As for `vif`.
        scale : bool
            Scale the weighted columns to unit length.
        intercept : bool
            Include the intercept's column.

        Returns
        -------
        Condition
            With ``indexes``, ``proportions`` and ``dependencies()``.
        """
        fitted, meat = self._fitted, chosen_meat(self._fitted, variance, error_cov)
        return Condition(
            fitted.solution, meat, variance, fitted.labels, bool(scale), bool(intercept)
        )

    def advice(self, index: float = 30, variance: str = "design") -> list[Advice]:
        """Find recodings that would remove a near dependency and leave the fit as it is.

        Parameters
        ----------
        index : float
            The condition index above which a dependency counts.
        variance : str
            As for `vif`.

        Returns
        -------
        list of Advice
            Each prints as a sentence. The one that gives the lowest condition number comes first.
        """
        return find_advice(self._fitted, index, variance)

    def influence(self, z: float = 3) -> Influence:
        """Leverage, residuals, and the effect of deleting each row or PSU.

        Parameters
        ----------
        z : float
            The multiple in the published cut-offs, usually 2 or 3.

        Returns
        -------
        Influence
            With a Series for each statistic, ``flagged()`` and ``by_psu()``.
        """
        return Influence(self._fitted.variances, z)

"""The methods of any fit, single or pooled, that measure its collinearity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._data.public_results import public_class
from .._data.types import Column, Matrix
from .._results.collinearity.condition import Condition
from .._results.collinearity.plots import plot_vif
from .._results.collinearity.pooled import condition_of, gvif_of, vif_of
from .._results.pooling.fit_set import FitSet
from .._results.recoding.hierarchy import Hierarchy
from .._results.records import Fitted, FittedGlm, require_glm

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public_class
class CollinearityMethods:
    _fits: FitSet[Fitted]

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
            ``ratio_lower`` and ``ratio_upper``. Pooled fits give geometric means, with the VIF's
            range over the imputations in ``min`` and ``max``.

        Examples
        --------
        >>> fit.vif(alpha=0.05)[["vif", "lower", "upper"]]  # doctest: +SKIP
        """
        return vif_of(self._fits, variance, intercept_adjusted, error_cov, alpha)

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
            Pooled fits give geometric means, and the range in ``min`` and ``max``.
        """
        hierarchy = Hierarchy(require_glm(self._fits.first, "essential")) if essential else None
        return gvif_of(self._fits, variance, hierarchy)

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
            One less the level of the intervals. None leaves them out, as a fit from scores does.

        Returns
        -------
        matplotlib.axes.Axes
        """
        fitted = self._fits.first
        table = self.vif(variance, alpha=alpha if isinstance(fitted, FittedGlm) else None)
        table = table.set_axis(fitted.labels.of(table.index))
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
            With ``indexes``, ``proportions`` and ``dependencies()``. Those of pooled fits come
            from the mean information and the mean covariance of the scores.
        """
        return condition_of(self._fits, variance, bool(scale), bool(intercept), error_cov)

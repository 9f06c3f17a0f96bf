"""The methods of a GLM, single or pooled, that predict, measure its fit and check it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from .._data.public_results import public_class
from .._data.types import Column, Matrix, TableLike
from .._results import fit_measures
from .._results.form.plots import plot_residuals
from .._results.form.predictors import fit_to_check
from .._results.form.residuals import binned_residuals
from .._results.form.specification import Specification, specification
from .._results.influence.influence import Influence
from .._results.pooling.fit_set import FitSet
from .._results.predictions import predict, prediction_table, residuals
from .._results.records import FittedGlm
from .._results.summary import r_squared_of
from .._results.weighting import Weighting, weighting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public_class
class AssessmentMethods:
    _fits: FitSet[FittedGlm]

    @cached_property
    def fittedvalues(self) -> pd.Series:
        """The fitted means of the rows used, under the data's own index."""
        return predict(self._fits, None, None, "mean", "fittedvalues")

    @cached_property
    def resid(self) -> pd.Series:
        """The response minus the fitted mean in the rows used, under the data's own index."""
        return residuals(self._fits)

    def predict(
        self,
        data: TableLike | Matrix | None = None,
        *,
        offset: Column | None = None,
        which: str = "mean",
    ) -> pd.Series:
        """The model's prediction for each row. Imputations are averaged on the link's scale.

        Parameters
        ----------
        data : table or matrix, optional
            New rows, with the formula's variables or the columns of X. By default, the rows used.
        offset : str or array, optional
            The new rows' offsets. By default, the column that the fit named.
        which : {"mean", "linear"}
            The mean, or its link.

        Returns
        -------
        pandas.Series
            Under the index of `data`, with NaN for a row that misses a value.
        """
        return predict(self._fits, data, offset, which, "predict() without data")

    def get_prediction(
        self,
        data: TableLike | Matrix | None = None,
        alpha: float = 0.05,
        *,
        offset: Column | None = None,
    ) -> pd.DataFrame:
        """Each row's predicted mean, with its design-based standard error and interval.

        Parameters
        ----------
        data, offset
            As for `predict`.
        alpha : float
            One less the level of the intervals, which are for the mean and not for a new response.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``, under the index of `data`.

        Examples
        --------
        >>> fit.get_prediction(pd.DataFrame({"age": [30, 50], "sex": "female"}))
        """
        return prediction_table(self._fits, data, alpha, offset)

    @property
    def rsquared(self) -> float:
        """The weighted R², which is not centred in a model without an intercept."""
        return r_squared_of(self._fits)

    @property
    def deviance(self) -> float:
        """The deviance, with the weights scaled to average 1."""
        return self._fits.mean_of(fit_measures.deviance)

    @property
    def null_deviance(self) -> float:
        """The deviance of the intercept alone, on the same rows and with the same offset."""
        return self._fits.mean_of(fit_measures.null_deviance)

    @property
    def aic(self) -> float:
        """Lumley & Scott's design-based AIC, for a binomial or Poisson model."""
        return fit_measures.aic(self._fits)

    @property
    def pseudo_rsquared(self) -> pd.Series:
        """``cox_snell``, ``nagelkerke`` and ``mcfadden``, for a binomial or Poisson model."""
        return pd.DataFrame(self._fits.each(fit_measures.pseudo_rsquared)).mean(skipna=False)

    def specification(self, alpha: float = 0.05) -> Specification:
        """Test for a missing curve in each numeric predictor, and for a wrong link.

        Each test refits the model with one more column.

        Parameters
        ----------
        alpha : float
            The chance of any false alarm under a correct model.

        Returns
        -------
        Specification
            With a ``table`` of the tests, and the ``problems`` that they find.

        Examples
        --------
        >>> sd.glm("api00 ~ meals + ell", design).specification().problems
        """
        return specification(fit_to_check(self._fits, "specification"), alpha)

    def binned_residuals(
        self, variables: str | Iterable[str] | None = None, bins: int | None = None
    ) -> pd.DataFrame:
        """Weighted mean residuals in bins of the fitted mean and of each numeric predictor.

        Parameters
        ----------
        variables : str or list of str, optional
            The predictors. By default, every number with more than two values.
        bins : int, optional
            The most bins for each, which hold about equal numbers of rows. By default 5 to 20.

        Returns
        -------
        pandas.DataFrame
            By variable, ``(fitted)`` first, and bin: the variable's mean ``value``, the mean
            ``residual`` with its design-based ``se``, ``lower`` and ``upper``, and the ``rows``.
        """
        return binned_residuals(fit_to_check(self._fits, "binned_residuals"), variables, bins)

    def plot_residuals(
        self, variables: str | Iterable[str] | None = None, bins: int | None = None
    ) -> Figure:
        """Draw the binned residuals with their 95% limits, in a panel for each variable.

        Parameters
        ----------
        variables, bins
            As for `binned_residuals`.

        Returns
        -------
        matplotlib figure
        """
        return plot_residuals(self.binned_residuals(variables, bins), self._fits.first.labels)

    def weighting(self) -> Weighting:
        """Whether the weights change the estimates, and how much precision they cost.

        Returns
        -------
        Weighting
            With a ``table`` of the weighted and unweighted coefficients, and their joint ``test``.

        Examples
        --------
        >>> sd.glm("api00 ~ meals + ell", design).weighting().test.p
        """
        return weighting(self._fits)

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
        reason = "a row has other values in each imputation, and report() screens them all"
        return Influence(self._fits.only("influence", reason), z)

"""The methods of a GLM, single or pooled, that estimate means and slopes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .._data.public_results import public_class
from .._results.inference.emmeans import emmeans
from .._results.inference.means import MarginalMeans, Margins
from .._results.margins.margins import margins, slopes
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm


@public_class
class MeansMethods:
    _fits: FitSet[FittedGlm]

    def emmeans(
        self, factors: str | Iterable[str], at: Mapping[str, object] | None = None
    ) -> MarginalMeans:
        """Estimated marginal means, averaged equally over the other factors' levels.

        They describe an even mix of levels with average covariates, not the population. For
        adjusted prevalences, or adjusted means of a non-linear model, use `margins`.

        Parameters
        ----------
        factors : str or list of str
            Names of variables, such as ``"race"`` for ``C(race)``.
        at : mapping, optional
            Values for covariates, which are otherwise at their weighted means, or levels to keep.

        Returns
        -------
        MarginalMeans
            With ``table``, ``contrast()``, ``test()`` and ``plot()``.
        """
        return emmeans(self._fits, factors, at)

    def margins(
        self, variables: str | Iterable[str], at: Mapping[str, object] | None = None
    ) -> Margins:
        """Predictive margins: the population's mean if everyone had each level in turn.

        Parameters
        ----------
        variables : str or list of str
            Factors, such as ``"race"`` for ``C(race)``, or numbers whose values are in `at`.
        at : mapping, optional
            Values to set, or levels to keep. Other variables stay as they are in each row.

        Returns
        -------
        Margins
            With ``table``, ``contrast()``, ``test()`` and ``plot()``, on the response's scale.

        Examples
        --------
        >>> by_sex = fit.margins("sex")
        >>> by_sex.contrast("pairwise", ratio=True)
        >>> fit.margins(["age", "sex"], at={"age": [30, 50, 70]}).plot()
        """
        return margins(self._fits, variables, at)

    def slopes(
        self, variable: str | Iterable[str], at: Mapping[str, object] | None = None
    ) -> Margins:
        """The population's average slope of the mean, through every term that holds a variable.

        Parameters
        ----------
        variable : str or list of str
            One or more numeric variables.
        at : mapping, optional
            Values to set first. Each combination gets a row.

        Returns
        -------
        Margins
            With ``table``, ``contrast()``, ``test()`` and ``plot()``, on the response's scale.

        Examples
        --------
        >>> fit.slopes("age", at={"sex": ["male", "female"]}).contrast("pairwise")
        """
        return slopes(self._fits, variable, at)

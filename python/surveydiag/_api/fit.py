"""A fitted model. It is a front: each result is computed in a module of `_results`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.errors import SurveyError
from .._data.types import Matrix, TableLike
from .._report.analysis import Analysis
from .._report.report import Report, build_report
from .._results.coefficients import coefficient_table, design_effects, standard_errors
from .._results.collinearity.backward_elimination import eliminate
from .._results.collinearity.elimination_result import Elimination
from .._results.inference.nested import compare
from .._results.inference.wald import WaldTest
from .._results.ratios import ratios
from .._results.records import Fitted
from .._results.summary import Summary, build_summary
from .assessment_methods import AssessmentMethods
from .diagnostic_methods import DiagnosticMethods
from .inference_methods import InferenceMethods


class Fit(DiagnosticMethods, InferenceMethods, AssessmentMethods):
    """The result of `glm`, `glm_fit` or `from_statsmodels`. Aliased columns have NaN throughout.

    Attributes
    ----------
    family, link : str
        The model's family and link.
    nobs : int
        The number of rows used.
    df_design : float
        The design's degrees of freedom in those rows, which tests and intervals use.
    converged : bool
        Whether the fit reached its solution.
    iterations : int
        How many steps that took.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = self._record = fitted
        self.family, self.link = fitted.model.family, fitted.model.link
        self.nobs, self.df_design = fitted.nobs, fitted.df
        self.converged = fitted.solution.optimum.converged
        self.iterations = fitted.solution.optimum.iterations

    @property
    def formula(self) -> str:
        """The formula as it was written or, once terms are dropped, as it now stands."""
        return self._fitted.formula

    @property
    def aliased(self) -> list[str]:
        """The columns left out because those before them determine them."""
        return self._fitted.aliased

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._fitted.by_column(self._fitted.solution.coefficients)

    @property
    def bse(self) -> pd.Series:
        """The design-based standard errors."""
        return standard_errors(self._fitted)

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from t on `df_design` degrees of freedom."""
        return coefficient_table(self._fitted)["p"].rename(None)

    def cov_params(self) -> pd.DataFrame:
        """The design-based covariance of the coefficients.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        names = self._fitted.names
        return pd.DataFrame(self._fitted.covariance, index=names, columns=names, copy=True)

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
        return coefficient_table(self._fitted, alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    @property
    def deff(self) -> pd.Series:
        """Design effects: each variance over that of a simple random sample of the same size."""
        return design_effects(self._fitted)

    @property
    def deft(self) -> pd.Series:
        """The square roots of the design effects."""
        return self.deff**0.5

    @property
    def rsquared(self) -> float:
        """The weighted R², which is not centred in a model without an intercept."""
        return self._fitted.solution.r_squared

    @property
    def left_out(self) -> dict[str, int]:
        """How many rows were not used, by the first reason that applies."""
        return self._fitted.left_out

    @property
    def sample(self) -> pd.Series:
        """The rows used: their number, the population they stand for, their strata and PSUs."""
        return pd.Series(self._fitted.sample, dtype=object)

    @property
    def failed_replicates(self) -> list[Hashable]:
        """The replicates whose refits did not converge. They stay in the variance."""
        replication, refits = self._fitted.variances.replication, self._fitted.variances.refits
        if replication is None or refits is None:
            return []
        return [replication.names[r] for r in np.flatnonzero(refits.failed)]

    def ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Odds, risk, rate or hazard ratios, as the link makes them, with a row for each reference.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``term``, ``level``, ``reference``, ``ratio``, ``lower``, ``upper``, ``p``, and the
            unweighted ``rows`` and ``cases``. ``attrs["name"]`` says what kind of ratio it is.

        Examples
        --------
        >>> sd.glm("obese ~ age + C(race)", design, family="binomial").ratios()
        """
        return ratios(self._fitted, alpha)

    def compare(self, smaller: Fit) -> WaldTest:
        """The Wald test of what a nested fit lacks.

        Parameters
        ----------
        smaller : Fit
            On the same design and rows. Its columns must lie in this model, in any coding.

        Returns
        -------
        WaldTest

        Examples
        --------
        >>> sd.glm("y ~ ns(age, 4)", design).compare(sd.glm("y ~ age", design)).p
        """
        return compare(self._fitted, record_of(smaller, "compare"))

    def eliminate(
        self, cutoff: float = 10, keep: Iterable[str] | str = (), variance: str = "design"
    ) -> Elimination[Fit]:
        """Drop the most collinear term, refit on the same rows, and repeat.

        Parameters
        ----------
        cutoff : float
            Stop when no term that may be dropped has an essential GVIF^(1/df) above this.
        keep : str or list of str
            Terms or variables that must stay.
        variance : str
            As for `vif`.

        Returns
        -------
        Elimination
            With the reduced ``fit``, the terms ``dropped``, a table of the ``steps``, and the cost:
            their joint ``test``, R² before and after, and the ``changes`` of the coefficients.
        """
        result: Elimination = eliminate(self._fitted, cutoff, keep, variance)
        return replace(result, fit=Fit(result.fit) if result.dropped else self)

    def summary(self, alpha: float = 0.05, eform: bool = False) -> Summary:
        """The sample, the rows left out, and the coefficients with their tests.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.
        eform : bool
            Add the odds, risk or rate ratios: see `ratios`.

        Returns
        -------
        Summary
            It prints as text, and has the ``to_`` methods of a report.
        """
        return build_summary(self._fitted, alpha, eform)

    def report(
        self,
        variance: str = "design",
        *,
        influence: bool | None = None,
        anova: bool = False,
        emmeans: Iterable[str | Sequence[str]] | str = (),
        eliminate: float | None = None,
        keep: Sequence[str] | str = (),
        eform: bool | None = None,
        margins: Iterable[str | Sequence[str]] | str = (),
        slopes: Iterable[str] | str = (),
        at: Mapping[str, object] | None = None,
        tests: Iterable[str] | str = (),
        compare: Fit | None = None,
        predict: TableLike | Matrix | None = None,
        specification: bool = False,
    ) -> Report:
        """Findings in plain words, then the tables behind them.

        Parameters
        ----------
        variance : str
            That of the diagnostics, as for `vif`.
        influence : bool, optional
            Whether to look for influential rows and PSUs. By default, for data in memory.
        anova : bool
            Add the Type III tests.
        emmeans : str or list of str
            Add the marginal means of these factors. Write ``"a:b"`` for an interaction.
        eliminate : float, optional
            Add a backward elimination at this cut-off.
        keep : str or list of str
            Terms that the elimination may not drop.
        eform : bool, optional
            Whether to show odds, risk or rate ratios. By default, for a logistic model.
        margins, slopes : str or list of str
            Add predictive margins with their differences and ratios, or average slopes.
        at : mapping, optional
            Values to set in `margins`, `slopes` and `emmeans`.
        tests : str or list of str
            Add a joint test of each hypothesis, as for `wald_test`.
        compare : Fit, optional
            Add the test against this nested fit.
        predict : table or matrix, optional
            Add predictions for these rows.
        specification : bool
            Add the tests of the model's form, and the binned residuals.

        Returns
        -------
        Report
            It prints as text, and has ``findings``, ``to_html``, ``to_json``, ``to_csv`` and
            ``to_dict``.
        """
        smaller = None if compare is None else record_of(compare, "compare")
        wanted = Analysis(
            anova, emmeans, eform, margins, slopes, at, tests, smaller, predict, specification
        )
        return build_report(self._fitted, variance, influence, wanted, eliminate, keep=keep)

    def __repr__(self) -> str:
        return f"<Fit {self.formula!r}: {self.family}, {self.link} link, {self.nobs:,} rows>"


def record_of(fit: object, purpose: str) -> Fitted:
    """The record behind a fit: the one way in, for the rest of the package."""
    if not isinstance(fit, Fit):
        raise SurveyError(
            f"{purpose} needs a Fit, not {type(fit).__name__}. Make one with sd.glm, or with "
            "sd.from_statsmodels."
        )
    return fit._fitted  # noqa: SLF001

"""The one front of a `Fit` and a `PooledFit`. Each result is computed in a module of `_results`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from .._base.errors import SurveyError
from .._data.public_results import public_class
from .._data.types import Matrix, TableLike
from .._report.analysis import Analysis
from .._report.report import Report, build_report
from .._results.coefficients import effective_df
from .._results.collinearity.backward_elimination import eliminate
from .._results.collinearity.elimination_result import Elimination
from .._results.inference.nested import compare
from .._results.inference.wald import WaldTest
from .._results.pooling.fit_set import FitSet
from .._results.ratios import ratios
from .._results.recoding.advice import Advice, find_advice
from .._results.records import FittedGlm
from .._results.summary import Summary, build_summary
from .assessment_methods import AssessmentMethods
from .coefficient_methods import CoefficientMethods
from .collinearity_methods import CollinearityMethods
from .means_methods import MeansMethods


@public_class
class GlmFront(MeansMethods, AssessmentMethods, CoefficientMethods, CollinearityMethods):
    _fits: FitSet[FittedGlm]

    @property
    def family(self) -> str:
        """The model's family."""
        return self._fits.first.model.row_model.family

    @property
    def link(self) -> str:
        """The model's link."""
        return self._fits.first.model.row_model.link.name

    @property
    def formula(self) -> str:
        """The formula as it was written or, once terms are dropped, as it now stands."""
        return self._fits.first.formula

    @property
    def left_out(self) -> dict[str, int]:
        """How many rows were not used, by the first reason that applies."""
        return dict(self._fits.first.left_out)

    @property
    def small_sample(self) -> bool:
        """Whether standard errors, intervals and tests have the small-sample correction."""
        return self._fits.first.model.small_sample

    @property
    def effective_df(self) -> pd.Series:
        """How many PSUs each coefficient's variance rests on, as degrees of freedom.

        They are Bell and McCaffrey's. Below 4, an ordinary 95% interval covers 80% to 86%. Of
        pooled fits, each is the fewest in any imputation.
        """
        return pd.Series(np.min(self._fits.each(effective_df), axis=0), self._fits.estimates.index)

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
        return ratios(self._fits, alpha)

    def compare(self, smaller: GlmFront) -> WaldTest:
        """The Wald test of what a nested fit lacks.

        Parameters
        ----------
        smaller : Fit or PooledFit
            On the same design and rows. Its columns must lie in this model, in any coding. Of
            pooled fits, it is pooled alike, or is one Fit if none of its variables is imputed.

        Returns
        -------
        WaldTest

        Examples
        --------
        >>> sd.glm("y ~ ns(age, 4)", design).compare(sd.glm("y ~ age", design)).p
        """
        return compare(self._fits, fits_of(smaller, "compare"))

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
            Of pooled fits, they are worked out on the first.
        """
        return find_advice(self._fits.first, index, variance)

    def eliminate(
        self, cutoff: float = 10, keep: Iterable[str] | str = (), variance: str = "design"
    ) -> Elimination[Self]:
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
        result: Elimination = eliminate(self._fits, cutoff, keep, variance)
        return replace(result, fit=type(self)(result.fit) if result.dropped else self)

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
        return build_summary(self._fits, alpha, eform)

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
        compare: GlmFront | None = None,
        predict: TableLike | Matrix | None = None,
        specification: bool = False,
        weighting: bool = False,
    ) -> Report:
        """A checklist and the problems that it finds, then the tables behind them.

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
        compare : Fit or PooledFit, optional
            Add the test against this nested fit.
        predict : table or matrix, optional
            Add predictions for these rows.
        specification : bool
            Add the tests of the model's form, and the binned residuals.
        weighting : bool
            Add the test of whether the weights change the estimates.

        Returns
        -------
        Report
            It prints as text, and has ``findings``, ``to_html``, ``to_json``, ``to_csv`` and
            ``to_dict``.
        """
        smaller = None if compare is None else fits_of(compare, "compare")
        wanted = Analysis(
            anova,
            emmeans,
            eform,
            margins,
            slopes,
            at,
            tests,
            smaller,
            predict,
            specification,
            weighting,
        )
        return build_report(self._fits, variance, influence, wanted, eliminate, keep=keep)


def fits_of(fit: object, purpose: str) -> FitSet[FittedGlm]:
    """The records behind a fit: the one way in, for the rest of the package."""
    if not isinstance(fit, GlmFront):
        raise SurveyError(
            f"{purpose} needs a Fit, not {type(fit).__name__}. Make one with sd.glm, or with "
            "sd.from_statsmodels."
        )
    return fit._fits  # noqa: SLF001

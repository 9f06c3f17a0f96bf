"""Design-based results for any model that was fitted elsewhere."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import explains_arguments
from .._base.errors import gather_warnings, warn
from .._data.public_results import public_class
from .._data.types import Matrix
from .._design.design import Design, survey_of
from .._model.given_scores import read_given_model
from .._results.fitting import record_optimum
from .._results.pooling.fit_set import single_fit
from .._results.summary import Summary, coefficient_summary
from .._solver.solving import Optimum
from .._solver.variances import Variances
from .._variance.row_scores import RowScores
from .coefficient_methods import CoefficientMethods
from .collinearity_methods import CollinearityMethods

# In standard errors. An optimizer's usual tolerance leaves far less, and wrong weights far more.
_LARGEST_IMBALANCE = 0.05


@public_class
class ScoreFit(CoefficientMethods, CollinearityMethods):
    """The result of `from_scores`, with the tests and the collinearity diagnostics of a `Fit`.

    Attributes
    ----------
    nobs : int
        The number of rows that have a weight and a score.
    df_design : float
        The design's degrees of freedom in those rows, which tests and intervals use.
    converged : bool
        Whether the weighted scores sum to about zero.
    iterations : int
        The Newton steps taken here, which is 0 for a model that was fitted elsewhere.
    """

    def summary(self, alpha: float = 0.05) -> Summary:
        """The coefficients with their tests and design effects.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.

        Returns
        -------
        Summary
        """
        return coefficient_summary(self._fits, alpha)

    def __repr__(self) -> str:
        return f"<ScoreFit: {len(self.params)} parameters, {self.nobs:,} rows>"


def _imbalance(variances: Variances) -> float:
    """The weighted scores' total, in its standard errors among independent rows, at its largest."""
    total = variances.sums.score @ variances.factor.shifted_basis
    precision = np.linalg.pinv(variances.independent_rows, 1e-12, hermitian=True)
    return float(abs(total @ precision @ total) ** 0.5)


@explains_arguments
def from_scores(
    params: ArrayLike | Mapping[str, float],
    scores: Matrix,
    information: Matrix,
    design: Design,
    *,
    intercepts: Iterable[Hashable] | str = (),
) -> ScoreFit:
    """Give tests, VIFs and condition indexes for any model that was fitted with the weights.

    The model cannot be refitted here, so under replicate weights the covariance is that of the
    replicates' score totals, between the inverses of the information.

    Parameters
    ----------
    params : Series, dict or array
        The estimates. A Series may be indexed by (equation, column). Without names they are x1, x2
        and so on.
    scores : matrix or table
        Each row's unweighted score: the gradient of its log-likelihood. It has a row for each row
        of the design. A row of zeros or of NaN is one that the model left out.
    information : matrix or table
        Minus the Hessian of the weighted log-likelihood, or its expectation, under the design's own
        weights. Weights scaled otherwise would scale every standard error.
    design : Design or ReplicateDesign
        The whole sample, in memory.
    intercepts : str or list of str
        The intercept or the cut points, by name or position. VIFs profile them out, which centres
        the predictors. Without any, the VIFs are not centred.

    Returns
    -------
    ScoreFit

    Raises
    ------
    SurveyError
        If the shapes disagree, or the information is not symmetric and positive definite.

    Examples
    --------
    >>> scores = X.mul(y - mu, axis=0)  # a logistic model, with fitted means mu
    >>> information = X.T @ X.mul(weights * mu * (1 - mu), axis=0)
    >>> sd.from_scores(params, scores, information, design, intercepts="Intercept").vif()
    """
    survey = survey_of(design)
    given = read_given_model(survey, params, scores, information, intercepts)
    with gather_warnings() as warnings:
        fitted = record_optimum(
            given.spec,
            given.parameters,
            Optimum(given.values, None, given.factor, 0, True),
            RowScores.given(given.source, len(given.values)),
            survey,
            survey.variance_for(given.source, given.layout),
        )
        if (imbalance := _imbalance(fitted.variances)) > _LARGEST_IMBALANCE:
            warn(
                f"The weighted scores do not sum to zero: they are {imbalance:.2g} standard errors "
                "away, so params do not solve the weighted equations and these results are "
                "unreliable. Check that the fit converged, that it had the design's weights and no "
                "penalty, and that the scores are unweighted and in the design's order of rows."
            )
    converged = imbalance <= _LARGEST_IMBALANCE
    fitted = replace(fitted, converged=converged, warnings=(*survey.warnings, *warnings))
    return ScoreFit(single_fit(fitted))

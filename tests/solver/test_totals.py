"""The design covariance of any totals, and the observed information."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag._api.fit import record_of
from surveydiag._variance.row_scores import RowScores


def replicated(frame):
    factors = np.random.default_rng(1).choice([0.5, 1.5], (len(frame), 12))
    weights = frame[["w"]].to_numpy() * factors
    return sd.ReplicateDesign(frame, weights="w", replicates=weights, method="fay", fay=0.5)


@pytest.mark.parametrize("make", [survey_design, lambda f: survey_design(f, psu=None), replicated])
def test_the_scores_own_totals_give_the_meat(make):
    frame = random_survey()
    fit = sd.glm("y ~ a + b", make(frame), subpop="h == 1")
    fitted, residuals = record_of(fit, ""), fit.resid.reindex(frame.index).to_numpy()
    source = fitted.solution.source.map(lambda block: replace(block, response=residuals))
    basis = fitted.solution.factor.basis
    covariance = fitted.variances.design.of_totals(RowScores.given(source, 3))
    assert_allclose(basis.T @ covariance @ basis, fitted.variances.meat("design"), rtol=1e-8)


def test_observed_information_of_a_gamma_model():
    frame = random_survey()
    design, options = survey_design(frame), {"family": "gamma", "link": "log"}
    expected = sd.glm("positive ~ a + c", design, **options)
    observed = sd.glm("positive ~ a + c", design, information="observed", **options)
    X = frame.assign(one=1)[["one", "a", "c"]].to_numpy()
    w, ratio = frame["w"].to_numpy(), (frame["positive"] / expected.fittedvalues).to_numpy()
    change = np.linalg.solve(X.T * w * ratio @ X, X.T * w @ X)
    assert_allclose(observed.cov_params(), change @ expected.cov_params().to_numpy() @ change.T)
    assert_allclose(observed.vif(), expected.vif())
    assert observed.anova().loc["a", "F"] == pytest.approx(observed.tvalues["a"] ** 2)
    with pytest.raises(sd.SurveyError, match="information='oim' is not known"):
        sd.glm("y ~ a", design, information="oim")

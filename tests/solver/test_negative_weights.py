"""Linear calibration can make weights negative. The solver takes them as they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag import _core
from surveydiag._base.parts import InMemory
from surveydiag._glm.equation import GlmEquation
from surveydiag._glm.family_names import resolve_family
from surveydiag._passes.first_reading import read_first
from surveydiag._passes.row_block import RowBlock
from surveydiag._passes.sums import Pass, Point
from surveydiag._solver.solving import solve

N, NAMES = 600, ["Intercept", "x", "b", "c"]


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def factor_path(request):
    _core.select_factor_path(request.param)
    yield
    _core.select_factor_path("cheaper")


def make_rows(weigh):
    rng = np.random.default_rng(0)
    x, codes, table = rng.normal(size=N), rng.integers(3, size=N), np.eye(3)[:, 1:]
    y, weights = (rng.logistic(size=N) < x).astype(float), weigh(rng, codes)
    numbers = np.column_stack([np.ones(N), x])
    block = RowBlock(N, [numbers, ([], [(codes, 3)], table)], y, weights)
    return InMemory(block), np.hstack([numbers, table[codes]]), y, weights


def first_reading(source):
    return read_first(source, NAMES, Pass(Point("gaussian", "identity", np.zeros(0), np.zeros(0))))


@pytest.mark.parametrize("logistic", [False, True])
def test_the_estimating_equations_are_solved(logistic):
    source, X, y, weights = make_rows(lambda rng, _: rng.uniform(-0.3, 2, N))
    reading = first_reading(source)
    row_model = resolve_family("binomial" if logistic else "gaussian", None)
    equation = GlmEquation([], row_model, reading, Pass(reading.task.point, totals=True))
    optimum = solve(equation, source, [np.zeros(4)]) if logistic else equation.solve_linear(source)
    linear = X @ optimum.factor.origin.coefficients(optimum.theta)
    assert optimum.converged and optimum.sums.used == N
    assert_allclose(weights * (y - (expit(linear) if logistic else linear)) @ X, 0, atol=1e-8)


def test_a_level_of_negative_weight_is_not_taken_for_an_empty_one():
    source = make_rows(lambda _, codes: np.where(codes == 2, -0.1, 1))[0]
    with pytest.raises(sd.SurveyError, match="negative weight outweigh"):
        first_reading(source)


def test_a_negative_sum_of_squares_is_no_exact_fit():
    frame = random_survey()
    with pytest.warns(sd.SurveyWarning, match="negative"):
        design = survey_design(frame).calibrate({"h": {1: 22000, 2: 22000}, "a": 245000})
    weights = np.asarray(design.weights)
    y = np.where(weights < 0, 100 * (-1) ** frame.index.to_numpy(), frame.y - 10)
    fit = sd.glm_fit(np.ones(len(y)), y, design)
    assert weights @ fit.resid**2 < 0
    assert_allclose(fit.bse, sd.mean(y, design).table["se"])

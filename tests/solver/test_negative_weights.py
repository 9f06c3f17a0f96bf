"""Linear calibration can make weights negative. The solver takes them as they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import surveydiag as sd
from surveydiag import _core
from surveydiag._base.parts import InMemory
from surveydiag._solver.block import RowBlock
from surveydiag._solver.first_reading import read_first
from surveydiag._solver.newton import fit_iteratively, fit_linear
from surveydiag._solver.sums import Pass, Point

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
    final = Pass(reading.task.point, totals=True)
    if logistic:
        start = Point("binomial", "logit", reading.factor.origin.shift, np.zeros(4))
        estimate = fit_iteratively(source, reading, [start], final, lambda: None)
    else:
        estimate = fit_linear(source, reading, final)
    linear = X @ estimate.factor.origin.coefficients(estimate.point.coefficients)
    assert estimate.converged and estimate.sums.used == N
    assert_allclose(weights * (y - (expit(linear) if logistic else linear)) @ X, 0, atol=1e-8)


def test_a_level_of_negative_weight_is_not_taken_for_an_empty_one():
    source = make_rows(lambda _, codes: np.where(codes == 2, -0.1, 1))[0]
    with pytest.raises(sd.SurveyError, match="negative weight outweigh"):
        first_reading(source)

"""Slopes of code that bends, kinks or jumps, against derivatives that are written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey
from inference_tools import fit_to

FRAME = random_survey(8, n=500)
ZERO = FRAME.index % 5 == 0
VALUES = {
    "wealth": np.where(ZERO, 0, np.round(np.exp(6 + 1.5 * FRAME.a))),
    "drinks": np.where(ZERO, 0, FRAME.index % 37.0),
    "share": np.where(ZERO, 0, FRAME.c - 1),
}
DERIVATIVES = {
    "arcsinh(x)": lambda x: 1 / np.hypot(1, x),
    "I(x + 1000 * arcsinh(x))": lambda x: 1 + 1000 / np.hypot(1, x),
    "I(sign(x) * log1p(abs(x)))": lambda x: 1 / (1 + x),
    "arctan(x)": lambda x: 1 / (1 + x**2),
    "log(x + 1)": lambda x: 1 / (1 + x),
    "log(x + 1e-6)": lambda x: 1 / (x + 1e-6),
    "I(x ** 1.5)": lambda x: 1.5 * x**0.5,
    "I((x - 1) ** 2)": lambda x: 2 * (x - 1),
    "np.maximum(x - 1, 0)": lambda x: (np.sign(x - 1) + 1) / 2,
    "abs(x - 1)": lambda x: np.sign(x - 1),
    "I(x + sign(x))": np.ones_like,
    "I(x % 7)": np.ones_like,
    "I(x * (x > 1))": lambda x: 1.0 * (x > 1),
    "np.where(x > 0, log(x), 0)": lambda x: (x > 0) / (x + (x == 0)),
    "np.where(x == 0, -9, log(x))": lambda x: (x > 0) / (x + (x == 0)),
}


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("term", DERIVATIVES)
def test_slopes_where_many_rows_are_zero(term, values):
    x = VALUES[values]
    fit = fit_to(FRAME.assign(x=x), f"y ~ {term}")
    slopes = fit.params.iloc[1] * DERIVATIVES[term](x)
    slack = 1e-6 * np.abs(slopes).mean()
    found = fit.slopes("x").table["estimate"]
    assert_allclose(found, np.average(slopes, weights=FRAME.w), rtol=0, atol=slack)
    at_zero = fit.slopes("x", at={"x": 0}).table["estimate"]
    assert_allclose(at_zero, slopes[0], rtol=1e-6, atol=slack)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("step", ["sign(x)", "I(x == 0)", "floor(x / 1.5)", "I(x // 1.3)"])
def test_a_step_is_no_part_of_a_slope(step, values):
    frame = FRAME.assign(x=VALUES[values])
    fit = fit_to(frame, f"y ~ x + {step}")
    assert_allclose(fit.slopes("x").table["estimate"], fit.params["x"], rtol=1e-12)
    with pytest.raises(sd.SurveyError, match="only in steps"):
        fit_to(frame, f"y ~ {step}").slopes("x")


@pytest.mark.parametrize("term", ["sqrt(x)", "center(sqrt(x))", "np.cbrt(x)"])
def test_an_infinite_slope_is_refused(term):
    with pytest.raises(sd.SurveyError, match="no finite slope where x = 0"):
        fit_to(FRAME.assign(x=VALUES["drinks"]), f"y ~ {term}").slopes("x")


def test_a_vertex_far_from_zero_and_a_short_duration():
    year = 2000.0 + FRAME.index % 21
    fit = fit_to(FRAME.assign(x=year), "y ~ I((x - 2010) ** 2)")
    expected = 2 * fit.params.iloc[1] * np.average(year - 2010, weights=FRAME.w)
    assert_allclose(fit.slopes("x").table["estimate"], expected)
    days = VALUES["drinks"] / 24
    timed = fit_to(FRAME.assign(x=pd.to_timedelta(VALUES["drinks"], "h")), "y ~ I(x ** 2)")
    expected = 2 * timed.params.iloc[1] * np.average(days, weights=FRAME.w)
    assert_allclose(timed.slopes("x").table["estimate"], expected, rtol=1e-6)


def test_rows_without_the_variable_have_no_slope():
    x = FRAME.a.mask(ZERO)
    fit = fit_to(FRAME.assign(x=x), "y ~ x.fillna(0) + x.isna()")
    expected = fit.params["x.fillna(0)"] * np.average(~ZERO, weights=FRAME.w)
    assert_allclose(fit.slopes("x").table["estimate"], expected)

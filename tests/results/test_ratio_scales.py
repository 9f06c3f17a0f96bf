"""A ratio is one of the quantity that was measured, or else says that it is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from formula_tools import told
from helpers import random_survey, survey_design
from inference_tools import fit_to

FRAME = random_survey(9).eval("pay = 1000 * positive * h")
OF_TWO = {"kind": "simple", "reference": 1, "ratio": True}


@pytest.mark.parametrize(
    "response",
    ["log(pay)", "np.log10(pay)", "log(pay, 2)", "I(ln(pay / 1e6))", "log1p(pay - 1)"],
)
def test_a_logarithm_gives_the_ratio_of_geometric_means(response):
    plain = fit_to(FRAME.assign(z=np.log(FRAME.pay)), "z ~ C(h) + a")
    expected = np.exp([plain.params.iloc[1], *plain.conf_int().iloc[1]])
    fit = fit_to(FRAME, f"{response} ~ C(h) + a")
    for means in (fit.margins("h"), fit.emmeans("h")):
        table = means.contrast(**OF_TWO)
        assert_allclose(table[["estimate", "lower", "upper"]].iloc[0], expected)
        assert "ratio of geometric means of " in str(table) and "pay" in table.attrs["name"]
    report = fit.report(margins="h", influence=False)
    assert_allclose(report.to_dict()["margins"]["h"]["ratios"]["2 / 1"]["estimate"], expected[0])
    assert f"Each is a {table.attrs['name']}." in str(report)


def test_means_of_a_logarithm_but_not_totals():
    design = survey_design(FRAME)
    logs = [np.average(np.log(own.pay), weights=own.w) for _, own in FRAME.groupby("h")]
    table = sd.mean("I(log(pay))", design, by="h").contrast(**OF_TWO)
    assert_allclose(table["estimate"], np.exp(logs[1] - logs[0]))
    assert table.attrs["name"] == "ratio of geometric means of pay"
    with pytest.warns(sd.SurveyWarning, match="not ratios on the original scale"):
        sd.total("log(pay)", design, by="h").contrast(**OF_TWO)


@pytest.mark.parametrize(
    "response",
    ["sqrt(pay)", "arcsinh(pay)", "I(pay + 50)", "I(1 / pay)", "I(pay ** 2)", "pay.map(np.log)"],
)
def test_another_transform_is_warned_of_and_not_shown_unasked(response):
    fit = fit_to(FRAME, f"{response} ~ C(h) + a", family="gamma", link="log")
    for ask in (fit.ratios, lambda: fit.margins("h").contrast(**OF_TWO)):
        with pytest.warns(sd.SurveyWarning, match="not ratios on the original scale"):
            ask()
    assert "ratios" not in fit.report(margins="h", influence=False).to_dict()["margins"]["h"]


@pytest.mark.parametrize(
    "response",
    [
        *("pay", "I(pay / 1000)", "I(pay + count)", "I(pay / c ** 2)", "pay.clip(0, 9000)"),
        *(
            "I(pay > 4000)",
            "I(1 - event)",
            "g.map({'u': 1, 'v': 2, 'w': 5})",
            "np.where(pay > 3000, pay, 0)",
        ),
    ],
)
def test_a_response_on_its_own_scale_raises_no_alarm(response):
    margins = fit_to(FRAME, f"{response} ~ C(h) + a").margins("h")
    table, text = told(lambda: margins.contrast(**OF_TWO))
    first, second = margins.table["estimate"]
    assert_allclose(table["estimate"], second / first)
    assert text == "" and table.attrs["name"].startswith("ratio of margins of ")

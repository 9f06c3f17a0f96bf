"""Odds, risk and rate ratios, measures of fit and predictions, against hand calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey
from inference_tools import fit_to

FRAME = random_survey(2)
FRAME.loc[::11, "a"] = np.nan


def test_reference_rows_and_counts_of_the_rows_used():
    formula = "event ~ C(g, contr.treatment('v')) + a"
    fit = fit_to(FRAME, formula, family="binomial", subpop="h == 1")
    table, used = fit.ratios(alpha=0.1), FRAME.dropna().query("h == 1")
    assert table["reference"].tolist() == [False, True, False, False]
    counts = used.groupby("g")["event"].agg(["size", "sum"]).to_numpy()
    assert_allclose(table[["rows", "cases"]], [*counts, counts.sum(axis=0)])
    others = table[~table["reference"]]
    assert_allclose(others["ratio"], np.exp(fit.params[others.index]))
    assert_allclose(others[["lower", "upper"]], np.exp(fit.conf_int(0.1).loc[others.index]))


@pytest.mark.parametrize(
    ("response", "family", "link", "name"),
    [
        ("event", "binomial", "logit", "odds ratio"),
        ("event", "binomial", "log", "risk ratio"),
        ("event", "binomial", "cloglog", "hazard ratio"),
        ("count", "poisson", "log", "rate ratio"),
        ("positive", "gamma", "log", "mean ratio"),
    ],
)
def test_are_named_for_the_link(response, family, link, name):
    fit = fit_to(FRAME, f"{response} ~ g + c", family=family, link=link)
    assert name in str(fit.summary(eform=True)) and name not in str(fit.summary())
    assert fit.report(influence=False).to_dict().get("ratio_name") == (
        name if link == "logit" else None
    )


def test_refusals():
    fit = fit_to(FRAME, "y ~ g + a")
    with pytest.raises(sd.SurveyError, match=r"identity link.*not ratios"):
        fit.summary(eform=True)
    for name in ("aic", "pseudo_rsquared"):
        with pytest.raises(sd.SurveyError, match="the gaussian family has none"):
            getattr(fit, name)
        assert not hasattr(fit, name)
    with pytest.raises(sd.SurveyError, match="alpha must lie"):
        fit.get_prediction(alpha=95)


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {}),
        ("y", {"error_var": "c"}),
        ("event", {"family": "binomial", "link": "probit"}),
        ("count", {"family": "poisson", "offset": "c"}),
        ("positive", {"family": "gamma", "link": "log"}),
        ("positive", {"family": "inverse_gaussian"}),
    ],
)
def test_null_deviance_is_that_of_a_refit_on_the_same_rows(response, options):
    null = fit_to(FRAME, f"{response} ~ 1", subpop=FRAME.a.notna(), **options)
    assert_allclose(fit_to(FRAME, f"{response} ~ a + g", **options).null_deviance, null.deviance)


def test_aic_ignores_the_coding_and_the_scale_of_the_weights():
    fit = fit_to(FRAME, "event ~ g + a", family="binomial")
    other = fit_to(FRAME.eval("w = w / 7"), "event ~ 0 + g + I(a * 9 + 100)", family="binomial")
    assert_allclose([other.aic, *other.pseudo_rsquared], [fit.aic, *fit.pseudo_rsquared])


def test_a_prediction_with_a_missing_value_is_nan():
    fit = fit_to(FRAME, "y ~ a")
    table = fit.get_prediction(FRAME[:2].assign(a=[np.nan, 0]), alpha=0.2)
    assert table.iloc[0].isna().all()
    assert_allclose(
        table.iloc[1], [fit.params.iloc[0], fit.bse.iloc[0], *fit.conf_int(0.2).iloc[0]]
    )


def test_a_column_of_zeros_and_ones_counts_the_rows_where_it_is_one():
    frame = FRAME.assign(exposed=1.0 * (FRAME.b > 3), yes=FRAME.c > 2)
    used = frame.dropna()
    formula = "event ~ exposed * yes + I(a > 5) + h + g * exposed"
    table = fit_to(frame, formula, family="binomial").ratios()
    for name, rows in {
        "exposed": used.b > 3,
        "yes": used.yes,
        "I(a > 5)": used.a > 5,
        "h": used.h > 0,
        "exposed:yes": used.yes & (used.b > 3),
        "g[T.v]:exposed": (used.g == "v") & (used.b > 3),
    }.items():
        assert list(table.loc[name, ["rows", "cases"]]) == [rows.sum(), used.event[rows].sum()]
    X = frame[["a", "exposed"]].assign(one=1.0)
    table = sd.glm_fit(X, "count", sd.Design(frame, weights="w"), family="poisson").ratios()
    assert table["rows"].tolist() == [len(used), used.exposed.sum()]
    assert table.at["exposed", "cases"] == used["count"] @ used.exposed
    assert "rate ratio of count" in str(table)

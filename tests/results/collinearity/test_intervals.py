"""Intervals for VIFs, against the reference's jackknife and under changes that cannot matter."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import surveydiag as sd
from helpers import random_survey, survey_design
from stream_support import as_source, random_parts
from surveydiag import reference
from surveydiag._glm import vif_jackknife
from surveydiag._solver.student import critical_t
from surveydiag.engine import diagnose

LIMITS = ["lower", "upper", "ratio", "ratio_lower", "ratio_upper"]
TERMS = "a + b + c + g"
FRAME = random_survey(3, n=480, strata=8, psus=4)
# Strata of two, three and four PSUs.
FRAME["psu"] = np.minimum(FRAME["psu"], 1 + FRAME["stratum"] % 3)
X = np.column_stack([np.ones(480), FRAME.g == "v", FRAME.g == "w", FRAME[["a", "b", "c"]]])
NAMES = ["g[T.v]", "g[T.w]", "a", "b", "c"]
MODELS = [
    ("y", {}),
    ("event", {"family": "binomial"}),
    ("event", {"family": "binomial", "link": "probit"}),
    ("positive", {"family": "gamma", "link": "log"}),
]


def replicates(method):
    """The arguments of a design with replicates of 8 strata of two PSUs."""
    sign = (1 - 2 * (FRAME["psu"] == 0).to_numpy())[:, None]
    first, options = {
        "fay": (0.5 * linalg.hadamard(16)[1:9], {"fay": 0.5}),
        "jkn": (np.kron(np.eye(8), [1, -1]), {"rscales": 0.5, "mse": True}),
        "bootstrap": (np.random.default_rng(0).choice([1, -1], (8, 30)), {}),
    }[method]
    return FRAME[["w"]].to_numpy() * (1 + sign * first[FRAME["stratum"]]), options


def limits(design, formula=f"y ~ {TERMS}", variance="design", **options):
    return sd.glm(formula, design, **options).vif(variance, alpha=0.05)[LIMITS]


@pytest.mark.parametrize(("response", "options"), MODELS)
@pytest.mark.parametrize("labels", [("strata", "psu"), ("strata",), ()])
@pytest.mark.parametrize("subpop", [None, "stratum > 0 and c < 2.8"])
def test_taylor_limits_are_the_references(response, options, labels, subpop):
    if subpop and "psu" not in labels:
        subpop = "stratum > 0" if labels else None  # rows left out are not deleted one by one
    columns = {"strata": FRAME["stratum"], "psu": FRAME["psu"]}
    columns = {key: columns[key] for key in labels}
    fit = sd.glm(
        f"{response} ~ {TERMS}", sd.Design(FRAME, weights="w", **columns), subpop=subpop, **options
    )
    mask = subpop and FRAME.eval(subpop)
    model = reference.fit(X, FRAME[response], FRAME["w"], subpop=mask, **options)
    expected = reference.vif_limits(model, reference.Sampling(**columns), 0.1)
    assert_allclose(fit.vif(alpha=0.1).loc[NAMES, LIMITS], np.transpose(expected)[1:], rtol=1e-7)


@pytest.mark.parametrize(("response", "options"), MODELS[:2])
@pytest.mark.parametrize("method", ["fay", "jkn", "bootstrap"])
def test_replicate_limits_are_the_references(response, options, method):
    weights, arguments = replicates(method)
    design = sd.ReplicateDesign(FRAME, weights="w", replicates=weights, method=method, **arguments)
    found = limits(design, f"{response} ~ {TERMS}", subpop="c < 2.8", **options)
    model = reference.fit(X, FRAME[response], FRAME["w"], subpop=FRAME["c"] < 2.8, **options)
    expected = reference.vif_limits(model, reference.Replicates(weights, method, **arguments))
    assert_allclose(found.loc[NAMES], np.transpose(expected)[1:], rtol=1e-7)


DESIGNS = [
    {},
    {"psu": None},
    {"fpc": "fraction"},
    {"psu": ["psu", "h"], "fpc": ["fraction", "fraction"]},
    {"fpc": ["fraction", "fraction"]},
]


@pytest.mark.parametrize("changes", DESIGNS)
@pytest.mark.parametrize("variance", ["design", "sandwich", "model", "svydiags"])
def test_order_labels_units_and_weight_scale_do_not_matter(changes, variance):
    frame = FRAME.assign(fraction=0.3)
    other = frame.sample(frac=1, random_state=0).eval(
        "w = w * 1e4\na = a * 1e-6 + 1\npsu = 9 - psu"
    )
    first, second = (limits(survey_design(f, **changes), variance=variance) for f in (frame, other))
    assert np.isfinite(first).all(axis=None) and (first["lower"] < first["upper"]).all()
    assert_allclose(first, second, rtol=1e-6)


@pytest.mark.parametrize("changes", [{}, {"psu": None}])
def test_batches_and_a_few_terms_at_a_time_agree(changes, tmp_path, monkeypatch):
    whole = limits(survey_design(FRAME, **changes))
    source = as_source("parquet", random_parts(FRAME, 1), tmp_path)
    assert_allclose(limits(survey_design(source, **changes)), whole, rtol=1e-8)
    monkeypatch.setattr(vif_jackknife, "_VALUES_AT_ONCE", 1)
    assert_allclose(limits(survey_design(FRAME, **changes)), whole, rtol=1e-10)


def test_replicates_in_batches(tmp_path):
    weights, arguments = replicates("fay")
    frame = FRAME.join(pd.DataFrame(weights).add_prefix("r"))
    whole, streamed = (
        limits(sd.ReplicateDesign(d, weights="w", replicates=r"r\d+", method="fay", **arguments))
        for d in (frame, as_source("parquet", random_parts(frame, 1), tmp_path))
    )
    assert_allclose(streamed, whole, rtol=1e-8)


def test_a_finite_population_narrows_the_interval_however_it_is_given():
    frame = random_survey(1, strata=1, psus=20).sort_values("psu").assign(N=40)
    joint = np.full((20, 20), 20 * 19 / (40 * 39)) + np.eye(20) * (0.5 - 19 / 78)
    free, by_fpc, by_pairs = (
        np.log(table["upper"] / table["lower"])
        for changes in ({}, {"fpc": "N"}, {"joint_probs": joint})
        for table in [limits(survey_design(frame, **changes))]
    )
    assert_allclose(by_fpc, free * (20 / 39) ** 0.5)
    assert_allclose(by_pairs, free * 0.5**0.5)


@pytest.mark.parametrize("psu", ["psu", None])
@pytest.mark.parametrize("variance", ["design", "sandwich", "model", "svydiags"])
def test_the_engine_gives_the_fits_limits(psu, variance):
    fit = sd.glm_fit(X, "event", survey_design(FRAME, psu=psu), family="binomial")
    mean = fit.fittedvalues
    arrays = (X, fit.resid, FRAME["w"], FRAME["stratum"], psu and FRAME[psu], mean * (1 - mean))
    found = diagnose(*arrays, variance, alpha=0.05)
    expected = fit.vif(variance, alpha=0.05)[LIMITS]
    assert_allclose(np.transpose([getattr(found, key) for key in LIMITS])[1:], expected, rtol=1e-7)
    assert diagnose(*arrays).lower is None


@pytest.mark.slow
def test_the_engines_limits_need_only_numpy():
    code = (
        "import sys, numpy as np; from surveydiag.engine import diagnose\n"
        "X = np.random.default_rng(0).normal(size=(50, 3))\n"
        "assert (diagnose(X[:, 1:], X[:, 0], None, alpha=0.05).lower > 0).all()\n"
        "assert not {'scipy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("df", [1, 2, 3.5, 14, 2000, np.inf])
def test_students_quantile(df):
    for alpha in (0.9, 0.05, 1e-6):
        assert critical_t(df, alpha) == pytest.approx(stats.t.isf(alpha / 2, df), rel=1e-5)


def test_columns_without_a_finite_vif_have_no_limits():
    with pytest.warns(sd.SurveyWarning, match="Exact dependency"):
        table = limits(survey_design(FRAME.eval("total = a + b")), "y ~ a + b + total + c")
    assert table.loc[["a", "b", "total"]].isna().all(axis=None)
    assert_allclose(table.loc["c"], limits(survey_design(FRAME), "y ~ a + b + c").loc["c"])
    implicit = limits(survey_design(FRAME), "y ~ 0 + g + a + b + c")
    assert_allclose(implicit.dropna(), limits(survey_design(FRAME)).loc[["a", "b", "c"]])
    assert limits(survey_design(FRAME), "y ~ 1").empty


def test_what_cannot_have_an_interval_says_why():
    fit = sd.glm("y ~ a + b", survey_design(FRAME))
    for alpha in (0, 95, "0.05"):
        with pytest.raises(sd.SurveyError, match="alpha must lie between 0 and 1"):
            fit.vif(alpha=alpha)
    with pytest.raises(sd.SurveyError, match="error_cov replaces that estimate"):
        fit.vif(error_cov="c", alpha=0.05)
    with pytest.warns(sd.SurveyWarning, match="at least 2 design degrees"):
        table = limits(survey_design(FRAME), "y ~ a + b", subpop="stratum == 0")
    assert table["lower"].isna().all() and table["ratio"].notna().all()

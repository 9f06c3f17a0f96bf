"""Small-sample errors, effective df and tests, against n × n definitions, R and themselves."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import surveydiag as sd
from every_design import FRAME, KINDS, design_of, plain_design_of
from helpers import fit_case, imputed_survey, random_survey, survey_design
from report_tools import MODEL, column, report_on, run
from shared_material import SHARED, cases
from stream_support import as_source, random_parts
from surveydiag import reference
from surveydiag._glm import effective_df, leverage

X = np.column_stack([np.ones(len(FRAME)), FRAME.a, FRAME.g == "v", FRAME.g == "w"])
UNCALIBRATED = [kind for kind in KINDS if kind != "calibrated"]


def small(formula, design, **options):
    return sd.glm(formula, design, small_sample=True, **options)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("case", cases("support"))
def test_shared_cases(case, shuffle, simd):
    frame, expected = pd.read_csv(SHARED / "data" / case["data"]), case["expected"]
    frame = frame.sample(frac=1, random_state=0) if shuffle else frame
    plain = fit_case(case, frame)
    if "bse" in expected:
        kind = sd.Design(frame, **case["design"])
        fit = small(case["formula"], kind, family=case["family"], subpop=case.get("subpop"))
        assert_allclose(fit.bse, expected["bse"], rtol=1e-8)
        for each in (plain, fit):
            assert_allclose(each.effective_df, expected["effective_df"], rtol=1e-8)
    for name, values in expected.get("weighting", {}).items():
        assert_allclose(plain.weighting().table[name], values, rtol=1e-8)


def test_clubsandwich():
    """With each district a stratum of its own, the totals are not centred, as in CR2."""
    expected = json.loads(Path(__file__).with_name("club_sandwich.json").read_text())
    schools = sd.datasets.schools("cluster")
    design = sd.Design(schools, strata="dnum", psu="dnum", lonely_psu="adjust", df=99)
    fit = small("api00 ~ ell + meals + stype", design)
    assert_allclose(fit.bse * (15 / 14) ** 0.5, expected["se"], rtol=1e-9)
    assert_allclose(fit.effective_df, expected["df"], rtol=1e-9)


@pytest.mark.parametrize(
    ("response", "family", "link"), [("y", "gaussian", None), ("event", "binomial", "probit")]
)
@pytest.mark.parametrize("kind", UNCALIBRATED)
def test_every_design_against_the_definitions(kind, response, family, link):
    options = {
        "family": family,
        "link": link,
        "subpop": ((FRAME.c > 1.4) & (FRAME.unit != 9)).to_numpy(),
    }
    fit, (weights, design) = (
        small(f"{response} ~ a + g", design_of(kind), **options),
        plain_design_of(kind),
    )
    model = reference.fit(X, FRAME[response], weights, **options)
    expected = reference.small_sample(model, design)
    assert_allclose(fit.cov_params(), expected.cov, rtol=1e-6)
    assert_allclose(fit.effective_df, expected.df, rtol=1e-7)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tvalues), expected.df), rtol=1e-6)

    L = np.array([[1, 4, 0, 1], [1, 6, 1, 0]])
    df, errors = reference.small_sample(model, design, L).df, np.diag(L @ expected.cov @ L.T) ** 0.5
    upper = L @ model.params + stats.t.ppf(0.975, df) * errors
    assert_allclose(fit.wald_test(L).rows["upper"], upper, rtol=1e-6)
    predicted = fit.get_prediction(pd.DataFrame({"a": [4, 6], "g": ["w", "v"]}))["upper"]
    assert_allclose(predicted, stats.norm.cdf(upper) if link else upper, rtol=1e-6)


@pytest.mark.parametrize("kind", ["rows", "psus", "fay"])
def test_the_joint_test(kind):
    fit, (weights, design) = small("y ~ a + g", design_of(kind)), plain_design_of(kind)
    model, L = reference.fit(X, FRAME.y, weights), np.eye(4)[2:]
    inverse = np.linalg.inv(X.T * weights @ X)
    L = linalg.inv(linalg.sqrtm(L @ inverse @ (X.T * weights**2 @ X) @ inverse @ L.T)) @ L
    effects, axes = np.linalg.eigh(L @ reference.small_sample(model, design).cov @ L.T)
    F, d = np.sum((L @ model.params) ** 2) / effects.sum(), effects.sum() ** 2 / np.sum(effects**2)
    denominator = d * stats.hmean(reference.small_sample(model, design, axes.T @ L).df)
    expected = [2, F, d, denominator, stats.f.sf(F, d, denominator)]
    for test in (
        fit.anova().loc["g"],
        fit.wald_test("g"),
        fit.emmeans("g").test(),
        fit.compare(small("y ~ a", design_of(kind))),
    ):
        assert_allclose(
            [test[k] for k in ("df", "F", "adjusted_df", "df_denom", "p")], expected, rtol=1e-6
        )
    assert "Small-sample F" in str(fit.wald_test("g")) and "Wald" not in str(fit.wald_test("g"))


def test_more_constraints_than_degrees_of_freedom():
    design = sd.Design(FRAME, weights="w", psu=FRAME.unit % 4)
    assert 0 < small("y ~ a + b + c + g", design).anova().loc["(Corrected model)", "p"] < 1


@pytest.mark.parametrize("kind", KINDS)
def test_linear_margins_and_slopes_are_the_coefficients(kind):
    fit = small("y ~ a + g", design_of(kind))
    limits = fit.conf_int().to_numpy()
    assert_allclose(fit.slopes("a").table[["lower", "upper"]], limits[1:2], rtol=1e-5)
    margins = fit.margins("g")
    assert_allclose(
        margins.contrast("simple", reference="u")[["lower", "upper"]], limits[2:], rtol=1e-6
    )
    assert margins.test().p == pytest.approx(fit.wald_test("g").p, rel=1e-6)


@pytest.mark.parametrize("psu", ["psu", None, "pair"])
def test_invariance_and_limits_on_memory(psu, monkeypatch, threads):
    """Row order, the weights' scale, units, threads, and how many PSUs are held at once."""
    frame = FRAME.assign(pair=np.arange(len(FRAME)) // 16)

    def results(rows):
        fit = small("count ~ a + g", survey_design(rows, psu=psu), family="poisson")
        return np.array([fit.effective_df, fit.pvalues])[:, 1:]

    expected = results(frame)
    threads(1)
    assert np.array_equal(results(frame), expected)
    changed = frame.sample(frac=1, random_state=1).eval("w = w * 1e6\na = 1e4 * a + 1e9")
    assert_allclose(results(changed), expected, rtol=1e-6)
    monkeypatch.setattr(effective_df, "_VALUES_AT_ONCE", 130)
    monkeypatch.setattr(leverage, "_VALUES_IN_MEMORY", 16 * 7)
    assert_allclose(results(frame), expected, rtol=1e-9)


def test_large_psus_of_factors(simd):
    """Their sums are taken by the factors' codes."""
    frame = random_survey(n=700, strata=2, psus=3)
    fit = small("y ~ a + g", survey_design(frame))
    columns = np.column_stack([np.ones(700), frame.a, frame.g == "v", frame.g == "w"])
    model = reference.fit(columns, frame.y, frame.w)
    expected = reference.small_sample(
        model, reference.Sampling(strata=frame.stratum, psu=frame.psu)
    )
    assert_allclose(fit.cov_params(), expected.cov, rtol=1e-8)
    assert_allclose(fit.effective_df, expected.df, rtol=1e-8)


@pytest.mark.parametrize("kind", ["parquet", "dask"])
@pytest.mark.parametrize("psu", ["psu", None])
def test_batches(kind, psu, tmp_path):
    def results(data):
        fit = small(
            "event ~ a + g", survey_design(data, psu=psu), family="binomial", subpop="c > 1.2"
        )
        tables = (
            fit.conf_int(),
            fit.effective_df,
            fit.anova(),
            fit.margins("g").table,
            fit.weighting().table,
        )
        return np.concatenate([np.ravel(each) for each in tables])

    assert_allclose(
        results(as_source(kind, random_parts(FRAME, 0), tmp_path)), results(FRAME), rtol=1e-7
    )


def test_given_df_is_a_bound_and_the_default_is_unchanged():
    plain, bounded = (sd.glm("y ~ a + g", survey_design(FRAME, df=df)) for df in (None, 21))
    assert_allclose(bounded.effective_df, np.minimum(plain.effective_df, 21))
    assert plain.effective_df.min() < 21 < plain.effective_df.max() and not plain.small_sample
    corrected = small("y ~ a + g", survey_design(FRAME))
    assert_allclose(corrected.vif(), plain.vif())
    assert_allclose(pickle.loads(pickle.dumps(corrected)).anova(), corrected.anova())


def test_a_pickled_report_holds_no_rows():
    fit = small("y ~ a + g", survey_design(FRAME))
    saved = pickle.dumps((fit.report(margins="g", emmeans="g", anova=True), fit.weighting()))
    assert FRAME.a.to_numpy()[:2].tobytes() not in saved


def test_pooled_fits():
    design = survey_design(imputed_survey())
    fits = [small(f"y ~ a{m} + g", design) for m in range(1, 5)]
    pooled, nu = sd.pool(fits), np.min([fit.effective_df for fit in fits], axis=0)
    share = 1.25 * np.var([fit.params for fit in fits], axis=0, ddof=1) / pooled.bse**2
    assert_allclose(pooled.effective_df, nu)
    assert_allclose(1 / pooled.df, share**2 / 3 + (nu + 3) / (nu * (nu + 1) * (1 - share)))
    assert pooled.wald_test("a{m}").p == pytest.approx(pooled.pvalues["a{m}"])
    with pytest.raises(sd.SurveyError, match="small_sample"):
        sd.pool([*fits[:3], sd.glm("y ~ a4 + g", design)])


def test_many_predictions_share_the_fewest_df(monkeypatch):
    fit = small("y ~ a + g", survey_design(FRAME))
    monkeypatch.setattr("surveydiag._results.predictions._MOST_WORK", 1)
    with pytest.warns(sd.SurveyWarning, match="fewest of any coefficient"):
        table = fit.get_prediction()
    assert_allclose(
        (table.upper - table.estimate) / table.se, stats.t.ppf(0.975, fit.effective_df.min())
    )


def test_bad_arguments_and_changed_data():
    with pytest.raises(sd.SurveyError, match="small_sample must be True or False"):
        sd.glm("y ~ a", survey_design(FRAME), small_sample="no")
    columns = X.copy()
    fit = sd.glm_fit(columns, "y", survey_design(FRAME))
    columns[:, 1] *= 2
    for result in (lambda: fit.effective_df, fit.weighting):
        with pytest.raises(sd.SurveyError, match="changed"):
            result()


def test_the_command(tmp_path):
    FRAME.to_csv(path := tmp_path / "survey.csv", index=False)
    fit = small("y ~ a + b + g", survey_design(FRAME))
    data = report_on(path, *MODEL, "--small-sample", "--weighting", "--anova")
    assert_allclose(column(data["coefficients"], "df"), fit.effective_df)
    assert_allclose(column(data["anova"], "p"), fit.anova()["p"])
    assert data["weighting"]["test"]["p"] == pytest.approx(fit.weighting().test.p)
    assert data["design"]["small_sample"] and "small-sample" in run("demo", "--small-sample").out

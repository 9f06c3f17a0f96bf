"""Pooled results against mice's, the reference's and Rubin's rules applied by hand."""

import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import surveydiag as sd
from helpers import fit_case, imputed_survey, survey_design
from pages import ROOT
from report_tools import Page, strict_json
from shared_material import SHARED, cases
from surveydiag import reference

FRAME = imputed_survey()


def fits_to(formula, frame=FRAME, count=4, **options):
    design = survey_design(frame)
    return [sd.glm(formula.format(m=m), design, **options) for m in range(1, count + 1)]


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("case", cases("imputation"))
def test_against_mice(case, shuffle):
    frame, fits = pd.read_csv(SHARED / "data" / case["data"]), []
    for m in range(1, case["imputations"] + 1):
        rows = frame.sample(frac=1, random_state=m) if shuffle else frame
        fits.append(fit_case(case | {"formula": case["formula"].format(m=m)}, rows))
    pooled = sd.pool(fits)
    for name, expected in case["expected"].items():
        found = pooled.vif()["vif"] if name == "vif" else getattr(pooled, name)
        assert_allclose(found, expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("replicated", [False, True])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_against_the_reference(response, family, replicated, count):
    design, plain = survey_design(FRAME), reference.Sampling(strata=FRAME.stratum, psu=FRAME.psu)
    if replicated:
        weights = FRAME[["w"]].to_numpy() * np.random.default_rng(0).choice([0.5, 1.5], (400, 12))
        rule = {"method": "fay", "fay": 0.5}
        design = sd.ReplicateDesign(FRAME, weights="w", replicates=weights, **rule)
        plain = reference.Replicates(weights, **rule)
    numbers = range(1, count + 1)
    pooled = sd.pool(sd.glm(f"{response} ~ a{m} + b + c", design, family=family) for m in numbers)
    columns = [FRAME.assign(one=1)[["one", f"a{m}", "b", "c"]] for m in numbers]
    models = [reference.fit(X, FRAME[response], FRAME.w, family=family) for X in columns]
    expected = reference.pool(models, plain)
    for name in ("params", "df", "fmi"):
        assert_allclose(getattr(pooled, name), getattr(expected, name), rtol=1e-7)
    assert_allclose(pooled.cov_params(), expected.cov_params, rtol=1e-7)
    assert_allclose(pooled.bse**2, np.diag(expected.cov_params), rtol=1e-7)
    assert_allclose(pooled.vif()["vif"], expected.vif[1:], rtol=1e-7)
    assert_allclose(pooled.condition().indexes, expected.indexes, rtol=1e-7)
    assert_allclose(pooled.condition().proportions, expected.proportions, atol=1e-7)
    for L in (np.eye(4)[1:], np.eye(4)[2:], [[0, 1, -1, 0]]):
        test, (F, df) = pooled.wald_test(L), reference.pooled_test(expected, L)
        assert_allclose([test.F, test.df_denom, test.p], [F, df, stats.f.sf(F, len(L), df)], 1e-6)


def test_one_constraint_is_the_t_test():
    pooled = sd.pool(fits_to("y ~ a{m} + b + g", imputed_survey(count=8), count=8))
    for name in ("a{m}", "a1", "a7"):
        test = pooled.wald_test(f"{name} = 0")
        assert_allclose([test.p, test.p_adjusted_F, test.rows["p"].item()], pooled.pvalues["a{m}"])
        assert_allclose(test.df_denom, pooled.df["a{m}"])
    assert_allclose(pooled.anova().loc["g", "p"], pooled.wald_test("g").p)


def test_identical_fits_give_the_fits_own_results():
    fit = fits_to("y ~ a{m} + b + g")[0]
    with pytest.warns(sd.SurveyWarning, match="All 3 fits are identical"):
        pooled = sd.pool([fit] * 3)
    assert_allclose(pooled.bse, fit.bse)
    assert_allclose(pooled.df, 24 * 25 / 27)
    statistics = ["df", "chi2", "F", "p_chi2", "adjusted_F", "adjusted_df"]
    assert_allclose(pooled.wald_test("g").p, fit.wald_test("g").p)
    assert_allclose(pooled.anova()[statistics], fit.anova()[statistics], rtol=1e-7)
    assert_allclose(pooled.vif(alpha=0.05)["upper"], fit.vif(alpha=0.05)["upper"], rtol=0.01)
    assert_allclose(pooled.gvif()["gvif"], fit.gvif()["gvif"])
    assert_allclose(pooled.condition().proportions, fit.condition().proportions, atol=1e-9)


def by_hand(tables, nu=24):
    values, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "se"))
    between = (1 + 1 / len(tables)) * values.var(axis=0, ddof=1)
    total = np.mean(errors**2, axis=0) + between
    share = between / total
    df = 1 / (share**2 / (len(tables) - 1) + (nu + 3) / (nu * (nu + 1) * (1 - share)))
    mean = values.mean(axis=0)
    return np.column_stack([mean, total**0.5, mean + stats.t.ppf(0.975, df) * total**0.5])


@pytest.mark.parametrize(
    "table",
    [
        lambda fit, a: fit.margins("g").table,
        lambda fit, a: fit.margins("g").contrast("pairwise"),
        lambda fit, a: fit.margins(a, at={a: [4, 6]}).table,
        lambda fit, a: fit.slopes([a, "b"]).table,
        lambda fit, a: fit.emmeans("g", at={a: 5}).table,
    ],
)
def test_means_follow_rubins_rules(table):
    fits = fits_to("event ~ a{m} * g + b", family="binomial")
    expected = by_hand([table(fit, f"a{m}") for m, fit in enumerate(fits, 1)])
    pooled = table(sd.pool(fits), "a{m}")
    if not np.allclose(pooled["upper"] + pooled["lower"], 2 * pooled["estimate"]):  # of margins
        p = expected[:, 0]
        expected[:, 2] = special.expit(special.logit(p) + (expected[:, 2] - p) / (p * (1 - p)))
    assert_allclose(pooled[["estimate", "se", "upper"]], expected, rtol=1e-7)


def test_the_order_of_the_fits_and_large_means_change_nothing():
    pooled = sd.pool(fits_to("y ~ a{m} + b + g"))
    far = FRAME.assign(**{f"a{m}": FRAME[f"a{m}"] + 1e7 for m in range(1, 5)})
    other = sd.pool(fits_to("y ~ a{m} + b + g", far)[::-1])
    assert_allclose(other.fmi.iloc[1:], pooled.fmi.iloc[1:], rtol=1e-6)
    assert_allclose(other.anova()["p"].iloc[2:], pooled.anova()["p"].iloc[2:], rtol=1e-6)
    assert_allclose(other.emmeans("g").table, pooled.emmeans("g").table, rtol=1e-6)


def test_aliased_columns_and_no_intercept():
    with pytest.warns(sd.SurveyWarning, match="Exact dependency"):
        pooled = sd.pool(fits_to("y ~ 0 + g + a{m} + b + I(2 * b)"))
    plain = sd.pool(fits_to("y ~ g + a{m} + b"))
    assert pooled.aliased == ["I(2 * b)"] and np.isnan(pooled.fmi["I(2 * b)"])
    assert_allclose(pooled.fmi[["a{m}", "b"]], plain.fmi[["a{m}", "b"]])
    assert "Exact dependency" in str(pooled.report())


@pytest.mark.filterwarnings("ignore::surveydiag.SurveyWarning")
def test_designs_with_no_sampling_error_or_too_few_degrees_of_freedom():
    census = survey_design(FRAME.assign(N=4), fpc="N")
    pooled = sd.pool(sd.glm(f"y ~ a{m} + g", census) for m in (1, 2, 3))
    assert_allclose([pooled.df, pooled.fmi], [[2] * 4, [1] * 4])
    assert "no variance" in str(pooled.report(anova=True))
    for subpop in ("psu == 0", "psu == 0 and stratum == 0"):
        pooled = sd.pool(fits_to("y ~ a{m} + g", subpop=subpop))
        assert pooled.pvalues.isna().all() and pooled.report(anova=True).warnings
    model = sd.pool(fits_to("y ~ a{m} * g + b", subpop="stratum == 0")).anova().iloc[0]
    assert model[["chi2", "F"]].isna().all() and model["p_adjusted_F"] > 0


def test_one_report_under_the_pooled_names():
    frame = FRAME.assign(total=FRAME.b + FRAME.c + np.random.default_rng(0).normal(0, 0.05, 400))
    frame.attrs["variable_labels"] = {f"a{m}": f"Income, draw {m}" for m in range(1, 5)}
    fits = fits_to("event ~ a{m} + I(a{m} ** 2) + b + c + total + g", frame, family="binomial")
    pooled = sd.pool(fits)
    report = pooled.report(anova=True, margins="g", slopes="a{m}", emmeans="g", tests="a2 = b")
    data, text = strict_json(report.to_json()), " ".join(str(report).split())
    assert "Pooled over 4 imputations" in text and "Income, draw {m}" in text
    assert not any(name in text + report.to_json() for name in ("a1", "a2", "draw 1"))
    assert data["coefficients"]["a{m}"]["fmi"] == pooled.fmi["a{m}"]
    vifs = [fit.vif().loc["total", "vif"] for fit in fits]
    shown = [data["vif"]["total"][name] for name in ("vif", "min", "max")]
    assert_allclose(shown, [stats.gmean(vifs), min(vifs), max(vifs)])
    assert data["ratios"]["b"]["ratio"] == pytest.approx(np.exp(pooled.params["b"]))
    problems = {each.kind: set(each.columns) for each in report.findings if each.level == "problem"}
    assert problems == {"high_vif": {"b", "c", "total"}}
    assert report.to_csv(table="coefficients").splitlines()[0].endswith('"df","fmi"')
    assert "Odds ratios" in Page(report._repr_html_()).text
    saved = pickle.dumps(report)
    assert FRAME.b.to_numpy()[:1].tobytes() not in saved and str(pickle.loads(saved)) == str(report)
    assert str(pickle.loads(pickle.dumps(pooled)).summary()) == str(pooled.summary())


def test_an_error_in_one_imputation_is_a_note_and_in_all_a_problem():
    def level(columns):
        frame = FRAME.copy()
        frame.loc[7, columns] = 999
        findings = sd.pool(fits_to("y ~ a{m} + b", frame)).report().findings
        (found,) = (each for each in findings if each.kind == "influential_rows")
        assert found.rows == ("7",)
        return found.level, found.text.partition("That holds in ")[2].partition(";")[0]

    assert level(["a3"]) == ("note", "1 of 4 imputations (3)")
    assert level(["a1", "a2", "a3", "a4"]) == ("problem", "every imputation")


@pytest.mark.slow
def test_intervals_cover_and_joint_tests_hold_their_size():
    script = runpy.run_path(str(ROOT / "examples" / "imputation_study.py"))
    rates = script["study"](80, 1, script["SETTINGS"][2:]).iloc[0]
    # Two standard errors of a rate of 5% in 80 samples are 5 points.
    assert rates["covers"] >= 90 > rates["one imputation covers"]
    assert rates[["F, 3", "F, 6"]].max() <= 10

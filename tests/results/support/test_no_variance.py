"""A coefficient that one row or PSU determines, or that diverges, gets no test."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import surveydiag as sd
from every_design import FAY, FRAME, KINDS, STAGED
from helpers import imputed_survey, random_survey, survey_design
from stream_support import as_source, random_parts


def warned(match, formula, design, **options):
    with pytest.warns(sd.SurveyWarning) as caught:
        fit = sd.glm(formula, design, **options)
    assert any(match in str(each.message) for each in caught)
    return fit


def lacking(fit):
    return list(fit.bse.index[fit.bse.isna()])


def design_with(kind, **columns):
    frame = FRAME.assign(**columns)
    if kind in STAGED:
        return sd.Design(frame, weights="w", **STAGED[kind])
    if kind == "calibrated":
        return survey_design(frame).calibrate({"h": {1: 27000, 2: 26000}})
    replicates = FAY if kind == "fay" else FRAME[["w"]].to_numpy() * (1 - np.eye(32))[FRAME.unit]
    return sd.ReplicateDesign(frame, weights="w", replicates=replicates, scale=1, method="other")


@pytest.mark.parametrize("small_sample", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_level_of_one_row(kind, small_sample):
    design = design_with(kind, g=FRAME.g.mask(FRAME.index == 7, "z"))
    fit = warned("g[T.z]: row 7 alone", "y ~ a + g", design, small_sample=small_sample)
    assert lacking(fit) == ["g[T.z]"] and np.isfinite(fit.params).all()
    for values in (
        fit.pvalues,
        fit.conf_int()[0],
        fit.effective_df,
        fit.deff,
        fit.cov_params()["a"],
    ):
        assert list(values.index[values.isna()]) == ["g[T.z]"]
    with pytest.warns(sd.SurveyWarning, match="leaves out the coefficients"):
        test = fit.wald_test("g")
    assert test.df == 2
    if not small_sample and kind != "jackknife":  # whose failed replicate is left where it stopped
        others = sd.glm("y ~ a + g", design, subpop=FRAME.index != 7, family="gaussian")
        assert_allclose(fit.bse.dropna(), others.bse, rtol=1e-7)
        assert test.chi2 == pytest.approx(others.wald_test("g").chi2)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("rows", "strata")])
def test_a_level_in_one_psu(kind):
    fit = warned(
        "No variance can be estimated for x",
        "y ~ a + x",
        design_with(kind, x=(FRAME.unit == 13) & (FRAME.c > 1.5)),
    )
    assert lacking(fit) == ["x"]


@pytest.mark.parametrize("kind", ["psus", "fay", "calibrated"])
def test_two_psus_are_enough(kind):
    assert not lacking(sd.glm("y ~ a + x", design_with(kind, x=FRAME.unit.isin([13, 22]))))


def test_few_psus_alone_take_nothing_away():
    fit = sd.glm("y ~ a + b + c + g", sd.Design(FRAME, weights="w", psu=FRAME.unit % 3))
    assert not lacking(fit)


def test_a_lone_reference_leaves_the_differences_among_the_others():
    design = design_with("psus", g=FRAME.g.mask(FRAME.index == 7, "a"))
    fit = warned("row 7 alone", "y ~ a + g", design)
    assert lacking(fit) == ["Intercept", "g[T.u]", "g[T.v]", "g[T.w]"]
    others = sd.glm("y ~ a + g", design, subpop=FRAME.index != 7)
    assert fit.wald_test("g[T.v] = g[T.u]").p == pytest.approx(others.pvalues["g[T.v]"])
    assert list(fit.emmeans("g").table["se"].isna()) == [True, False, False, False]
    with pytest.warns(sd.SurveyWarning, match="at a have no standard errors"):
        assert list(fit.margins("g").table["se"].isna()) == [True, False, False, False]
    assert np.isfinite(fit.margins("a", at={"a": [4, 5]}).table["se"]).all()
    assert list(fit.get_prediction()["se"].isna()) == list(FRAME.index == 7)


def test_a_large_lone_level_leaves_the_other_margins():
    fit = warned("alone", "y ~ a + g", design_with("psus", g=FRAME.g.mask(FRAME.unit == 13, "z")))
    with pytest.warns(sd.SurveyWarning, match="at z have no standard errors"):
        assert list(fit.margins("g").table["se"].isna()) == [False, False, False, True]


def test_a_term_for_each_psu_leaves_the_slopes():
    fit = warned(
        "one row or PSU alone", "y ~ a + g + C(unit)", design_with("psus"), small_sample=True
    )
    assert list(fit.bse.dropna().index) == ["a", "g[T.v]", "g[T.w]"]
    assert np.isfinite(fit.margins("g").table["se"]).all()
    with pytest.warns(sd.SurveyWarning):
        assert list(fit.anova()["p"].dropna().index) == ["(Corrected model)", "a", "g"]


def test_a_psu_taken_with_certainty_has_its_later_stage():
    frame = FRAME.assign(psus=np.where(FRAME.stratum == 3, 4, 20), x=FRAME.unit == 13)
    design = sd.Design(frame, weights="w", **STAGED["two stages"])
    assert not lacking(sd.glm("y ~ a + x", design))


def test_batches_and_pooled_fits(tmp_path):
    frame = imputed_survey().assign(x=lambda rows: (rows.stratum == 2) & (rows.psu == 1))
    source = as_source("parquet", random_parts(frame, 0), tmp_path)
    assert lacking(warned("PSU 1 of stratum 2 alone", "y ~ a + x", survey_design(source))) == ["x"]
    fits = [warned("alone", f"y ~ a{m} + x", survey_design(frame)) for m in (1, 2, 3)]
    assert lacking(sd.pool(fits)) == ["x"]


def unbounded_columns(X, y):
    """Those that some direction of ever better fit involves, by linear programming."""
    signed, found = X * np.where(y > 0, -1, 1)[:, None], []
    for k, unit in enumerate(np.eye(X.shape[1])):
        reach = [
            optimize.linprog(s * unit, signed, np.zeros(len(X)), bounds=(-1, 1)).fun
            for s in (1, -1)
        ]
        found += [k] * (min(reach) < -1e-6)
    return found


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("seed", range(6))
def test_separation_against_linear_programming(seed, link):
    frame, rng = random_survey(seed), np.random.default_rng(seed)
    cell = frame.g + frame.h.astype(str)
    for name in rng.choice(cell.unique(), 1 + seed % 3, replace=False):
        frame.loc[cell == name, "event"] = rng.integers(2)
    if seed == 5:
        frame["event"] = 1 * (frame.a > 5)
    fit = warned(
        "Separation", "event ~ a + g * C(h)", survey_design(frame), family="binomial", link=link
    )
    v, w, two = frame.g == "v", frame.g == "w", frame.h == 2
    X = np.column_stack([np.ones(400), frame.a, v, w, two, v & two, w & two])
    assert lacking(fit) == list(fit.params.index[unbounded_columns(X, frame.event)])


@pytest.mark.parametrize(("response", "family"), [("event", "binomial"), ("count", "poisson")])
def test_the_others_keep_their_tests_under_separation(response, family):
    frame = FRAME.assign(**{response: FRAME[response] * (FRAME.g != "w")})
    fit = warned("Separation", f"{response} ~ a + g", survey_design(frame), family=family)
    others = sd.glm(f"{response} ~ a + g", survey_design(frame), family=family, subpop="g != 'w'")
    assert_allclose(fit.bse.dropna(), others.bse, rtol=1e-6)
    with pytest.warns(sd.SurveyWarning, match="leaves out"):
        assert fit.wald_test("g").p == pytest.approx(others.pvalues["g[T.v]"], rel=1e-5)
    contrasts = fit.emmeans("g").contrast("simple", reference="u", scale="response")
    assert list(contrasts["se"].isna()) == [False, True]


def test_limits_of_probabilities_and_of_positive_means():
    frame = FRAME.assign(rare=1 * FRAME.index.isin(FRAME.groupby("g").head(2).index))
    fit = sd.glm("rare ~ g", survey_design(frame), family="binomial")
    table = fit.margins("g").table
    assert (table.estimate < 2 * table.se).all()
    assert_allclose(table, fit.emmeans("g").to_frame(scale="response"), rtol=1e-6)
    fit = sd.glm("rare ~ g", survey_design(frame), family="poisson")
    assert_allclose(fit.margins("g").table, fit.emmeans("g").to_frame(scale="response"), rtol=1e-6)
    fit = sd.glm("rare ~ g", survey_design(frame), family="binomial", link="identity")
    for own in (fit.emmeans("g").table, fit.get_prediction(pd.DataFrame({"g": ["u"]}))):
        assert (own.lower == 0).all()

"""No all-clear for an unsound model, no alarm for a sound one, and one problem for each cause."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from every_design import FRAME as SMALL
from every_design import design_of
from helpers import imputed_survey, random_survey, survey_design
from report_tools import Page, collinear_survey, fit_to
from shared_material import SHARED, needs_shared
from stream_support import as_source, random_parts
from surveydiag._glm import effective_df

pytestmark = pytest.mark.filterwarnings("ignore::surveydiag.SurveyWarning")
FRAME, ROW = random_survey(n=1200, strata=20), np.arange(1200)
RNG = np.random.default_rng(0)


def problems(report):
    return [each for each in report.findings if each.level == "problem"]


def the_problem(frame, formula, **options):
    (found,) = problems(fit_to(frame, formula, **options).report())
    assert found.remedy and found.text.endswith(found.remedy)
    return found


def statuses(report):
    return {key: each["status"] for key, each in report.to_dict()["checks"].items()}


def words(text):
    return " ".join(str(text).split())


def test_a_sound_model_opens_with_its_checklist():
    report = fit_to(FRAME, "event ~ a + g * C(h)", family="binomial").report()
    found = statuses(report)
    assert [key for key in found if found[key] != "ok"] == ["form", "weighting"]
    assert found["form"] == "not run"
    opening, _, tables = str(report).partition("\nSample\n")
    assert "No problem in the checks that were run" in opening and len(opening.splitlines()) < 30
    for finding in report.findings:
        assert words(finding.text) in words(tables) and words(finding.text) not in words(opening)
    kish = FRAME.w.sum() ** 2 / (FRAME.w**2).sum()
    assert report.to_dict()["weights"]["effective_size"] == pytest.approx(kish)
    assert (
        f"{kish:,.0f} of 1,200" in opening
        and f"{kish:,.0f} of 1,200" in Page(report.to_html()).text
    )


def test_the_table_of_variables():
    frame = FRAME.assign(
        b=FRAME.b.mask(ROW % 10 == 0), day=pd.Timestamp("2020-01-01") + pd.to_timedelta(ROW, "D")
    )
    report = fit_to(frame, "y ~ log(a) + b + g + day", subpop="h == 1").report()
    table, inside = pd.DataFrame(report.to_dict()["variables"]).T, frame[frame.h == 1]
    assert_allclose(
        table.loc[["y", "a", "b"], ["min", "max"]].T.astype(float),
        inside.dropna()[["y", "a", "b"]].agg(["min", "max"]),
    )
    assert list(table["missing"]) == [0, 0, inside.b.isna().sum(), 0, 0]
    assert table.at["g", "levels"] == 3 and f"{inside.dropna().day.max():%Y-%m-%d}" in str(report)


@pytest.mark.parametrize(
    "formula", ["event ~ a + g * C(h)", "event ~ a + g * I(h - 1)", "event ~ a + g:C(h)"]
)
@pytest.mark.parametrize("outcome", [0, 1])
def test_a_cell_with_two_cases(formula, outcome):
    frame = FRAME.copy()
    cell = frame.index[(frame.g == "v") & (frame.h == 2)]
    frame.loc[cell, "event"] = [outcome] * 2 + [1 - outcome] * (len(cell) - 2)
    text = the_problem(frame, formula, family="binomial").text
    assert re.search(
        rf"g = v with h.* has 2 {'non-' * (1 - outcome)}cases in {len(cell)} rows", text
    )


def test_a_rare_dummy_in_a_matrix_and_too_few_cases():
    X = np.column_stack([np.ones(1200), FRAME.a, ROW % 300 == 0])
    (found,) = problems(sd.glm_fit(X, "y", survey_design(FRAME)).report())
    assert "x2 = 1 has 4 rows" in found.text and "small-sample 95% interval" in found.text
    text = the_problem(
        FRAME.assign(event=1 * (ROW % 150 == 0)), "event ~ a + b", family="binomial"
    ).text
    assert "the whole sample has 8 cases" in text


def test_a_level_of_one_row_is_told_once():
    report = fit_to(FRAME.assign(g=FRAME.g.mask(ROW == 7, "z")), "y ~ a + g").report()
    opening = words(str(report).partition("\nSample\n")[0])
    assert (
        opening.count("row 7 alone") == 1 == opening.count("Problem:") and "Warning" not in opening
    )
    assert statuses(report)["fit"] == statuses(report)["cells"] == "problem"


@pytest.mark.parametrize("quick", [0, np.inf])
@pytest.mark.parametrize("psu", ["psu", None])
def test_few_effective_df(psu, quick, monkeypatch):
    """A large sample is screened first, which must not change the figures that matter."""
    monkeypatch.setattr(effective_df, "_QUICK", quick)
    x = (
        (FRAME.stratum.isin([2, 5, 9]) & (FRAME.psu == 1))
        if psu
        else RNG.normal(size=1200) + 100 * (ROW % 400 == 3)
    )
    design = survey_design(FRAME.assign(x=x), psu=psu)
    fit, report = (
        sd.glm("y ~ a + x", design, small_sample=True),
        sd.glm("y ~ a + x", design).report(),
    )
    (found,) = problems(report)
    lower, upper = re.search(
        r"interval of its coefficient is (\S+) to (\S+)\.", found.text
    ).groups()
    assert_allclose([float(lower), float(upper)], fit.conf_int().loc["x"], rtol=1e-3)
    assert re.search(
        r"PSU 1 of stratum [259]" if psu else r"row (3|403|803) \(y = .*x = ", found.text
    )
    shown = report.to_dict()["effective_df"]
    assert shown["x"] == pytest.approx(fit.effective_df["x"])
    assert_allclose(list(shown.values()), fit.effective_df, rtol=0.1)


def test_replicates_that_show_too_little_variance():
    """Calibrated replicates differ a little within a PSU, so no level is exactly in one."""
    replicates = design_of("fay").replicate_weights * RNG.lognormal(0, 0.01, (480, 12))
    design = sd.ReplicateDesign(
        SMALL, weights="w", replicates=replicates.to_numpy(), method="fay", fay=0.5
    )
    (found,) = problems(sd.glm("y ~ a + I(unit == 13)", design).report())
    assert "of the variance that independent rows would" in found.text


@pytest.mark.parametrize(
    ("formula", "family"), [("y ~ a + g", "gaussian"), ("rare ~ a + g", "binomial")]
)
def test_what_is_said_of_a_deletion_is_what_a_refit_gives(formula, family):
    frame = FRAME.assign(rare=1 * (ROW % 25 == 0))
    fit = fit_to(frame, formula, family=family)
    texts = {each.kind: each.text for each in fit.report().findings}
    row = int(re.search(r"row (\d+)", texts["no_influential_rows"])[1])
    psu, stratum = re.search(r"PSU (\d+) of stratum (\d+)", texts["no_influential_psus"]).groups()
    for kind, kept in (("rows", row != ROW), ("psus", f"psu != {psu} or stratum != {stratum}")):
        moves = (fit_to(frame, formula, family=family, subpop=kept).params - fit.params) / fit.bse
        assert f"a move of {moves.abs().max():.2f} standard" in texts[f"no_influential_{kind}"]


def test_cases_that_all_lie_in_one_psu():
    is_level = (FRAME.stratum < 10) & (FRAME.psu < 2)
    event = FRAME.event.mask(
        is_level, 1 * ((FRAME.stratum == 4) & (FRAME.psu == 1) & (FRAME.c > 1.4))
    )
    found = the_problem(FRAME.assign(x=is_level, event=event), "event ~ a + x", family="binomial")
    assert "PSU 1 of stratum 4" in found.text and "no finite estimate" in found.text


@needs_shared
def test_an_odds_ratio_from_two_cases():
    design = sd.Design(
        pd.read_stata(SHARED / "data/files/nhanes2.dta"),
        weights="finalwgt",
        strata="strata",
        psu="psu",
    )
    (found,) = problems(
        sd.glm("heartatk ~ age + sex * race + diabetes", design, family="binomial").report()
    )
    assert "Other has 2 cases" in found.text and "5.07 standard errors" in found.text


def test_heavy_weights_and_lost_rows():
    found = the_problem(FRAME.assign(w=FRAME.w.mask(ROW == 7, FRAME.w.sum())), "y ~ a")
    assert (
        "1 row holds 50% of the weight: row 7" in found.text
        and f"a = {FRAME.a[7]:.6g}" in found.text
    )
    frame = FRAME.assign(asked=FRAME.c.where(ROW % 4 == 0), b=FRAME.b.mask(ROW == 4))
    assert "missing in asked (900)." in the_problem(frame, "y ~ b + asked").text
    assert "'asked'" in the_problem(frame, "y ~ b", offset="asked").text
    assert not problems(fit_to(frame, "y ~ b + asked", subpop=ROW % 4 == 0).report())


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (ROW % 11, [88]),
        (ROW % 11, [77, 88, 99]),
        (1 + ROW % 5, [7, 9]),
        (1 + ROW % 2, [-9, -8, 9]),
        (ROW % 10, [-9]),
        (ROW % 11, [-1]),
        (ROW % 7 - 3, [-9, 9]),
        (RNG.lognormal(7, 0.6, 1200), [-9]),
        (RNG.normal(size=1200), [-9]),
        (18 + ROW % 70, [999]),
        (18 + ROW % 70, [-1]),
        (RNG.normal(size=1200), [-999]),
        (RNG.normal(170, 10, 1200), [999.9]),
        (RNG.lognormal(10, 1, 1200).round(), [99999999]),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ a + x", "x ~ a"])
def test_likely_codes(values, codes, formula):
    x = values.astype(float)
    for k, code in enumerate(codes):
        x[k::97] = code
    found = problems(fit_to(FRAME.assign(x=x), formula).report(influence=False))
    assert all(f"{code} in 13 rows" in found[0].text for code in codes)


@pytest.mark.parametrize(
    "values",
    [
        np.minimum(RNG.lognormal(10, 1, 1200).round(), 99999),
        np.minimum(RNG.pareto(1.2, 1200) * 100, 9999).round(),
        np.minimum(18 + RNG.exponential(25, 1200), 99).round(),
        np.append((ROW[1:] % 4 == 0) * RNG.negative_binomial(1, 0.08, 1199), 99),
        np.append(RNG.poisson(1.2, 1199), 9),
        np.array([0, 1, 2, 3, 4, 5, 7])[ROW % 7],
        np.array([-2, -1, 1, 2])[ROW % 4],
        ROW % 10,
        ROW % 6 - 1,
        5 * (ROW % 6 - 1),
        RNG.normal(0, 3, 1200).round(),
        ROW % 11 - 3,
        1 + 2 * (ROW % 5),
    ],
)
def test_what_is_no_code(values):
    assert (
        statuses(fit_to(FRAME.assign(x=values), "y ~ a + x").report(influence=False))["values"]
        == "ok"
    )


@pytest.mark.parametrize("term", ["x + I(x == 88)", "x.replace(88, 5)", "x.where(x < 50)"])
def test_a_code_that_the_formula_deals_with(term):
    frame = FRAME.assign(x=np.where(ROW % 4 == 0, 88, ROW % 11))
    assert statuses(fit_to(frame, f"y ~ {term}").report(influence=False))["values"] == "ok"


def test_levels_that_are_no_answer():
    found = the_problem(FRAME.assign(g=FRAME.g.replace("u", "Refused")), "y ~ g")
    assert "'Refused'" in found.text and "reference" in found.text
    coded = fit_to(FRAME.assign(x=np.where(ROW % 9, ROW % 5, 77)), "y ~ C(x)").report()
    assert statuses(coded)["values"] == "note" and not problems(coded)
    countries = FRAME.g.map({"u": "DK", "v": "NA", "w": "SE"})
    assert not problems(fit_to(FRAME.assign(g=countries), "y ~ g").report())


@pytest.mark.filterwarnings("error::surveydiag.SurveyWarning")
def test_labelled_variables(tmp_path):
    labels = {
        "marital": {1: "Married", 2: "Widowed", 3: "Never married"},
        "ill": {0: "No", 1: "Yes"},
        "age": {999: "Refused"},
    }
    frame = FRAME.assign(
        marital=1.0 + ROW % 3, ill=1.0 * FRAME.event, age=np.where(ROW % 9, 20.0 + ROW % 50, 999)
    )
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    frame = sd.read(tmp_path / "a.sav")
    with pytest.warns(sd.SurveyWarning, match=r"'marital' is a set of categories \(1 = Married"):
        fit = fit_to(frame, "marital ~ a")
    assert_allclose(fit_to(frame, "I(marital) ~ a").params, fit.params)
    assert fit_to(frame, "ill ~ a").converged
    with pytest.warns(sd.SurveyWarning, match="no answer"):
        report = fit_to(frame, "y ~ age").report()
    assert statuses(report)["values"] == "problem" and words(report).count("999 ('Refused')") == 1


def test_a_matrix_column_with_the_name_of_the_response():
    X = pd.DataFrame({"const": 1.0, "y": FRAME.a})
    table = sd.glm_fit(X, FRAME.c.to_numpy(), survey_design(FRAME)).report().to_dict()["variables"]
    assert (table["y"]["max"], table["y (response)"]["max"]) == (FRAME.a.max(), FRAME.c.max())


def test_fifteen_heavy_rows_and_outliers_that_mask_each_other():
    frame = FRAME.assign(w=FRAME.w.mask(ROW % 80 == 0, FRAME.w.sum() / 15))
    assert "15 rows hold 50%" in words(fit_to(frame, "y ~ 1").report())
    frame = FRAME.assign(a=FRAME.a.mask(ROW == 5, 140).mask(ROW == 6, 145), w=1)
    assert re.search(r"row [56] \(y = \S+ a = 14[05]", the_problem(frame, "y ~ a").text)


def test_a_fit_that_gives_no_tests_is_a_problem():
    assert the_problem(FRAME, "y ~ a", subpop="stratum == 0 and psu == 0").kind == "no_variance"
    report = fit_to(
        FRAME.assign(e=1 * (FRAME.a + FRAME.c > 7)), "e ~ a", family="binomial", link="log"
    ).report()
    assert problems(report)[0].kind == "not_converged" and statuses(report)["fit"] == "problem"


@pytest.mark.parametrize("kind", ["fay", "jackknife"])
def test_replicates_show_a_level_in_two_psus(kind):
    assert not problems(sd.glm("y ~ a + g", design_of(kind)).report())
    (found,) = problems(sd.glm("y ~ a + I(unit in [13, 22])", design_of(kind)).report())
    assert re.search("rests on as few as [123] PSU", found.text)


def test_a_code_in_the_response_does_not_hide_a_sparse_level():
    frame = FRAME.assign(x=ROW % 400 == 1, y=np.where(ROW % 9, ROW % 5, 99))
    assert len(problems(fit_to(frame, "y ~ x").report(influence=False))) == 2


def test_imputations_agree_only_on_the_same_coefficient():
    frame = imputed_survey().assign(x=lambda rows: (rows.stratum < 2) & (rows.psu == 0))
    frame.loc[[3, 4], "a1"] = [500, 510]
    found = (
        sd.pool([fit_to(frame, f"y ~ a{m} + x") for m in (1, 2, 3)])
        .report(influence=False)
        .findings
    )
    texts = {each.columns[0]: each.text for each in found if each.kind == "low_effective_df"}
    assert "1 of 3 imputations" in texts["a{m}"] and "every imputation" in texts["x"]


def test_a_collinear_pair_is_one_problem():
    found = the_problem(collinear_survey(), "y ~ a + b + total + c")
    assert "total ≈" in found.text and "little harm" not in found.text


def test_a_small_vif_is_not_called_high():
    """The errors are small just where the product differs from its factors."""
    frame = FRAME.assign(x=FRAME.a - 2, y=FRAME.y * np.exp(-((FRAME.a - 5) ** 2)))
    for finding in fit_to(frame, "y ~ x * g").report().findings:
        said = re.search(r"high VIF of .*?\((?:up to )?([\d.]+)\)", finding.text)
        assert not said or float(said[1]) > 5


@pytest.mark.parametrize("kind", ["csv", "dask"])
def test_batches_find_the_same(kind, tmp_path):
    frame = FRAME.assign(
        x=np.where(ROW % 50 == 0, 88, ROW % 11),
        g=FRAME.g.mask(ROW % 300 == 1, "Refused"),
        w=FRAME.w.mask(ROW == 8, 4e4),
        b=FRAME.b.mask(ROW > 1000),
    )
    source = as_source(kind, random_parts(frame, 0), tmp_path)
    whole, streamed = (
        fit_to(data, "y ~ x + b + g * h").report(influence=False).to_dict()
        for data in (frame, source)
    )
    assert whole["checks"] == streamed["checks"]
    assert_allclose(*(pd.DataFrame(each["variables"], dtype=float) for each in (whole, streamed)))
    assert [f["kind"] for f in whole["findings"]] == [f["kind"] for f in streamed["findings"]]
    assert any("x = 8" in each["text"] for each in streamed["findings"])


def test_pooled_fits_are_checked_too():
    frame = imputed_survey().assign(x=lambda rows: np.where(rows.index % 9, rows.index % 5, 99))
    report = sd.pool([fit_to(frame, f"y ~ a{m} + x") for m in (1, 2, 3)]).report()
    (found,) = problems(report)
    assert "99 in 45 rows" in found.text and "every imputation" in found.text
    assert list(report.to_dict()["variables"]) == ["y", "a{m}", "x"]

"""The findings name what was planted in the data, and nothing else."""

import io

import numpy as np
import pandas as pd
import pytest

import surveydiag as sd
from helpers import random_survey
from report_tools import collinear_survey, fit_to
from stream_support import as_source, random_parts


def found(report, kind):
    return [finding for finding in report.findings if finding.kind == kind]


def test_a_clean_model_has_no_problem():
    report = fit_to(random_survey(n=2000, strata=40), "y ~ center(a) + center(c) + g").report()
    assert found(report, "no_collinearity") and not report.warnings
    assert {finding.level for finding in report.findings} == {"note"}
    assert not found(report, "few_df") and "What to try" not in str(report)


def test_a_near_dependency_leads_the_report():
    fit = fit_to(collinear_survey(), "y ~ a + b + total + c")
    report = fit.report()
    inflation, (equation,) = report.findings[0], found(report, "dependency")
    assert (inflation.kind, inflation.level) == ("high_vif", "problem")
    assert equation.text in inflation.text
    assert set(equation.columns) == set(inflation.columns) == {"a", "b", "total"}
    assert f"{fit.vif().vif['total'] ** 0.5:.1f} for total" in inflation.text
    assert set(found(report, "drop_terms")[0].columns) == {"a", "b", "total"}
    assert not found(report, "no_collinearity")
    text = str(report)
    assert text.index("Strong near dependency") < text.index("--eliminate") < text.index("Sample")


def test_an_exact_dependency_is_written_out():
    with pytest.warns(sd.SurveyWarning):
        fit = fit_to(random_survey().eval("total = a + b"), "y ~ a + b + total + c")
    report = fit.report()
    assert "total = a + b" in report.warnings[0]
    assert found(report, "exact_dependency")[0].columns == ("a", "b", "total")
    assert found(report, "drop_aliased")[0].columns == ("total",)


def test_the_design_changes_the_verdict():
    """The errors vary most where the two predictors differ, which is what parts their effects."""
    rng = np.random.default_rng(0)
    a, gap, noise = rng.normal(size=(3, 4000))
    frame = pd.DataFrame({"a": a, "b": a + 0.4 * gap, "y": a + noise * gap})
    fit = sd.glm("y ~ a + b", sd.Design(frame))
    assert (fit.vif()["classical_vif"] < 10).all()
    (finding,) = found(report := fit.report(influence=False), "design_changes_verdict")
    assert set(finding.columns) == {"a", "b"} and "misses a problem" in finding.text
    assert report.findings[0].level == "problem" and finding.text in report.findings[0].text
    assert not found(fit.report("model", influence=False), "design_changes_verdict")


def test_a_vif_whose_interval_spans_the_cutoff_is_uncertain():
    design = sd.Design(sd.datasets.schools(), weights="pw", strata="stype", fpc="fpc")
    fit = sd.glm("api00 ~ api99 + meals + ell + avg_ed + full + emer + stype", design)
    spanning = fit.vif(alpha=0.05).query("lower < 10 < upper").index
    report = fit.report()
    named = {name for each in report.findings if "uncertain" in each.text for name in each.columns}
    assert len(spanning) and named >= set(spanning)
    assert not found(report, "design_changes_verdict")


def test_few_degrees_of_freedom_are_noted_whatever_the_user_sets():
    frame = random_survey(strata=4, psus=3)
    design = sd.Design(frame, weights="w", strata="stratum", psu="psu", df=500)
    (finding,) = found(sd.glm("y ~ a + b", design).report(), "few_df")
    assert "only 8 design degrees" in finding.text and "50%" in finding.text


def test_a_forgotten_design_is_noted():
    frame = random_survey()
    assert found(sd.glm("y ~ a", sd.Design(frame)).report(), "no_design")
    for given in ({"weights": "w"}, {"strata": "stratum"}, {"psu": "stratum"}):
        assert not found(sd.glm("y ~ a", sd.Design(frame, **given)).report(), "no_design")


def test_an_outlier_is_named_by_its_label():
    frame = random_survey().rename(lambda row: f"id{row}")
    frame.loc["id17", ["a", "y"]] = 12, 60
    report = fit_to(frame).report()
    assert "Check row id17" in found(report, "influential_rows")[0].text
    assert "influence" not in fit_to(frame).report(influence=False).to_dict()


def test_a_psu_that_drives_the_fit_is_named_with_the_change_of_a_refit():
    frame = random_survey()
    odd = (frame.stratum == 3) & (frame.psu == 1)
    frame.loc[odd, ["a", "y"]] += [8, 30]
    fit = fit_to(frame, "y ~ a")
    change = ((fit.params - fit_to(frame[~odd], "y ~ a").params) / fit.bse).abs()
    (finding,) = found(fit.report(), "influential_psus")
    assert f"PSU 1 of stratum 3 moves {change.idxmax()} by {change.max():.2f}" in finding.text


def test_a_rare_reference_level_is_not_blamed_on_the_term():
    frame = random_survey(n=2000, strata=40)
    frame["g"] = np.where(frame.index < 10, "a", frame.g)
    report = fit_to(frame, "y ~ g + c").report()
    assert found(report, "coding") and not found(report, "drop_terms")


@pytest.mark.parametrize(
    "terms", ["(age + I(age**2)) * h", "age + age2 + h + age_h", "bs(age, df=5) * C(h)"]
)
def test_what_a_recoding_changes_is_one_note(terms):
    frame = random_survey(n=1500, strata=20).eval(
        "age = 40 + 8 * a\nage2 = age**2\nage_h = age * h"
    )
    report = fit_to(frame, f"y ~ {terms}").report(influence=False)
    assert max(row["vif"] for row in report.to_dict()["vif"].values()) > 10
    assert len(found(report, "coding")) == 1
    assert report.to_dict()["checks"]["collinearity"]["status"] == "ok"
    if "bs" not in terms:
        assert "problem" not in {finding.level for finding in report.findings}
        assert "C(h)" in found(report, "recoding")[0].text


def test_inflation_does_harm_only_to_an_imprecise_coefficient():
    frame, rng = random_survey(n=1500, strata=20), np.random.default_rng(1)
    frame["twin"] = frame["a"] + 0.1 * rng.normal(size=1500)
    frame["y"] = 20 * frame["a"] + rng.normal(size=1500)
    (finding,) = found(fit_to(frame, "y ~ a + twin").report(influence=False), "high_vif")
    assert "does harm to twin," in finding.text and "a still differs from zero" in finding.text


def test_batches_give_the_same_findings_on_collinearity(tmp_path):
    frame, formula = collinear_survey().eval("c2 = c**2"), "y ~ a + b + total + g * c + c2"
    source = as_source("parquet", random_parts(frame, 1), tmp_path)
    whole, streamed = (fit_to(data, formula).report(influence=False) for data in (frame, source))
    assert found(whole, "dependency") and streamed.findings == whole.findings


def test_an_equation_prints_under_a_code_page(monkeypatch):
    report = fit_to(collinear_survey(), "y ~ a + b + total").report(influence=False)
    assert "total ≈ " in str(report)
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "ascii"))
    print(report, flush=True)
    assert b"total ~ " in output.buffer.getvalue()


def test_tests_means_and_elimination_come_on_request():
    fit = fit_to(collinear_survey(), "y ~ a + b + total + g")
    assert not {"anova", "emmeans", "elimination"} & set(fit.report().to_dict())
    data = fit.report(anova=True, emmeans="g", eliminate=10).to_dict()
    assert data["anova"]["g"]["F"] == fit.anova().F["g"]
    assert data["emmeans"]["g"]["response"]["v"]["se"] == fit.emmeans("g").table.se["v"]
    assert data["elimination"]["dropped"] == ["total"]
    refit = fit_to(collinear_survey(), "y ~ a + b + g")
    assert data["elimination"]["coefficients"]["a"]["se"] == pytest.approx(refit.bse["a"])


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + a", "y ~ 0 + g", "y ~ g * C(h)"])
def test_unusual_models_render_in_every_format(formula):
    report = fit_to(random_survey(), formula).report(anova=True, eliminate=10)
    for text in (report.to_text(), report.to_json(), report.to_csv(), report.to_html()):
        assert formula in text

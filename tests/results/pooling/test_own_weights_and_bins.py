"""Imputations that each have their own weights, or their own cut points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from report_tools import column, report_on

FRAME, RNG = random_survey(), np.random.default_rng(3)
GAPS = RNG.random(400) < 0.4
EACH = [
    FRAME.assign(**{name: FRAME[name].mask(GAPS, RNG.permutation(FRAME[name])) for name in "ag"})
    for _ in range(3)
]
TOTALS = {"g": {"u": 25000, "v": 8000, "w": 12000}, "h": {1: 24000, 2: 21000}}
FACTORS = RNG.exponential(1, (400, 12))


def assert_rubin(estimates, errors, each_estimates, each_errors):
    between = np.var(each_estimates, axis=0, ddof=1) * (1 + 1 / len(each_estimates))
    assert_allclose(estimates, np.mean(each_estimates, axis=0))
    assert_allclose(errors, np.sqrt(np.mean(np.square(each_errors), axis=0) + between))


def assert_pools(pooled, fits):
    assert_rubin(pooled.params, pooled.bse, [f.params for f in fits], [f.bse for f in fits])


def assert_tables_pool(pooled, every):
    estimates, errors = ([each.table[name] for each in every] for name in ("estimate", "se"))
    assert_rubin(pooled.table["estimate"], pooled.table["se"], estimates, errors)


def bootstrapped(frame):
    replicates = FACTORS * frame[["w"]].to_numpy()
    return sd.ReplicateDesign(frame, weights="w", replicates=replicates, method="bootstrap")


@pytest.mark.parametrize("design_of", [survey_design, bootstrapped])
def test_weights_raked_on_an_imputed_variable(design_of):
    designs = [design_of(each).calibrate(TOTALS, "raking") for each in EACH]
    fits = [sd.glm("y ~ b + g", design) for design in designs]
    assert_pools(pooled := sd.pool(fits), fits)
    assert_tables_pool(pooled.margins("g"), [fit.margins("g") for fit in fits])
    assert pooled.report(anova=True).warnings == []
    totals = [sd.total("y", design, by="h") for design in designs]
    assert_tables_pool(sd.pool(totals), totals)


@pytest.mark.parametrize("name", ["w", "w{}"])
def test_weights_that_were_raked_elsewhere(name):
    fits = []
    for m, each in enumerate(EACH, 1):
        raked = {name.format(m): survey_design(each).calibrate(TOTALS, "raking").weights}
        fits.append(sd.glm("y ~ b", survey_design(each.assign(**raked), weights=name.format(m))))
    with pytest.warns(sd.SurveyWarning, match="weights differ between"):
        assert_pools(sd.pool(fits), fits)


def test_another_sample_or_other_totals():
    other = FRAME.assign(w=np.random.default_rng(9).uniform(0.1, 1.9, 400) * FRAME.w.mean())
    designs = [survey_design(each) for each in (FRAME, other)]
    for pair in (designs, [design.calibrate(TOTALS) for design in designs]):
        with pytest.raises(sd.SurveyError, match="differ in their weights"):
            sd.pool(sd.glm("y ~ b", design) for design in pair)
    every = [{"h": {1: 24000, 2: 21000}}, {"h": {1: 30000, 2: 15000}}]
    with pytest.raises(sd.SurveyError, match="calibration's totals"):
        sd.pool(sd.glm("y ~ b", designs[0].calibrate(totals)) for totals in every)


@pytest.mark.parametrize("flags", ["--weights w --calibrate totals.csv", "--weights raked{m}"])
def test_the_command_with_numbered_columns(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wide, designs = FRAME.copy(), []
    for m, each in enumerate(EACH, 1):
        design = sd.Design(each, weights="w").calibrate({"g": TOTALS["g"]})
        wide[f"g{m}"], wide[f"raked{m}"] = each.g, design.weights
        designs.append(design if "totals" in flags else sd.Design(each, weights=design.weights))
    wide.to_csv("wide.csv", index=False)
    totals = pd.Series(TOTALS["g"]).rename_axis("level").reset_index(name="total")
    totals.assign(variable="g{m}").to_csv("totals.csv", index=False)
    table = report_on("wide.csv", "--formula", "y ~ b", *flags.split())["coefficients"]
    fits = [sd.glm("y ~ b", design) for design in designs]
    found = column(table, "estimate"), column(table, "se")
    assert_rubin(*found, [fit.params for fit in fits], [fit.bse for fit in fits])


@pytest.mark.parametrize("term", ["pd.qcut(a, 4)", "C(pd.qcut(a, 4), Sum)", "quartile"])
def test_quartiles_pool_as_they_do_with_labels(term):
    def fitted(labels, formula):
        frames = [each.assign(quartile=pd.qcut(each.a, 4, labels=labels)) for each in EACH]
        return [sd.glm(formula, survey_design(frame)) for frame in frames]

    with pytest.warns(sd.SurveyWarning, match="cut points of .* differ"):
        pooled = sd.pool(fitted(None, f"y ~ {term} * b + c"))
    named = term.replace("pd.qcut(a, 4)", "quartile")
    expected = sd.pool(fitted(list("pqrs"), f"y ~ {named} * b + c"))
    results = [
        lambda fit, _: fit.cov_params(),
        lambda fit, _: fit.anova().select_dtypes("number"),
        lambda fit, _: fit.vif()["vif"],
        lambda fit, _: fit.get_prediction(),
        lambda fit, _: fit.eliminate(1.5).fit.params,
        lambda fit, name: fit.emmeans(name).table,
        lambda fit, name: fit.margins(name).contrast("pairwise")["se"],
    ]
    for result in results:
        assert_allclose(result(pooled, term), result(expected, named))
    cuts = np.median([each.a.quantile([0.25, 0.5, 0.75]) for each in EACH], axis=0)
    labels = pooled.margins(term).table.index
    assert_allclose([label.right for label in labels[:3]], cuts, atol=1e-3)
    assert str(labels[1]) in str(pooled.report(anova=True, margins=term))


def test_new_rows_in_the_bins_of_any_imputation():
    frames = [each.assign(quartile=pd.qcut(each.a, 4)) for each in EACH]
    with pytest.warns(sd.SurveyWarning, match="cut points"):
        pooled = sd.pool(sd.glm("y ~ 0 + quartile", survey_design(frame)) for frame in frames)
    for frame in frames:
        assert_allclose(pooled.predict(frame), pooled.params.to_numpy()[frame.quartile.cat.codes])


def test_means_by_quartile():
    frames = [each.assign(quartile=pd.qcut(each.a, 4)) for each in EACH]
    means = [sd.mean("y", survey_design(frame), by="quartile") for frame in frames]
    with pytest.warns(sd.SurveyWarning, match="cut points of quartile differ"):
        assert_tables_pool(sd.pool(means), means)


@pytest.mark.parametrize("shares", [[0, 0.1, 0.3, 1], [0, 0.5, 1]])
def test_bins_that_were_cut_otherwise(shares):
    frames = [FRAME.assign(bin=pd.qcut(FRAME.a, cuts)) for cuts in (3, shares)]
    with pytest.raises(sd.SurveyError, match=r"different columns.*same labels"):
        sd.pool(sd.glm("y ~ bin", survey_design(frame)) for frame in frames)

"""Data that change after the design or the fit, or come in another order, mislead no one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design


def arrays(n=400):
    frame = random_survey(3, n)
    given = {name: frame[name].to_numpy().copy() for name in ("w", "stratum", "psu", "y")}
    return np.column_stack([np.ones(n), frame.a]), given


@pytest.mark.parametrize("n", [400, 20_000])
@pytest.mark.parametrize("name", ["w", "stratum", "psu"])
def test_design_arrays_that_are_reordered(name, n):
    X, given = arrays(n)
    design = sd.Design(weights=given["w"], strata=given["stratum"], psu=given["psu"])
    given[name].sort()
    role = {"w": "weights", "stratum": "strata", "psu": "psu"}[name]
    with pytest.raises(sd.SurveyError, match=f"design's {role} were changed.*design again"):
        sd.glm_fit(X, given["y"], design)


def test_one_changed_weight_among_many():
    X, given = arrays(20_000)
    design = sd.Design(weights=given["w"])
    given["w"][12_345] *= 2
    with pytest.raises(sd.SurveyError, match="weights were changed"):
        sd.glm_fit(X, given["y"], design)


def test_replicates_that_are_reordered():
    X, given = arrays()
    replicates = np.random.default_rng(0).exponential(size=(400, 20)) * given["w"][:, None]
    design = sd.ReplicateDesign(weights=given["w"], replicates=replicates, method="bootstrap")
    replicates[:] = replicates[::-1].copy()
    with pytest.raises(sd.SurveyError, match="replicates were changed"):
        sd.glm_fit(X, given["y"], design)


@pytest.mark.parametrize("name", ["w", "psu", "a", "g", "c"])
def test_a_column_replaced_after_the_design(name):
    frame = random_survey(1)
    design = survey_design(frame)
    before = sd.glm("y ~ a + g", design, subpop="c > 1.2").params
    frame[name] = frame[name].to_numpy()[::-1]
    with pytest.warns(sd.SurveyWarning, match=f"{name!r} now differs.*as they were"):
        assert_allclose(sd.glm("y ~ a + g", design, subpop="c > 1.2").params, before)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_rows_dropped_after_the_design():
    frame = random_survey(1)
    design = survey_design(frame)
    frame.drop(index=[3, 4], inplace=True)
    with pytest.warns(sd.SurveyWarning, match="had 400 rows, and now has 398"):
        assert sd.glm("y ~ a", design).nobs == 400


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_harmless_changes_raise_no_alarm():
    frame = random_survey(1).astype({"h": "category", "count": "Int64"})
    design = survey_design(frame)
    before = sd.glm("y ~ a + g + h + count", design).params
    frame["b"], frame["new"], frame["a"] = 0.0, 1.0, frame["a"].copy()
    assert_allclose(sd.glm("y ~ a + g + h + count", design).params, before)
    frame.sort_values("y", inplace=True)
    assert_allclose(sd.glm("y ~ a + g + h + count", design).params, before)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ new", {}),
        ("y ~ log(new)", {}),
        ("y ~ a", {"subpop": "new > 2"}),
        ("y ~ a", {"offset": "new"}),
    ],
)
def test_a_column_added_after_the_design(formula, options):
    frame = random_survey(1)
    design = survey_design(frame)
    with pytest.raises(sd.SurveyError, match=r"no column 'new'.*make the design again"):
        sd.glm(formula, design, **options)
    frame["new"] = frame.c
    with pytest.raises(sd.SurveyError, match="'new' was added after the design"):
        sd.glm(formula, design, **options)


@pytest.mark.parametrize("shuffled", ["X", "y", "weights", "psu", "subpop", "offset"])
def test_series_in_another_order(shuffled):
    frame = random_survey(2).assign(one=1.0)
    given = {"X": frame[["one", "a"]], "y": frame.y, "weights": frame.w, "psu": frame.stratum}
    given |= {"subpop": frame.c > 1.2, "offset": frame.b}
    given[shuffled] = given[shuffled].sample(frac=1, random_state=0)
    with pytest.raises(sd.SurveyError, match="another order"):
        design = sd.Design(weights=given.pop("weights"), psu=given.pop("psu"))
        sd.glm_fit(design=design, **given)


def test_series_under_other_labels_match_by_position():
    frame = random_survey(2).assign(one=1.0)
    weights = frame.w.set_axis(pd.RangeIndex(1000, 1400))
    fit = sd.glm_fit(frame[["one", "a"]], frame.y, sd.Design(weights=weights))
    assert_allclose(fit.params, sd.glm("y ~ a", sd.Design(frame, weights="w")).params)


@pytest.mark.parametrize("n", [400, 20_000])
@pytest.mark.parametrize(
    "result",
    [
        lambda fit: fit.resid,
        lambda fit: fit.fittedvalues,
        lambda fit: fit.influence(),
        lambda fit: fit.vif("svydiags"),
    ],
)
def test_rows_sorted_after_the_fit(result, n):
    X, given = arrays(n)
    y = given["y"]
    fit = sd.glm_fit(X, y, sd.Design(psu=given["stratum"]))
    order = np.argsort(y)
    X[:], y[:] = X[order], y[order]
    with pytest.raises(sd.SurveyError, match="data have changed"):
        result(fit)


LATER_RESULTS = {
    "specification": lambda fit: fit.specification(),
    "binned_residuals": lambda fit: fit.binned_residuals(),
    "null_deviance": lambda fit: fit.null_deviance,
    "ratios": lambda fit: fit.ratios(),
    "deff": lambda fit: fit.deff,
    "vif": lambda fit: fit.vif(alpha=0.05),
    "effective_df": lambda fit: fit.effective_df,
    "weighting": lambda fit: fit.weighting(),
    "influence": lambda fit: fit.influence(),
    "eliminate": lambda fit: fit.eliminate(1),
    "report": lambda fit: fit.report(),
}


@pytest.mark.parametrize("result", LATER_RESULTS)
def test_one_value_among_many_changed_after_the_fit(result):
    frame = random_survey(3, 20_000)
    X, y = frame[["a", "b"]].assign(one=1.0).to_numpy(), frame.event.to_numpy(float, copy=True)
    fit = sd.glm_fit(X, y, survey_design(frame), family="binomial")
    fit.binned_residuals()  # that one call found the rows sound says nothing of the next
    y[12_345] = 1 - y[12_345]
    with pytest.raises(sd.SurveyError, match="data have changed"):
        LATER_RESULTS[result](fit)
    assert np.isfinite(fit.vif()["vif"]).all()  # which reads no row


def test_a_variable_behind_a_transform_changed_after_the_fit():
    frame = random_survey(3)
    c = frame.c.to_numpy(copy=True)
    fit = sd.glm("y ~ log(c)", sd.Design(pd.DataFrame({"y": frame.y, "c": c}, copy=False)))
    c *= 2
    with pytest.raises(sd.SurveyError, match="data have changed"):
        fit.slopes("c")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(event=f.event.mask(f.index == 7, 1 - f.event)), "values of 'event'"),
        (lambda f: f.assign(g=f.g.mask(f.index == 7, "z")), "'g'|levels that the model"),
        (lambda f: f.assign(a=f.a.to_numpy()[::-1]), "values of 'a', 'event'"),
        (lambda f: f[:-1], "another number of rows"),
    ],
)
def test_a_dask_frame_that_gives_other_rows(change, message, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    live = [random_survey(3)]
    # Dask would reuse another test's frame, were it not for an argument of its own.
    frame = dd.from_map(lambda k, _: live[0][k::2], range(2), args=[tmp_path], meta=live[0][:0])
    fit = sd.glm("event ~ a + g", survey_design(frame), family="binomial")
    counts = fit.ratios()["rows"]
    live[0] = live[0].sample(frac=1, random_state=0)  # as a shuffle may leave them
    assert fit.ratios()["rows"].equals(counts)
    live[0] = change(live[0].sort_index())
    for name in ("specification", "binned_residuals", "null_deviance", "ratios"):
        with pytest.raises(sd.SurveyError, match=message):
            LATER_RESULTS[name](fit)


def test_imputing_in_place_between_fits_still_pools_their_estimates():
    frame = random_survey(3)
    a, fits = frame.a.to_numpy(copy=True), []
    for m in range(3):
        a[:50] = frame.a[:50] + frame.b[:50] * m / 10
        design = sd.Design(pd.DataFrame({"y": frame.y, "a": a}, copy=False))
        fits.append(sd.glm("y ~ a", design))
    pooled = sd.pool(fits)
    assert_allclose(pooled.params, np.mean([fit.params for fit in fits], axis=0))
    with pytest.raises(sd.SurveyError, match="data have changed"):
        pooled.slopes("a")

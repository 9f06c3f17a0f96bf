"""Any model's scores and information give the results of a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import surveydiag as sd
from every_design import FRAME, KINDS, REPLICATED, design_of, plain_design_of
from helpers import survey_design
from stream_support import as_source
from surveydiag import reference

X = FRAME.assign(Intercept=1.0)[["Intercept", "a", "b", "c"]]


def logistic(design, weights=FRAME.w, response="event"):
    """A fit, and its parts as another program would give them, with NaN in the rows left out."""
    fit = sd.glm(f"I({response}) ~ a + b + c", design, family="binomial")
    mu = fit.fittedvalues.reindex(FRAME.index)
    information = X.T @ X.mul((weights * mu * (1 - mu)).fillna(0), axis=0)
    return fit, (fit.params, X.mul(FRAME.event - mu, axis=0), information)


DESIGN = design_of("psus")
FIT, (PARAMS, SCORES, INFORMATION) = logistic(DESIGN)


@pytest.mark.parametrize("kind", KINDS)
def test_against_the_reference_and_the_glm(kind, simd):
    design, (weights, plain) = design_of(kind), plain_design_of(kind)
    fit, parts = logistic(design, weights, "event.where((stratum != 3) & (c < 2.8))")
    found = sd.from_scores(*parts, design, intercepts="Intercept")
    expected = reference.from_scores(parts[1].fillna(0), parts[2], weights, plain, [0])
    assert_allclose(found.cov_params(), expected.cov, rtol=1e-7)
    assert_allclose(found.vif()[["vif", "classical_vif"]].T, expected[1:3], rtol=1e-7)
    assert_allclose(found.condition().indexes, expected.indexes, rtol=1e-7)
    assert_allclose(found.condition().proportions, expected.proportions, atol=1e-7)
    assert (found.nobs, found.df_design, found.converged) == (fit.nobs, fit.df_design, True)
    for variance in ("design", "model"):
        assert_frame_equal(found.vif(variance), fit.vif(variance), rtol=1e-7)
    if kind not in REPLICATED:  # the GLM is then refitted
        assert_frame_equal(found.anova(), fit.anova(), rtol=1e-7)
        assert_allclose(found.deff, fit.deff, rtol=1e-7)
        assert_allclose(found.conf_int(), fit.conf_int(), rtol=1e-7)


def test_several_equations():
    model = pytest.importorskip("statsmodels.api").MNLogit(FRAME.g, X)
    result = model.fit(disp=0, cov_type="HC0")
    params = result.params.unstack()
    scores, information = model.score_obs(params.to_numpy()), -model.hessian(params.to_numpy())
    found = sd.from_scores(params, scores, information, sd.Design(), intercepts="Intercept")
    assert_allclose(found.bse, result.bse.unstack() * (480 / 479) ** 0.5, rtol=1e-7)
    expected = reference.from_scores(scores, information, np.ones(480), intercepts=[0, 4])
    assert_allclose(found.vif()["vif"], expected.vif, rtol=1e-7)
    assert found.vif().index.equals(params.index.delete([0, 4]))
    assert found.wald_test("a").p == pytest.approx(found.wald_test(np.eye(8)[[1, 5]]).p)


def test_cut_points_are_profiled_out_as_an_intercept_is():
    """Two intercepts that split the rows are a factor, so moving a predictor changes no VIF."""

    def vifs(shift):
        columns = pd.get_dummies(FRAME.h, prefix="cut", dtype=float).join(X[["a", "b"]] + shift)
        fit = sd.glm_fit(columns, FRAME.y, DESIGN)
        parts = columns.mul(fit.resid, axis=0), columns.T @ columns.mul(FRAME.w, axis=0)
        return sd.from_scores(fit.params, *parts, DESIGN, intercepts=["cut_1", "cut_2"]).vif()

    assert list(vifs(0).index) == ["a", "b"]
    assert_frame_equal(vifs(100), vifs(0), rtol=1e-6)


def test_names_positions_units_and_row_order():
    expected = sd.from_scores(PARAMS, SCORES, INFORMATION, DESIGN, intercepts="Intercept")
    backwards = SCORES.iloc[:, ::-1], INFORMATION.iloc[::-1, ::-1]
    assert_allclose(sd.from_scores(dict(PARAMS), *backwards, DESIGN).bse, expected.bse)
    units, order = np.array([1, 1e8, 1e-8, 1]), np.random.default_rng(0).permutation(480)
    scores, information = SCORES.to_numpy()[order] * units, INFORMATION * np.outer(units, units)
    design, before = survey_design(FRAME.iloc[order].assign(w=FRAME.w * 7)), scores.copy()
    found = sd.from_scores(
        PARAMS.to_numpy() / units, scores, 7 * information.to_numpy(), design, intercepts=[0]
    )
    assert list(found.params.index) == ["x1", "x2", "x3", "x4"] and (scores == before).all()
    assert_allclose(found.tvalues, expected.tvalues, rtol=1e-9)
    assert_allclose(found.vif()["vif"], expected.vif()["vif"], rtol=1e-9)
    restored = pickle.loads(pickle.dumps(expected))
    assert str(restored.summary()) == str(expected.summary())


def changed(table, row, column, value):
    table = table.copy()
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scores": SCORES[:-1]}, r"shape \(479, 4\), but there are 480 rows"),
        ({"scores": SCORES.to_numpy().T}, r"shape \(4, 480\)"),
        ({"scores": SCORES[::-1]}, "in another order"),
        ({"scores": SCORES * 0}, "zero or missing in every row"),
        ({"scores": changed(SCORES, 7, 1, np.nan)}, r"missing value \(nan in row 7\)"),
        ({"scores": changed(SCORES, 7, 1, np.inf)}, "infinite or too large"),
        ({"scores": SCORES.set_axis(list("abcd"), axis=1)}, "Give them the same names"),
        ({"params": PARAMS.to_numpy()[:3]}, "3 parameters"),
        ({"params": np.ones((2, 2))}, r"params has the shape \(2, 2\)"),
        ({"params": PARAMS.mask(PARAMS.index == "b")}, "missing or infinite for 'b'"),
        ({"params": PARAMS.set_axis(list("aabc"))}, "a name of its own"),
        ({"information": np.eye(3)}, r"shape \(3, 3\), but there are 4"),
        ({"information": np.triu(INFORMATION)}, "not symmetric"),
        ({"information": -INFORMATION}, "Give minus the Hessian"),
        ({"information": np.ones((4, 4))}, "not positive definite: 'a'"),
        ({"information": changed(INFORMATION, 2, 2, 1)}, "not positive definite: 'b'"),
        ({"information": changed(INFORMATION, 2, 2, np.nan)}, "missing or infinite for 'b'"),
        ({"intercepts": "const"}, "'const', which is no parameter"),
        ({"intercepts": True}, "not true or false"),
        ({"intercepts": [False, False, False, True]}, "not true or false"),
        ({"design": FRAME}, "must be a Design"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"params": PARAMS, "scores": SCORES, "information": INFORMATION, "design": DESIGN}
    with pytest.raises(sd.SurveyError, match=message):
        sd.from_scores(**arguments | changes)


def test_what_needs_more_than_scores(tmp_path):
    with pytest.raises(sd.SurveyError, match="needs the model's columns in each row"):
        sd.from_scores(PARAMS, SCORES, INFORMATION, DESIGN).vif(alpha=0.05)
    scanned = survey_design(as_source("parquet", [FRAME], tmp_path))
    with pytest.raises(sd.SurveyError, match="in memory"):
        sd.from_scores(PARAMS, SCORES, INFORMATION, scanned)


@pytest.mark.parametrize(
    "scores",
    [SCORES.mul(FRAME.w, axis=0), logistic(sd.Design(FRAME))[1][1], SCORES.to_numpy()[::-1]],
    ids=["weighted twice", "of an unweighted fit", "in another order"],
)
def test_scores_that_do_not_sum_to_zero(scores):
    with pytest.warns(sd.SurveyWarning, match="do not sum to zero"):
        found = sd.from_scores(PARAMS, scores, INFORMATION, DESIGN)
    assert not found.converged and "do not sum to zero" in str(found.summary())


def test_a_loose_optimizer_is_no_alarm():
    mu = 1 / (1 + np.exp(-X @ PARAMS.round(4)))
    assert sd.from_scores(PARAMS, X.mul(FRAME.event - mu, axis=0), INFORMATION, DESIGN).converged

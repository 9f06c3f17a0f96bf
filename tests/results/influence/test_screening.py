"""The report names the rows and PSUs that were spoilt, and no others."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag import reference
from surveydiag._results.influence.expected_moves import _EDGES, AnyResponse, BinaryResponse


def uneven_survey(seed, n=600):
    frame = random_survey(seed, n=n, strata=15, psus=2)
    return frame.assign(w=np.random.default_rng(seed).lognormal(5, 0.8, n))


def of_influence(frame, formula="y ~ a + b + g", **options):
    findings = sd.glm(formula, survey_design(frame), **options).report().findings
    return [each for each in findings if each.kind.endswith(("_rows", "_psus"))]


def problems(findings):
    return [each for each in findings if each.level == "problem"]


def histogram(values, weights=None):
    edges = np.append(_EDGES, np.inf)
    return np.histogram(np.abs(values), edges, weights=weights)[0].astype(float)


def binary_histogram(residuals, moves):
    seen = 1 / (1 + residuals**2)
    return histogram(moves, seen) + histogram(moves / residuals**2, 1 - seen)


def test_the_moves_of_a_sound_model_match_a_simulation():
    rng = np.random.default_rng(0)
    reach, residuals = rng.lognormal(-4, 0.8, 2000), rng.normal(size=(400, 2000))
    largest = np.abs(reach * residuals).max(axis=1)
    chance = AnyResponse(histogram(residuals[0]), histogram(reach))
    assert chance.move_limit(np.log(2)) == pytest.approx(np.median(largest), rel=0.1)
    assert (largest > chance.move_limit(0.05)).mean() == pytest.approx(0.05, abs=0.03)
    risk = rng.uniform(0.02, 0.6, 2000)
    residuals = ((rng.random((400, 2000)) < risk) - risk) / np.sqrt(risk * (1 - risk))
    largest = np.abs(reach * residuals).max(axis=1)
    chance = BinaryResponse(binary_histogram(residuals[0], reach * residuals[0]), 2000)
    assert chance.move_limit(np.log(2)) == pytest.approx(np.median(largest), rel=0.1)
    assert (largest > chance.move_limit(0.05)).mean() < 0.08


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_sound_models_raise_no_alarm(response, family):
    formula = f"{response} ~ a + b + g"
    alarms = [problems(of_influence(uneven_survey(s), formula, family=family)) for s in range(15)]
    assert sum(map(bool, alarms)) <= 1


@pytest.mark.parametrize(
    ("column", "value"), [("y", 60), ("y", -1e7), ("a", 300), ("a", 1e5), ("w", 1e5)]
)
def test_one_gross_error_is_named_alone(column, value):
    for seed in range(3):
        frame = uneven_survey(seed)
        frame.loc[17, column] = value
        findings = of_influence(frame)
        assert [(each.kind, each.rows) for each in findings] == [("influential_rows", ("17",))]
        assert findings[0].level == "problem"


def test_the_move_is_that_of_a_refit_in_its_own_standard_errors():
    frame = uneven_survey(0)
    frame.loc[17, ["y", "w"]] = 900, 250
    fit = sd.glm("y ~ a + b", survey_design(frame))
    refit = sd.glm("y ~ a + b", survey_design(frame), subpop="index != 17")
    moves = ((fit.params - refit.params) / refit.bse).abs()
    (finding,) = of_influence(frame, "y ~ a + b")
    assert moves.max() > 10 > 2 > fit.influence().dfbetas.abs().max(axis=None)
    assert f"a move of {moves.max():.2f} standard" in finding.text
    assert "weight 250.0" in finding.text and finding.columns == (moves.idxmax(),)


def test_an_error_neither_hides_a_smaller_one_nor_blames_its_small_level():
    frame = uneven_survey(1)
    frame.loc[[3, 4, 5, 6], "g"] = "rare"
    frame.loc[[3, 200], ["y", "w"]] = [1e6, 600], [50, 150]
    assert [each.rows for each in of_influence(frame)] == [("3", "200")]


def test_an_outlier_that_moves_nothing_is_a_note():
    frame = uneven_survey(2)
    frame.loc[17, ["y", "w"]] = 60, 0.001
    findings = of_influence(frame)
    assert not problems(findings) and ("17",) in [each.rows for each in findings]


def test_a_predictor_s_error_in_a_logistic_model():
    frame = uneven_survey(3)
    fit = sd.glm("event ~ a + b", survey_design(frame), family="binomial")
    frame.loc[17, ["a", "event"]] = 200 * np.sign(fit.params["a"]), 0
    findings = of_influence(frame, "event ~ a + b", family="binomial")
    assert [each.rows for each in problems(findings)] == [("17",)]


def test_order_units_and_batches_change_nothing(tmp_path):
    frame = uneven_survey(4)
    frame.loc[417, "y"] = 80

    def look(data):
        design = sd.Design(data, weights="w", strata="stratum", psu="psu")
        report = sd.glm("y ~ a + b", design).report(influence=True)
        (finding,) = [each for each in report.findings if each.kind == "influential_rows"]
        return finding.text.partition("a move of")[2], report.to_dict()["influence"]["sound_model"]

    frame.to_parquet(tmp_path / "rows.parquet", row_group_size=100)
    expected = look(frame)
    scaled = frame.assign(y=frame.y * 1e3, a=frame.a / 7, w=frame.w / 99)
    for data in (frame[::-1], scaled, sd.scan(tmp_path / "rows.parquet", batch_rows=100)):
        text, limits = look(data)
        assert text == expected[0] and limits == pytest.approx(expected[1], rel=1e-3)


def test_replicates_use_the_covariance_of_their_refits_and_know_no_psus():
    frame = uneven_survey(5, n=200)
    weights = np.random.default_rng(5).choice([0.3, 1.7], (200, 12)) * frame[["w"]].to_numpy()
    design = sd.ReplicateDesign(frame, weights="w", replicates=weights, method="fay", fay=0.3)
    fit = sd.glm("event ~ a + b", design, family="binomial")
    influence, changes = fit.influence(), fit.influence().dfbeta.to_numpy()
    assert_allclose(influence.dfbetas, changes / fit.bse.to_numpy())
    cooks = (changes @ np.linalg.inv(fit.cov_params()) * changes).sum(axis=1)
    assert_allclose(influence.extended_cooks_d, cooks)
    X = np.column_stack([np.ones(200), frame[["a", "b"]]])
    model = reference.fit(X, frame.event, frame.w, family="binomial")
    replicates = reference.Replicates(weights, "fay", fay=0.3)
    assert_allclose(reference.influence(model, replicates).extended_cooks_d, cooks, rtol=1e-6)
    for delete in (influence.by_psu, lambda: reference.psu_dfbeta(model, replicates)):
        with pytest.raises(sd.SurveyError, match="knows no PSUs"):
            delete()


def test_a_pickled_report_holds_only_the_rows_that_it_shows():
    frame = uneven_survey(6).rename(lambda row: f"person{row:04}")
    fit = sd.glm("y ~ a + b", survey_design(frame))
    report = fit.report()
    saved = pickle.dumps(report)
    assert all(label in str(report) for label in frame.index if label.encode() in saved)
    assert sum(value.tobytes() in saved for value in fit.influence().dffits.to_numpy()) <= 10
    assert b"person" not in pickle.dumps(fit.summary())


def test_a_slipped_decimal_point_is_named_with_its_column_beside_a_skewed_one():
    rng, frame = np.random.default_rng(7), uneven_survey(7)
    frame = frame.assign(age=rng.uniform(20, 80, 600), drinks=rng.lognormal(0, 1.2, 600))
    frame.loc[17, "age"] = 350
    (finding,) = [each for each in of_influence(frame, "y ~ a + age + drinks") if each.rows]
    assert finding.rows == ("17",) and "its age lies far" in finding.text


@pytest.mark.parametrize("seed", range(3))
def test_a_decimal_slip_downwards_is_found_in_a_skewed_response(seed):
    frame = uneven_survey(seed)
    frame["y"] = 90 + np.random.default_rng(seed).gamma(3, 11, len(frame))  # like blood pressure
    assert not problems(of_influence(frame))
    frame.loc[frame.index[7], "y"] /= 10
    (found,) = problems(of_influence(frame))
    assert found.rows == (str(frame.index[7]),) and "small fraction" in found.text

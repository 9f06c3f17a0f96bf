"""Faulty descriptions of a design are refused by name, and doubtful replicates are reported."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag.datasets import schools

PSUS = 32


@pytest.fixture
def frame():
    """With jackknife replicates rep0 to rep31, each without one PSU."""
    frame = random_survey().eval("unit = 4 * stratum + psu")
    kept = frame[["unit"]].to_numpy() != np.arange(PSUS)
    replicates = frame[["w"]].to_numpy() * kept * PSUS / (PSUS - 1)
    return frame.assign(**{f"rep{r}": column for r, column in enumerate(replicates.T)})


def jackknife(frame, **changes):
    arguments = {"weights": "w", "replicates": r"rep\d+", "method": "jk1"}
    return sd.ReplicateDesign(frame, **arguments | changes)


def equal_joint_probs(population=100):
    matrix = np.full((PSUS, PSUS), PSUS * (PSUS - 1) / (population * (population - 1)))
    np.fill_diagonal(matrix, PSUS / population)
    return matrix


@pytest.mark.parametrize(
    ("fpc", "message"),
    [
        ("10 - stratum", "fpc='N' is 3 in stratum 7, below the 4 units"),
        ("10 + psu", "fpc='N' varies within stratum"),
        ("10 + c", "fpc='N' varies within stratum"),
        ("stratum - 1", "fpc='N' is missing or negative"),
        ("stratum / stratum", "fpc='N' is missing or negative"),
    ],
)
def test_bad_fpc(frame, fpc, message):
    with pytest.raises(sd.SurveyError, match=message):
        survey_design(frame.eval(f"N = {fpc}"), fpc="N")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fpc": ["fpc1", "two"]}, r"fpc='two' is 2 in PSU \d+, below"),
        ({"fpc": ["fpc1", "enroll"]}, "fpc='enroll'"),
        ({"fpc": ["fpc1", "snum"]}, "fpc='snum' varies within PSU"),
        ({"fpc": [None, "fpc2"]}, "drawn with replacement"),
        ({"psu": None}, "psu does not name the units of stage 1"),
        ({"psu": ["dnum", "stype", "awards", "snum"]}, "at most 3"),
        ({"psu": ["dnum", "snun"]}, "no column 'snun'.*Did you mean 'snum'"),
    ],
)
def test_bad_stages(changes, message):
    arguments = {"weights": "pw", "psu": ["dnum", "snum"], "fpc": ["fpc1", "fpc2"]}
    with pytest.raises(sd.SurveyError, match=message):
        sd.Design(schools("two_stage").assign(two=2), **arguments | changes)


@pytest.mark.parametrize(
    ("entries", "value", "message"),
    [
        ([(2, 5)], 0.05, r"not symmetric: entry \[2, 5\]"),
        ([(2, 5), (5, 2)], 0, "out of range"),
        ([(2, 5), (5, 2)], -0.1, "out of range"),
        ([(2, 5), (5, 2)], np.nan, "out of range"),
        ([(2, 5), (5, 2)], 0.5, "cannot exceed"),
        ([(3, 3)], 1.2, r"out of range: entry \[3, 3\] is 1.2"),
    ],
)
def test_bad_joint_probabilities(frame, entries, value, message):
    matrix = equal_joint_probs()
    for entry in entries:
        matrix[entry] = value
    with pytest.raises(sd.SurveyError, match=message):
        sd.Design(frame, weights="w", psu="unit", joint_probs=matrix)


def test_joint_probabilities_of_the_wrong_size(frame):
    with pytest.raises(sd.SurveyError, match=r"\(31, 31\), but the design has 32 PSUs"):
        sd.Design(frame, weights="w", psu="unit", joint_probs=equal_joint_probs()[1:, 1:])


def test_equal_joint_probabilities_give_the_tests_of_an_fpc(frame):
    designs = [
        sd.Design(frame.assign(N=100), weights="w", psu="unit", **arguments)
        for arguments in ({"joint_probs": equal_joint_probs()}, {"fpc": "N"})
    ]
    assert_allclose(*(sd.glm("y ~ g + a", design).anova() for design in designs))


def test_a_lonely_psu_matters_only_if_it_is_sampled_and_used(frame):
    frame = frame.query("stratum > 0 or psu == 0")
    design = survey_design(frame)
    with pytest.raises(sd.SurveyError, match=r"only one PSU in stratum 0.*lonely_psu"):
        sd.glm("y ~ a", design)
    assert sd.glm("y ~ a", design, subpop="stratum > 0").df_design == 21
    certain = survey_design(frame, fpc=np.where(frame["stratum"] == 0, 1.0, 0.0))
    removed = survey_design(frame, lonely_psu="remove")
    assert_allclose(sd.glm("y ~ a", certain).bse, sd.glm("y ~ a", removed).bse)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicates": "wt[0-9]+"}, r"'wt\[0-9\]\+' matches no column"),
        ({"replicates": "rep["}, "not a regular expression"),
        ({"replicates": ["rep31"]}, "at least two replicates"),
        ({"replicates": ["rep1", "rep1"]}, "rep1 twice"),
        ({"replicates": ["rep1", "rep99"]}, "no column 'rep99'"),
        ({"replicates": ["rep1", "w"]}, "'w' is the full weight"),
        ({"replicates": ["rep1", "g"]}, "must hold numbers"),
        ({"replicates": np.ones((5, 4))}, "lengths differ"),
        ({"method": "jackknife"}, "method='jackknife' is not known"),
        ({"method": "fay"}, "needs fay"),
        ({"method": "fay", "fay": 1}, "needs fay"),
        ({"fay": 0.5}, "belongs to method='fay'"),
        ({"method": "jkn"}, "needs rscales"),
        ({"rscales": [1, 1]}, "2 values for 32 replicates"),
        ({"scale": -1}, "scale must be a positive"),
        ({"df": 0}, "df must be a positive"),
    ],
)
def test_bad_replicates(frame, changes, message):
    with pytest.raises(sd.SurveyError, match=message):
        jackknife(frame, **changes)


def test_a_missing_replicate_weight(frame):
    frame.loc[7, "rep3"] = np.nan
    with pytest.raises(sd.SurveyError, match=r"'rep3' has a missing weight.*row 7"):
        jackknife(frame)


def test_multipliers_given_as_replicate_weights(frame):
    with pytest.warns(sd.SurveyWarning, match="multiply them by the full weights"):
        jackknife(frame, replicates=frame.filter(like="rep").div(frame["w"], axis=0))


def test_negative_replicate_weights_count_as_they_are(frame):
    weights = frame[["w"]].to_numpy() * np.random.default_rng(0).normal(1, 0.7, (len(frame), 20))
    assert (weights < 0).any()
    X, y = frame[["a", "b"]].to_numpy(), frame["y"].to_numpy()
    fit = sd.glm("y ~ 0 + a + b", jackknife(frame, replicates=weights, method="sdr", mse=True))
    moves = [np.linalg.solve(X.T * w @ X, X.T * w @ y) - fit.params for w in weights.T]
    assert_allclose(fit.bse**2, 4 / 20 * np.sum(np.square(moves), axis=0))


def test_a_replicate_that_loses_a_level_is_reported(frame):
    with (
        pytest.warns(sd.SurveyWarning, match="No variance can be estimated"),
        pytest.warns(sd.SurveyWarning, match=r"1 of 32 replicates .*\(rep5\).*I\(unit == 5\)"),
    ):
        fit = sd.glm("y ~ a + I(unit == 5)", jackknife(frame))
    assert fit.failed_replicates == ["rep5"]


def test_a_replicate_with_separation_is_reported(frame):
    frame["rare"] = frame["unit"].isin([4, 5, 6])
    frame.loc[frame["rare"], "event"] = frame.loc[frame["rare"], "unit"].eq(5).astype(int)
    with pytest.warns(sd.SurveyWarning, match=r"1 of 32 replicates did not converge \(rep5\)"):
        fit = sd.glm("event ~ a + rare", jackknife(frame), family="binomial")
    assert fit.converged
    assert fit.failed_replicates == ["rep5"]
    assert fit.bse["rare"] > 10

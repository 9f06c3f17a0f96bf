"""What calibration refuses or warns of, and the variable or level that it names."""

import warnings

import numpy as np
import pytest

import surveydiag as sd
from helpers import random_survey, survey_design

G = {"u": 17000, "v": 13000, "w": 15000}
LOGIT = {"method": "logit"}


@pytest.fixture
def frame():
    frame = random_survey()
    return frame.assign(
        gap=frame["g"].mask(frame.index == 7),
        blank=frame["c"].mask(frame.index == 9),
        endless=frame["c"].mask(frame.index == 9, np.inf),
        twice=2 * frame["c"],
        zero=0.0,
        kind=frame["g"].astype("category"),
    )


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ({"g": {"u": 1, "v": 1}}, {}, "levels of 'g' are in the sample but not in the totals: 'w'"),
        ({"g": G | {"x": 5}}, {}, "levels of 'g' are in the totals but in no row.*: 'x'"),
        ({("g", "h"): {("u", 1): 5}}, {}, r"'g:h' are in the sample .*\('u', 2\)"),
        ({"g": G, "h": {1: 24000, 2: 21300}}, {}, "'g' sum to 45,000, and those of 'h' to 45,300"),
        ({"g": G, "Intercept": 4}, {}, "disagree on the population"),
        ({"gap": G}, {}, "'gap' is missing in row 7"),
        (["gap"], {}, "'gap' is missing in row 7"),
        ({"blank": 9e4}, {}, "'blank' is missing in row 9"),
        ({"endless": 9e4}, {}, "'endless' is infinite in row 9"),
        ({"g": G | {"v": 0}}, {}, "Level 'v' of 'g' has the total 0"),
        ({"g": G | {"v": np.nan}}, {}, "level 'v' of 'g' must be a finite number"),
        ({"h": {1: 5, "1": 5, 2: 5}}, {}, "level '1' of 'h' twice"),
        ({"g": [1, 2, 3]}, {}, "'g' must be a finite number.*dict or a Series"),
        ({"g": 45000}, {}, "'g', which has one total and no levels, must hold numbers"),
        ({"kind": 45000}, {}, "'kind' is a factor"),
        ({("g", "h"): 45000}, {}, "'g:h' crosses columns"),
        ({"gg": G}, {}, "no column 'gg'.*Did you mean 'g'"),
        ([["g", "h"]], {}, "Cross columns with a tuple"),
        ({}, {}, "cannot be empty"),
        (None, {}, "totals must be a dict"),
        ("g", {}, r"no file 'g'.*\['g'\]"),
        ({"g": G, "c": 9e4, "twice": 9e4}, {}, "totals of 'c' and 'twice' cannot all be met"),
        ({"g": G, "zero": 5}, {}, "totals of 'zero' cannot"),
        ({"zero": 5}, {}, "'zero'"),
        ({"g": G, "c": 1e30}, {}, "did not converge"),
        ({"c": 1e300}, {}, "'c' must be a finite number"),
        ({"g": G, "c": 2e5}, {"method": "raking"}, "did not converge: .* totals of 'c'\\."),
        ({"c": -5}, {"method": "raking"}, "did not converge: .* totals of 'c'"),
        ({"g": G}, LOGIT | {"bounds": (0.99, 1.01)}, "cannot be met: level '.' of 'g' needs"),
        ({"g": G, "c": 12e4}, LOGIT | {"bounds": (0.5, 2)}, "2 cannot be met: .* of 'c'\\."),
        ({"g": G}, LOGIT, "bounds go with method='logit'"),
        ({"g": G}, {"method": "raking", "bounds": (0.5, 2)}, "bounds go with method='logit'"),
        ({"g": G}, LOGIT | {"bounds": (20, 200)}, "bounds must be two finite numbers"),
        ({"g": G}, LOGIT | {"bounds": 2}, "bounds must be two finite numbers"),
        ({"g": G}, {"method": "rake"}, "'raking'"),
        ({"g": G}, {"calfun": "raking"}, "Here it is called method="),
    ],
)
def test_refused(frame, totals, options, message):
    with pytest.raises(sd.SurveyError, match=message):
        survey_design(frame).calibrate(totals, **options)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("variable,level,total\ng,u,5\ng,u,6", "'g' more than once, with the level 'u'"),
        ("variable,level,total\ng,u,5\ng,,6", "'g' more than once, with a line with no level"),
        ("variable,level,total\ng,u,5\n,v,6", "has no variable"),
        ("variable,level,total\ng,u,5\ng,v,many", "level 'v' of 'g' must be a finite number"),
        ("g,Freq\nu,5\nv,6", "variable, level and total"),
        ("variable,level,total\n", "totals.csv"),
    ],
)
def test_refused_files(frame, tmp_path, lines, message):
    (tmp_path / "totals.csv").write_text(lines, encoding="utf-8")
    with pytest.raises(sd.SurveyError, match=message):
        survey_design(frame).calibrate(tmp_path / "totals.csv")


def test_rounded_margins_agree(frame):
    totals = {"g": {"u": 1e8, "v": 1e8, "w": 1e8}, "h": {1: 1.5e8, 2: 1.5e8 + 2}}
    reached = survey_design(frame).calibrate(totals).calibration.totals["reached"]
    assert np.abs(reached - [1e8, 1e8, 1e8, 1.5e8, 1.5e8 + 2]).max() <= 1.01


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_replicate_without_a_level(frame, method):
    frame["g"] = frame["g"].mask((frame["psu"] == 2) & (frame["g"] == "u"), "rare")
    replicates = {f"r{k}": frame["w"] * (frame["psu"] != k) * 4 / 3 for k in range(4)}
    design = sd.ReplicateDesign(
        frame.assign(**replicates), weights="w", replicates=list(replicates), method="jk1"
    )
    with pytest.raises(sd.SurveyError, match=r"replicate 'r2': level 'rare' of 'g' has no weight"):
        design.calibrate({"g": G | {"rare": 4000}}, method)


def test_designs_that_cannot_be_calibrated(frame, monkeypatch):
    with pytest.raises(sd.SurveyError, match="needs a design with data"):
        sd.Design(weights=frame["w"]).calibrate({"g": G})
    with pytest.raises(sd.SurveyError, match="calibrated already"):
        survey_design(frame).calibrate({"g": G}).calibrate({"c": 9e4})
    monkeypatch.setenv("SURVEYDIAG_MAX_COLUMNS", "100")
    with pytest.raises(sd.SurveyError, match=r"400 totals.*Merge levels of 'a'"):
        survey_design(frame).calibrate(["C(a)"])


def test_declared_codes_are_pointed_out(frame):
    with pytest.warns(sd.SurveyWarning, match=r"'psu' holds 4 whole numbers.*'C\(psu\)'"):
        survey_design(frame).calibrate(["g", "psu"])
    assert survey_design(frame).calibrate(["g", "h", "I(psu)"]).calibration.totals.shape == (5, 3)


def test_a_total_for_every_psu_leaves_no_variance(frame):
    with pytest.warns(sd.SurveyWarning, match="totals fix every coefficient"):
        assert not sd.glm("y ~ a", survey_design(frame).calibrate(["stratum:psu"])).bse.any()


def test_a_lonely_psu_counts_outside_the_subpopulation(frame):
    frame.loc[frame["stratum"] == 0, "psu"] = 0
    design = survey_design(frame)
    assert sd.glm("y ~ a", design, subpop="stratum > 0").converged
    with pytest.raises(sd.SurveyError, match="only one PSU in stratum 0"):
        sd.glm("y ~ a", design.calibrate({"g": G}), subpop="stratum > 0")


@pytest.mark.parametrize("column", ["w", "c"])
@pytest.mark.parametrize("in_place", [False, True])
def test_stale_data(frame, column, in_place):
    design = survey_design(frame).calibrate({"g": G, "c": 9e4})
    if in_place:
        frame.loc[:, column] *= 2
    else:
        frame[column] = frame[column] * 2
    with warnings.catch_warnings(), pytest.raises((sd.SurveyError, sd.SurveyWarning)) as caught:
        warnings.simplefilter("error")
        sd.glm("y ~ a", design)
    assert repr(column) in str(caught.value) and "the design again" in str(caught.value)


def test_a_column_added_after_the_design(frame):
    design = survey_design(frame)
    frame["new"] = frame["g"]
    with pytest.raises(sd.SurveyError, match="'new' was added after the design"):
        design.calibrate({"new": G})

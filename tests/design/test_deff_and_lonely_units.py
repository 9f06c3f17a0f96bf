"""What the design effect counts, and the rule for a lonely unit below the first stage."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from stream_support import as_source, random_parts
from surveydiag import reference


def matrix(frame):
    return np.c_[np.ones(len(frame)), frame["a"]]


@pytest.mark.parametrize("seed", range(3))
def test_rows_without_weight_or_values_do_not_change_deff(seed):
    frame = random_survey(seed)
    padded = pd.concat([frame, frame.assign(w=0.0), frame.query("c > 2").assign(a=np.nan)])
    fits = [sd.glm("y ~ a", survey_design(d), subpop="c > 1.5") for d in (frame, padded)]
    assert_allclose(fits[1].deff, fits[0].deff)
    assert_allclose(fits[1].anova(), fits[0].anova())


@pytest.mark.filterwarnings("ignore:The design has no fpc, and its weights average only 2.1")
@pytest.mark.parametrize("mean_weight", [0.01, 1.001, 1.9, 2.1, 50])
def test_deff_follows_the_reference_at_any_scale(mean_weight, tmp_path):
    frame = random_survey(1)
    frame.loc[::7, "w"], frame.loc[::11, "a"] = 0, np.nan
    frame["w"] *= mean_weight / frame["w"][frame["w"] > 0].mean()
    model = reference.fit(matrix(frame), frame["y"], frame["w"], subpop=frame["h"] == 1)
    expected = reference.deff(model, reference.Sampling(strata=frame["stratum"], psu=frame["psu"]))
    for data in (frame, as_source("parquet", random_parts(frame, 0), tmp_path)):
        fit = sd.glm("y ~ a", survey_design(data), subpop="h == 1")
        assert_allclose(fit.deff, expected)
        assert ("rescaled" in str(fit.summary())) == (mean_weight < 2)


@pytest.mark.parametrize(("weight", "fpc"), [(1.001, None), (1.25, 500), (4, 1600)])
def test_a_simple_random_sample_has_deff_one(weight, fpc):
    frame = random_survey().assign(w=weight, N=fpc)
    assert_allclose(sd.glm("y ~ a", sd.Design(frame, weights="w", fpc=fpc and "N")).deff, 1)


def two_stages(seed):
    """Second-stage strata of one to a few units, which hold one row or two."""
    rng = np.random.default_rng(seed)
    frame = random_survey(seed, n=120, strata=3, psus=3).assign(N1=6, N2=40)
    return frame.assign(
        part=rng.integers(0, 6, 120), row=np.arange(120), pair=rng.integers(0, 2, 120)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("unit", ["row", "pair"])
def test_adjust_centres_on_the_mean_unit_of_the_psu(unit, seed):
    frame = two_stages(seed)
    stages = {"strata": ["stratum", "part"], "psu": ["psu", unit], "fpc": ["N1", "N2"]}
    design = sd.Design(frame, weights="w", lonely_psu="adjust", **stages)
    arrays = {role: [frame[name].to_numpy() for name in names] for role, names in stages.items()}
    model = reference.fit(matrix(frame), frame["y"], frame["w"], subpop=frame["c"] > 1.3)
    expected = reference.cov_params(model, reference.Sampling(lonely_psu="adjust", **arrays))
    assert_allclose(sd.glm("y ~ a", design, subpop="c > 1.3").cov_params(), expected)


def test_adjust_by_hand():
    """Two certain PSUs. The first has the strata (1, 3) and (8), and so the mean 4."""
    frame = pd.DataFrame({"y": [1, 3, 8, 2, 10], "psu": [0, 0, 0, 1, 1], "part": [0, 0, 1, 0, 0]})
    stages = {"strata": [None, "part"], "psu": "psu", "fpc": [np.ones(5), np.zeros(5)]}
    design = sd.Design(frame, weights=np.ones(5), lonely_psu="adjust", **stages)
    assert_allclose(sd.glm("y ~ 1", design).bse ** 2, (2**2 + (8 - 4) ** 2 + 8**2) / 5**2)


def test_the_only_unit_of_its_psu_adds_nothing():
    frame = two_stages(0).eval("unit = row * (psu > 0)")
    stages = {"strata": "stratum", "psu": ["psu", "unit"], "fpc": ["N1", "N2"]}
    designs = [sd.Design(frame, weights="w", lonely_psu=r, **stages) for r in ("adjust", "remove")]
    assert_allclose(*(sd.glm("y ~ a", design).bse for design in designs))


@pytest.mark.parametrize("mean_weight", [2, 2.5, 5])
def test_weights_that_may_be_in_other_units(mean_weight):
    frame = random_survey()
    frame["w"] *= mean_weight / frame["w"].mean()
    fit = sd.glm("y ~ a", survey_design(frame))
    in_persons = sd.glm("y ~ a", survey_design(frame.assign(w=frame["w"] * 1e12))).deff
    with pytest.warns(sd.SurveyWarning, match=f"no fpc.* {1 / (mean_weight - 1):.0%} too high"):
        assert_allclose(fit.deff, in_persons / (1 - 1 / mean_weight))
    with pytest.warns(sd.SurveyWarning, match="no fpc"):
        assert "fpc" in str(fit.summary())
    assert sd.glm("y ~ a", survey_design(frame.assign(N=50), fpc="N")).deff.notna().all()

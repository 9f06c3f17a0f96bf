"""Advice is checked by following it: the refit must have the promised condition number."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from shared_material import SHARED, needs_shared


def sample(seed=0):
    rng = np.random.default_rng(seed + 100)
    frame = random_survey(seed, n=1500)
    n = len(frame)
    rare = rng.choice(["few", "most", "some"], n, p=[0.01, 0.69, 0.3])
    age = rng.uniform(40, 70, n)
    part = rng.normal(50, 5, n)
    return frame.assign(
        rare=rare,
        code=pd.Series(rare).map({"few": 1, "most": 2, "some": 3}),
        quoted=pd.Series(rare).map({"few": "a", "most": 'it\'s "b" ) `', "some": "z"}),
        band=pd.cut(pd.Series(rare).map({"few": 1, "most": 2, "some": 3}), [0, 1, 2, 3]),
        most=(rare == "most") * 1,
        some=(rare == "some") * 1,
        usual=rare != "few",
        year=rng.integers(2000, 2020, n),
        age=age,
        age2=age**2,
        age3=age**3,
        age_a=age * frame["a"],
        income=rng.normal(5e7, 5e6, n),
        debt=rng.normal(-300, 4, n),
        z=rng.normal(size=n),
        twin=frame["a"] + rng.normal(scale=0.02, size=n),
        part=part,
        rest=100 - part + rng.normal(scale=0.3, size=n),
        **{"my age": age},
    )


DESIGN = survey_design(sample())


def follow(fit, advice, design=DESIGN, **options):
    refit = sd.glm(advice.formula, design, **options)
    assert_allclose(advice.condition_before, fit.condition().number, rtol=1e-9)
    assert_allclose(advice.condition_after, refit.condition().number, rtol=1e-6)
    assert_allclose(refit.fittedvalues, fit.fittedvalues, rtol=1e-7)
    assert sd.glm(f"y ~ {advice.remedy}", design).nobs >= fit.nobs
    return refit


CAUSED = [
    ("rare + z", "reference_level"),
    ("C(code) + z", "reference_level"),
    ("C(code, levels=[1, 3, 2]) + z", "reference_level"),
    ("C(rare, contr.treatment('few')) * z", "reference_level"),
    ("quoted", "reference_level"),
    ("band", "reference_level"),
    ("most + some + z", "reference_level"),
    ("usual + z", "reference_level"),
    ("age + I(age**2)", "polynomial"),
    ("age + I(age * age / 100) + np.power(age, 3) + g", "polynomial"),
    ("poly(age, 3, raw=True)", "polynomial"),
    ("np.log(age) + {np.log(age)**2}", "polynomial"),
    ("`my age` + I(`my age`**2)", "polynomial"),
    ("income + np.square(income) + z", "polynomial"),
    ("year + I(year**2) + I(year**3)", "polynomial"),
    ("age + age2 + age3", "polynomial"),
    ("age * a", "interaction"),
    ("age + a + I(age * a)", "interaction"),
    ("age + a + age_a", "interaction"),
    ("year * g", "interaction"),
    ("year * C(g, contr.sum)", "interaction"),
    ("g + g:year", "interaction"),
    ("age * a * g", "interaction"),
    ("year + z", "intercept"),
    ("year + debt + g", "intercept"),
    ("0 + g + year", "intercept"),
]


@pytest.mark.parametrize(("terms", "cause"), CAUSED)
def test_the_remedy_gives_the_promised_number(terms, cause):
    fit = sd.glm(f"y ~ {terms}", DESIGN)
    (advice,) = fit.advice()
    assert advice.cause == cause
    assert len(advice.columns) >= 2
    assert set(advice.columns) <= set(fit.params.index)
    assert advice.condition_after < advice.condition_before / 2
    assert follow(fit, advice).advice() == []


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("event", {"family": "binomial"}),
        ("count", {"family": "poisson", "offset": "c"}),
        ("y", {"error_var": "c", "subpop": "h == 1"}),
    ],
)
def test_several_causes_in_other_models(response, options):
    fit = sd.glm(f"{response} ~ rare + year + age + I(age**2)", DESIGN, **options)
    found = fit.advice()
    assert {each.cause for each in found} == {"reference_level", "intercept", "polynomial"}
    for advice in found:
        follow(fit, advice, **options)
    assert "another dependency" in str(next(a for a in found if a.cause == "reference_level"))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "a + b + c + g",
        "a + twin",
        "a + twin + g + z * c",
        "a + twin + z + I(z**2)",
        "part + rest",
        "C(rare, Treatment('most')) + a + twin",
        "center(age) * g + I(center(age)**2)",
        "poly(age, 3)",
        "bs(age, df=4)",
        "0 + year + debt",
        "z + year:z",
    ],
)
def test_no_advice_where_the_coding_is_not_the_cause(terms, seed):
    assert sd.glm(f"y ~ {terms}", survey_design(sample(seed))).advice() == []


def test_centring_that_would_change_the_model_is_not_offered():
    assert sd.glm("y ~ year + I(year**3)", DESIGN).advice() == []


def test_aliased_columns_stay_aliased():
    frame = sample().assign(total=lambda f: f["z"] + f["c"])
    design = survey_design(frame[(frame["rare"] != "few") | (frame["h"] == 2)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.SurveyWarning)
        for terms in ("z + c + total + year", "rare * C(h)"):
            fit = sd.glm(f"y ~ {terms}", design)
            assert fit.aliased
            (advice,) = fit.advice()
            follow(fit, advice, design)


def test_a_matrix_and_a_reduced_model():
    frame = sample()
    X = frame[["age", "age2"]].assign(one=1.0)
    fit = sd.glm_fit(X, frame["y"], DESIGN)
    (advice,) = fit.advice()
    follow(fit, advice)
    reduced = sd.glm("y ~ a + twin + year", DESIGN).eliminate().fit
    follow(reduced, *reduced.advice())


def test_units_row_order_and_weight_scale_do_not_matter():
    frame = sample()
    changed = frame.sample(frac=1, random_state=1).assign(
        w=lambda f: f["w"] * 1e6, age=lambda f: f["age"] * 1e-9
    )
    first, second = (
        sd.glm("y ~ rare + age * a", survey_design(f)).advice() for f in (frame, changed)
    )
    assert [a.cause for a in first] == [a.cause for a in second] != []
    assert_allclose([a.condition_after for a in first], [a.condition_after for a in second])


def test_the_sentence_and_the_threshold():
    fit = sd.glm("y ~ rare + z", DESIGN)
    (advice,) = fit.advice()
    assert advice.remedy == "C(rare, Treatment('most'))"
    assert str(advice).startswith("The reference level of rare, 'few', holds only")
    assert f"to {advice.condition_after:.1f}" in str(advice)
    assert fit.advice(index=300) == []
    with pytest.raises(sd.SurveyError, match="index must be a number"):
        fit.advice(index="high")
    with pytest.raises(sd.SurveyError, match="variance='robust'"):
        fit.advice(variance="robust")


@needs_shared
def test_liaos_body_types():
    frame = pd.read_csv(SHARED / "data" / "nhanes_2001_2002.csv")
    frame["body"] = pd.cut(frame["BMXBMI"], [0, 18.5, 29.999, 99], labels=["under", "mid", "obese"])
    design = sd.Design(frame, weights="WTMEC2YR", strata="SDMVSTRA", psu="SDMVPSU")
    fit = sd.glm("BPXSY1 ~ RIDAGEYR + body + BMXSUB", design)
    (advice,) = fit.advice()
    assert advice.remedy == "C(body, Treatment('mid'))"
    assert 10 < advice.condition_before < 30
    assert sd.glm(advice.formula, design).condition().number == pytest.approx(
        advice.condition_after
    )
    measures = sd.glm("BPXSY1 ~ RIDAGEYR + BMXWT + BMXBMI + BMXWAIST + BMXTHICR + BMXSUB", design)
    # As Liao finds, only the thigh repeats the intercept; the others depend on each other.
    assert [list(each.replacements) for each in measures.advice()] == [["BMXTHICR"]]

"""Fits that are not of one model and one sample are refused, or warned of."""

import numpy as np
import pytest

import surveydiag as sd
from helpers import imputed_survey, survey_design

FRAME = imputed_survey()
FRAME = FRAME.assign(other=FRAME.w[::-1].to_numpy() * 1.001, big=1000, k=np.resize([1, 2, 3], 400))


def fit(formula="y ~ a2 + g", frame=FRAME, design=None, **options):
    return sd.glm(formula, survey_design(frame, **(design or {})), **options)


FIRST = fit("y ~ a1 + g")


@pytest.mark.parametrize("fits", [[], [FIRST], FIRST, {"only": FIRST}])
def test_fewer_than_two(fits):
    with pytest.raises(sd.SurveyError, match="at least two fits"):
        sd.pool(fits)


@pytest.mark.parametrize("fits", [None, FRAME, [FRAME, FRAME], [FIRST, FIRST.params], "fits"])
def test_what_is_no_fit(fits):
    with pytest.raises(sd.SurveyError, match="needs a Fit"):
        sd.pool(fits)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "y ~ b + g"}, "only imputation 1 has a1 and only imputation 2 has b"),
        ({"formula": "y ~ a2 + g + b"}, "only imputation 2 has b"),
        ({"formula": "y ~ g + a1"}, "different orders"),
        ({"formula": "c ~ a2 + g"}, "different responses"),
        ({"subpop": "g != 'w'"}, r"g\[T.w\].*Merge a level"),
        ({"frame": FRAME.replace({"g": {"u": "t"}})}, "g has the levels u, v and w"),
        ({"family": "gamma"}, "family or link"),
        ({"link": "log"}, "family or link"),
        ({"offset": "c"}, "different designs.*offset"),
        ({"design": {"weights": None}}, "different designs.*weights"),
        ({"design": {"weights": "other"}}, "different designs.*weights"),
        ({"frame": FRAME.assign(w=FRAME.w**0.9)}, "different designs.*weights"),
        ({"design": {"psu": None}}, "different designs.*PSUs"),
        ({"design": {"psu": "h"}}, "different designs.*PSUs"),
        ({"design": {"psu": (FRAME.psu + (FRAME.g == "u")) % 4}}, "different designs.*PSUs"),
        ({"frame": FRAME.assign(w=FRAME.w * 3)}, "different designs.*weights"),
        ({"design": {"strata": None}}, "different designs.*strata"),
        ({"design": {"fpc": "big"}}, "different designs.*fpc"),
        ({"design": {"df": 9}}, "different designs.*df"),
    ],
)
def test_fits_that_differ(arguments, message):
    other = fit(**arguments)
    with pytest.raises(sd.SurveyError, match=message):
        sd.pool([FIRST, other])


@pytest.mark.parametrize(
    "formulas",
    [
        ("y ~ a1 + a2", "y ~ a1 + a3"),
        ("y ~ a1 + a2", "y ~ a2 + a1"),
        ("y ~ I(a1 ** 2)", "y ~ I(a2 ** 3)"),
    ],
)
def test_numbers_that_are_not_an_imputations(formulas):
    with pytest.raises(sd.SurveyError, match="different columns"):
        sd.pool(map(fit, formulas))


def test_designs_of_one_shape_that_differ_by_row():
    moved = FRAME.assign(**{name: np.roll(FRAME[name], 1) for name in ("stratum", "psu")})
    with pytest.raises(sd.SurveyError, match="strata or PSUs"):
        sd.pool([FIRST, fit(frame=moved)])
    draws = FRAME[["w"]].to_numpy() * np.random.default_rng(0).choice([0, 2], (2, 400, 8))
    designs = [sd.ReplicateDesign(FRAME, weights="w", replicates=r, method="brr") for r in draws]
    with pytest.raises(sd.SurveyError, match="their replicates"):
        sd.pool(sd.glm(f"y ~ a{m}", design) for m, design in enumerate(designs, 1))


def test_a_column_that_only_one_fit_lost():
    with pytest.warns(sd.SurveyWarning, match="Exact dependency"):
        other = fit(frame=FRAME.assign(a2=3.0))
    with pytest.raises(sd.SurveyError, match=r"a\{m\} is aliased"):
        sd.pool([FIRST, other])


@pytest.mark.parametrize(
    ("others", "message"),
    [
        (lambda: [fit(frame=FRAME.iloc[:-10])], "different numbers of rows: 400 and 390"),
        (lambda: [fit(subpop="a2 > 4")], "different numbers of rows"),
        (lambda: [fit(), FIRST], r"identical \(imputations 1 and 3\)"),
        (lambda: [fit("y ~ a1 + g", FRAME[::-1])], "All 2 fits are identical"),
        (lambda: [fit(frame=FRAME.assign(w=FRAME.other))], "weights differ between"),
    ],
)
def test_warnings_reach_the_report(others, message):
    fits = [FIRST, *others()]
    with pytest.warns(sd.SurveyWarning, match=message) as caught:
        pooled = sd.pool(fits)
    assert pooled.report().warnings == [str(caught[0].message)]


def test_one_design_however_it_is_given():
    arrays = {"weights": FRAME.w.to_numpy(), "psu": FRAME.psu + 10}
    assert list(sd.pool([FIRST, fit(design=arrays)]).params.index)[1] == "a{m}"


def test_a_warning_of_one_fit_names_its_imputation():
    frame = FRAME.assign(a2=FRAME.event + FRAME.c / 10)
    with pytest.warns(sd.SurveyWarning, match="Separation"):
        fits = {f"draw {m}": fit(f"event ~ a{m}", frame, family="binomial") for m in (1, 2)}
    pooled = sd.pool(fits)
    assert not pooled.converged
    assert pooled.summary().to_dict()["warnings"][0].startswith("In imputation draw 2: Separation")

"""Bad input is refused by name, and doubtful models are warned of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag.engine import diagnose

FRAME = random_survey(0)


def with_value(column, value):
    frame = FRAME.astype({column: object if isinstance(value, str) else float})
    frame.loc[7, column] = value
    return frame


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("w", -1, "'w' has a negative weight.*row 7"),
        ("w", np.nan, "'w' has a missing weight.*row 7"),
        ("w", np.inf, "'w' has an infinite weight.*row 7"),
        ("w", "heavy", "'w' must hold numbers, but row 7"),
        ("stratum", np.nan, "'stratum' has no label in row 7"),
        ("psu", " ", "'psu' has no label in row 7"),
        ("a", np.inf, "'a' is infinite in row 7"),
        ("y", -np.inf, "'y' is infinite in row 7"),
        ("a", 1e200, "'a'.* squared"),
        ("a", "n/a", "'a' is mostly numbers, but row 7"),
        ("stratum", 99, "only one PSU in stratum 99.*lonely_psu"),
    ],
)
def test_one_bad_value(column, value, message):
    with pytest.raises(sd.SurveyError, match=message):
        sd.glm("y ~ a + b", survey_design(with_value(column, value)))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ positve", {}, "'positve'.*Did you mean 'positive'"),
        ("y ~ a", {"subpop": "evnt == 1"}, "'evnt'.*Did you mean 'event'"),
        ("y ~ a", {"subpop": "a > 100"}, "subpopulation is empty"),
        ("y ~ a", {"subpop": np.arange(400)}, "true or false"),
        ("y ~ a", {"subpop": "g == 1"}, "holds text"),
        ("y ~ a", {"offset": np.ones(3)}, "lengths differ: offset"),
        ("h ~ a", {"family": "binomial"}, "'h' runs from 1 to 2.*recode it as 0/1"),
        ("I(-count) ~ a", {"family": "poisson"}, "cannot be negative"),
        ("event ~ a", {"family": "Gamma"}, "must be positive"),
        ("g ~ a", {}, "'g' is not numeric"),
        ("y ~ a", {"family": "binomal"}, "Did you mean 'binomial'"),
        ("event ~ a", {"family": "logistic"}, "family is 'binomial'"),
        ("y ~ I(count^2)", {}, r"Write \*\* for a power"),
        ("y ~ a", {"subpop": "count^2 > 9"}, r"Write \*\* for a power"),
        ("y ~ a", {"subpop": "g != 'U'"}, "its label is 'u'"),
        ("y ~ I(g.isin(['v', 'u ']))", {}, "its label is 'u'"),
        ("y ~ I(h == '1')", {}, "holds numbers"),
        ("y ~ a", {"subpop": "'1' != h"}, "holds numbers"),
        ("y ~ a +", {}, "Cannot read the formula"),
        ("a + b", {}, "needs one response"),
        ("y ~ factor(g)", {}, r"Write C\(x\)"),
        ("y ~ np.log(event)", {}, "np.log.event.* is infinite"),
    ],
)
def test_bad_models(formula, options, message):
    with pytest.raises(sd.SurveyError, match=message):
        sd.glm(formula, survey_design(FRAME), **options)


@pytest.mark.parametrize("term", ["a^2", "np.log(a) ** 2"])
def test_a_power_outside_code_is_warned_of(term):
    with pytest.warns(sd.SurveyWarning, match="For its square, write I"):
        assert len(sd.glm(f"y ~ {term}", survey_design(FRAME)).params) == 2


@pytest.mark.parametrize("terms", ["a + b", "g + center(a)"])
def test_a_column_that_is_empty_in_the_subpopulation_is_named(terms):
    design = survey_design(FRAME.assign(a=FRAME.a.where(FRAME.h == 2)))
    with pytest.raises(sd.SurveyError, match=f"'a' in {(FRAME.h == 1).sum()}"):
        sd.glm(f"y ~ {terms}", design, subpop="h == 1")


def test_lengths_that_differ():
    X, ones = np.ones((10, 2)), np.ones(10)
    for action in (
        lambda: sd.Design(weights=ones, psu=ones[:9]),
        lambda: sd.glm_fit(X, ones[:9], sd.Design()),
        lambda: sd.glm_fit(X, ones, sd.Design(weights=ones[:9])),
        lambda: diagnose(X, ones, ones, strata=ones[:9]),
    ):
        with pytest.raises(sd.SurveyError, match="lengths differ"):
            action()


@pytest.mark.parametrize("terms", ["C(id)", "C(first) * C(second)"])
def test_an_identifier_as_a_factor_is_refused(terms):
    frame = random_survey(0, n=50_000).assign(id=lambda f: f.index)
    frame = frame.assign(first=frame.id % 500, second=frame.id // 100)
    with pytest.raises(sd.SurveyError, match=r"limit of 1,000.*identifier"):
        sd.glm(f"y ~ {terms}", survey_design(frame))


def test_an_exact_dependency_is_written_out():
    design = survey_design(FRAME.assign(total=FRAME.a + FRAME.b))
    with pytest.warns(sd.SurveyWarning, match=r"total = a \+ b"):
        fit = sd.glm("y ~ a + b + total + c", design)
    reduced = sd.glm("y ~ a + b + c", design)
    assert fit.aliased == ["total"] and np.isnan(fit.params["total"])
    assert_allclose(fit.bse.dropna(), reduced.bse)
    assert_allclose(fit.vif()["vif"], [np.inf] * 3 + [reduced.vif()["vif"]["c"]])


@pytest.mark.parametrize(
    ("terms", "subpop", "message"),
    [
        ("a + five", None, r"five = 5 \* Intercept \(constant"),
        ("a + h", "h == 2", r"h = 2 \* Intercept \(constant"),
        ("a + g", "g == 'v'", "g is constant in the rows used"),
        ("g * C(h)", "not (g == 'w' and h == 2)", r"g\[T.w\]:C\(h\)\[T.2\] = 0 .*empty cell"),
    ],
)
def test_constants_and_empty_cells(terms, subpop, message):
    with pytest.warns(sd.SurveyWarning, match=message):
        sd.glm(f"y ~ {terms}", survey_design(FRAME.assign(five=5)), subpop=subpop)


@pytest.mark.parametrize(
    ("frame", "formula", "options", "named"),
    [
        (FRAME.assign(event=FRAME.a > 5), "event ~ a + c", {"family": "binomial"}, "a"),
        *[
            (FRAME.assign(event=FRAME.event * (FRAME.g != "w")), "event ~ a + g", options, "g.T.w.")
            for options in (
                {"family": "binomial"},
                {"family": "binomial", "link": "probit"},
                {"family": "binomial", "link": "cloglog"},
                {"family": "poisson"},
            )
        ],
    ],
)
def test_separation_names_the_columns(frame, formula, options, named):
    with pytest.warns(sd.SurveyWarning, match=f"Separation: {named} can predict"):
        assert not sd.glm(formula, survey_design(frame), **options).converged


def test_a_best_fit_on_the_edge_of_the_family_is_not_called_converged():
    frame = FRAME.assign(event=(FRAME.a + FRAME.c > 7).astype(int))
    with pytest.warns(sd.SurveyWarning, match="did not converge"):
        fit = sd.glm("event ~ a", survey_design(frame), family="binomial", link="identity")
    assert not fit.converged


def test_a_domain_inside_one_psu_has_no_variance():
    with pytest.warns(sd.SurveyWarning, match="no variance to estimate.*one PSU"):
        fit = sd.glm("y ~ a + b", survey_design(FRAME), subpop="stratum == 2 and psu == 1")
    assert fit.params.notna().all() and fit.bse.isna().all() and fit.vif()["vif"].isna().all()
    assert (fit.vif("model")["vif"] > 1).all()


def test_a_transform_that_is_undefined_says_how_many_rows_go():
    lost = int((FRAME.a < 4).sum())
    with pytest.warns(sd.SurveyWarning, match=f"undefined .NaN. in {lost} rows"):
        fit = sd.glm("y ~ np.sqrt(a - 4)", survey_design(FRAME))
    assert fit.left_out["missing"] == lost


@pytest.mark.parametrize(
    ("formula", "subpop", "cause"),
    [
        ("I(2 * a + 1) ~ a", None, "fits every row exactly"),
        ("y ~ C(psu)", "stratum == 0", "totals do not vary"),
    ],
)
def test_a_fit_that_leaves_no_variance(formula, subpop, cause):
    with pytest.warns(sd.SurveyWarning, match=cause):
        assert sd.glm(formula, survey_design(FRAME), subpop=subpop).bse.isna().all()


def test_a_census_has_no_sampling_error():
    with pytest.warns(sd.SurveyWarning, match="census"):
        fit = sd.glm("y ~ a + b", survey_design(FRAME, fpc=np.ones(len(FRAME))))
    assert (fit.bse == 0).all() and fit.vif()["vif"].isna().all()
    assert fit.vif("model")["vif"].notna().all()


def test_a_domain_that_cannot_be_fitted_does_not_cost_the_others():
    frame = random_survey().assign(ill=lambda f: np.where(f.event & (f.g != "v"), "Yes", "No"))
    design = survey_design(frame.assign(a=frame.a.mask(frame.g == "w")))
    with pytest.warns(sd.SurveyWarning) as caught:
        fits = sd.glm_by("ill ~ a", design, "g", family="binomial")
    first, second = (str(each.message) for each in caught)
    assert "'v': There is no fit" in first and "'No' in all the rows used" in first
    assert "'w': There is no fit" in second and "miss a value" in second
    alone = sd.glm("ill ~ a", design, family="binomial", subpop="g == 'u'")
    assert list(fits) == ["u"] and fits["u"].params.equals(alone.params)
    with pytest.raises(sd.SurveyError, match=r"Where g is 'v'.*must vary"):
        sd.glm_by("ill ~ a", design, "g", family="binomial", subpop="g != 'u'")


def test_a_lack_of_memory_comes_with_a_remedy(monkeypatch):
    design = survey_design(random_survey())
    fit = sd.glm("y ~ a", design)
    influence = fit.influence()

    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(sd._core, "accumulate", fail)
    for call in (
        lambda: sd.glm_by("y ~ a", design, "g"),
        lambda: sd.engine.diagnose(np.eye(3), np.ones(3), None),
        lambda: fit.resid,
        lambda: influence.dfbeta,
        fit.report,
    ):
        with pytest.raises(sd.SurveyError, match=r"not enough memory.*sd\.scan") as caught:
            call()
        assert isinstance(caught.value, MemoryError)

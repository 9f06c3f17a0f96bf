"""Influence against the reference, and against really deleting a row or a PSU."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import random_survey, survey_design
from surveydiag import reference

FRAME = random_survey(5).set_axis([f"r{k}" for k in range(400)])
FRAME.iloc[::15, FRAME.columns.get_loc("a")] = np.nan
FRAME.loc[(FRAME["stratum"] == 2) & (FRAME["psu"] == 1), "w"] = 0
X = np.column_stack([np.ones(400), FRAME[["a", "b"]]])
GROUPS = {"strata": FRAME["stratum"], "psu": FRAME["psu"]}
DESIGN = survey_design(FRAME)


@pytest.mark.parametrize("roles", [(), ("strata",), ("psu",), ("strata", "psu")])
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {}),
        ("y", {"error_var": FRAME["c"]}),
        ("y", {"link": "log"}),
        ("event", {"family": "binomial"}),
        ("event", {"family": "binomial", "link": "probit"}),
        ("event", {"family": "binomial", "link": "cloglog"}),
        ("count", {"family": "poisson", "offset": FRAME["c"] / 5}),
        ("count", {"family": "poisson", "link": "sqrt"}),
        ("positive", {"family": "gamma"}),
        ("positive", {"family": "inverse_gaussian"}),
    ],
)
def test_every_family_and_design(roles, response, options):
    groups = {role: GROUPS[role] for role in roles}
    if roles == ("psu",):
        groups["psu"] = FRAME["stratum"] * 4 + FRAME["psu"]
    fit = sd.glm(f"{response} ~ a + b", sd.Design(FRAME, weights="w", **groups), **options)
    model, sampling = (
        reference.fit(X, FRAME[response], FRAME["w"], **options),
        reference.Sampling(**groups),
    )
    found, expected = fit.influence(2.5), reference.influence(model, sampling, 2.5)._asdict()
    assert found.cutoffs.to_dict() == pytest.approx(expected.pop("cutoffs"))
    assert found.leverage.index.equals(FRAME.index[model.used])
    for name, values in expected.items():
        slack = 1e-8 * np.abs(values).max()
        assert_allclose(getattr(found, name), values, rtol=1e-6, atol=slack, err_msg=name)
    by_psu = np.sort(reference.psu_dfbeta(model, sampling), axis=0)
    assert_allclose(np.sort(found.by_psu(), axis=0), by_psu, atol=1e-7 * np.abs(by_psu).max())


@pytest.mark.parametrize("options", [{}, {"error_var": "c", "offset": "positive"}])
def test_deleting_for_real(options):
    fit = sd.glm("y ~ a + b + g", DESIGN, **options)
    influence = fit.influence()
    table = influence.by_psu()
    assert len(table) == 31 and (2, 1) not in table.index
    for stratum, psu in table.index:
        others = (FRAME["stratum"] != stratum) | (FRAME["psu"] != psu)
        refit = sd.glm(fit.formula, DESIGN, subpop=others, **options)
        assert_allclose(table.loc[stratum, psu], fit.params - refit.params, atol=1e-11)
    assert_allclose(influence.by_psu(standardized=True), table / fit.bse)
    for row in influence.cooks_d.nlargest(3).index:
        refit = sd.glm(fit.formula, DESIGN, subpop=FRAME.index != row, **options)
        assert_allclose(influence.dfbeta.loc[row], fit.params - refit.params, atol=1e-11)
        assert_allclose(influence.dffit[row], fit.fittedvalues[row] - refit.predict(FRAME)[row])


def test_flagged_rows():
    frame = FRAME.copy()
    frame.loc["r7", ["y", "b", "w"]] = 30, 9, 200
    influence = sd.glm("y ~ a + b", survey_design(frame)).influence()
    values = pd.DataFrame(
        {name: getattr(influence, name).abs() for name in influence.cutoffs.index.drop("dfbetas")}
    ).assign(dfbetas=influence.dfbetas.abs().max(axis=1))
    above = values[influence.cutoffs.index] > influence.cutoffs
    flagged = influence.flagged()
    assert flagged.index[0] == "r7"
    assert flagged["exceeds"].to_dict() == {
        row: ", ".join(above.columns[marks]) for row, marks in above.iterrows() if marks.any()
    }
    assert sd.glm("y ~ a + b", DESIGN).influence(z=1000).flagged().empty


def test_a_row_with_leverage_one():
    with pytest.warns(sd.SurveyWarning, match="row 'r7' alone"):
        fit = sd.glm("y ~ a + alone", survey_design(FRAME.assign(alone=FRAME.index == "r7")))
    with pytest.warns(sd.SurveyWarning) as caught:
        influence = fit.influence()
    assert any("Leverage is 1 in 1 of the rows (r7)" in str(each.message) for each in caught)
    assert influence.leverage["r7"] == pytest.approx(1)
    for values in (influence.dfbetas["a"], influence.dffits, influence.cooks_d):
        assert list(values.index[values.isna()]) == ["r7"]
    assert influence.flagged().index[0] == "r7"
    with pytest.warns(sd.SurveyWarning, match="cannot be estimated"):
        assert influence.by_psu().isna().any(axis=1).sum() == 1
    without = sd.glm("y ~ a", DESIGN, subpop=FRAME.index != "r7").influence()
    assert_allclose(influence.dfbeta["a"].drop("r7"), without.dfbeta["a"], atol=1e-12)


def test_aliased_columns_and_few_psus():
    with pytest.warns(sd.SurveyWarning, match="Exact dependency"):
        influence = sd.glm("y ~ a + I(2 * a) + b", DESIGN).influence()
    plain = sd.glm("y ~ a + b", DESIGN).influence()
    assert_allclose(influence.to_frame(), plain.to_frame())
    assert_allclose(influence.by_psu().dropna(axis=1), plain.by_psu())
    halves = FRAME["psu"] % 2
    with pytest.warns(sd.SurveyWarning, match="pseudo-inverse"):
        found = sd.glm("y ~ a + b", sd.Design(FRAME, weights="w", psu=halves)).influence()
        model = reference.fit(X, FRAME["y"], FRAME["w"])
        expected = reference.influence(model, reference.Sampling(psu=halves))
    assert_allclose(found.cooks_d, expected.cooks_d, rtol=1e-6)


def test_deleting_the_only_psu():
    with pytest.warns(sd.SurveyWarning):
        influence = sd.glm("y ~ a", DESIGN, subpop="stratum == 1 and psu == 1").influence()
    with pytest.warns(sd.SurveyWarning, match="leaves nothing to fit"):
        assert influence.by_psu().isna().all(axis=None)

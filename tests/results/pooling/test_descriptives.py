"""Pooled means and totals, against pooled models and Rubin's rules by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import imputed_survey, survey_design

FRAME, NUMBERS = imputed_survey(), (1, 2, 3, 4)
FRAME = FRAME.assign(**{f"k{m}": np.where(FRAME[f"a{m}"] > 5, "q1", "q2") for m in NUMBERS})
DESIGN = survey_design(FRAME)


def test_a_mean_is_a_pooled_intercept():
    pooled = sd.pool(sd.mean(f"a{m}", DESIGN, by="h") for m in NUMBERS)
    for h in (1, 2):
        fit = sd.pool(sd.glm(f"a{m} ~ 1", DESIGN, subpop=f"h == {h}") for m in NUMBERS)
        assert_allclose(pooled.table.loc[h], [*fit.params, *fit.bse, *fit.conf_int().iloc[0]])
        assert_allclose(pooled.df[h], fit.df)
    both = sd.pool(sd.glm(f"a{m} ~ C(h)", DESIGN) for m in NUMBERS)
    assert_allclose(
        pooled.contrast().iloc[0][["se", "p"]], [both.bse.iloc[1], both.pvalues.iloc[1]]
    )


@pytest.mark.parametrize("estimate", [sd.mean, sd.total])
def test_imputed_groups_and_levels_keep_their_labels(estimate):
    for variable, by in (("y", "k{m}"), ("k{m}", None)):
        every = [estimate(variable.format(m=m), DESIGN, by=by and by.format(m=m)) for m in NUMBERS]
        table, values = sd.pool(every).table, np.array([each.table["estimate"] for each in every])
        assert table.index.name == "k{m}" and list(table.index) == ["q1", "q2"]
        within = np.mean([each.cov() for each in every], axis=0)
        assert_allclose(table["estimate"], values.mean(axis=0))
        assert_allclose(sd.pool(every).cov(), within + 1.25 * np.cov(values.T))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: sd.total("a2", DESIGN), "'Means of a{m}', and imputation 2 'Totals of a{m}'"),
        (lambda: sd.mean("b", DESIGN), "Ask for the same in each"),
        (lambda: sd.mean("a2", DESIGN, by="g"), "Ask for the same in each"),
        (lambda: sd.mean("a2", survey_design(FRAME, psu=None)), "design"),
        (lambda: sd.glm("a2 ~ 1", DESIGN), "Pool them apart"),
        (lambda: sd.pool(sd.mean(f"a{m}", DESIGN) for m in NUMBERS), "pooled already"),
    ],
)
def test_what_cannot_be_pooled(other, message):
    with pytest.raises(sd.SurveyError, match=message):
        sd.pool([sd.mean("a1", DESIGN), other()])


def test_a_level_that_one_imputation_lacks():
    with pytest.raises(sd.SurveyError, match="only one has q2"):
        sd.pool([sd.mean("k1", DESIGN), sd.mean("k2", DESIGN, subpop="k2 == 'q1'")])


def test_the_data_before_imputation():
    design = survey_design(FRAME.assign(a0=FRAME.a1.where(FRAME.a1 == FRAME.a2)))
    with pytest.warns(
        sd.SurveyWarning, match="results use different numbers of rows: 400, 400 and"
    ):
        pooled = sd.pool(sd.total(["b", f"a{m}"], design, by="g") for m in (2, 1, 0))
    assert "Rows left out for a missing value: a0" in str(pooled)

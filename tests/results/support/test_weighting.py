"""The comparison of a weighted fit with the unweighted one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from every_design import FRAME, KINDS, design_of, plain_design_of
from helpers import imputed_survey, survey_design
from surveydiag import reference

X = np.column_stack([np.ones(len(FRAME)), FRAME.a, FRAME.g == "v", FRAME.g == "w"])


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
@pytest.mark.parametrize("kind", KINDS)
def test_every_design(kind, response, family):
    options, (weights, design) = {"family": family, "subpop": FRAME.c > 1.3}, plain_design_of(kind)
    fit = sd.glm(f"{response} ~ a + g", design_of(kind), **options)
    expected = reference.weighting(reference.fit(X, FRAME[response], weights, **options), design)
    table = fit.weighting().table
    assert list(table) == ["weighted", "unweighted", "se", "p", "cost"]
    assert_allclose(table[["unweighted", "se", "cost"]].T, expected, rtol=1e-6)


@pytest.mark.parametrize("psu", ["psu", None])
def test_units_order_aliasing_and_matrices_change_nothing(psu):
    expected = sd.glm("y ~ a + g", survey_design(FRAME, psu=psu)).weighting()
    columns = np.column_stack([X[:, 1] * 1e3 + 1e9, X[:, 2:], X[:, 2], X[:, 0]])[::-1]
    design = survey_design(FRAME[::-1].eval("w = w / 1e5"), psu=psu)
    with pytest.warns(sd.SurveyWarning, match="Exact dependency"):
        found = sd.glm_fit(columns, "y", design).weighting()
    assert_allclose(found.table[["p", "cost"]][:3], expected.table[["p", "cost"]][1:], rtol=1e-6)
    assert found.table.iloc[3].isna().all()
    assert found.test.p == pytest.approx(expected.test.p, rel=1e-6)


def test_weights_that_depend_on_the_response_are_found():
    fit = sd.glm("y ~ a", survey_design(FRAME.assign(w=np.exp(FRAME.y / 2))))
    assert fit.weighting().test.p < 1e-4
    assert fit.report(weighting=True).to_dict()["checks"]["weighting"]["status"] == "note"


def test_weights_that_cannot_matter():
    with pytest.raises(sd.SurveyError, match="no weights"):
        sd.glm("y ~ a", sd.Design(FRAME)).weighting()
    fit = sd.glm("y ~ g", survey_design(FRAME.assign(w=FRAME.g.map({"u": 3, "v": 7, "w": 40}))))
    with pytest.warns(sd.SurveyWarning, match="nothing to test"):
        result = fit.weighting()
    assert np.isnan(result.test.p) and result.table["p"].isna().all()
    assert_allclose(result.table["cost"], 1)


def test_pooled_fits():
    fits = [sd.glm(f"y ~ a{m}", survey_design(imputed_survey())) for m in range(1, 5)]
    every, pooled = [fit.weighting().table for fit in fits], sd.pool(fits).weighting()
    differences = [each.weighted - each.unweighted for each in every]
    variances = np.mean([each.se**2 for each in every], 0) + 1.25 * np.var(differences, 0, ddof=1)
    assert_allclose(pooled.table["se"], variances**0.5)
    assert "a{m}" in str(pooled) and 0 < pooled.test.p < 1

"""The model that the developers' page adds works under every design, and in batches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from every_design import FAY, FRAME, KINDS, design_of
from helpers import survey_design
from pages import run
from stream_support import as_source, random_parts

DATA = FRAME.assign(outcome=np.digitize(FRAME.y, [9.6, 10.5]), b=FRAME.b.mask(FRAME.c > 2.9))


@pytest.fixture(scope="module")
def multinomial():
    return run("development.md")["multinomial"]


@pytest.mark.parametrize("kind", KINDS)
def test_two_outcomes_are_a_logistic_model(multinomial, kind):
    design, formula = design_of(kind), "event ~ a + b + g"
    fit = multinomial(formula, design, 2, subpop="c > 1.2")
    expected = sd.glm(formula, design, family="binomial", subpop="c > 1.2")
    assert (fit.nobs, fit.df_design, fit.converged) == (expected.nobs, expected.df_design, True)
    for result in (
        lambda fit: fit.params,
        lambda fit: fit.bse,
        lambda fit: fit.vif(),
        lambda fit: fit.gvif(),
        lambda fit: fit.condition().indexes,
        lambda fit: fit.wald_test("g").p,
    ):
        assert_allclose(result(fit), result(expected), rtol=1e-6)


def test_three_outcomes_against_statsmodels(multinomial):
    api = pytest.importorskip("statsmodels.formula.api")
    fit = multinomial("outcome ~ a + b", sd.Design(DATA), 3)
    expected = api.mnlogit("outcome ~ a + b", DATA).fit(disp=0, cov_type="HC0")
    assert_allclose(fit.params, expected.params.unstack(), rtol=1e-7)
    assert_allclose(fit.bse, expected.bse.unstack() * (480 / 479) ** 0.5, rtol=1e-7)
    assert list(fit.params.index[2:4]) == [(1, "b"), (2, "Intercept")]
    assert fit.wald_test("a").df == fit.gvif().loc["a", "df"] == 2


@pytest.mark.parametrize("kind", ["parquet", "dask"])
def test_in_batches_with_replicates(multinomial, kind, tmp_path):
    frame = DATA.join(pd.DataFrame(FAY[:, :4]).add_prefix("rw"))
    rule = {"weights": "w", "replicates": r"rw\d", "method": "fay", "fay": 0.5}
    streamed, whole = (
        multinomial("outcome ~ b", sd.ReplicateDesign(data, **rule), 3)
        for data in (as_source(kind, random_parts(frame, 0), tmp_path), frame)
    )
    assert_allclose([streamed.params, streamed.bse], [whole.params, whole.bse], rtol=1e-8)


def test_the_core_reports_what_goes_wrong(multinomial):
    design = survey_design(DATA)
    with pytest.raises(sd.SurveyError, match="information is singular"):
        multinomial("outcome ~ a + I(2 * a)", design, 3)
    with pytest.warns(sd.SurveyWarning, match=r"2:I\(y > 10.5\).* grow without bound"):
        assert not multinomial("outcome ~ a + I(y > 10.5)", design, 3).converged

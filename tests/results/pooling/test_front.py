"""A pooled fit has a fit's members: each is pooled, or says why it is not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import imputed_survey, survey_design
from interface import public_members
from stream_support import as_source, random_parts

FRAME, NUMBERS = imputed_survey(), (1, 2, 3, 4)
FRAME = FRAME.assign(
    q=np.where(FRAME.b > 3.5, "q1", "q2"),
    twin=FRAME.b + 0.02 * FRAME.c,
    **{f"k{m}": np.where(FRAME[f"a{m}"] > 5, "k1", "k2") for m in NUMBERS},
)
DESIGN = survey_design(FRAME)


def fits_to(formula, design=DESIGN, **options):
    return [sd.glm(formula.format(m=m), design, **options) for m in NUMBERS]


def pooled(formula, design=DESIGN, **options):
    return sd.pool(fits_to(formula, design, **options))


def test_every_member_of_a_fit():
    fit, both = fits_to("y ~ a{m} + b")[0], pooled("y ~ a{m} + b")
    assert public_members(both) == sorted([*public_members(fit), "df", "fmi", "imputations"])
    for name in ("influence", "aic", "specification", "binned_residuals", "plot_residuals"):
        with pytest.raises(sd.SurveyError, match=r"not pooled.* (Run|Use)"):
            getattr(both, name)()


def test_levels_are_never_renamed():
    result = pooled("y ~ k{m} + q + a{m}:q")
    assert list(result.params.index[:3]) == ["Intercept", "k{m}[T.k2]", "q[T.q2]"]
    assert list(result.params.index[3:]) == ["a{m}:q[q1]", "a{m}:q[q2]"]
    assert list(result.margins("k{m}").table.index) == ["k1", "k2"]
    assert "q{m}" not in str(result.report(anova=True, margins="q"))


def test_compare_is_the_test_of_the_terms():
    larger = pooled("y ~ a{m} + b + g")
    assert_allclose(larger.compare(pooled("y ~ a{m}")).p, larger.wald_test("b, g").p)
    assert_allclose(larger.compare(sd.glm("y ~ b", DESIGN)).p, larger.wald_test("a{m}, g").p)
    with pytest.raises(sd.SurveyError, match="not nested"):
        larger.compare(pooled("y ~ a{m} + c"))
    with pytest.raises(sd.SurveyError, match="has 2 imputations, and this one 4"):
        larger.compare(sd.pool(fits_to("y ~ a{m}")[:2]))


def test_compare_when_the_basis_differs_between_imputations():
    line, square = pooled("y ~ a{m}"), pooled("y ~ a{m} + I(a{m} ** 2)")
    assert_allclose(
        pooled("y ~ center(a{m}) + I(a{m} ** 2)").compare(line).p, square.compare(line).p
    )
    curved = pooled("I(y + a ** 2) ~ ns(a{m}, 3)").compare(pooled("I(y + a ** 2) ~ a{m}"))
    assert curved.df == 2 and pooled("y ~ ns(a{m}, 3)").compare(line).p > 0.05


@pytest.mark.parametrize("term", ["a{m}", "center(a{m})", "ns(a{m}, 3)"])
def test_predictions_are_pooled_on_the_link_scale(term):
    fits = fits_to(f"I(event) ~ {term} + g", family="binomial")
    new, result = pd.DataFrame({"a{m}": [4.0, 6.0], "g": ["u", "w"]}), sd.pool(fits)
    links, variances = [], []
    for m, fit in zip(NUMBERS, fits, strict=True):
        own = fit.get_prediction(new.rename(columns={"a{m}": f"a{m}"}))
        mu = own["estimate"]
        links.append(np.log(mu / (1 - mu)))
        variances.append((own["se"] / (mu * (1 - mu))) ** 2)
    mu = 1 / (1 + np.exp(-np.mean(links, axis=0)))
    se = np.sqrt(np.mean(variances, axis=0) + 1.25 * np.var(links, axis=0, ddof=1)) * mu * (1 - mu)
    assert_allclose(result.get_prediction(new)[["estimate", "se"]].T, [mu, se])
    assert_allclose(result.predict(new), mu)


def test_fitted_values_take_each_imputations_own_columns():
    fits = fits_to("y ~ a{m} + b")
    result, expected = sd.pool(fits), np.mean([fit.fittedvalues for fit in fits], axis=0)
    assert_allclose(result.fittedvalues, expected)
    assert_allclose(result.predict(FRAME), expected)
    assert_allclose(result.resid, FRAME.y - expected)
    assert_allclose(result.deviance, np.mean([fit.deviance for fit in fits]))


def test_elimination_refits_every_imputation():
    result = pooled("y ~ a{m} + b + twin").eliminate(keep="b")
    assert result.dropped == ["twin"] and result.fit.imputations == 4
    assert_allclose(result.fit.bse, pooled("y ~ a{m} + b").bse)
    assert_allclose(result.test.p, pooled("y ~ a{m} + b + twin").pvalues["twin"])


def test_fits_in_batches_and_to_matrices(tmp_path):
    design = survey_design(as_source("parquet", random_parts(FRAME, 0), tmp_path))
    expected, streamed = pooled("y ~ a{m} + b"), pooled("y ~ a{m} + b", design)
    assert_allclose(streamed.predict(FRAME.head()), expected.predict(FRAME.head()))
    assert_allclose(streamed.compare(pooled("y ~ a{m}", design)).p, expected.pvalues["b"])
    columns = FRAME.select_dtypes("number").assign(one=1.0)
    matrices = sd.pool(sd.glm_fit(columns[["one", f"a{m}", "b"]], "y", DESIGN) for m in NUMBERS)
    assert_allclose(matrices.predict(columns.head()), expected.predict(FRAME.head()))


def test_an_imputed_offset():
    fits = [sd.glm("y ~ b", DESIGN, offset=f"a{m}") for m in NUMBERS]
    result, new = sd.pool(fits), pd.DataFrame({"b": [1.0], "a{m}": [2.0]})
    assert_allclose(result.predict(new), result.params.sum() + 2)
    assert_allclose(result.predict(FRAME), np.mean([fit.fittedvalues for fit in fits], axis=0))

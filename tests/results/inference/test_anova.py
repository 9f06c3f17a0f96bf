"""Type III tests: against their definition, hand calculations, and what must not change them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import surveydiag as sd
from helpers import survey_design
from inference_tools import chi_square, fit_to, quietly, survey

FACTORS = {"g", "k", "C(h)"}
WALD = ["chi2", "F", "df_denom", "p", "p_chi2"]


def anova(frame, formula, **options):
    return quietly(fit_to(frame, formula, **options).anova)


def by_definition(frame, terms):
    """Each term's df and chi-square, from the model with a column for every cell of every term."""
    parts = {term: set(term.split(":")) - {"Intercept"} for term in terms}
    blocks = []
    for names in parts.values():
        columns = [name.replace("C(h)", "h") for name in names & FACTORS]
        cell = frame.groupby(columns).ngroup() if columns else np.zeros(len(frame))
        covariates = frame[list(names - FACTORS)].prod(axis=1).to_numpy()
        blocks.append(pd.get_dummies(cell).to_numpy(float) * covariates[:, None])
    Z, owner = np.hstack(blocks), np.repeat(terms, [block.shape[1] for block in blocks])
    names = [f"z{k}" for k in range(Z.shape[1])]
    fit = quietly(sd.glm_fit, Z, frame["y"], survey_design(frame), names=names)
    estimable = linalg.orth(Z.T, 1e-10)

    def involving_only(allowed):
        others = estimable[~np.isin(owner, allowed)]
        if not len(others):
            return estimable
        _, values, vectors = np.linalg.svd(others)
        return estimable @ vectors[np.sum(values > 1e-9) :].T

    for term, own in parts.items():
        higher = [t for t, other in parts.items() if other > own and other - own <= FACTORS]
        both, only_higher = involving_only([term, *higher]), involving_only(higher)
        vectors, values, _ = np.linalg.svd(both - only_higher @ only_higher.T @ both)
        L = vectors[:, : np.sum(values > 0.5)].T
        yield len(L), chi_square(fit, L) if len(L) else np.nan


@pytest.mark.parametrize("empty", [(), ("up",), ("up", "vq", "wr"), ("up", "uq", "vr", "wr")])
@pytest.mark.parametrize(
    "formula",
    [
        "g * k",
        "g + g:k + a",
        "g:k",
        "0 + g + k",
        "0 + g * k",
        "g * k * C(h)",
        "g * k + g * C(h) + k:C(h)",
        "g:k + g:C(h)",
        "g * k * a",
        "g + g:a + g:k:a + a:b",
    ],
)
def test_agrees_with_the_overparametrised_model(formula, empty):
    frame = survey(empty=empty)
    # A further cell of the three-way table is empty too.
    frame = frame.query("not (g == 'v' and k == 'p' and h == 1)") if empty else frame
    table = anova(frame, f"y ~ {formula}").iloc[1:]
    assert_allclose(table[["df", "chi2"]], list(by_definition(frame, list(table.index))), rtol=1e-7)


def test_one_empty_cell_by_hand():
    """In a 2 by 3 table without (u, r), g can only be compared at p and q."""
    frame = survey(empty=("ur", "wp", "wq", "wr"))
    cells = fit_to(frame, "y ~ 0 + C(g + k)")  # up, uq, vp, vq, vr
    hypotheses = {
        "g": [[1, 1, -1, -1, 0]],
        "k": [[1, -1, 1, -1, 0], [0, 0, 1, 1, -2]],
        "g:k": [[1, -1, -1, 1, 0]],
    }
    table = anova(frame, "y ~ g * k")
    for term, L in hypotheses.items():
        assert table.loc[term, "df"] == len(L)
        assert table.loc[term, "chi2"] == pytest.approx(chi_square(cells, np.array(L)))


@pytest.mark.parametrize("empty", [(), ("up", "wq")])
@pytest.mark.parametrize("coding", ["Sum", "Helmert", "Poly", "Diff", "Treatment('v')"])
def test_coding_and_term_order_do_not_matter(coding, empty):
    frame = survey(1, empty)
    expected = anova(frame, "y ~ g + k + a + g:k + g:a").to_numpy()
    g = f"C(g, {coding})"
    found = anova(frame, f"y ~ a + C(k, Sum) + {g} + a:{g} + C(k, Sum):{g}").to_numpy()
    assert_allclose(found[[0, 1, 4, 3, 2, 6, 5]], expected, rtol=1e-8)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_units_weight_scale_and_row_order_do_not_matter(response, family):
    frame, formula = survey(2, ("up",)), f"{response} ~ g * k * a + b"
    changed = frame.assign(a=frame["a"] * 1e9, b=frame["b"] * 1e-9, w=frame["w"] * 1e-6)
    changed = changed.sample(frac=1, random_state=0)
    expected = anova(frame, formula, family=family)
    assert expected.notna().all(axis=None)
    assert_allclose(anova(changed, formula, family=family), expected, rtol=1e-6)


def test_an_ill_conditioned_model_stays_accurate():
    frame = survey()
    plain = anova(frame, "y ~ g + a + b")
    far = anova(frame.assign(a=frame["a"] + 1e8), "y ~ g + a + b")
    assert_allclose(far.drop("Intercept"), plain.drop("Intercept"), rtol=1e-5)
    close = anova(frame.assign(b=frame["a"] + 1e-7 * frame["b"]), "y ~ g + a + b")
    assert_allclose(close.drop("a").iloc[:, :4], plain.drop("a").iloc[:, :4], rtol=1e-6)


def test_redundant_terms_are_marked_and_the_rest_stand():
    frame = survey().eval("total = a + b")
    with pytest.warns(sd.SurveyWarning, match="a, b and total cannot be tested"):
        table = fit_to(frame, "y ~ g + a + b + total").anova()
    redundant = table.loc[["a", "b", "total"]]
    assert (redundant["df"] == 0).all()
    assert redundant.drop(columns="df").isna().all(axis=None)
    assert "cannot be tested" in table.attrs["notes"][0]
    assert_allclose(table.iloc[:3], anova(frame, "y ~ g + a + b").iloc[:3])


def test_nesting_does_not_depend_on_reusing_labels():
    frame = survey()
    unique = frame.assign(k=frame["g"] + frame["k"])
    assert_allclose(anova(unique, "y ~ g + g:k"), anova(frame, "y ~ g + g:k"), rtol=1e-8)


def test_a_matrix_has_a_row_per_column():
    frame = survey().assign(ones=1.0)
    fit = sd.glm_fit(frame[["a", "ones", "b"]], frame["y"], survey_design(frame))
    table = fit.anova()
    assert list(table.index) == ["(Corrected model)", "ones", "a", "b"]
    assert_allclose(table, anova(frame, "y ~ a + b"))
    assert_allclose(table.loc[fit.params.index, "p"], fit.pvalues)


def test_corrected_model_when_the_intercept_is_the_aliased_column():
    frame = survey()
    X = pd.get_dummies(frame["g"], dtype=float).assign(ones=1.0)
    table = quietly(quietly(sd.glm_fit, X, frame["y"], survey_design(frame)).anova)
    assert_allclose(table.iloc[0], anova(frame, "y ~ g").iloc[0])


def test_without_an_intercept_the_model_test_covers_every_column():
    fit = fit_to(survey(), "y ~ 0 + a + b")
    table = fit.anova()
    assert list(table.index) == ["(Corrected model)", "a", "b"]
    assert table["chi2"].iloc[0] == pytest.approx(chi_square(fit, np.eye(2)))


def test_an_intercept_alone():
    fit = fit_to(survey(), "y ~ 1")
    table = fit.anova()
    assert table["df"].tolist() == [0, 1]
    assert table.loc["Intercept", "F"] == pytest.approx(fit.tvalues.iloc[0] ** 2)


def test_a_spline_is_tested_alike_with_and_without_its_own_intercept():
    frame = survey()
    spanning = anova(frame, "y ~ g + bs(a, df=6, include_intercept=True)")
    assert_allclose(spanning.iloc[2:], anova(frame, "y ~ g + bs(a, df=5)").iloc[2:])


def test_more_constraints_than_degrees_of_freedom():
    fit = fit_to(survey(), "y ~ g * k + a", subpop="stratum < 2")
    with pytest.warns(sd.SurveyWarning, match=r"Corrected model\) has 9 .* 6 degrees of freedom"):
        table = fit.anova()
    assert table["df"].iloc[0] == 9
    assert table[WALD].iloc[0].isna().all()
    assert table.drop(columns=WALD).notna().all(axis=None)
    assert table.iloc[1:].notna().all(axis=None)


def test_own_degrees_of_freedom():
    frame = survey()
    usual = anova(frame, "y ~ g + a")
    with pytest.warns(sd.SurveyWarning, match="Wald F is undefined"):
        few = sd.glm("y ~ g + a", survey_design(frame, df=2)).anova()
    assert_allclose(few["chi2"], usual["chi2"])
    assert_allclose(few["F"], usual["chi2"] * [np.nan, 1, 1 / 4, 1])
    many = sd.glm("y ~ g + a", survey_design(frame, df=np.inf)).anova()
    assert_allclose(many[["p", "p_adjusted_F"]], usual[["p_chi2", "p_adjusted_chi2"]])


def test_levels_without_variance_reduce_the_rank():
    """A level that lies in one PSU has a mean with no estimated variance."""
    frame = survey()
    frame = frame.assign(g=frame["g"].where(frame["stratum"] > 0, "psu" + frame["psu"].astype(str)))
    fit = fit_to(frame, "y ~ g")
    with pytest.warns(sd.SurveyWarning, match="no standard error"):
        table = fit.anova()
    others = fit_to(frame, "y ~ g", subpop="stratum > 0").anova()
    assert table.loc["g", ["df", "chi2"]].tolist() == pytest.approx([2, others.loc["g", "chi2"]])


def test_no_variance_at_all():
    table = anova(survey(), "y ~ g + a", subpop="stratum == 0 and psu == 0")
    assert table["df"].tolist() == [3, 1, 2, 1]
    assert table.drop(columns="df").isna().all(axis=None)

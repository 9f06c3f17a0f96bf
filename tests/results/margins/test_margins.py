"""Predictive margins and average slopes, against the plain reference and against predictions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import fit_case, random_survey, survey_design
from inference_tools import fit_to, quietly, survey
from r.cases import load_cases, load_frame
from stream_support import as_source, random_parts
from surveydiag import reference

FRAME = random_survey(3, n=600)
FRAME.loc[::17, "c"] = np.nan
TERMS = "g * a + I(a ** 2) + log(c)"
MODELS = [
    ("y", "gaussian", "identity"),
    ("event", "binomial", "logit"),
    ("event", "binomial", "probit"),
    ("event", "binomial", "cloglog"),
    ("count", "poisson", "log"),
    ("count", "poisson", "sqrt"),
    ("positive", "gamma", "inverse"),
    ("positive", "inverse_gaussian", "inverse_squared"),
]


def matrix(frame):
    v, w, a = frame.g == "v", frame.g == "w", frame.a
    return np.column_stack([a**0, v, w, a, a**2, np.log(frame.c), v * a, w * a]).astype(float)


def assert_like_reference(fit, model, sampling):
    expected = reference.margins(model, [matrix(FRAME.assign(g=g)) for g in "uvw"], sampling)
    found = fit.margins("g")
    assert_allclose(found.table[["estimate", "se"]].T, expected[:2], rtol=1e-6)
    difference = np.array([1, 0, -1])
    se = found.contrast("pairwise").loc["u - w", "se"]
    assert_allclose(se**2, difference @ expected.cov @ difference, rtol=1e-6)
    gradient = difference / expected.estimate
    ratio = found.contrast("pairwise", ratio=True).loc["u / w"]
    assert_allclose(ratio["estimate"], expected.estimate[0] / expected.estimate[2])
    assert_allclose(
        (ratio["se"] / ratio["estimate"]) ** 2, gradient @ expected.cov @ gradient, 1e-6
    )
    by_a = (matrix(FRAME.assign(a=FRAME.a + 1)) - matrix(FRAME.assign(a=FRAME.a - 1))) / 2
    by_c = np.outer(1 / FRAME.c, np.eye(8)[5])
    expected = reference.slopes(model, [by_a, by_c], sampling)
    assert_allclose(fit.slopes(["a", "c"]).table[["estimate", "se"]].T, expected[:2], rtol=1e-6)


@pytest.mark.parametrize(("response", "family", "link"), MODELS)
def test_every_link(response, family, link, simd):
    options = {"family": family, "link": link, "subpop": (FRAME.b > 2).to_numpy()}
    model = reference.fit(matrix(FRAME), FRAME[response], FRAME.w, **options)
    fit = fit_to(FRAME, f"{response} ~ {TERMS}", **options)
    assert_like_reference(fit, model, reference.Sampling(strata=FRAME.stratum, psu=FRAME.psu))


@pytest.mark.parametrize("mse", [False, True])
def test_replicates(mse):
    weights = FRAME[["w"]].to_numpy() * np.random.default_rng(0).exponential(size=(600, 12))
    design = sd.ReplicateDesign(FRAME, weights="w", replicates=weights, method="bootstrap", mse=mse)
    fit = sd.glm(f"event ~ {TERMS}", design, family="binomial")
    model = reference.fit(matrix(FRAME), FRAME.event, FRAME.w, family="binomial")
    assert_like_reference(fit, model, reference.Replicates(weights, method="bootstrap", mse=mse))


@pytest.mark.parametrize("case", load_cases(), ids=lambda case: case["name"])
def test_every_design_gives_the_mean_as_the_overall_margin(case):
    """A linear model's average prediction is the response's mean, and has that mean's error."""
    frame = load_frame(case)
    response, predictor = ("api00", "meals") if "api00" in frame else ("y", "x1")
    plain = case | {"family": "gaussian", "link": None, "offset": None}
    mean, fit = (
        quietly(fit_case, plain | {"formula": f"{response} ~ {terms}"}, frame)
        for terms in ("1", predictor)
    )
    found = fit.margins([]).table.iloc[0]
    assert_allclose(found[["estimate", "se"]], [mean.params.iloc[0], mean.bse.iloc[0]], rtol=1e-8)
    found = fit.slopes(predictor).table.iloc[0]
    assert_allclose(found[["estimate", "se"]], [fit.params.iloc[1], fit.bse.iloc[1]], rtol=1e-8)


@pytest.mark.parametrize(
    ("terms", "at"),
    [
        ("C(h) * ns(a, 3) + b", {"h": 2}),
        ("poly(a, 2) + center(a):g + I(a > 5)", {"a": 5.5}),
        ("I(a / b):g + scale(b) + a", {"b": 3, "g": "v"}),
        ("0 + g + I(g == 'u'):a + bs(a, df=4)", {"g": "u"}),
    ],
)
def test_are_averages_of_predictions(terms, at):
    frame = FRAME.assign(exposure=FRAME.b / 10, b=FRAME.b.abs() + 1)
    fit = fit_to(frame, f"count ~ {terms}", family="poisson", offset="exposure")

    def average(rows):
        return np.average(fit.predict(rows), weights=frame.w)

    rows = frame.assign(**at)
    assert_allclose(fit.margins([], at=at).table["estimate"], average(rows), rtol=1e-10)
    if "bs" not in terms:  # which is undefined beyond the data
        slope = (average(rows.eval("a = a + 1e-6")) - average(rows.eval("a = a - 1e-6"))) / 2e-6
        assert_allclose(fit.slopes("a", at=at).table["estimate"], slope, rtol=1e-6)


def test_row_order_weight_scale_units_and_threads(threads):
    formula, frame = "event ~ g * a + I(a ** 2) + c", random_survey(1, n=20_000)
    other = frame.sample(frac=1, random_state=0).eval("w = w * 1e4\na = 1000 * a + 2e4")
    fit, changed = (fit_to(each, formula, family="binomial") for each in (frame, other))
    assert_allclose(changed.margins("g").table, fit.margins("g").table, rtol=1e-8)
    assert_allclose(changed.slopes("a").table * 1000, fit.slopes("a").table, rtol=1e-6)
    tables = [(threads(count), fit.margins("g").table)[1] for count in (1, 3)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_observed_information_gives_a_slope_the_error_of_its_coefficient():
    fit = fit_to(FRAME, "positive ~ a + g", family="gamma", link="identity", information="observed")
    assert_allclose(fit.slopes("a").table["se"], fit.bse["a"], rtol=1e-7)


def test_a_labelled_level_may_be_given_as_its_code():
    frame = FRAME.assign(sex=pd.Categorical.from_codes(FRAME.h - 1, ["Male", "Female"]))
    frame.attrs["value_labels"] = {"sex": {1: "Male", 2: "Female"}}
    fit = fit_to(frame, "y ~ sex + g")
    assert fit.margins("g", at={"sex": 2}).at == {"sex": "Female"}
    assert fit.margins("sex").contrast("simple", reference=1).index.tolist() == ["Female - Male"]


def test_empty_cells_have_no_margin():
    fit = fit_to(survey(empty=("up",)), "event ~ g * k + a", family="binomial")
    with pytest.warns(sd.SurveyWarning, match="at u are not estimable"):
        table = fit.margins("g").table
    assert table["estimate"].isna().tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "replicated"), [("parquet", True), ("dask", False)])
def test_in_batches(kind, replicated, tmp_path):
    factors = np.random.default_rng(0).exponential(size=(8, 600))
    frame = FRAME.assign(**{f"r{k}": FRAME.w * f for k, f in enumerate(factors)}).sort_values("g")

    def results(data):
        design = survey_design(data)
        if replicated:
            design = sd.ReplicateDesign(data, weights="w", replicates=r"r\d", method="bootstrap")
        fit, smaller = (
            sd.glm(f"event ~ {terms} + log(c)", design, family="binomial", subpop="g != 'w'")
            for terms in ("g * a", "a")
        )
        return [
            fit.margins(["g", "c"], at={"c": [1.5, 2]}).table,
            fit.slopes("c").table,
            fit.ratios().select_dtypes("number"),
            fit.compare(smaller).table,
            fit.get_prediction(frame[:5]),
            fit.binned_residuals(bins=4),
            fit.specification().table.select_dtypes("number"),
            [fit.aic, *fit.pseudo_rsquared],
        ]

    streamed = results(as_source(kind, random_parts(frame, 0)[1:], tmp_path, batch_rows=600))
    for found, expected in zip(streamed, results(frame), strict=True):
        assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.margins("gg"), "no variable 'gg'.*Did you mean 'g'"),
        (lambda fit: fit.margins("g", at={"g": "z"}), "no level 'z'"),
        (lambda fit: fit.margins("g", at={"event": 1}), "no variable 'event'"),
        (lambda fit: fit.margins("g", at={"a": "high"}), "finite numbers"),
        (lambda fit: fit.margins("g", at={"a": np.nan}), "finite numbers"),
        (lambda fit: fit.margins("g", at={"c": -1}), r"log\(c\) is undefined where c = -1"),
        (lambda fit: fit.margins("g", at=[1]), "at must map names"),
        (lambda fit: fit.margins("a"), "is a covariate.*give its values"),
        (lambda fit: fit.margins(["g", "g"]), "twice"),
        (lambda fit: fit.margins("a", at={"a": range(2000)}), "2,000 combinations"),
        (lambda fit: fit.margins("g").contrast("simple", reference="z"), "no level 'z'"),
        (lambda fit: fit.margins("g").contrast("simple", ratio="no"), "True or False"),
        (lambda fit: fit.slopes("g"), "is a factor, so it has no slope"),
        (lambda fit: fit.slopes("log(c)"), "Name 'c'"),
        (lambda fit: fit.slopes("b"), "no variable 'b'"),
        (lambda fit: fit.slopes([]), "needs a numeric variable"),
        (lambda fit: fit.report(at={"a": 5}), "Ask for one"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sd.SurveyError, match=message):
        call(fit_to(FRAME, f"event ~ {TERMS}", family="binomial"))


def test_refuses_what_it_cannot_set():
    with pytest.raises(sd.SurveyError, match="depends on the other rows"):
        fit_to(FRAME, "y ~ I(a.rank())").margins("a", at={"a": 4})
    with pytest.raises(sd.SurveyError, match="a matrix does not tell"):
        sd.glm_fit(FRAME[["a", "b"]], "y", survey_design(FRAME)).slopes("a")


def test_marginal_means_of_a_non_linear_model_say_that_they_are_not_margins():
    fit = fit_to(FRAME, "event ~ g + a", family="binomial")
    means = fit.emmeans("g")
    for text in (str(means), means._repr_html_(), str(fit.report(emmeans="g"))):
        assert "not averages over the population" in " ".join(text.split())
    assert "population" not in str(fit_to(FRAME, "y ~ g + a").emmeans("g"))


def test_plot_draws_a_line_for_each_level():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    margins = fit_to(FRAME, "event ~ g * a", family="binomial").margins("g:a", at={"a": [4, 5, 6]})
    lines = margins.plot(figure.subplots()).lines
    assert_allclose(np.ravel([line.get_ydata() for line in lines]), margins.table["estimate"])


@pytest.mark.parametrize("variable", ["a", "log(c)"])
@pytest.mark.parametrize("degree", [1, 3])
def test_a_b_spline_has_a_slope_at_its_bounds_too(variable, degree):
    design, name = survey_design(FRAME), variable.strip("log()")
    spline = sd.glm(f"y ~ bs({variable}, df={degree}, degree={degree})", design)
    powers = sd.glm(f"y ~ poly({variable}, {degree}, raw=True)", design)
    assert_allclose(spline.slopes(name).table, powers.slopes(name).table, rtol=1e-6)
    with pytest.raises(sd.SurveyError, match="lies beyond"):
        spline.slopes(name, at={name: 1e6})


def test_a_variable_centred_by_hand_has_the_margins_and_slopes_of_the_plain_one():
    plain = fit_to(FRAME, "y ~ a + I(a ** 2) + g")
    centred = fit_to(FRAME, "y ~ I(a - a.mean()) + I(((a - np.mean(a)) / a.std()) ** 2) + g")
    at = {"a": [0, 4]}
    assert_allclose(centred.margins("a", at).table, plain.margins("a", at).table)
    assert_allclose(centred.slopes("a").table, plain.slopes("a").table, rtol=1e-6)


def test_text_beside_another_variable_in_a_condition():
    fit = fit_to(FRAME, "y ~ I((g == 'u') & (a > 5))")
    expected = [np.average(fit.predict(FRAME.assign(g=g)), weights=FRAME.w) for g in "uvw"]
    assert_allclose(fit.margins("g").table["estimate"], expected)


@pytest.mark.parametrize("kind", ["text", "category", "csv"])
def test_text_that_enters_through_conditions_has_its_levels(kind, tmp_path):
    frame = FRAME.astype({"g": pd.CategoricalDtype(list("wvu"))}) if kind == "category" else FRAME
    data = frame
    if kind == "csv":
        data = as_source(kind, random_parts(frame.sort_values("g"), 0), tmp_path)
    found = sd.glm("y ~ (I(g == 'u') + I(g in ['v'])) * a", survey_design(data))
    expected = fit_to(frame, "y ~ g * a")
    for name in ("margins", "emmeans"):
        ours, theirs = (getattr(each, name)("g").table for each in (found, expected))
        pd.testing.assert_frame_equal(ours, theirs)

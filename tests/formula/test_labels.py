"""Value labels: one rule for read, scan and the command, and warnings about what they reveal."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from formula_tools import fit, rows_in, told
from helpers import random_survey
from report_tools import report_on
from shared_material import SHARED, needs_shared
from stream_support import as_source, random_parts
from surveydiag._data.non_answers import is_non_answer

pyreadstat = pytest.importorskip("pyreadstat")

LABELS = {
    "q": {-9: "Refused", 1: "Yes", 2: "No"},
    "edu": {1: "Primary", 2: "Secondary", 4: "Higher"},
    "odd": {0: "None", 1: "Some", 2: "Much"},
    "age": {80: "80 and over", 998: "Don't know", 999: "Refused"},
    "scale": {1: "Never", 3: "Sometimes", 5: "Always"},
    "land": {"DE": "Germany", "FR": "France"},
}
CODES = random_survey(4, n=120).assign(
    q=lambda f: np.array([-9.0, 1, 2, 1])[f.index % 4],
    edu=lambda f: np.array([1.0, 2, 4])[f.index % 3],
    odd=lambda f: np.where(f.index == 77, 9.0, f.index // 7 % 3),
    age=lambda f: np.where(f.index < 6, 999, np.where(f.index == 119, 998, 80 - f.index % 50.0)),
    scale=lambda f: 1.0 + f.index % 5,
    land=lambda f: np.where(f.index % 5 < 2, "DE", "FR"),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "survey.sav"
    pyreadstat.write_sav(CODES, path, variable_value_labels=LABELS)
    return path


@pytest.mark.parametrize(
    ("labelled", "plain"),
    [
        ("y ~ edu", "y ~ C(edu)"),
        ("y ~ edu + I(edu ** 2)", None),
        ("y ~ I(edu) + I(q == -9) + I(q.isin([1]))", None),
        ("y ~ log(edu) + C(edu > 1)", None),
        ("y ~ I(edu >= 'Secondary') + I(q in ['Yes', -9])", "y ~ I(edu >= 2) + I(q != 2)"),
        ("y ~ edu.map({1: 6, 2: 12, 4: 16})", None),
        ("y ~ q.map({'Yes': 1, 'No': 0})", "y ~ q.map({1: 1, 2: 0})"),
        ("y ~ edu.replace({'Higher': 'Secondary'})", "y ~ I(edu > 1)"),
        ("y ~ C(edu, Treatment(2))", None),
        ("y ~ C(edu, Treatment('Higher'))", "y ~ C(edu, Treatment(4))"),
        ("y ~ C(edu, levels=[4, 1, 2])", None),
        ("y ~ pd.get_dummies(edu, drop_first=True)", "y ~ C(edu)"),
        ("y ~ I(land == 'DE')", None),
        ("edu ~ a", None),
    ],
)
def test_a_labelled_variable_is_a_factor_unless_it_is_computed_with(path, labelled, plain):
    expected = fit(plain or labelled, CODES)[0]
    found = fit(labelled, sd.read(path))[0]
    assert_allclose(found.params, expected.params, rtol=1e-9)
    bare = sd.read(path)[:8]
    bare.attrs = {}
    assert_allclose(found.predict(bare), expected.predict(CODES[:8]), rtol=1e-9)
    command = report_on(path, "--formula", labelled, "--weights", "w")["coefficients"]
    assert {name: each["estimate"] for name, each in command.items()} == pytest.approx(
        dict(found.params)
    )


@pytest.mark.parametrize("labels", [True, False])
def test_a_subpopulation_takes_codes_or_labels(path, labels):
    frame = sd.read(path, labels=labels)
    for ours, plain in {
        "q != -9": "q != -9",
        "q != 'Refused'": "q != -9",
        "q > 0 and edu < 2 * 2": "q > 0 and edu < 4",
        "edu > q": "edu > q",
        "land != 'DE'": "land != 'DE'",
        "land in ['Germany']": "land == 'DE'",
        "age != 'Refused'": "age != 999",
    }.items():
        assert rows_in(ours, frame) == list(CODES.query(plain).index), ours
    with pytest.raises(sd.SurveyError, match=r"none of its labels. Did you mean 'Refused'"):
        rows_in("q != 'Refusd'", frame)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ age", {}),
        ("y ~ ns(age, knots=[50]) + log(age)", {}),
        ("y ~ I(age >= 65)", {}),
        ("y ~ age.replace(80, 85)", {}),
        ("y ~ pd.cut(age, [0, 65, np.inf])", {}),
        ("age ~ a", {}),
        ("y ~ a", {"offset": "age"}),
        ("y ~ a", {"subpop": "age >= 18"}),
    ],
)
def test_codes_for_no_answer_are_counted_and_their_remedy_works(path, formula, options):
    text = fit(formula, sd.read(path), **options)[1]
    assert text.count("""998 ("Don't know") in 1 row and 999 ('Refused') in 6 rows""") == 1
    assert "missing={'age': [998, 999]} (--missing age=998 age=999)" in text
    assert "80 and over" not in text
    mended, text = fit(formula, sd.read(path, missing={"age": [998, 999]}), **options)
    assert (mended.nobs, text) == (113, "")


def test_a_labelled_response_is_warned_of_too(path):
    assert "-9 ('Refused') in 30 rows" in fit("q ~ a", sd.read(path))[1]
    with pytest.raises(sd.SurveyError, match=r"missing=\{'q': \[-9\]\}.*I\(q == 'Yes'\)"):
        fit("q ~ a", sd.read(path), family="binomial")


@pytest.mark.parametrize(
    ("formula", "subpop"),
    [
        ("y ~ q + scale", None),
        ("y ~ age", "age < 998"),
        ("y ~ age.where(age < 900)", None),
        ("y ~ age.replace([998, 999], 50)", None),
        ("y ~ age + I(age in [998, 999])", None),
        ("y ~ C(odd) + I(q == 1)", "odd < 9"),
        ("y ~ I(odd)", None),
    ],
)
def test_no_false_alarms(path, formula, subpop):
    assert fit(formula, sd.read(path), subpop=subpop)[1] == ""


@pytest.mark.parametrize("subpop", [None, "odd < 9"])
def test_one_unlabelled_code_makes_a_slope(path, subpop):
    text = fit("y ~ odd", sd.read(path), subpop=subpop)[1]
    assert "'odd' is fitted as a slope" in text and "missing={'odd': [9]}" in text


def test_marginal_means_hold_a_labelled_variable_at_its_mean_only_if_it_is_a_number(path):
    held = fit("y ~ g + log(edu) + np.where(q == 'Yes', a, 0)", sd.read(path))[0].emmeans("g").at
    assert held["edu"] == pytest.approx(np.average(CODES.edu, weights=CODES.w)) and "q" not in held


def test_which_labels_mean_no_answer():
    absent = [
        *("Refused", "-9 NOT ASCERTAINED", "Don’t know/Not sure", "NIU (not in universe)", "N/A"),
        *("Unknown-refused", "Not asked or Missing", "flagged cases", "(8) Don't know", "DK"),
        *("N.I.U.", "Not in universe or children", "No answer", "Not available", "-1 INAPPLICABLE"),
        *("I don't know", "Refuse to answer", "Would rather not say", "D/K", "Did not answer"),
        *("Blank but applicable", "Item not applicable", "Can't remember", "SP refused", "N.A."),
    ]
    present = [
        *("80 and over", "Top code", "None", "No", "Missing teeth", "Never refused", "Not at all"),
        *("Yes, type unknown", "White (ref)", "Not in labor force", "Less than 1", "Refugee"),
        *("Refuse collector", "Not in university", "Rather not important", "Unable to work"),
    ]
    assert [label for label in absent + present if is_non_answer(label)] == absent


@pytest.mark.parametrize("kind", ["memory", "category", "csv"])
def test_twin_labels(tmp_path, kind):
    forms = [unicodedata.normalize(form, "Paraná") for form in ("NFC", "NFD")]
    frame = CODES.assign(g=np.array([*forms, "West", "WEST"])[CODES.index % 4])
    data = frame.astype({"g": "category"}) if kind == "category" else frame
    data = as_source(kind, random_parts(frame, 0), tmp_path) if kind == "csv" else data
    found, text = fit("y ~ g", data)
    assert list(found.params.index) == ["Intercept", "g[T.WEST]", "g[T.West]"]
    assert "'WEST' / 'West'" in text and "Paran" not in text
    assert_allclose(found.predict(frame[:2]), [found.params.iloc[0]] * 2)
    assert len(fit("y ~ C(g.str.strip().str.lower())", data)[0].params) == 2
    assert [fit("y ~ a", data, subpop=f"g == {form!r}")[0].nobs for form in forms] == [60, 60]
    assert sd.glm_by("y ~ a", sd.Design(data), "g")[forms[0]].nobs == 60


@needs_shared
@pytest.mark.slow
def test_real_files_raise_no_alarm():
    for path in sorted((SHARED / "data" / "files").iterdir()):
        frame = sd.read(path)
        design = sd.Design(frame.assign(response=np.arange(len(frame)) % 7))
        for name in frame.attrs["value_labels"] or frame.select_dtypes(exclude="number"):
            assert told(lambda: sd.glm(f"response ~ {name}", design))[1] == "", (path, name)  # noqa: B023


def test_a_binary_response_with_a_further_code_is_not_just_told_to_recode():
    frame = pd.DataFrame({"q": [1, 2, 1, 2, 9, 1], "x": range(6)})
    with pytest.raises(sd.SurveyError, match="codes such as 9 mean no answer, first leave"):
        sd.glm("q ~ x", sd.Design(frame), family="binomial")

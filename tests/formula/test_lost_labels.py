"""Value labels still count after pandas has dropped or outdated a frame's attrs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from formula_tools import fit, told
from helpers import random_survey

pyreadstat = pytest.importorskip("pyreadstat")

CODES = random_survey(6, n=120)[["y", "a", "w"]].assign(
    id=np.arange(120.0),
    edu=lambda f: np.array([1.0, 2, 4])[f.index % 3],
    age=lambda f: np.where(f.index % 20 == 0, 999, 80 - f.index % 60.0),
)
LABELS = {"edu": {1: "Primary", 2: "Secondary", 4: "Higher"}, "age": {999: "Refused"}}
OTHER = pd.DataFrame({"id": CODES.id[::-1], "extra": 1.0})
NEW_NAMES = {"edu": "school", "age": "years"}
CHANGES = {
    "merge": lambda f: f.merge(OTHER, on="id"),
    "merged into": lambda f: OTHER.merge(f, on="id"),
    "join": lambda f: f.join(OTHER[["extra"]]),
    "concat": lambda f: pd.concat([f, OTHER[["extra"]]], axis=1),
    "rename": lambda f: f.rename(columns=NEW_NAMES),
    "all": lambda f: OTHER.merge(f.rename(columns=NEW_NAMES).query("years > 30"), on="id").copy(),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "survey.sav"
    pyreadstat.write_sav(CODES, path, variable_value_labels=LABELS)
    return path


@pytest.mark.parametrize("change", CHANGES)
def test_codes_and_their_warning_outlast_pandas(path, change):
    frame, plain = CHANGES[change](sd.read(path)), CHANGES[change](CODES)
    edu, age = (name if name in frame else NEW_NAMES[name] for name in ("edu", "age"))
    for formula in (f"y ~ I({edu})", f"y ~ I({edu} == 2) + log({edu})"):
        found, text = fit(formula, frame)
        assert_allclose(found.params, fit(formula, plain)[0].params)
        assert text == ""
    for formula in (f"y ~ {age}", f"{age} ~ a", f"y ~ I({age} >= 65)"):
        text = fit(formula, frame)[1]
        assert "999 ('Refused') in 6 rows" in text and "missing={'age': [999]}" in text
    assert "999 ('Refused')" in told(lambda: sd.mean(age, sd.Design(frame, weights="w")))[1]
    assert fit(f"y ~ {age}", frame, subpop=f"{age} < 999")[1] == ""


def test_two_columns_that_trade_names_keep_their_own_codes(tmp_path):
    labels = {"edu": {1: "Low", 2: "Mid", 4: "High"}, "pay": {10: "Low", 20: "Mid", 30: "High"}}
    codes = CODES.assign(pay=10.0 + 10 * (CODES.index // 3 % 3))
    pyreadstat.write_sav(codes, tmp_path / "a.sav", variable_value_labels=labels)
    frame = sd.read(tmp_path / "a.sav").rename(columns={"edu": "pay", "pay": "edu"})
    assert_allclose(fit("y ~ I(pay)", frame)[0].params, fit("y ~ edu", codes)[0].params)


def test_the_warning_outlasts_a_parquet_file(path, tmp_path):
    sd.read(path).to_parquet(tmp_path / "a.parquet")
    assert "999 ('Refused')" in fit("y ~ age", pd.read_parquet(tmp_path / "a.parquet"))[1]


def test_labels_that_the_user_edits_come_first(path):
    frame = sd.read(path)
    frame.attrs["value_labels"]["edu"] = {6: "Primary", 12: "Secondary", 16: "Higher"}
    expected = fit("y ~ edu.map({1: 6, 2: 12, 4: 16})", CODES)[0]
    assert_allclose(fit("y ~ I(edu)", frame)[0].params, expected.params)


def test_waves_reused_names_and_dask(path):
    frame = sd.read(path)
    later = CODES.assign(age=CODES.age.where(CODES.age < 999, 90) + 1)
    renamed = frame.rename(columns={"age": "old"}).assign(age=lambda f: f.old // 10)
    assert "999 ('Refused') in 6 rows" in fit("y ~ age", pd.concat([frame, later]))[1]
    assert "999 ('Refused') in 6 rows" in fit("y ~ old", renamed)[1]
    parts = pytest.importorskip("dask.dataframe").from_pandas(frame.merge(OTHER, on="id"), 2)
    assert "999 ('Refused') in 6 rows" in fit("y ~ age", parts)[1]


def test_a_code_beside_the_answers_is_known_only_in_its_own_column(tmp_path):
    codes = CODES.assign(trust=1.0 + CODES.index % 8)
    labels = {"trust": {8: "Don't know"}}
    pyreadstat.write_sav(codes, tmp_path / "a.sav", variable_value_labels=labels)
    frame = sd.read(tmp_path / "a.sav").rename(columns={"trust": "t"}).merge(OTHER, on="id")
    assert """8 ("Don't know") in 15 rows""" in fit("y ~ t", frame)[1]
    assert fit("y ~ rooms", CODES.assign(rooms=1 + CODES.index // 2 % 8))[1] == ""


def test_other_columns_raise_no_alarm(path):
    frame = sd.read(path).merge(OTHER, on="id")
    frame = frame.assign(rent=880 + frame.id, flag=np.where(frame.age == 999, 999, 20))
    assert fit("y ~ rent + flag", frame)[1] == ""
    assert fit("y ~ age", frame.assign(age=880 + frame.id))[1] == ""
    assert fit("y ~ age", sd.read(path, labels="ignore"))[1] == ""


def test_labels_whose_codes_are_gone_are_no_silent_factor(path):
    frame = sd.read(path).merge(OTHER, on="id")
    for bare in (pickle.loads(pickle.dumps(frame)), frame.astype({"edu": str})):
        assert "I(edu) is a factor, and not a slope" in fit("y ~ I(edu)", bare)[1]


@pytest.mark.parametrize(
    "terms", ["edu", "C(edu)", "I(edu)", "edu * a", "edu.map({'Primary': 0, 'Higher': 1})"]
)
def test_new_rows_may_give_codes_or_labels(path, terms):
    found = fit(f"y ~ {terms}", sd.read(path))[0]
    expected = found.fittedvalues.reindex(range(3))
    for edu in ([1, 2, 4], [1.0, 2.0, 4.0], ["Primary", "Secondary", "Higher"]):
        assert_allclose(told(lambda: found.predict(CODES[:3].assign(edu=edu)))[0], expected)  # noqa: B023
    assert found.get_prediction(CODES[:2].assign(edu=[1, None]))["se"].isna().tolist() == [0, 1]


def test_new_rows_may_give_a_factor_of_numbers_as_numbers(path):
    found = fit("y ~ edu", CODES.astype({"edu": "category"}))[0]
    assert_allclose(found.predict(CODES[:3]), found.fittedvalues[:3])
    for model in (found, fit("y ~ edu", sd.read(path))[0]):
        with pytest.raises(sd.SurveyError, match="levels that the model was not fitted with: 3"):
            model.predict({"edu": [1, 3]})
        with pytest.raises(sd.SurveyError, match="numbers in the new data"):
            model.predict({"edu": [True]})
    mapped = fit("y ~ edu.map({'Primary': 6, 'Secondary': 12, 'Higher': 16})", sd.read(path))[0]
    found = told(lambda: mapped.predict({"edu": [1, "Secondary", 3]}))[0]
    assert_allclose(found, [*mapped.fittedvalues[:2], np.nan])

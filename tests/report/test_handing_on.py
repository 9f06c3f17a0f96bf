"""A report tells a reader who was not there what was done."""

import numpy as np
import pandas as pd

import surveydiag as sd
from helpers import random_survey, survey_design
from report_tools import Page, fit_to


def words(document):
    return " ".join(str(document).split())


def test_it_states_the_design_and_the_subpopulation():
    fit = fit_to(random_survey(), subpop="c > 1.2 and `b` < 9", offset="c")
    for document in (fit.report(), fit.summary()):
        assert "Subpopulation: c > 1.2 and `b` < 9" in words(document)
        assert "Weights w Strata stratum PSUs psu Offset c Variance Taylor" in words(document)
        design = document.to_dict()["design"]
        assert (design["method"], design["weights"], design["psu"]) == ("taylor", "w", ["psu"])
    domain = sd.glm_by("y ~ a", survey_design(random_survey()), "g", subpop="c > 1")["v"]
    assert domain.summary().to_dict()["design"]["subpop"] == "c > 1; g is v"


def test_it_states_replicates_and_names_arrays_without_showing_them():
    frame = random_survey()
    factors = np.random.default_rng(0).choice([0.5, 1.5], (400, 8))
    frame = frame.join(pd.DataFrame(factors * frame[["w"]].to_numpy()).add_prefix("rw"))
    options = {"replicates": r"rw\d", "method": "fay", "fay": 0.5, "mse": True}
    design = sd.ReplicateDesign(frame, weights=frame.w, **options)
    text = words(sd.glm("y ~ a", design, subpop=np.arange(400) > 9).summary())
    assert "Weights w Replicate weights rw0, rw1, ..., rw7" in text
    assert "Fay's method" in text and "from the full sample's estimate times 0.5" in text
    assert "Subpopulation: (given as an array)" in text


def test_people_get_labels_and_programs_keys():
    frame = random_survey().assign(race=np.resize([1.0, 2.0], 400))
    frame.attrs["value_labels"] = {"race": {1: "White", 2: "Black"}}
    frame.attrs["variable_labels"] = {"a": "Age\x1b", "y": "Pressure"}
    summary = fit_to(frame, "y ~ a + C(race)").summary()
    assert "for Pressure" in str(summary) and "race: Black (vs White)" in str(summary)
    assert r"a Age\x1b" in words(summary)
    data = summary.to_dict()
    assert list(data["coefficients"]) == ["Intercept", "a", "C(race)[T.Black]"]
    assert data["labels"]["C(race)[T.Black]"] == "race: Black (vs White)"


def test_severity_has_a_word_and_a_routine_join_is_a_note(tmp_path, recwarn):
    frame = random_survey().assign(id=np.arange(400)).eval("twice = 2 * a")
    frame.drop(columns="w").to_csv(tmp_path / "people.csv", index=False)
    frame[["id", "w"]][20:].to_csv(tmp_path / "weights.csv", index=False)
    joined = sd.read([tmp_path / "people.csv", tmp_path / "weights.csv"], on="id")
    report = fit_to(joined, "y ~ a + twice").report()
    for text in (words(report), words(Page(report.to_html()).text)):
        assert text.index("Problem: ") < text.index("Exact dependency") < text.index("Sample")
        assert text.index("Sample") < text.index("Given the weight 0") and "Warning" not in text
    assert any("weight 0" in text for text in report.warnings)

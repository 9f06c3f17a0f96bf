"""No table of results hands a label's control characters to the terminal."""

import pickle

import pandas as pd
import pytest

import surveydiag as sd
from formula_tools import told
from helpers import random_survey, survey_design

CLEAR = "\x1b[2J"
FRAME = random_survey().assign(twin=lambda f: f.a + f.c / 100, psu=lambda f: CLEAR + f.psu.map(str))
FRAME = FRAME.replace({"g": {"v": f"v{CLEAR}\x9b\u202e"}}).rename(index=lambda k: f"{k}{CLEAR}")
G, A, EVENT = (name + CLEAR for name in ("g", "a", "event"))
FRAME = FRAME.rename(columns={"g": G, "a": A, "event": EVENT})
FORMULA = f"`{EVENT}` ~ `{G}` + `{A}` + twin"


def results():
    design = survey_design(FRAME)
    fit = sd.glm(FORMULA, design, family="binomial")
    other = sd.glm(FORMULA, survey_design(FRAME.eval("twin = twin + b / 500")), family="binomial")
    yield from (design, design.calibrate({A: 220_000}).calibration, fit, sd.pool([fit, other]))
    yield from (fit.margins(G), fit.emmeans(G), fit.slopes(A, at={G: ["u", "w"]}))
    yield from (sd.mean([A, G], design), sd.total(A, design, by=G), fit.wald_test(f"`{G}`"))
    yield fit.margins(G).contrast(ratio=True)
    for name in ("svyvif", "svycollinear", "svyhat", "svystdres", "svydfbetas", "svydffits"):
        yield getattr(sd.svydiags, name)(fit)


def printed(value, path, depth=2):
    """What it prints as, and so do all its members that need no argument."""
    if not hasattr(value, "shape") or hasattr(value, "to_string"):
        yield path, str(value)
    if isinstance(value, pd.DataFrame):
        yield f"{path} derived", f"{value.T}{value.iloc[:, 0]}{value.to_string()}"
    if isinstance(value, dict):
        for key, each in value.items():
            yield from printed(each, f"{path}[{key!r}]", 0) if hasattr(each, "shape") else ()
    if depth and type(value).__module__.startswith("surveydiag._") and not hasattr(value, "shape"):
        for name in dir(value):
            try:
                member = None if name.startswith(("_", "plot", "to_dict")) else getattr(value, name)
                member = member() if callable(member) else member
            except (TypeError, sd.SurveyError):
                continue
            if not isinstance(member, str):
                yield from printed(member, f"{path}.{name}", depth - 1)


def test_every_result_and_its_members():
    def texts():
        return [pair for each in results() for pair in printed(each, type(each).__name__)]

    found = told(texts)[0]
    assert [path for path, text in found if set(text) & set("\x1b\x9b\u202e")] == []
    assert sum(r"\x1b[2J" in text for _, text in found) > 100


@pytest.mark.parametrize("copy", [lambda x: x, lambda x: pickle.loads(pickle.dumps(x))])
def test_the_keys_stay_as_they_are(copy):
    fit = sd.glm(FORMULA, survey_design(FRAME), family="binomial")
    assert copy(fit.params)[A] == fit.params.iloc[3] and r"a\x1b[2J" in str(copy(fit.params))
    assert copy(fit.ratios()).attrs["name"] == "odds ratio"


def test_plain_labels_give_plain_tables():
    assert type(sd.glm("y ~ g", survey_design(random_survey())).vif()) is pd.DataFrame

"""Sizes are checked before anything is built, and other packages' notation is translated."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import surveydiag as sd
from formula_tools import told
from helpers import random_survey

NAMES = [f"v{k}" for k in range(26)]
RNG = np.random.default_rng(0)
FRAME = random_survey(0, n=600).assign(
    **{name: RNG.normal(size=600) for name in NAMES},
    **{f"f{name}": RNG.choice(["p", "q"], 600) for name in NAMES},
    race=lambda f: f.h + f.event,
)
DESIGN = sd.Design(FRAME, weights="w")


@pytest.mark.parametrize(
    "terms",
    [
        f"({' + '.join(NAMES)}) ** 6",
        f"({' + '.join(NAMES)}) ** {10**400}",
        " * ".join(NAMES),
        ":".join(f"f{name}" for name in NAMES),
        ". ^ 9",
        "poly(a, 200000)",
        "poly(a, 10 ** 9, raw=True)",
        "bs(a, df=10 ** 9)",
        "bs(a, degree=900)",
        "ns(a, 10 ** 9)",
        "cr(a, knots=range(10 ** 9))",
        "pd.cut(a, 10 ** 6)",
        "C(h, levels=range(10 ** 10))",
        "C(round(20 * a), contr.poly)",
        "I(h in range(10 ** 12))",
        f"I({' + '.join(['a'] * 3000)})",
        f"I({'abs(' * 500}a{')' * 500})",
        f"I({'-' * 20000}a)",
        " + ".join(f"I(a + {k})" for k in range(3000)),
        " + ".join(["a"] * 20_000),
    ],
    ids=lambda terms: terms[:30],
)
def test_a_huge_request_is_refused(terms):
    with pytest.raises(sd.SurveyError, match="limit of") as caught:
        sd.glm(f"y ~ {terms}", DESIGN)
    assert len(str(caught.value)) < 700


def test_large_legal_formulas():
    assert len(sd.glm(f"y ~ ({' + '.join(NAMES[:8])}) ** 8", DESIGN).params) == 256
    assert len(sd.glm("y ~ (a + b + c) ** 1000000000", DESIGN).params) == 8
    assert len(sd.glm(f"y ~ {'(' * 900}a{')' * 900}", DESIGN).params) == 2
    assert sd.glm(f"y ~ I({' + '.join(['a'] * 200)})", DESIGN).report()


def random_terms(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "c", "v0", "v1"])
    operator = rng.choice(["+", "+", "*", ":", "/", "%in%", "**"])
    right = rng.integers(1, 4) if operator == "**" else random_terms(rng, depth - 1)
    return f"({random_terms(rng, depth - 1)} {operator} {right})"


@pytest.mark.parametrize("seed", range(30))
def test_random_formulas_have_formulaics_terms(seed):
    rng = np.random.default_rng(seed)
    terms = f"{random_terms(rng, 3)} - {random_terms(rng, 1)}"
    fit, _ = told(lambda: sd.glm(f"y ~ {terms}", DESIGN))
    assert list(fit.params.index[1:]) == [str(term) for term in formulaic.Formula(terms)][1:]


@pytest.mark.parametrize("seed", range(2))
def test_random_text_raises_nothing_but_survey_errors(seed):
    rng, design = np.random.default_rng(seed), sd.Design(FRAME[["y", "a", "g", "h"]][:30])
    marks = "a a g h 0 1 2.5 'u' [1] + + - * : / ** % & | ~ == < ( ) , . ` { } in not"
    functions = "I C log poly ns bs cr scale np.where round a.clip lag"
    words, calls = marks.split(), functions.split()
    for _ in range(100):
        text = " ".join(rng.choice(words, rng.integers(1, 5)))
        arguments = ", ".join(rng.choice(words[:9], rng.integers(0, 4)))
        call = f"{rng.choice(calls)}({arguments})"
        for formula, subpop in ((text, None), (f"I({text})", None), (call, None), ("a", text)):
            try:
                fit, _ = told(lambda f=formula, s=subpop: sd.glm(f"y ~ {f}", design, subpop=s))
            except sd.SurveyError:
                continue
            assert fit.nobs > 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ i.race", r"write C\(race\)"),
        ("y ~ a + ib2.race", r"C\(race, Treatment\(2\)\)"),
        ("y ~ ib(last).race", "contr.SAS"),
        ("y ~ 2.race", r"I\(race == 2\)"),
        ("y ~ c.a", "write a,"),
        ("y ~ c.a##c.a", r"a \+ I\(a \*\* 2\)"),
        ("y ~ i.race#c.a", "a:b for a#b"),
        ("y ~ L.a", r"lag\(a\)"),
        ("y a b", "Join the terms"),
        ("y ~ a if h == 1", "subpop="),
        ("y ~ a [pw=w]", "Weights belong in the design"),
        ("y ~ as.factor(race)", r"Write C\(x\)"),
        ("y ~ is.na(a)", r"x.isna\(\)"),
        ("y ~ ifelse(a > 5, 1, 0)", "np.where"),
        ("y ~ cut(a, 3)", "pd.cut"),
        ("y ~ splines::ns(a, 3)", "Write ns without"),
        ("y ~ d$a", "Write a without"),
        ("y ~ a + (1 | psu)", "Random effects"),
        ("y ~ I(h %in% c(1, 2))", r"x in \[1, 2\]"),
        ("y ~ poly(a, 2, raw=TRUE)", "Write True"),
        ("y ~ a > 5", r"inside I\(\)"),
        ("y ~ a / 10", r"inside I\(\)"),
        ("y = a b", "Write ~ for ="),
        ("y ~ C(race, ref=2)", "Treatment"),
        ("y ~ C(race, 2)", "Treatment"),
        ("y ~ a|b", r"a \* b"),
        ("y ~ race(ref='2')", "Treatment"),
        ("y ~ v0--v5", "one by one"),
        ("y BY race WITH a", r"C\(a\) \+ x"),
        ("y ~ v0 TO v5", "one by one"),
        ("y ~ c.fillna(0) + rcae", "Did you mean 'race'"),
    ],
)
def test_foreign_formulas(formula, message):
    with pytest.raises(sd.SurveyError, match=message):
        sd.glm(formula, DESIGN)


@pytest.mark.parametrize(
    ("subpop", "message"),
    [
        ("a < .", r"x.notna\(\)"),
        ("!missing(a)", r"x.isna\(\)"),
        ("inlist(h, 1, 2)", r"x in \[1, 2\]"),
        ("h ~= 1", "Write !="),
        ("a GE 5", ">="),
        ("a > 5 AND h == 1", "small letters"),
        ("h = 1", "Compare with =="),
        ("if h == 1", "condition alone"),
    ],
)
def test_foreign_conditions(subpop, message):
    with pytest.raises(sd.SurveyError, match=message):
        sd.glm("y ~ a", DESIGN, subpop=subpop)


def test_a_response_with_a_non_answer_is_told_to_leave_it_out():
    levels = ["Yes", "No", "Don't know"]
    frame = FRAME.assign(q=pd.Categorical.from_codes(FRAME.index % 3, levels))
    with pytest.raises(sd.SurveyError) as caught:
        sd.glm("q ~ a", sd.Design(frame), family="binomial")
    assert "subpop=\"q in ['Yes', 'No']\"" in str(caught.value)
    assert "I(q == 'Yes')" in str(caught.value)
    fit = sd.glm(
        "I(q == 'Yes') ~ a", sd.Design(frame), family="binomial", subpop="q in ['Yes', 'No']"
    )
    assert fit.nobs == 400


@pytest.mark.parametrize("levels", ["range(1_000_001)", "iter(range(10 ** 12))"])
def test_the_limit_on_listed_levels(levels):
    with pytest.raises(sd.SurveyError, match="more than the limit of 1,000,000"):
        sd.glm(f"y ~ C(h, levels={levels})", sd.Design(random_survey()))

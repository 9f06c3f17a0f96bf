"""The command pools a long file, a file for each imputation, or numbered columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from helpers import imputed_survey, survey_design
from report_tools import MODEL, column, run

WIDE = imputed_survey().assign(id=np.arange(400))
EACH = [
    WIDE.assign(a=WIDE[f"a{m}"], imp=m).drop(columns=WIDE.filter(regex=r"a\d")) for m in range(1, 5)
]
ORIGINAL = EACH[0].assign(imp=0, a=WIDE.a.where(WIDE.a == WIDE.a1))
POOLED = sd.pool(sd.glm("y ~ a + b + g", survey_design(each)) for each in EACH)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imputed")
    WIDE.to_csv(folder / "wide.csv", index=False)
    WIDE.rename(columns={f"a{m}": f"A 0{m}" for m in range(1, 5)}).to_csv(
        folder / "padded.csv", index=False
    )
    WIDE.drop(columns="a").to_csv(folder / "people.csv", index=False)
    pd.concat([ORIGINAL, *EACH]).sample(frac=1, random_state=0).to_csv(
        folder / "long.csv", index=False
    )
    pd.concat(EACH)[["id", "imp", "a"]].to_csv(folder / "long_part.csv", index=False)
    for m, each in enumerate(EACH, 1):
        each.to_csv(folder / f"imputed{m}.csv", index=False)
        each[["id", "a"]].to_csv(folder / f"part{m}.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def report(*words):
    return run("report", *MODEL, "--format", "json", *words)


@pytest.mark.parametrize(
    "words",
    [
        ["wide.csv", "--formula", "y ~ a{m} + b + g"],
        ["wide.csv", "--formula", "y ~ a{m} + b + g", "--stream"],
        ["padded.csv", "--formula", "y ~ `a {m}` + b + g"],
        ["long.csv", "--imputation", "IMP"],
        ["people.csv", "long_part.csv", "--on", "id", "--many-to-one", "--imputation", "imp"],
        ["imputed?.csv", "--imputation-files"],
        ["--imputation-files", "imputed1.csv", "imputed2.csv", "imputed[34].csv"],
        ["people.csv", "--on", "id", "--imputation-files", "part*.csv"],
    ],
)
def test_every_layout_gives_the_same(words):
    data = report(*words, "--anova").json
    assert list(data["imputations"]) == ["1", "2", "3", "4"] and data["nobs"] == 400
    for name, expected in {"estimate": POOLED.params, "se": POOLED.bse, "fmi": POOLED.fmi}.items():
        assert_allclose(column(data["coefficients"], name), expected, rtol=1e-8)
    assert_allclose(column(data["vif"], "vif"), POOLED.vif()["vif"], rtol=1e-8)
    assert_allclose(data["condition"]["indexes"], POOLED.condition().indexes, rtol=1e-8)
    assert_allclose(column(data["anova"], "F"), POOLED.anova()["F"], rtol=1e-7)
    assert len(data["warnings"]) == ("long.csv" in words)


def test_a_numbered_subpopulation():
    data = report("wide.csv", "--formula", "y ~ b", "--subpop", "a{m} > 4").json
    assert data["design"]["subpop"] == "a{m} > 4"
    assert data["imputations"]["3"]["nobs"] == (WIDE.a3 > 4).sum()
    assert "different numbers of rows" in data["warnings"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["wide.csv", "--formula", "y ~ b{m}"], "no column 'b1'"),
        (["wide.csv", "--formula", "y ~ a{m}", "--imputation", "h"], "Use one of them"),
        (
            ["wide.csv", "--formula", "y ~ a{m}", "--specification"],
            "--specification is for one fit",
        ),
        (["long.csv", "--imputation", "impp"], "Did you mean 'imp'"),
        (["long.csv", "--imputation", "id"], "takes 400 values"),
        (["long.csv", "--imputation", "a"], "is missing in"),
        (["long.csv", "--imputation", "imp", "--stream"], "--imputation-files"),
        (["imputed1.csv", "--imputation", "imp"], "two or more"),
        (["imputed1.csv", "--imputation-files"], "at least two"),
        (["imputed1.csv", "part2.csv", "--imputation-files"], "In imputation 2: There is no col"),
        (["people.csv", "--imputation-files", "part*.csv"], "name their key with --on"),
        (["--imputation-files", "imputed?.csv", "-o", "imputed2.csv"], "also an input"),
    ],
)
def test_refusals(words, message):
    assert message in report(*words).error


def test_numbers_that_do_not_match():
    WIDE.assign(b1=WIDE.b, b2=WIDE.c, a2019=1).to_csv("odd.csv")
    assert "4 of a{m} and 2 of b{m}" in report("odd.csv", "--formula", "y ~ a{m} + b{m}").error
    assert "not for a2019" in report("odd.csv", "--formula", "y ~ a{m}").err


def test_a_long_file_that_holds_only_the_incomplete_rows():
    gaps = ORIGINAL.a.isna()
    pd.concat([ORIGINAL, *(each[gaps] for each in EACH)]).to_csv("mlong.csv")
    assert "mi convert flong" in report("mlong.csv", "--imputation", "imp").error


def test_a_long_file_without_the_flag():
    pd.concat(EACH).rename(columns={"imp": ".imp"}).to_csv("mice.csv")
    assert "pool them with --imputation .imp" in report("mice.csv").err
    assert not report("mice.csv", "--subpop", "`.imp` == 1").err


@pytest.mark.parametrize(
    "new", [WIDE.head(3), WIDE[["a", "b", "g"]].head(3).rename(columns={"a": "a{m}"})]
)
def test_comparisons_predictions_and_elimination(new, tmp_path):
    new.to_csv(tmp_path / "new.csv", index=False)
    flags = "--compare", "y ~ a{m} + b", "--predict", tmp_path / "new.csv", "--eliminate"
    data = report("wide.csv", "--formula", "y ~ a{m} + b + g", *map(str, flags)).json
    pooled = sd.pool(sd.glm(f"y ~ a{m} + b + g", survey_design(WIDE)) for m in range(1, 5))
    assert_allclose(column(data["predictions"], "se"), pooled.get_prediction(new)["se"])
    assert_allclose(data["compare"]["p"], pooled.wald_test("g").p)
    assert data["elimination"]["dropped"] == []

"""Stacked files that hold the same rows, and those that only seem to."""

import numpy as np
import pandas as pd
import pytest

from published_files import zipped
from surveydiag import Design, SurveyWarning, glm, read, scan
from surveydiag._data.files import row_sample

RANDOM = np.random.default_rng(3)
ROWS = pd.DataFrame(
    {
        "id": np.arange(600),
        "w": RANDOM.uniform(1, 9, 600),
        "income": RANDOM.lognormal(9, 1, 600),
        "height": RANDOM.normal(170, 9, 600),
        "sex": RANDOM.choice(["f", "m"], 600),
        "answer": RANDOM.choice([1, 2, 3, np.nan], 600),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(600), "D"),
    }
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(*frames, name="x{}.csv"):
    paths = [name.format(k) for k in range(1, len(frames) + 1)]
    for path, frame in zip(paths, frames, strict=True):
        frame.to_csv(path, index=False)
    return paths


def test_a_copy_in_an_archive():
    path = zipped("t.zip", {"s.csv": ROWS, "s (1).csv": ROWS})
    with pytest.warns(SurveyWarning, match=r"s\.csv holds the same 600 rows as .*--member"):
        assert len(read(path, "sex")) == 1200
    with pytest.warns(SurveyWarning, match="the same 600 rows") as caught:
        glm("height ~ sex", Design(scan(path, batch_rows=100), weights="w"))
    assert len(caught) == 1


@pytest.mark.parametrize("name", ["b.csv.gz", "b.parquet", "b.dta", "b.xlsx", "b.txt"])
def test_a_copy_in_another_format_and_order(name):
    pytest.importorskip("pyreadstat")
    other = ROWS.sample(frac=1, random_state=0).iloc[:, ::-1].rename(columns=str.upper)
    write = {
        "b.csv.gz": other.to_csv,
        "b.parquet": other.to_parquet,
        "b.dta": other.astype({"W": np.float32}).to_stata,
        "b.xlsx": other.to_excel,
        "b.txt": lambda path: other.to_csv(path, sep=";", decimal=",", na_rep="NA"),
    }
    write[name](name)
    with pytest.warns(SurveyWarning, match="the same 600 rows"):
        read([*saved(ROWS), name], "answer")


@pytest.mark.parametrize("count", [1, 200])
def test_exports_that_share_some_rows(count):
    paths = saved(ROWS[:300], ROWS[300 - count : 500].sample(frac=1, random_state=0), ROWS[500:])
    with pytest.warns(SurveyWarning, match=f"x2.csv shares about {count} rows? with x1.csv"):
        read(paths, "sex")


def test_exports_that_are_named_like_rounds():
    with pytest.warns(SurveyWarning, match="shares about 200 rows"):
        read(saved(ROWS[:400], ROWS[200:], name="export_202{}.csv"))


def test_a_copy_of_few_coarse_columns():
    coarse = ROWS[["sex", "answer"]]
    with pytest.warns(SurveyWarning, match="x3.csv holds the same 300 rows as x1.csv"):
        read(saved(coarse[:300], coarse[300:], coarse[:300][::-1]))


def test_only_a_sample_of_many_rows_is_held(monkeypatch):
    monkeypatch.setattr(row_sample, "_MOST_ROWS", 200)
    sample = row_sample.RowSample(1, 1)
    sample.add(0, [ROWS["id"]])
    assert 50 < len(sample.table()) <= 200
    with pytest.warns(SurveyWarning, match=r"shares about [1-5]\d\d rows"):
        read(saved(ROWS[:450], ROWS[150:]))
    with pytest.warns(SurveyWarning, match="the same 20 rows"):
        read(saved(ROWS[:580], ROWS[580:], ROWS[580:]))


@pytest.mark.parametrize("cut", [20, 300])
@pytest.mark.parametrize("is_numbered", [False, True])
def test_parts_that_share_rows_by_chance(cut, is_numbered):
    coarse = ROWS[["sex", "answer"]].assign(height=ROWS["height"] // 5)
    parts = [coarse[:cut], coarse[cut:]]
    parts = [part.assign(id=range(len(part))) if is_numbered else part for part in parts]
    assert len(read(saved(*parts))) == 600


def test_waves_and_imputations():
    changed = ROWS.assign(answer=ROWS["answer"].fillna(2))
    assert len(read(saved(ROWS, changed, name="wave{}.csv"), ["id", "w"])) == 1200
    assert len(read(saved(ROWS, changed), round_column="imputation")) == 1200
    assert len(read(saved(ROWS.assign(m=1), ROWS.assign(m=2)), ["id", "w"])) == 1200


def test_an_overlap_of_persons_whose_most_varied_columns_are_their_households():
    persons = ROWS.loc[np.repeat(range(600), 3)].assign(person=[1, 2, 3] * 600)
    with pytest.warns(SurveyWarning, match="shares about 30 rows"):
        read(saved(persons[:930], persons[900:]), "sex")

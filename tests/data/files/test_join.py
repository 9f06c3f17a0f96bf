"""Several files joined on a key."""

import numpy as np
import pandas as pd
import pytest

from surveydiag import SurveyError, SurveyWarning, read

DESIGN = "SEQN,psu,w\n1,1,10\n2,1,20\n3,2,30\n"
ONE_DUPLICATE = "SEQN,y\n" + "".join(f"{key},5\n" for key in [*range(1, 31), 1])


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        paths = [tmp_path / f"{i}.csv" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return write


@pytest.mark.parametrize("step", [1, -1])
def test_no_row_is_lost_in_either_order(files, step):
    paths = files(DESIGN, "seqn,y,w\n4,0.5,40\n2.0,1.5,20\n")[::step]
    frame = read(paths, ["Seqn", "psu", "w", "y"], on="SEQN").sort_values("Seqn")
    expected = [[1, 1, 10, np.nan], [2, 1, 20, 1.5], [3, 2, 30, np.nan], [4, np.nan, 40, 0.5]]
    np.testing.assert_equal(frame.to_numpy(), expected)


def test_names_of_several_files(files):
    paths = files(DESIGN, "seqn,y\n1,2\n")
    assert list(read(paths, on="seqn")) == ["SEQN", "psu", "w", "y"]
    assert list(read(paths, ["y"], on="seqn")) == ["y"]


def test_key_of_two_columns(files):
    paths = files("h,p,a\n1,1,5\n1,2,6\n", "h,p,b\n1,2,8\n1,1,7\n")
    assert read(paths, on=["h", "p"]).to_numpy().tolist() == [[1, 1, 5, 7], [1, 2, 6, 8]]


def test_long_integers_are_not_rounded(files):
    big = 2**53
    paths = files(f"k,a\n{big},1\n{big + 1},2\n", f"k,b\n{big + 1},{big + 1}\n")
    assert read(paths, on="k")["b"].tolist() == [pd.NA, big + 1]


def test_formats_mix_and_labels_survive(files, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(
        pd.DataFrame({"SEQN": ["003", "001"], "sex": [1.0, 2.0]}),
        tmp_path / "t.sav",
        variable_value_labels={"sex": {1: "Male", 2: "Female"}},
    )
    frame = read([*files(DESIGN), tmp_path / "t.sav"], on="SEQN")
    assert frame["sex"].cat.codes.tolist() == [1, -1, 0]
    assert frame.attrs["value_labels"] == {"sex": {1: "Male", 2: "Female"}}


def test_a_column_that_differs_matters_only_when_needed(files):
    paths = files(DESIGN, "SEQN,w,y\n1,10,5\n2,21,6\n")
    with pytest.raises(SurveyError, match=r"'w' differs .* SEQN 2 it is 20 in .* and 21 in"):
        read(paths, ["w", "y"], on="SEQN")
    assert read(paths, ["y"], on="SEQN")["y"].sum() == 11


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ONE_DUPLICATE, "repeats: SEQN 1 is on line 2 .* again on line 32.*--many-to-one"),
        ("SEQN,y\n,5\n,6\n", "'SEQN' is blank in all of"),
        ("id,y\n1,5\n", "no column 'SEQN' to join on"),
        ("SEQN,y\n7,5\n", "No SEQN in .* is in any other file"),
        ("SEQN,y\nA1,5\n", "is text in .*--text SEQN"),
        ("SEQN,w\n1,\n", "10 in .* and missing in"),
    ],
)
def test_bad_joins(files, other, message):
    with pytest.raises(SurveyError, match=message):
        read(files(DESIGN, other), on="SEQN")


def test_several_files_need_a_key(files):
    with pytest.raises(SurveyError, match="--on SEQN"):
        read(files(DESIGN, "SEQN,y\n1,5\n"))


@pytest.mark.parametrize("seed", range(4))
def test_persons_and_households_in_parts_agree_with_pandas(files, seed):
    rng = np.random.default_rng(seed)
    persons = pd.DataFrame({"home": np.sort(rng.integers(0, 20, 50)), "person": range(50)})
    homes = pd.DataFrame({"home": rng.permutation(24)[:20], "rooms": rng.integers(1, 9, 20)})
    parts = [persons[persons.home < 10], persons[persons.home >= 10], homes[:12], homes[12:]]
    paths = files(*(parts[k].to_csv(index=False) for k in rng.permutation(4)))
    frames = read(paths, ["home", "person", "rooms"], on="home"), persons.merge(homes, "outer")
    np.testing.assert_equal(*(frame.sort_values(["home", "person"]).to_numpy() for frame in frames))


def test_keys_with_two_names_and_a_file_with_part_of_the_key(files):
    paths = files(
        "H_SEQ,rooms\n2,5\n1,3\n",
        "PH_SEQ,PPPOS,age\n1,41,30\n1,42,4\n2,41,70\n",
        "h_seq,PPPOS,w\n2,41,9\n1,42,8\n1,41,7\n",
    )
    frame = read(paths, ["PH_SEQ", "age", "rooms", "w"], on=["PH_SEQ=h_seq", "PPPOS"])
    assert frame.to_numpy().tolist() == [[1, 30, 3, 7], [1, 4, 3, 8], [2, 70, 5, 9]]
    with pytest.raises(SurveyError, match="no column 'hseq' to join on"):
        read(paths, on=["PH_SEQ=hseq", "PPPOS"])


def test_a_few_repeats_can_be_confirmed(files):
    frame = read(files(DESIGN, ONE_DUPLICATE), on="SEQN", many_to_one=True)
    assert frame.loc[frame.SEQN == 1, "w"].tolist() == [10, 10]


def test_many_rows_to_many_are_refused(files):
    with pytest.raises(SurveyError, match="cannot be paired"):
        read(files("k,a\n1,1\n1,2\n", "k,b\n1,3\n1,4\n"), on="k")


def test_a_key_may_mix_numbers_and_codes(tmp_path):
    serials = ["2017000000001", "2017000000002", "2017000000003", "2018HU0000001", "2018GQ0000002"]
    pd.DataFrame({"k": serials * 2, "age": range(10)}).to_csv(tmp_path / "p.csv", index=False)
    pd.DataFrame({"k": serials, "rooms": range(5)}).to_csv(tmp_path / "h.csv", index=False)
    frame = read([tmp_path / "p.csv", tmp_path / "h.csv"], on="k")
    assert frame["rooms"].tolist() == [*range(5)] * 2


def rows_of(frame):
    return sorted(tuple(-1 if pd.isna(v) else v for v in row) for row in frame.to_numpy())


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("prefix", ["", "F"])
def test_blank_keys_match_nothing_and_stay(files, step, prefix):
    persons = f"family,age\n{prefix}1,30\n,40\n{prefix}1,50\n,60\n"
    families = f"family,rooms\n,7\n{prefix}1,3\n,8\n"
    with pytest.warns(SurveyWarning, match="4 rows with a blank key.*'family' is missing on line"):
        frame = read(files(persons, families)[::step], ["age", "rooms", "family"], on="family")
    assert frame.pop("family").isna().sum() == 4
    assert rows_of(frame) == [(-1, 7), (-1, 8), (30, 3), (40, -1), (50, 3), (60, -1)]


def test_a_blank_part_of_a_key_matters_only_to_files_that_hold_it(files):
    paths = files("h,p,a\n1,1,5\n1,,6\n,1,7\n", "h,p,b\n1,,8\n1,1,9\n", "h,c\n1,4\n,2\n")
    with pytest.warns(SurveyWarning, match="4 rows with a blank key"):
        frame = read(paths, ["a", "b", "c"], on=["h", "p"])
    assert rows_of(frame) == [(-1, -1, 2), (-1, 8, 4), (5, 9, 4), (6, -1, 4), (7, -1, -1)]


@pytest.mark.parametrize("kind", ["Int64", "string", "category"])
def test_long_keys_beside_a_blank_are_not_rounded(files, tmp_path, kind):
    long = 2**58
    keys = pd.Series([long, None, long + 1], dtype="Int64")
    keys = keys if kind == "Int64" else keys.astype("string").fillna("").astype(kind)
    pd.DataFrame({"id": keys, "a": [1, 2, 3]}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.warns(SurveyWarning, match="1 row with a blank key"):
        frame = read([path, *files(f"id,b\n{long + 1},30\n{long},10\n")], on="id")
    assert rows_of(frame[["a", "b"]]) == [(1, 10), (2, -1), (3, 30)]
    assert frame["id"].dropna().tolist() == [long, long + 1]

"""R's .rds and .RData files."""

import datetime
import gzip
import shutil
import subprocess

import pandas as pd
import pytest

from published_files import write_r
from surveydiag import SurveyError, SurveyWarning, read

pytest.importorskip("rdata")
A, B = pd.DataFrame({"x": [1.5, 2.5]}), pd.DataFrame({"y": ["a", "é"]})
SCRIPT = """
d <- data.frame(id = 1:3, n = c(4L, NA, 6L), x = c(0.1, NA, NaN), ok = c(TRUE, NA, FALSE),
  word = c("Z\\u00fcrich", NA, "b"), digits = as.character(1:3),
  level = factor(c("lo", "hi", NA), c("lo", "mid", "hi"), ordered = TRUE),
  day = as.Date(c("2023-07-01", NA, "1969-12-31")),
  moment = as.POSIXct("2023-07-01 12:30", tz = "Europe/Zurich"),
  span = as.difftime(c(30, 1, NA), units = "hours"))
d$sex <- structure(c(1, 2, 9), labels = c(Male = 1, Female = 2), label = "Sex", na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled"))
d$pair <- matrix(1:6, 3)
saveRDS(d, "gzip.rds"); saveRDS(d, "xz.rds", compress = "xz", version = 2)
saveRDS(d, "plain.rds", compress = FALSE)
note <- "text"; twice <- function(x) 2 * x
save(note, d, twice, file = "bzip.RData", compress = "bzip2")
d$list <- list(1, 2:3, "a"); saveRDS(d, "list.rds"); saveRDS(1:3, "vector.rds")
"""


def test_a_workspace_with_several_frames(tmp_path):
    write_r(path := tmp_path / "t.RData", {"first": A, "second": B})
    with pytest.raises(SurveyError, match=r"first and second.*--member first"):
        read(path)
    pd.testing.assert_frame_equal(read(path, member="second"), B)


def test_a_cut_file_is_never_read_short(tmp_path):
    write_r(path := tmp_path / "t.rds", A)
    data = gzip.decompress(path.read_bytes())
    for kept in range(15, len(data), 7):
        path.write_bytes(data[:kept])
        with pytest.raises(SurveyError, match="truncated"):
            read(path)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_writes(tmp_path):
    (tmp_path / "write.R").write_text(SCRIPT, encoding="ascii")
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    expected = {
        "id": [1, 2, 3],
        "n": [4, None, 6],
        "x": [0.1, None, None],
        "ok": [True, None, False],
        "word": ["Zürich", None, "b"],
        "digits": ["1", "2", "3"],
        "level": ["lo", "hi", None],
        "day": [datetime.date(2023, 7, 1), None, datetime.date(1969, 12, 31)],
        "moment": [datetime.datetime(2023, 7, 1, 12, 30)] * 3,
        "span": [datetime.timedelta(hours=30), datetime.timedelta(hours=1), None],
        "sex": ["Male", "Female", None],
        "pair.1": [1, 2, 3],
        "pair.2": [4, 5, 6],
    }
    for name in ("gzip.rds", "xz.rds", "plain.rds", "bzip.RData"):
        frame = read(tmp_path / name)
        assert {k: [None if pd.isna(v) else v for v in frame[k]] for k in frame} == expected
        assert list(frame["level"].cat.categories) == ["lo", "mid", "hi"]
        assert frame.attrs["variable_labels"] == {"sex": "Sex"}
    with pytest.warns(SurveyWarning, match="'list' .* not a vector"):
        read(tmp_path / "list.rds")
    with pytest.raises(SurveyError, match="holds no data frame"):
        read(tmp_path / "vector.rds")


@pytest.mark.parametrize("kind", [248, 250, 252])  # a package, base R, and an unbound value
def test_an_object_that_the_parser_lacks_is_no_damage(tmp_path, kind):
    write_r(path := tmp_path / "t.RData", {"d": A, "fit": kind.to_bytes(4, "big")})
    with pytest.raises(SurveyError, match=r"^\S+ holds a kind of R object.*saveRDS"):
        read(path)


@pytest.mark.parametrize("weights", ["prob", "repweights"])
def test_a_saved_design_gives_its_data(tmp_path, weights):
    design = {"cluster": B, weights: B, "variables": A, "class": "survey.design"}
    write_r(rds := tmp_path / "t.rds", design)
    write_r(workspace := tmp_path / "t.RData", {"fit": {"model": B, "class": "lm"}, "des": design})
    for path, member in ((rds, "variables"), (workspace, "des$variables")):
        with pytest.warns(SurveyWarning, match="only the data were read"):
            pd.testing.assert_frame_equal(read(path), A)
        pd.testing.assert_frame_equal(read(path, member=member), A)
    pd.testing.assert_frame_equal(read(rds, member="cluster"), B)


def test_frames_in_a_list_are_not_skipped_in_silence(tmp_path):
    write_r(path := tmp_path / "t.RData", {"d": A, "waves": {"one": B}})
    with pytest.warns(SurveyWarning, match=r"d was read and not waves\$one"):
        pd.testing.assert_frame_equal(read(path), A)

"""The files that the command reads: joins, globs, labels and untidy tables."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

import surveydiag as sd
from published_files import zipped
from report_tools import MODEL, assert_reports, fit_to, report_on, run, saved_survey
from surveydiag._data.files import dataset, delimited


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return saved_survey()


def test_a_join_keeps_the_design_of_rows_that_a_file_lacks(survey):
    examined = (survey.stratum > 0) | (survey.psu > 0)
    survey.drop(columns=["y", "w"]).to_csv("demo.csv", index=False)
    survey.loc[examined, ["id", "y", "w"]][::-1].to_parquet("lab.parquet", index=False)
    data = report_on("lab.parquet", "--on", "ID", "demo.csv", *MODEL)
    fit = fit_to(survey.set_index("id"), subpop=examined.to_numpy())
    assert_reports(data, fit)
    assert f"Given the weight 0: {(~examined).sum()} rows" in data["warnings"][0]
    assert data["influence"]["rows"][0]["label"] == str(fit.influence().cooks_d.idxmax())


def test_a_join_needs_a_key_that_does_not_repeat(survey):
    survey.drop(columns="y").to_csv("demo.csv", index=False)
    survey.loc[[*survey.index, 5], ["id", "y"]].to_csv("lab.csv", index=False)
    assert "--on" in run("report", "demo.csv", "lab.csv", *MODEL).error
    error = run("report", "demo.csv", "lab.csv", "--on", "id", *MODEL).error
    assert "1006" in error and "lab.csv" in error


def test_a_glob_of_stata_files_is_a_join(survey):
    survey.drop(columns=["y", "count"]).to_stata("demo.dta", write_index=False)
    survey[["id", "y"]].to_stata("lab.dta", write_index=False)
    assert "--on id" in run("report", "*.dta", *MODEL).error
    assert_reports(report_on("*.dta", "--on", "id", *MODEL), fit_to(survey))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_glob_a_folder_and_a_list_stack_their_files(survey, kind):
    Path("parts").mkdir()
    paths = [f"parts/{k}.{kind}" for k in range(3)]
    for k, path in enumerate(paths):
        getattr(survey[k::3], f"to_{kind}")(path, index=False)
    for words in ([f"parts/*.{kind}"], ["parts"], paths):
        assert_reports(report_on(*words, *MODEL), fit_to(survey))


def test_an_archive_may_follow_its_member(survey):
    zipped("all.zip", {"survey.csv": survey, "other.csv": survey[["id"]]})
    assert_reports(report_on(*MODEL, "--member", "survey.csv", "all.zip"), fit_to(survey))


def test_a_part_with_other_columns_is_named(survey):
    survey[:200].to_csv("part1.csv", index=False)
    survey[200:].drop(columns="b").to_csv("part2.csv", index=False)
    assert "part2.csv" in run("report", "part*.csv", *MODEL).error


def test_a_file_too_large_for_memory_is_read_in_batches(survey, monkeypatch):
    assert "in batches" not in run("report", "survey.csv", *MODEL).out
    monkeypatch.setattr(dataset, "available_memory", lambda: 1000)
    assert "in batches" in run("report", "survey.csv", *MODEL).out
    assert_reports(report_on("survey.csv", *MODEL), fit_to(survey))


def test_a_csv_that_fits_in_memory_is_read_once(survey, monkeypatch):
    survey.assign(psu=survey.psu.map("{:03}".format)).to_csv("survey.csv", index=False)
    passes, batches = [], delimited.DelimitedReader.batches
    monkeypatch.setattr(delimited, "_LARGEST_BATCH", 20_000)
    monkeypatch.setattr(
        delimited.DelimitedReader, "batches", lambda *given: passes.append(1) or batches(*given)
    )
    assert_reports(report_on("survey.csv", *MODEL, "--anova"), fit_to(survey))
    assert len(passes) == 1


@pytest.mark.parametrize("how", ["--stream", "--no-stream"])
def test_rows_are_counted_from_one_or_named_by_their_id(survey, how):
    worst = fit_to(survey).influence().cooks_d.idxmax()
    for flags, label in (([], worst + 1), (["--row-id", "id"], survey.id[worst])):
        rows = report_on("survey.csv", *MODEL, how, "--influence", *flags)["influence"]["rows"]
        assert rows[0]["label"].split(", ")[-1] == str(label)


def test_standard_input(survey, monkeypatch):
    content = io.BytesIO(Path("survey.csv").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(content))
    assert_reports(report_on("-", *MODEL), fit_to(survey))


def test_a_table_saved_by_a_european_spreadsheet(survey):
    table = survey.rename(columns=lambda name: f" {name.upper()} ")
    text = "Enquête 2024\n\n" + table.to_csv(sep=";", decimal=",", index=False)
    Path("saved.csv").write_text(text, encoding="utf-16")
    assert_reports(report_on("saved.csv", *MODEL), fit_to(survey))


def test_names_with_spaces_and_dots(survey):
    survey.rename(columns={"a": "body mass", "b": "b.2", "w": "final wt"}).to_csv("names.csv")
    flags = ["--formula", "y ~ `body mass` + b.2 + g", "--weights", "final wt"]
    assert_reports(report_on("names.csv", *MODEL, *flags), fit_to(survey))


@pytest.mark.parametrize("how", ["--stream", "--no-stream"])
def test_a_stray_word_is_refused_until_it_is_declared_missing(survey, how):
    survey.assign(a=survey.a.astype(object).mask(survey.index == 5, "refused")).to_csv("word.csv")
    error = run("report", "word.csv", *MODEL, how).error
    assert "'refused'" in error and "--missing refused" in error
    expected = fit_to(survey, subpop=survey.index != 5)
    for code in ("refused", "a=refused"):
        assert_reports(report_on("word.csv", *MODEL, how, "--missing", code), expected)


def test_value_labels_make_a_factor_unless_the_model_wants_a_number(survey):
    survey.drop(columns="count").to_stata("s.dta", value_labels={"h": {1: "Rural", 2: "City"}})

    def names(formula, *flags):
        return list(report_on("s.dta", "--formula", formula, *flags)["vif"])

    assert names("y ~ h") == ["h[T.City]"]
    assert names("y ~ h", "--no-labels") == ["h"]
    assert names("y ~ np.log(h)") == ["np.log(h)"]
    for subpop in ("h == 2", "h == 'City'"):
        data = report_on("s.dta", *MODEL, "--subpop", subpop)
        assert_reports(data, fit_to(survey, subpop="h == 2"))


def test_labels_and_headers_are_never_run(survey):
    code = "open('ran', 'w')"
    survey.assign(g=survey.g.replace("w", f"{{{code}}}"), **{code: 1}).to_csv("code.csv")
    assert f"g[T.{{{code}}}]" in report_on("code.csv", *MODEL, "--emmeans", "g")["vif"]
    assert not Path("ran").exists()


@pytest.mark.parametrize("how", ["--stream", "--no-stream"])
@pytest.mark.parametrize("spellings", [("1", "01"), ("1.1", "1.10"), ("1E2", "10E1")])
def test_psus_that_spell_one_number_stay_apart(survey, spellings, how):
    odd = survey.index % 2
    survey.assign(psu=np.where(odd, *spellings)).to_csv("survey.csv", index=False)
    outcome = run("report", "survey.csv", *MODEL[:-1], "PSU", "--format", "json", how)
    assert_reports(outcome.json, fit_to(survey.assign(psu=odd)))
    assert "holds both" in outcome.err


def test_python_treats_the_gaps_of_a_join_as_the_command_does(survey):
    survey.drop(columns=["y", "w"])[5:].to_csv("demo.csv", index=False)
    survey[["id", "y", "w"]][:-9].to_csv("lab.csv", index=False)
    with pytest.warns(sd.SurveyWarning) as caught:
        fit = fit_to(sd.read(["demo.csv", "lab.csv"], on="id"))
    data = report_on("demo.csv", "lab.csv", "--on", "id", *MODEL)
    assert_reports(data, fit)
    assert_reports(data, fit_to(survey[5:].assign(w=survey.w.mask(survey.index >= 391, 0))))
    told = [str(warning.message) for warning in caught]
    assert told == data["warnings"] and "5 rows" in told[0] and "9 rows" in told[1]


@pytest.mark.parametrize("flags", [[], ["--stream"]])
def test_overlapping_exports_are_told(survey, flags):
    survey[:200].to_csv("one.csv", index=False)
    survey[150:].to_csv("two.csv", index=False)
    warnings = report_on("one.csv", "two.csv", *MODEL, *flags)["warnings"]
    assert sum("two.csv shares about 50 rows with one.csv" in each for each in warnings) == 1


def test_rows_with_a_blank_key_stay_in_the_design(survey):
    keys = np.arange(len(survey))
    survey.drop(columns="b").assign(key=np.where(keys < 10, np.nan, keys)).to_csv("one.csv")
    survey[["b"]].assign(key=keys)[10:].to_csv("two.csv", index=False)
    report = report_on("one.csv", "two.csv", "--on", "key", *MODEL)
    assert_reports(report, fit_to(survey.assign(b=survey["b"].where(keys >= 10))))


def test_an_output_name_that_is_too_long(survey):
    assert "Cannot write" in run("report", "survey.csv", *MODEL, "-o", "x" * 300).error

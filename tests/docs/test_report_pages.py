"""The examples on the pages about the report and the command line run, and print what they show."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from report_tools import run
from shared_material import SHARED, needs_shared
from surveydiag._cli.arguments import build_parsers
from surveydiag._report.checklist import CHECK_OF_KIND

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def run_python(page):
    variables = {}
    exec("\n".join(blocks(page, "python")), variables)
    return variables


def run_commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [run(*shlex.split(line)[1:]).status for line in lines if line]


@pytest.mark.slow
def test_tutorial(capsys):
    pytest.importorskip("matplotlib").use("agg")
    formula = run_python("tutorial.md")["reduced"].formula
    pytest.importorskip("matplotlib.pyplot").close("all")
    printed = capsys.readouterr().out
    for shown in blocks("tutorial.md", "text"):
        assert shown in printed
    assert run_commands("tutorial.md") == [0, 0]
    assert formula in Path("schools.html").read_text() and Path("vif.png").exists()
    assert formula in Path("eliminated.html").read_text()
    assert "0.7268" in Path("awards.html").read_text("utf-8") and Path("table2.csv").exists()


def test_small_samples_page(capsys):
    run_python("small-samples.md")
    printed = capsys.readouterr().out
    assert printed.startswith("14 [9.5, 7.3, 5.1, 3.9]") and printed.endswith("True\n")


def test_every_kind_of_finding_is_documented():
    text = read("report.md") + read("checks.md")
    assert [kind for kind in CHECK_OF_KIND if f"`{kind}`" not in text] == []


def test_report_page():
    data = run_python("report.md")["report"].to_dict()
    assert [key for key in data if f"`{key}`" not in read("report.md")] == []


@needs_shared
def test_command_line_page():
    for file in (SHARED / "data" / "files").iterdir():
        shutil.copyfile(file, file.name)
    assert run_commands("cli.md") == [0, 0]


def test_every_flag_is_documented():
    flags = set(build_parsers()["report"]._option_string_actions) - {"-h", "--help"}
    assert flags == set(re.findall(r"`(--?[a-z][a-z-]*)", read("cli.md")))

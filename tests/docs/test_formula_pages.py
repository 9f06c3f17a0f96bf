"""The example of docs/formulas.md runs, and docs/limits.md gives the limits that the code has."""

import importlib

import pytest

from pages import ROOT, run


def test_the_example():
    fit = run("formulas.md")["fit"]
    assert len(fit.params) == 8 and not fit.aliased


@pytest.mark.parametrize(
    ("row", "constant"),
    [
        ("operations nested", "_formula.code.MOST_NESTING"),
        ("degree of", "_formula.stateful.HIGHEST_DEGREE"),
        ("values in", "_formula.comparisons.MOST_LISTED"),
        ("stages", "_design.variables._MOST_STAGES"),
        ("domains", "_model.domains._MOST_DOMAINS"),
        ("bytes in a line", "_data.files.encoding.LONGEST_LINE"),
        ("cells of a worksheet", "_data.files.sheet_extent.MOST_CELLS"),
        ("cells in a worksheet", "_data.files.sheet_extent.MOST_EMPTY_CELLS"),
    ],
)
def test_the_table_of_limits(row, constant):
    module, _, name = constant.rpartition(".")
    limit = getattr(importlib.import_module(f"surveydiag.{module}"), name)
    lines = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8").splitlines()
    (line,) = (line for line in lines if line.startswith(f"| {row}"))
    assert f"| {limit:,} |" in line

"""The examples of docs/means.md, and a short run of its study."""

import runpy

import pytest
from numpy.testing import assert_allclose

from pages import ROOT, run


def test_examples():
    variables = run("means.md")
    schools, by_type = variables["schools"], variables["by_type"]
    assert_allclose(by_type.table["estimate"], schools.groupby("stype", observed=True).api00.mean())
    assert str(by_type) in (ROOT / "docs" / "means.md").read_text("utf-8")


@pytest.mark.slow
def test_the_study(monkeypatch):
    """Of 200 samples, three standard errors are 4.6 points for a test, and 2.3 for four groups."""
    monkeypatch.syspath_prepend(ROOT / "examples")
    table = runpy.run_path(str(ROOT / "examples" / "means_study.py"))["run"](200, seed=1)
    assert (table[["mean", "share of 30%", "total"]] - 95).abs().max(axis=None) < 2.3
    assert (table["test of equal means"] < 9.6).all()

"""The examples in the README and the general pages run, and links between pages lead somewhere."""

import re

import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from pages import ROOT, run


def test_readme():
    assert run("../README.md")["fit"].nobs == 200


def test_getting_started():
    variables = run("getting-started.md")
    assert variables["awards"].converged and variables["condition"].dependencies()


def test_embedding():
    variables = run("api.md")
    expected = sd.glm("y ~ x1 + x2", variables["design"], family="poisson")
    assert_allclose(variables["scored"].vif(), expected.vif(), rtol=1e-6)
    data = variables["data"]
    design = sd.Design(weights=data.weights, strata=data.strata, psu=data.psu)
    assert_allclose(variables["d"].vif[1:], sd.glm_fit(data.X, data.y, design).vif()["vif"])


@pytest.mark.parametrize("section", [("## Files", "## Dask"), ("## Dask", "### On a cluster")])
def test_large_data(section, tmp_path, monkeypatch):
    frame = sd.simulate.survey(600, 4, factors=1, levels=3).frame()
    (tmp_path / "survey").mkdir()
    for k in range(2):
        frame[k::2].to_parquet(tmp_path / "survey" / f"{k}.parquet")
    monkeypatch.chdir(tmp_path)
    fit = run("large-data.md", *section)["fit"]
    design = sd.Design(frame, weights="weight", strata="stratum", psu="psu")
    assert_allclose(fit.bse, sd.glm(fit.formula, design, subpop="x3 > 0").bse)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))])
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

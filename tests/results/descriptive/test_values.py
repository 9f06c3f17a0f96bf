"""Means, proportions and totals against R, the reference, and models with only an intercept."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import surveydiag as sd
from every_design import FAY, FRAME, KINDS, design_of, plain_design_of
from helpers import make_design, survey_design
from shared_material import SHARED, cases
from stream_support import as_source, random_parts
from surveydiag import reference

GAPS = FRAME.assign(
    y=FRAME.y.mask(FRAME.b > 4.5), g=FRAME.g.mask(FRAME.c > 2.8), z=FRAME.a.mask(FRAME.psu == 1)
)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("case", cases("descriptions"))
def test_against_r(case, shuffle, simd):
    frame = pd.read_csv(SHARED / "data" / case["data"])
    design = make_design(frame.sample(frac=1, random_state=0) if shuffle else frame, case["design"])
    options = {"by": case["by"], "subpop": case.get("subpop")}
    found = {
        "mean": sd.mean(case["number"], design, **options),
        "total": sd.total(case["number"], design, **options),
        "proportion": sd.mean(f"C({case['factor']})", design, **options),
    }
    for kind, result in found.items():
        for column, expected in case["expected"][kind].items():
            assert_allclose(result.table[column], expected, rtol=1e-8, err_msg=f"{kind} {column}")


@pytest.mark.parametrize("name", ["mean", "total"])
@pytest.mark.parametrize("kind", KINDS)
def test_against_the_reference(kind, name, simd):
    result = getattr(sd, name)(["y", "g"], design_of(kind), by="h", subpop="b > 2")
    values = np.column_stack([FRAME.y, pd.get_dummies(FRAME.g)]).astype(float)
    members = [((FRAME.h == h) & (FRAME.b > 2)).to_numpy() for h in (1, 2)]
    columns = np.hstack([np.where(own[:, None], values, np.nan) for own in members])
    weights, plain = plain_design_of(kind)
    expected = getattr(reference, name)(columns, weights, plain)
    assert_allclose(result.table["estimate"], expected.estimate, rtol=1e-9)
    scale = np.outer(expected.se, expected.se)
    assert_allclose(result.cov() / scale, expected.cov / scale, atol=1e-8)
    assert list(result.df) == [plain.df(own) for own in members for _ in range(4)]
    assert list(result.nobs) == [own.sum() for own in members for _ in range(4)]
    assert list(result.table.index[:4]) == [(1, "y"), (1, "g[u]"), (1, "g[v]"), (1, "g[w]")]


@pytest.mark.parametrize("kind", KINDS)
def test_a_group_is_a_subpopulation(kind):
    """The groups lie in different strata, so each has its own degrees of freedom."""
    design = design_of(kind)
    region = np.where(FRAME.stratum < 3, FRAME.h, np.where(FRAME.stratum < 6, 3, 4))
    result = sd.mean("y", design, by=region)
    for label, row in result.table.iterrows():
        fit = sd.glm("y ~ 1", design, subpop=region == label)
        assert_allclose(row, [*fit.params, *fit.bse, *fit.conf_int().iloc[0]], rtol=1e-8)
        assert result.df[label] == fit.df_design
    assert result.df.nunique() > 1


def test_contrasts_and_tests_are_a_saturated_models():
    design = survey_design(FRAME, df=20)
    result, fit = sd.mean("y", design, by="g"), sd.glm("y ~ g", design)
    for kind in ("pairwise", "helmert"):
        assert_frame_equal(result.contrast(kind, "sidak"), fit.margins("g").contrast(kind, "sidak"))
    assert_allclose(result.test().p, fit.anova().loc["g", "p"])
    ratio = result.contrast("simple", ratio=True)["estimate"]
    assert_allclose(ratio, result.table["estimate"].iloc[:2] / result.table["estimate"].iloc[2])


def test_a_contrast_takes_the_fewer_degrees_of_freedom():
    result = sd.mean("y", design_of("psus"), by=FRAME.stratum < 2)
    assert list(result.df) == [18, 6]
    row = result.contrast().iloc[0]
    assert_allclose(row["p"], 2 * stats.t.sf(abs(row["t"]), 6))


def test_proportions_are_compared_within_levels():
    design = design_of("psus")
    found = sd.mean("g", design, by="h").contrast(by="g")
    alone = sd.mean("I(g == 'v')", design, by="h").contrast()
    assert_allclose(found.iloc[1], alone.iloc[0])
    assert sd.mean("g", design, by="h").test(by="g").df == 2  # the shares sum to 1


def test_the_limits_of_a_share_are_a_logistic_models():
    design = design_of("psus")
    limits = sd.glm("event ~ 1", design, family="binomial").conf_int().iloc[0]
    for variable in ("event", "I(event == 1)", "C(event)"):
        table = sd.mean(variable, design).table
        assert_allclose(table.iloc[-1, 2:], 1 / (1 + np.exp(-limits)), rtol=1e-7)


@pytest.mark.parametrize("estimate", [sd.mean, sd.total])
def test_each_variable_keeps_its_own_rows(estimate):
    design = survey_design(GAPS)
    together = estimate(["y", "z", "g"], design, by="h")
    for name in ("y", "z"):
        alone = estimate(name, design, by="h", subpop=GAPS[name].notna())
        assert_frame_equal(together.table.xs(name, level="variable"), alone.table)
    assert list(together.df.loc[1])[:2] == [24, 16]
    assert f"y in {GAPS.y.isna().sum()}" in str(together)


def test_calibrated_totals_are_known_exactly():
    table = sd.total(["C(h)", "c"], design_of("calibrated")).table
    assert_allclose(table["estimate"], [27000, 26000, 107000])
    assert (table["se"] < 1e-9 * table["estimate"]).all()


@pytest.mark.parametrize("kind", ["parquet", "dask"])
@pytest.mark.parametrize("design", ["rows", "psus", "replicates", "calibrated"])
def test_in_batches(kind, design, tmp_path):
    frame = GAPS.assign(**{f"rw{r}": column for r, column in enumerate(FAY.T)}).sort_values("g")

    def results(data):
        made = survey_design(data, **({"psu": None} if design == "rows" else {}))
        if design == "replicates":
            made = sd.ReplicateDesign(data, weights="w", replicates=r"rw\d+", method="fay", fay=0.5)
        if design == "calibrated":
            made = made.calibrate({"h": {1: 27000, 2: 26000}})
        variables, options = ["z", "g", "center(a)"], {"by": ["h", "event"], "subpop": "b > 2"}
        return [each(variables, made, **options) for each in (sd.mean, sd.total)]

    source = as_source(kind, random_parts(frame, 1), tmp_path)
    for streamed, whole in zip(results(source), results(frame), strict=True):
        assert_frame_equal(streamed.table, whole.table, rtol=1e-8)
        assert streamed.df.equals(whole.df) and streamed.nobs.equals(whole.nobs)


def test_arrays_and_other_tables():
    expected = sd.mean(["y", "g"], survey_design(GAPS), by="h").table
    bare = sd.Design(weights=GAPS.w.to_numpy(), strata=GAPS.stratum, psu=GAPS.psu)
    assert_allclose(sd.mean(GAPS[["y", "g"]], bare, by=GAPS.h).table, expected)
    assert_allclose(sd.mean(GAPS.y.to_numpy(), bare, by=list(GAPS.h)).table, expected.iloc[[0, 4]])
    assert_frame_equal(
        sd.mean(
            ["y", "g"], survey_design(pl.from_pandas(GAPS.astype({"g": "string"}))), by="h"
        ).table,
        expected,
    )
    assert_allclose(sd.mean(GAPS.a, sd.Design()).table.iloc[0, :2], [GAPS.a.mean(), GAPS.a.sem()])


@pytest.mark.parametrize("replicated", [False, True])
def test_row_order_units_weight_scale_and_labels(replicated):
    def table(frame, scale=1.0, estimate=sd.mean):
        design = survey_design(frame, weights=frame.w * scale)
        if replicated:
            weights = {"weights": frame.w * scale, "replicates": FAY[frame.index] * scale}
            design = sd.ReplicateDesign(frame, **weights, method="fay", fay=0.5)
        return estimate("a", design, by="g").table

    before, expected = FRAME.copy(), table(FRAME)
    assert_frame_equal(table(FRAME.sample(frac=1, random_state=0)), expected, rtol=1e-11)
    assert_frame_equal(table(FRAME, 1e-30), expected, rtol=1e-11)
    assert_frame_equal(table(FRAME, 8, sd.total), 8 * table(FRAME, 1, sd.total), rtol=1e-11)
    assert_frame_equal(table(FRAME.assign(a=FRAME.a * 1e-40)), expected * 1e-40, rtol=1e-11, atol=0)
    assert_allclose(table(FRAME.assign(a=FRAME.a + 1e9))["se"], expected["se"], rtol=1e-5)
    relabelled = FRAME.assign(g=FRAME.g.map({"u": 3, "v": 2, "w": 1}), psu=FRAME.psu * -7)
    assert_allclose(table(relabelled).iloc[::-1], expected, rtol=1e-11)
    assert_frame_equal(FRAME, before)


def test_threads_change_no_bit(threads):
    table = sd.simulate.census(60_000, replicates=20)
    designs = (
        sd.Design(table, weights="weight", strata="stratum", psu="psu"),
        sd.ReplicateDesign(table, weights="weight", replicates=r"rw\d+", method="sdr"),
    )
    for design in designs:
        tables = []
        for count in (1, 3):
            threads(count)
            tables.append(sd.mean(["y", "sex"], design, by="race").table)
        assert_frame_equal(*tables, check_exact=True)

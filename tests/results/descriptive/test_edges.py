"""Bad input, groups that cannot show a variance, and what a table of means shows and holds."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from every_design import FRAME, JACKKNIFE, design_of
from helpers import survey_design

DATA = FRAME.assign(
    empty=np.nan,
    constant=0.1,
    infinite=FRAME.a.mask(FRAME.index == 5, np.inf),
    partly=FRAME.a.where(FRAME.h == 1),
    markup=FRAME.g.map({"u": "<b>u</b>", "v": "$v_$", "w": "w"}),
    secret=[f"SECRET{row}" for row in FRAME.index],
)
DESIGN = survey_design(DATA)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ("yy", {}, "no column 'yy', named in variables. Did you mean 'y'"),
        ([], {}, "one or more variables"),
        (["y", "y"], {}, "each of them once"),
        ("y ~ a", {}, "not one variable"),
        ("y + a", {}, r"put arithmetic or a condition in I\(\)"),
        ("bs(a, df=4)", {}, "has several columns"),
        ("empty", {}, "'empty' has no value in any row"),
        ("infinite", {}, r"'infinite' is infinite or too large \(inf in row 5\)"),
        (np.ones(5), {}, "variables has 5 values, but the data have 480 rows"),
        (DATA.y[::-1], {}, "in another order"),
        ("y", {"by": "gg"}, "no column 'gg', named in by"),
        ("y", {"by": DATA[["g", "h"]]}, "list their names"),
        ("y", {"by": {"g", "h"}}, "list their names"),
        ("y", {"by": ["g", np.ones(3)]}, "by has 3 values"),
        ("y", {"by": "empty"}, "No row of the subpopulation has a value of empty"),
        ("y", {"subpop": "a > 50"}, "The subpopulation is empty"),
        ("secret", {"by": "unit"}, "15,360 estimates, above the limit of 5,000"),
        ("y", {"weights": "w"}, "weights"),
    ],
)
@pytest.mark.parametrize("estimate", [sd.mean, sd.total])
def test_bad_input(estimate, variables, options, message):
    with pytest.raises(sd.SurveyError, match=message):
        estimate(variables, DESIGN, **options)


def test_rows_without_a_group_are_counted():
    with pytest.warns(sd.SurveyWarning, match="249 rows have no value of by"):
        assert sd.mean("y", DESIGN, by=DATA.g.where(DATA.h == 1)).nobs.sum() == 231


def test_a_group_without_values():
    with pytest.warns(sd.SurveyWarning, match="No row has a value of partly where h is 2"):
        result = sd.total("partly", DESIGN, by="h")
    assert result.table.isna().sum(axis=1).tolist() == [0, 4] and list(result.nobs) == [231, 0]


@pytest.mark.parametrize("kind", ["psus", "fay", "jackknife"])
def test_a_group_in_one_psu_has_no_standard_error(kind):
    with pytest.warns(sd.SurveyWarning, match="no variance to estimate for y where by is 0"):
        result = sd.mean("y", design_of(kind), by=FRAME.unit.clip(0, 1))
    rows = FRAME[FRAME.unit == 0]
    assert_allclose(result.table.iloc[0], [np.average(rows.y, weights=rows.w), *[np.nan] * 3])
    assert result.table.iloc[1].notna().all() and np.isnan(result.contrast()["p"].item())
    assert result.cov().notna().to_numpy().tolist() == [[False, False], [False, True]]


def test_no_degrees_of_freedom():
    with pytest.warns(sd.SurveyWarning, match="no degrees of freedom, and no interval"):
        table = sd.mean("y", DESIGN, subpop="psu == 1").table
    assert table.notna().to_numpy().tolist() == [[True, True, False, False]]


def test_a_replicate_without_the_group():
    replicates = JACKKNIFE * ~np.outer(FRAME.unit < 3, np.arange(32) == 0)
    design = sd.ReplicateDesign(FRAME, weights="w", replicates=replicates, method="jk1")
    with pytest.warns(sd.SurveyWarning, match="Some replicates have no weight for y"):
        assert sd.mean("y", design, subpop="unit < 3").table["se"].item() > 0


def test_a_constant_and_a_share_of_zero():
    assert sd.mean("constant", DESIGN, by="g").table["se"].tolist() == [0, 0, 0]
    result = sd.mean("I(g == 'u')", DESIGN, by="g")
    assert_allclose(result.table.iloc[:2], [[1, 0, np.nan, np.nan], [0, 0, np.nan, np.nan]])
    assert "0 and 1 have none" in str(result)


def test_a_census_is_exact():
    table = sd.mean("y", sd.Design(FRAME.assign(n=480, w=1), weights="w", fpc="n"), by="g").table
    assert_allclose(table["estimate"], FRAME.groupby("g").y.mean())
    assert (table["se"] == 0).all()


def test_labels_stay_text():
    result = sd.mean("markup", DESIGN, by="h")
    assert "&lt;b&gt;u" in result._repr_html_() and "<b>u" not in result._repr_html_()
    pytest.importorskip("matplotlib").use("agg")
    figure = pytest.importorskip("matplotlib.figure").Figure()
    axes = result.plot(figure.add_subplot())
    figure.draw_without_rendering()
    assert len(axes.get_legend().get_texts()) * len(axes.get_xticklabels()) == 6


@pytest.mark.parametrize("kind", ["psus", "two stages", "rows", "fay", "calibrated"])
def test_a_pickle_holds_no_rows(kind):
    result = sd.mean("a", design_of(kind), by="g", subpop=FRAME.b > 1)
    content = pickle.dumps(result)
    assert not any(value.tobytes() in content for value in FRAME[["a", "w"]].to_numpy().ravel())
    assert len(content) < 10_000 and str(pickle.loads(content)) == str(result)


def test_groups_from_several_arrays():
    expected = sd.mean("y", DESIGN, by=["g", "h"]).table
    assert_allclose(sd.mean("y", DESIGN, by=[DATA.g, DATA.h.to_numpy()]).table, expected)


def test_a_condition_is_not_headed_by_its_variable():
    names = [sd.mean(code, DESIGN).table.index.name for code in ("C(h)", "C(a > 5)")]
    assert names == ["h", "C(a > 5)"]


def test_a_group_that_is_one_whole_psu():
    schools = sd.datasets.schools("two_stage")
    stages = {"psu": ["dnum", "snum"], "fpc": ["fpc1", "fpc2"]}
    with pytest.warns(sd.SurveyWarning, match="no variance to estimate"):
        result = sd.mean(
            "api00", sd.Design(schools, weights="pw", df=39, **stages), subpop="dnum == 83"
        )
    assert np.isnan(result.table["se"].item())


@pytest.mark.parametrize(
    ("variable", "subpop", "expected"),
    [
        ("api00", "api99 < 600", 2118),
        ("api00", "api99 < 520", np.nan),
        ("I(api99 > 500)", None, 1.099),
    ],
)
def test_negative_weights_that_cancel_the_others(variable, subpop, expected):
    design = sd.Design(sd.datasets.schools("cluster"), weights="pw", psu="dnum")
    with pytest.warns(sd.SurveyWarning, match="negative"):
        design = design.calibrate({"stype": {"E": 4421, "H": 755, "M": 1018}, "api99": 4501179})
    with pytest.warns(sd.SurveyWarning, match="Negative weights cancel much of the others"):
        assert_allclose(sd.mean(variable, design, subpop=subpop).table["estimate"], expected, 1e-3)


def test_more_groups_than_degrees_of_freedom():
    with pytest.warns(sd.SurveyWarning, match=r"\(NaN\). Test fewer constraints"):
        assert np.isnan(sd.mean("y", survey_design(DATA, df=3), by=["g", "h"]).test().p)


def test_values_of_their_own_with_a_subpopulation_in_the_data():
    design, options = survey_design(FRAME), {"subpop": "g != 'u' and c > 1.5"}
    found, expected = (sd.total(each, design, **options).table for each in (FRAME.a, "a"))
    assert found.equals(expected)

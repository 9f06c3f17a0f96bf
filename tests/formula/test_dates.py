"""A date is a slope per day and compares as a date, however it is stored."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from formula_tools import rows_in, told, values_of
from helpers import random_survey
from stream_support import as_source

BASE = random_survey(5, n=90)
DAYS = pd.Series(np.sort(np.random.default_rng(5).integers(19358, 19723, 90))).mask(BASE.c > 2.9)
DATES = pd.Timestamp("1970-01-01") + pd.to_timedelta(DAYS, unit="D")
FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"]
FORMATS += ["%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ"]
STORED = {
    "datetime64": DATES,
    "zoned": DATES.dt.tz_localize("UTC"),
    "objects": DATES.dt.date,
    "arrow": DATES.astype("date32[pyarrow]"),
    **{form: DATES.dt.strftime(form) for form in FORMATS},
}


def fit(formula, data, **options):
    return sd.glm(formula, sd.Design(data, weights="w"), **options)


@pytest.mark.parametrize("storage", STORED)
def test_a_date_is_a_slope_per_day_and_compares_as_a_date(storage):
    frame, plain = BASE.assign(t=STORED[storage]), BASE.assign(t=DAYS)
    for ours, theirs in {
        "t": "t",
        "center(t):a + I(t - '2023-07-01' > 30)": "center(t):a + I(t > 19569)",
    }.items():
        found, expected = fit(f"y ~ {ours}", frame), fit(f"y ~ {theirs}", plain)
        assert_allclose(found.params, expected.params, rtol=1e-8)
        assert_allclose(found.predict(frame[:2]), expected.predict(plain[:2]), rtol=1e-9)
    assert rows_in("t >= '2023-07-01'", frame) == list(DAYS.index[DAYS >= 19539])
    assert rows_in("t.dt.month in [2, 3]", frame) == list(DAYS.index[DATES.dt.month.isin([2, 3])])


def test_a_date_without_a_time_stands_for_its_whole_day():
    times = ["2023-06-30 23:00", "2023-07-01 00:00", "2023-07-01 15:30", "2023-07-02 00:00"]
    frame = pd.DataFrame({"t": pd.to_datetime(times)})
    assert (
        rows_in("t <= '2023-07-01'", frame) == rows_in("t < '2023-07-01 16:00'", frame) == [0, 1, 2]
    )
    assert rows_in("t == '2023-07-01'", frame) == [1, 2]


def test_a_month_is_its_first_day_with_a_warning_where_that_matters():
    frame = BASE.assign(t=DATES)
    with pytest.warns(sd.SurveyWarning, match="'2023-07' is just 2023-07-01"):
        assert fit("y ~ a", frame, subpop="t <= '2023-07'").nobs == (DAYS <= 19539).sum()
    assert fit("y ~ a", frame, subpop="t < 'July 2023'").nobs == (DAYS < 19539).sum()


def test_knots_may_be_dates_and_parts_of_dates_are_terms():
    found = fit("y ~ ns(t, knots=['2023-07-01']) + t.dt.day", BASE.assign(t=DATES))
    expected = fit("y ~ ns(t, knots=[19539]) + day", BASE.assign(t=DAYS, day=DATES.dt.day))
    assert_allclose(found.params, expected.params)


def test_a_code_that_looks_like_a_date_equals_itself():
    frame = pd.DataFrame({"job": ["11-10-21", "15-11-32"] * 2})
    assert rows_in("job == '11-10-21'", frame) == [0, 2]


@pytest.mark.parametrize("kind", ["memory", "csv", pytest.param("dask", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("codes", "is_doubtful"),
    [
        (["15-11-32", "15-11-33", "17-02-21"], True),
        (["11/10/21", "13/10/21", "45/77/21"], True),
        (["11.13.20", "13.11.20", "01.02.20"], True),
        (["45-67-89", "45-67-90", "17-02-21"], False),
        (["0101.21.00", "0102.29.40", "2009.11.00"], False),
    ],
)
def test_codes_in_the_shape_of_dates_are_a_factor(tmp_path, kind, codes, is_doubtful):
    frame = BASE.assign(job=np.repeat(codes, 30))
    parts = [frame[:30], frame[30:60], frame[60:]]
    data = frame if kind == "memory" else as_source(kind, parts, tmp_path)
    (found, text), expected = told(lambda: fit("y ~ job + a", data)), fit("y ~ C(job) + a", frame)
    assert_allclose(found.params, expected.params)
    if kind == "memory":
        assert ("'job' is taken as a factor" in text) == is_doubtful
    assert_allclose(found.predict(frame[-1:]), expected.fittedvalues[-1:])
    assert_allclose(found.margins("job").table, expected.margins("job").table)
    assert_allclose(found.emmeans("job").table, expected.emmeans("job").table)
    assert told(found.report)[0].to_dict()["variables"]["job"]["levels"] == 3


def test_durations_are_in_days():
    hours = pd.Series([30.0, 6, None, 72, 0.5])
    lengths = pd.to_timedelta(hours, unit="h")
    start = pd.Timestamp("2023-01-31")
    text = ["30:00:00", "6:00:00", None, "3 days 00:00:00", "00:30:00"]
    for stored in (lengths, lengths.astype(object), text):
        frame = pd.DataFrame({"d": stored, "start": start.date(), "end": start + lengths})
        for code in ("d", "end - start", "start + d - start", "end + 2 - start - 2"):
            assert_allclose(values_of(code, frame), hours / 24, atol=1e-12, err_msg=code)
        assert rows_in("d > 1", frame) == rows_in("d > '24 hours'", frame) == [0, 3]
        assert rows_in("d < '6:30'", frame) == [1, 4]


def test_an_ambiguous_order_is_asked_for():
    dates = pd.Timestamp("2023-01-01") + pd.to_timedelta(
        BASE.index % 12 + 31 * (BASE.index % 2), "D"
    )
    expected = fit("y ~ t", BASE.assign(t=dates)).params
    frame = BASE.assign(t=dates.strftime("%d/%m/%Y"))
    for formula, subpop in (("y ~ ns(t, 2)", None), ("y ~ t", "t > '2023-01-20'")):
        with pytest.raises(sd.SurveyError, match=r"ambiguous.*as_date\(t, 'DMY'\)"):
            fit(formula, frame, subpop=subpop)
    assert_allclose(fit("y ~ as_date(t, 'DMY')", frame).params, expected)
    assert len(fit("y ~ C(t)", frame).params) == 12
    with pytest.warns(sd.SurveyWarning, match=r"taken as a factor.*as_date\(t, 'DMY'\)"):
        assert len(fit("y ~ t", frame).params) == 12
    found, text = told(lambda: fit("y ~ t", BASE.assign(t=dates.strftime("%d.%m.%Y"))))
    assert_allclose(found.params, expected)
    assert "day is taken to come before the month" in text


@pytest.mark.parametrize("kind", ["csv", pytest.param("dask", marks=pytest.mark.slow)])
def test_batches_settle_the_order_together(tmp_path, kind):
    frame = BASE.assign(t=STORED["%m/%d/%Y"])
    parts = [frame[DATES.isna()], frame[DATES.dt.day <= 12], frame[DATES.dt.day > 12]]
    design = sd.Design(as_source(kind, parts, tmp_path), weights="w")
    for formula, subpop in (("y ~ t", None), ("y ~ poly(t, 2)", "t < '2023-09-01'")):
        expected = fit(formula, BASE.assign(t=DATES), subpop=subpop).params
        assert_allclose(sd.glm(formula, design, subpop=subpop).params, expected, rtol=1e-7)
    fits = sd.glm_by("y ~ a", design, "h", subpop="t < '2023-09-01'")
    assert sum(each.nobs for each in fits.values()) == (DATES < "2023-09-01").sum()


@pytest.mark.parametrize(
    ("odd", "code", "message"),
    [
        ("unknown", "t", "mostly dates, but row 7 has 'unknown'"),
        ("31/02/2023", "t", "row 7 has '31/02/2023'"),
        ("02/25/2023", "t", "mixes dates"),
        (None, "I(t > 2023)", "holds dates"),
        (None, "I(t > 'July')", "not clearly a date"),
        (None, "I(t > 2023-07-01)", "Put a date in quotes"),
        (None, "I(g > '2023-07-01')", "holds text"),
    ],
)
def test_odd_dates_are_refused(odd, code, message):
    frame = BASE.assign(t=STORED["%d/%m/%Y"].mask(BASE.index == 7, odd))
    with pytest.raises(sd.SurveyError, match=message):
        fit(f"y ~ {code}", frame)


@pytest.mark.parametrize("storage", ["datetime64", "%d/%m/%Y"])
@pytest.mark.parametrize("terms", ["g * t", "g * ns(t, 2)", "g + t + I(center(t) ** 2)"])
def test_margins_and_means_take_a_date_in_days(storage, terms):
    found, expected = (fit(f"y ~ {terms}", BASE.assign(t=t)) for t in (STORED[storage], DAYS))
    at = {"t": ["2023-07-01", "2023-07-02"]}, {"t": [19539, 19540]}
    for ask in (
        lambda model, at: model.slopes("t"),
        lambda model, at: model.margins("t", at),
        lambda model, at: model.emmeans("g"),
        lambda model, at: model.emmeans(["g", "t"], at),
    ):
        ours, theirs = (ask(*each).table for each in zip((found, expected), at, strict=True))
        assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]], rtol=1e-6)


def test_new_rows_must_hold_dates_too():
    with pytest.raises(sd.SurveyError, match=r"t is numbers in the new data.*dates"):
        fit("y ~ t", BASE.assign(t=DATES)).predict({"t": [2023]})


def test_a_count_that_its_file_displays_as_a_date(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    months = 756.0 + BASE.index % 12  # Stata counts them from 1960, so these are those of 2023
    pyreadstat.write_dta(BASE.assign(t=months), tmp_path / "m.dta", variable_format={"t": "%tm"})
    frame = sd.read(tmp_path / "m.dta")
    dates = pd.to_datetime([f"2023-{k % 12 + 1}-01" for k in BASE.index])
    found, expected = fit("y ~ t", frame), fit("y ~ t", BASE.assign(t=dates))
    assert_allclose(found.params, expected.params)
    assert_allclose(found.predict({"t": months[:2]}), expected.fittedvalues[:2])
    curved = [fit("y ~ t + I((t - 760) ** 2)", data) for data in (frame, BASE.assign(t=months))]
    assert_allclose(*(each.slopes("t").table["estimate"] for each in curved))
    late = list(BASE.index[months >= 762])
    for condition in ("t >= '2023-07-01'", "t >= 762", "t.dt.month > 6", "t - '2023-06-15' > 0"):
        assert rows_in(condition, frame) == late, condition

"""A design that is probably not the one meant gets a warning, and a sound one gets none."""

from io import BytesIO
from zipfile import Path as ZipPath

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

import surveydiag as sd
from helpers import random_survey, survey_design
from report_tools import assert_reports, report_on
from shared_material import SHARED, needs_shared
from stream_support import as_source, assert_same_fit, random_parts
from surveydiag import reference

STRATA = 15
ARGUMENTS = {
    "brr": {"method": "brr"},
    "fay 0.3": {"method": "fay", "fay": 0.3},
    "fay 0.5": {"method": "fay", "fay": 0.5},
    "jk1": {"method": "jk1"},
    "jk2": {"method": "jk2"},
    "jkn": {"method": "jkn", "rscales": 0.5},
    "sdr": {"method": "sdr"},
    "bootstrap": {"method": "bootstrap"},
}
# These kinds have the same constant, or nearly, and so give the same standard errors.
ALIKE = [{"brr", "bootstrap"}, {"sdr", "fay 0.5"}, {"jk1", "jk2"}]


def factors(kind, frame, rng):
    stratum, sign = frame["stratum"].to_numpy(), 2 * frame[["psu"]].to_numpy() - 1
    unit, signs = (2 * frame["stratum"] + frame["psu"]).to_numpy()[:, None], hadamard(16)
    if kind == "brr" or kind.startswith("fay"):
        return 1 + (1 - float(kind[4:] or 0)) * sign * signs[1 + stratum]
    if kind == "sdr":
        row = np.arange(len(frame)) % 15
        return 1 + (signs[1 + row] - signs[1 + (row + 1) % 15]) / 2**1.5
    if kind == "bootstrap":
        return 1 + sign * rng.choice([-1, 1], (STRATA, 50))[stratum]
    if kind == "jk2":
        return 1 + sign * (stratum[:, None] == np.arange(STRATA))
    dropped = np.arange(2 * STRATA)
    raised = 30 / 29 if kind == "jk1" else 1 + (stratum[:, None] == dropped // 2)
    return (unit != dropped) * raised


def replicated(kind, seed=0, blur=False):
    """With `blur`, each replicate is post-stratified and rounded, as agencies do."""
    frame, rng = random_survey(seed, 600, STRATA, 2), np.random.default_rng(seed)
    weights = pd.DataFrame(factors(kind, frame, rng) * frame[["w"]].to_numpy())
    if blur:
        totals = frame.groupby("g")["w"].transform("sum")
        weights = (
            (weights / weights.groupby(frame["g"]).transform("sum")).mul(totals, axis=0).round()
        )
    return frame.join(weights.rename(columns=lambda r: f"rw{r + 1}"))


def design_of(data, kind, **changes):
    arguments = {"weights": "w", "replicates": r"rw\d+", **ARGUMENTS[kind]}
    return sd.ReplicateDesign(data, **arguments | changes)


@pytest.mark.parametrize("blur", [False, True])
@pytest.mark.parametrize("kind", ARGUMENTS)
def test_weights_that_contradict_the_method(kind, blur):
    frame = replicated(kind, blur=blur)
    for said in ARGUMENTS:
        if said == kind:
            design_of(frame, said)
            design_of(frame.query("stratum == 3 and psu == 0"), said)  # as a first batch might be
        elif {said, kind} not in ALIKE and (said in ("brr", "fay 0.3") or not blur):
            if (kind, said) in (("jk2", "jkn"), ("jk1", "jkn")):
                continue  # rscales may hold a finite population correction
            with pytest.warns(sd.SurveyWarning, match="do not look like"):
                design_of(frame, said)


@pytest.mark.parametrize(
    ("kind", "said", "remedy"),
    [
        ("fay 0.3", "fay 0.5", "about 1.4 times.*method='fay' with fay=0.3"),
        ("brr", "sdr", "as for method='brr'"),
        ("jkn", "jk1", "as for method='jkn'"),
        ("jk2", "brr", "as for method='jk2'"),
        ("jk1", "bootstrap", "as for method='jk1'"),
    ],
)
def test_the_warning_names_the_method_that_fits(kind, said, remedy, tmp_path):
    frame = replicated(kind)
    for data in (frame, as_source("parquet", random_parts(frame, 0), tmp_path)):
        with pytest.warns(sd.SurveyWarning, match=remedy):
            design_of(data, said)
    design_of(frame, said, scale=0.1)


def test_rows_taken_with_certainty_raise_no_alarm():
    frame = replicated("fay 0.5")
    frame.loc[frame["stratum"] > 3, frame.filter(like="rw").columns] = np.nan
    design_of(frame.apply(lambda column: column.fillna(frame["w"])), "fay 0.5")


@pytest.mark.parametrize(
    ("replicates", "missed"),
    [("rw[1-9]", "rw10"), ("rw1-rw15", "rw16"), ([f"rw{r}" for r in range(2, 17)], "rw1,")],
)
def test_replicates_that_are_missed(replicates, missed):
    with pytest.warns(sd.SurveyWarning, match=f"leaves out {missed}"):
        design_of(replicated("brr"), "brr", replicates=replicates)


def test_other_series_are_not_missed():
    frame = replicated("brr").rename(columns=lambda name: name.replace("rw", "w1_rw"))
    frame = frame.assign(w2_rw1=1, w2_rw17=1, w1_rw0=frame["w"], w1_rw_flag=1)
    design_of(frame, "brr", replicates="w1_rw[1-9][0-9]?")
    design_of(replicated("bootstrap"), "bootstrap", replicates="rw1-rw40")


@pytest.mark.parametrize(
    ("name", "values"),
    [("rw", "1"), ("rw_flag", "h - 1"), ("rw17", "1"), ("rwx", "w"), ("rw0", "w")],
)
def test_a_column_that_is_no_replicate(name, values):
    with pytest.warns(sd.SurveyWarning, match=f"takes {name}, which"):
        design_of(replicated("sdr").eval(f"{name} = {values}"), "sdr", replicates="rw.*")


def test_the_command_gives_the_same_warnings(tmp_path):
    replicated("fay 0.3").assign(rw=1).to_csv(path := tmp_path / "data.csv")
    for pattern, said in (
        ("RW[1-9]", "leaves out rw10"),
        ("rw.*", "takes rw,"),
        (r"rw\d+", "fay=0.3"),
    ):
        flags = ("--weights", "w", "--replicates", pattern, "--method", "brr", "--no-influence")
        warnings = report_on(path, "--formula", "y ~ a", *flags)["warnings"]
        assert sum(said in warning for warning in warnings) == 1


def test_jk2_and_a_plain_scale():
    frame = replicated("jk2")
    model = reference.fit(np.ones((600, 1)), frame["y"], frame["w"])
    weights = frame.filter(like="rw").to_numpy()
    moves = weights.T @ frame["y"] / weights.sum(axis=0) - model.params
    for said in ({}, {"method": None, "scale": 1}, {"method": "other", "scale": 1}):
        fit = sd.glm("y ~ 1", design_of(frame, "jk2", mse=True, **said))
        assert_allclose(fit.bse**2, moves @ moves)
    by_reference = reference.cov_params(model, reference.Replicates(weights, "jk2", mse=True))
    assert_allclose(by_reference, moves @ moves)
    for method in (None, "other"):
        with pytest.raises(sd.SurveyError, match="scale"):
            design_of(frame, "jk2", method=method)


@pytest.mark.parametrize("blur", [False, True])
@pytest.mark.parametrize(
    ("kind", "exact", "blurred"),
    [("jkn", 15, 15), ("jk1", 29, 29), ("brr", 15, 15), ("bootstrap", 15, 49), ("jk2", 14, 14)],
)
@pytest.mark.slow
def test_degrees_of_freedom_of_replicates(kind, exact, blurred, blur, tmp_path):
    frame = replicated(kind, blur=blur)
    streamed = design_of(as_source("parquet", random_parts(frame, 1), tmp_path), kind)
    assert streamed.describe()["df"] == (blurred if blur else exact)
    rule = reference.Replicates(frame.filter(like="rw"), **ARGUMENTS[kind])
    for design in (design_of(frame, kind), streamed):
        fit = sd.glm("y ~ a", design, subpop="stratum < 6")
        assert fit.df_design == rule.df(frame["stratum"] < 6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strata": ["stratum", "h"]}, "h has no effect.*strata='stratum:h'"),
        ({"psu": ["psu", "h"]}, "h has no effect.*psu='psu:h'"),
        ({"psu": ["psu", "h"], "fpc": "zero"}, "h has no effect.*fpc above 0"),
        ({"strata": ["stratum", "half"], "fpc": "N"}, "half has no effect.*divides no unit"),
        ({"weights": None, "fpc": "N"}, "fpc but no weights"),
        ({"weights": "tiny"}, "100 of the weights in 'tiny'.*set those weights to 0"),
    ],
)
def test_doubtful_stages_and_weights(changes, message, tmp_path):
    frame = random_survey().assign(N=9, zero=0).eval("half = psu // 2")
    frame["tiny"] = frame["w"].mask(frame.index < 100, 5.397605346934028e-79)
    for data in (frame, as_source("parquet", random_parts(frame, 0), tmp_path)):
        with pytest.warns(sd.SurveyWarning, match=message) as caught:
            survey_design(data, **changes)
        assert len(caught) == 1


def test_sound_stages_and_weights():
    frame = random_survey().assign(N=9, N2=100, one=1)
    survey_design(frame, strata=["stratum", "h"], fpc=["N", "N2"])
    survey_design(frame, strata=["stratum", "one"], fpc=["N", "N2"])
    survey_design(frame, weights=None, fpc="one")
    assert survey_design(frame.eval("w = w * 1e-50")).describe()["rows"] == 400


@pytest.mark.parametrize("kind", ["csv", "dask"])
def test_crossed_columns_are_one_label(kind, tmp_path):
    frame = random_survey(2).eval("region = stratum % 4\nblock = psu // 2\nhouse = psu % 2")
    frame["wave"] = np.where(frame["stratum"] < 4, "first", "second")
    plain = sd.glm("y ~ a + b + g", survey_design(frame))
    labels = {"strata": "wave:region", "psu": ["block : house"]}
    for data in (frame, as_source(kind, random_parts(frame, 0), tmp_path)):
        assert_same_fit(sd.glm("y ~ a + b + g", survey_design(data, **labels)), plain)
    frame.to_csv(path := tmp_path / "whole.txt")
    flags = ("--weights", "w", "--strata", "WAVE:region", "--psu", "block:house")
    assert_reports(report_on(path, "--formula", "y ~ a + b + g", *flags), plain)


def test_faults_in_crossed_columns_are_named():
    frame = random_survey().assign(gap=lambda f: f["h"].mask(f.index == 5))
    with pytest.raises(sd.SurveyError, match="strata='gap' has no label in row 5"):
        survey_design(frame, strata="stratum:gap")
    with pytest.raises(sd.SurveyError, match="no column 'stratun'"):
        survey_design(frame, strata="stratun:h")
    assert survey_design(frame.assign(**{"h:g": 1}), strata="h:g").describe()["strata"] == 1


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_long_labels_in_a_masked_array_stay_apart(dtype):
    psu = np.ma.array((10**17 + np.arange(90) % 30).astype(dtype), mask=False)
    assert sd.Design(psu=psu).describe()["psus"] == 30
    psu[4] = np.ma.masked
    with pytest.raises(sd.SurveyError, match="no label in row 4"):
        sd.Design(psu=psu)


@needs_shared
@pytest.mark.parametrize(
    ("path", "weights", "pattern", "count"),
    [
        ("csv_pal.zip", "PWGTP", "PWGTP", 80),
        ("asec_csv_repwgt_2024.csv", "pwwgt0", "pwwgt[0-9]+", 160),
    ],
)
def test_agency_replicates_raise_no_alarm(path, weights, pattern, count):
    path = SHARED / "faults" / "files" / path
    frame = (
        sd.read(path)
        if path.suffix == ".csv"
        else pd.read_csv(BytesIO(ZipPath(path, "psam_p01.csv").read_bytes()))
    )
    for method in ({"method": "sdr"}, {"method": "fay", "fay": 0.5}):
        design = sd.ReplicateDesign(frame, weights=weights, replicates=pattern, **method)
        assert design.describe()["replicates"] == count

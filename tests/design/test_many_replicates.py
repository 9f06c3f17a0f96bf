"""Replicates that are many or blank: their limit, their rank, and how often that is found."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from report_tools import assert_reports, report_on
from surveydiag._variance import replicate_rank

RNG = np.random.default_rng(0)
BOOTSTRAP = {"weights": "w", "method": "bootstrap"}


def rows(count):
    rng = np.random.default_rng(1)
    return pd.DataFrame(rng.normal(size=(count, 3)), columns=list("xzy")).assign(
        w=rng.uniform(50, 90, count)
    )


def named(matrix):
    return pd.DataFrame(matrix).rename(columns=lambda r: f"rw{r + 1}")


def plain_rank(weights):
    """Gram and Schmidt, one column at a time."""
    basis = np.zeros((len(weights), 0))
    for column in weights.T:
        left = column - basis @ (column @ basis)
        left -= basis @ (left @ basis)
        if np.linalg.norm(left) > 1e-5 * np.linalg.norm(column):
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
    return basis.shape[1]


def paired_jackknife(psus):
    stratum, own = np.arange(psus) // 2, np.eye(psus)
    return np.where(stratum[:, None] == stratum, 2 * (1 - own), 1)


FACTORS = {
    "more than rows": RNG.poisson(1, (40, 450)),
    "as many as rows": RNG.exponential(1, (300, 300)),
    "fewer than rows": RNG.poisson(1, (1500, 250)),
    "clustered": RNG.poisson(1, (230, 450))[RNG.integers(230, size=1200)],
    "single rows beside a large PSU": (1 - np.eye(260))[np.minimum(np.arange(3000), 259)],
    "stratified": paired_jackknife(420),
    "a late copy": RNG.exponential(1, (400, 300))[:, [*range(300), 7]],
    "just below the tolerance": paired_jackknife(220) + RNG.normal(0, 2e-6, (220, 220)),
    "just above the tolerance": paired_jackknife(220).repeat(6, 0)
    + RNG.normal(0, 3e-5, (1320, 220)),
}


@pytest.mark.parametrize("kind", FACTORS)
def test_the_rank_of_many(kind):
    frame = rows(len(FACTORS[kind]))
    weights = FACTORS[kind] * frame[["w"]].to_numpy()
    design = sd.ReplicateDesign(frame, weights="w", replicates=weights, scale=0.01)
    expected = plain_rank(weights) - 1
    assert design.describe()["df"] == sd.mean("y", design).df.item() == expected
    assert sd.glm("y ~ x", design).df_design == expected
    assert sd.glm("y ~ x", design, subpop="z > 0").df_design == plain_rank(weights[frame.z > 0]) - 1


@pytest.mark.parametrize("kind", ["more than rows", "clustered"])
def test_the_rank_of_many_in_batches(kind, tmp_path):
    frame = rows(len(FACTORS[kind]))
    frame = frame.join(named(weights := FACTORS[kind] * frame[["w"]].to_numpy()))
    frame.to_parquet(tmp_path / "a.parquet")
    data = sd.scan(tmp_path / "a.parquet", batch_rows=len(frame) // 2)
    design = sd.ReplicateDesign(data, replicates="rw[0-9]+", **BOOTSTRAP)
    assert design.describe()["df"] == plain_rank(weights) - 1


@pytest.mark.parametrize("kind", ["more than rows", "fewer than rows"])
def test_the_effective_df_of_many(kind):
    frame = rows(len(FACTORS[kind]))
    weights = FACTORS[kind] * frame[["w"]].to_numpy()
    fit = sd.glm("y ~ x", sd.ReplicateDesign(frame, replicates=weights, **BOOTSTRAP))
    values = np.linalg.svd(weights - weights.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    found = fit._fits.first.variances.design.replicate_rank.effective_df
    assert_allclose(found, values.sum() ** 2 / np.sum(values**2))


@pytest.mark.parametrize("in_batches", [False, True])
def test_refits_do_not_find_the_rank_again(in_batches, tmp_path, monkeypatch):
    calls, factor = [], replicate_rank.factor_columns
    monkeypatch.setattr(replicate_rank, "factor_columns", lambda *a: calls.append(a) or factor(*a))
    frame = rows(200).assign(near=lambda d: d.x + d.z / 30)
    frame = frame.join(named(RNG.poisson(1, (200, 30)) * frame[["w"]].to_numpy()))
    frame.to_parquet(tmp_path / "a.parquet")
    data = sd.scan(tmp_path / "a.parquet") if in_batches else frame
    design = sd.ReplicateDesign(data, replicates="rw[0-9]+", **BOOTSTRAP)
    fit = sd.glm("y ~ x + near", design)
    assert fit.eliminate().fit.df_design == 29
    fit.specification(), fit.report()
    if not in_batches:
        fit.compare(sd.glm("y ~ x", design))
    assert len(calls) == 1


def test_the_limit(monkeypatch):
    monkeypatch.setenv("SURVEYDIAG_MAX_COLUMNS", "3")
    frame, factors = rows(50), RNG.poisson(1, (50, 31))
    table = named(factors * frame[["w"]].to_numpy())
    frame = frame.join(table)
    for replicates in (table, table.to_numpy(), list(table), "rw[0-9]+", "rw1-rw999999999"):
        with pytest.raises(sd.SurveyError, match=r"above the limit of 30\..*MAX_COLUMNS"):
            sd.ReplicateDesign(frame, replicates=replicates, **BOOTSTRAP)
    assert sd.ReplicateDesign(frame, replicates="rw1-rw30", **BOOTSTRAP).describe()["df"] == 29


FRAME = rows(120)
ZEROS = named(RNG.poisson(1, (120, 24)) * FRAME[["w"]].to_numpy())
ZEROS.loc[:59, "rw1"] = 0  # a whole batch is then blank
BLANKS = ZEROS.replace(0, np.nan)
FIT = sd.glm("y ~ x", sd.ReplicateDesign(FRAME, replicates=ZEROS, **BOOTSTRAP))


@pytest.mark.parametrize(
    "replicates",
    [
        "rw1-rw24",
        BLANKS,
        BLANKS.astype("Float64"),
        BLANKS.to_numpy(),
        np.ma.masked_equal(ZEROS.to_numpy(), 0),
    ],
)
def test_blanks(replicates):
    options = BOOTSTRAP | {"data": FRAME.join(BLANKS), "replicates": replicates}
    design = sd.ReplicateDesign(**options, zero_missing_weights=True)
    assert_allclose(sd.glm("y ~ x", design).bse, FIT.bse)
    with pytest.raises(sd.SurveyError, match=r"Replicate .* missing.*zero_missing_weights=True"):
        sd.ReplicateDesign(**options)


def test_blanks_in_files(tmp_path):
    FRAME.join(BLANKS).to_csv(file := tmp_path / "a.csv", index=False)
    options = BOOTSTRAP | {"replicates": "rw1-rw24", "zero_missing_weights": True}
    design = sd.ReplicateDesign(sd.scan(file, batch_rows=30), **options)
    assert_allclose(sd.glm("y ~ x", design).bse, FIT.bse)
    flags = "--weights w --replicates rw1-rw24 --method bootstrap --zero-missing-weights"
    assert_reports(report_on(str(file), "--formula", "y ~ x", *flags.split()), FIT)


def test_a_row_in_no_replicate(tmp_path):
    options = BOOTSTRAP | {"replicates": "rw1-rw24", "zero_missing_weights": True}
    with pytest.warns(sd.SurveyWarning, match="every replicate weight is blank"):
        sd.ReplicateDesign(FRAME.join(BLANKS[5:]), **options)
    FRAME.join(BLANKS[:-1]).to_csv(file := tmp_path / "a.csv", index=False)
    with pytest.warns(sd.SurveyWarning, match="In 1 row with a full weight, every replicate"):
        sd.ReplicateDesign(sd.scan(file, batch_rows=30), **options)


def test_a_gap_in_the_file_of_weights_does_not_excuse_other_blanks(tmp_path):
    FRAME[["x", "y"]].to_csv(tmp_path / "a.csv", index_label="id")
    FRAME[["w"]].join(BLANKS)[3:].to_csv(tmp_path / "b.csv", index_label="id")
    frame = sd.read([tmp_path / "a.csv", tmp_path / "b.csv"], on="id")
    with pytest.warns(match="weight 0"), pytest.raises(sd.SurveyError, match="missing weight"):
        sd.ReplicateDesign(frame, replicates="rw1-rw24", **BOOTSTRAP)

"""The same jobs in other Python tools. Converting the data to a tool's own table is not timed."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

from jobs import Answer
from surveydiag.simulate import SimulatedSurvey
from timing import Job


def _installed(module: str) -> Any:
    return pytest.importorskip(module, reason=f"the peer {module} is not installed")


def numpy_by_hand(data: SimulatedSurvey) -> Job:
    """Normal equations, for sorted rows and two PSUs in each stratum."""
    X, y, w = data.X, data.y, data.weights
    blocks = [slice(first, first + 4096) for first in range(0, len(X), 4096)]  # each fits the cache

    def job() -> Answer:
        b, gamma, resid = np.zeros(X.shape[1]), 1.0, y
        for _ in range(25):
            if data.family == "binomial":
                mean = 1 / (1 + np.exp(-(X @ b)))
                gamma, resid = mean * (1 - mean), y - mean
            root = np.sqrt(w * gamma)[:, None]
            A = sum(part.T @ part for part in (X[rows] * root[rows] for rows in blocks))
            step = np.linalg.solve(A, (w * resid) @ X)
            b += step
            if data.family == "gaussian":
                resid = y - X @ b
            if data.family == "gaussian" or np.abs(step).max() < 1e-8:
                break
        starts = np.flatnonzero(np.diff(2 * data.strata + data.psu)) + 1
        units = zip(np.split(w * resid, starts), np.split(X, starts), strict=True)
        totals = np.array([scores @ rows for scores, rows in units])
        differences = totals[::2] - totals[1::2]
        B, inverse = differences.T @ differences, np.linalg.inv(A)
        variances = np.diag(inverse @ B @ inverse)
        centring = np.vstack([-A[0, 1:] / A[0, 0], np.eye(len(b) - 1)])
        s, t = (np.diag(centring.T @ M @ centring) for M in (A, B))
        lengths = np.sqrt(np.diag(A))
        spectrum = np.linalg.eigvalsh(A / np.outer(lengths, lengths))[::-1]
        indexes = np.sqrt(spectrum[0] / spectrum)
        return Answer(b, np.sqrt(variances), variances[1:] * s**2 / t, indexes)

    return job


def _svy_answer(fit: Any, names: list[str]) -> Answer:
    by_name = {coefficient.term: coefficient for coefficient in fit.coefs}
    return Answer([by_name[name].est for name in names], [by_name[name].se for name in names])


def svy(data: SimulatedSurvey) -> Job:
    library, frame = _installed("svy"), _installed("polars").from_pandas(data.frame())
    predictors = [*data.names[1:], *(library.Cat(name, ref="L1") for name in data.factors)]
    levels = [f"{name}_L{k}" for name in data.factors for k in range(2, data.levels + 1)]
    labels, method = {"stratum": "stratum", "psu": "psu"}, "taylor"
    if data.replicates is not None:
        weights = library.BrrWgts(prefix="rw", n_reps=data.replicates.shape[1], fay_coef=0.5)
        labels, method = {"rep_wgts": weights}, "replication"

    def job() -> Answer:
        sample = library.Sample(frame, library.Design(wgt="weight", **labels))
        fit = sample.glm.fit("y", x=predictors, family=data.family, method=method).fitted
        return _svy_answer(fit, ["_intercept_", *data.names[1:], *levels])

    return job


def glum(data: SimulatedSurvey) -> Job:
    model = _installed("glum").GeneralizedLinearRegressor
    family = "normal" if data.family == "gaussian" else data.family
    X = np.asfortranarray(data.X[:, 1:])

    def job() -> Answer:
        fit = model(family=family, alpha=0, gradient_tol=1e-8)
        fit.fit(X, data.y, sample_weight=data.weights)
        return Answer(np.append(fit.intercept_, fit.coef_))

    return job


def _factors_and_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The census model's predictors, in its order."""
    age, hours = table["age"].astype(float), table["hours"].astype(float)
    return table.select_dtypes("category").assign(age=age, square=age**2, hours=hours)


def glum_on_factors(table: pd.DataFrame, family: str) -> Job:
    model = _installed("glum").GeneralizedLinearRegressor
    X, y, weights = _factors_and_numbers(table), table["y"] * 1.0, table["weight"] * 1.0

    def job() -> Answer:
        fit = model(family="normal" if family == "gaussian" else family, alpha=0, drop_first=True)
        fit.fit(X, y, sample_weight=weights)
        return Answer(np.append(fit.intercept_, fit.coef_))

    return job


def _svy_census_design(replicates: bool) -> tuple[Any, str]:
    """With the name of its method of variance."""
    library = _installed("svy")
    if replicates:
        weights = library.SdrWgts(prefix="rw", n_reps=80)
        return library.Design(wgt="weight", rep_wgts=weights), "replication"
    return library.Design(wgt="weight", stratum="stratum", psu="psu"), "taylor"


def svy_state_means(table: pd.DataFrame, replicates: bool) -> Job:
    library, (design, method) = _installed("svy"), _svy_census_design(replicates)
    frame = _installed("polars").from_pandas(table.astype({"state": str}))

    def job() -> Answer:
        result = library.Sample(frame, design).estimation.mean("y", by="state", method=method)
        found = {each.by_level[0]: (each.est, each.se) for each in result.estimates}
        return Answer(*np.transpose([found[name] for name in table["state"].cat.categories]))

    return job


def svy_on_factors(table: pd.DataFrame, family: str, replicates: bool) -> Job:
    library, X = _installed("svy"), _factors_and_numbers(table)
    levels = {name: X[name].cat.categories for name in X.select_dtypes("category")}
    numbers = [name for name in X if name not in levels]
    frame = table.assign(**X.astype(dict.fromkeys(levels, str)))
    frame = _installed("polars").from_pandas(frame)
    predictors = [*(library.Cat(name, ref=own[0]) for name, own in levels.items()), *numbers]
    names = ["_intercept_", *(f"{name}_{k}" for name, own in levels.items() for k in own[1:])]
    design, method = _svy_census_design(replicates)

    def job() -> Answer:
        sample = library.Sample(frame, design)
        fit = sample.glm.fit("y", x=predictors, family=family, method=method).fitted
        return _svy_answer(fit, [*names, *numbers])

    return job


def statsmodels(data: SimulatedSurvey) -> Job:
    sm = _installed("statsmodels.api")

    def job() -> Answer:
        if data.family == "gaussian":
            return Answer(sm.WLS(data.y, data.X, data.weights).fit().params)
        model = sm.GLM(data.y, data.X, sm.families.Binomial(), var_weights=data.weights)
        return Answer(model.fit().params)

    return job

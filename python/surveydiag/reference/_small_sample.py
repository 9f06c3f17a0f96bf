"""Bell and McCaffrey's corrections, with n × n matrices, and the test of the weights."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surveydiag.reference._arrays import Floats, Rows
from surveydiag.reference._designs import (
    Replicates,
    Sampling,
    at_stage,
    psus,
    replicate_covariance,
    sampling_covariance,
)
from surveydiag.reference._model import Model, refit
from surveydiag.reference._variance import Design, cov_params


class SmallSample(NamedTuple):
    """The small-sample covariance of the coefficients, and the effective df of combinations."""

    cov: Floats
    df: Floats


class Weighting(NamedTuple):
    """The unweighted coefficients, the errors of the differences, and the ratios of variances."""

    unweighted: Floats
    se: Floats
    cost: Floats


def _first_stage_form(design: Sampling, units: list[Rows], used: NDArray[np.bool_]) -> Floats:
    """D, as the covariance of totals that are each 1 in one PSU."""

    stages: dict[str, Any] = {
        name: at_stage(design, name, 0, len(used)) for name in ("strata", "psu", "fpc")
    }
    indicators = np.zeros((len(used), len(units)))
    indicators[[rows[0] for rows in units], range(len(units))] = 1
    return sampling_covariance(replace(design, **stages, calibration=None), indicators, used)


def small_sample(model: Model, design: Design = None, L: ArrayLike | None = None) -> SmallSample:
    """The bias-reduced covariance, and Satterthwaite's degrees of freedom for it.

    Parameters
    ----------
    model, design
        As for `score_covariance`, but without calibration.
    L : matrix, optional
        A row for each combination of the coefficients. By default, each coefficient.

    Returns
    -------
    SmallSample
    """
    sampling, n = design if isinstance(design, Sampling) else Sampling(), len(model.used)
    T, units = model.inverse_root, psus(sampling, n)
    X, w, gamma, u = np.zeros((n, len(T))), np.zeros(n), np.ones(n), np.zeros(n)
    X[model.used], w[model.used] = model.X @ T, model.weights
    gamma[model.used], u[model.used] = model.gamma, model.u
    # From independent errors of variance 1 to the weighted score residuals, w u.
    to_residuals = (np.eye(n) - (w * gamma)[:, None] * X @ X.T) * (w * gamma**0.5)
    loadings = np.zeros((len(units), len(T), n))  # a PSU's rescaled total is these times w u
    for own, rows in zip(loadings, units, strict=True):
        values, vectors = np.linalg.eigh(np.eye(len(T)) - X[rows].T * (w * gamma)[rows] @ X[rows])
        kept = values > 1e-9
        own[:, rows] = vectors[:, kept] / values[kept] ** 0.5 @ vectors[:, kept].T @ X[rows].T
    D, df = _first_stage_form(sampling, units, model.used), []
    for combination in T if L is None else np.asarray(L, dtype=float) @ T:
        totals = combination @ loadings @ to_residuals
        DO = D @ totals @ totals.T
        df.append(np.trace(DO) ** 2 / np.trace(DO @ DO))
    if isinstance(design, Replicates):
        return SmallSample(cov_params(model, design), np.minimum(df, design.df(model.used)))
    count = sum(model.used[rows].any() for rows in units)
    plain, rescaled = np.array([(w * u)[rows] @ X[rows] for rows in units]), loadings @ (w * u)
    change = (1 - 1 / count) * rescaled.T @ D @ rescaled - plain.T @ D @ plain
    return SmallSample(cov_params(model, design) + T @ change @ T.T, np.array(df))


def weighting(model: Model, design: Design = None) -> Weighting:
    """Pfeffermann's comparison of the weighted fit with the unweighted one.

    Parameters
    ----------
    model, design
        As for `score_covariance`.

    Returns
    -------
    Weighting
    """
    ones = np.ones(len(model.y))
    plain = replace(model, weights=ones, params=refit(model, ones))
    ours, theirs = (m.u[:, None] * m.X @ m.inverse_root @ m.inverse_root.T for m in (model, plain))
    theirs = theirs / model.weights[:, None]

    def form(Z: Floats) -> Floats:
        scores = np.zeros((len(model.used), Z.shape[1]))
        scores[model.used] = Z
        if isinstance(design, Replicates):
            totals = np.asarray(design.weights, dtype=float).T @ scores
            return replicate_covariance(design, totals, model.weights @ Z)
        scores[model.used] *= model.weights[:, None]
        return sampling_covariance(design or Sampling(), scores, model.used)

    difference, weighted, unweighted = (np.diag(form(Z)) for Z in (ours - theirs, ours, theirs))
    return Weighting(plain.params, difference**0.5, weighted / unweighted)

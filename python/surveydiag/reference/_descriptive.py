"""Means and totals, from a column of contributions for each estimate."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from surveydiag.reference._arrays import Floats, per_row
from surveydiag.reference._designs import (
    Replicates,
    Sampling,
    replicate_covariance,
    sampling_covariance,
)
from surveydiag.reference._margins import Averages
from surveydiag.reference._variance import Design


def _estimate(values: ArrayLike, weights: ArrayLike, design: Design, is_mean: bool) -> Averages:
    Y = np.asarray(values, dtype=float).reshape(np.shape(values)[0], -1)
    w = per_row("weights", weights, len(Y), float)
    present = ~np.isnan(Y) & (w != 0)[:, None]
    Y = np.where(present, Y, 0)

    def under(w: Floats) -> Floats:
        return w @ Y / (w @ present) if is_mean else w @ Y

    estimate = under(w)
    if isinstance(design, Replicates):
        again = np.array([under(own) for own in np.asarray(design.weights, dtype=float).T])
        cov = replicate_covariance(design, again, estimate)
    else:
        scores = w[:, None] * ((Y - estimate) * present / (w @ present) if is_mean else Y)
        cov = sampling_covariance(design or Sampling(), scores, present.any(axis=1), is_mean)
    return Averages(estimate, np.sqrt(np.abs(np.diag(cov))), cov)


def mean(values: ArrayLike, weights: ArrayLike, design: Design = None) -> Averages:
    """Σ w y / Σ w over the rows in which y has a value.

    Parameters
    ----------
    values : vector or matrix
        A column for each estimate, with NaN in the rows outside its group. A proportion's column
        is an indicator.
    weights : array
        The survey weights.
    design : Sampling or Replicates, optional

    Returns
    -------
    Averages
    """
    return _estimate(values, weights, design, is_mean=True)


def total(values: ArrayLike, weights: ArrayLike, design: Design = None) -> Averages:
    """Σ w y over the rows in which y has a value.

    Parameters
    ----------
    values, weights, design
        As for `mean`.

    Returns
    -------
    Averages
    """
    return _estimate(values, weights, design, is_mean=False)

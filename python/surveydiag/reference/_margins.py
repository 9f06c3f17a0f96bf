"""Predictive margins and average slopes (Graubard & Korn 1999)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surveydiag._base.errors import SurveyError
from surveydiag.reference._arrays import Floats
from surveydiag.reference._designs import (
    Replicates,
    Sampling,
    replicate_covariance,
    sampling_covariance,
)
from surveydiag.reference._families import LINKS
from surveydiag.reference._model import Model, refit
from surveydiag.reference._variance import Design


class Averages(NamedTuple):
    """Averages, or totals, over the population.

    Attributes
    ----------
    estimate, se : array
        A value for each matrix or column given.
    cov : matrix
        Their covariance.
    """

    estimate: Floats
    se: Floats
    cov: Floats


def _rows_used(model: Model, matrices: Sequence[ArrayLike]) -> list[Floats]:
    shape = (len(model.used), len(model.params))
    if not len(matrices) or any(np.shape(X) != shape for X in matrices):
        raise SurveyError(f"Give a list of one or more matrices, each of X's shape, {shape}.")
    return [np.asarray(X, dtype=float)[model.used] for X in matrices]


def _average(model: Model, design: Design, values: Callable[[Floats], Floats]) -> Averages:
    """`values(b)` has a row for each row used, and a column for each average."""

    def at(b: Floats, weights: Floats = model.weights) -> Floats:
        return weights @ values(b) / weights.sum()

    b, estimate = model.params, at(model.params)
    if isinstance(design, Replicates):
        columns = np.asarray(design.weights, dtype=float)[model.used].T
        again = np.array([at(refit(model, weights), weights) for weights in columns])
        cov = replicate_covariance(design, again, estimate)
    else:
        # d'T by central differences, along the columns of T, where TT' = A⁻¹.
        T, step = model.inverse_root, 1e-5 * np.sqrt(model.weights @ model.gamma)
        along = np.array([at(b + step * t) - at(b - step * t) for t in T.T]) / (2 * step)
        of_rows = (values(b) - estimate) / model.weights.sum()
        of_coefficients = model.u[:, None] * model.X @ T @ along
        scores = np.zeros((len(model.used), len(estimate)))
        scores[model.used] = model.weights[:, None] * (of_rows + of_coefficients)
        cov = sampling_covariance(design or Sampling(), scores, model.used)
    return Averages(estimate, np.sqrt(np.diag(cov)), cov)


def margins(model: Model, settings: Sequence[ArrayLike], design: Design = None) -> Averages:
    """The weighted mean of μ with each of these matrices in place of X.

    Parameters
    ----------
    model : Model
    settings : list of matrices
        X for the whole sample, with a variable set to one value in every column that holds it.
    design : Sampling or Replicates, optional

    Returns
    -------
    Averages
    """
    matrices, mean = _rows_used(model, settings), LINKS[model.link].mean
    return _average(
        model, design, lambda b: np.column_stack([mean(X @ b + model.offset) for X in matrices])
    )


def slopes(model: Model, derivatives: Sequence[ArrayLike], design: Design = None) -> Averages:
    """The weighted mean of ∂μ/∂x.

    Parameters
    ----------
    model : Model
    derivatives : list of matrices
        ∂X/∂x for the whole sample, one for each variable x.
    design : Sampling or Replicates, optional

    Returns
    -------
    Averages
    """
    matrices, slope = _rows_used(model, derivatives), LINKS[model.link].slope

    def values(b: Floats) -> Floats:
        return np.column_stack([slope(model.X @ b + model.offset) * (D @ b) for D in matrices])

    return _average(model, design, values)

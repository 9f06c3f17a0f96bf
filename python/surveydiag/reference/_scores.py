"""The covariance and the collinearity of any model, from its scores and its information."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surveydiag.reference._arrays import Floats, per_row
from surveydiag.reference._designs import (
    Replicates,
    Sampling,
    replicate_covariance,
    sampling_covariance,
)
from surveydiag.reference._variance import Design


class Sandwich(NamedTuple):
    """The results of `from_scores`.

    Attributes
    ----------
    cov : matrix
        G = A⁻¹BA⁻¹.
    vif, classical_vif : array
        A value for each parameter but the intercepts.
    indexes, proportions : array and matrix
        The condition indexes ascend, and the proportions have a row for each.
    """

    cov: Floats
    vif: Floats
    classical_vif: Floats
    indexes: Floats
    proportions: Floats


def from_scores(
    scores: ArrayLike,
    information: ArrayLike,
    weights: ArrayLike,
    design: Design = None,
    intercepts: Sequence[int] = (),
) -> Sandwich:
    """Follow the formulas with plain inverses.

    Parameters
    ----------
    scores : matrix
        Each row's unweighted score, and zeros for a row left out.
    information : matrix
        The weighted information A.
    weights : array
        The survey weights.
    design : Sampling or Replicates, optional
    intercepts : list of int
        The positions of the parameters that the VIFs profile out.

    Returns
    -------
    Sandwich
    """
    S, A = np.asarray(scores, dtype=float), np.asarray(information, dtype=float)
    w = per_row("weights", weights, len(S), float)
    used = S.any(axis=1) & (w != 0)
    if isinstance(design, Replicates):
        B = replicate_covariance(design, np.asarray(design.weights, float)[used].T @ S[used], w @ S)
    else:
        B = sampling_covariance(design or Sampling(), w[:, None] * S, used)
    inverse = np.linalg.inv(A)
    G = inverse @ B @ inverse

    cuts, slopes = list(intercepts), [k for k in range(len(A)) if k not in intercepts]
    T = np.eye(len(A))[slopes]
    T[:, cuts] = -A[np.ix_(slopes, cuts)] @ np.linalg.inv(A[np.ix_(cuts, cuts)])
    s, t = np.diag(T @ A @ T.T), np.diag(T @ B @ T.T)

    lengths = np.sqrt(np.diag(A))
    squares, V = np.linalg.eigh(A / np.outer(lengths, lengths))
    squares, V = squares[::-1], V[:, ::-1]
    C = G * np.outer(lengths, lengths)
    proportions = (V * (C @ V)).T / np.diag(C)
    vif, classical = np.diag(G)[slopes] * s**2 / t, np.diag(inverse)[slopes] * s
    return Sandwich(G, vif, classical, np.sqrt(squares[0] / squares), proportions)

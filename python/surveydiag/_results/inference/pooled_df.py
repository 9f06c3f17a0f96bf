"""The degrees of freedom of tests that pool several imputations."""

from __future__ import annotations

from typing import Any

import numpy as np


def _observed_inverse(share: Any, nu: float) -> Any:
    """One over Barnard and Rubin's degrees of freedom of the data that were observed."""
    if not nu > 0:
        return np.full(np.shape(share), np.inf)
    # A census has no sampling error to estimate, so only the imputations limit its df.
    return (1 + 2 / (nu + 1)) / (nu * np.where(share > 1 - 1e-12, np.inf, 1 - share))


def barnard_rubin(share: Any, between_df: float, nu: float) -> Any:
    """`share` of the variance lies between the imputations; `nu` is that of complete data."""
    with np.errstate(divide="ignore"):
        return 1 / (np.square(share) / between_df + _observed_inverse(share, nu))


def d1_df(increase: float, count: int, imputations: int, nu: float) -> float:
    """The denominator's, for D1 of `count` constraints (Li, Raghunathan & Rubin 1991).

    It is their large-sample value, or `nu` if that is less. The test of one constraint is its t
    test, but Barnard and Rubin's further reduction would leave a test of several almost no power.
    """
    t, share = count * (imputations - 1), increase / (1 + increase)
    if count == 1:
        return float(barnard_rubin(share, t, nu))
    if increase <= 1e-100:
        return nu
    if t <= 4:
        return min(t * (1 + 1 / count) / (2 * share**2), nu)
    return min(4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2, nu)

"""The degrees of freedom of tests that pool several imputations."""

from __future__ import annotations

from typing import Any

import numpy as np


def barnard_rubin(share: Any, between_df: float, nu: Any) -> Any:
    """`share` of the variance lies between the imputations; `nu` is that of complete data."""
    nu = np.asarray(nu, dtype=float)
    # A census has no sampling error to estimate, so only the imputations limit its df.
    within = np.where(share > 1 - 1e-12, np.inf, 1 - share)
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.where(nu > 0, (1 + 2 / (nu + 1)) / (nu * within), np.inf)
        return 1 / (np.square(share) / between_df + observed)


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

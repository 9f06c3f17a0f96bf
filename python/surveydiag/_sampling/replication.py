"""The rules of the replication methods."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import is_number
from .._base.arrays import Array, number_column
from .._base.errors import SurveyError, check_choice, listing

METHODS = ("brr", "fay", "jk1", "jk2", "jkn", "sdr", "bootstrap", "other")
_SPELLINGS = {"scale": "other", "successive-difference": "sdr"}
# Agencies print a scale such as 2/3 to two decimal places or more.
_ROUNDED_SCALE = 0.005


@dataclass(frozen=True)
class Replication:
    method: str
    names: list[Hashable]
    factors: Array  # c times c_r
    mse: bool
    most_df: int
    title: str  # the method as messages name it
    by_method: bool  # whether the constant is the method's, and not the user's own

    def df_of_rank(self, rank: int) -> int:
        return max(min(rank - 1, self.most_df), 0)

    def spread(self, deviations: Array) -> Array:
        """The covariance from each replicate's (a row) deviation from the full sample."""
        if not self.mse:
            deviations = deviations - deviations[self.factors > 0].mean(axis=0)
        return (deviations.T * self.factors) @ deviations


def _default_scale(method: str, count: int, fay: Any) -> float:
    if method == "fay" and not (is_number(fay) and 0 <= fay < 1):
        raise SurveyError(
            f"method='fay' needs fay, the survey's Fay coefficient, from 0 to below 1; got {fay!r}."
        )
    if method != "fay" and fay:
        raise SurveyError(f"fay={fay!r} belongs to method='fay', not to {method!r}.")
    if method == "fay":
        return 1 / (count * (1 - fay) ** 2)
    return {
        "brr": 1 / count,
        "jk1": (count - 1) / count,
        "jk2": 1,
        "jkn": 1,
        "other": 1,
        "sdr": 4 / count,
        "bootstrap": 1 / (count - 1),
    }[method]


def _replicate_scales(method: str, count: int, rscales: Any) -> Array:
    if rscales is None:
        if method == "jkn":
            raise SurveyError(
                "method='jkn' needs rscales: for each replicate, (n_h − 1)/n_h of the stratum "
                "whose PSU it drops."
            )
        return np.ones(count)
    scales = number_column(np.atleast_1d(rscales), "rscales", None).astype(float)
    if len(scales) not in (1, count):
        raise SurveyError(
            f"rscales has {len(scales)} values for {count} replicates. Give one for each."
        )
    if not (np.isfinite(scales).all() and scales.min() >= 0 and scales.max() > 0):
        raise SurveyError("rscales must be finite, not negative and not all zero.")
    return np.broadcast_to(scales, count)


def _most_df(method: str, scales: Array) -> int:
    """Rounding and calibration hide a jackknife's rank, but its scales sum to PSUs − strata."""
    if method == "jkn" and scales.max() < 1:
        psus = np.round(1 / (1 - scales))
        if np.allclose(scales, (psus - 1) / psus, rtol=0, atol=_ROUNDED_SCALE):
            return round(((psus - 1) / psus).sum())
    return len(scales) - 1


def build_replication(
    names: list[Hashable], method: Any, fay: Any, scale: Any, rscales: Any, mse: bool
) -> Replication:
    if isinstance(method, str):
        method = _SPELLINGS.get(method.lower(), method.lower())
    if method is None and scale is None:
        raise SurveyError(
            f"Replicate weights need a method (--method), one of {listing(METHODS[:-1])}, or else "
            "scale (--scale), the constant in the survey's formula for a variance."
        )
    method = ("other" if fay is None else "fay") if method is None else method
    check_choice("method", method, METHODS)
    if method == "other" and scale is None and rscales is None:
        raise SurveyError("Without a method's own constant, give the survey's as scale (--scale).")
    if len(names) < 2:
        raise SurveyError(
            f"A variance needs at least two replicates, but replicates= gives {len(names)}"
            f"{': ' if names else ''}{listing(names)}."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SurveyError(f"replicates= lists {listing(repeated)} twice. List each column once.")
    default = _default_scale(method, len(names), fay)
    if scale is not None and not (is_number(scale) and 0 < scale < np.inf):
        raise SurveyError(f"scale must be a positive number, not {scale!r}.")
    scales = _replicate_scales(method, len(names), rscales)
    return Replication(
        method,
        names,
        (scale or default) * scales,
        bool(mse),
        _most_df(method, scales),
        f"method={method!r}" + (f" with fay={float(fay):g}" if method == "fay" else ""),
        scale is None and method != "other",
    )

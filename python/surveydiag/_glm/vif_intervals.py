"""Confidence limits for VIFs, and for their ratio to the classical ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.arguments import check_alpha
from .._base.arrays import Array
from .._base.errors import warn
from .._solver.collinearity import Inflation
from .._solver.information import InformationMatrix
from .._solver.student import critical_t
from .variances import GlmVariances
from .vif_jackknife import Directions, log_variances

# Limits further than this factor from the estimate say that one unit holds all the information.
_UNBOUNDED = 1e12


class Limits(NamedTuple):
    lower: Array
    upper: Array
    ratio: Array
    ratio_lower: Array
    ratio_upper: Array


class LogErrors(NamedTuple):
    """The standard errors of logarithms, one for each column or term; NaN where there is none."""

    vif: Array
    ratio: Array
    classical: Array
    df: float

    def taken(self, positions: Array) -> LogErrors:
        """NaN where a position is −1."""
        vif, ratio, classical = (np.append(each, np.nan)[positions] for each in self[:3])
        return LogErrors(vif, ratio, classical, self.df)

    def classical_lower(self, classical: Array, alpha: float) -> Array:
        return classical / self._margins(self.classical, alpha)

    def _margins(self, errors: Array, alpha: float) -> Array:
        """The factor between an estimate with one of these errors and each of its limits."""
        logs = errors * (critical_t(self.df, float(alpha)) if self.df >= 1 else np.nan)
        return np.exp(np.where(logs > np.log(_UNBOUNDED), np.inf, logs))

    def limits(self, vif: Array, classical: Array, alpha: float) -> Limits:
        known = np.where(np.isfinite(vif), vif, np.nan)
        ratio = known / classical
        own, relative = self._margins(self.vif, alpha), self._margins(self.ratio, alpha)
        return Limits(known / own, known * own, ratio, ratio / relative, ratio * relative)


def log_errors(
    variances: GlmVariances, variance: str, directions: Directions, wanted: Array
) -> LogErrors:
    """`directions` are those of the terms that the mask `wanted` picks."""
    table, df = np.full((3, len(wanted)), np.nan), variances.df - 1
    if wanted.any() and df >= 1:
        table[:, wanted] = np.sqrt(log_variances(variances, variance, directions))
    return LogErrors(table[0], table[1], table[2], df)


def column_directions(
    information: InformationMatrix, wanted: Array, intercept_adjusted: bool | None
) -> Directions:
    residual = information.factor.basis[wanted].T
    centred = information.comparison_root(intercept_adjusted)[:, wanted[information.factor.kept]]
    residual, centred = (each / np.linalg.norm(each, axis=0) for each in (residual, centred))
    return Directions(residual, centred, np.ones(wanted.sum(), dtype=int))


def column_limits(
    variances: GlmVariances,
    variance: str,
    parts: Inflation,
    intercept_adjusted: bool | None,
    alpha: float,
) -> Limits:
    """NaN for a column whose VIF is not finite."""
    check_alpha(alpha)
    wanted = np.isfinite(parts.vif)
    directions = column_directions(variances.solution.information, wanted, intercept_adjusted)
    errors = log_errors(variances, variance, directions, wanted)
    if errors.df < 1 and wanted.any():
        warn(
            "An interval for a VIF needs at least 2 design degrees of freedom, so the limits are "
            "NaN. Widen the subpopulation."
        )
    return errors.limits(parts.vif, parts.classical_vif, alpha)

"""A fit's deletion statistics as arrays, with their published cut-offs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import DeletionWarning, listing, warn
from ..._glm.solution import Solution
from ..records import FittedGlm
from .rows import InfluencePass, RowInfluence, RowStatistics
from .scale import residual_scale

# An eigenvalue of the covariance below this share of the largest is zero but for rounding.
_SINGULAR = 1e-11


def _is_binary(fitted: FittedGlm) -> bool:
    """Between 0 and 1, only those two values equal their squares."""
    reading = fitted.solution.reading
    sums, centre = reading.sums, reading.task.response_shift
    gap = sums.response_squares + (2 * centre - 1) * sums.response
    gap += centre * (centre - 1) * sums.weight
    return (
        fitted.model.row_model.counted is not None
        and sums.response_highest <= 1
        and abs(gap) < 1e-9 * sums.weight
    )


def _influence_pass(fitted: FittedGlm) -> InfluencePass:
    solution, covariance = fitted.solution, fitted.estimates.covariance
    factor, rank = solution.factor, len(covariance)
    spectrum, vectors = np.full(rank, np.nan), np.eye(rank)
    precisions = spectrum.copy()
    if np.isfinite(covariance).all() and covariance.any():
        spectrum, vectors = np.linalg.eigh(covariance)
        regular = spectrum > _SINGULAR * spectrum[-1]
        precisions = regular / np.where(regular, spectrum, 1)
        if not regular.all():
            df = fitted.variances.design_df
            text = (
                f"The covariance of the {rank} coefficients has rank {regular.sum()}, with "
                f"{df} design degree{'s' * (df != 1)} of freedom. Cook's D uses its "
                "pseudo-inverse, and so misses changes in the other directions."
            )
            warn(DeletionWarning(text))
    return InfluencePass(
        solution.point,
        factor.shifted_basis @ vectors,
        spectrum,
        precisions,
        factor.shifted_basis @ factor.basis.T,
        fitted.estimates.errors,
        _is_binary(fitted),
        abs(solution.sums.pearson / solution.sums.weight) ** 0.5,
    )


@dataclass(frozen=True)
class InfluenceMeasures:
    solution: Solution
    task: InfluencePass
    found: RowInfluence
    sigma: float
    rho: float
    effective_size: float
    z: float

    @property
    def complete(self) -> bool:
        return self.found.every is not None

    @property
    def rows(self) -> RowStatistics:
        """All the rows used or, from batches, the most extreme."""
        return self.found.every or self.found.extremes

    @property
    def cutoffs(self) -> dict[str, float]:
        z, rank, size = float(self.z), self.solution.factor.rank, self.effective_size
        return {
            "leverage": z * rank / self.solution.sums.used,
            "std_resid": z,
            "dfbetas": z / size**0.5,
            "dffits": z * (rank / size) ** 0.5,
            "cooks_d": z,
        }

    def statistic(self, name: str, rows: RowStatistics) -> Array:
        """By its public name; `dfbetas` is each row's largest in size."""
        if name == "std_resid":
            return rows.values["pearson"] / (self.sigma or np.nan)
        if name == "cooks_d":
            scale = self.effective_size / self.solution.factor.rank
            scaled = rows.values["extended_cooks_d"] * scale
            return np.sqrt(scaled, out=scaled)
        return rows.values["largest_dfbetas" if name == "dfbetas" else name]

    def count_above(self) -> dict[str, int]:
        """The cut-offs are rescaled, and not the rows' values, of which there may be millions."""
        limits, rank = self.cutoffs, self.solution.factor.rank
        stored = {
            "std_resid": ("pearson", self.z * (self.sigma or np.nan)),
            "dfbetas": ("largest_dfbetas", limits["dfbetas"]),
            "cooks_d": ("extended_cooks_d", self.z**2 * rank / self.effective_size),
        }
        counts = {}
        for name in limits:
            key, limit = stored.get(name, (name, limits[name]))
            values = self.rows.values[key]
            counts[name] = int(np.count_nonzero(values > limit))
            if name in ("std_resid", "dffits"):
                counts[name] += int(np.count_nonzero(values < -limit))
        return counts

    def standardized(self, changes: Array) -> Array:
        """Changes in the coefficients, in standard errors."""
        errors = self.task.standard_errors
        return changes / np.where(errors > 0, errors, np.nan)


def residuals_by_unit(solution: Solution, found: RowInfluence) -> list[Array]:
    """The residuals' count, sum and squares in each PSU or, without PSUs, in each stratum."""
    by_cell = solution.sums.cell_used, found.cell_residuals, found.cell_squares
    units = solution.layout.stages[0].unit_of_cell
    return [each.astype(float) if units is None else np.bincount(units, each) for each in by_cell]


def measure_influence(fitted: FittedGlm, z: float) -> InfluenceMeasures:
    solution, task = fitted.solution, _influence_pass(fitted)
    found, layout = solution.source.reduce(task), solution.layout
    rows, sums, squares = residuals_by_unit(solution, found)
    strata, rank = layout.stages[0].stratum_of_unit, solution.factor.rank
    scale = residual_scale(rows, sums, squares, strata, layout.has_psus, rank)
    if found.leverage_one:
        alone = found.extremes.index[np.isnan(found.extremes.values["step"])]
        text = (
            f"Leverage is 1 in {found.leverage_one:,} of the rows "
            f"({listing(alone.tolist(), most=5)}): each alone determines a coefficient, so its "
            "deletion diagnostics are NaN. Check its values, or merge its level with another."
        )
        warn(DeletionWarning(text))
    return InfluenceMeasures(solution, task, found, *scale, z)

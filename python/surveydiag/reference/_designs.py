"""Sample designs, each of which estimates the covariance of a vector of totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surveydiag._base.errors import SurveyError, check_choice
from surveydiag.reference._arrays import Floats, Rows, groups, per_row
from surveydiag.reference._calibration import Calibrated, weighted_residuals

_PerStage = ArrayLike | Sequence[ArrayLike] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling:
    """Strata, sampling units and population sizes: each an array, or a list with one per stage.

    Without `psu` each row is a unit. A stage with no `fpc` is sampled with replacement.
    `joint_probs` is the PSUs' matrix of π_ij, in order of first appearance. `calibration` comes
    from `calibrate`, and the model is then to be fitted with its weights.
    """

    strata: _PerStage = None
    psu: _PerStage = None
    fpc: _PerStage = None
    joint_probs: ArrayLike | None = None
    lonely_psu: str = "fail"
    calibration: Calibrated | None = None

    def __post_init__(self) -> None:
        rules = ("fail", "remove", "certainty", "adjust", "average")
        check_choice("lonely_psu", self.lonely_psu, rules)

    def df(self, used: ArrayLike) -> int:
        """PSUs minus strata, counting those that hold a row used.

        Parameters
        ----------
        used : array of bool
            Which rows of the sample the model uses.

        Returns
        -------
        int
        """
        mask = np.asarray(used, dtype=bool)
        strata = nest(self, np.arange(len(mask)), len(mask)).values()
        counts = [sum(bool(mask[rows].any()) for rows in units) for units in strata]
        return sum(count - 1 for count in counts if count)


@dataclass(frozen=True, eq=False)
class Replicates:
    """An n × R matrix of full replicate weights, and how their spread is scaled."""

    weights: ArrayLike
    method: str
    fay: float | None = None
    scale: float | None = None
    rscales: ArrayLike | None = None
    mse: bool = False

    def __post_init__(self) -> None:
        methods = ("brr", "fay", "jk1", "jk2", "jkn", "sdr", "bootstrap", "other")
        check_choice("method", self.method, methods)
        for method, argument in (("fay", "fay"), ("jkn", "rscales"), ("other", "scale")):
            if self.method == method and getattr(self, argument) is None:
                raise SurveyError(f"method={method!r} needs {argument}=. Give it.")

    def df(self, used: ArrayLike) -> int:
        """The rank of the weights in the rows used, less 1. For a jackknife, at most Σ c_r.

        Parameters
        ----------
        used : array of bool
            Which rows of the sample the model uses.

        Returns
        -------
        int
        """
        weights = np.asarray(self.weights, dtype=float)[np.asarray(used, dtype=bool)]
        kept = weights[:, :0]
        for column in weights.T:
            residual = column - kept @ np.linalg.lstsq(kept, column, rcond=None)[0]
            if np.linalg.norm(residual) > 1e-5 * np.linalg.norm(column):
                kept = np.column_stack([kept, column])
        if self.method == "jkn":
            c_r = np.broadcast_to(np.asarray(self.rscales, float), weights.shape[1])
            if all(c < 1 and np.isclose(1 / (1 - c), round(1 / (1 - c))) for c in c_r):
                return min(kept.shape[1] - 1, round(c_r.sum()))
        return kept.shape[1] - 1


def replicate_covariance(design: Replicates, estimates: Floats, full_sample: Floats) -> Floats:
    """c Σ c_r (θ_r − θ̄)(θ_r − θ̄)', from a row of estimates for each replicate."""
    R = len(estimates)
    usual = {
        "brr": 1 / R,
        "fay": 1 / (R * (1 - (design.fay or 0)) ** 2),
        "jk1": (R - 1) / R,
        "jk2": 1.0,
        "jkn": 1.0,
        "sdr": 4 / R,
        "bootstrap": 1 / (R - 1),
    }
    c = usual[design.method] if design.scale is None else design.scale
    c_r = np.broadcast_to(np.asarray(1 if design.rscales is None else design.rscales, float), R)
    # As in R's survey, a replicate that has no part in the sum has none in the mean.
    deviations = estimates - (full_sample if design.mse else estimates[c_r > 0].mean(axis=0))
    return c * (deviations.T * c_r) @ deviations


def at_stage(design: Sampling, argument: str, stage: int, n: int) -> NDArray[Any] | None:
    """The design's strata, psu or fpc at one stage, or None if it has none there."""
    given = getattr(design, argument)
    if given is None:
        return None
    stages = given if isinstance(given, list | tuple) and np.ndim(given[0]) else [given]
    return per_row(argument, stages[stage], n) if stage < len(stages) else None


def nest(design: Sampling, rows: Rows, n: int, stage: int = 0) -> dict[Any, list[Rows]]:
    """For each stratum of a stage among `rows`, the rows of each of its sampling units."""
    strata, units = at_stage(design, "strata", stage, n), at_stage(design, "psu", stage, n)
    by_stratum = {"all": rows} if strata is None else groups(strata, rows)
    return {
        label: list(members[:, None] if units is None else groups(units, members).values())
        for label, members in by_stratum.items()
    }


def psus(design: Sampling, n: int) -> list[Rows]:
    """The rows of each PSU, in order of first appearance."""
    units = [rows for stratum in nest(design, np.arange(n), n).values() for rows in stratum]
    return sorted(units, key=lambda rows: rows[0])


def totals(scores: Floats, units: list[Rows]) -> Floats:
    """A row z for each unit."""
    starts = np.cumsum([0, *map(len, units[:-1])])
    return np.add.reduceat(scores[np.concatenate(units)], starts)


def joint_matrix(design: Sampling, count: int) -> Floats:
    """The matrix of π_ij for `count` PSUs."""
    joint = np.asarray(design.joint_probs, dtype=float)
    if joint.shape != (count, count):
        raise SurveyError(f"joint_probs has shape {joint.shape}. Give a row for each of {count}.")
    return joint


def stratum_sum(
    design: Sampling,
    strata: dict[Any, tuple[Floats, float]],
    centre: bool = True,
    mean_unit: Floats | float = 0.0,
) -> Floats:
    """Σ (1 − f_h) n_h/(n_h − 1) Σ (z − z̄)(z − z̄)', given each stratum's totals and f_h.

    Under "adjust", a stratum with one unit is centred on `mean_unit`.
    """
    k = next(iter(strata.values()))[0].shape[1]
    B, lonely = np.zeros((k, k)), 0
    for label, (z, f) in strata.items():
        n_h = len(z)
        if n_h > 1:
            deviations = z - z.mean(axis=0) if centre else z
            B += (1 - f) * n_h / (n_h - 1) * deviations.T @ deviations
        elif f < 1:
            lonely += 1
            if design.lonely_psu == "fail":
                raise SurveyError(f"Stratum {label!r} has one sampling unit. Set lonely_psu.")
            if design.lonely_psu == "adjust":
                B += (1 - f) * (z - mean_unit).T @ (z - mean_unit)
    if design.lonely_psu == "average" and lonely < len(strata):
        B *= len(strata) / (len(strata) - lonely)
    return B


def sampling_covariance(
    design: Sampling, scores: Floats, used: NDArray[np.bool_], sum_to_zero: bool = True
) -> Floats:
    """The design covariance of the column totals of `scores`, which has every sampled row."""
    n = len(scores)
    if design.calibration is not None:
        scores = weighted_residuals(design.calibration, scores)
        used = design.calibration.design_weights > 0
    if design.joint_probs is None:
        return _stage_covariance(
            design, scores, used, np.arange(n), 0, sum_to_zero or design.calibration is not None
        )
    units = psus(design, n)
    z, joint = totals(scores, units), joint_matrix(design, len(units))
    pi = np.diag(joint)
    B = np.zeros((scores.shape[1],) * 2)
    for i, rows in enumerate(units):  # Yates-Grundy-Sen
        for j in range(i):
            B += (pi[i] * pi[j] / joint[i, j] - 1) * np.outer(z[i] - z[j], z[i] - z[j])
        if at_stage(design, "psu", 1, n) is not None:
            B += pi[i] * _stage_covariance(design, scores, used, rows, 1)
    return B


def _stage_covariance(
    design: Sampling,
    scores: Floats,
    used: NDArray[np.bool_],
    rows: Rows,
    stage: int,
    sum_to_zero: bool = False,
) -> Floats:
    n = len(scores)
    fpc = at_stage(design, "fpc", stage, n)
    has_next_stage = at_stage(design, "psu", stage + 1, n) is not None
    strata, within = {}, np.zeros((scores.shape[1],) * 2)
    nested = nest(design, rows, n, stage)
    mean_unit = 0.0 if sum_to_zero else scores[rows].sum(axis=0) / sum(map(len, nested.values()))
    for label, units in nested.items():
        members = np.concatenate(units)
        if not used[members].any() and design.lonely_psu != "adjust":
            continue  # as in R's survey, it is neither lonely nor counted by "average"
        f = 0.0 if fpc is None else _fraction(fpc[members], len(units), label)
        strata[label] = totals(scores, units), f
        if f > 0 and has_next_stage:
            for unit in units:
                within += f * _stage_covariance(design, scores, used, unit, stage + 1)
    return within + stratum_sum(design, strata, mean_unit=mean_unit) if strata else within


def _fraction(fpc: NDArray[Any], sampled: int, stratum: object) -> float:
    value = float(fpc[0])
    f = value if value <= 1 else sampled / value
    if np.any(fpc != value) or not 0 <= f <= 1:
        raise SurveyError(
            f"fpc cannot be used in stratum {stratum!r}. Give one fraction for the stratum, "
            f"or one count of at least {sampled}."
        )
    return f

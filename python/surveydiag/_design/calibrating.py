"""From a design and known totals to the calibrated design."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import SurveyError, check_choice, how_many, warn
from .._base.runtime import column_limit
from .._data.files.cells import spell
from .._data.table import Table
from .calibration import Calibration, Reweighting
from .calibration_equations import CalibrationEquations, design_totals, solve, totals_under
from .calibration_variables import Control, Level, Patterns, columns_of, find_patterns
from .known_totals import (
    check_argument,
    columns_named,
    declared_controls,
    given_controls,
    match_levels,
)
from .survey import Survey

METHODS = ("linear", "raking", "logit")


def _checked_bounds(method: Any, bounds: Any) -> tuple[float, float] | None:
    if (method == "logit") != (bounds is not None):
        raise SurveyError(
            "bounds go with method='logit', and it needs them. They limit each new weight over its "
            "design weight, as in method='logit', bounds=(0.5, 2)."
        )
    if bounds is None:
        return None
    pair = list(bounds) if np.iterable(bounds) else []
    is_pair = len(pair) == 2 and all(isinstance(each, numbers.Real) for each in pair)
    if not (is_pair and 0 <= pair[0] < 1 < pair[1] <= 1e9):
        raise SurveyError(
            "bounds must be two finite numbers, one from 0 to below 1 and then one above 1, such "
            f"as (0.5, 2), not {bounds!r}. They limit each new weight over its design weight."
        )
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True)
class _Seen:
    levels: list[dict[Level, None]]
    value_labels: dict[Any, Any]

    @classmethod
    def of(cls, part: Patterns) -> _Seen:
        return cls(list(map(dict.fromkeys, part.levels)), part.table.value_labels)

    def __add__(self, other: _Seen) -> _Seen:
        levels = [a | b for a, b in zip(self.levels, other.levels, strict=True)]
        return _Seen(levels, other.value_labels | self.value_labels)


def _with_levels(
    controls: list[Control], given: list[Any] | None, seen: _Seen
) -> tuple[list[Control], Array | None]:
    """The controls with their levels, ordered as the totals are or else sorted, and any totals."""
    placed, targets = [], []
    for k, (control, observed) in enumerate(zip(controls, seen.levels, strict=True)):
        levels = sorted(observed, key=lambda level: [(isinstance(v, str), str(v)) for v in level])
        if given is not None and control.is_factor:
            counts = match_levels(control, given[k], levels, seen.value_labels)
            levels = list(counts)
            targets.append(np.array(list(counts.values())))
        elif given is not None:
            targets.append(np.array([given[k]]))
        placed.append(replace(control, levels={level: at for at, level in enumerate(levels)}))
    if (count := sum(len(control.levels) or 1 for control in placed)) > column_limit():
        largest = str(max(placed, key=lambda control: len(control.levels)))
        raise SurveyError(
            f"The calibration has {count:,} totals, above the limit of {column_limit():,}. Merge "
            f"levels of {largest!r}. If the size is meant, raise SURVEYDIAG_MAX_COLUMNS."
        )
    return placed, None if given is None else np.concatenate(targets)


@dataclass(frozen=True)
class _Outcome:
    reached: Array
    moments: Array  # Σ d, Σ w, Σ w²/d, and the count of negative weights
    lowest: float
    highest: float

    @classmethod
    def of(cls, reweighting: Reweighting, part: Patterns) -> _Outcome:
        [ratios] = reweighting.ratios(replace(part, replicates=[]))
        weights, weighed = part.weights * ratios, ratios[part.weights > 0]
        negative = np.count_nonzero(part.by_row(ratios < 0))
        moments = np.array([part.weights.sum(), weights.sum(), (weights * ratios).sum(), negative])
        ends = weighed.min(initial=math.inf), weighed.max(initial=-math.inf)
        return cls(totals_under(reweighting.controls, weights, part), moments, *ends)

    def __add__(self, other: _Outcome) -> _Outcome:
        ends = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return _Outcome(self.reached + other.reached, self.moments + other.moments, *ends)

    @property
    def ratios(self) -> pd.Series:
        mean, square = self.moments[1:3] / self.moments[0]
        spread = max(square - mean**2, 0) ** 0.5
        return pd.Series({"min": self.lowest, "max": self.highest, "mean": mean, "sd": spread})


def _first_table(part: tuple[Table, Any]) -> list[Table]:
    return [part[0]] if len(part[0]) else []


@np.errstate(all="ignore")  # a trial step may overflow, which the search checks for
def calibrated_survey(survey: Survey, totals: Any, method: Any, bounds: Any) -> Survey:
    if survey.calibration is not None:
        raise SurveyError(
            "This design is calibrated already, and a second calibration would undo the first. "
            "Calibrate the original design to all the totals at once."
        )
    if survey.data is None:
        raise SurveyError("Calibration needs a design with data: a table of its variables.")
    check_choice("method", method, METHODS)
    method = "logit" if method == "linear" and bounds is not None else method
    bounds, totals = _checked_bounds(method, bounds), check_argument(totals, survey.names)
    given = None
    if isinstance(totals, Mapping):
        controls, given = map(list, zip(*given_controls(totals, survey.names), strict=True))
    else:
        columns = [name for key in totals for name in columns_named(key, survey.names)]
        [table] = survey.parts().map(_first_table, columns).first(list)
        controls = declared_controls(totals, survey.names, table)
    snapshot = survey.snapshot.watching(survey.table, columns_of(controls))
    parts = survey.parts().map(partial(find_patterns, controls), columns_of(controls))
    controls, targets = _with_levels(controls, given, parts.reduce(_Seen.of))
    before = parts.reduce(partial(design_totals, controls, None))
    equations = CalibrationEquations(
        controls, parts, before if targets is None else targets, bounds
    )
    equations, reweighting = solve(survey, equations, method, declared=given is None)

    outcome = parts.reduce(partial(_Outcome.of, reweighting))
    equations.refuse_gaps(outcome.reached)
    if negative := int(outcome.moments[3]):
        warn(
            f"The linear calibration gives {how_many(negative, 'row')} a "
            f"negative weight, down to {outcome.lowest:.3g} times the design weight. Models use "
            "them as they are, which can make fits and diagnostics unstable. method='raking' keeps "
            "weights positive, and method='logit' keeps them within bounds."
        )
    levels = [(str(c), ":".join(map(spell, v))) for c in controls for v in c.levels or [()]]
    sums = {"target": equations.targets, "before": before, "reached": outcome.reached}
    index = pd.MultiIndex.from_tuples(levels, names=["variable", "level"])
    names, table = list(map(str, controls)), pd.DataFrame(sums, index)
    return replace(
        survey,
        rows=reweighting(parts.whole(""))[1] if parts.in_memory else survey.rows,
        population=float(outcome.moments[1]),
        snapshot=snapshot,
        uncalibrated=(
            replace(survey.rows, replicates=survey.rows.replicates[:1]),
            survey.population,
        ),
        known_ranks={},
        reweighting=reweighting,
        calibration=Calibration(
            method, bounds, given is None, names, table, outcome.ratios, negative
        ),
    )

"""The equations Σ w c = T: solving them, or saying which total stands in the way."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError, listing
from .._base.parts import Parts
from .._passes.first_reading import FirstReading, read_first
from .._passes.row_block import RowBlock
from .._passes.sums import Pass, Point, column_totals
from .._solver.calibration import find_multipliers, ratio_rule
from .calibration import Reweighting
from .calibration_variables import Control, Patterns, independent_columns, with_every_level
from .rounded_totals import NEGLIGIBLE, Identity, agreeing_totals
from .survey import Survey


def totals_under(controls: list[Control], weights: Array, part: Patterns) -> Array:
    block = with_every_level(controls, part)
    block = replace(block, weights=weights, response=np.broadcast_to(1.0, block.count))
    return column_totals(sum(len(control.levels) or 1 for control in controls), block)


def design_totals(controls: list[Control], replicate: int | None, part: Patterns) -> Array:
    weights = part.weights if replicate is None else part.replicates[replicate]
    return totals_under(controls, weights, part)


@dataclass(frozen=True)
class CalibrationEquations:
    """Arrays here have an entry for each number and each level."""

    controls: list[Control]
    parts: Parts[Patterns]
    targets: Array
    bounds: tuple[float, float] | None

    @property
    def owners(self) -> list[Control]:
        return [control for control in self.controls for _ in control.levels or [None]]

    @property
    def entries(self) -> list[str]:
        return [entry for control in self.controls for entry in control.entries()]

    def column_totals(self) -> tuple[list[Control], Array]:
        """For each of the `independent_columns`, its control and the entries in its total."""
        owners = self.owners
        own = [k for k, c in enumerate(owners) if not c.is_factor or (k and owners[k - 1] is c)]
        controls, sums = [owners[k] for k in own], np.eye(len(owners))[own]
        if (factor := next((c for c in self.controls if c.is_factor), None)) is None:
            return controls, sums
        return [factor, *controls], np.vstack([[c is factor for c in owners], sums])

    def reconciled(self, reading: FirstReading) -> CalibrationEquations:
        """Columns that depend on each other in the sample need totals that do so too."""
        controls, sums = self.column_totals()
        size = np.abs(sums @ self.targets) + reading.lengths * reading.sums.weight**0.5 * 1e-3
        aliased, identities = np.flatnonzero(~reading.factor.kept), []
        for column, combination in zip(aliased, reading.factor.null_vectors().T, strict=True):
            parts = np.abs(combination) * size
            refusal = (
                f"The totals of {_names_of(controls, parts, 1e-9)} cannot all be met: in the "
                "sample some of them determine another, whose total differs by more than rounding "
                "explains. Check that they describe one population, merge sparse levels, or leave "
                "a variable out."
            )
            identities.append(Identity(controls[column], combination @ sums, parts.sum(), refusal))
        return replace(self, targets=agreeing_totals(self.controls, self.targets, identities))

    def refuse_gaps(self, reached: Array) -> None:
        """Rounding can lose a level's count beside a total that is vastly larger."""
        is_level = np.array([control.is_factor for control in self.owners])
        if (missed := is_level & ~np.isclose(reached, self.targets, 10 * NEGLIGIBLE, 0)).any():
            at = missed.argmax()
            raise SurveyError(
                f"The calibration did not converge: {self.entries[at]} reaches {reached[at]:,.6g}, "
                f"and its total is {self.targets[at]:,.6g}. Check the totals and their units."
            )

    def failure(self, replicate: int | None, strain: Array) -> str:
        """Why one set of weights did not converge. `strain` is how far each λ has run off."""
        parts = self.parts.with_replicates()
        before = parts.reduce(partial(design_totals, self.controls, replicate))
        is_level = np.array([control.is_factor for control in self.owners])
        if (empty := is_level & (before == 0)).any():
            return f"{self.entries[empty.argmax()]} has no weight there. Merge it with another."
        needed = np.where(is_level, self.targets / before, 1)
        lowest, highest = self.bounds or (0, math.inf)
        if (beyond := np.maximum(lowest / needed, needed / highest)).max() >= 1:
            at = beyond.argmax()
            return (
                f"{self.entries[at]} needs weights that are {needed[at]:.3g} times the design's on "
                "average. Widen the bounds, or merge levels."
            )
        remedy = "Widen the bounds" if self.bounds else "Check the totals and their units"
        names = _names_of(self.column_totals()[0], strain, 0.2)
        return (
            f"no such weights reach the totals of {names}. {remedy}, merge sparse levels, or "
            "leave a variable out."
        )


def _names_of(controls: list[Control], sizes: Array, share: float) -> str:
    """The variables whose columns have at least this share of the largest size."""
    chosen = np.flatnonzero(~(sizes < share * sizes.max()))
    return listing(dict.fromkeys(repr(str(controls[k])) for k in chosen))


def _has_values(block: RowBlock) -> int:
    return sum(bool(term[block.weights != 0].any()) for term in block.terms)


def solve(
    survey: Survey, equations: CalibrationEquations, method: str, declared: bool
) -> tuple[CalibrationEquations, Reweighting]:
    """The equations with their totals made to agree, and the weights that meet them."""
    controls, sums = equations.column_totals()
    every_level = equations.parts.map(partial(with_every_level, equations.controls))
    source = every_level.map(independent_columns)
    task = Pass(Point.linear(np.zeros(0)))
    if not any(c.is_factor for c in controls) and not source.reduce(_has_values):
        raise SurveyError(
            f"{listing(equations.entries)} can only have the total 0: every value is 0."
        )
    reading = read_first(source, list(map(str, controls)), task)
    equations = equations.reconciled(reading)
    targets = sums @ equations.targets
    start = targets[0] / reading.sums.weight if controls[0].is_factor else 1.0
    rule = ratio_rule(method, equations.bounds, start)
    replicates = list(survey.variables.replicates)
    is_level = np.array([control.is_factor for control in controls])
    found, converged = find_multipliers(source, reading, rule, targets, is_level, len(replicates))
    reweighting = Reweighting(equations.controls, rule, reading.factor, found, declared)
    if converged.all():
        return equations, reweighting
    replicate = int(converged.argmin()) - 1 if converged[0] else None
    verdict = f"The {method} calibration did not converge"
    if equations.bounds:
        verdict = "The bounds {:g} to {:g} cannot be met".format(*equations.bounds)
    if replicate is not None:
        others = np.count_nonzero(~converged) - 1
        verdict += f" in replicate {replicates[replicate]!r}"
        verdict += f" (and {others:,} more)" if others else ""
    strain = np.abs(found[converged.argmin()])
    strain[reading.factor.kept] *= np.linalg.norm(reading.factor.shifted_root, axis=0)
    strain[0] *= not is_level[0]  # the constant only follows the others
    raise SurveyError(f"{verdict}: {equations.failure(replicate, strain)}")

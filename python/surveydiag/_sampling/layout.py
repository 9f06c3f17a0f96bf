"""The stages of a design, with the factor that each stratum's sum of squares gets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.arrays import Array, group_rows
from .._base.errors import SurveyError, check_choice, listing
from .cells import Cells, LabelKey, check_fpc_constant, keys_above
from .joint import check_joint_probs

LONELY_RULES = ("fail", "remove", "certainty", "adjust", "average")


@dataclass(frozen=True)
class Stage:
    """Units drawn within strata. With `unit_of_cell` None the units are rows, the cells strata."""

    unit_of_cell: Array | None
    stratum_of_unit: Array
    size: Array  # units by stratum, like the next two
    factor: Array
    unit_above: Array | None  # None at the first stage
    reached: bool  # False if the stages above are drawn with replacement, and account for this one
    is_census: Array  # by stratum: whether all its units were taken

    @property
    def to_mean(self) -> Array:
        """From a stratum's totals to its mean unit's. A lonely unit is not centred."""
        return ((self.size > 1) / self.size)[:, None]


@dataclass(frozen=True)
class Layout:
    cells: Cells
    stages: list[Stage]
    first_cell_of_psu: Array | None
    joint_probs: Array | None  # replace the first stage's factors (Yates-Grundy-Sen)
    with_replacement_factor: Array  # n_h / (n_h - 1) at the first stage, under the lonely rule
    # If some stratum is lonely: the layout given which cells hold a row used. Only strata with
    # such a row are lonely, or count in the average.
    given_cells_used: Callable[[Array], Layout] | None

    @property
    def cell_count(self) -> int:
        return len(self.cells.size)

    @property
    def has_psus(self) -> bool:
        return ("psu", 0) in self.cells.labels

    @property
    def psu_of_cell(self) -> Array:
        """For a design whose first-stage units are not single rows."""
        assert self.stages[0].unit_of_cell is not None
        return self.stages[0].unit_of_cell

    @property
    def rows_are_psus(self) -> bool:
        return self.stages[0].unit_of_cell is None

    @property
    def row_stage(self) -> Stage | None:
        """The last stage, if its units are single rows."""
        return self.stages[-1] if self.stages[-1].unit_of_cell is None else None

    def describe_psu(self, psu: int) -> str:
        """Such as "PSU 2 of stratum 3"."""
        assert self.first_cell_of_psu is not None
        keys = [key for key in (("psu", 0), ("strata", 0)) if key in self.cells.labels]
        return " of ".join(self.cells.describe(self.first_cell_of_psu[psu], [key]) for key in keys)

    def count_units(self, rows_by_cell: Array) -> tuple[int, int]:
        """The numbers of PSUs and of strata that hold any of these rows."""
        stage = self.stages[0]
        if stage.unit_of_cell is None:
            return int(rows_by_cell.sum()), int(np.count_nonzero(rows_by_cell))
        present = np.bincount(stage.unit_of_cell, weights=rows_by_cell) > 0
        strata = np.count_nonzero(np.bincount(stage.stratum_of_unit[present]))
        return int(np.count_nonzero(present)), int(strata)


def _group(cells: Cells, keys: list[LabelKey]) -> tuple[Array, Array]:
    """The group of each cell, and the first cell of each group."""
    count = len(cells.size)
    if len(keys) == len(cells.labels):
        return np.arange(count, dtype=np.int32), np.arange(count)
    if not keys:
        return np.zeros(count, dtype=np.int32), np.zeros(1, dtype=int)
    return group_rows([cells.labels[key].keys for key in keys])[:2]


def _fractions(cells: Cells, stage: int, stratum: Array, first: Array, size: Array) -> Array:
    if stage not in cells.fpc:
        return np.zeros(len(size))
    values = cells.fpc[stage]
    fpc = values[first]
    check_fpc_constant(cells, stage, values, fpc[stratum], np.arange(len(values)))
    short = (fpc > 1) & (fpc < size * (1 - 1e-9))
    if short.any():
        at = int(short.argmax())
        raise SurveyError(
            f"{cells.titles['fpc', stage]} is {fpc[at]:g} in "
            f"{cells.describe(first[at], keys_above(cells, stage))}, below the {size[at]:,} units "
            "sampled there. Give the population count of units, or a fraction up to 1."
        )
    return np.minimum(np.where(fpc > 1, size / np.maximum(fpc, 1), fpc), 1)


def _refuse_lonely(cells: Cells, stage: int, lonely_cells: Array) -> None:
    keys = keys_above(cells, stage)
    places = listing([cells.describe(cell, keys) for cell in lonely_cells[:5]])
    more = f" (and {len(lonely_cells) - 5:,} more)" if len(lonely_cells) > 5 else ""
    title = f" of {cells.titles[keys[-1]]}" if keys else ""
    unit = "PSU" if stage == 0 else f"unit at stage {stage + 1}"
    raise SurveyError(
        f"There is only one {unit} in {places}{more}{title}, so its variance cannot be estimated. "
        "Merge it with a like stratum, or set lonely_psu (--lonely-psu) to 'remove' or 'certainty' "
        "(it adds nothing), 'adjust' (centre it on the mean unit) or 'average' (it is like the "
        "others). If you took a subset of the rows, pass them all and use subpop instead."
    )


def _size_factor(size: Array, lonely: Array, used: Array, parent: Array, rule: str) -> Array:
    """n / (n - 1) for each stratum, under the rule for lonely ones."""
    factor = np.where(size > 1, size / np.maximum(size - 1, 1), float(rule == "adjust"))
    if rule == "average":
        others = np.maximum(np.bincount(parent, used & ~lonely), 1)
        factor *= (np.bincount(parent, used) / others)[parent]
    return factor


def build_layout(
    cells: Cells,
    stage_count: int,
    lonely_psu: str,
    joint_probs: Array | None = None,
    cells_used: Array | None = None,
) -> Layout:
    check_choice("lonely_psu", lonely_psu, LONELY_RULES)
    stages: list[Stage] = []
    reach = np.ones(len(cells.size))  # the inclusion probability of the unit above each cell
    parent = np.zeros(len(cells.size), dtype=np.int32)
    first_cell_of_psu = again = None
    for level in range(stage_count):
        keys = keys_above(cells, level)
        stratum, first = _group(cells, keys)
        unit, first_of_unit = None, first
        if ("psu", level) in cells.labels:
            unit, first_of_unit = _group(cells, [*keys, ("psu", level)])
        stratum_of_unit = stratum[first_of_unit]
        size = cells.size if unit is None else np.bincount(stratum_of_unit)
        if level == 0 and joint_probs is not None and unit is not None:
            fraction = np.zeros(len(size))
            lonely = np.zeros(len(size), dtype=bool)
            check_joint_probs(joint_probs, cells, first_of_unit)
            below = np.diag(joint_probs)[unit]
        else:
            fraction = _fractions(cells, level, stratum, first, size)
            lonely = (size == 1) & (fraction < 1) & (reach[first] > 0)
            below = reach * fraction[stratum]
        used = np.ones(len(size), dtype=bool)
        if cells_used is not None:
            used = np.bincount(stratum, cells_used) > 0
            if lonely_psu == "fail" and (lonely & used).any():
                _refuse_lonely(cells, level, first[lonely & used])
        elif lonely.any() and lonely_psu in ("fail", "average"):
            again = partial(build_layout, cells, stage_count, lonely_psu, joint_probs)
        size_factor = _size_factor(size, lonely, used, parent[first], lonely_psu)
        factor = reach[first] * (1 - fraction) * size_factor
        above = parent[first] if level else None
        stages.append(
            Stage(unit, stratum_of_unit, size, factor, above, bool(reach.any()), fraction >= 1)
        )
        if level == 0:
            with_replacement_factor = size_factor
            first_cell_of_psu = None if unit is None else first_of_unit
        if unit is not None:
            reach, parent = below, unit
    return Layout(cells, stages, first_cell_of_psu, joint_probs, with_replacement_factor, again)

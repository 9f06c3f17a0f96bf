"""Levels, values and cells that have only a handful of rows or cases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._document import numerals as nm
from .._results.labels import DisplayLabels
from .._results.records import FittedGlm
from .._results.support.cells import CellCounts
from .._results.support.profile import Profile
from .._results.thresholds import HANDFUL
from .findings import Checked, Result, problem

_MOST_NAMED, _MOST_COMPARED = 3, 50
# A whole model needs this many cases, and this many for each predictor's coefficient.
_LEAST_CASES, _CASES_PER_COEFFICIENT = 10, 3


class _Cell(NamedTuple):
    least: float  # of its rows, cases and non-cases
    table: CellCounts
    at: tuple[int, ...]

    @property
    def levels(self) -> set[tuple[str, int]]:
        return set(zip(self.table.names, self.at, strict=True))

    def name(self, labels: DisplayLabels) -> str:
        pairs = zip(self.table.names, self.table.level_names(self.at), strict=True)
        return (
            " with ".join(f"{labels(name)} = {level}" for name, level in pairs)
            or "the whole sample"
        )

    @property
    def tally(self) -> str:
        rows = nm.counted(int(self.table.rows[self.at]), "row")
        if self.least == self.table.rows[self.at]:
            return rows
        if self.least == 0 < self.table.cases[self.at]:
            return f"nothing but cases in {rows}"
        noun = "case" if self.least == self.table.cases[self.at] else "non-case"
        return f"{nm.counted(int(self.least), noun)} in {rows}"


def _thinnest_cells(profile: Profile) -> list[_Cell]:
    """The whole sample, then by rising count each table's thinnest cell and any with a handful."""
    cells = []
    for table in profile.cells:
        counts = [
            table.rows,
            *[table.cases] * profile.counts_cases,
            *[table.non_cases] * profile.counts_non_cases,
        ]
        least = np.where(table.rows > 0, np.min(counts, axis=0), np.inf)  # an empty cell is aliased
        chosen = np.argwhere(least <= max(HANDFUL, least.min()))
        cells += [_Cell(least[at], table, at) for at in map(tuple, chosen.tolist())]
    return [cells[0], *sorted(cells[1:], key=lambda cell: cell.least)]


def _sparse(cells: list[_Cell]) -> list[_Cell]:
    """Of a level and a cell within it, only the thinner is worth telling."""
    kept: list[_Cell] = []
    for cell in (cell for cell in cells if cell.least <= HANDFUL):
        if len(kept) > _MOST_COMPARED or not any(
            c.levels < cell.levels or cell.levels < c.levels for c in kept
        ):
            kept.append(cell)
    return kept


def check_cells(fitted: FittedGlm, profile: Profile) -> Checked:
    whole, *cells = _thinnest_cells(profile)
    labels, rank, thinnest = fitted.labels, fitted.information.factor.rank, (cells or [whole])[0]
    text = f"the fewest is {thinnest.tally} ({thinnest.name(labels)})"
    if not (cells or profile.counts_cases):
        text = "the model has no factor or 0/1 variable"
    texts = [f"{cell.name(labels)} has {cell.tally}" for cell in _sparse(cells)]
    sparse = (cell for cell in cells if cell.least <= HANDFUL)
    columns = [
        name for cell in sparse for name in cell.table.counter.columns_in(cell.table.names, cell.at)
    ]
    remedy = "Merge sparse levels, drop the term, or widen the sample."
    needed = max(_LEAST_CASES, _CASES_PER_COEFFICIENT * (rank - 1))
    if whole.least < (needed if profile.counts_cases else HANDFUL + 1):
        size = nm.counted(rank, "coefficient")
        texts.insert(0, f"the whole sample has {whole.tally}, for {size}")
        columns, remedy = fitted.estimates.names, "Fit fewer terms, or widen the sample."
    if not texts:
        return Checked([Result("cells", text)])
    more = f"; and {len(texts) - _MOST_NAMED:,} more" * (len(texts) > _MOST_NAMED)
    fact = (
        "Some estimates rest on too little to trust their intervals and p-values: "
        f"{'; '.join(texts[:_MOST_NAMED])}{more}."
    )
    return Checked([Result("cells", text)], [problem("sparse_cells", fact, remedy, columns)])

"""The data behind a fit: each variable's range and gaps, the weights, and the cells' counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.parts import SumOfEach
from ..._document import numerals as nm
from ..._document.blocks import Block, Note, Section, records, table_of
from ..._formula.dates import from_days
from ..._formula.value_warnings import taken_as_numbers
from ..records import FittedGlm
from ..variables import Extent, time_kind
from .cells import CellCounter, CellCounts
from .codes import count_end_values, looks_like_a_code, suspect_codes
from .rows import (
    PickedRow,
    SampleRows,
    largest_of,
    pick_largest,
    sample_rows,
    value_in_words,
    variables_of,
)

_HEAVIEST = 30
_LEAST_SHARE = 0.01  # of all the weight, for a row to be among the heaviest


class Weights(NamedTuple):
    total: float
    squares: float
    largest: float
    heaviest: list[PickedRow]

    @property
    def effective_size(self) -> float:
        """Kish's."""
        return self.total**2 / self.squares


@dataclass(frozen=True)
class Profile:
    extents: dict[Hashable, Extent]  # by variable, in the rows used; empty for text
    kinds: dict[Hashable, str]  # of the variables that are dates or durations
    gaps: Counter[Any]
    codes: dict[Hashable, dict[float, int]]  # likely codes, with their numbers of rows
    weights: Weights
    cells: list[CellCounts]
    counts_cases: bool
    counts_non_cases: bool


def _weights_of(total: float, rows: SampleRows) -> list[Any]:
    block = rows.block
    weights = np.ones(block.count) if block.weights is None else block.weights
    own = rows.in_use(weights).astype(float, copy=False)
    largest, heavy = float(own.max(initial=0)), np.zeros(0, dtype=int)
    if largest >= _LEAST_SHARE * total:
        heavy = np.flatnonzero(rows.used & (weights >= _LEAST_SHARE * total))
    return [float(own @ own), [largest], pick_largest(block, weights, heavy, _HEAVIEST)]


def _first_look(names: list[Hashable], total: float, rows: SampleRows) -> SumOfEach[Any]:
    response = rows.in_use(np.asarray(rows.block.response))
    extents = SumOfEach([*rows.extents(names), Extent.of(response)])
    return SumOfEach([extents, rows.gaps(), *_weights_of(total, rows)])


def _about(names: list[Hashable], rows: SampleRows) -> list[tuple[str | None, set[Any]]]:
    """For each variable, whether it is a time, and the codes that its labels explain."""
    if rows.prepared is None:
        return [(None, set())] * len(names)
    labels = rows.prepared.table.value_labels
    every = [(time_kind(name, rows.prepared), set(labels.get(str(name), ()))) for name in names]
    return every if rows.used.any() else []


def _second_look(counter: CellCounter, names: list[Hashable], rows: SampleRows) -> SumOfEach[Any]:
    every = (rows.numbers(name) if rows.used.any() else None for name in names)
    ends = (Counter() if each is None else count_end_values(rows.in_use(each)) for each in every)
    return SumOfEach([counter(rows), *ends])


def _may_hold_codes(fitted: FittedGlm, extents: dict[Hashable, Extent]) -> dict[Hashable, set[Any]]:
    """The quantities that end in what looks like a code, each with those that the formula knows."""
    formula, found = fitted.model.formula, {}
    in_model = {name for term in fitted.spec.terms for name in term.factors}
    for name, extent in extents.items():
        if extent.inside and (
            looks_like_a_code(extent.high) or (extent.low < 0 and looks_like_a_code(extent.low))
        ):
            known: set[Any] | None = set()
            if formula is not None:
                known = taken_as_numbers(
                    [e for e in formula.expressions if e.is_response or e.name in in_model], name
                )
            if known is not None:
                found[name] = known
    return found


def profile_sample(fitted: FittedGlm) -> Profile:
    """It takes two passes."""
    spec, parts, total = fitted.spec, sample_rows(fitted), fitted.solution.sums.weight
    variables, in_model = variables_of(fitted), [n for term in spec.terms for n in term.factors]
    numbers = [
        n for n in in_model if spec.factors[n].levels is None and len(spec.factors[n].columns) == 1
    ]
    names = list(dict.fromkeys([*variables, *numbers]))
    (*found, response), gaps, squares, largest, heavy = parts.reduce(
        partial(_first_look, names, total)
    )
    every = dict(zip(names, found, strict=True))
    extents = {name: every[name] for name in variables}
    numeric = [name for name, extent in extents.items() if extent.low <= extent.high]
    about = (
        dict(zip(numeric, parts.first(partial(_about, numeric)), strict=True)) if numeric else {}
    )
    kinds = {name: kind for name, (kind, _) in about.items() if kind}

    row_model = fitted.model.row_model
    has_non_cases = row_model.models_an_event or response == Extent(0, 1)
    has_cases = has_non_cases or row_model.counted is not None
    ends = {
        name: (every[name].low, every[name].high) for name in numbers if every[name].has_two_values
    }
    counter = CellCounter(spec, ends, has_cases)
    known = _may_hold_codes(fitted, {n: e for n, e in extents.items() if n not in kinds})
    counts, *end_values = parts.reduce(partial(_second_look, counter, list(known)))
    codes = {}
    for name, values in zip(known, end_values, strict=True):
        explained = known[name] | about[name][1]
        if own := {
            code: rows for code, rows in suspect_codes(values).items() if code not in explained
        }:
            codes[name] = own
    weights = Weights(total, squares, max(largest), largest_of(heavy, _HEAVIEST))
    return Profile(
        extents, kinds, gaps, codes, weights, list(counter.tables(counts)), has_cases, has_non_cases
    )


def _written(value: float, kind: str | None) -> str:
    if not np.isfinite(value):
        return ""
    if kind is not None:
        return value_in_words(pd.Series([from_days(value, kind)])[0])
    return f"{value:,.0f}" if value.is_integer() and abs(value) < 1e15 else nm.estimate(value)


def variables_section(fitted: FittedGlm, profile: Profile) -> Section:
    factors = [f for f in fitted.spec.factors.values() if f.levels and len(f.variables) == 1]
    levels = {factor.variables[0]: len(factor.levels or ()) for factor in factors}
    rows = {
        name: [extent.low, extent.high, levels.get(name, np.nan), profile.gaps[name]]
        for name, extent in profile.extents.items()
    }
    table = pd.DataFrame(
        list(rows.values()),
        pd.Index(list(rows), tupleize_cols=False),
        ["min", "max", "levels", "missing"],
    ).replace([np.inf, -np.inf], np.nan)
    shown = table.astype(object)
    for key in ("min", "max"):
        shown[key] = [_written(float(x), profile.kinds.get(name)) for name, x in table[key].items()]
    columns: dict[str, Any] = {key: (key, str) for key in ("min", "max")}
    if levels:
        columns["levels"] = ("levels", lambda count: "" if np.isnan(count) else nm.count(count))
    note = (
        "Ranges are of the rows used. Missing values are counted among the rows of the "
        "subpopulation that have a weight."
    )
    blocks: list[Block] = [
        table_of(shown, columns | {"missing": ("missing", nm.count)}, labels=fitted.labels),
        Note(note),
    ]
    return Section("Variables", blocks, {"variables": records(table)})

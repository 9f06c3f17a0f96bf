"""Exponentiated coefficients as a journal prints them, with reference rows and case counts."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.parts import SumOfEach
from .._document import numerals as nm
from .._document.blocks import Block, Note, Section, label_of, records, table_of
from .._formula.factor import Factor
from .._formula.response_scale import warn_of_transformed_ratios
from .._formula.spec import Spec, Term
from .._passes.row_block import RowBlock
from .._passes.sums import column_totals
from .coefficients import coefficient_table
from .pooling.fit_set import FitSet
from .records import FittedGlm
from .support.rows import SampleRows, sample_rows
from .variables import Extent

_COLUMNS = ["term", "level", "reference", "ratio", "lower", "upper", "p", "rows", "cases"]


def _compares_with_a_level(spec: Spec, term: Term) -> bool:
    """Whether it is one factor with a column for each level but the reference."""
    if len(term.factors) != 1 or term.products != (((term.factors[0], True),),):
        return False
    factor = spec.factors[term.factors[0]]
    if factor.levels is None or not term.columns:
        return False
    coding = factor.code(reduced=True)[1]
    return np.array_equal(coding[coding.any(axis=1)], np.eye(len(factor.levels) - 1))


def _level_terms(spec: Spec) -> list[Term]:
    return [term for term in spec.terms if _compares_with_a_level(spec, term)]


def _counted(block: RowBlock, terms: list[Any], width: int) -> Array:
    """For each of these columns, its unweighted sum and that of its product with the response."""
    ones = np.broadcast_to(1.0, block.count)
    rows = RowBlock(block.count, terms, keep=block.complete())
    return np.column_stack(
        [column_totals(width, replace(rows, response=each)) for each in (ones, block.response)]
    )


def _tally(levels: Spec, width: int, numbers: list[str], rows: SampleRows) -> SumOfEach[Any]:
    """The counts of all rows, of each column and of each of these levels; the numbers' ends."""
    block, extents = rows.block, SumOfEach(rows.extents(numbers))
    if not rows.used.any():
        return SumOfEach([np.zeros((width, 2)), extents])
    terms: list[Any] = [([np.broadcast_to(1.0, block.count)], [], None), *block.terms]
    if rows.prepared is not None:
        terms += levels.kernel_terms(rows.prepared.values, block.count)
    return SumOfEach([_counted(block, terms, width), extents])


def _is_zero_or_one(factor: Factor, reduced: bool, extents: dict[str, Extent]) -> bool:
    if factor.levels is None:
        return extents.get(factor.name) == Extent(0, 1)
    return bool(np.isin(factor.code(reduced)[1], (0, 1)).all())


def _count_cases(fitted: FittedGlm) -> Array:
    """Unweighted rows and cases: for each column, and then for each level of `_level_terms`.

    A column of 0 and 1 counts the rows where it is 1, and another number counts them all.
    """
    spec, terms = fitted.spec, _level_terms(fitted.spec)
    levels = replace(spec, terms=[replace(t, products=(((t.factors[0], False),),)) for t in terms])
    in_model = {name: spec.factors[name] for term in spec.terms for name in term.factors}
    numbers = [name for name, factor in in_model.items() if len(factor.columns) == 1]
    width = 1 + len(spec.names) + sum(len(term.columns) + 1 for term in terms)
    tally, found = sample_rows(fitted).reduce(partial(_tally, levels, width, numbers))
    overall, counts, extents = tally[0], tally[1:], dict(zip(numbers, found, strict=True))
    for term in spec.terms:
        parts = [(in_model[name], reduced) for each in term.products for name, reduced in each]
        if not all(_is_zero_or_one(*part, extents) for part in parts):
            counts[term.columns] = overall if all(f.levels is None for f, _ in parts) else np.nan
    return counts


def _ratio_of(fitted: FittedGlm) -> str:
    return f"{fitted.model.row_model.ratio_name()} of {fitted.labels.response}"


def ratios(fits: FitSet[FittedGlm], alpha: float = 0.05) -> pd.DataFrame:
    """Baselines are no ratios, and are left out. The counts are means over any imputations."""
    spec, row_model = fits.first.spec, fits.first.model.row_model
    name, coefficients = row_model.ratio_name(), coefficient_table(fits.estimates, alpha)
    counts = np.mean(fits.each(_count_cases), axis=0)
    by_level, with_levels = iter(counts[len(spec.names) :]), _level_terms(spec)
    with np.errstate(over="ignore"):
        values = np.exp(coefficients[["estimate", "lower", "upper"]]).assign(p=coefficients["p"])
    own = values.to_numpy().tolist()
    rows: dict[str, list[Any]] = {}
    for term in spec.terms:
        factors = [spec.factors[name] for name in term.factors]
        full = [pair for product in term.products for pair in product if not pair[1]]
        if not factors or (len(factors) == 1 and factors[0].levels is not None and full):
            continue
        if term not in with_levels:
            for k in term.columns:
                rows[spec.names[k]] = [term.name, None, False, *own[k], *counts[k]]
            continue
        columns, coded = iter(term.columns), map(any, factors[0].code(reduced=True)[1])
        for level, has_column in zip(factors[0].level_names, coded, strict=True):
            if has_column:
                key, ratio = spec.names[k := next(columns)], own[k]
            else:
                key, ratio = f"{term.name}[{level}]", [1.0, np.nan, np.nan, np.nan]
            rows[key] = [term.name, label_of(level), not has_column, *ratio, *next(by_level)]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=_COLUMNS)
    table.attrs["name"], table.columns.name = name, _ratio_of(fits.first)
    if fits.first.response_scale.is_transformed:
        warn_of_transformed_ratios(fits.first.labels.response)
    return table if row_model.counted else table.drop(columns="cases")


def written_ratio(value: float) -> str:
    """Near 1 it takes more digits, as for the effect of one calorie."""
    if not 1e-8 < abs(value - 1) < 0.01:
        return nm.estimate(value)
    return f"{value:.{1 - math.floor(math.log10(abs(value - 1)))}f}"


def _count(value: float) -> str:
    return "" if np.isnan(value) else nm.count(value)


def ratio_section(fits: FitSet[FittedGlm], alpha: float) -> Section:
    table, model, labels = ratios(fits, alpha), fits.first.model, fits.first.labels
    name = model.row_model.ratio_name()
    columns = {
        "rows": ("rows", _count),
        "cases": (model.row_model.counted or "", _count),
        "ratio": (name, written_ratio),
        "lower": (f"{50 * alpha:.4g}%", written_ratio),
        "upper": (f"{100 - 50 * alpha:.6g}%", written_ratio),
        "p": ("p", nm.p_value),
    }
    titles = [
        labels(key) if pd.isna(level) else f"{labels(term)}: {level}"
        for key, term, level in table[["term", "level"]].itertuples()
    ]
    shown = table_of(table.set_axis(titles), {k: v for k, v in columns.items() if k in table})
    for k in np.flatnonzero(table["reference"]):
        shown.rows[k].cells[-4:] = ["1 (ref.)", "", "", ""]
    note = (
        f"Each {_ratio_of(fits.first)} is adjusted for the other terms, and is per unit of a "
        "number. Counts are unweighted; those of a 0/1 variable are of the rows where it is 1."
    )
    if any(len(term.factors) > 1 for term in model.spec.terms):
        note += (
            " An interaction's row is a ratio of ratios, and a term within it holds only at the "
            "others' reference level, or where they are 0."
        )
    caveat = model.row_model.ratio_caveat(has_offset=model.options.offset is not None)
    blocks: list[Block] = [shown, Note(f"{note} {caveat}".rstrip())]
    if fits.is_pooled:
        blocks.append(Note("The counts are means over the imputations."))
    data = {"ratio_name": name, "ratios": records(table)}
    return Section(f"{name.capitalize()}s", blocks if len(table) else [], data)

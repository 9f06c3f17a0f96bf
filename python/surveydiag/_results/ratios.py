"""Exponentiated coefficients as a journal prints them, with reference rows and case counts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._document import numerals as nm
from .._document.blocks import Block, Note, Section, label_of, records, table_of
from .._formula.prepare import Prepared
from .._formula.spec import Spec, Term
from .._passes.row_block import RowBlock
from .._passes.sums import column_totals
from .coefficients import coefficient_table
from .pooling.fit_set import FitSet
from .records import FittedGlm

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


@dataclass(frozen=True)
class Counts:
    """Unweighted rows and cases (two columns): of all the rows used, and by level of each term."""

    overall: Array
    by_term: dict[str, Array]


def _counted(block: RowBlock, indicators: list[Any], width: int) -> Array:
    ones = np.broadcast_to(1.0, block.count)
    terms: list[Any] = [([ones], [], None), *indicators]
    terms += [([*multipliers, block.response], *rest) for multipliers, *rest in terms]
    rows = RowBlock(block.count, terms, ones, keep=block.complete())
    return column_totals(2 * width, rows).reshape(2, -1).T


def _count_levels(spec: Spec, response: str, full: Spec, width: int, prepared: Prepared) -> Array:
    if prepared.is_empty:
        return np.zeros((width, 2))
    block = prepared.block(spec, response)
    return _counted(block, full.kernel_terms(prepared.values, block.count), width)


def _count_cases(fitted: FittedGlm) -> Counts:
    model, spec = fitted.model, fitted.spec
    if model.formula is None or model.prepared is None:
        return Counts(
            fitted.solution.source.reduce(partial(_counted, indicators=[], width=1))[0], {}
        )
    terms = [term for term in spec.terms if _compares_with_a_level(spec, term)]
    full = replace(spec, terms=[replace(t, products=(((t.factors[0], False),),)) for t in terms])
    ends = np.cumsum([1, *(len(term.columns) + 1 for term in terms)])
    task = partial(_count_levels, spec, model.formula.response.name, full, int(ends[-1]))
    overall, *by_level = np.split(model.prepared.reduce(task), ends[:-1])
    return Counts(overall[0], {t.name: own for t, own in zip(terms, by_level, strict=True)})


def _mean_counts(every: list[Counts]) -> Counts:
    by_term = {name: np.mean([c.by_term[name] for c in every], axis=0) for name in every[0].by_term}
    return Counts(np.mean([each.overall for each in every], axis=0), by_term)


def ratios(fits: FitSet[FittedGlm], alpha: float = 0.05) -> pd.DataFrame:
    """Baselines are no ratios, and are left out. The counts are means over any imputations."""
    spec, row_model = fits.first.spec, fits.first.model.row_model
    name, coefficients = row_model.ratio_name(), coefficient_table(fits.estimates, alpha)
    counts = _mean_counts(fits.each(_count_cases))
    with np.errstate(over="ignore"):
        values = np.exp(coefficients[["estimate", "lower", "upper"]]).assign(p=coefficients["p"])
    own = values.to_numpy().tolist()
    rows: dict[str, list[Any]] = {}
    for term in spec.terms:
        factors = [spec.factors[name] for name in term.factors]
        full = [pair for product in term.products for pair in product if not pair[1]]
        if not factors or (len(factors) == 1 and factors[0].levels is not None and full):
            continue
        if term.name not in counts.by_term:
            tally = counts.overall if all(f.levels is None for f in factors) else [np.nan] * 2
            rows |= {spec.names[k]: [term.name, None, False, *own[k], *tally] for k in term.columns}
            continue
        columns, coded = iter(term.columns), map(any, factors[0].code(reduced=True)[1])
        for level, has_column, tally in zip(
            factors[0].level_names, coded, counts.by_term[term.name], strict=True
        ):
            if has_column:
                key, ratio = spec.names[k := next(columns)], own[k]
            else:
                key, ratio = f"{term.name}[{level}]", [1.0, np.nan, np.nan, np.nan]
            rows[key] = [term.name, label_of(level), not has_column, *ratio, *tally]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=_COLUMNS)
    table.attrs["name"] = name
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
        "Each is adjusted for the other terms, and is per unit of a number. Counts are unweighted."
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

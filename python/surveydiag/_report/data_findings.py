"""Faults of the data behind a fit: lost rows, codes for no answer, and heavy weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from .._base.errors import listing
from .._data.non_answers import bare_label, is_non_answer
from .._document import numerals as nm
from .._document.blocks import Section, label_of
from .._formula.value_labels import missing_option
from .._results.records import FittedGlm
from .._results.support.cells import CellCounts
from .._results.support.codes import suspect_codes
from .._results.support.profile import Profile, Weights, profile_sample, variables_section
from .._results.support.rows import row_values_in_words
from .cell_findings import check_cells
from .findings import Checked, Finding, Result, problem

_MOST_NAMED = 3
# The heaviest row holds much of the weight from this share, and more rows from a larger one, if
# each has this many times the others' mean.
_HEAVY_SHARE, _SHARE_PER_ROW, _HEAVY_RATIO = 0.1, 0.04, 5
_MUCH_FOR_ANY_NUMBER, _ITS_RATIO = 0.4, 10


def _rows_lost(fitted: FittedGlm, profile: Profile) -> Checked:
    lost = fitted.left_out["missing"]
    every = lost + fitted.nobs
    share = f" ({lost / every:.0%})" * (100 * lost >= every)
    others = f"{lost:,} more{share} miss a value" if lost else "none misses a value"
    result = [Result("rows", f"{fitted.nobs:,}; {others}")]
    if lost <= fitted.nobs:
        return Checked(result)
    costly = [(name, count) for name, count in profile.gaps.most_common() if 10 * count >= lost]
    named = listing(
        (f"{name} ({count:,})" for name, count in costly or profile.gaps.most_common()), _MOST_NAMED
    )
    fact = (
        f"Missing values cost {lost:,} of the {every:,} rows ({lost / every:.0%}), so the "
        f"estimates describe only those who gave every answer. Most are missing in {named}."
    )
    remedy = (
        "Impute it, or drop it if it is a predictor. If it applies only to some, name them with "
        "subpop, and use their own weights if the survey has any."
    )
    return Checked(result, [problem("rows_lost", fact, remedy)])


def _columns_of(fitted: FittedGlm, variable: Hashable) -> list[str]:
    spec = fitted.spec
    terms = [t for t in spec.terms if any(variable in spec.factors[f].variables for f in t.factors)]
    return [spec.names[k] for term in terms for k in term.columns]


def _codes(fitted: FittedGlm, profile: Profile) -> Iterator[Finding]:
    for name, counts in profile.codes.items():
        codes = [int(code) if code.is_integer() else code for code in counts]
        found = listing(f"{code} in {nm.counted(counts[code], 'row')}" for code in codes)
        fact = (
            f"{name} is {found}, far from all its other values. That looks like a code for no "
            "answer, but the model takes it for a quantity."
        )
        remedy = (
            f"If the codebook agrees, make it missing, as {missing_option(name, codes)} does on "
            "reading."
        )
        # A code in the response pulls every coefficient.
        columns = _columns_of(fitted, name) or fitted.estimates.names
        yield problem("suspect_code", fact, remedy, columns)


def _non_answers(fitted: FittedGlm, cells: list[CellCounts]) -> Iterator[Finding]:
    """Without value labels, DK may be Denmark and NA North America."""
    for table in (table for table in cells if len(table.names) == 1):
        factor = fitted.spec.factors[table.names[0]]
        names = [factor.value_labels.get(level, level) for level in factor.levels or ()]
        absent = [
            k
            for k, name in enumerate(names)
            if is_non_answer(name)
            and (factor.value_labels or len(bare_label(name)) > 3 or "/" in name)
        ]
        if absent:
            found = listing(f"{names[k]!r} ({nm.counted(table.rows[k], 'row')})" for k in absent)
            fact = (
                f"{fitted.labels(factor.name)} counts {found} as "
                f"{'levels' if absent[1:] else 'a level'}, though that is no answer."
            )
            if factor.levels and not factor.code(reduced=True)[1][absent].any(axis=1).all():
                fact += " It is even the reference, with which the others are compared."
            remedy = (
                "Make it missing when the file is read (missing=, --missing), or rename it if it "
                "is meant."
            )
            columns = [name for k in absent for name in table.counter.columns_in(table.names, (k,))]
            yield problem("non_answer_level", fact, remedy, columns)


def _coded_levels(fitted: FittedGlm, cells: list[CellCounts]) -> Iterator[Finding]:
    """A level of its own does less harm than a number, and may be meant, as 96 for "other" is."""
    for table in (table for table in cells if len(table.names) == 1):
        factor = fitted.spec.factors[table.names[0]]
        levels = factor.levels or []
        if len(levels) > 2 and all(isinstance(level, int | float) for level in levels):
            found = suspect_codes(Counter(dict(zip(levels, table.rows.tolist(), strict=True))))
            if codes := [label_of(code) for code in found if code not in factor.value_labels]:
                text = (
                    f"Among the levels of {fitted.labels(factor.name)}, {listing(codes)} may be "
                    "codes for no answer. Check the codebook."
                )
                yield Finding("non_answer_level", "note", text)


def _values(fitted: FittedGlm, profile: Profile) -> Checked:
    findings = [*_codes(fitted, profile), *_non_answers(fitted, profile.cells)]
    findings += _coded_levels(fitted, profile.cells)
    text = "no code such as -9 or 999, and no level such as Refused"
    result = Result("values", text, if_marked="some values look like codes for no answer")
    return Checked([result], findings, [("values", variables_section(fitted, profile))])


def _dominant(weights: Weights, rows: int) -> int:
    """How many of the heaviest rows hold much of the weight; none in a sound sample."""
    sizes = np.array([row.size for row in weights.heaviest[: rows // 4]])
    counts, held = np.arange(1, len(sizes) + 1), sizes.cumsum()
    others = np.maximum(weights.total - held, 1e-16 * weights.total) / (rows - counts)
    shares, ratios = held / weights.total, sizes / others
    is_much = (shares >= _HEAVY_SHARE + _SHARE_PER_ROW * (counts - 1)) & (ratios >= _HEAVY_RATIO)
    is_much |= (shares >= _MUCH_FOR_ANY_NUMBER) & (ratios >= _ITS_RATIO)
    return int(counts[np.argmax(np.where(is_much, held**2 / counts, 0))]) if is_much.any() else 0


def _no_design(fitted: FittedGlm) -> Checked:
    """A forgotten design gives a report that looks as sound as any other."""
    design = fitted.variances.design
    if design.layout.has_psus or design.replication or fitted.sample["strata"] > 1:
        return Checked([Result("weights", "none were given")])
    text = (
        "No weights, strata or PSUs were given, so the rows are taken for a simple random "
        "sample. If they come from a complex survey, name its design."
    )
    return Checked(
        [Result("weights", "none, nor strata or PSUs: is the design forgotten?")],
        [Finding("no_design", "note", text)],
    )


def _weights(fitted: FittedGlm, weights: Weights) -> Checked:
    if not fitted.has_weights:
        return _no_design(fitted)
    kish = weights.effective_size
    size = f"{kish:,.{int(kish < 10)}f} of {fitted.nobs:,} rows"
    result = [Result("weights", f"Kish's effective size is {size}")]
    if not (heavy := weights.heaviest[: _dominant(weights, fitted.nobs)]):
        return Checked(result)
    shown = heavy[:_MOST_NAMED]
    values = row_values_in_words(fitted, [row.place for row in shown])
    named = [
        f"{row.name} (weight {nm.estimate(row.size)}; {own})"
        for row, own in zip(shown, values, strict=True)
    ]
    named += ["and more"] * (len(heavy) > len(shown))
    share = sum(row.size for row in heavy) / weights.total
    fact = (
        f"{nm.counted(len(heavy), 'row holds', 'rows hold')} {share:.0%} of the weight: "
        f"{'; '.join(named)}."
    )
    remedy = (
        "Check the weights. If they are right, trim them, or use small_sample=True "
        "(--small-sample)."
    )
    rows = [label_of(row.place.label) for row in heavy]
    return Checked(result, [problem("dominant_weights", fact, remedy, rows=rows)])


def check_data(fitted: FittedGlm) -> Checked:
    profile = profile_sample(fitted)
    checked = _rows_lost(fitted, profile) + _values(fitted, profile)
    checked += _weights(fitted, profile.weights) + check_cells(fitted, profile)
    weights = profile.weights
    data = {
        "weights": {
            "effective_size": weights.effective_size,
            "largest_share": weights.largest / weights.total,
        }
    }
    return checked + Checked(sections=[(None, Section("", [], data))])

"""Which rows and PSUs drive the fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._document import numerals as nm
from .._document.blocks import label_of
from .._results.influence.refitting import Deletion
from .._results.influence.screening import Screening, screen
from .._results.influence.section import influence_section
from .._results.influence.suspect_rows import SuspectRow
from .._results.labels import DisplayLabels
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm
from .._results.support.rows import Place, name_of, row_values_in_words
from .findings import Checked, Finding, Result, over_imputations, problem
from .phrases import on_reported_scale

# Deleting every PSU costs about PSUs × columns³; beyond this it is done only on request.
_CHEAP_PSU_DELETION = 1e10
_MOST_NAMED = 5
_FRAGILE = "Simplify the model, or show the fit both with and without it."
_CAUSES = {
    "weight": "its weight is far above all others",
    "predictors": "its predictors lie far from all others",
    "column": "its {column} lies far from all others",
    "response": "its response lies {residual} standard deviations from the fit",
    "small": "its response is a small fraction of every other",
    "outcome": "the other rows all but rule out its outcome",
    "move": "it moves the fit more than such a row should",
}


def _errors(move: float) -> str:
    return f"{nm.statistic(move) if move >= 0.01 else 'under 0.01'} standard errors"


def _cause(row: SuspectRow, binary: bool, labels: DisplayLabels) -> str:
    text = _CAUSES["outcome" if binary and row.cause == "response" else row.cause]
    return text.format(column=labels(row.column), residual=nm.rounded(abs(row.std_resid)))


def _move(deletion: Deletion) -> str:
    if np.isinf(deletion.move):
        return "without bound"
    return f"by {'about ' * (not deletion.is_exact)}{_errors(deletion.move)}"


def _effect(fitted: FittedGlm, deletion: Deletion, subject: str = "it") -> str:
    name = fitted.labels(fitted.estimates.names[deletion.column])
    noun, (before, after) = on_reported_scale(
        fitted, deletion.column, [deletion.before, deletion.after]
    )
    if np.isnan(deletion.after):
        return f"Without {subject}, the {noun} of {name}, now {before}, has no finite estimate."
    return (
        f"Without {subject}, the {noun} of {name} goes from {before} to {after}, a move of "
        f"{'about ' * (not deletion.is_exact)}{_errors(deletion.move)}."
    )


def _named(fitted: FittedGlm, found: Screening, rows: list[SuspectRow]) -> str:
    index, sums, shown = (
        found.measures.found.extremes.index,
        fitted.solution.sums,
        rows[:_MOST_NAMED],
    )
    mean, binary = sums.weight / sums.used, found.measures.task.binary
    values = row_values_in_words(
        fitted, [row.place for row in shown], [row.column for row in shown if row.column]
    )
    names = [
        f"{name_of(row.place.label, index)} ({own}; weight {nm.estimate(row.weight)}, "
        f"{nm.rounded(row.weight / mean)} times the mean): {_cause(row, binary, fitted.labels)}"
        for row, own in zip(shown, values, strict=True)
    ]
    if len(rows) > _MOST_NAMED:
        names.append(f"and {len(rows) - _MOST_NAMED:,} more")
    return "; ".join(names)


def _labels_of(rows: list[SuspectRow]) -> tuple[str, ...]:
    return tuple(label_of(row.place.label) for row in rows[:_MOST_NAMED])


def _row_of(found: Screening, deletion: Deletion) -> str:
    assert isinstance(deletion.unit, Place)
    return name_of(deletion.unit.label, found.measures.found.extremes.index)


def _suspect_rows(fitted: FittedGlm, found: Screening, rows: list[SuspectRow]) -> Finding:
    refit, one = found.refit, len(rows) == 1
    if refit is not None:
        effect = _effect(fitted, refit, "it" if one else "them")
    elif (refit := found.by_row) is not None:
        effect = _effect(fitted, refit, _row_of(found, refit))
    remedy = (
        f"Correct any error. If {'it is' if one else 'they are'} right, show the fit both with "
        f"and without {'it' if one else 'them'}."
    )
    if len(rows) > _MOST_NAMED:
        remedy = "So many suggest a code for missing values, or a variable that needs a transform."
    fact = f"Check {_named(fitted, found, rows)}. {effect if refit else ''}".rstrip()
    columns = [fitted.estimates.names[refit.column]] if refit else []
    return problem("influential_rows", fact, remedy, columns, _labels_of(rows))


def _deciding_row(fitted: FittedGlm, found: Screening, deletion: Deletion) -> Finding:
    assert isinstance(deletion.unit, Place)
    column = fitted.estimates.names[deletion.column]
    (values,) = row_values_in_words(fitted, [deletion.unit], [column])
    fact = (
        f"An estimate leans on {_row_of(found, deletion)} ({values}). {_effect(fitted, deletion)}"
    )
    return problem("influential_rows", fact, _FRAGILE, [column], [label_of(deletion.unit.label)])


def _of_rows(fitted: FittedGlm, found: Screening) -> Iterator[Finding]:
    problems, largest = [row for row in found.rows if row.is_problem], found.by_row
    harmless = [row for row in found.rows if not row.is_problem]
    if problems:
        yield _suspect_rows(fitted, found, problems)
    elif largest and largest.is_large:
        yield _deciding_row(fitted, found, largest)
    elif largest and not found.measures.found.leverage_one:
        text = (
            f"No row decides the fit. The one that moves it most is {_row_of(found, largest)}. "
            f"{_effect(fitted, largest)}"
        )
        yield Finding("no_influential_rows", "note", text)
    if harmless:
        text = (
            f"Unusual, but of little effect: {_named(fitted, found, harmless)}. The largest move "
            f"of a coefficient is {_errors(max(row.move for row in harmless))}."
        )
        yield Finding("unusual_rows", "note", text, rows=_labels_of(harmless))


def _of_psus(fitted: FittedGlm, found: Screening, has_bad_rows: bool) -> Iterator[Finding]:
    changes, largest, labels = found.changes, found.by_psu, fitted.labels
    if changes is None or largest is None:
        return
    name = name_of(largest.unit, changes.index)
    if suspects := [psu for psu in found.psus if psu.is_suspect]:
        moves = "; ".join(
            f"deleting {name_of(psu.label, changes.index)} moves {labels(psu.coefficient)} by "
            f"{'about ' * (not fitted.model.row_model.is_linear)}{_errors(psu.move)}, where its "
            f"size and the other PSUs would explain up to {nm.statistic(psu.limit)}"
            for psu in suspects
        )
        fact = f"The fit leans on {nm.counted(len(suspects), 'PSU')}: {moves}."
        columns, names = [psu.coefficient for psu in suspects], fitted.estimates.names
        if any(
            (psu.label, psu.coefficient) == (largest.unit, names[largest.column])
            for psu in suspects
        ):
            fact += f" {_effect(fitted, largest, name)}"
        remedy = (
            "Look for an error of coding or units there. If there is none, show the fit both ways."
        )
        if found.rows_share_a_psu and found.refit:  # which makes them one problem
            columns.append(names[found.refit.column])
        yield problem("influential_psus", fact, remedy, columns)
    elif has_bad_rows:
        return
    elif largest.is_large:
        fact = f"An estimate leans on {name}. {_effect(fitted, largest)}"
        yield problem("influential_psus", fact, _FRAGILE, [fitted.estimates.names[largest.column]])
    elif np.isfinite(changes.whitened).all():
        text = (
            f"No PSU stands out among these {len(changes.index):,}. The one that moves the fit "
            f"most is {name}. {_effect(fitted, largest)}"
        )
        yield Finding("no_influential_psus", "note", text)


def _result(check: str, deletion: Deletion | None) -> Result:
    if deletion is None:
        return Result(check, "no move can be measured", was_run=False)
    return Result(
        check, f"deleting one moves an estimate {_move(deletion)}".replace("standard errors", "SE")
    )


def _in_one(wanted: bool | None, fitted: FittedGlm) -> Checked:
    """By default only for data in memory, and for PSUs only where that is cheap."""
    solution, on_request = fitted.solution, "ask with influence=True (--influence)"
    checks = ["influential_rows", *["influential_psus"] * solution.layout.has_psus]
    if not (solution.source.in_memory if wanted is None else wanted):
        return Checked([Result(check, on_request, was_run=False) for check in checks])
    by_psu = solution.source.in_memory and solution.layout.has_psus
    if by_psu and not wanted:
        by_psu = fitted.sample["psus"] * len(solution.names) ** 3 <= _CHEAP_PSU_DELETION
    found = screen(fitted, by_psu)
    findings = list(_of_rows(fitted, found))
    has_bad_rows = any(each.level == "problem" for each in findings)
    findings += (of_psus := list(_of_psus(fitted, found, has_bad_rows)))
    results = [
        _result(check, own)
        for check, own in zip(checks, (found.by_row, found.by_psu), strict=False)
    ]
    if checks[1:] and not by_psu:
        reason = on_request if solution.source.in_memory else "it needs the data in memory"
        results[1] = Result(checks[1], reason, was_run=False)
    elif checks[1:] and has_bad_rows and not of_psus:
        results[1] = Result(checks[1], "settle the rows first: they move their PSUs", was_run=False)
    return Checked(
        results, findings, [("influential_rows", influence_section(found, fitted.labels))]
    )


def diagnose_influence(fits: FitSet[FittedGlm], wanted: bool | None) -> Checked:
    return over_imputations(fits, partial(_in_one, wanted))

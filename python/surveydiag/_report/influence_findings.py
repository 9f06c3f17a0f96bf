"""Which rows and PSUs drive the fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.errors import listing
from .._document import numerals as nm
from .._document.blocks import Section, label_of
from .._results.influence.screening import Screening, screen
from .._results.influence.section import (
    influence_section,
    largest_psu_moves,
    largest_row_move,
    name_of,
)
from .._results.influence.suspect_rows import SuspectRow
from .._results.labels import DisplayLabels
from .._results.pooling.fit_set import FitSet, in_each
from .._results.records import FittedGlm
from .findings import Finding

# Deleting every PSU costs about PSUs × columns³; beyond this it is done only on request.
_CHEAP_PSU_DELETION = 1e10
_MOST_NAMED = 5
_CLEARED_BY = {"no_influential_rows": "influential_rows", "no_influential_psus": "influential_psus"}
_CAUSES = {
    "weight": "its weight is far above all others",
    "predictors": "its predictors lie far from all others",
    "column": "its {column} lies far from all others",
    "response": "its response lies {residual} standard deviations from the fit",
    "small": "its response is a small fraction of every other",
    "outcome": "the other rows all but rule out its outcome",
    "move": "it pulls harder than its weight explains",
}


def _errors(move: float) -> str:
    return f"{nm.statistic(move) if move >= 0.01 else 'under 0.01'} standard errors"


def _cause(row: SuspectRow, binary: bool, labels: DisplayLabels) -> str:
    text = _CAUSES["outcome" if binary and row.cause == "response" else row.cause]
    return text.format(column=labels(row.column), residual=nm.rounded(abs(row.std_resid)))


def _named(found: Screening, rows: list[SuspectRow], labels: DisplayLabels) -> str:
    index, sums = found.measures.found.extremes.index, found.measures.solution.sums
    mean, binary = sums.weight / sums.used, found.measures.task.binary
    names = [
        f"{name_of(row.label, index)} (weight {nm.estimate(row.weight)}, "
        f"{nm.rounded(row.weight / mean)} times the mean): {_cause(row, binary, labels)}"
        for row in rows[:_MOST_NAMED]
    ]
    if len(rows) > _MOST_NAMED:
        names.append(f"and {len(rows) - _MOST_NAMED:,} more")
    return "; ".join(names)


def _labels_of(rows: list[SuspectRow]) -> tuple[str, ...]:
    return tuple(label_of(row.label) for row in rows[:_MOST_NAMED])


def _sound_model(found: Screening) -> str:
    if not np.isfinite(found.typical_move + found.move_limit):
        return ""
    return (
        " In a sound model with these weights and predictors, the largest move by a single row is "
        f"about {nm.statistic(found.typical_move)}, and seldom above "
        f"{nm.statistic(found.move_limit)}."
    )


def _problem_rows(found: Screening, rows: list[SuspectRow], labels: DisplayLabels) -> Finding:
    refit, one = found.refit, len(rows) == 1
    if refit is None:
        largest = _errors(max(row.move for row in rows))
        effect = f"Deleting {'it' if one else 'one'} moves a coefficient by about {largest}."
    else:
        effect = (
            f"Without {'it' if one else 'them'}, the coefficient of {labels(refit.coefficient)} "
            f"goes from {nm.estimate(refit.before)} to {nm.estimate(refit.after)}, a move of "
            f"{_errors(refit.move)}."
        )
    text = f"Check {_named(found, rows, labels)}. {effect}{_sound_model(found)}"
    if len(rows) > _MOST_NAMED:
        text += " So many suggest a code for missing values, or a variable that needs a transform."
    columns = () if refit is None else (refit.coefficient,)
    return Finding("influential_rows", "problem", text, columns, rows=_labels_of(rows))


def _of_rows(found: Screening, labels: DisplayLabels) -> Iterator[Finding]:
    problems = [row for row in found.rows if row.is_problem]
    harmless = [row for row in found.rows if not row.is_problem]
    largest = largest_row_move(found.measures)
    if problems:
        yield _problem_rows(found, problems, labels)
    elif np.isfinite(largest) and not found.measures.found.leverage_one:
        text = (
            "No row sways the fit more than chance would: deleting one moves a coefficient by at "
            f"most {_errors(largest)}.{_sound_model(found)}"
        )
        if largest > found.move_limit:
            text = f"No row sways the fit: deleting one moves it by at most {_errors(largest)}."
        yield Finding("no_influential_rows", "note", text)
    if harmless:
        text = (
            f"Unusual, but of little effect: {_named(found, harmless, labels)}. The largest move "
            f"of a coefficient is {_errors(max(row.move for row in harmless))}."
        )
        yield Finding("unusual_rows", "note", text, rows=_labels_of(harmless))


def _of_psus(found: Screening, labels: DisplayLabels) -> Iterator[Finding]:
    changes = found.changes
    if changes is None:
        return
    if suspects := [psu for psu in found.psus if psu.is_suspect]:
        moves = "; ".join(
            f"deleting {name_of(psu.label, changes.index)} moves {labels(psu.coefficient)} by "
            f"{_errors(psu.move)}, where its size and the other PSUs would explain up to "
            f"{nm.statistic(psu.limit)}"
            for psu in suspects
        )
        text = f"The fit leans on {nm.counted(len(suspects), 'PSU')}: {moves}."
        columns = tuple(dict.fromkeys(psu.coefficient for psu in suspects))
        yield Finding("influential_psus", "problem", text, columns)
    elif not any(row.is_problem for row in found.rows) and np.isfinite(changes.whitened).all():
        for move in largest_psu_moves(found.measures, changes)["dfbetas"].abs().head(1):
            text = (
                f"No PSU stands out among these {len(changes.index):,}: deleting one moves a "
                f"coefficient by at most {_errors(move)}."
            )
            if found.psus and np.isfinite(limit := found.psus[0].limit):
                text += (
                    " In a sound model, that PSU's weights and predictors would explain up to "
                    f"{nm.statistic(limit)}."
                )
            yield Finding("no_influential_psus", "note", text)


def _in_one(fitted: FittedGlm, wanted: bool | None) -> tuple[list[Finding], list[Section]]:
    """By default only for data in memory, and for PSUs only where that is cheap."""
    solution = fitted.solution
    if not (solution.source.in_memory if wanted is None else wanted):
        return [], []
    by_psu = solution.source.in_memory and solution.layout.has_psus
    if by_psu and not wanted:
        by_psu = fitted.sample["psus"] * len(solution.names) ** 3 <= _CHEAP_PSU_DELETION
    found, labels = screen(fitted, by_psu), fitted.labels
    return [*_of_rows(found, labels), *_of_psus(found, labels)], [influence_section(found, labels)]


def diagnose_influence(
    fits: FitSet[FittedGlm], wanted: bool | None
) -> tuple[list[Finding], list[Section]]:
    """Imputations are screened one by one. What fewer than half of them show is only a note."""
    screened = in_each(fits.by_label, lambda fitted: _in_one(fitted, wanted))
    if not fits.is_pooled:
        return next(iter(screened.values()))
    by_kind: dict[str, dict[str, Finding]] = {}
    for label, (findings, _) in screened.items():
        for each in findings:
            by_kind.setdefault(each.kind, {})[label] = each
    merged, problems = [], []
    for kind, found in by_kind.items():
        (label, finding), *_ = found.items()
        is_usual = 2 * len(found) >= len(screened)
        if kind in _CLEARED_BY and (not is_usual or _CLEARED_BY[kind] in by_kind):
            continue
        where = f"{len(found)} of {len(screened)} imputations ({listing(found)})"
        where = "every imputation" if len(found) == len(screened) else where
        text = f"{finding.text} That holds in {where}; the figures are from imputation {label}."
        merged.append(replace(finding, text=text, level=finding.level if is_usual else "note"))
        problems += [label] * (finding.level == "problem")
    shown = next(iter([*problems, *screened]))
    return merged, [
        replace(s, title=f"{s.title} in imputation {shown}") for s in screened[shown][1]
    ]

"""Pooling tables of means: those that each fit gives, and those that need no model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.errors import SurveyError, gather_warnings, listing
from ..._model.renaming import renamed_code
from ..pooling.bins import pooled_bins
from ..pooling.checks import warn_of_copies, warn_of_unequal_rows
from ..pooling.design_checks import DesignFacts, check_same_design
from ..pooling.fit_set import FitSet
from ..pooling.imputations import pooled_condition, pooled_warnings
from ..pooling.numbering import Numbering
from ..pooling.rubin import pool_estimates
from ..records import FittedGlm
from .axes import Axis, as_list
from .mean_rows import MeanRows, joined


def _pool_rows(every: list[MeanRows]) -> MeanRows:
    """By Rubin's rules. Covariates are held at the mean of their means."""
    held: dict[Hashable, Any] = {}
    for key, value in every[0].at.items():
        values = [rows.at[key] for rows in every]
        held[key] = value if len(set(values)) == 1 else float(np.mean(values))
    return replace(
        every[0],
        estimates=pool_estimates([rows.estimates for rows in every]),
        L=np.mean([rows.L for rows in every], axis=0),
        offset=float(np.mean([rows.offset for rows in every])),
        estimable=np.all([rows.estimable for rows in every], axis=0),
        at=held,
        notes=list(dict.fromkeys(note for rows in every for note in rows.notes)),
    )


def pooled_means(
    fits: FitSet[FittedGlm],
    estimate: Callable[[FittedGlm, Any, Any], MeanRows],
    names: Any,
    at: Any,
) -> MeanRows:
    """Marginal means, margins or slopes, from each of the fits."""
    names, at = fits.numbering.in_request(as_list(names)), fits.numbering.in_request(at)
    return _pool_rows(fits.each(lambda fitted: estimate(fitted, names, at)))


@dataclass(frozen=True)
class DescribedRows:
    """A table that describes a sample, with what pooling must know of it. It holds no rows."""

    rows: MeanRows
    variables: list[str]  # the columns that it reads, those of the groups included
    counts: list[int]  # of the rows that each described variable uses
    subpop: str | None
    design: DesignFacts


def _renamed(rows: MeanRows, names: Mapping[str, str]) -> MeanRows:
    axes: dict[Hashable, Any] = {}
    for key, axis in rows.axes.items():
        if axis.of_variables:
            own = [renamed_code(name, names) for name in axis.labels]
            axis = replace(axis, values=own, labels=own)
        axes[renamed_code(str(key), names)] = axis
    labels = replace(rows.labels, response=renamed_code(rows.labels.response, names))
    return replace(rows, axes=axes, labels=labels)


def _with_common_bins(tables: list[MeanRows]) -> list[MeanRows]:
    for key in tables[0].axes:
        every = [rows.axes[key].labels if key in rows.axes else [] for rows in tables]
        if labels := pooled_bins(str(key), every):
            tables = [replace(t, axes=t.axes | {key: Axis(labels, labels)}) for t in tables]
    return tables


def _check_same_rows(tables: Mapping[str, MeanRows]) -> None:
    (a, first), *others = tables.items()
    for b, other in others:
        if first.title != other.title or list(first.axes) != list(other.axes):
            ours, theirs = (
                f"{each.title} by {listing(each.axes)}".replace(" by variable", "")
                for each in (first, other)
            )
            raise SurveyError(
                f"Imputation {a} has '{ours}', and imputation {b} '{theirs}'. Ask for the same in "
                "each. A name may differ only in the imputation's number, as income1 and "
                "income2 do."
            )
        cells, their_cells = (each.row_labels(each.axes) for each in (first, other))
        if cells != their_cells:
            odd = listing(sorted(map(joined, set(cells) ^ set(their_cells))))
            cause = f"only one has {odd}" if odd else "they are in different orders"
            raise SurveyError(
                f"Imputations {a} and {b} have different groups or levels: {cause}. Merge a level "
                "that some imputations lack with another, and code them alike."
            )


def pool_descriptions(by_label: Mapping[str, DescribedRows]) -> DescribedRows:
    every = list(by_label.values())
    if any(each.rows.estimates.imputations > 1 for each in every):
        raise SurveyError("A result is pooled already. Pool those of all the imputations at once.")
    numbering = Numbering.of([each.variables for each in every])
    tables = [_renamed(each.rows, numbering.of_imputation(k)) for k, each in enumerate(every)]
    with gather_warnings(silent=True) as warnings:
        tables = _with_common_bins(tables)
        _check_same_rows(dict(zip(by_label, tables, strict=True)))
        check_same_design({label: each.design for label, each in by_label.items()})
        for counts in dict.fromkeys(zip(*(each.counts for each in every), strict=True)):
            warn_of_unequal_rows(counts, "results")
        warn_of_copies(list(by_label), [rows.estimates for rows in tables], "results")
    notes = pooled_warnings({k: each.rows.notes for k, each in by_label.items()}, numbering)
    methods = {k: [each.rows.method] if each.rows.method else [] for k, each in by_label.items()}
    rows = replace(
        _pool_rows(tables),
        method=" ".join(pooled_warnings(methods, numbering)),
        notes=[*notes, *warnings],
        proportions=np.all([np.asarray(each.proportions) for each in tables], axis=0),
        counts=np.mean([np.asarray(each.counts) for each in tables], axis=0),
    )
    return replace(every[0], rows=rows, subpop=pooled_condition([each.subpop for each in every]))

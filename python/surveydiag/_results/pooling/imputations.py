"""The record that pooled results take: a fit to each imputation, and their pooled estimates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._base.arguments import check_alpha
from ..._base.errors import SurveyError, gather_warnings, listing, warn
from ..._base.parts import Result
from ..._formula.spec import Spec
from ..inference.combinations import estimate_rows, interval_table, t_tests
from ..inference.mean_rows import MeanRows
from ..inference.means import Means, rows_of
from ..labels import DisplayLabels
from ..records import Estimates, Fitted
from .checks import check_alike, variables_of
from .numbering import Numbering, template
from .rubin import pool_estimates

Item = TypeVar("Item")
SomeMeans = TypeVar("SomeMeans", bound=Means)


def merged_warnings(by_imputation: Mapping[str, Sequence[str]]) -> list[str]:
    """Each once. One that only some imputations raise says which."""
    raised: dict[str, list[str]] = {}
    for label, messages in by_imputation.items():
        for message in dict.fromkeys(messages):
            raised.setdefault(message, []).append(label)
    return [
        message
        if len(labels) == len(by_imputation)
        else type(message)(f"In imputation{'s' * (len(labels) > 1)} {listing(labels)}: {message}")
        for message, labels in raised.items()
    ]


def in_each(
    items: Mapping[str, Item],
    compute: Callable[[Item], Result],
    reworded: Callable[[str], str] = lambda message: message,
) -> dict[str, Result]:
    """Errors and warnings name their imputation. An error in the first is likely to be in all."""
    results: dict[str, Result] = {}
    warnings = {}
    for label, item in items.items():
        with gather_warnings(silent=True) as messages:
            try:
                results[label] = compute(item)
            except SurveyError as error:
                place = f"In imputation {label}: " if results else ""
                raise SurveyError(place + reworded(str(error))) from None
        warnings[label] = list(map(reworded, messages))
    for message in merged_warnings(warnings):
        warn(message)
    return results


def _shared_labels(fits: Sequence[Fitted], numbering: Numbering) -> DisplayLabels:
    """They answer to the pooled keys and to each fit's own."""
    every = [numbering.pooled(each.labels) for each in fits]
    by_key = {key: template([own(key) for own in every]) or str(key) for key in every[0].by_key}
    for each in fits:
        by_key |= {key: by_key.get(numbering.pooled(key), "") for key in each.labels.by_key}
    response = template([own.response for own in every])
    described = {
        key: template([own.described.get(key, "") for own in every]) or text
        for key, text in every[0].described.items()
    }
    return DisplayLabels(
        by_key, response or numbering.pooled(fits[0].model.spec.response), described
    )


@dataclass(frozen=True)
class Imputations:
    fits: dict[str, Fitted]  # by the imputation's label
    numbering: Numbering
    warnings: tuple[str, ...]  # from fitting and from pooling

    @classmethod
    def of(cls, fits: Mapping[str, Fitted]) -> Imputations:
        numbering = Numbering.of([variables_of(each) for each in fits.values()])
        with gather_warnings() as warnings:
            check_alike(fits, numbering)
        earlier = merged_warnings({k: numbering.pooled(each.warnings) for k, each in fits.items()})
        labels = _shared_labels(list(fits.values()), numbering)
        relabelled = {k: replace(each, given_labels=labels) for k, each in fits.items()}
        return cls(relabelled, numbering, (*earlier, *warnings))

    @property
    def first(self) -> Fitted:
        return next(iter(self.fits.values()))

    @property
    def converged(self) -> bool:
        return all(each.solution.optimum.converged for each in self.fits.values())

    @property
    def r_squared(self) -> float:
        return float(np.mean([each.solution.r_squared for each in self.fits.values()]))

    @cached_property
    def spec(self) -> Spec:
        return self.numbering.pooled(self.first.model.spec)

    @cached_property
    def estimates(self) -> Estimates:
        return self.numbering.pooled(pool_estimates([f.estimates for f in self.fits.values()]))

    def each(self, compute: Callable[[Fitted], Result]) -> list[Result]:
        return list(in_each(self.fits, compute, self.numbering.pooled).values())

    def coefficient_table(self, alpha: float = 0.05) -> pd.DataFrame:
        check_alpha(alpha)
        estimates = self.estimates
        L = np.eye(len(estimates.names))
        values, errors, df = estimate_rows(estimates, L)
        share = estimates.share_between(estimates.origin.coefficients(estimates.basis))
        t, p = t_tests(values, errors, df)
        table = interval_table(values, errors, df, alpha)
        table = table.assign(t=t, p=p, df=df, fmi=share + 2 * (1 - share) / (df + 3))
        table.loc[~estimates.kept] = np.nan
        columns = ["estimate", "se", "t", "p", "lower", "upper", "df", "fmi"]
        return table[columns].set_axis(pd.Index(estimates.names))

    def means(
        self, estimate: Callable[[Fitted, Any, Any], SomeMeans], names: Any, at: Any
    ) -> SomeMeans:
        """Marginal means, margins or slopes. Covariates are held at the mean of their means."""
        names = names if isinstance(names, str) or not np.iterable(names) else list(names)

        def in_one(position: int) -> SomeMeans:
            fitted = list(self.fits.values())[position]
            return estimate(fitted, *self.numbering.in_fit(position, (names, at)))

        places = {label: position for position, label in enumerate(self.fits)}
        results = list(in_each(places, in_one, self.numbering.pooled).values())
        return type(results[0])(_pooled_rows([self.numbering.pooled(rows_of(r)) for r in results]))


def _pooled_rows(every: list[MeanRows]) -> MeanRows:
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

"""One fit, or a fit to each imputation. Results take either, and pool several."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..._base.errors import SurveyError, gather_warnings, listing, warn
from ..._base.parts import Result
from ..estimates import Estimates
from ..records import Fitted
from .numbering import Numbering
from .rubin import pool_estimates

Item = TypeVar("Item")
SomeFitted = TypeVar("SomeFitted", bound=Fitted, covariant=True)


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


def in_each(items: Mapping[str, Item], compute: Callable[[Item], Result]) -> dict[str, Result]:
    """Errors and warnings name their imputation. An error in the first is likely to be in all."""
    if len(items) == 1:
        return {label: compute(item) for label, item in items.items()}
    results: dict[str, Result] = {}
    warnings = {}
    for label, item in items.items():
        with gather_warnings(silent=True) as warnings[label]:
            try:
                results[label] = compute(item)
            except SurveyError as error:
                if not results:
                    raise
                raise SurveyError(f"In imputation {label}: {error}") from None
    for message in merged_warnings(warnings):
        warn(message)
    return results


def tested_estimates(fitted: Fitted) -> Estimates:
    """With what the adjusted tests need too, which takes another pass over the rows."""
    if fitted.estimates.small_sample:
        return fitted.estimates
    return replace(fitted.estimates, simple_random=fitted.variances.simple_random)


@dataclass(frozen=True)
class FitSet(Generic[SomeFitted]):
    """Every fit has the same parameters, under the same names."""

    by_label: dict[str, SomeFitted]  # by the imputation's label
    warnings: tuple[str, ...]  # from fitting and from pooling
    numbering: Numbering = field(default_factory=Numbering)

    @property
    def is_pooled(self) -> bool:
        return len(self.by_label) > 1

    @property
    def first(self) -> SomeFitted:
        return next(iter(self.by_label.values()))

    @property
    def converged(self) -> bool:
        return all(each.converged for each in self.by_label.values())

    @property
    def df(self) -> float:
        return min(each.df for each in self.by_label.values())

    @cached_property
    def estimates(self) -> Estimates:
        return pool_estimates([each.estimates for each in self.by_label.values()])

    @cached_property
    def tested_estimates(self) -> Estimates:
        return pool_estimates(self.each(tested_estimates))

    def each(self, compute: Callable[[SomeFitted], Result]) -> list[Result]:
        return list(in_each(self.by_label, compute).values())

    def mean_of(self, compute: Callable[[SomeFitted], float]) -> float:
        return float(np.mean(self.each(compute)))

    def only(self, what: str, reason: str) -> SomeFitted:
        """The one fit, for a result that cannot be pooled."""
        if self.is_pooled:
            raise SurveyError(
                f"{what} is not pooled: {reason}. Run it on the fit to each imputation."
            )
        return self.first


def single_fit(fitted: SomeFitted) -> FitSet[SomeFitted]:  # type: ignore[misc]
    return FitSet({"": fitted}, fitted.warnings)

"""A model's information matrix A, with what the diagnostics of collinearity need to know of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._passes.factor import Factorization, centred
from .parameters import Parameter


@dataclass(frozen=True)
class InformationMatrix:
    parameters: list[Parameter]
    factor: Factorization
    null_vectors: Array  # p × aliased
    intercepts: list[int]  # the parameters that VIFs profile out: an intercept, or cut points
    # With one intercept, the combination of columns that is 1. A factor's dummies can stand for it.
    constant: Array | None
    rows: int

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @property
    def has_intercept(self) -> bool:
        return self.constant is not None or bool(self.intercepts)

    @property
    def ones(self) -> Array:
        """The constant 1 as a column of the root. It needs `constant`."""
        assert self.constant is not None
        return self.factor.root @ self.constant[self.factor.kept]

    @property
    def centred_root(self) -> Array:
        """The root of A with the intercepts profiled out, which centres each column."""
        factor = self.factor
        if factor.intercept is not None:
            return factor.centred_root
        if self.constant is not None:
            return centred(factor.root, self.ones)
        span = np.linalg.qr(factor.root[:, np.cumsum(factor.kept)[self.intercepts] - 1])[0]
        return factor.root - span @ (span.T @ factor.root)

    def comparison_root(self, intercept_adjusted: bool | None) -> Array:
        """The root of the columns, as each enters the one-predictor model of its VIF."""
        if intercept_adjusted and not self.has_intercept:
            raise SurveyError(
                "intercept_adjusted=True needs a model with an intercept. Add one, or leave the "
                "argument out for the no-intercept VIF."
            )
        adjusted = self.has_intercept if intercept_adjusted is None else intercept_adjusted
        return self.centred_root if adjusted else self.factor.root

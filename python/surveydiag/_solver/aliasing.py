"""Exact dependencies among the columns: who takes part, and how to say so."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.errors import AliasingWarning, warn
from .._passes.first_reading import FirstReading

# A column that supplies less than this share of a dependency is there by rounding.
_ROUNDING = 1e-8
_MOST_SHOWN = 12


def _exact_dependencies(reading: FirstReading) -> Array:
    """p × aliased: each column is a combination of model columns that is zero in the rows used."""
    factor = reading.factor
    if factor.rank == len(factor.kept):
        return np.zeros((factor.rank, 0))
    vectors = factor.null_vectors()
    # Shares are judged about the means, where a large mean cannot hide a small column.
    spreads = np.zeros(len(vectors))
    spreads[factor.kept] = factor.spreads
    shares = np.abs(vectors) * spreads[:, None]
    sizes = (np.abs(vectors) * reading.lengths[:, None]).max(axis=0)
    present = shares > np.maximum(_ROUNDING * shares.max(axis=0), 1e-13 * sizes)
    if (column := factor.intercept) is not None:
        present[column] = np.abs(vectors[column]) * reading.lengths[column] > 1e-11 * sizes
    present[~factor.kept] = np.eye(vectors.shape[1], dtype=bool)
    return np.where(present, vectors, 0)


@dataclass(frozen=True)
class Aliasing:
    """Which combinations of some estimates the data determine."""

    kept: Array  # a mask of the estimates that are not aliased
    null_vectors: Array  # p × aliased: the combinations of columns that are zero in the rows used
    equations: list[str]  # the same, in words
    sizes: Array  # what each estimate is multiplied by to compare it with the others

    @classmethod
    def none(cls, sizes: Array) -> Aliasing:
        return cls(np.ones(len(sizes), dtype=bool), np.zeros((len(sizes), 0)), [], sizes)

    @classmethod
    def of_columns(cls, reading: FirstReading, names: list[str]) -> Aliasing:
        factor, vectors = reading.factor, _exact_dependencies(reading)
        equations = [
            _write_out(vector, int(column), names, factor.origin.intercept)
            for vector, column in zip(vectors.T, np.flatnonzero(~factor.kept), strict=True)
        ]
        return cls(factor.kept, vectors, equations, reading.lengths / reading.sums.weight**0.5)

    def is_estimable(self, combinations: Array) -> Array:
        """For each row l, whether l'b is the same whichever aliased column is left out."""
        slack = 1e-7 * (np.abs(combinations) @ np.abs(self.null_vectors))
        return np.all(np.abs(combinations @ self.null_vectors) <= slack, axis=-1)


def signed_sum(parts: Iterable[tuple[float, str]], times: str) -> str:
    """Multiples of names, such as "2*a - b"."""
    text = ""
    for value, name in parts:
        size = f"{abs(value):.6g}"
        text += f" {'-' if value < 0 else '+'} {'' if size == '1' else size + times}{name}"
    return "0" if not text else text[3:] if text[1] == "+" else f"-{text[3:]}"


def _write_out(vector: Array, column: int, names: list[str], intercept: int | None) -> str:
    """Such as "total = a + b"."""
    others = sorted(set(np.flatnonzero(vector)) - {column}, key=lambda k: (k == intercept, k))
    text = signed_sum(((-vector[k], names[k]) for k in others), " * ")
    note = ""
    if not others:
        note = " (zero in every row used: an empty cell, or a constant)"
    elif others == [intercept]:
        note = " (constant in the rows used)"
    return f"{names[column]} = {text}{note}"


def warn_of_dependencies(equations: list[str]) -> None:
    if not equations:
        return
    more = len(equations) - _MOST_SHOWN
    in_splines = all(re.match(r"(ns|bs|cr|cs|cc)\(", equation) for equation in equations)
    remedy = "give the spline fewer knots" if in_splines else "merge the sparse levels"
    text = (
        f"Exact {'dependency' if len(equations) == 1 else 'dependencies'} in the rows used: "
        f"{'; '.join(equations[:_MOST_SHOWN])}{f'; and {more} more' if more > 0 else ''}. "
        "Each column on the left of '=' is aliased: it is left out, and its coefficient is NaN. "
        f"Drop it from the model, or {remedy}."
    )
    warn(AliasingWarning(text))

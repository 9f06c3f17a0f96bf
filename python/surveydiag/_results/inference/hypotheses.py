"""Reading a hypothesis Lb = K from a matrix, from equations or from the names of terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array, numbers
from ..._base.errors import SurveyError, listing
from ..._formula.spec import Spec
from ..estimates import Estimates
from .equations import read_equations, unknown_coefficient, write_combination
from .terms import split_outside_brackets, terms_named, warn_of_containing_terms, without_columns


def _by_name(table: pd.DataFrame, names: list[str]) -> Array:
    given = [str(column) for column in table.columns]
    for name in given:
        if name not in names:
            raise unknown_coefficient(name, names)
        if given.count(name) > 1:
            raise SurveyError(f"L has two columns named {name!r}. Give each coefficient once.")
    matrix = np.zeros((len(table), len(names)))
    matrix[:, [names.index(name) for name in given]] = numbers(table, "L")
    return matrix


def _read_matrix(L: Any, names: list[str]) -> tuple[Array, list[Any] | None]:
    """L with a column for every coefficient, and its rows' own labels."""
    if isinstance(L, Mapping):
        L = pd.Series(L, dtype=object)
    if isinstance(L, pd.Series):
        L = pd.DataFrame([L.to_numpy()], columns=L.index)
    labels = None
    if isinstance(L, pd.DataFrame):
        labels = None if isinstance(L.index, pd.RangeIndex) else list(L.index)
        if not L.columns.equals(pd.RangeIndex(len(names))):
            L = _by_name(L, names)
    matrix = np.array(numbers(L, "L"), dtype=float)
    matrix = matrix[None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or len(matrix) == 0:
        raise SurveyError(
            f"L must have a row per constraint and a column for each of the {len(names)} "
            f"coefficients, aliased ones included ({listing(names)}), but its shape is "
            f"{np.shape(L)}. Text such as 'x1 = x2' also serves."
        )
    return matrix, labels


def _read_values(K: Any, count: int) -> Array:
    values = np.array(numbers(0 if K is None else K, "K"), dtype=float)
    if values.ndim > 0 and values.shape not in ((count,), (count, 1)):
        raise SurveyError(
            f"K must be one number, or one for each of the {count} rows of L, but its shape is "
            f"{values.shape}."
        )
    return np.broadcast_to(values.ravel(), count)


def _texts(L: Any) -> list[str]:
    """The hypothesis in words; nothing if it is given in numbers."""
    texts = [L] if isinstance(L, str) else L
    is_list = isinstance(texts, list | tuple | pd.Index) or getattr(texts, "ndim", 0) == 1
    return list(texts) if is_list and all(isinstance(text, str) for text in texts) else []


def _read_coefficients(L: Any, K: Any, names: list[str]) -> tuple[Array, Array, list[Any]]:
    labels: list[Any] | None
    if texts := _texts(L):
        matrix, sides, labels = read_equations(texts, names)
        if sides is not None and K is not None:
            raise SurveyError("The hypothesis has its own right-hand sides. Leave K out.")
        K = K if sides is None else sides
    else:
        matrix, labels = _read_matrix(L, names)
    values = _read_values(K, len(matrix))
    for name, array in (("L", matrix), ("K", values)):
        if not np.isfinite(array).all():
            raise SurveyError(f"{name} has a missing or infinite value. Write 0 for no part in it.")
    if labels is None:
        pairs = zip(matrix, values, strict=True)
        labels = [f"{write_combination(row, names)} = {value:.6g}" for row, value in pairs]
    return matrix, values, labels


def read_hypothesis(
    estimates: Estimates, spec: Spec, L: Any, K: Any
) -> tuple[Array, Array, list[Any]]:
    """A term's name stands for the hypothesis that its columns add nothing to the model."""
    pieces = [piece for text in _texts(L) for piece in split_outside_brackets(text, ",;\n")]
    named = [terms_named(piece, spec, estimates.names) for piece in pieces]
    if not any(named):
        return _read_coefficients(L, K, estimates.names)
    if K is not None:
        raise SurveyError(
            "A whole term is tested against 0. Leave K out, or name its coefficients."
        )
    terms = [term for found in named for term in found]
    matrix = without_columns(
        estimates, (k for term in terms for k in estimates.columns_by_term.get(term.name, ()))
    )
    if len(matrix) == 0:
        raise SurveyError(
            f"{listing(term.name for term in terms)} cannot be tested: the other terms determine "
            "its columns. Drop a redundant term."
        )
    values = np.zeros(len(matrix))
    labels = [f"{write_combination(row, estimates.names)} = 0" for row in matrix]
    if rest := ",".join(
        p for p, found in zip(pieces, named, strict=True) if p.strip() and not found
    ):
        more, sides, texts = _read_coefficients(rest, None, estimates.names)
        matrix, values, labels = np.vstack([matrix, more]), np.append(values, sides), labels + texts
    warn_of_containing_terms(terms, spec, estimates, matrix.any(axis=0) | ~estimates.aliasing.kept)
    return matrix, values, labels

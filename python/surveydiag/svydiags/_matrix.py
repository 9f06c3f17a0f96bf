"""The X and w that R's functions take beside the fitted model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array, RowNamer, check_weights, number_column, refuse_rows
from .._base.parts import InMemory
from .._design.survey import simple_layout
from .._formula.spec import INTERCEPT
from .._glm.solution import Solution, adopt_model
from .._model.matrices import read_matrix
from .._passes.row_block import RowBlock
from .._passes.rowwise import dense_rows, project
from .._sampling.layout import Layout
from ._sample import Sample

NOT_THE_FITS = (
    "X and w are not the columns and weights of the fit, in its row order. Check them, or leave "
    "them out to use the fit's own."
)


def read_columns(X: Any) -> tuple[Array, list[str]]:
    parts, names, _ = read_matrix(X)
    matrix = np.hstack(parts, dtype=float)
    return matrix, names or []


def check_complete(matrix: Array, name_row: RowNamer) -> None:
    bad = ~np.isfinite(matrix)
    first = matrix[np.arange(len(matrix)), bad.argmax(axis=1)]
    remedy = "Give a finite value for every row used."
    refuse_rows(bad.any(axis=1), first, "X has a missing or infinite value", remedy, name_row)


def columns_used(sample: Sample, X: Any) -> tuple[Array, list[str]]:
    """X over the rows used. Columns without a name take that of the model's column."""
    own_names = sample.solution.names
    own = dense_rows(sample.block, len(own_names))[sample.used]
    if X is None:
        return own, own_names
    matrix, names = read_columns(X)
    matrix = matrix[sample.rows_of(X, len(matrix), "X")]
    check_complete(matrix, sample.name_row)
    totals = own.sum(axis=0)
    for k, column in enumerate(matrix.T if not names else ()):
        alike = np.flatnonzero(np.isclose(totals, column.sum()))
        same = [own_names[j] for j in alike if np.allclose(own[:, j], column, atol=0)]
        names.append(next((name for name in same if name not in names), f"X{k + 1}"))
    return matrix, names


def weights_used(sample: Sample, w: Any) -> Array:
    if w is None:
        return sample.weights
    values, title = sample.column(w, "w")
    weights = number_column(values, title, None)
    weights = weights[sample.rows_of(values, len(weights), title)].astype(float)
    check_weights(weights, title, sample.name_row)
    return weights


def with_intercept(matrix: Array, names: list[str]) -> tuple[Array, list[str]]:
    if ((np.ptp(matrix, axis=0) == 0) & (matrix[0] != 0)).any():
        return matrix, names
    return np.column_stack([np.ones(len(matrix)), matrix]), [INTERCEPT, *names]


def solve(block: RowBlock, names: list[str], layout: Layout | None = None) -> Solution:
    """The factor of a block whose response is its score residual, and precision its γ."""
    layout = layout or simple_layout(block.count)
    source = InMemory(replace(block, cell_count=layout.cell_count))
    return adopt_model(source, layout, names, "sandwich")


def _orthonormal_rows(solution: Solution) -> Array:
    block = solution.source.whole("svydiags")
    rows = project(block, solution.point.shift, solution.factor.shifted_basis)
    return rows if block.weights is None else rows * np.sqrt(block.weights, dtype=float)[:, None]


def rotation(sample: Sample, own: Solution) -> Array | None:
    """From the fit's basis to that of the caller's columns, if the fit spans them."""
    gamma = sample.values("working_weight")[:, None]
    cosines = (_orthonormal_rows(sample.solution)[sample.used] * gamma).T @ _orthonormal_rows(own)
    is_spanned = np.allclose(cosines.T @ cosines, np.eye(cosines.shape[1]), atol=1e-6)
    return cosines if is_spanned else None

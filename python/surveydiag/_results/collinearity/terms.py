"""Each term as a subspace, in the basis where the information is the identity, and its GVIF."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import listing, warn
from ..._solver.information import InformationMatrix
from ..._variance.design_variance import NEGLIGIBLE_VARIANCE
from ..recoding.hierarchy import Hierarchy
from ..records import Fitted


@dataclass(frozen=True)
class TermSpace:
    """A term's columns, less their projections on the intercept and on the terms it contains."""

    columns: Array  # in the model; those that are not aliased and do not stand for the intercept
    centred: Array  # an orthonormal basis of them
    dual: Array  # gives their coefficients from the model's, and spans their residuals
    df: int
    is_exact: bool  # whether it takes part in an exact dependency with other terms

    @property
    def is_measured(self) -> bool:
        return len(self.columns) > 0 and not self.is_exact


class LogGvifs(NamedTuple):
    """For each term, the logarithms of its GVIF and of its classical GVIF."""

    gvif: Array
    classical: Array
    df: Array


def orthonormal(vectors: Array) -> tuple[Array, Array]:
    """The QR factors. Most terms have one column, for which LAPACK is slow to call."""
    if vectors.shape[1] != 1:
        return tuple(np.linalg.qr(vectors))  # type: ignore[return-value]
    length = np.linalg.norm(vectors)
    return vectors / length, np.array([[length]])


def _in_exact_dependencies(
    information: InformationMatrix,
    columns: Mapping[str, Sequence[int]],
    contained: Mapping[str, list[str]],
) -> set[str]:
    """One within a term and what it contains, such as an empty cell, only lowers its df."""
    term_of = {k: name for name, own in columns.items() for k in own}
    exact = set()
    for aliased, vector in zip(
        np.flatnonzero(~information.factor.kept).tolist(), information.null_vectors.T, strict=True
    ):
        owner = term_of.get(aliased, "")
        involved = {term_of[k] for k in np.flatnonzero(vector).tolist() if k in term_of}
        if not involved <= {owner, *contained.get(owner, ())}:
            exact |= involved
    return exact | {name for name, own in columns.items() if not information.factor.kept[own].any()}


def _free_columns(information: InformationMatrix, columns: Array) -> tuple[Array, Array]:
    """The columns that have coefficients of their own, and those coefficients' vectors."""
    kept, constant = columns[information.factor.kept[columns]], information.constant
    basis = information.factor.basis[kept]
    if constant is None or not (whole := constant[kept]).any():
        return kept, basis.T
    if np.count_nonzero(whole) < np.count_nonzero(constant):
        return kept[:0], basis[:0].T
    # As if one of the columns that sum to a constant were the intercept.
    pivot = np.abs(whole).argmax()
    basis = basis - np.outer(whole / whole[pivot], basis[pivot])
    return np.delete(kept, pivot), np.delete(basis, pivot, axis=0).T


def term_spaces(
    information: InformationMatrix,
    columns: Mapping[str, Sequence[int]],
    contained: Mapping[str, list[str]],
) -> dict[str, TermSpace]:
    """With nothing `contained`, these give the plain GVIFs."""
    root = np.asfortranarray(information.comparison_root(None))
    position = np.cumsum(information.factor.kept) - 1
    exact = _in_exact_dependencies(information, columns, contained)
    spaces: dict[str, TermSpace] = {}
    for name in sorted(columns, key=lambda name: len(contained.get(name, ()))):
        free, basis = _free_columns(information, np.array(columns[name]))
        own = root[:, position[free]]
        lower = [spaces[other] for other in contained.get(name, ())]
        if lower and (widths := [len(each.columns) for each in lower]) and sum(widths):
            span, upper = orthonormal(np.hstack([each.centred for each in lower]))
            along = span.T @ own
            own = own - span @ along
            # What this term's columns lose goes to the coefficients of those that it contains.
            moved = np.split(basis @ np.linalg.solve(upper, along).T, np.cumsum(widths), axis=1)
            for each, part in zip(lower, moved, strict=False):
                each.dual[:] += part
        centred, upper = orthonormal(own)
        df = len(free) if len(free) and name not in exact else len(columns[name])
        spaces[name] = TermSpace(free, centred, basis @ upper.T, df, name in exact)
    return {name: spaces[name] for name in columns}


def _log_determinants(vectors: list[Array], meat: Array) -> Array:
    """Of Q'BQ for each orthonormal Q; NaN where that is singular."""
    products = np.split(np.vstack([q.T for q in vectors]) @ meat, _ends(vectors))
    noise = NEGLIGIBLE_VARIANCE * np.abs(meat).max()
    forms = (product @ q for product, q in zip(products, vectors, strict=True))
    spectra = (form[0] if len(form) == 1 else np.linalg.eigvalsh(form) for form in forms)
    return np.array([np.log(each).sum() if each[0] > noise else np.nan for each in spectra])


def _ends(vectors: list[Array]) -> Array:
    return np.cumsum([q.shape[1] for q in vectors])[:-1]


def log_gvifs(spaces: Mapping[str, TermSpace], meat: Array, most_columns: float) -> LogGvifs:
    logs = np.array([[np.inf if each.is_exact else np.nan] * 2 for each in spaces.values()])
    logs = logs.reshape(len(spaces), 2)
    df = np.array([each.df for each in spaces.values()], dtype=int)
    measured = [each for each in spaces.values() if each.is_measured]
    at = np.array([each.is_measured for each in spaces.values()], dtype=bool)
    factors = [orthonormal(each.dual) for each in measured]
    logs[at, 1] = [2 * np.log(np.abs(upper.diagonal())).sum() for _, upper in factors]
    if measured and np.isfinite(meat).all() and meat.any():
        estimate = _log_determinants([residual for residual, _ in factors], meat)
        alone = _log_determinants([each.centred for each in measured], meat)
        logs[at, 0] = np.where(df[at] <= most_columns, logs[at, 1] + estimate - alone, np.nan)
    return LogGvifs(logs[:, 0], logs[:, 1], df)


def gvif_table(fitted: Fitted, variance: str, hierarchy: Hierarchy | None = None) -> pd.DataFrame:
    """With the model's `hierarchy`, the essential GVIFs."""
    meat, most_columns = fitted.variances.meat(variance), fitted.variances.df_of(variance)
    by_term = fitted.estimates.columns_by_term
    columns = {t.name: by_term[t.name] for t in fitted.spec.terms if t.factors and t.columns}
    spaces = term_spaces(fitted.information, columns, hierarchy.contained if hierarchy else {})
    logs = log_gvifs(spaces, meat, most_columns)
    undefined = list(itertools.compress(spaces, np.isnan(logs.gvif) & ~np.isnan(logs.classical)))
    if undefined and np.isfinite(meat).all() and meat.any():
        warn(
            f"The GVIF of {listing(undefined)} is undefined: the design has too few degrees of "
            "freedom for so many columns, or a level lies in one PSU. Merge levels, or use "
            "variance='model'."
        )
    with np.errstate(over="ignore"):
        gvif, se_inflation = np.exp(logs.gvif), np.exp(logs.gvif / (2 * logs.df))
    return pd.DataFrame({"gvif": gvif, "df": logs.df, "se_inflation": se_inflation}, list(spaces))

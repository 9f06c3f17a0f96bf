"""The collinearity of a set of fits, which for a single fit is that fit's own.

Over imputations, VIFs are geometric means, and condition indexes come from mean A and mean B.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._base.arrays import Array
from ..._passes.factor import Factorization
from ..._solver.information import InformationMatrix
from ..estimates import Estimates
from ..inference.joint import independent_constraints, joint_tests
from ..inference.terms import without_columns
from ..pooling.fit_set import FitSet
from ..pooling.rubin import moved, pool_values
from ..recoding.hierarchy import Hierarchy
from ..records import Fitted, FittedGlm
from ..thresholds import ALPHA, MODERATE_VIF
from .assessment import MOST_DEPENDENCIES, Assessment, assess, regressions_of
from .auxiliary import term_dependencies
from .condition import Condition
from .error_cov import chosen_meat
from .inflation import vifs_of_fit
from .terms import gvif_table, term_spaces


def _stacked(tables: Sequence[pd.DataFrame], column: str) -> Array:
    return np.array([table[column] for table in tables], dtype=float)


def _geometric_means(tables: Sequence[pd.DataFrame], ranged: str) -> pd.DataFrame:
    """Under the first one's labels, with the range of one column."""
    values = np.array([table.to_numpy(float) for table in tables])
    with np.errstate(all="ignore"):
        means = np.exp(np.log(values).mean(axis=0))
    table, own = pd.DataFrame(means, tables[0].index, tables[0].columns), _stacked(tables, ranged)
    table = table.assign(min=own.min(axis=0), max=own.max(axis=0))
    return table.assign(df=tables[0]["df"]) if "df" in table else table


def _margins(values: Array, lowers: Array, nu: float, alpha: float) -> Array:
    """Rubin's rules for logarithms. Returns the factor between the pooled value and its limits."""
    with np.errstate(all="ignore"):
        variances = (np.log(values / lowers) / special.stdtrit(nu, alpha / 2)) ** 2
        _, errors, df = pool_values(np.log(values), variances, nu)
        return np.exp(-special.stdtrit(df, alpha / 2) * errors)


def _with_limits(
    pooled: pd.DataFrame, tables: Sequence[pd.DataFrame], nu: float, alpha: float, of_ratio: float
) -> pd.DataFrame:
    """`of_ratio` is the alpha of the ratio's limits."""
    vifs, classical = _stacked(tables, "vif"), _stacked(tables, "classical_vif")
    with np.errstate(all="ignore"):
        own = _margins(vifs, _stacked(tables, "lower"), nu, alpha)
        relative = _margins(vifs / classical, _stacked(tables, "ratio_lower"), nu, of_ratio)
    vif, ratio = pooled["vif"], pooled["vif"] / pooled["classical_vif"]
    return pooled.assign(
        lower=vif / own, upper=vif * own, ratio_lower=ratio / relative, ratio_upper=ratio * relative
    )


def _pooled_vifs(tables: Sequence[pd.DataFrame], df: float, alpha: float | None) -> pd.DataFrame:
    pooled = _geometric_means(tables, "vif")
    pooled["r2"] = 1 - 1 / pooled["classical_vif"]
    return pooled if alpha is None else _with_limits(pooled, tables, df - 1, alpha, alpha)


def vif_of(
    fits: FitSet[Fitted],
    variance: str,
    intercept_adjusted: bool | None = None,
    error_cov: Any = None,
    alpha: float | None = None,
) -> pd.DataFrame:
    tables = fits.each(lambda f: vifs_of_fit(f, variance, intercept_adjusted, error_cov, alpha))
    return _pooled_vifs(tables, fits.df, alpha) if fits.is_pooled else tables[0]


def gvif_of(
    fits: FitSet[Fitted], variance: str, hierarchy: Hierarchy | None = None
) -> pd.DataFrame:
    """With the first fit's `hierarchy`, the essential GVIFs."""
    tables = fits.each(lambda fitted: gvif_table(fitted, variance, hierarchy))
    return _geometric_means(tables, "gvif") if fits.is_pooled else tables[0]


def _mean_factor(factors: Sequence[Factorization]) -> tuple[Factorization, list[Array]]:
    """That of the mean of A, and the change from each one's basis to its own."""
    first, kept = factors[0], factors[0].kept
    bases = [moved(each.shifted_basis, each.origin, first.origin)[kept] for each in factors]
    # The inverse of each basis is a root of its A, here taken in the first one's basis.
    roots = [np.linalg.solve(basis, bases[0]) for basis in bases]
    upper = np.linalg.qr(np.vstack(roots) / len(factors) ** 0.5, mode="r")
    step = linalg.solve_triangular(upper, np.eye(len(upper)))
    combination = first.combination.copy()
    combination[:, kept] = first.shifted_basis @ step
    mean = replace(first, whitener=first.whitener @ step, combination=combination)
    return mean, [root @ step for root in roots]


def mean_information(fits: FitSet[Fitted]) -> tuple[InformationMatrix, list[Array]]:
    """The mean of A, and the change from each fit's basis to its own."""
    if not fits.is_pooled:
        return fits.first.information, []
    factor, changes = _mean_factor([each.information.factor for each in fits.by_label.values()])
    return replace(fits.first.information, factor=factor), changes


def _weights_only(fits: FitSet[Fitted], information: InformationMatrix) -> Factorization | None:
    solutions = [each.solution for each in fits.by_label.values() if isinstance(each, FittedGlm)]
    factors = [each.weights_only_factor() for each in solutions]
    if solutions and factors[0] is solutions[0].factor:  # a linear model has no other weights
        return information.factor
    return _mean_factor(factors)[0] if factors[1:] else next(iter(factors), None)


def condition_of(
    fits: FitSet[Fitted],
    variance: str,
    scale: bool = True,
    intercept: bool = True,
    error_cov: Any = None,
) -> Condition:
    meats = fits.each(lambda fitted: chosen_meat(fitted, variance, error_cov))
    information, changes = mean_information(fits)
    meat, labels = meats[0], fits.first.labels
    if fits.is_pooled:
        meat = np.mean([c.T @ own @ c for c, own in zip(changes, meats, strict=True)], axis=0)
    weights_only = _weights_only(fits, information)
    return Condition(information, weights_only, meat, variance, labels, scale, intercept)


def _term_tests(estimates: Estimates, columns: Sequence[list[int]]) -> list[float]:
    hypotheses = (without_columns(estimates, own) for own in columns)
    constraints = [independent_constraints(estimates, L) for L in hypotheses]
    return [test.values["p"] for test in joint_tests(estimates, constraints)]


def assessment_of(fits: FitSet[FittedGlm], variance: str, hierarchy: Hierarchy) -> Assessment:
    """`hierarchy` is the first fit's."""
    every = fits.each(lambda fitted: assess(fitted, variance, hierarchy))
    if not fits.is_pooled:
        return every[0]
    df, tables = fits.df, [each.terms for each in every]
    vif = _pooled_vifs([each.vif for each in every], df, ALPHA)
    adjusted = ALPHA / max(np.isfinite(vif["vif"]).sum(), 1)
    terms = _with_limits(_geometric_means(tables, "vif"), tables, df - 1, ALPHA, adjusted)
    classical, floors = (_stacked(tables, name) for name in ("classical_vif", "classical_lower"))
    terms["classical_lower"] = terms["classical_vif"] / _margins(classical, floors, df - 1, ALPHA)

    wholes, contained = hierarchy.wholes
    columns = {name: [k for t in members for k in t.columns] for name, members in wholes.items()}
    # A term that another contains has no test apart from its coding.
    lower = {name for names in contained.values() for name in names}
    tested = [name for name in terms.index[terms["p"].notna()] if name not in lower]
    terms["p"] = pd.Series(_term_tests(fits.estimates, [columns[n] for n in tested]), tested, float)

    information = mean_information(fits)[0]
    spaces = term_spaces(information, columns, contained)
    found = term_dependencies(regressions_of(information), spaces, contained, MODERATE_VIF)
    dependencies = list(itertools.islice(found, MOST_DEPENDENCIES + 1))
    return replace(every[0], vif=vif, terms=terms[tables[0].columns], dependencies=dependencies)

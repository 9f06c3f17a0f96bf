"""VIFs as geometric means over the imputations, and condition indexes from mean A and mean B."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._base.arrays import Array
from ..._solver.factor import Factorization
from ..._solver.solution import Solution
from ..collinearity.assessment import MOST_DEPENDENCIES, Assessment, assess, regressions_of
from ..collinearity.auxiliary import term_dependencies
from ..collinearity.condition import Condition
from ..collinearity.inflation import vif_intervals, vif_table
from ..collinearity.terms import gvif_table, term_spaces
from ..inference.joint import independent_constraints, joint_tests
from ..inference.pooled_df import barnard_rubin
from ..inference.terms import without_columns
from ..recoding.hierarchy import Hierarchy
from ..thresholds import ALPHA, MODERATE_VIF
from .imputations import Imputations
from .rubin import moved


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
    count = len(values)
    with np.errstate(all="ignore"):
        within = np.mean((np.log(values / lowers) / special.stdtrit(nu, alpha / 2)) ** 2, axis=0)
        between = (1 + 1 / count) * np.log(values).var(axis=0, ddof=1)
        df = barnard_rubin(np.nan_to_num(between / (within + between)), count - 1, nu)
        return np.exp(-special.stdtrit(df, alpha / 2) * np.sqrt(within + between))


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


def pooled_vif(
    imputations: Imputations, variance: str, intercept_adjusted: bool | None, alpha: float | None
) -> pd.DataFrame:
    tables = imputations.each(
        lambda fitted: (
            vif_table(fitted.solution, fitted.variances.meat(variance), intercept_adjusted)
            if alpha is None
            else vif_intervals(fitted, variance, intercept_adjusted, alpha)
        )
    )
    return imputations.numbering.pooled(_pooled_vifs(tables, imputations.estimates.df, alpha))


def pooled_gvif(imputations: Imputations, variance: str, essential: bool) -> pd.DataFrame:
    tables = imputations.each(
        lambda fitted: gvif_table(fitted, variance, Hierarchy(fitted) if essential else None)
    )
    return imputations.numbering.pooled(_geometric_means(tables, "gvif"))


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


def _mean_solution(imputations: Imputations) -> tuple[Solution, list[Array]]:
    """The first solution with the mean information. It serves only where no row is read."""
    first, *_ = solutions = [each.solution for each in imputations.fits.values()]
    factor, changes = _mean_factor([each.factor for each in solutions])
    reading = replace(first.reading, factor=_mean_factor([s.reading.factor for s in solutions])[0])
    return replace(first, reading=reading, optimum=replace(first.optimum, factor=factor)), changes


def pooled_condition(
    imputations: Imputations, variance: str, scale: bool = True, intercept: bool = True
) -> Condition:
    meats = imputations.each(lambda fitted: fitted.variances.meat(variance))
    solution, changes = _mean_solution(imputations)
    meat = np.mean([c.T @ own @ c for c, own in zip(changes, meats, strict=True)], axis=0)
    solution = replace(solution, names=imputations.spec.names)
    return Condition(solution, meat, variance, imputations.first.labels, scale, intercept)


def _term_tests(imputations: Imputations, columns: Sequence[list[int]]) -> list[float]:
    estimates = imputations.estimates
    hypotheses = (without_columns(estimates, own) for own in columns)
    constraints = [independent_constraints(estimates, L) for L in hypotheses]
    return [test.values["p"] for test in joint_tests(estimates, constraints)]


def pooled_assessment(imputations: Imputations, variance: str, hierarchy: Hierarchy) -> Assessment:
    """Under the first fit's names. `hierarchy` is that fit's."""
    every = imputations.each(lambda fitted: assess(fitted, variance, hierarchy))
    df, tables = imputations.estimates.df, [each.terms for each in every]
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
    terms["p"] = pd.Series(_term_tests(imputations, [columns[n] for n in tested]), tested, float)

    solution = _mean_solution(imputations)[0]
    spaces = term_spaces(solution, columns, contained)
    found = term_dependencies(regressions_of(solution), spaces, contained, MODERATE_VIF)
    dependencies = list(itertools.islice(found, MOST_DEPENDENCIES + 1))
    return replace(every[0], vif=vif, terms=terms[tables[0].columns], dependencies=dependencies)

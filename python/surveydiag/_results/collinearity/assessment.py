"""All that the findings on collinearity rest on, as plain tables."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._glm.vif_intervals import LogErrors, column_directions, log_errors
from ..._glm.vif_jackknife import Directions
from ..._solver.collinearity import Inflation, inflation
from ..._solver.information import InformationMatrix
from ..inference.joint import tests_in_basis
from ..recoding.hierarchy import Hierarchy, joint_name
from ..records import FittedGlm
from ..thresholds import ALPHA, MODERATE_VIF
from .auxiliary import Regressions, TermDependency, term_dependencies, worst_combination
from .inflation import labelled_vifs
from .terms import TermSpace, log_gvifs, orthonormal, term_spaces

MOST_DEPENDENCIES = 6
# Below this, a term is not worth a place in the pass that gives the intervals.
_LEAST_VIF = 2


@dataclass(frozen=True)
class Assessment:
    """`vif` is the table of `Fit.vif` with its intervals. `terms` is of essential collinearity.

    It has a row for each term, with its `df`; its `vif` and `classical_vif`, which are GVIF^(1/df);
    the `lower` and `upper` limits of the one, and `classical_lower` of the other; `ratio_lower`
    and `ratio_upper`, which are adjusted for the number of predictors; the classical VIF of its
    `worst` combination of columns; and the `p` of its test. Limits and `p` may be NaN at a low VIF.
    """

    vif: pd.DataFrame
    terms: pd.DataFrame
    columns: dict[str, tuple[str, ...]]  # of each term
    titles: dict[str, str]  # of each term, for display
    dependencies: list[TermDependency]  # one more than are shown, if there are more


def _by_variance(vectors: Array, meat: Array) -> Array:
    """The orthonormal basis of the same span in which the scores are uncorrelated."""
    if vectors.shape[1] == 1:
        return vectors
    return vectors @ np.linalg.eigh(vectors.T @ meat @ vectors)[1]


def _errors(
    fitted: FittedGlm, variance: str, parts: Inflation, extra: list[TermSpace]
) -> LogErrors:
    """Those of the columns and then of the `extra` terms, from one pass over the rows."""
    meat, finite = fitted.variances.meat(variance), np.isfinite(parts.vif)
    plain = column_directions(fitted.information, finite, None)
    directions = Directions(
        np.hstack([plain.residual, *(_by_variance(orthonormal(t.dual)[0], meat) for t in extra)]),
        np.hstack([plain.centred, *(_by_variance(t.centred, meat) for t in extra)]),
        np.array([*plain.widths, *(t.df for t in extra)], dtype=int),
    )
    wanted = np.concatenate([finite, np.ones(len(extra), dtype=bool)])
    return log_errors(fitted.variances, variance, directions, wanted)


def _p_values(fitted: FittedGlm, spaces: list[TermSpace]) -> list[float]:
    """Of terms, where the variables that they are crossed with are at their means."""
    factor = fitted.information.factor
    coefficients = factor.shifted_root @ fitted.estimates.shifted[factor.kept]
    spans = (orthonormal(space.dual)[0].T for space in spaces)
    tests = tests_in_basis(fitted.estimates, [(s, s @ coefficients, fitted.df) for s in spans])
    return [test.values["p"] for test in tests]


def regressions_of(information: InformationMatrix) -> Regressions:
    factor, constant = information.factor, information.constant
    root, means, weight = np.zeros((factor.rank, len(factor.kept))), None, 1.0
    root[:, factor.kept] = factor.root if constant is None else information.centred_root
    if constant is not None:
        ones, means = information.ones, np.zeros(len(factor.kept))
        weight = float(ones @ ones)
        means[factor.kept] = ones @ factor.root / weight
    return Regressions(information.names, root, means, weight, information.rows)


def assess(fitted: FittedGlm, variance: str, hierarchy: Hierarchy) -> Assessment:
    information, meat = fitted.information, fitted.variances.meat(variance)
    wholes, contained = hierarchy.wholes
    columns = {name: [k for t in members for k in t.columns] for name, members in wholes.items()}
    spaces = term_spaces(information, columns, contained)
    logs = log_gvifs(spaces, meat, fitted.variances.df_of(variance))
    vif, classical = np.exp(logs.gvif / logs.df), np.exp(logs.classical / logs.df)
    parts = inflation(information, meat, None)

    # A term of one column that has no part in another is in the table of columns already.
    largest = np.where(np.isfinite(classical), np.fmax(vif, classical), 0)
    crossed = {other for name, lower in contained.items() if lower for other in (name, *lower)}
    names, source = list(spaces), np.full(len(spaces), -1)
    extra: list[TermSpace] = []
    for at in np.flatnonzero(np.isfinite(vif)):
        if len(columns[names[at]]) == 1 and names[at] not in crossed:
            source[at] = columns[names[at]][0]
        elif largest[at] > _LEAST_VIF:
            source[at] = len(parts.vif) + len(extra)
            extra.append(spaces[names[at]])
    errors = _errors(fitted, variance, parts, extra)
    of_columns = errors.taken(np.arange(len(parts.vif)))
    of_terms = errors.taken(source)

    limits = of_terms.limits(vif, classical, ALPHA)
    adjusted = of_terms.limits(vif, classical, ALPHA / max(np.isfinite(parts.vif).sum(), 1))
    p, raised = np.full(len(names), np.nan), np.flatnonzero(largest > MODERATE_VIF)
    p[raised] = _p_values(fitted, [spaces[names[at]] for at in raised])
    terms = {
        "df": logs.df,
        "vif": vif,
        "classical_vif": classical,
        "lower": limits.lower,
        "upper": limits.upper,
        "classical_lower": of_terms.classical_lower(classical, ALPHA),
        "ratio_lower": adjusted.ratio_lower,
        "ratio_upper": adjusted.ratio_upper,
        "worst": [
            worst_combination(t.dual)[0] if t.is_measured else np.nan for t in spaces.values()
        ],
        "p": p,
    }
    found = term_dependencies(regressions_of(information), spaces, contained, MODERATE_VIF)
    return Assessment(
        labelled_vifs(information, parts, of_columns.limits(parts.vif, parts.classical_vif, ALPHA)),
        pd.DataFrame(terms, names),
        {name: tuple(information.names[k] for k in own) for name, own in columns.items()},
        {name: joint_name(fitted.labels(t.name) for t in own) for name, own in wholes.items()},
        list(itertools.islice(found, MOST_DEPENDENCIES + 1)),
    )

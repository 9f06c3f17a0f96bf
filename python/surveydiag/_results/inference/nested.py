"""The Wald test of what a nested fit lacks, however the two fits code their terms."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._data.table import RenamedTable
from ..._formula.parse import Formula
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._glm.added_columns import regress_on_model
from ..._passes.row_block import RowBlock, Source
from ..._passes.sums import Information, Pass
from ..._solver.parameters import Parameter
from ..estimates import Estimates
from ..pooling.fit_set import FitSet, in_each
from ..pooling.rubin import pool_estimates
from ..records import FittedGlm
from .equations import write_combination
from .terms import without_columns
from .wald import WaldTest, wald_test_of_zero

# A column that the larger model leaves less than this share of lies in it, but for rounding.
_UNEXPLAINED = 1e-8
_SAME_ROWS = (
    "Fit both to the same rows: leave those that miss a value out with subpop, or name the terms "
    "in the larger fit's wald_test()."
)

Pair = tuple[RowBlock, RowBlock]


def _check_alike(larger: FittedGlm, smaller: FittedGlm) -> None:
    ours, theirs = larger.model.row_model, smaller.model.row_model
    if ours != theirs:
        raise SurveyError(
            f"The fits are not nested: one is {ours}, the other {theirs}. Give both the same "
            "family and link."
        )
    if larger.nobs != smaller.nobs:
        raise SurveyError(
            f"The fits use different rows: {larger.nobs:,} in this one and {smaller.nobs:,} in the "
            f"smaller. {_SAME_ROWS}"
        )
    if larger.sample.keys() != smaller.sample.keys() or larger.df != smaller.df:
        raise SurveyError("The fits have different designs or rows. Fit both to the same design.")


def _on_one_table(
    models: list[tuple[Formula, Spec]], data_names: dict[str, str], prepared: Prepared
) -> Pair:
    (ours, our_spec), (theirs, their_spec) = models
    other = Prepared(
        theirs.expressions, RenamedTable(prepared.table, data_names), prepared.base
    ).finish()
    return prepared.block(our_spec, ours.response.name), other.block(their_spec)


def _side_by_side(pair: Pair) -> RowBlock:
    ours, theirs = pair
    return replace(
        ours, terms=[*ours.terms, *theirs.terms], keep=ours.complete() & theirs.complete()
    )


def _their_columns(pair: Pair) -> RowBlock:
    return replace(_side_by_side(pair), terms=pair[1].terms)


def _both(larger: FittedGlm, smaller: FittedGlm) -> tuple[Source, Source]:
    """On the rows that both use: the columns of both, and those of the smaller alone."""
    ours, theirs = larger.model, smaller.model
    if larger.solution.source.in_memory and smaller.solution.source.in_memory:
        block = smaller.solution.source.whole("")
        if block.count != larger.solution.source.whole("").count:
            raise SurveyError(f"The fits' designs have different rows. {_SAME_ROWS}")
        pairs = larger.solution.source.map(lambda own: (own, block))
    elif ours.formula and theirs.formula and ours.prepared:
        models = [(ours.formula, ours.spec), (theirs.formula, theirs.spec)]
        used: list[Any] = [name for each in theirs.formula.expressions for name in each.variables]
        columns = [theirs.data_names.get(name, name) for name in used]
        pairs = ours.prepared.map(partial(_on_one_table, models, theirs.data_names), columns)
    else:
        raise SurveyError("One fit is to a matrix, the other in batches. Fit both to one design.")
    return pairs.map(_side_by_side), pairs.map(_their_columns)


def _smaller_in_larger(larger: FittedGlm, smaller: FittedGlm) -> Array:
    """The smaller model's columns in the larger's basis."""
    _check_alike(larger, smaller)
    both, theirs = _both(larger, smaller)
    solution = smaller.solution
    again = theirs.reduce(Pass(solution.point, Information.NONE))
    if again.used != larger.nobs:
        raise SurveyError(f"The fits use different rows, though as many of them. {_SAME_ROWS}")
    slack = 1e-20 * solution.reading.sums.response_squares
    if not np.isclose(again.deviance, solution.sums.deviance, rtol=1e-8, atol=slack):
        raise SurveyError(
            "The fits differ in their response, weights, offset or rows, so they are not nested. "
            "Fit both to the same design, and change only the terms."
        )
    combination = solution.factor.combination
    cross, gram = regress_on_model(larger.solution, both, solution.point.shift, combination)
    kept = solution.factor.kept
    left = 1 - np.sum(cross[:, kept] ** 2, axis=0) / gram.diagonal()[kept]
    if (left > _UNEXPLAINED).any():
        outside = np.array(solution.kept_names)[left > _UNEXPLAINED]
        if not (lacking := [name for name in outside if name not in larger.estimates.index]):
            raise SurveyError(
                f"The fits are not nested: both have {listing(outside)}, but with other values. "
                "Fit both to the same data and, if they are pooled, to the same imputations in "
                "the same order."
            )
        swapped = solution.factor.rank > larger.information.factor.rank
        remedy = "Fit a model with the terms of both, and compare it with each."
        remedy = "Call compare on the larger fit." if swapped else remedy
        raise SurveyError(f"The fits are not nested: this one lacks {listing(lacking)}. {remedy}")
    return cross[:, kept]


def _is_orthogonal(L: Array, larger: FittedGlm, shared: Array) -> bool:
    """Whether the smaller model meets all these constraints."""
    whitened = L @ larger.information.factor.basis
    sizes = np.outer(np.linalg.norm(whitened, axis=1), np.linalg.norm(shared, axis=0))
    return bool((np.abs(whitened @ shared) <= 1e-7 * sizes).all())


def _constraint_values(L: Array, labels: list[str], larger: FittedGlm, shared: Array) -> Estimates:
    """Of the constraints nearest to these that this imputation's smaller model meets."""
    factor, span = larger.information.factor, np.linalg.qr(shared)[0]
    whitened = L @ factor.basis
    whitened -= whitened @ span @ span.T
    values = whitened @ factor.shifted_root @ larger.estimates.shifted[factor.kept]
    covariance = whitened @ larger.estimates.covariance @ whitened.T
    estimates = Estimates.of(list(map(Parameter, labels)), values, covariance, larger.df)
    return estimates.tested_like(larger.estimates, whitened)


def compare(larger: FitSet[FittedGlm], smaller: FitSet[FittedGlm]) -> WaldTest:
    """A smaller model that holds no imputed variable may be a single fit."""
    ours, theirs = list(larger.by_label.values()), list(smaller.by_label.values())
    if len(theirs) not in (1, len(ours)):
        raise SurveyError(
            f"The smaller model has {len(theirs)} imputations, and this one {len(ours)}. Fit both "
            "to the same imputations, in the same order."
        )
    pairs = dict(zip(larger.by_label, zip(ours, itertools.cycle(theirs)), strict=True))
    shared = list(in_each(pairs, lambda pair: _smaller_in_larger(*pair)).values())
    estimates, factor = larger.tested_estimates, larger.first.information.factor
    count = factor.rank - shared[0].shape[1]
    if count <= 0:
        raise SurveyError("The two fits are the same model, so there is nothing to test.")
    # The lacking columns themselves make the clearest rows, where they state the same hypothesis.
    L = without_columns(estimates, np.flatnonzero(~estimates.index.isin(smaller.estimates.index)))
    if len(L) == count and _is_orthogonal(L, ours[0], shared[0]):
        labels = [f"{write_combination(row, estimates.names)} = 0" for row in L]
    else:
        L = np.zeros((count, len(factor.kept)))
        L[:, factor.kept] = linalg.qr(shared[0])[0][:, -count:].T @ factor.root
        L[:, ~factor.kept] = -L @ estimates.aliasing.null_vectors
        labels = [f"constraint {k + 1}" for k in range(count)]
    if not all(map(partial(_is_orthogonal, L), ours[1:], shared[1:])):
        # A spline of an imputed variable has other knots, and so other constraints, in each.
        every = list(map(partial(_constraint_values, L, labels), ours, shared))
        estimates, L = pool_estimates(every), np.eye(count)
    return wald_test_of_zero(estimates, L, labels)

"""The Wald test of what a nested fit lacks, however the two fits code their terms."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ..._base.arrays import Array
from ..._base.errors import SurveyError, listing
from ..._formula.parse import Formula
from ..._formula.prepare import Prepared
from ..._formula.spec import Spec
from ..._solver.added_columns import regress_on_model
from ..._solver.block import RowBlock, Source
from ..._solver.sums import Information, Pass
from ..records import Fitted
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


def _check_alike(larger: Fitted, smaller: Fitted) -> None:
    ours, theirs = ((f.model.family, f.model.link) for f in (larger, smaller))
    if ours != theirs:
        raise SurveyError(
            f"The fits are not nested: one is {ours[0]} with the {ours[1]} link, the other "
            f"{theirs[0]} with the {theirs[1]} link. Give both the same family and link."
        )
    if larger.nobs != smaller.nobs:
        raise SurveyError(
            f"The fits use different rows: {larger.nobs:,} in this one and {smaller.nobs:,} in the "
            f"smaller. {_SAME_ROWS}"
        )
    if larger.sample.keys() != smaller.sample.keys() or larger.df != smaller.df:
        raise SurveyError("The fits have different designs or rows. Fit both to the same design.")


def _on_one_table(models: list[tuple[Formula, Spec]], prepared: Prepared) -> Pair:
    (ours, our_spec), (theirs, their_spec) = models
    other = Prepared(theirs.expressions, prepared.table, prepared.base).finish()
    return prepared.block(our_spec, ours.response.name), other.block(their_spec)


def _side_by_side(pair: Pair) -> RowBlock:
    ours, theirs = pair
    return replace(
        ours, terms=[*ours.terms, *theirs.terms], keep=ours.complete() & theirs.complete()
    )


def _their_columns(pair: Pair) -> RowBlock:
    return replace(_side_by_side(pair), terms=pair[1].terms)


def _both(larger: Fitted, smaller: Fitted) -> tuple[Source, Source]:
    """On the rows that both use: the columns of both, and those of the smaller alone."""
    ours, theirs = larger.model, smaller.model
    if larger.solution.source.in_memory and smaller.solution.source.in_memory:
        block = smaller.solution.source.whole("")
        if block.count != larger.solution.source.whole("").count:
            raise SurveyError(f"The fits' designs have different rows. {_SAME_ROWS}")
        pairs = larger.solution.source.map(lambda own: (own, block))
    elif ours.formula and theirs.formula and ours.prepared:
        models = [(ours.formula, ours.spec), (theirs.formula, theirs.spec)]
        columns = [name for each in theirs.formula.expressions for name in each.variables]
        pairs = ours.prepared.map(partial(_on_one_table, models), columns)
    else:
        raise SurveyError("One fit is to a matrix, the other in batches. Fit both to one design.")
    return pairs.map(_side_by_side), pairs.map(_their_columns)


def _smaller_in_larger(larger: Fitted, smaller: Fitted) -> Array:
    """The smaller model's columns in the larger's basis."""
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
        lacking = [name for name in outside if name not in larger.names] or list(outside)
        swapped = solution.factor.rank > larger.solution.factor.rank
        remedy = (
            "Call compare on the larger fit." if swapped else "For such fits, compare their aic."
        )
        raise SurveyError(f"The fits are not nested: this one lacks {listing(lacking)}. {remedy}")
    return cross[:, kept]


def compare(larger: Fitted, smaller: Fitted) -> WaldTest:
    _check_alike(larger, smaller)
    shared = _smaller_in_larger(larger, smaller)
    estimates, factor = larger.estimates, larger.solution.factor
    count = factor.rank - shared.shape[1]
    if count <= 0:
        raise SurveyError("The two fits are the same model, so there is nothing to test.")
    # The lacking columns themselves make the clearest rows, where they state the same hypothesis.
    L = without_columns(estimates, np.flatnonzero(~larger.names.isin(smaller.names)))
    whitened = L @ factor.basis
    sizes = np.outer(np.linalg.norm(whitened, axis=1), np.linalg.norm(shared, axis=0))
    if len(L) == count and (np.abs(whitened @ shared) <= 1e-7 * sizes).all():
        labels = [f"{write_combination(row, estimates.names)} = 0" for row in L]
    else:
        L = np.zeros((count, len(factor.kept)))
        L[:, factor.kept] = linalg.qr(shared)[0][:, -count:].T @ factor.root
        L[:, ~factor.kept] = -L @ estimates.null_vectors
        labels = [f"constraint {k + 1}" for k in range(count)]
    return wald_test_of_zero(estimates, L, labels)

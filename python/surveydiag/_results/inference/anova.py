"""The table of Type III tests."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import listing, warn
from ..._formula.spec import Spec, Term
from ..._solver.information import InformationMatrix
from ..estimates import Estimates
from ..pooling.fit_set import FitSet
from ..records import Fitted
from .joint import independent_constraints, joint_tests
from .type3 import TypeThree

CORRECTED_MODEL = "(Corrected model)"


def _corrected_model(information: InformationMatrix) -> Array:
    """The hypothesis that the predictor is constant or, without an intercept, zero."""
    kept, constant = information.factor.kept, information.constant
    rows = np.eye(len(kept))
    if constant is None:
        return rows[np.setdiff1d(np.flatnonzero(kept), information.intercepts)]
    pivot = np.abs(constant).argmax()
    return (rows - np.outer(constant / constant[pivot], rows[pivot]))[kept]


def _type_three(estimates: Estimates, spec: Spec, terms: list[Term]) -> Iterator[Array]:
    """Each term's hypothesis. It is stated once for each of the model's equations."""
    column_of = {name: k for k, name in enumerate(spec.names)}
    by_equation: dict[Hashable, dict[int, int]] = {}  # the spec's column of each parameter
    for k, each in enumerate(estimates.parameters):
        if each.column in column_of:
            by_equation.setdefault(each.equation, {})[k] = column_of[each.column]
    vectors = np.zeros((len(spec.names), estimates.aliasing.null_vectors.shape[1]))
    for own in by_equation.values():
        vectors[list(own.values())] += estimates.aliasing.null_vectors[list(own)]
    for rows in map(TypeThree(spec, vectors).functions, terms):
        L = np.zeros((len(by_equation), len(rows), len(estimates.parameters)))
        for part, own in zip(L, by_equation.values(), strict=True):
            part[:, list(own)] = rows[:, list(own.values())]
        yield L.reshape(-1, L.shape[2])


def tested_at(spec: Spec) -> dict[str, list[str]]:
    """For each term that is crossed with numbers, those numbers: it is tested where they are 0."""
    found = {}
    crossed = [set(term.factors) for term in spec.terms if len(term.factors) > 1]
    powers = {
        name.partition(" ** ")[0] for term in spec.terms for name in term.factors if " ** " in name
    }
    for term in (term for term in spec.terms if term.factors):
        others = {name for own in crossed if own > set(term.factors) for name in own}
        at_zero = [n for n in sorted(others - set(term.factors)) if spec.factors[n].levels is None]
        at_zero += [name for name in term.factors if f"I({name}" in powers]  # the slope of a curve
        if at_zero:
            found[term.name] = at_zero
    return found


def anova(fits: FitSet[Fitted]) -> pd.DataFrame:
    """`attrs` has the warnings as "notes", and the result of `tested_at` as "tested_at_zero"."""
    estimates, spec = fits.tested_estimates, fits.first.spec
    constants = [term for term in spec.terms if not term.factors]
    # Several constants are cut points, which there is no reason to test against zero.
    terms = [*(constants if len(constants) == 1 else ()), *(t for t in spec.terms if t.factors)]
    names = [CORRECTED_MODEL, *(term.name for term in terms)]
    hypotheses = (_corrected_model(fits.first.information), *_type_three(estimates, spec, terms))
    tests = joint_tests(estimates, [independent_constraints(estimates, L) for L in hypotheses])
    table = pd.DataFrame([test.values for test in tests], index=names)
    caveats: dict[str, list[str]] = {}
    for name, test in zip(names, tests, strict=True):
        if test.caveat:
            caveats.setdefault(test.caveat, []).append(name)
    notes = [f"The test of {listing(names)} {caveat}" for caveat, names in caveats.items()]
    if untestable := [name for name, df in table["df"].iloc[1:].items() if df == 0]:
        notes.append(
            f"{listing(untestable)} cannot be tested (df is 0): no estimable function sets "
            f"{'them' if len(untestable) > 1 else 'it'} apart from the other terms. Drop a "
            "redundant term, or merge levels to fill the empty cells."
        )
    for note in notes:
        warn(note)
    table.attrs = {"notes": notes, "tested_at_zero": tested_at(spec)}
    return table

"""Hypotheses that name whole terms, such as "race" or "race:sex"."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
from scipy import linalg

from ..._base.arrays import Array
from ..._base.errors import listing, warn
from ..._formula.spec import Spec, Term
from ..estimates import Estimates
from .equations import squeezed


def split_outside_brackets(text: str, marks: str) -> list[str]:
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character in "([{") - (character in ")]}")
        if character in marks and depth == 0 and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def terms_named(text: str, spec: Spec, coefficients: list[str]) -> list[Term]:
    """The term of this name, or else those of these variables. None for a coefficient's name."""
    text = re.sub(r"==?\s*0\s*$", "", text)
    if squeezed(text).strip("`") in map(squeezed, coefficients):
        return []
    parts = sorted(squeezed(part).strip("`") for part in split_outside_brackets(text, ":"))

    def by_variable(name: str) -> str:
        variables = spec.factors[name].variables
        own = squeezed(name)
        return own if own in parts or len(variables) != 1 else squeezed(str(variables[0]))

    for spell in (squeezed, by_variable):
        if found := [term for term in spec.terms if sorted(map(spell, term.factors)) == parts]:
            return found
    return []


def without_columns(estimates: Estimates, columns: Iterable[int]) -> Array:
    """L for the hypothesis that these columns add nothing to the others."""
    own = np.array(sorted(set(columns)), dtype=int)
    rows, vectors = np.eye(len(estimates.names))[own], estimates.aliasing.null_vectors[own]
    tied = vectors.any(axis=1)
    if not tied.any():
        return rows
    # Where columns are aliased, only some combinations of their coefficients are determined.
    sizes = np.where(estimates.aliasing.sizes[own] > 0, estimates.aliasing.sizes[own], 1)[tied]
    scaled = vectors[tied][:, vectors.any(axis=0)] * sizes[:, None]
    free = linalg.null_space((scaled / np.linalg.norm(scaled, axis=0)).T, rcond=1e-8).T
    return np.vstack([rows[~tied], np.where(np.abs(free) > 1e-12, free, 0) * sizes @ rows[tied]])


def warn_of_containing_terms(
    terms: list[Term], spec: Spec, estimates: Estimates, tested: Array
) -> None:
    """`tested` marks the columns that the hypothesis involves."""
    untested = {estimates.parameters[k].term for k in np.flatnonzero(~tested)}
    others = [term for term in spec.terms if term.name in untested]
    for term in terms:
        above = [other.name for other in others if set(term.factors) < set(other.factors)]
        if above:
            warn(
                f"{term.name} is also in {listing(above)}, so this test holds only at the other "
                "factors' reference levels, or where a number is 0. Name those terms too, or use "
                "anova()."
            )

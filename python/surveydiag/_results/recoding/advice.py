"""Near dependencies that come from how a model is written, and the recodings that remove them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np
from scipy import sparse

from ..._base.arrays import Array
from ..._base.errors import listing, printable
from ..records import FittedGlm
from ..thresholds import MODERATE_INDEX, STRONG_INDEX, check_threshold
from .candidates import Candidate, CandidateFinder
from .hierarchy import Hierarchy
from .spectrum import Spectrum, scaled_singular_values
from .symbolic_columns import SymbolicColumns

# A remedy has to divide the high indexes by at least this much.
_LEAST_GAIN = 1.5
# Other predictors may sharpen a dependency by this much before it stops being the cause's own.
_SHARPENING = 2


@dataclass(frozen=True)
class Advice:
    """A recoding that weakens a near dependency and leaves the fitted values as they are.

    Attributes
    ----------
    cause : {"reference_level", "interaction", "polynomial", "intercept"}
        What brings the dependency about. `reason` says it in words.
    columns : tuple of str
        Those that take part in it.
    replacements : dict
        The new text of each factor that changes.
    remedy, formula : str
        The terms that hold those factors, and the whole model, as they then read.
    condition_before, condition_after : float
        The condition numbers of the model as it is, and of that formula.
    """

    cause: str
    columns: tuple[str, ...]
    remedy: str
    condition_before: float
    condition_after: float
    replacements: dict[str, str]
    formula: str
    reason: str

    def __str__(self) -> str:
        before, after = (
            f"{number:,.{1 if number < 100 else 0}f}"
            for number in (self.condition_before, self.condition_after)
        )
        effect = f"lowers the condition number from {before} to {after}"
        if self.condition_before < _LEAST_GAIN * self.condition_after:
            effect = (
                f"removes this, though another dependency keeps the condition number at {after} "
                f"(from {before})"
            )
        changes = listing(f"{new} for {old}" for old, new in self.replacements.items())
        return printable(f"{self.reason}; writing {changes} gives the same fit and {effect}.")


def _unaliased(root: Array, sizes: Array) -> Array:
    """The columns that a fit keeps, going left to right. `sizes` bound their rounding."""
    if root.shape[0] == root.shape[1]:
        return root
    kept: list[int] = []
    basis = np.zeros((len(root), len(root)))
    for k, column in enumerate(root.T):
        earlier = basis[: len(kept)]
        for _ in range(2):  # the second sweep removes the first one's rounding
            column = column - (earlier @ column) @ earlier
        if len(kept) < len(root) and np.linalg.norm(column) > 1e-11 * sizes[k]:
            basis[len(kept)] = column / np.linalg.norm(column)
            kept.append(k)
    return root[:, kept]


class Adviser:
    """Finds which candidates are the causes of a model's high condition indexes."""

    def __init__(self, fitted: FittedGlm, hierarchy: Hierarchy, spectrum: Spectrum) -> None:
        self.fitted, self.hierarchy, self.spectrum = fitted, hierarchy, spectrum
        self.kept = fitted.information.factor.kept

    @cached_property
    def columns(self) -> SymbolicColumns:
        return SymbolicColumns(self.fitted, self.hierarchy)

    @cached_property
    def candidates(self) -> CandidateFinder:
        return CandidateFinder(self.columns)

    def _mixed(self, transform: sparse.csr_array, among: Array) -> Array:
        """A mask for each set of columns that a new column mixes, if it has two `among` them."""
        pattern = sparse.csr_array((transform != 0).T)
        rows = np.flatnonzero(pattern @ (among & self.kept).astype(int) >= 2)
        return pattern[rows].toarray() & self.kept

    def _spectrum_after(self, transform: sparse.csr_array) -> Array | None:
        sizes = np.linalg.norm(self.columns.root, axis=0) @ abs(transform)
        root = _unaliased(self.columns.root @ transform, sizes)
        return scaled_singular_values(root) if root.shape[1] == len(root) else None

    def _advice(self, candidate: Candidate, involved: Array, after: Array) -> Advice:
        replacements = self.columns.replacements(candidate.recoding)
        remedy, formula = self.columns.formulas(replacements)
        names, before = self.fitted.estimates.index[involved], self.spectrum.singular_values
        old, new = (float(values[-1] / values[0]) for values in (before, after))
        return Advice(
            candidate.cause, tuple(names), remedy, old, new, replacements, formula, candidate.reason
        )

    def _judge(self, candidate: Candidate, index: float) -> list[tuple[Candidate, Advice]]:
        """The candidate with its advice, if it is the cause of some index above `index`."""
        degraded, largest = self.spectrum.degraded(index), self.spectrum.singular_values[-1]
        transform = self.columns.transform(candidate.recoding)
        if transform is None or not len(mixed := self._mixed(transform, degraded)):
            return []
        if (spectrum := self._spectrum_after(transform)) is None:
            return []
        # Both spectra are set against the old largest value, which any centring lowers.
        before, after = largest / self.spectrum.singular_values, largest / spectrum
        high = before > index
        # The index that the columns which it mixes would give if no other took part.
        alone = largest / min(scaled_singular_values(self.columns.root[:, own])[0] for own in mixed)
        removed = np.sort(before[high])[: max(0, high.sum() - (after > index).sum())]
        if np.log(before / after)[high].sum() < math.log(_LEAST_GAIN) or not (
            alone > index or (len(removed) and removed[-1] <= _SHARPENING * alone)
        ):
            return []
        return [(candidate, self._advice(candidate, mixed.any(axis=0) & degraded, spectrum))]

    def _causes(self, index: float) -> list[tuple[Candidate, Advice]]:
        # A reference level with 3% of the population, as in Liao's example, has an index of 15.
        lower, values = min(index, max(MODERATE_INDEX, index / 3)), self.spectrum.singular_values
        if values[-1] / values[0] <= lower:
            return []
        found, degraded = [], self.spectrum.degraded(index)
        for candidate in self.candidates.reference_levels(self.spectrum.degraded(lower)):
            found += self._judge(candidate, lower)
        centred: set[str] = set()
        for candidate in self.candidates.products(degraded):
            found += (own := self._judge(candidate, index))
            centred.update(candidate.recoding.values if own else ())
        # With the intercept alone, a column has an index of about √2 d₁ mean/sd.
        widest = math.sqrt(2) * values[-1] / max(index, 1)
        for spread in (widest, _SHARPENING * widest):
            for candidate in self.candidates.near_constants(degraded, spread, centred):
                if own := self._judge(candidate, index):
                    return found + own
        return found

    def advice(self, index: float) -> list[Advice]:
        """The remedy that gives the lowest condition number comes first."""
        check_threshold("index", index)
        return sorted((each for _, each in self._causes(index)), key=lambda a: a.condition_after)

    def one_recoding(self, inflated: Array) -> Advice | None:
        """For all that causes a high index, or the high VIFs of the columns in the mask."""
        chosen = [candidate for candidate, _ in self._causes(STRONG_INDEX)]
        if inflated.any():
            others = (
                *self.candidates.reference_levels(inflated),
                *self.candidates.products(inflated),
            )
            chosen += [
                each
                for each in others
                if not any(each.recoding.code.keys() <= c.recoding.code.keys() for c in chosen)
                and self.columns.transform(each.recoding) is not None
            ]
        if not chosen:
            return None
        # A later candidate may take in all the variables of an earlier one.
        reasons = [
            each.reason
            for each in chosen
            if not any(each.recoding.code.keys() < c.recoding.code.keys() for c in chosen)
        ]
        recoding = reduce(or_, (each.recoding for each in chosen))
        transform = self.columns.transform(recoding)
        if transform is None or (after := self._spectrum_after(transform)) is None:
            return None
        involved = self._mixed(transform, self.kept).sum(axis=0) > 0
        return self._advice(
            Candidate(chosen[0].cause, recoding, ". ".join(reasons)), involved, after
        )


def find_advice(fitted: FittedGlm, index: float, variance: str) -> list[Advice]:
    spectrum = Spectrum(fitted.information.factor, fitted.variances.meat(variance))
    return Adviser(fitted, Hierarchy(fitted), spectrum).advice(index)

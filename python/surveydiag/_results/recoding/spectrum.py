"""The scaled singular values, and the coefficients that the small ones degrade, found cheaply."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._base.arrays import Array
from ..._passes.factor import Factorization
from ..thresholds import HIGH_PROPORTION

# In a wide matrix the Gram matrix's eigenvalues cost far less than the singular values. They keep
# six digits up to this condition number.
_WIDE, _WELL_CONDITIONED = 100, 1e5


def _unit_columns(root: Array) -> Array:
    return root / np.linalg.norm(root, axis=0)


def _are_accurate(eigenvalues: Array) -> bool:
    return bool(eigenvalues[0] * _WELL_CONDITIONED**2 > eigenvalues[-1])


def scaled_singular_values(root: Array) -> Array:
    """Of the columns scaled to unit length, from the smallest up."""
    scaled = _unit_columns(root)
    if root.shape[1] > _WIDE and _are_accurate(values := np.linalg.eigvalsh(scaled.T @ scaled)):
        return np.sqrt(values)
    return np.linalg.svd(scaled, compute_uv=False)[::-1]


class Spectrum:
    def __init__(self, factor: Factorization, meat: Array) -> None:
        self.factor, self.meat = factor, meat
        scaled = _unit_columns(factor.root)
        values, self._vectors = np.zeros(1), scaled
        if factor.rank > _WIDE:
            values, self._vectors = np.linalg.eigh(scaled.T @ scaled)
        if not _are_accurate(values):
            _, singular, rows = np.linalg.svd(scaled)
            values, self._vectors = singular[::-1] ** 2, rows[::-1].T
        self.singular_values = np.sqrt(values)  # from the smallest up
        self._degraded: dict[float, Array] = {}

    @cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        """F for the scaled columns, and F B over each coefficient's variance."""
        basis = self.factor.basis[self.factor.kept]
        basis = basis * np.linalg.norm(self.factor.root, axis=0)[:, None]
        spread = basis @ self.meat
        if not (np.sum(spread * basis, axis=1) > 0).all():  # the causes lie in the columns alone
            spread = basis
        return basis, spread / np.sum(spread * basis, axis=1, keepdims=True)

    def degraded(self, index: float) -> Array:
        """A mask of the columns that have over half their variance at indexes above this."""
        if index not in self._degraded:
            mask = np.zeros_like(self.factor.kept)
            high = self._vectors[:, self.singular_values * index < self.singular_values[-1]]
            if high.size:
                basis, spread = self._coefficients
                shares = np.sum(high * (spread @ (basis.T @ high)), axis=1)
                mask[self.factor.kept] = shares > HIGH_PROPORTION
            self._degraded[index] = mask
        return self._degraded[index]

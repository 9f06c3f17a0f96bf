"""The factor of the information matrix, refined by further passes until it is accurate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.errors import SurveyError
from .row_block import Source
from .sums import Pass, Sums

KEPT, ALIASED, UNRESOLVED = 0, 1, 2

# A factor that magnifies the Gram matrix's rounding by less than this keeps about ten digits.
_TRUSTED_AMPLIFICATION = 1e5
_MOST_PASSES = 8
# A column is left as it is if the earlier ones leave at least this share of its sum of squares.
_PLAIN_SHARE = 1e-2


@dataclass(frozen=True)
class Origin:
    """How the kernel's columns relate to the model's: x − shift, with the intercept unshifted."""

    shift: Array
    intercept: int | None
    value: float = 1.0  # of the intercept column

    def coefficients(self, shifted: Array) -> Array:
        """Coefficients (along the first axis) of the shifted columns as those of the model's."""
        if self.intercept is None:
            return shifted
        original = shifted.copy()
        original[self.intercept] -= self.shift @ shifted / self.value
        return original

    def lengths(self, gram: Array) -> Array:
        """The weighted lengths of the model's columns, from the shifted columns' Gram matrix."""
        squares = gram.diagonal()
        if self.intercept is not None:
            ratio, with_intercept = self.shift / self.value, gram[self.intercept]
            squares = squares + ratio * (2 * with_intercept + ratio * squares[self.intercept])
        return np.sqrt(np.maximum(squares, 0))


def centred(root: Array, ones: Array) -> Array:
    """The columns of a root, less their projections on the constant's column."""
    return root - ones[:, None] * (ones @ root / (ones @ ones))


def is_positive(matrix: Array, least: float) -> bool:
    """Whether every eigenvalue is above `least`. Cholesky's factor tells that far more cheaply."""
    try:
        np.linalg.cholesky(matrix - least * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def sandwich(basis: Array, kept: Array, whitened: Array) -> Array:
    """F V F', with NaN in the rows and columns that are not `kept`."""
    basis = np.where(kept[:, None], basis, np.nan)
    covariance = basis @ whitened @ basis.T
    return (covariance + covariance.T) / 2


@dataclass(frozen=True)
class Factorization:
    """A basis in which the information A is the identity. Only kept columns take part."""

    origin: Origin
    preconditioner: Array | None  # under which the Gram matrix was summed
    whitener: Array  # from those preconditioned columns to the basis
    combination: Array  # upper triangular: each shifted column's residual on the kept before it
    kept: Array

    @cached_property
    def shifted_basis(self) -> Array:
        """p × rank; the rows of aliased columns are zero."""
        return np.ascontiguousarray(self.combination[:, self.kept])

    @cached_property
    def basis(self) -> Array:
        """F, p × rank, with F'AF = I for the model's own columns; FF' is the inverse of A."""
        return self.origin.coefficients(self.shifted_basis)

    @cached_property
    def shifted_root(self) -> Array:
        return _core.invert_upper(self.shifted_basis[self.kept])

    @cached_property
    def root(self) -> Array:
        """R, rank × rank, with R'R = A over the kept columns: the inverse of their basis."""
        if self.intercept_position is None:
            return self.shifted_root
        ones = self.shifted_root[:, self.intercept_position] / self.origin.value
        return self.shifted_root + ones[:, None] * self.origin.shift[self.kept]

    @cached_property
    def centred_root(self) -> Array:
        """The root of the columns centred on their weighted means. The intercept's is zero."""
        return centred(self.shifted_root, self.shifted_root[:, self.intercept_position])

    @property
    def spreads(self) -> Array:
        """The kept columns' lengths: about their means, if there is an intercept."""
        return np.linalg.norm(self.root if self.intercept is None else self.centred_root, axis=0)

    @property
    def rank(self) -> int:
        return self.whitener.shape[1]

    @property
    def intercept(self) -> int | None:
        """The intercept's place among the model's columns, unless it is aliased."""
        column = self.origin.intercept
        return column if column is not None and self.kept[column] else None

    @cached_property
    def intercept_position(self) -> int | None:
        """Its place among the kept columns."""
        return None if self.intercept is None else int(self.kept[: self.intercept].sum())

    def whiten(self, preconditioned: Array) -> Array:
        """A p × p sum (or a stack of them) from a pass under `preconditioner`, in the basis."""
        return self.whitener.T @ preconditioned @ self.whitener

    def newton_step(self, score: Array) -> tuple[Array, float]:
        """A⁻¹ times the score, and the fall in the deviance that this step promises."""
        whitened = score @ self.shifted_basis
        return self.shifted_basis @ whitened, float(whitened @ whitened)

    def sandwich(self, whitened: Array) -> Array:
        """A covariance in the basis as that of the coefficients; NaN for aliased columns."""
        return sandwich(self.basis, self.kept, whitened)

    def null_vectors(self) -> Array:
        """p × aliased: combinations of the model's columns that vanish, each 1 at its own."""
        aliased = ~self.kept
        residuals = self.combination[:, aliased] / np.diag(self.combination)[aliased]
        return self.origin.coefficients(residuals)


def factor_matrix(information: Array) -> Factorization:
    """Of a matrix that cannot be summed again. A column with no positive residual is not kept."""
    zeros = np.zeros(len(information))
    combination, status, _ = _core.orthogonalise(information, zeros)
    kept = status == KEPT
    return Factorization(Origin(zeros, None), None, combination[:, kept], combination, kept)


def _next_preconditioner(combination: Array, before: Array | None, hard: Array) -> Array:
    """Change as few columns as may do, since the kernel can sum the others by their codes."""
    if not hard.any():
        return combination
    identity = np.eye(len(hard))
    changed = hard if before is None else hard | (before != identity).any(axis=0)
    return np.where(changed, combination, identity)


def _check_definite(gram: Array, residuals: Array) -> None:
    """`residuals` are the combinations of columns that were found to have no length."""
    squares = np.sum(gram @ residuals * residuals, axis=0)
    if (squares < -1e-8 * (np.abs(gram.diagonal()) @ residuals**2)).any():
        raise SurveyError(
            "Rows of negative weight outweigh the others in some level or range of the predictors, "
            "so the model has no best fit. Calibrate by raking or within bounds, which keeps the "
            "weights positive, or merge the sparse levels."
        )


def factor_information(
    source: Source,
    task: Pass,
    sums: Sums,
    origin: Origin,
    negligible: Array,
    trusted_amplification: float = _TRUSTED_AMPLIFICATION,
) -> tuple[Sums, Factorization]:
    """Factor the sums of `task`. Where rounding hides the answer, sum again in a better basis.

    A column whose residual on the kept ones before it is shorter than `negligible` is aliased.
    """
    for _ in range(_MOST_PASSES):
        before = task.preconditioner
        scale = 1.0 if before is None else np.diag(before)
        step, status, amplification = _core.orthogonalise(sums.information, negligible * scale)
        if before is None:  # later passes can leave a column that is nothing but rounding
            _check_definite(sums.information, step[:, status != KEPT])
        combination = step if before is None else before @ step
        # An aliased column may have been mistaken for a kept one, and built into later ones.
        mistaken = False
        for k in np.flatnonzero(status == ALIASED) if before is not None else ():
            later = combination[k, k + 1 :] / combination[k, k]
            mistaken |= bool(later.any())
            combination[:, k + 1 :] -= np.outer(combination[:, k], later)
            combination[k, k + 1 :] = 0
        if not mistaken and status.max() < UNRESOLVED and amplification <= trusted_amplification:
            kept = status == KEPT
            return sums, Factorization(origin, before, step[:, kept], combination, kept)
        explained = _PLAIN_SHARE * step.diagonal() ** 2 * sums.information.diagonal() > 1
        hard = (status == UNRESOLVED) | ((status == KEPT) & explained)
        task = replace(task, preconditioner=_next_preconditioner(combination, before, hard))
        sums = source.reduce(task)
    raise SurveyError(
        "The predictors are too nearly dependent, or their weights too uneven, to be separated in "
        "double precision. Rescale the columns, or drop some of them."
    )

"""The four joint tests of Lb = K: Wald and Rao-Scott adjusted, as chi-square and as F.

In a small sample there is one F: the adjusted one, on the estimates' effective degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special
from scipy.linalg import lapack

from ..._base.arrays import Array
from ..estimates import LEAST_DEPENDENCE, Estimates
from ..pooling.degrees_of_freedom import barnard_rubin, d1_df
from .combinations import CANCELLED, in_basis

COLUMNS = (
    "df",
    "chi2",
    "F",
    "df_denom",
    "p",
    "adjusted_F",
    "adjusted_df",
    "adjusted_chi2",
    "p_chi2",
    "p_adjusted_F",
    "p_adjusted_chi2",
)

# In the whitened basis, a direction with less than this share of the largest variance has none.
_NO_VARIANCE = 1e-11
_NO_PART = "is undefined (NaN): it rests on coefficients that have no standard error."
_ONLY_A_PART = "leaves out the coefficients that have no standard error; df counts what is left."


@dataclass(frozen=True)
class Constraints:
    """Independent rows that say the same as the rows given."""

    L: Array
    K: Array
    contradicting: list[int]  # the rows given that those before them rule out


def independent_constraints(estimates: Estimates, L: Array, K: Array | float = 0) -> Constraints:
    """Gaussian elimination. Zero is judged by cancellation, so the units of columns do not matter.

    L must be estimable; its entries at aliased columns then follow from the others.
    """
    if (wholes := estimates.sum_to_one) is not None:  # the last proportion follows from the others
        last = L[:, wholes.shape[1] - 1 - wholes[:, ::-1].argmax(axis=1)]
        L, K = L - last @ wholes, K - last.sum(axis=1)
    kept = estimates.aliasing.kept
    scales = np.where(kept, 1 / np.where(kept, estimates.aliasing.sizes, 1), 0)
    sizes = np.abs(L) * kept
    noise = np.ones(L.shape, dtype=bool)
    for view in (sizes, sizes * scales):
        noise &= view <= 1e-14 * view.max(axis=1, keepdims=True, initial=0)
    rows = np.column_stack([np.where(noise, 0, L), np.broadcast_to(K, len(L))])
    largest = np.abs(rows)
    independent, contradicting = [], []
    for i, row in enumerate(rows):
        if not row[:-1].any():
            contradicting += [i] if row[-1] else []
            continue
        independent.append(i)
        pivot = np.argmax(np.abs(row[:-1]) * scales)
        below = i + 1 + np.flatnonzero(rows[i + 1 :, pivot])
        taken = np.outer(rows[below, pivot] / row[pivot], row)
        largest[below] = np.maximum(largest[below], np.abs(taken))
        left = rows[below] - taken
        rows[below] = np.where(np.abs(left) <= CANCELLED * largest[below], 0, left)
    return Constraints(rows[independent, :-1], rows[independent, -1], contradicting)


@dataclass(frozen=True)
class JointTest:
    values: dict[str, float]  # by COLUMNS
    caveat: str | None = None  # completes "The test of ... "
    adjusted_denom: float = np.nan  # the adjusted F's second degrees of freedom


@dataclass(frozen=True)
class _Within:
    """A covariance along a hypothesis's orthonormal directions."""

    matrix: Array
    negligible: float
    between: Array | None = None  # the part of it that lies between imputations
    imputations: int = 1

    def inverse_root(self, *, only_if_regular: bool = False) -> Array:
        """W with WW' the pseudo-inverse. With `only_if_regular`, it is empty if singular."""
        matrix, size = self.matrix, len(self.matrix)
        if size == 1:
            return matrix**-0.5 if matrix[0, 0] > self.negligible else matrix[:, :0]
        # Cholesky's factor is far cheaper than eigenvalues, and exists just when they are positive.
        if lapack.dpotrf(matrix - self.negligible * np.eye(size))[1] == 0:
            return lapack.dtrtri(lapack.dpotrf(matrix)[0])[0]
        if only_if_regular:
            return matrix[:, :0]
        values, vectors = np.linalg.eigh(matrix)
        positive = values > self.negligible
        return vectors[:, positive] / np.sqrt(values[positive])


def _within(covariance: Array, directions: list[Array]) -> list[_Within]:
    """One product serves all the hypotheses, so that the covariance is read once."""
    negligible = _NO_VARIANCE * covariance.diagonal().max()
    products = _split_like(np.vstack(directions) @ covariance, directions)
    return [_Within(a @ b.T, negligible) for a, b in zip(products, directions, strict=True)]


def _split_like(stacked: Array, parts: list[Array]) -> list[Array]:
    return np.split(stacked, np.cumsum([len(part) for part in parts[:-1]], dtype=int))


def _f_tail(statistic: float, df: float, df_denom: float) -> float:
    if df_denom > 1e10:  # as good as infinite, and older SciPy loses all its digits there
        return special.chdtrc(df, df * statistic)
    return special.fdtrc(df, df_denom, statistic) if df_denom > 0 else np.nan


def _wald(design: _Within, distance: Array, nu: float, has_adjusted: bool) -> JointTest:
    """Of pooled fits, D1: a few imputations estimate only the mean increase in variance well."""
    between = design.between
    own = design if between is None else replace(design, matrix=design.matrix - between)
    root = own.inverse_root(only_if_regular=len(distance) > nu)
    if between is not None and len(distance) > nu:  # a mean of singular matrices only looks regular
        root = root[:, :0]
    count, rank = root.shape
    chi2, df_denom = np.sum((distance @ root) ** 2), nu - rank + 1
    p_chi2 = special.chdtrc(rank, chi2)
    if between is not None and rank:
        increase = np.trace(root.T @ between @ root) / rank
        chi2 /= 1 + increase
        p_chi2 = _f_tail(chi2 / rank, rank, d1_df(increase, rank, design.imputations, np.inf))
        df_denom = d1_df(increase, rank, design.imputations, df_denom)
    values = {"df": rank, "chi2": chi2, "p_chi2": p_chi2}
    if count > nu:
        remedy = "The adjusted tests remain; for the others, test" if has_adjusted else "Test"
        return JointTest(
            values if rank == count else {},
            f"has {count} constraint{'s' * (count > 1)}, more than the design's {nu:g} degrees of "
            f"freedom, so its Wald {'F is' if rank == count else 'F and chi-square are'} undefined "
            f"(NaN). {remedy} fewer constraints.",
        )
    if rank == 0:
        return JointTest(
            {}, "is undefined (NaN): the design shows no variance in it. Merge sparse levels."
        )
    statistic = chi2 / rank * (1 - (rank - 1) / nu)
    values |= {"F": statistic, "df_denom": df_denom, "p": _f_tail(statistic, rank, df_denom)}
    caveat = (
        f"has {count} constraints, but the design shows variance in only {rank} of them, as when "
        "a level lies in one PSU. Its Wald tests cover those alone. Merge sparse levels."
    )
    return JointTest(values, caveat if rank < count else None)


def _adjusted(
    design: _Within, simple: _Within, distance: Array, df_along: Callable[[Array, Array], Array]
) -> dict[str, float]:
    """The scale of `simple` cancels. `df_along` gives the df along the effects' eigenvectors."""
    root = simple.inverse_root()
    effects = root.T @ design.matrix @ root
    total = np.trace(effects)
    if total <= 0 or np.abs(design.matrix).max() <= design.negligible:
        return {}
    statistic = np.sum((distance @ root) ** 2) / total
    df = total**2 / np.sum(effects**2)
    with np.errstate(divide="ignore"):
        denominators = [df / np.mean(1 / df_along(root, effects)), np.inf]
    if design.between is not None:
        share = np.trace(root.T @ design.between @ root) / total
        denominators = [
            barnard_rubin(share, df * (design.imputations - 1), n) for n in denominators
        ]
    return {
        "adjusted_denom": denominators[0],
        "adjusted_F": statistic,
        "adjusted_df": df,
        "adjusted_chi2": df * statistic,
        "p_adjusted_F": _f_tail(statistic, df, denominators[0]),
        "p_adjusted_chi2": _f_tail(statistic, df, denominators[1]),
    }


def _orthonormal(whitened: Array, gaps: Array) -> tuple[Array, Array]:
    """Orthonormal rows that state the same hypothesis, and how far the estimates are from it."""
    if len(whitened) == 1:
        length = np.linalg.norm(whitened)
        return whitened / length, gaps / length
    directions, triangle = linalg.qr(whitened.T, mode="economic", check_finite=False)
    return directions.T, linalg.solve_triangular(triangle, gaps, trans="T")


def _with_variance(estimates: Estimates, directions: Array, distance: Array) -> tuple[Array, Array]:
    """The part of a hypothesis that involves no direction without a variance."""
    if estimates.no_variance is None:
        return directions, distance
    combinations, shares, _ = np.linalg.svd(directions @ estimates.no_variance)
    left = combinations[:, np.count_nonzero(shares > LEAST_DEPENDENCE) :].T
    return left @ directions, left @ distance


def _test(
    estimates: Estimates,
    directions: Array,
    distance: Array,
    design: _Within,
    simple: _Within | None,
    nu: float,
) -> JointTest:
    wald = _wald(design, distance, nu, simple is not None)
    if simple is None:
        return wald

    def df_along(root: Array, effects: Array) -> Array:
        if not estimates.small_sample:
            return np.array([nu])
        vectors = (root @ np.linalg.eigh(effects)[1]).T @ directions
        return estimates.own_df(vectors, np.full(len(vectors), nu))

    adjusted = _adjusted(design, simple, distance, df_along)
    denominator = adjusted.pop("adjusted_denom", np.nan)
    if not (estimates.small_sample and adjusted):
        return JointTest(wald.values | adjusted, wald.caveat, denominator)
    own = {"F": adjusted["adjusted_F"], "df_denom": denominator, "p": adjusted["p_adjusted_F"]}
    return JointTest(wald.values | adjusted | own, None, denominator)


def _tests_of_parts(
    estimates: Estimates, parts: list[tuple[Array, Array, float]]
) -> Iterator[JointTest]:
    """Each part has orthonormal directions, a distance, and the design's degrees of freedom."""
    directions = [part[0] for part in parts]
    designs = _within(estimates.covariance, directions)
    if estimates.between is not None:
        designs = [
            replace(design, between=part.matrix, imputations=estimates.imputations)
            for design, part in zip(designs, _within(estimates.between, directions), strict=True)
        ]
    simple = estimates.simple_random  # margins have none
    simples = [None] * len(parts) if simple is None else _within(simple, directions)
    for (own, distance, nu), design, plain in zip(parts, designs, simples, strict=True):
        yield _test(estimates, own, distance, design, plain, nu)


def tests_in_basis(
    estimates: Estimates, hypotheses: list[tuple[Array, Array, float]]
) -> list[JointTest]:
    """Each has independent rows in the estimates' basis, their Lb − K, and the design's df."""
    has_variance = not np.isnan(estimates.covariance.trace())
    parts = {
        k: (*_with_variance(estimates, *_orthonormal(rows, gaps)), nu)
        for k, (rows, gaps, nu) in enumerate(hypotheses)
        if len(rows) and has_variance
    }
    left = {k: part for k, part in parts.items() if len(part[0])}
    found = dict(
        zip(left, _tests_of_parts(estimates, list(left.values())) if left else (), strict=True)
    )
    tests = []
    for k, (rows, _, _) in enumerate(hypotheses):
        test, count = found.get(k, JointTest({})), len(parts[k][0] if k in parts else rows)
        caveat = test.caveat
        if count < len(rows):
            caveat = _ONLY_A_PART if count else _NO_PART
            caveat += f" It also {test.caveat}" if test.caveat else ""
        values = {"df": count or len(rows)} | test.values
        shown = {n: values[n] if n == "df" else float(values.get(n, np.nan)) for n in COLUMNS}
        tests.append(JointTest(shown, caveat, test.adjusted_denom))
    return tests


def joint_tests(estimates: Estimates, hypotheses: list[Constraints]) -> list[JointTest]:
    if not (Ls := [each.L for each in hypotheses]):
        return []
    combined, whitened = in_basis(estimates, np.vstack(Ls))
    gaps = combined - np.concatenate([each.K for each in hypotheses])
    nus = [float(estimates.df_of(L).min(initial=np.inf)) for L in Ls]
    return tests_in_basis(
        estimates, list(zip(_split_like(whitened, Ls), _split_like(gaps, Ls), nus, strict=True))
    )

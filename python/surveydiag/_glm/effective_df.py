"""Bell and McCaffrey's degrees of freedom: how many PSUs an estimate's variance really rests on.

An estimate is a vector l in the basis where the information is I. For each PSU, a = (I − A_c)^−½ l
gives the parts of `satterthwaite`: d = a'K_c a, g = A_c a and m = K_c a − K g / 2.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.blas import quiet_blas
from .._base.parts import SumOfEach
from .._base.runtime import get_num_threads
from .._passes.factor import Factorization
from .._passes.row_block import RowBlock
from .._passes.rowwise import project
from .._passes.sums import Information, Pass, Point
from .._variance.satterthwaite import (
    Traces,
    df_of_few,
    diagonal_df,
    stratum_terms,
    weighted_products,
)
from .._variance.stages import unit_totals
from .leverage import (
    information_weights,
    inverse_root_of_rest,
    psu_information,
    psus_used,
    square_sums,
    squares_by_cell,
    undo_shrinkage,
    with_squared_weights,
    working_covariance,
)
from .solution import Solution

_VALUES_AT_ONCE = 1 << 23
_QUICK, _BEARABLE = 4e8, 4e10  # in the units of `cost`: some milliseconds, and a few seconds
_AMPLE = 20  # degrees of freedom


def _psu_terms(
    solution: Solution, psus: Array, working: Array, vectors: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """For a few of the PSUs at a time: their numbers, d, and y, which is g and then m."""
    size = max(1, _VALUES_AT_ONCE // (4 * vectors.size))
    for team in psu_information(solution, psus, with_working=True):
        for first in range(0, len(team[0]), size):
            own, parts, squared = (each[first : first + size] for each in team)
            a = undo_shrinkage(parts, np.broadcast_to(vectors, (len(own), *vectors.shape)))
            g, k = a @ parts, a @ squared
            yield own, np.einsum("cqi,cqi->cq", a, k), np.concatenate([g, k - g @ (working / 2)], 2)


def _of_psus(solution: Solution, psus: Array, working: Array, vectors: Array) -> Array:
    """The PSUs come stratum by stratum, so only the last stratum's sums are ever unfinished."""
    stage, found, unfinished = solution.layout.stages[0], None, None
    for own, d, y in _psu_terms(solution, psus, working, vectors):
        strata = stage.stratum_of_unit[own]
        products = weighted_products(stage.factor[strata], y)
        terms = stratum_terms(d, y)
        if unfinished is not None:
            strata, terms = (
                np.concatenate(pair) for pair in zip(unfinished, (strata, terms), strict=True)
            )
        strata, groups = np.unique(strata, return_inverse=True)
        sums = _core.sum_by_group(
            terms.reshape(len(terms), -1), groups.astype(np.int32), len(strata)
        )
        sums = sums.reshape(-1, *terms.shape[1:])
        done = len(strata) - (own[-1] != psus[-1])
        unfinished = strata[done:], sums[done:]
        traces = Traces.of(stage, strata[:done], sums[:done], products)
        found = traces if found is None else found + traces
    assert found is not None
    return found.df


def _row_sums(
    point: Point,
    factor: Factorization,
    factors: Array,
    working: Array,
    vectors: Array,
    block: RowBlock,
) -> list[Array]:
    """The strata's sums and the products, where each row is a PSU.

    Then g = e x and K_c a = w e x for a number e, so the kernel's sums of x and xx' serve.
    """
    basis, cells, count = factor.shifted_basis, block.cell_codes(), len(factors)
    rows = replace(block, weights=None, offset=None, keep=block.complete())
    w = 1.0 if block.weights is None else block.weights.astype(float)
    variances, axes = np.linalg.eigh(working)
    scales = np.column_stack([np.ones(len(axes)), variances / 2])
    lengths, halves = np.nan_to_num(square_sums(point, basis @ axes, scales, block)).T
    information = np.nan_to_num(information_weights(point, block))
    gains, pulls = inverse_root_of_rest(information * lengths), w * lengths - halves
    task = Pass(Point.given(point.shift), totals=True, preconditioner=factor.preconditioner)
    to_m = np.block([[np.eye(len(axes)), -working / 2], [0 * axes, np.eye(len(axes))]])
    by_stratum, products = [], []
    for vector in vectors:
        t = gains * np.nan_to_num(project(rows, point.shift, basis @ vector[:, None])[:, 0])
        e = information * t
        d, square = w * e * t, factors[cells] * e * e
        sums = [
            task(replace(rows, response=score, precision=square * w**power))
            for power, score in enumerate((e, w * e, d * e))
        ]
        gg, gk, kk = (factor.whiten(each.information) for each in sums)
        products.append(to_m.T @ np.block([[gg, gk], [gk, kk]]) @ to_m)
        sums.append(
            replace(task, information=Information.NONE)(
                replace(rows, response=d * w * e, precision=None)
            )
        )
        g, k, dg, dk = (each.for_all_cells(count).totals @ basis for each in sums)
        numbers = (np.bincount(cells, each, count) for each in (d, d * d, d * e * e * pulls))
        by_stratum.append(
            np.column_stack([*numbers, np.hstack([g, k]) @ to_m, np.hstack([dg, dk]) @ to_m])
        )
    return SumOfEach([np.stack(by_stratum, axis=1), np.array(products)])


def _fourth_powers(point: Point, basis: Array, block: RowBlock) -> Array:
    return _core.fourth_powers_by_cell(block.rows(), point.model(), basis, get_num_threads())


class EffectiveDf:
    """Call it with a row for each estimate. Under replicates, the rows stand for the PSUs."""

    def __init__(self, solution: Solution, design_df: float) -> None:
        design = solution.design
        self.solution, self.design_df = solution, design_df
        self.most = design_df if design.replication or design.given_df else np.inf
        self._known: dict[bytes, float] = {}

    @cached_property
    def working(self) -> Array:
        """K."""
        return working_covariance(self.solution)

    @property
    def cost(self) -> float:
        """Roughly the arithmetic that each estimate takes."""
        solution, rank = self.solution, self.solution.factor.rank
        if solution.layout.rows_are_psus:
            return 3e3 * (solution.sums.count + 5e3)
        return 30 * rank**2 * len(solution.layout.stages[0].stratum_of_unit)

    def variance_parts(self, vectors: Array) -> Array:
        """Σ w²γ(l'x)² in each PSU, or each stratum of rows. It has a column for each estimate."""
        if self.solution.layout.cell_count == 1:  # K has it, and costs less than this pass
            return np.sum(vectors @ self.working * vectors, axis=1)[None]
        solution, basis = self.solution, self.solution.factor.shifted_basis @ vectors.T
        task = partial(squares_by_cell, solution.point, basis)
        return unit_totals(
            solution.layout.stages[0], solution.source.map(with_squared_weights).reduce(task)
        )

    def rough(self, vectors: Array) -> Array:
        """With the errors taken for the residuals. That is cheap, and near if no PSU is large."""
        solution, stage = self.solution, self.solution.layout.stages[0]
        d = self.variance_parts(vectors)
        if solution.layout.rows_are_psus:
            task = partial(
                _fourth_powers, solution.point, solution.factor.shifted_basis @ vectors.T
            )
            return diagonal_df(stage, d, solution.source.map(with_squared_weights).reduce(task))
        sums = (
            _core.sum_by_group(each, stage.stratum_of_unit, len(stage.size)) for each in (d, d * d)
        )
        return diagonal_df(stage, *sums)

    def _exact(self, vectors: Array) -> Iterator[Array]:
        solution, working, rank = self.solution, self.working, vectors.shape[1]
        layout, stage = solution.layout, solution.layout.stages[0]
        if layout.rows_are_psus:
            strata = np.arange(len(stage.size))
            for some in _in_turns(vectors, max(rank, len(strata))):
                task = partial(
                    _row_sums, solution.point, solution.factor, stage.factor, working, some
                )
                yield Traces.of(stage, strata, *solution.source.reduce(task)).df
            return
        psus = psus_used(solution)
        are_few = len(psus) <= 2 * rank or layout.joint_probs is not None
        for some in _in_turns(vectors, len(psus) if are_few else rank):
            if are_few:
                terms = zip(*_psu_terms(solution, psus, working, some), strict=True)
                yield df_of_few(layout, *map(np.concatenate, terms))
            else:
                yield _of_psus(solution, psus, working, some)

    def _compute(self, vectors: Array) -> Array:
        solution, df = self.solution, np.full(len(vectors), self.most, float)
        wanted = np.ones(len(df), dtype=bool)
        if self.most < np.inf:  # fitting costs about one for each coefficient, and no more
            wanted = ~(self.rough(vectors) > 4 * self.most + vectors.shape[1])
        if wanted.any():
            with quiet_blas(solution.sums.count, vectors.shape[1]):
                exact = np.concatenate(list(self._exact(vectors[wanted])))
            df[wanted] = np.minimum(exact, self.most)
        return np.where(np.isnan(df), self.design_df, df)  # later stages hold all the variance

    def screened(self, vectors: Array) -> Array:
        """Exact wherever that is quick or matters, as far as the work allows. Otherwise rough."""
        if self.cost * len(vectors) <= _QUICK:
            return self(vectors)
        df = self.rough(vectors)
        df = np.minimum(np.where(np.isnan(df), self.design_df, df), self.most)
        doubtful = np.argsort(df, kind="stable")[: np.count_nonzero(df < min(_AMPLE, self.most))]
        # With PSUs, the first estimate costs nearly as much as all.
        least = 1 if self.solution.layout.rows_are_psus else vectors.shape[1] / 3
        if self.cost * least <= _BEARABLE:
            doubtful = doubtful[: int(_BEARABLE / self.cost)]
            df[doubtful] = self(vectors[doubtful])
        return df

    def __call__(self, vectors: Array) -> Array:
        sizes = np.linalg.norm(vectors, axis=1, keepdims=True)
        vectors = np.nan_to_num(vectors / np.where(sizes > 0, sizes, 1))
        keys = [row.tobytes() for row in vectors]
        if new := {key: k for k, key in enumerate(keys) if key not in self._known}:
            self._known |= zip(new, self._compute(vectors[list(new.values())]), strict=True)
        return np.array([self._known[key] for key in keys])


def _in_turns(vectors: Array, height: int) -> list[Array]:
    """As many at a time as fit in memory, if each needs a table of this height."""
    size = max(1, _VALUES_AT_ONCE // (3 * height * vectors.shape[1]))
    return [vectors[first : first + size] for first in range(0, len(vectors), size)]

"""The one place where a design turns totals, or refits, into a covariance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import listing, warn
from .._passes.factor import Factorization
from .._passes.replicate_sums import sum_replicates
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information, Pass, Sums
from .._sampling.layout import Layout
from .._sampling.replication import Replication
from .calibrated import CalibratedSample
from .replicate_rank import KnownRanks, ReplicateRank
from .row_scores import RowScores, sum_scores
from .stages import CellTotals, over_stages

# A variance below this share of its fellows is zero but for rounding.
NEGLIGIBLE_VARIANCE = 1e-13


def _count_cells_used(block: RowBlock) -> Array:
    used = (block.calibration or block).complete()  # calibration gives every row a residual
    return np.bincount(block.cell_codes()[used], minlength=block.cell_count)


class DesignVariance:
    """A design, for estimates from the rows that `source` uses.

    `calibration` is the factor of the calibration columns under the design's own weights, and
    `given_df` the user's degrees of freedom. The fits to one design share its `known_ranks`.
    """

    def __init__(
        self,
        layout: Layout,
        source: Source,
        replication: Replication | None = None,
        calibration: Factorization | None = None,
        given_df: float | None = None,
        known_ranks: KnownRanks | None = None,
    ) -> None:
        self._layout_given_rows = layout.given_cells_used
        if layout.given_cells_used is not None:  # which strata are lonely depends on the rows used
            layout = layout.given_cells_used(source.reduce(_count_cells_used))
        self.layout, self.source, self.replication = layout, source, replication
        self.given_df, self.is_calibrated = given_df, calibration is not None
        self._known_ranks = {} if known_ranks is None else known_ranks
        self._calibrated = None  # replicates are each calibrated, and need no residuals
        if calibration is not None and replication is None:
            self._calibrated = CalibratedSample(layout, source, calibration)

    @property
    def needs_only_cell_totals(self) -> bool:
        """Whether `of_cells` can do without any other sum over the rows."""
        return not (self.replication or self.is_calibrated or self.layout.row_stage)

    @property
    def has_no_spread(self) -> bool:
        """Whether every stratum is a census or has one PSU, so that any variance is zero."""
        stages, is_pps = self.layout.stages, self.layout.joint_probs is not None
        return not (self.replication or is_pps or any(stage.factor.any() for stage in stages))

    @cached_property
    def replicate_rank(self) -> ReplicateRank:
        assert self.replication is not None
        return ReplicateRank(self.source, self.replication, self._known_ranks)

    def own_df(self, rows_by_cell: Array) -> int:
        """The degrees of freedom, whatever the user set. `rows_by_cell` counts the rows used."""
        if self.replication:
            return self.replicate_rank.df
        psus, strata = self.layout.count_units(rows_by_cell)
        return psus - strata

    def of_totals(
        self,
        scores: RowScores,
        sum_to_zero: bool = True,
        *,
        basis: Array | None = None,
        psu_changes: Array | None = None,
    ) -> Array:
        """The covariance of the weighted totals of any scores, times an upper triangular `basis`.

        Unless they `sum_to_zero`, as residuals do, a lonely PSU is centred on the mean PSU.
        """
        if self.replication:
            moves = self.replicate_moves(scores)
            return self.of_replicates(moves if basis is None else moves @ basis)
        sums = sum_scores(self.layout, scores, basis)
        basis = np.eye(len(scores.point.shift)) if basis is None else basis
        cells = self._residuals(scores, CellTotals(sums.totals, sums.score_products), basis)
        cells = cells._replace(psu_changes=psu_changes)
        covariance = over_stages(self.layout, cells, basis, sum_to_zero or self.is_calibrated)
        if sums.score_products.size:  # the rows' squares less the strata's may be only rounding
            floor = NEGLIGIBLE_VARIANCE * sums.score_products.diagonal()
            varies = np.abs(covariance.diagonal()) > floor
            covariance *= np.outer(varies, varies)
        return covariance

    def replicate_moves(self, scores: RowScores) -> Array:
        """A row for each replicate: its totals less the full sample's."""
        assert self.replication is not None
        task, count = Pass(scores.point, Information.NONE), len(self.replication.names)
        unmoved = np.tile(scores.point.coefficients, (count, 1))
        totals = sum_replicates(scores.source, task, np.arange(count), unmoved).score
        return totals - scores.source.reduce(task).score

    def of_group_totals(
        self, scores: RowScores, rows_by_cell: Array, group_of_column: Array, sum_to_zero: bool
    ) -> Array:
        """`of_totals` for columns that are each zero outside one group, as that group's own.

        `rows_by_cell` has a column for each group. The groups can differ only under the rule
        "average", which counts the strata that hold their rows.
        """
        covariance = self.of_totals(scores, sum_to_zero)
        if self._layout_given_rows is None or self.is_calibrated:
            return covariance
        alike: dict[bytes, tuple[Layout, list[int]]] = {}
        for group, used in enumerate(rows_by_cell.T):
            layout = self._layout_given_rows(used)
            key = b"".join(stage.factor.tobytes() for stage in layout.stages)
            alike.setdefault(key, (layout, []))[1].append(group)
        shared, own = covariance.diagonal(), np.zeros(len(covariance))
        for layout, groups in alike.values():
            columns = np.isin(group_of_column, groups)
            design = DesignVariance(layout, self.source)
            own[columns] = design.of_totals(scores, sum_to_zero).diagonal()[columns]
        scales = np.sqrt(np.abs(own / np.where(shared, shared, 1)))
        return covariance * np.outer(scales, scales)

    def of_replicates(self, deviations: Array) -> Array:
        """The covariance of any estimates, from a row of changes in them for each replicate."""
        assert self.replication is not None
        return self.replication.spread(deviations)

    def cell_totals(self, scores: RowScores, sums: Sums, factor: Factorization) -> CellTotals:
        """For `of_cells`, from the sums of a `totals_pass` under the factor's preconditioner."""
        products = sums.score_products
        cells = CellTotals(sums.totals, factor.whiten(products) if products.size else products)
        return self._residuals(scores, cells, factor.shifted_basis)

    def of_cells(self, cells: CellTotals, basis: Array) -> Array:
        """The covariance, in the basis, of a total that is zero in the sample as a score is."""
        return over_stages(self.layout, cells, basis, sum_to_zero=True)

    def _residuals(self, scores: RowScores, cells: CellTotals, basis: Array) -> CellTotals:
        return self._calibrated.residuals(scores, cells, basis) if self._calibrated else cells

    def zero_negative_variances(self, covariance: Array, names: Sequence[str]) -> bool:
        """Clear the rows and columns whose variance is not positive. Returns whether any was.

        Only joint probabilities can give such a variance.
        """
        bad = (covariance.diagonal() <= 0) & covariance.any(axis=1)
        if self.layout.joint_probs is None or not bad.any():
            return False
        warn(
            "The Yates-Grundy-Sen variance of the score is not positive for "
            f"{listing(np.array(names)[bad])}, so it is set to zero. Standard errors are "
            "unreliable: check joint_probs, or leave them out to assume sampling with replacement."
        )
        covariance[bad] = covariance[:, bad] = 0
        return True

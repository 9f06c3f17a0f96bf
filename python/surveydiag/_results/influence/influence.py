"""How much each row, or each PSU, moves the fit."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.arguments import is_number
from ..._base.arrays import Array
from ..._base.errors import SurveyError
from ..._data.public_results import public_class
from ..._document.blocks import Section
from ..._document.document import Shown
from ..records import FittedGlm
from .measures import measure_influence
from .plots import plot_influence, points_to_draw
from .psus import delete_psus
from .section import rows_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public_class
class Influence(Shown):
    """Deletion diagnostics of the rows used, under the data's own index.

    A DFBETA is the coefficient minus its value without the row: exact in a linear model, and one
    step towards it in others.

    Attributes
    ----------
    leverage, std_resid, dffit, dffits, extended_cooks_d, cooks_d : pandas.Series
        A value for each row.
    cutoffs : pandas.Series
        The published cut-offs, by statistic.
    sigma, rho : float
        The Pearson residuals' standard deviation, and their correlation within PSUs.
    effective_size : float
        The sample size M that the cut-offs use.
    complete : bool
        False for data read in batches, of which only the most extreme rows are listed.
    """

    def __init__(self, fitted: FittedGlm, z: float) -> None:
        if not (is_number(z) and 0 < z < np.inf):
            raise SurveyError(f"z must be a positive number, not {z!r}.")
        self._measures = measures = measure_influence(fitted, z)
        self._has_replicates = fitted.variances.design.replication is not None
        self.complete = measures.complete
        self.sigma, self.rho = measures.sigma, measures.rho
        self.effective_size = measures.effective_size
        self.cutoffs = pd.Series(measures.cutoffs)
        self.leverage = self._series("leverage")
        self.std_resid = self._series("std_resid")
        self.dffit = self._series("dffit")
        self.dffits = self._series("dffits")
        self.extended_cooks_d = self._series("extended_cooks_d")
        self.cooks_d = self._series("cooks_d")

    def _series(self, name: str) -> pd.Series:
        rows = self._measures.rows
        return pd.Series(self._measures.statistic(name, rows), rows.index, name=name, copy=False)

    def _by_coefficient(self, values: Array, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=self._measures.solution.names, copy=False)

    @cached_property
    def dfbeta(self) -> pd.DataFrame:
        """The change in each coefficient (a column) from deleting each row."""
        solution, rows = self._measures.solution, self._measures.rows
        if self.complete:
            block = solution.source.whole("This table")
            used = slice(None) if len(rows.index) == block.count else block.complete()
            steps = np.zeros(block.count)
            steps[used] = rows.values["step"]
            values = self._measures.task.dfbeta(block, steps)[used]
        else:
            values = rows.values["dfbeta"].copy()
        values[:, ~solution.factor.kept] = np.nan
        return self._by_coefficient(values, rows.index)

    @cached_property
    def dfbetas(self) -> pd.DataFrame:
        """`dfbeta` over the fit's standard errors."""
        values = self._measures.standardized(self.dfbeta.to_numpy())
        return self._by_coefficient(values, self.dfbeta.index)

    def to_frame(self) -> pd.DataFrame:
        """The statistics that have cut-offs.

        Returns
        -------
        pandas.DataFrame
            A row for each row. ``dfbetas`` is the largest in size over the coefficients.
        """
        measures, rows = self._measures, self._measures.rows
        columns = {name: measures.statistic(name, rows) for name in measures.cutoffs}
        return pd.DataFrame(columns, index=rows.index)

    def flagged(self) -> pd.DataFrame:
        """The rows above any cut-off, by falling Cook's D.

        Returns
        -------
        pandas.DataFrame
            The columns of `to_frame`, and ``exceeds``, which names the cut-offs.
        """
        table = self.to_frame()
        pattern = (table.abs() > self.cutoffs).to_numpy() @ (1 << np.arange(table.shape[1]))
        phrases = [
            ", ".join(name for k, name in enumerate(table.columns) if bits >> k & 1)
            for bits in range(1 << table.shape[1])
        ]
        table = table[pattern > 0].assign(exceeds=np.array(phrases, object)[pattern[pattern > 0]])
        return table.sort_values("cooks_d", ascending=False, na_position="first", kind="stable")

    def by_psu(self, standardized: bool = False) -> pd.DataFrame:
        """DFBETA for deleting each PSU that holds a row used. A replicate design has none.

        Parameters
        ----------
        standardized : bool
            Divide by the standard errors.

        Returns
        -------
        pandas.DataFrame
            Labelled by PSU, within stratum if there are strata. Without PSUs each row is one.
        """
        if self._has_replicates:
            raise SurveyError(
                "A replicate design knows no PSUs, so by_psu() cannot delete them. If the data "
                "name them, fit the model with sd.Design(..., psu=...); dfbeta deletes single rows."
            )
        solution = self._measures.solution
        block = solution.source.whole("by_psu()")
        if (changes := delete_psus(solution, block)) is None:
            return self.dfbetas if standardized else self.dfbeta
        values = self._measures.standardized(changes.dfbeta) if standardized else changes.dfbeta
        table = self._by_coefficient(values, changes.index)
        with suppress(TypeError):  # labels of mixed types stay in order of first appearance
            table = table.sort_index()
        return table

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot standardized residuals against leverage, with the cut-offs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_influence(points_to_draw(self._measures), ax)

    def _section(self) -> Section:
        return rows_section(self._measures)

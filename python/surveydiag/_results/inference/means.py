"""A table of estimated means, and comparisons among them. Marginal means and margins share it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.arguments import check_alpha
from ..._base.errors import SurveyError, check_choice, check_flag, warn
from ..._data.public_results import public_class
from ..._document.blocks import Section
from ..._document.canvas import axes_for
from ..._document.document import Shown
from .combinations import exact_product
from .comparisons import compare_means
from .mean_rows import MeanRows, joined
from .means_display import PLOT_SIZE, drawing_of, means_blocks
from .wald import WaldTest, wald_test_of_zero

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALES = ("link", "response")


@public_class
class Means(Shown):
    """Estimates for each level, or combination of levels, of some variables.

    Attributes
    ----------
    table : pandas.DataFrame
        The ``estimate``, its ``se``, and the ``lower`` and ``upper`` 95% limits.
    at : dict
        The variables that are held at one value.
    notes : list of str
        The warnings that came with the estimates.
    """

    def __init__(self, rows: MeanRows) -> None:
        self._rows = rows
        self.at, self.notes, self.table = rows.at, rows.notes, self.to_frame()
        for note in self.notes:
            warn(note)

    def to_frame(self, alpha: float = 0.05, scale: str = "link") -> pd.DataFrame:
        """The table at another level, or on another scale.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals.
        scale : {"link", "response"}
            Whether to transform marginal means back. Margins and slopes are on the response's
            scale either way.

        Returns
        -------
        pandas.DataFrame
            With the columns of ``table``.
        """
        check_alpha(alpha)
        check_choice("scale", scale, _SCALES)
        return self._rows.table(alpha, scale)

    def contrast(
        self,
        kind: str = "pairwise",
        adjust: str | None = None,
        *,
        reference: object = None,
        by: str | Iterable[str] | None = None,
        scores: Sequence[float] | None = None,
        alpha: float = 0.05,
        scale: str = "link",
        ratio: bool = False,
    ) -> pd.DataFrame:
        """Differences or ratios among the estimates.

        Parameters
        ----------
        kind : str
            "simple", "deviation", "difference", "helmert", "repeated", "polynomial" or "pairwise".
        adjust : str, optional
            "bonferroni", "sidak", "sequential_bonferroni" or "sequential_sidak". It applies to p
            and to the limits.
        reference : level, optional
            Of simple contrasts, by default the last; or the one that deviation contrasts omit.
        by : str or list of str, optional
            Compare, and adjust, within each level of these factors.
        scores : list of float, optional
            The levels' spacing, for polynomial contrasts.
        alpha, scale
            As for `to_frame`.
        ratio : bool
            Divide the means, on the response's scale, in place of subtracting them. Tests and
            limits are those of the ratio's logarithm. Of a response such as ``log(pay)``, it is
            the ratio of the geometric means of pay. ``attrs["name"]`` says what it is a ratio of.

        Returns
        -------
        pandas.DataFrame
            A row per contrast: ``estimate``, ``se``, ``t``, ``p``, ``p_unadjusted``, ``lower`` and
            ``upper``.

        Examples
        --------
        >>> fit.margins("sex").contrast("simple", reference="male", ratio=True)
        """
        check_alpha(alpha)
        check_choice("scale", scale, _SCALES)
        check_flag("ratio", ratio)
        scale = "log" if ratio else scale
        return compare_means(self._rows, kind, adjust, reference, by, scores, alpha, scale)

    def test(self, by: str | Iterable[str] | None = None) -> WaldTest:
        """The joint test that the estimable means are equal, which every kind of contrast shares.

        Parameters
        ----------
        by : str or list of str, optional
            Test that they are equal within each level of these factors.

        Returns
        -------
        WaldTest
        """
        means, estimates = self._rows, self._rows.estimates
        labels = list(map(joined, means.row_labels(means.axes)))
        usable = means.estimable & ~np.isnan(estimates.df_of(means.L))
        known = [rows[usable[rows]] for rows in means.groups(by)[2]]
        pairs = [(row, rows[-1]) for rows in known for row in rows[:-1]]
        if not pairs:
            raise SurveyError("Fewer than two of the means are estimable, so none can be compared.")
        L = np.vstack([exact_product(np.array([[1, -1]]), means.L[[*pair]]) for pair in pairs])
        return wald_test_of_zero(estimates, L, [f"{labels[a]} = {labels[b]}" for a, b in pairs])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates and their 95% limits, on the response's scale.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib axes
        """
        return drawing_of(self._rows)(axes_for(ax, PLOT_SIZE))

    def _section(self) -> Section:
        return Section(self._rows.title, means_blocks(self._rows, "link"))


class MarginalMeans(Means):
    """The result of `Fit.emmeans`: predictions for an even mix of levels, on the link scale.

    Attributes
    ----------
    table, at, notes
        The estimates with their limits, the covariates' values, and any warnings.
    """


class Margins(Means):
    """The result of `Fit.margins` or `Fit.slopes`: averages over the population.

    Attributes
    ----------
    table, at, notes
        The estimates with their limits, the variables set to one value, and any warnings.
    """


def rows_of(means: Means) -> MeanRows:
    """The record behind a result, for the report."""
    return means._rows  # noqa: SLF001

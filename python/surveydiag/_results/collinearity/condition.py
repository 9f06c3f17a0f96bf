"""Condition indexes and variance proportions, labelled, and the dependencies that they show."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._data.public_results import public_class
from ..._document import numerals as nm
from ..._document.blocks import Block, Facts, Figure, Note, Section, table_of
from ..._document.document import Shown
from ..._passes.factor import Factorization
from ..._solver.collinearity import condition_number, decompose
from ..._solver.information import InformationMatrix
from ..labels import DisplayLabels
from ..thresholds import HIGH_PROPORTION, MODERATE_INDEX, STRONG_INDEX, check_threshold
from . import plots
from .auxiliary import Equation, IndexRegressions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A column has to put at least this share on an index to be named as competing there.
_LEAST_COMPETING_SHARE = 0.1
_MOST_EQUATIONS = 6


@dataclass(frozen=True)
class Dependency:
    """A near dependency at one condition index.

    Attributes
    ----------
    index : float
        The condition index.
    columns : tuple of str
        Those with more than the threshold of their variance at this index.
    competing : tuple of str
        Those that reach the threshold only over all the high indexes together.
    proportions : dict
        The shares of both kinds at this index.
    equation : str
        Its auxiliary regression, such as ``total ≈ 1.00 a + 1.00 b (R² 0.999)``. Unlike the
        proportions, it does not depend on the estimated variance, and so is far less noisy.
    regression : Equation or None
        The same in numbers: its ``response``, ``coefficients``, ``constant`` and ``r2``.
    """

    index: float
    columns: tuple[str, ...]
    competing: tuple[str, ...]
    proportions: dict[str, float]
    equation: str = ""
    regression: Equation | None = field(default=None, repr=False)

    @property
    def involved(self) -> tuple[str, ...]:
        """The `columns`, then the `competing` ones."""
        return self.columns + self.competing

    @property
    def severity(self) -> str:
        """It is "strong" above an index of 30, "moderate" above 10, and else weak."""
        if self.index > STRONG_INDEX:
            return "strong"
        return "moderate" if self.index > MODERATE_INDEX else "weak"


@public_class
class Condition(Shown):
    """The singular value decomposition of a fit's weighted columns. Aliased ones are left out.

    Attributes
    ----------
    indexes, singular_values : pandas.Series
        The indexes ascend.
    loadings, proportions : pandas.DataFrame
        A row for each index, and a column for each coefficient.
    variance : str
        The estimator that the proportions are of.
    labels : callable
        Gives a column's short label.
    """

    def __init__(
        self,
        information: InformationMatrix,
        weights_only: Factorization | None,
        meat: Array,
        variance: str,
        labels: DisplayLabels,
        scale: bool = True,
        intercept: bool = True,
    ) -> None:
        """`weights_only` factors the columns without the fitted weights, if they are known."""
        self.variance, self.labels, self._scale = variance, labels, scale
        parts = decompose(information, meat, scale, intercept)
        names = pd.Index([information.names[k] for k in parts.columns])
        self.indexes = pd.Series(parts.indexes, name="condition_index")
        self.singular_values = pd.Series(parts.singular_values, name="singular_value")
        self.loadings = pd.DataFrame(parts.loadings, columns=names)
        self.proportions = pd.DataFrame(parts.proportions, columns=names)
        # Only p × p matrices are kept, so that a saved result holds no rows.
        self._weights_only, self._columns = weights_only, parts.columns
        self._is_reweighted = weights_only is not information.factor
        self._by_index = IndexRegressions(information.factor, parts, list(names), information.rows)

    @property
    def number(self) -> float:
        """The condition number: the largest index."""
        return float(self.indexes.iloc[-1])

    @cached_property
    def ml_ratio(self) -> float:
        """The condition number over that under the survey weights alone; NaN from scores."""
        if (factor := self._weights_only) is None or not self._is_reweighted:
            return 1.0 if factor else np.nan
        root = factor.root[:, np.cumsum(factor.kept)[self._columns] - 1]
        return self.number / condition_number(root, self._scale)

    def degraded(self, index: float = 30, proportion: float = 0.5) -> list[str]:
        """The coefficients whose variance lies mostly at the high indexes.

        Parameters
        ----------
        index : float
            The condition index above which one is high.
        proportion : float
            The share that a coefficient's proportions there must exceed in sum.

        Returns
        -------
        list of str
        """
        check_threshold("index", index)
        check_threshold("proportion", proportion)
        summed = np.nansum(self.proportions.to_numpy()[self.indexes.to_numpy() > index], axis=0)
        return list(self.proportions.columns[summed > proportion])

    def dependencies(self, index: float = 30, proportion: float = 0.5) -> list[Dependency]:
        """The near dependencies, the strongest first.

        Parameters
        ----------
        index : float
            The condition index above which a dependency counts.
        proportion : float
            The share of a coefficient's variance above which it takes part.

        Returns
        -------
        list of Dependency
            Each has its ``index``, its ``columns`` and its ``equation``.
        """
        degraded = self.proportions.columns.isin(self.degraded(index, proportion))
        names, indexes = self.proportions.columns.to_numpy(), self.indexes.to_numpy()
        shares = self.proportions.to_numpy()
        own = (shares > proportion) & (indexes > index)[:, None]
        spread = (shares >= _LEAST_COMPETING_SHARE) & degraded & ~own
        involved, clear = own | spread, own.sum(axis=1) >= 2
        # Dependencies of like strength share out their columns' variance, so none may stand clear.
        unexplained = degraded & ~involved[clear].any(axis=0)
        shared = (involved.sum(axis=1) >= 2) & (involved & unexplained).any(axis=1)
        rows = np.flatnonzero((clear | shared) & (indexes > index))[::-1].tolist()
        equations = self._by_index.equations(rows)
        return [
            Dependency(
                float(indexes[row]),
                tuple(names[own[row]]),
                tuple(names[spread[row]]),
                {
                    names[k]: float(shares[row, k])
                    for mask in (own, spread)
                    for k in np.flatnonzero(mask[row])
                },
                equations[row].text() if row in equations else "",
                equations.get(row),
            )
            for row in rows
        ]

    def to_frame(self) -> pd.DataFrame:
        """The indexes, then the proportions.

        Returns
        -------
        pandas.DataFrame
        """
        return pd.concat([self.indexes, self.proportions], axis=1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a heat map of the proportions.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.plot_condition(self.indexes, self.proportions.rename(columns=self.labels), ax)

    def _section(self) -> Section:
        return condition_section(self)


def near_dependencies(condition: Condition) -> list[Dependency]:
    """The strong ones, then the moderate. Each kind is judged among the indexes as high as it."""
    strong = condition.dependencies(STRONG_INDEX, HIGH_PROPORTION)
    others = condition.dependencies(MODERATE_INDEX, HIGH_PROPORTION)
    return strong + [each for each in others if each.index <= STRONG_INDEX]


def condition_section(condition: Condition) -> Section:
    shown = plots.largest_indexes(condition.indexes)
    shares = condition.proportions.loc[shown.index].T
    columns = {key: (nm.rounded(index), nm.proportion) for key, index in shown.items()}
    facts = {"Condition number": nm.rounded(condition.number)}
    if condition.ml_ratio != 1 and not np.isnan(condition.ml_ratio):
        meaning = "the factor by which the fitted weights change the condition number"
        facts["ML ratio"] = f"{nm.ratio(condition.ml_ratio)} ({meaning})"
    note = (
        f"Each column is a condition index, and holds its share of each coefficient's "
        f"{condition.variance} variance; a dot is a share below {nm.SMALL_PROPORTION}. Two or more "
        f"shares above {HIGH_PROPORTION} at an index above {STRONG_INDEX} mark a near dependency. "
        "The columns are not centred, so large means and a term's coding raise the indexes too."
    )
    if (shares <= -nm.SMALL_PROPORTION).any(axis=None):
        note += " Under a survey design a share can be negative, or above 1."
    if hidden := len(condition.indexes) - len(shown):
        highest = nm.rounded(condition.indexes.iloc[hidden - 1])
        note += f" Not shown: {nm.counted(hidden, 'index', 'indexes')} of {highest} or less."
    blocks: list[Block] = [
        Facts(facts),
        Figure(
            partial(
                plots.plot_condition,
                condition.indexes,
                condition.proportions.rename(columns=condition.labels),
            ),
            plots.condition_size(condition.indexes),
            "A heat map of the variance proportions at the largest condition indexes",
        ),
        table_of(shares, columns, "index", shares > HIGH_PROPORTION, condition.labels),
        Note(note),
    ]
    dependencies = near_dependencies(condition)
    blocks += [
        Note(f"At index {nm.rounded(each.index)}, {each.regression.text(condition.labels)}.")
        for each in dependencies[:_MOST_EQUATIONS]
        if each.index > STRONG_INDEX and each.regression
    ]
    data = {
        "number": condition.number,
        "ml_ratio": condition.ml_ratio,
        "indexes": condition.indexes.tolist(),
        "singular_values": condition.singular_values.tolist(),
        "proportions": dict(
            zip(condition.proportions, condition.proportions.to_numpy().T.tolist(), strict=True)
        ),
        "dependencies": [
            {
                "index": each.index,
                "severity": each.severity,
                "columns": list(each.columns),
                "competing": list(each.competing),
                "equation": each.equation,
            }
            for each in dependencies
        ],
    }
    return Section("Condition indexes and variance proportions", blocks, {"condition": data})

"""svydiags' leverages, standardized residuals and deletion diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._api.fit import Fit
from .._base.arrays import Array
from .._base.errors import SurveyError, gather_warnings, warn
from .._data.public_results import public_result
from .._data.types import Column
from .._document.canvas import axes_for
from .._results.influence.influence import Influence
from .._results.influence.scale import residual_scale
from ._sample import Grouping, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_SIZE = (7.0, 4.2)


def _influence(sample: Sample, z: float = 3, *, cooks_d: bool = False) -> Influence:
    with gather_warnings(silent=True) as warnings:
        influence = Influence(sample.fitted, z)
    # The fit's own cut-offs go unused here, and only one function gives Cook's D.
    for message in warnings:
        if "Cook's D" not in message or (cooks_d and "cut-offs" not in message):
            warn(message)
    return influence


def _working_residuals(sample: Sample) -> Array:
    """What R standardizes. In a linear model they are the Pearson residuals too."""
    if sample.solution.has_precision:
        return sample.values("pearson")
    return sample.values("score") / sample.values("working_weight")


def _scale(sample: Sample, grouping: Grouping, residuals: Array) -> tuple[float, float, float]:
    """σ, ρ and the effective sample size."""
    return residual_scale(
        grouping.sizes.astype(float),
        grouping.totals(residuals),
        grouping.totals(residuals**2),
        grouping.layout.stages[0].stratum_of_unit,
        grouping.layout.has_psus,
        sample.solution.factor.rank,
    )


def _plot(doplot: Any, values: pd.Series, title: str, lines: list[float]) -> None:
    has_axes = hasattr(doplot, "axhline")
    if not (has_axes or doplot is None or isinstance(doplot, int | np.bool_)):
        raise SurveyError(f"doplot must be True, False or one matplotlib Axes, not {doplot!r}.")
    if not doplot:
        return
    ax = axes_for(doplot if has_axes else None, _PLOT_SIZE)
    ax.plot(np.arange(1, len(values) + 1), values.to_numpy(), ".", rasterized=len(values) > 5000)
    for level in lines:
        ax.axhline(level, color="grey", linestyle="--", linewidth=0.8)
    ax.set(xlabel="sequence number of the row", ylabel=title)


@public_result
def svyhat(mobj: Fit, doplot: bool | Axes = False) -> pd.Series:
    """Leverages.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    doplot : bool or matplotlib.axes.Axes
        Draw them, with a line at 3 times their mean.

    Returns
    -------
    pandas.Series
        A value for each row used.
    """
    sample = Sample(mobj, "svyhat")
    with gather_warnings(silent=True):  # a leverage needs no variance, and may be 1
        leverage = _influence(sample).leverage
    _plot(doplot, leverage, "leverage", [3 * leverage.mean()])
    return leverage


@public_result
def svystdres(
    mobj: Fit, stvar: Column | None = None, clvar: Column | None = None, doplot: bool | Axes = False
) -> dict[str, Any]:
    """Standardized residuals. As in R, those of a GLM are its working residuals.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.
    doplot : bool or matplotlib.axes.Axes
        Draw them, with lines at ±3.

    Returns
    -------
    dict
        ``stdresids``, the number of clusters ``n``, their mean size ``mbar``, ``rtsighat``, and
        ``rhohat``, which ``rho`` repeats.
    """
    sample = Sample(mobj, "svystdres")
    grouping, residuals = sample.grouping(stvar, clvar), _working_residuals(sample)
    sigma, rho, _ = _scale(sample, grouping, residuals)
    values = pd.Series(residuals / (sigma or np.nan), sample.index, name="stdresids")
    clusters = grouping.layout.count_units(grouping.sizes)[0]
    _plot(doplot, values, "standardized residual", [-3, 3])
    return {
        "stdresids": values,
        "n": clusters,
        "mbar": len(values) / clusters,
        "rtsighat": float(sigma),
        "rhohat": rho,
        "rho": rho,
    }


@public_result
def svydfbetas(
    mobj: Fit, stvar: Column | None = None, clvar: Column | None = None, z: float = 3
) -> dict[str, Any]:
    """The change in each coefficient from deleting each row.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.
    z : float
        The multiple in the cut-off.

    Returns
    -------
    dict
        ``Dfbeta`` and ``Dfbetas``, with a row per coefficient and a column per row used, and
        ``cutoff``.
    """
    sample = Sample(mobj, "svydfbetas")
    size = _scale(sample, sample.grouping(stvar, clvar), sample.values("pearson"))[2]
    influence = _influence(sample, z)
    return {"Dfbeta": influence.dfbeta.T, "Dfbetas": influence.dfbetas.T, "cutoff": z / size**0.5}


@public_result
def svydffits(
    mobj: Fit, stvar: Column | None = None, clvar: Column | None = None, z: float = 3
) -> dict[str, Any]:
    """The change in each row's fitted value from deleting it.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.
    z : float
        The multiple in the cut-off.

    Returns
    -------
    dict
        ``Dffit``, ``Dffits`` and ``cutoff``.
    """
    sample = Sample(mobj, "svydffits")
    size = _scale(sample, sample.grouping(stvar, clvar), _working_residuals(sample))[2]
    influence = _influence(sample, z)
    cutoff = z * (sample.solution.factor.rank / size) ** 0.5
    return {"Dffit": influence.dffit, "Dffits": influence.dffits, "cutoff": cutoff}


@public_result
def svyCooksD(
    mobj: Fit, stvar: Column | None = None, clvar: Column | None = None, doplot: bool | Axes = False
) -> pd.Series:
    """The modified Cook's distances.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.
    doplot : bool or matplotlib.axes.Axes
        Draw them, with lines at 2 and 3.

    Returns
    -------
    pandas.Series
        A value for each row used.
    """
    sample = Sample(mobj, "svyCooksD")
    size = _scale(sample, sample.grouping(stvar, clvar), sample.values("pearson"))[2]
    extended = _influence(sample, cooks_d=True).extended_cooks_d
    values = ((extended * size / sample.solution.factor.rank) ** 0.5).rename("cooks_d")
    _plot(doplot, values, "modified Cook's D", [2, 3])
    return values

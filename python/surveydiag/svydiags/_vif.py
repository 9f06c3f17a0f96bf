"""svydiags' covariance matrix of the residuals, and the VIFs that follow from it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from .._api.fit import Fit
from .._base.arrays import Array
from .._base.errors import SurveyError, gather_warnings, warn
from .._base.memory import available_memory
from .._data.public_results import public_result
from .._data.types import Column, Matrix
from .._glm.variances import GlmVariances
from .._passes.row_block import RowBlock
from .._results.collinearity.inflation import vif_table
from ._matrix import NOT_THE_FITS, columns_used, rotation, solve, weights_used, with_intercept
from ._sample import Grouping, Sample

_BYTES_PER_ENTRY = 16  # a value and its column


def _residuals(sample: Sample, grouping: Grouping) -> Array:
    """e, such that V is ee' within each cluster and zero between them."""
    residuals = sample.values("residual")
    if not grouping.layout.has_psus:
        return residuals
    stratum = grouping.layout.stages[0].stratum_of_unit
    means = grouping.totals(residuals) / np.maximum(grouping.sizes, 1)
    clusters = np.bincount(stratum, grouping.sizes > 0)
    # R counts only clusters with a row used, and divides by zero where that leaves one.
    factors = grouping.layout.with_replacement_factor.copy()
    np.divide(clusters, clusters - 1, out=factors, where=clusters > 1)
    return (residuals - means[grouping.cell]) * np.sqrt(factors)[stratum[grouping.cell]]


@public_result
def Vmat(mobj: Fit, stvar: Column | None = None, clvar: Column | None = None) -> sparse.csr_array:
    """The covariance matrix of the residuals over the rows used, in their own order.

    Without clusters it is diagonal. With them it has an entry for each pair of rows in a cluster,
    and is refused if those would take more than half of the free memory.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.

    Returns
    -------
    scipy.sparse.csr_array
    """
    sample = Sample(mobj, "Vmat")
    grouping = sample.grouping(stvar, clvar, needs_variance=True)
    rows = np.arange(len(sample.index), dtype=np.int32)
    cluster = grouping.cell if grouping.layout.has_psus else rows
    entries = np.square(np.bincount(cluster), dtype=float).sum()
    if entries * _BYTES_PER_ENTRY > available_memory() / 2:
        raise SurveyError(
            f"Vmat would hold {entries:,.0f} entries, one for each pair of rows in a cluster of "
            f"clvar, and need {entries * _BYTES_PER_ENTRY / 1e9:,.1f} GB: more than half of the "
            "free memory. svyvif and Fit.vif give the VIFs without building it."
        )
    by_cluster = sparse.csr_array((_residuals(sample, grouping), (rows, cluster)))
    matrix = by_cluster @ by_cluster.T
    matrix.sort_indices()
    return matrix


def _under_rs_names(table: pd.DataFrame, suffix: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            f"svy.vif{suffix}": table["vif"],
            f"reg.vif{suffix}": table["classical_vif"],
            "zeta": table["zeta"],
            f"varrho{suffix}": table["varrho"],
            f"zeta.x.varrho{suffix}": table["zeta"] * table["varrho"],
            f"Rsq{suffix}": table["r2"],
        }
    )


@public_result
def svyvif(
    mobj: Fit,
    X: Matrix | None = None,
    w: Column | None = None,
    stvar: Column | None = None,
    clvar: Column | None = None,
) -> dict[str, pd.DataFrame]:
    """VIFs under `Vmat`. As in R, each predictor is regressed on the others and an intercept.

    Parameters
    ----------
    mobj : Fit
        A model fitted to data in memory.
    X : matrix, optional
        The predictors. By default, the fit's own.
    w : str or array, optional
        The weights. By default, the fit's own.
    stvar, clvar : str or array, optional
        The strata and the clusters. As in R there are none by default, whatever the fit's design.

    Returns
    -------
    dict
        The tables "Intercept adjusted" and "No intercept".
    """
    sample = Sample(mobj, "svyvif")
    grouping = sample.grouping(stvar, clvar, needs_variance=True)
    matrix, names = columns_used(sample, X)
    scores = _residuals(sample, grouping) * sample.values("score_slope")
    weights, gamma = weights_used(sample, w), sample.values("working_weight")
    if X is not None or w is not None:
        with gather_warnings(silent=True):
            given = solve(RowBlock(len(matrix), [matrix], scores, weights, precision=gamma), names)
        if rotation(sample, given) is None:
            warn(NOT_THE_FITS)
    matrix, names = with_intercept(matrix, names)
    block = RowBlock(len(matrix), [matrix], scores, weights, precision=gamma, cells=grouping.cell)
    solution = solve(block, names, grouping.layout)
    meat = GlmVariances(solution).meat("sandwich")
    return {
        "Intercept adjusted": _under_rs_names(vif_table(solution.information, meat, True), ".m"),
        "No intercept": _under_rs_names(vif_table(solution.information, meat, False), ""),
    }

"""Pooling results over multiply imputed data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np
import pandas as pd

from .._base.errors import SurveyError
from .._document.blocks import label_of
from .._results.inference.pooled_means import pool_descriptions
from .._results.pooling.imputations import pool_fits
from .descriptive import Descriptives, described_rows_of
from .fit import Fit, PooledFit, record_of


def _labelled(results: Any) -> dict[str, Any]:
    if isinstance(results, Mapping):
        return {label_of(key): each for key, each in results.items()}
    is_several = np.iterable(results) and not isinstance(results, str | pd.DataFrame)
    return {str(k): each for k, each in enumerate(results if is_several else [results], 1)}


@overload
def pool(fits: Iterable[Fit] | Mapping[Any, Fit]) -> PooledFit: ...
@overload
def pool(fits: Iterable[Descriptives] | Mapping[Any, Descriptives]) -> Descriptives: ...
def pool(fits: Any) -> PooledFit | Descriptives:
    """Combine the fits to multiply imputed data, or to plausible values, by Rubin's rules.

    Parameters
    ----------
    fits : list or dict
        The same `Fit`, or the same result of `mean` or `total`, under the same design, from each
        imputation. A variable's name may carry the imputation's number: income1, income2 and so on
        are pooled as ``income{m}``. The weights, and the cut points of ``pd.qcut``, may differ.

    Returns
    -------
    PooledFit or Descriptives

    Raises
    ------
    SurveyError
        For fewer than two fits, or fits whose columns, family or design differ.

    Examples
    --------
    >>> pooled = sd.pool([sd.glm(f"PV{m}MATH ~ ESCS", design) for m in range(1, 11)])
    >>> print(pooled.report())
    """
    labelled = _labelled(fits)
    kinds = {isinstance(each, Descriptives) for each in labelled.values()}
    if len(kinds) > 1:
        raise SurveyError("Some items of pool are means or totals, and some not. Pool them apart.")
    are_described = kinds == {True}
    records: dict[str, Any] = {
        label: described_rows_of(each) if are_described else record_of(each, "Each item of pool")
        for label, each in labelled.items()
    }
    if len(records) < 2:
        raise SurveyError(
            f"Pooling needs at least two fits, one to each imputation, but got {len(records)}. "
            "Fit the model to each imputed data set, and pass the list."
        )
    return (
        Descriptives(pool_descriptions(records)) if are_described else PooledFit(pool_fits(records))
    )

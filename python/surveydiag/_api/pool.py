"""Pooling results over multiply imputed data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import SurveyError
from .._document.blocks import label_of
from .._results.pooling.imputations import pool_fits
from .fit import Fit, PooledFit, record_of


def _labelled(results: Any) -> dict[str, Any]:
    if isinstance(results, Mapping):
        return {label_of(key): each for key, each in results.items()}
    is_several = np.iterable(results) and not isinstance(results, str | pd.DataFrame)
    return {str(k): each for k, each in enumerate(results if is_several else [results], 1)}


def pool(fits: Iterable[Fit] | Mapping[Any, Fit]) -> PooledFit:
    """Combine the fits to multiply imputed data, or to plausible values, by Rubin's rules.

    Parameters
    ----------
    fits : list or dict of Fit
        The same model under the same design, fitted to each imputation. A variable's name may
        carry the imputation's number: income1, income2 and so on are pooled as ``income{m}``.

    Returns
    -------
    PooledFit

    Raises
    ------
    SurveyError
        For fewer than two fits, or fits whose columns, family or design differ.

    Examples
    --------
    >>> pooled = sd.pool([sd.glm(f"PV{m}MATH ~ ESCS", design) for m in range(1, 11)])
    >>> print(pooled.report())
    """
    records = {label: record_of(fit, "Each item of pool") for label, fit in _labelled(fits).items()}
    if len(records) < 2:
        raise SurveyError(
            f"Pooling needs at least two fits, one to each imputation, but got {len(records)}. "
            "Fit the model to each imputed data set, and pass the list."
        )
    return PooledFit(pool_fits(records))

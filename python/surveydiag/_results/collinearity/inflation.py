"""Variance inflation as labelled tables, with a row for each parameter but the intercepts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError
from ..._glm.vif_intervals import Limits, column_limits
from ..._solver.collinearity import Inflation, inflation
from ..._solver.information import InformationMatrix
from ..estimates import parameter_index
from ..records import Fitted, require_glm
from .error_cov import chosen_meat


def labelled_vifs(
    information: InformationMatrix, parts: Inflation, limits: Limits | None
) -> pd.DataFrame:
    columns = parts._asdict() | {"r2": 1 - 1 / parts.classical_vif}
    columns |= limits._asdict() if limits else {}
    rows = np.delete(np.arange(len(information.parameters)), information.intercepts)
    values = np.column_stack(list(columns.values()))[rows]
    return pd.DataFrame(values, parameter_index(information.parameters)[rows], list(columns))


def vif_table(
    information: InformationMatrix, meat: Array, intercept_adjusted: bool | None
) -> pd.DataFrame:
    return labelled_vifs(information, inflation(information, meat, intercept_adjusted), None)


def vifs_of_fit(
    fitted: Fitted,
    variance: str,
    intercept_adjusted: bool | None,
    error_cov: Any,
    alpha: float | None,
) -> pd.DataFrame:
    """With `alpha`, their intervals too."""
    if alpha is not None and error_cov is not None:
        raise SurveyError(
            "alpha gives intervals for VIFs whose variance is estimated from the design, and "
            "error_cov replaces that estimate. Leave out one of the two."
        )
    meat, limits = chosen_meat(fitted, variance, error_cov), None
    parts = inflation(fitted.information, meat, intercept_adjusted)
    if alpha is not None:
        variances = require_glm(fitted, "An interval for a VIF (alpha)").variances
        limits = column_limits(variances, variance, parts, intercept_adjusted, alpha)
    return labelled_vifs(fitted.information, parts, limits)

"""The customary limits that findings, tables and plots share."""

import numbers

from .._base.errors import SurveyError

ALPHA = 0.05  # of the intervals and tests that findings quote
HIGH_VIF = 10
MODERATE_VIF = 5
STRONG_INDEX = 30
MODERATE_INDEX = 10
HIGH_PROPORTION = 0.5
HIGH_ML_RATIO = 5
# Below this a variance estimate's relative standard error, √(2/ν), is above a quarter.
FEW_DEGREES_OF_FREEDOM = 32
# Below these effective degrees of freedom, ordinary 95% intervals cover 86% or less, and 92%.
LEAST_EFFECTIVE_DF, LOW_EFFECTIVE_DF = 4, 8
HANDFUL = 5  # of rows or cases


def check_threshold(name: str, value: object) -> None:
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise SurveyError(f"{name} must be a number, 0 or more, not {value!r}.")

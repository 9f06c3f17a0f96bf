"""The functions that a formula or a subpopulation can call by name."""

from __future__ import annotations

import datetime
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.runtime import column_limit
from .dates import as_date
from .formulaic_api import TRANSFORMS, stateful_transform
from .splines import natural_spline
from .values import CodeError, Coding, composed_label

_LEVELS_PER_COLUMN = 1000  # that a model may have: most of those listed may never occur


@dataclass(frozen=True)
class AsFactor:
    """What C() gives: values that are to be a factor."""

    values: Any
    coding: Coding


def _listed(levels: Any) -> list[Any] | None:
    if levels is None:
        return None
    limit = _LEVELS_PER_COLUMN * column_limit()
    if len(listed := list(itertools.islice(levels, limit + 1))) > limit:
        raise CodeError(
            f"levels= lists more than the limit of {limit:,}. List just those that occur, or raise "
            "SURVEYDIAG_MAX_COLUMNS."
        )
    return list(map(composed_label, listed))


def _mark_categorical(
    data: Any,
    contrasts: Any = None,
    *,
    levels: Any = None,
    spans_intercept: bool = True,
    **odd: Any,
) -> AsFactor:
    if odd or np.isscalar(contrasts):
        raise CodeError(
            "C() takes contrasts and levels=[...]. For a reference, write C(x, Treatment(level))."
        )
    return AsFactor(data, Coding(contrasts, _listed(levels), spans_intercept))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _exp10(x: Any) -> Any:
    return np.power(10.0, x)


FUNCTIONS: dict[str, Any] = {**TRANSFORMS, "C": _mark_categorical, "log": _log, "exp10": _exp10}

_NUMPY = (
    "sqrt log1p expm1 floor ceil trunc sign sin cos tan sinh cosh tanh "
    "arcsin arccos arctan arctan2 arcsinh arccosh arctanh"
)
# A variable of the caller's that has one of these names comes first.
FALLBACKS: dict[str, Any] = {
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **{"ln": np.log, "ns": stateful_transform(natural_spline), "as_date": as_date, "pd": pd},
    **{"inf": np.inf, "Inf": np.inf, "Timestamp": pd.Timestamp, "datetime": datetime.datetime},
}

# These learn from the rows fitted, and keep what they learn for new rows.
SPLINES = ("ns", "bs", "cr", "cs", "cc")
LEARNING = ("center", "scale", "standardize", "poly", *SPLINES)
# These take numbers, as NumPy's own functions do.
ON_NUMBERS = ("log", "exp10", "abs", "round")

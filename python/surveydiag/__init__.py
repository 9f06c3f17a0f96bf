"""Regression diagnostics for complex survey data."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import SurveyError, SurveyWarning
from ._base.runtime import __version__ as __version__
from ._base.runtime import build_info, get_num_threads, set_num_threads

if TYPE_CHECKING:
    from . import datasets, engine, reference, simulate, svydiags
    from ._api.descriptive import mean, total
    from ._api.fit import Fit, PooledFit
    from ._api.from_scores import from_scores
    from ._api.glm import glm, glm_by, glm_fit
    from ._api.pool import pool
    from ._api.statsmodels import from_statsmodels
    from ._data.files.api import read, scan
    from ._design.design import Design, ReplicateDesign

__all__ = [
    "Design",
    "Fit",
    "PooledFit",
    "ReplicateDesign",
    "SurveyError",
    "SurveyWarning",
    "build_info",
    "datasets",
    "engine",
    "from_scores",
    "from_statsmodels",
    "get_num_threads",
    "glm",
    "glm_by",
    "glm_fit",
    "mean",
    "pool",
    "read",
    "reference",
    "scan",
    "set_num_threads",
    "simulate",
    "svydiags",
    "total",
]

# Imported on first use, so that embedding the engine costs no more than NumPy.
_HOMES = {
    "Design": "._design.design",
    "ReplicateDesign": "._design.design",
    "Fit": "._api.fit",
    "glm": "._api.glm",
    "glm_by": "._api.glm",
    "glm_fit": "._api.glm",
    "PooledFit": "._api.fit",
    "pool": "._api.pool",
    "from_statsmodels": "._api.statsmodels",
    "from_scores": "._api.from_scores",
    "mean": "._api.descriptive",
    "total": "._api.descriptive",
    "read": "._data.files.api",
    "scan": "._data.files.api",
}


# Hidden from type checkers, which would take it to allow any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name], __name__), name)
        if name in __all__:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

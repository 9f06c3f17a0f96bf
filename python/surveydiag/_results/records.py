"""The plain records that results take. `fitting` makes them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._base.errors import SurveyError
from .._formula.response_scale import ResponseScale, response_scale
from .._formula.spec import Spec
from .._glm.solution import Solution
from .._glm.variances import GlmVariances
from .._model.model import Model
from .._solver.information import InformationMatrix
from .._solver.variances import Variances
from .estimates import Estimates
from .labels import DisplayLabels


@dataclass(frozen=True)
class Fitted:
    """Any model, fitted under a design. Tests, VIFs and condition indexes need no more."""

    spec: Spec
    estimates: Estimates
    information: InformationMatrix
    variances: Variances
    labels: DisplayLabels
    nobs: int
    df: float
    sample: dict[str, Any]  # the rows used, their population, and their PSUs or replicates
    has_weights: bool
    converged: bool
    iterations: int
    warnings: tuple[str, ...]  # from making the design and the model, and from fitting it


@dataclass(frozen=True)
class FittedGlm(Fitted):
    """A GLM, with the rows that predictions, margins and influence read again."""

    variances: GlmVariances
    model: Model
    solution: Solution
    formula: str
    r_squared: float
    left_out: dict[str, int]  # the number of rows, by the first reason that applies

    @property
    def response_scale(self) -> ResponseScale:
        """However it is computed, a response from 0 to 1 is a share, and has a true zero."""
        formula, sums = self.model.formula, self.solution.reading.sums
        is_share = (sums.response_lowest, sums.response_highest) == (0, 1)
        if formula is None or self.model.row_model.models_an_event:
            return ResponseScale()
        scale = response_scale(formula.response.code)
        return ResponseScale() if is_share and not scale.log_base else scale


def require_glm(fitted: Fitted, argument: str) -> FittedGlm:
    if not isinstance(fitted, FittedGlm):
        raise SurveyError(
            f"{argument} needs the model's columns in each row, and its scores do not give those. "
            "Leave it out."
        )
    return fitted

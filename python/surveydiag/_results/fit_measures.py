"""The deviance, and the measures of fit that are built on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.errors import SurveyError, gather_warnings
from .._document import numerals as nm
from .._document.blocks import Facts, Note, Section
from .._formula.spec import INTERCEPT
from .._glm.links import IDENTITY
from .._passes.row_block import RowBlock
from .._passes.sums import Information, Pass
from .._solver.parameters import Parameter
from .pooling.fit_set import FitSet
from .records import FittedGlm


class NoSuchMeasure(SurveyError, AttributeError):
    """It comes from a property, so tools that list a fit's attributes must be able to pass it."""


def _scale(fitted: FittedGlm) -> float:
    """What makes the weights average 1."""
    return fitted.nobs / fitted.solution.sums.weight


def deviance(fitted: FittedGlm) -> float:
    return fitted.solution.sums.deviance * _scale(fitted)


def _intercept_alone(block: RowBlock) -> RowBlock:
    return replace(
        block, terms=[([np.broadcast_to(1.0, block.count)], [], None)], keep=block.complete()
    )


def null_deviance(fitted: FittedGlm) -> float:
    """Of the intercept alone, with the model's offset and on its rows."""
    model, solution = fitted.model, fitted.solution
    sums, has_offset = solution.reading.sums, model.options.offset is not None
    plain = not (has_offset or solution.has_precision)
    if plain and model.row_model.is_least_squares:
        return (sums.response_squares - sums.response**2 / sums.weight) * _scale(fitted)
    source = solution.source.map(_intercept_alone)
    if plain:  # the fitted mean is the response's own, whatever the link
        mean = solution.reading.task.response_shift + sums.response / sums.weight
        point = replace(model.row_model, link=IDENTITY).point(np.zeros(1), np.array([mean]))
        return source.reduce(Pass(point, Information.NONE)).deviance * _scale(fitted)
    with gather_warnings(silent=True), np.errstate(all="ignore"):
        null = model.solve(source, solution.design, [Parameter(INTERCEPT)])
    return null.sums.deviance * _scale(fitted) if null.optimum.converged else np.nan


def _check_family(fitted: FittedGlm, name: str, instead: str) -> None:
    family = fitted.model.row_model.family
    if not fitted.model.row_model.counted:
        raise NoSuchMeasure(
            f"{name} is for binomial and Poisson models: the {family} family has "
            f"none, as its deviance depends on a dispersion. Use {instead}."
        )


def pseudo_rsquared(fitted: FittedGlm, null: float | None = None) -> pd.Series:
    _check_family(fitted, "pseudo_rsquared", "rsquared")
    own, null = deviance(fitted), null_deviance(fitted) if null is None else null
    null = null if null > 0 else np.nan
    with np.errstate(over="ignore"):
        cox_snell = -np.expm1((own - null) / fitted.nobs)
    nagelkerke = cox_snell / -np.expm1(-null / fitted.nobs)
    return pd.Series({"cox_snell": cox_snell, "nagelkerke": nagelkerke, "mcfadden": 1 - own / null})


def aic(fits: FitSet[FittedGlm]) -> float:
    if fits.is_pooled:
        raise NoSuchMeasure(
            "aic is not pooled: no rule for it counts the variance between the imputations. Use "
            "compare() for nested models."
        )
    return _aic(fits.first)


def _aic(fitted: FittedGlm) -> float:
    """Lumley & Scott's. Its penalty is the sum of the design effects of all but the intercept."""
    _check_family(fitted, "aic", "compare() for nested models")
    variances, information = fitted.variances, fitted.information
    as_fitted = variances.bread is None or variances.design.replication
    covariance = variances.covariance if as_fitted else variances.meat("design")
    effects = covariance.trace()
    if information.constant is not None:
        ones = information.ones
        effects -= ones @ covariance @ ones / (ones @ ones)
    return float(deviance(fitted) + 2 * effects * _scale(fitted))


def fit_section(fitted: FittedGlm) -> Section:
    """A linear model's R² stands with its coefficients, so it shows nothing here."""
    own, null = deviance(fitted), null_deviance(fitted)
    data = {"information": fitted.model.information, "deviance": own, "null_deviance": null}
    facts = {"Deviance": f"{nm.statistic(own)} (null {nm.statistic(null)})"}
    if fitted.model.row_model.counted:
        shares, criterion = pseudo_rsquared(fitted, null), _aic(fitted)
        data |= {"aic": criterion, "pseudo_rsquared": shares.to_dict()}
        names = ("Cox-Snell", "Nagelkerke", "McFadden")
        facts["Design-based AIC"] = nm.statistic(criterion)
        facts["Pseudo R-squared"] = ", ".join(
            f"{name} {nm.fraction(share)}" for name, share in zip(names, shares, strict=True)
        )
    notes = []
    if fitted.variances.bread is not None and not fitted.variances.design.replication:
        notes.append(Note("Standard errors and tests use the observed information."))
    shown = not fitted.model.row_model.is_linear
    return Section("Measures of fit", [Facts(facts), *notes] if shown else [], data)

"""A statsmodels result as a Fit: the same model, fitted under a survey design."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.errors import SurveyError, gather_warnings, warn
from .._data.public_results import public_result
from .._data.table import Table
from .._design.design import Design, survey_of
from .._design.survey import Survey
from .._formula.prepare import RowOptions
from .._glm.links import LINKS
from .._model.formulas import formula_model
from .._model.matrices import matrix_model
from .._model.model import Model
from .._model.settings import Settings, read_formula, read_settings
from .._passes.rowwise import dense_rows
from .._results.fitting import make_and_fit
from .._results.pooling.fit_set import single_fit
from .._results.predictions import values_of_rows_used
from .._results.records import FittedGlm
from .fit import Fit
from .statsmodels_rows import RowMatch, match_rows

_FIXED_FAMILIES = {
    "OLS": ("gaussian", "identity"),
    "WLS": ("gaussian", "identity"),
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
}
_FAMILIES = ("Gaussian", "Binomial", "Poisson", "Gamma", "InverseGaussian")
_POWER_LINKS = {link.power: name for name, link in LINKS.items() if link.power}


def _family_and_link(model: Any) -> tuple[str, str]:
    # By exact class: GEE derives from GLM, and the log-log and Cauchy links from the logit.
    kind = type(model).__name__
    if kind in _FIXED_FAMILIES:
        return _FIXED_FAMILIES[kind]
    if kind != "GLM":
        raise SurveyError(
            f"statsmodels' {kind} is not supported. Fit the model with OLS, WLS or GLM, or sd.glm."
        )
    family, link = type(model.family).__name__, model.family.link
    if family not in _FAMILIES:
        raise SurveyError(
            f"The {family} family is not supported. Use one of {', '.join(_FAMILIES)}."
        )
    name = _POWER_LINKS.get(getattr(link, "power", 0), type(link).__name__)
    if name.lower() not in LINKS:
        raise SurveyError(
            f"The {name} link is not supported. Use Log, Logit, Probit, CLogLog, Identity, Sqrt, "
            "InversePower or InverseSquared."
        )
    return family, name


def _per_row(model: Any, *names: str) -> list[Array]:
    given = (getattr(model, name, None) for name in names)
    return [np.broadcast_to(each, len(model.endog)) for each in given if each is not None]


def _spans(wide: Array, narrow: Array) -> bool:
    wide, narrow = (m / np.maximum(np.linalg.norm(m, axis=0), 1e-300) for m in (wide, narrow))
    return bool(np.linalg.norm(narrow - wide @ np.linalg.lstsq(wide, narrow, 1e-14)[0]) < 1e-7)


@dataclass(frozen=True)
class _Translation:
    theirs: Any
    rows: RowMatch
    settings: Settings

    def _settings(self, survey: Survey, subpop: Array | None) -> Settings:
        options = replace(self.settings.options, subpop=subpop)
        return replace(self.settings, survey=survey, options=options)

    def model(self) -> Model:
        formula = getattr(self.theirs, "formula", None)
        if not isinstance(formula, str):
            return self._from_matrix()
        for own_data in (True, False) if self.settings.survey.table else (False,):
            for subpop in (None, self.rows.mask)[not own_data :]:
                with gather_warnings(silent=True) as warnings, suppress(SurveyError):
                    model = None
                    survey, text = (
                        (self.settings.survey, formula) if own_data else self._their_data(formula)
                    )
                    settings = self._settings(survey, subpop)
                    model = formula_model(settings, read_formula(text, settings))
                if model is not None and self._is_theirs(model):
                    for message in warnings:
                        warn(message)
                    return model
        warn(
            f"The formula {formula!r} could not be evaluated as statsmodels evaluated it, so its "
            "matrix is used, and each column is a term of its own in gvif(), anova() and "
            "eliminate(). To keep the terms, compute its transforms as columns of the data."
        )
        return self._from_matrix()

    def _their_data(self, formula: str) -> tuple[Survey, str]:
        """The design over the result's own table, with the response as statsmodels coded it."""
        frame, labels = self.theirs.data.frame, self.theirs.data.row_labels
        frame = pd.DataFrame(frame)
        rows = np.flatnonzero(self.rows.not_missing)
        if frame.index.is_unique and labels is not None:
            rows = frame.index.get_indexer(labels)
        elif len(frame) != len(self.rows.not_missing):
            raise SurveyError("The table's rows cannot be told apart.")
        # The other rows are outside the subpopulation, so any values will do for them.
        frame = frame.iloc[np.nan_to_num(self.rows.spread(rows), nan=rows[0]).astype(int)]
        table = self.settings.survey.table
        frame = frame.set_axis(range(len(frame)) if table is None else table.index)
        response = self._response_name
        frame = frame.assign(**{response: self.rows.spread(self.theirs.endog)})
        text = f"`{response}` ~{formula.partition('~')[2]}"
        return replace(self.settings.survey, data=Table(frame)), text

    @property
    def _response_name(self) -> str:
        return str(np.atleast_1d(self.theirs.endog_names)[0])

    def _is_theirs(self, model: Model) -> bool:
        """The same rows and response, and columns that span the same space."""
        block, width = model.source_for(model.spec).whole(""), len(model.spec.names)
        wanted = self.rows.mask if block.weights is None else self.rows.mask & (block.weights > 0)
        if block.response is None or not np.array_equal(block.complete(), wanted):
            return False
        shared = wanted[self.rows.positions]
        at = self.rows.positions[shared]
        ours, theirs = dense_rows(block, width)[at], self.theirs.exog[shared]
        same_response = np.allclose(block.response[at], self.theirs.endog[shared], 1e-6, 0)
        return same_response and _spans(ours, theirs) and _spans(theirs, ours)

    def _from_matrix(self) -> Model:
        rows, table = self.rows, self.settings.survey.table
        index = None if table is None else table.index
        if table is None and rows.mask.all() and self.theirs.data.row_labels is not None:
            index = self.theirs.data.row_labels
        X = pd.DataFrame(rows.spread(self.theirs.exog), index, copy=False)
        y = pd.Series(rows.spread(self.theirs.endog), index, name=self._response_name)
        settings = self._settings(self.settings.survey, None if rows.is_whole_sample else rows.mask)
        return matrix_model(settings, X, y, self.theirs.exog_names)


def _same_weights(model: Any, weights: Array, survey: Survey, rows: RowMatch) -> bool:
    own = np.ones(len(weights))
    if survey.rows.weights is not None:
        own = survey.rows.weights[rows.positions].astype(float)
    if np.allclose(weights * own.sum(), own * weights.sum(), rtol=1e-6, atol=0):
        return True
    if any(np.any(trials != 1) for trials in _per_row(model, "n_trials")):
        raise SurveyError(
            "The response counts successes and failures, but the design's weights are not the "
            "result's times the number of trials. Multiply the design's weights by the trials."
        )
    theirs = "has no weights" if np.ptp(weights) == 0 else "has weights that are not the design's"
    ours = "the design's weights" if np.ptp(own) else "equal weights, as the design has"
    warn(
        f"The statsmodels result {theirs}. The model is refitted with {ours}, so the coefficients "
        "differ. Give both the same weights if that is not meant."
    )
    return False


def _check_coefficients(fitted: FittedGlm, theirs: Array, rows: RowMatch) -> None:
    """`theirs` is the result's linear predictor."""
    used = fitted.solution.source.whole("").complete()
    ours = values_of_rows_used(fitted.solution, "linear", "").to_numpy()
    theirs = rows.spread(theirs)[used]
    if np.abs(ours - theirs).max() > 1e-2 * ours.std() + 1e-4 * np.abs(ours).max():
        warn(
            "The result's coefficients do not solve the weighted score equations, as when a fit is "
            "penalised, constrained or not converged. The model is refitted, so they differ."
        )


@public_result
def from_statsmodels(result: object, design: Design) -> Fit:
    """Give a model that statsmodels has fitted its design-based results.

    Parameters
    ----------
    result : statsmodels result
        Of OLS, WLS, GLM, Logit, Probit or Poisson, fitted with the design's weights.
    design : Design or ReplicateDesign
        The whole sample, in memory. Rows that the result lacks, because they had missing values
        or were filtered out, are matched by their index and still count in the design.

    Returns
    -------
    Fit

    Examples
    --------
    >>> result = smf.wls("api00 ~ meals + ell", schools, weights=schools.pw).fit()
    >>> sd.from_statsmodels(result, design).vif()
    """
    model = getattr(result, "model", None)
    if not (hasattr(result, "params") and hasattr(model, "exog") and hasattr(model, "data")):
        raise SurveyError(
            f"from_statsmodels needs a statsmodels result, not {type(result).__name__}. Pass what "
            "the model's .fit() returns."
        )
    assert model is not None
    if model.endog is None or model.exog is None:
        raise SurveyError(
            "The statsmodels result holds no data, as after remove_data() or a save with "
            "remove_data=True. Fit it again and pass the new result, or give its formula to sd.glm."
        )
    survey = survey_of(design)
    settings = read_settings(survey, *_family_and_link(model))
    if survey.in_batches:
        raise SurveyError("from_statsmodels needs a design in memory. For batches, use sd.glm.")
    factors = _per_row(model, "freq_weights", "var_weights", "n_trials")
    if type(model).__name__ == "WLS":  # a GLM keeps its working weights under this name
        factors = _per_row(model, "weights")
    weights = np.prod([np.ones(len(model.endog)), *factors], axis=0)
    rows = match_rows(model, weights, survey)
    offsets = _per_row(model, "offset", "exposure")  # statsmodels has taken the exposure's log
    if offsets:
        settings = replace(
            settings, options=RowOptions(offset=rows.spread(np.sum(offsets, axis=0)))
        )
    with gather_warnings() as warnings:
        comparable = _same_weights(model, weights, survey, rows)
        fitted = make_and_fit(_Translation(model, rows, settings).model)
        if comparable and fitted.converged:
            _check_coefficients(
                fitted, sum(offsets, model.exog @ np.asarray(getattr(result, "params", None))), rows
            )
    return Fit(single_fit(replace(fitted, warnings=(*survey.warnings, *warnings))))

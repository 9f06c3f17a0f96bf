"""The functions that fit models."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from .._base.arguments import explains_arguments
from .._base.errors import SurveyError, gather_warnings, warn
from .._data.types import Column, Matrix
from .._design.design import Design, survey_of
from .._design.survey import naming_added_columns
from .._model.domains import InDomain, by_arguments, find_domains
from .._model.formulas import formula_model
from .._model.matrices import matrix_model
from .._model.model import Model
from .._model.settings import Settings, read_formula, read_settings
from .._results.fitting import make_and_fit
from .._results.pooling.fit_set import single_fit
from .._results.sample import with_domain
from .fit import Fit


def _fit(make_model: Callable[[], Model]) -> Fit:
    return Fit(single_fit(make_and_fit(make_model)))


def _fit_formula(formula: str, settings: Settings) -> Fit:
    return _fit(lambda: formula_model(settings, read_formula(formula, settings)))


@explains_arguments
def glm(
    formula: str,
    design: Design,
    *,
    family: str = "gaussian",
    link: str | None = None,
    subpop: Column | None = None,
    offset: Column | None = None,
    error_var: Column | None = None,
    information: str = "expected",
    small_sample: bool = False,
) -> Fit:
    """Fit a survey-weighted generalized linear model to the design's data.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ age + I(age ** 2) + C(race) * sex"``. It is run as code, so never take one
        from strangers. Rows that miss one of its variables are left out.
    design : Design or ReplicateDesign
        The whole sample, with its data.
    family : {"gaussian", "binomial", "poisson", "gamma", "inverse_gaussian"}
        R's spellings, such as "quasibinomial", work too.
    link : str, optional
        "identity", "log", "logit", "probit", "cloglog", "inverse", "inverse_squared" or "sqrt".
        By default, the family's canonical link.
    subpop : str or array, optional
        The rows to analyse: a mask, or a condition such as ``"age >= 20"``, which is run as code.
        The other rows still count in the design.
    offset : str or array, optional
        Added to the linear predictor.
    error_var : str or array, optional
        Each row's error variance, for generalized least squares in a linear model.
    information : {"expected", "observed"}
        The information behind standard errors and tests: R's choice, or Stata's. They differ only
        for a link that is not the family's canonical one, and not with replicate weights.
    small_sample : bool
        Use Bell and McCaffrey's standard errors, and each estimate's own degrees of freedom, in
        every interval and test. Choose it when PSUs are few, or a few hold much of the weight.

    Returns
    -------
    Fit

    Raises
    ------
    SurveyError
        For bad input. The message names the column, the cause and the remedy.

    Examples
    --------
    >>> design = sd.Design(sd.datasets.schools(), weights="pw", strata="stype", fpc="fpc")
    >>> fit = sd.glm("api00 ~ api99 + meals + ell", design)
    >>> print(fit.report())
    """
    with naming_added_columns(survey := survey_of(design)):
        settings = read_settings(
            survey, family, link, subpop, offset, error_var, information, small_sample
        )
        return _fit_formula(formula, settings)


@explains_arguments
def glm_fit(
    X: Matrix,
    y: Column,
    design: Design,
    *,
    names: Iterable[str] | None = None,
    family: str = "gaussian",
    link: str | None = None,
    subpop: Column | None = None,
    offset: Column | None = None,
    error_var: Column | None = None,
    information: str = "expected",
    small_sample: bool = False,
) -> Fit:
    """Fit a survey-weighted generalized linear model to a matrix.

    Parameters
    ----------
    X : matrix or table
        A row for each row of the design. It holds its own intercept column, if any, and is read in
        place.
    y : array or str
        The response, or its column in the design's data.
    design : Design or ReplicateDesign
        The whole sample, in memory.
    names : list of str, optional
        For the columns of X. By default a table's own, or else x1, x2 and so on.
    family, link, subpop, offset, error_var, information, small_sample
        As for `glm`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> data = sd.simulate.survey(5000, 4)
    >>> design = sd.Design(weights=data.weights, strata=data.strata, psu=data.psu)
    >>> fit = sd.glm_fit(data.X, data.y, design)
    """
    with naming_added_columns(survey := survey_of(design)):
        settings = read_settings(
            survey, family, link, subpop, offset, error_var, information, small_sample
        )
        return _fit(partial(matrix_model, settings, X, y, names))


@explains_arguments
def glm_by(
    formula: str,
    design: Design,
    by: Column | Sequence[str],
    *,
    family: str = "gaussian",
    link: str | None = None,
    subpop: Column | None = None,
    offset: Column | None = None,
    error_var: Column | None = None,
    information: str = "expected",
    small_sample: bool = False,
) -> dict[Hashable, Fit]:
    """Fit one model for each domain, as a subpopulation of the whole design.

    Parameters
    ----------
    formula, design
        As for `glm`.
    by : str, list of str or array
        The column, or the columns, whose values name the domains.
    family, link, subpop, offset, error_var, information, small_sample
        As for `glm`.

    Returns
    -------
    dict
        A `Fit` for each value of `by`, in order. With several columns the keys are tuples. A domain
        that cannot be fitted, such as one without cases, is left out with a warning.

    Examples
    --------
    >>> fits = sd.glm_by("api00 ~ meals", design, "stype")
    """
    with naming_added_columns(survey := survey_of(design)):
        settings = read_settings(
            survey, family, link, subpop, offset, error_var, information, small_sample
        )
        read_formula(formula, settings)  # a bad formula is not the fault of any one domain
        columns = by_arguments(survey, by)
        domains = find_domains(settings, columns, "models")
    fits, title = {}, ", ".join(domains.names)
    messages, failures = [], []
    for labels in domains.labels:
        label, domain = labels if labels[1:] else labels[0], InDomain(columns, labels)
        text = with_domain(settings, columns, labels)
        own = replace(settings, options=replace(settings.options, domain=domain), subpop_text=text)
        with gather_warnings(silent=True) as warnings:
            try:
                fits[label] = _fit_formula(formula, own)
            except MemoryError:
                raise
            except SurveyError as error:
                failures.append(f"Where {title} is {label!r}: {error}")
                warnings = [f"There is no fit, and the result leaves this domain out. {error}"]
        messages += [f"Where {title} is {label!r}: {message}" for message in warnings]
    if not fits:
        raise SurveyError(failures[0])
    for message in messages:
        warn(message)
    return fits

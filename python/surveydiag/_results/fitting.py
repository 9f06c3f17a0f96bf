"""Fitting a model under its design, and recording the result."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import NoVarianceWarning, SurveyError, gather_warnings, listing, warn
from .._design.survey import Survey
from .._formula.spec import Spec
from .._glm.solution import Solution
from .._glm.variances import GlmVariances
from .._model.model import Model
from .._passes.factor import Origin
from .._passes.row_block import Source
from .._solver.aliasing import Aliasing
from .._solver.equation import EstimatingEquation
from .._solver.information import InformationMatrix
from .._solver.parameters import Parameter
from .._solver.refits import Refits, refit_replicates, warn_of_failed_refits
from .._solver.solving import Optimum, solve
from .._solver.variances import Variances
from .._variance.design_variance import DesignVariance
from .._variance.row_scores import RowScores, sum_scores
from .estimates import LEAST_DEPENDENCE, Estimates, SmallSample, share_along, span_of
from .labels import display_labels
from .records import Fitted, FittedGlm
from .some_rounds import warn_of_population_in_some_rounds


def _fitted(
    spec: Spec,
    optimum: Optimum,
    information: InformationMatrix,
    aliasing: Aliasing,
    variances: Variances,
    survey: Survey,
    variable_labels: Mapping[Any, str] | None = None,
) -> Fitted:
    variable_labels = variable_labels or getattr(survey.data, "variable_labels", {})
    factor, df, replication = information.factor, variances.df, variances.design.replication
    estimates = Estimates(
        information.parameters,
        optimum.theta,
        factor.shifted_basis,
        variances.covariance,
        np.full(len(optimum.theta), float(df)),
        aliasing,
        factor.origin,
        no_variance=optimum.unbounded,
    )
    sample: dict[str, Any] = {"rows": information.rows, "population": variances.sums.weight}
    if replication:
        sample["replicates"] = len(replication.names)
    else:
        sample["psus"], sample["strata"] = variances.units
    return Fitted(
        spec=spec,
        estimates=estimates,
        information=information,
        variances=variances,
        labels=display_labels(spec, variable_labels or {}),
        nobs=information.rows,
        df=df,
        sample=sample | {"df": df},
        has_weights=survey.population is not None,
        converged=optimum.converged,
        iterations=optimum.iterations,
        warnings=(),
    )


def _warn_of_no_df(variances: Variances) -> None:
    if np.isfinite(variances.covariance).all() and variances.df == 0:
        warn(
            "No stratum has rows used in more than one PSU, so there are no design degrees of "
            "freedom, and no p-values or intervals. Widen the subpopulation, or set df."
        )


def with_own_df(estimates: Estimates, variances: GlmVariances) -> Estimates:
    own = SmallSample(variances.effective_df, np.eye(variances.factor.rank))
    return replace(estimates, small_sample=(own,))


def _warn_of_lone_units(fitted: FittedGlm) -> None:
    """Separation has its own warning."""
    estimates, unbounded = fitted.estimates, fitted.solution.optimum.unbounded
    whitened, units = estimates.value_basis, fitted.variances.lone_units
    if unbounded is not None:
        whitened = whitened * (share_along(whitened, unbounded) <= LEAST_DEPENDENCE)[:, None]
        units = [u for u in units if (share_along(whitened, u.directions) > LEAST_DEPENDENCE).any()]
    if not units:
        return
    names = list(itertools.compress(estimates.names, estimates.lacks_variance(whitened)))
    places = listing((unit.name or "one PSU" for unit in units), most=4)
    it, its = ("them", "Their") if names[1:] else ("it", "Its")
    cause = f"{places} alone determines {it}"
    if units[1:]:
        cause = f"one row or PSU alone determines {'each' if names[1:] else 'it'} ({places})"
    text = (
        f"No variance can be estimated for {listing(names)}: {cause}. {its} standard errors, "
        "intervals and tests are NaN. Merge the level with another, leave its rows out, or drop "
        "the term."
    )
    warn(NoVarianceWarning(text))


def record_glm(
    model: Model,
    solution: Solution,
    variances: GlmVariances,
    variable_labels: Mapping[Any, str] | None,
) -> FittedGlm:
    parts = solution.optimum, solution.information, solution.aliasing
    sums = solution.reading.sums
    missing = sums.count - sums.used - sums.outside - sums.zero_weight
    fitted = _fitted(model.spec, *parts, variances, model.survey, variable_labels)
    estimates = fitted.estimates
    if lone := [unit.directions for unit in variances.lone_units]:
        unbounded = [] if estimates.no_variance is None else [estimates.no_variance]
        estimates = replace(estimates, no_variance=span_of(np.hstack([*unbounded, *lone])))
    if model.small_sample:
        estimates = replace(
            with_own_df(estimates, variances),
            covariance=variances.small_sample_covariance,
            simple_random=variances.within_bread(variances.effective_df.working),
        )
    return FittedGlm(
        **vars(replace(fitted, estimates=estimates)),
        model=model,
        solution=solution,
        formula=model.formula_text,
        r_squared=solution.r_squared,
        left_out={"subpop": sums.outside, "zero_weight": sums.zero_weight, "missing": missing},
    )


def solve_glm(
    model: Model, source: Source, parameters: list[Parameter], design: DesignVariance | None = None
) -> GlmVariances:
    """Fit these columns as the model's own are fitted. The result holds the solution too.

    A refit on the same rows passes the first fit's `design`, which knows their degrees of freedom.
    """
    if not parameters:
        raise SurveyError("The model has no columns in the rows used. Add an intercept.")
    # A trial step may overflow. The solver checks for that, so NumPy need not warn.
    with np.errstate(all="ignore"), model.quiet_blas():
        design = design or model.survey.variance_for(source, model.layout)
        solution = model.solve(source, design, parameters)
        variances = GlmVariances(solution, model.information)
        _warn_of_no_df(variances)
    return variances


def make_and_fit(
    make_model: Callable[[], Model],
    variable_labels: Mapping[Any, str] | None = None,
    design: DesignVariance | None = None,
) -> FittedGlm:
    """The model is made here, so that the warnings from making it are kept for the report."""
    with gather_warnings() as warnings, np.errstate(all="ignore"):
        model = make_model()
        variances = solve_glm(model, model.source_for(model.spec), model.spec.parameters, design)
        solution = variances.solution
        with model.quiet_blas():
            fitted = record_glm(
                model.with_intercept_of(solution), solution, variances, variable_labels
            )
        _warn_of_lone_units(fitted)
        if design is None:  # a refit would repeat it
            warn_of_population_in_some_rounds(fitted)
    return replace(fitted, warnings=(*model.survey.warnings, *warnings))


def record_optimum(
    spec: Spec,
    parameters: list[Parameter],
    optimum: Optimum,
    scores: RowScores,
    survey: Survey,
    design: DesignVariance,
    refits: Refits | None = None,
) -> Fitted:
    """Of any equation. VIFs profile out every parameter that is not of a predictor in `spec`."""
    predictors = {term.name for term in spec.terms if term.factors}
    intercepts = [k for k, each in enumerate(parameters) if each.term not in predictors]
    # Products of the scores are summed in the basis, where collinearity costs no digits.
    factor, constant = optimum.factor, None
    factor = replace(factor, preconditioner=factor.combination, whitener=np.eye(factor.rank))
    if len(intercepts) == 1:
        factor = replace(factor, origin=Origin(factor.origin.shift, intercepts[0]))
        constant = np.eye(factor.rank)[intercepts[0]]
    sums = sum_scores(design.layout, scores, factor.preconditioner)
    aliasing = Aliasing.none(np.linalg.norm(factor.root, axis=0) / sums.weight**0.5)
    information = InformationMatrix(
        parameters, factor, aliasing.null_vectors, intercepts, constant, sums.used
    )
    variances = Variances(design, scores, sums, factor, information.names, refits)
    variances.read_rows_now()
    _warn_of_no_df(variances)
    return _fitted(spec, optimum, information, aliasing, variances, survey)


def fit_equation(
    equation: EstimatingEquation,
    spec: Spec,
    source: Source,
    survey: Survey,
    starts: Sequence[Array],
) -> Fitted:
    """Solve any equation on the design's rows, and again under each of its replicates."""
    design = survey.variance_for(source)
    names, refits = [each.name for each in equation.parameters], None
    with gather_warnings() as warnings, np.errstate(all="ignore"):
        if (optimum := solve(equation, source, starts)) is None:
            raise SurveyError(
                "The model cannot be started: its information is singular, as when a column "
                "repeats others. Drop the redundant term, or merge sparse levels."
            )
        if not optimum.converged:
            moving = listing(optimum.still_moving(names))
            cause = "grow without bound" if optimum.diverging else "were still moving"
            warn(
                f"The fit did not converge: the coefficients of {moving} {cause}. Their estimates, "
                "standard errors and diagnostics mean little. Drop the term, or merge its levels."
            )
        if replication := design.replication:
            refits = refit_replicates(equation, source, optimum, len(replication.names))
            warn_of_failed_refits(refits, replication, names)
        scores = equation.scores(source, optimum.theta)
        fitted = record_optimum(spec, equation.parameters, optimum, scores, survey, design, refits)
    return replace(fitted, warnings=(*survey.warnings, *warnings))

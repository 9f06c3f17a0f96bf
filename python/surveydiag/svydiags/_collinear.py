"""svycollinear, whose arguments changed between svydiags 0.6 and 0.7."""

from __future__ import annotations

import inspect
import numbers
from typing import Any

import numpy as np
import pandas as pd

from .._api.fit import Fit
from .._base import arrays
from .._base.arrays import Array, by_position, check_weights, number_column
from .._base.errors import SurveyError, warn
from .._data.public_results import public_result
from .._glm.solution import Solution
from .._passes.row_block import RowBlock
from .._solver.collinearity import decompose
from ._matrix import (
    NOT_THE_FITS,
    check_complete,
    columns_used,
    read_columns,
    rotation,
    solve,
    weights_used,
    with_intercept,
)
from ._sample import Sample


@public_result
def svycollinear(*args: Any, **kwargs: Any) -> pd.DataFrame:
    """Condition indexes and variance proportions. It takes the arguments of either version::

        svycollinear(mobj, X=None, w=None, sc=True, rnd=3, fuzz=0.05)               # as in 0.7
        svycollinear(mod, intcpt=True, w=None, Vcov=None, sc=True, svyglm_obj=None,
                     rnd=3, fuzz=0.3)                                               # as in 0.6

    Parameters
    ----------
    mobj, mod : Fit
        The model. `mod` may also be a matrix, with `w` and `Vcov`.
    X : matrix, optional
        The predictors. By default, the fit's own.
    w : str or array, optional
        The weights. By default, the fit's own.
    intcpt : bool
        Include the intercept's column.
    Vcov : matrix, optional
        The covariance to decompose. By default, the design variance of a linear model and the
        model variance of any other.
    sc : bool
        Scale the columns to unit length.
    svyglm_obj : bool, optional
        Whether `mod` is a fit. It need not be given.
    rnd : int or None
        Round to this many places.
    fuzz : float or None
        Show a proportion below this as ".".

    Returns
    -------
    pandas.DataFrame
        "Cond.Index", and then a column for each coefficient.
    """
    kwargs = {name.replace("svyglm.obj", "svyglm_obj"): value for name, value in kwargs.items()}
    older = (
        bool(kwargs.keys() & {"mod", "intcpt", "Vcov", "svyglm_obj"})
        or (len(args) > 0 and np.ndim(args[0]) == 2)
        or (len(args) > 1 and isinstance(args[1], bool | np.bool_))
    )
    form: Any = _as_in_0_6 if older else _as_in_0_7
    try:
        inspect.signature(form).bind(*args, **kwargs)
    except TypeError as error:
        raise SurveyError(
            f"svycollinear: {error}. Call it with (mobj, X, w, sc, rnd, fuzz), or with "
            "(mod, intcpt, w, Vcov, sc, svyglm_obj, rnd, fuzz)."
        ) from None
    return form(*args, **kwargs)


def _as_in_0_7(
    mobj: Fit, X: Any = None, w: Any = None, sc: bool = True, rnd: Any = 3, fuzz: Any = 0.05
) -> pd.DataFrame:
    sample = Sample(mobj, "svycollinear")
    solution = _solution_of(sample, X, w)
    return _table(solution, _default_meat(sample, solution), True, sc, rnd, fuzz)


def _as_in_0_6(
    mod: Any,
    intcpt: bool = True,
    w: Any = None,
    Vcov: Any = None,
    sc: bool = True,
    svyglm_obj: bool | None = None,
    rnd: Any = 3,
    fuzz: Any = 0.3,
) -> pd.DataFrame:
    if svyglm_obj is not None and bool(svyglm_obj) != isinstance(mod, Fit):
        raise SurveyError(
            f"svyglm_obj is {svyglm_obj}, but mod is a {type(mod).__name__}. Leave svyglm_obj out."
        )
    if isinstance(mod, Fit):
        sample = Sample(mod, "svycollinear")
        solution = _solution_of(sample, None, w)
        meat = _default_meat(sample, solution) if Vcov is None else _given_meat(solution, Vcov)
        return _table(solution, meat, bool(intcpt), sc, rnd, fuzz)
    if w is None or Vcov is None:
        raise SurveyError("With a matrix as mod, svycollinear needs w and Vcov. Or give it a Fit.")
    matrix, names = read_columns(mod)
    check_complete(matrix, by_position)
    names = names or [f"X{k + 1}" for k in range(matrix.shape[1])]
    matrix, names = with_intercept(matrix, names) if intcpt else (matrix, names)
    weights = number_column(w, "w", len(matrix))
    check_weights(weights, "w", by_position)
    solution = solve(RowBlock(len(matrix), [matrix], np.zeros(len(matrix)), weights), names)
    return _table(solution, _given_meat(solution, Vcov), bool(intcpt), sc, rnd, fuzz)


def _solution_of(sample: Sample, X: Any, w: Any) -> Solution:
    if X is None and w is None:
        return sample.solution
    matrix, names = columns_used(sample, X)
    scores, gamma = sample.values("score"), sample.values("working_weight")
    block = RowBlock(len(matrix), [matrix], scores, weights_used(sample, w), precision=gamma)
    return solve(block, names)


def _default_meat(sample: Sample, solution: Solution) -> Array:
    fitted, rank = sample.fitted, solution.factor.rank
    cosines = np.eye(rank) if solution is sample.solution else rotation(sample, solution)
    if fitted.model.row_model.is_linear:
        if cosines is None:
            raise SurveyError(NOT_THE_FITS)
        return cosines.T @ fitted.variances.meat("design") @ cosines
    if cosines is None:
        warn(NOT_THE_FITS)
    return np.eye(rank)


def _given_meat(solution: Solution, Vcov: Any) -> Array:
    names, factor = solution.names, solution.factor
    if isinstance(Vcov, pd.DataFrame) and {*Vcov.index} == {*Vcov.columns} == {*names}:
        Vcov = Vcov.loc[names, names]
    covariance = arrays.numbers(Vcov, "Vcov")
    if covariance.shape == (len(names),) * 2:
        covariance = covariance[np.ix_(factor.kept, factor.kept)]
    if covariance.shape != factor.root.shape:
        raise SurveyError(
            f"Vcov has the shape {covariance.shape}, but there are {len(names)} coefficients. Give "
            "it a row and a column for each, the intercept included, or set intcpt=False."
        )
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and (variances > 0).all()) or np.any(
        np.abs(covariance - covariance.T) > 1e-6 * np.sqrt(np.outer(variances, variances))
    ):
        raise SurveyError("Vcov must be finite and symmetric, with a positive diagonal.")
    return factor.root @ covariance @ factor.root.T


def _table(
    solution: Solution, meat: Array, intercept: bool, sc: bool, rnd: Any, fuzz: Any
) -> pd.DataFrame:
    if rnd is not None and not (isinstance(rnd, numbers.Real) and float(rnd).is_integer()):
        raise SurveyError(f"rnd must be a whole number of decimal places, not {rnd!r}.")
    if fuzz is not None and not (isinstance(fuzz, numbers.Real) and not np.isnan(float(fuzz))):
        raise SurveyError(f"fuzz must be a number, such as 0.05, not {fuzz!r}.")
    parts = decompose(solution.information, meat, bool(sc), intercept)
    values = np.column_stack([parts.indexes, parts.proportions])
    table = pd.DataFrame(
        values if rnd is None else values.round(int(float(rnd))),
        columns=["Cond.Index", *(solution.names[k] for k in parts.columns)],
    )
    if fuzz is None:
        return table
    small = table < float(fuzz)
    small.iloc[:, 0] = False
    return table.mask(small, ".")

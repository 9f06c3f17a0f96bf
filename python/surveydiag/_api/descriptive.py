"""The functions that estimate means, proportions and totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.arguments import explains_arguments
from .._base.blas import quiet_blas
from .._data.public_results import public_class
from .._data.types import Column, TableLike
from .._design.design import Design, survey_of
from .._design.survey import naming_added_columns
from .._model.described_variables import bind_variables
from .._model.settings import select_rows
from .._results.descriptive import describe
from .._results.inference.means import Means
from .._results.inference.pooled_means import DescribedRows


@public_class
class Descriptives(Means):
    """The result of `mean` or `total`: a row for each group and, within it, each number or level.

    Attributes
    ----------
    table : pandas.DataFrame
        The ``estimate``, its ``se``, and the ``lower`` and ``upper`` 95% limits.
    nobs, df : pandas.Series
        The sample's rows behind each estimate, and its degrees of freedom. A contrast or a test
        takes the fewest among the estimates that it compares.
    notes : list of str
        The warnings that came with the estimates.
    """

    def __init__(self, described: DescribedRows) -> None:
        self._described, rows = described, described.rows
        condition = f"Subpopulation: {described.subpop}. " if described.subpop else ""
        super().__init__(replace(rows, method=f"{condition}{rows.method}".rstrip()))
        self.nobs = pd.Series(rows.counts, self.table.index, copy=True)
        self.df = pd.Series(self._rows.combined.df, self.table.index, copy=True)

    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates, which counts the PSUs that groups share.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each row of ``table``.
        """
        known, index = self.table["se"].notna().to_numpy(), self.table.index
        covariance = np.where(np.outer(known, known), self._rows.estimates.value_covariance, np.nan)
        return pd.DataFrame(covariance, index, index)


def described_rows_of(result: Descriptives) -> DescribedRows:
    """The record behind a result, for pooling."""
    return result._described  # noqa: SLF001


def _estimate(
    kind: str, variables: object, design: Design, by: object, subpop: object
) -> Descriptives:
    with naming_added_columns(survey := survey_of(design)):
        bound = bind_variables(select_rows(survey, subpop), variables, by)
    with quiet_blas(survey.rows.count or 0, len(bound.domains.labels)):
        return Descriptives(describe(bound, kind))


@explains_arguments
def mean(
    variables: Column | Sequence[str] | TableLike,
    design: Design,
    *,
    by: Column | Sequence[str] | None = None,
    subpop: Column | None = None,
) -> Descriptives:
    """Estimate the population's means of numbers, and its proportions in the levels of factors.

    Parameters
    ----------
    variables : str, list of str, array or table
        Columns, or code as a formula has it: ``"C(race)"`` makes codes a factor, and
        ``"I(age >= 65)"`` gives a share. Each uses the rows in which it has a value. Code is run,
        so never take it from strangers.
    design : Design or ReplicateDesign
        The whole sample.
    by : str, list of str or array, optional
        The column, or the columns, whose values name the groups. Each group is a subpopulation of
        the whole design, with its own degrees of freedom.
    subpop : str or array, optional
        The rows to analyse, as for `glm`.

    Returns
    -------
    Descriptives
        With ``table``, ``contrast()``, ``test()`` and ``plot()``. The limits of a proportion, such
        as the mean of a 0/1 variable, are formed on the logit scale.

    Examples
    --------
    >>> design = sd.Design(sd.datasets.schools(), weights="pw", strata="stype", fpc="fpc")
    >>> sd.mean(["api00", "awards"], design).table
    >>> sd.mean("api00", design, by="stype").contrast("pairwise")
    """
    return _estimate("mean", variables, design, by, subpop)


@explains_arguments
def total(
    variables: Column | Sequence[str] | TableLike,
    design: Design,
    *,
    by: Column | Sequence[str] | None = None,
    subpop: Column | None = None,
) -> Descriptives:
    """Estimate the population's totals of numbers, and its counts in the levels of factors.

    Parameters
    ----------
    variables, design, by, subpop
        As for `mean`. A row with a missing value adds nothing to a total.

    Returns
    -------
    Descriptives
        With ``table``, ``contrast()``, ``test()`` and ``plot()``.

    Examples
    --------
    >>> sd.total("enroll", design, by="stype").table
    """
    return _estimate("total", variables, design, by, subpop)

"""The public design classes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from .._base.arguments import explains_arguments
from .._base.errors import SurveyError, gather_warnings
from .._data.files.paths import FilePath
from .._data.opening import open_data
from .._data.public_results import public_class
from .._data.types import Column, Data, Matrix, Staged
from .building import staged_survey
from .calibrating import calibrated_survey
from .calibration import Calibration
from .replicates import replicated_survey, whole_sample_df
from .snapshot import take_snapshot
from .survey import Survey, naming_added_columns, weight_table
from .variables import DesignVariables

SameDesign = TypeVar("SameDesign", bound="Design")


def _finished(survey: Survey, data: Data | None, warnings: list[str]) -> Survey:
    snapshot = take_snapshot(data, survey.table, survey.variables, survey.rows.weights)
    return replace(survey, warnings=tuple(warnings), snapshot=snapshot)


@public_class
class Design:
    """How the sample was drawn: its weights, strata and sampling units.

    Parameters
    ----------
    data : table, optional
        A pandas, polars or Arrow table, a Dask DataFrame or ``sd.scan(...)``. Give the whole
        sample, and choose rows with ``subpop`` when you fit. Without it, the other arguments are
        arrays, for `glm_fit`.
    weights : str or array, optional
        The sampling weights, 0 or more. By default all are 1.
    strata, psu : str, array or list of these, optional
        The labels of each row's stratum and sampling unit. A list has one entry for each of up to
        three stages. PSU labels nest in strata. Without `psu`, each row is its own unit.
        Names joined by colons, as in ``"year:stratum"``, cross those columns into one label.
    fpc : str, array or list of these, optional
        For sampling without replacement: the population count of units in the row's stratum or, if
        it is at most 1, the sampling fraction.
    joint_probs : matrix or path, optional
        The PSUs' joint inclusion probabilities, in order of first appearance, with their own
        probabilities on the diagonal.
    lonely_psu : {"fail", "remove", "certainty", "adjust", "average"}
        The rule for a stratum with one PSU.
    df : float, optional
        Degrees of freedom, in place of the number of PSUs less the number of strata.
    zero_missing_weights : bool
        Take a missing weight as 0, where it is otherwise an error.
    rescale_weights : bool
        Divide the weights by the number of survey rounds that `read` or `scan` stacked. A round
        counts if the data still hold a row of it with a weight.

    Examples
    --------
    >>> design = sd.Design(sd.datasets.schools(), weights="pw", strata="stype", fpc="fpc")
    """

    @explains_arguments
    def __init__(
        self,
        data: Data | None = None,
        *,
        weights: Column | None = None,
        strata: Staged | None = None,
        psu: Staged | None = None,
        fpc: Staged | None = None,
        joint_probs: Matrix | FilePath | None = None,
        lonely_psu: str = "fail",
        df: float | None = None,
        zero_missing_weights: bool = False,
        rescale_weights: bool = False,
    ) -> None:
        variables = DesignVariables(weights, zero_missing_weights, rescale_weights)
        stages = strata, psu, fpc
        with gather_warnings() as warnings:
            survey = staged_survey(open_data(data), variables, stages, joint_probs, lonely_psu, df)
        self._survey = _finished(survey, data, warnings)

    def _facts(self) -> dict[str, Any]:
        survey = self._survey
        if survey.layout is None:
            return {}
        count = survey.rows.count or 0
        facts = {"rows": count, "population": survey.population or float(count)}
        if survey.replication:
            return facts | {"replicates": len(survey.replication.names)}
        psus, strata = survey.layout.count_units(survey.layout.cells.size)
        return facts | {"strata": strata, "psus": psus, "df": survey.df or psus - strata}

    def describe(self) -> pd.Series:
        """Count the whole sample.

        Returns
        -------
        pandas.Series
            ``rows``, ``population`` (the sum of the weights), ``strata`` and ``psus`` or else
            ``replicates``, and ``df``.
        """
        if not (facts := self._facts()):
            raise SurveyError("This design has no rows to describe. Give it data or weights.")
        if "df" not in facts:
            facts["df"] = self._survey.df or whole_sample_df(self._survey)
        return pd.Series(facts, dtype=object)

    @property
    def weights(self) -> pd.Series:
        """The weights that models use. For data in batches, they are read and numbered from 0."""
        return weight_table(self._survey, replicates=False).iloc[:, 0]

    @property
    def calibration(self) -> Calibration | None:
        """How far `calibrate` moved the weights, and the totals that they reach."""
        return deepcopy(self._survey.calibration)

    @explains_arguments
    def calibrate(
        self: SameDesign,
        totals: Mapping[Any, Any] | Sequence[Any] | FilePath,
        method: str = "linear",
        bounds: tuple[float, float] | None = None,
    ) -> SameDesign:
        """Adjust the weights to known totals. Every design-based variance then accounts for that.

        Parameters
        ----------
        totals : dict, list or path
            From a number's name to its total, and from a factor's name (or a tuple of names) to
            its levels' counts: a dict, a Series or a two-way table, whose axes go by their names.
            One factor alone post-stratifies. A list of names, with ``"C(x)"`` for a factor coded
            by numbers, declares that the weights are calibrated on them already.
            A path is a CSV file with the columns variable, level and total.
        method : {"linear", "raking", "logit"}
            "linear" can make weights negative, "raking" cannot, and "logit" keeps to `bounds`.
        bounds : (float, float), optional
            The least and the most that a new weight may be, over its design weight. With them
            "logit" takes the place of the default, "linear".

        Returns
        -------
        Design
            A new one of the same kind, with its ``weights`` and its ``calibration``. Each replicate
            is calibrated to the same totals.

        Examples
        --------
        >>> design = sd.Design(sd.datasets.schools("cluster"), weights="pw", psu="dnum")
        >>> design = design.calibrate({"stype": {"E": 4421, "H": 755, "M": 1018}, "api99": 3914069})
        >>> print(design.calibration)
        """
        calibrated = copy(self)
        with gather_warnings() as warnings, naming_added_columns(self._survey):
            survey = calibrated_survey(self._survey, totals, method, bounds)
        calibrated._survey = replace(survey, warnings=(*survey.warnings, *warnings))  # noqa: SLF001
        return calibrated

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:.10g}" for name, value in self._facts().items())
        if calibration := self._survey.calibration:
            listed += f", calibrated={calibration.variables}"
        return f"{type(self).__name__}({listed})"


@public_class
class ReplicateDesign(Design):
    """A design given by replicate weights.

    Parameters
    ----------
    data : table, optional
        As for `Design`.
    weights : str or array
        The full sample's weights.
    replicates : list of str, str or matrix
        The replicate weights: their columns' names, a range such as ``"rw1-rw80"``, a regular
        expression, or a matrix with a column for each. They are full weights, not multipliers.
    method : {"brr", "fay", "jk1", "jk2", "jkn", "sdr", "bootstrap", "other"}, optional
        How the replicates were made, which sets the constant of the variance. With "other", or
        without a method, `scale` is the constant.
    fay : float, optional
        Fay's coefficient, for ``method="fay"``.
    scale : float, optional
        In place of the method's constant.
    rscales : array or path, optional
        A further factor for each replicate. ``method="jkn"`` needs them.
    mse : bool
        Centre the replicates on the full sample's estimate, and not on their own mean.
    df : float, optional
        Degrees of freedom, in place of the rank of the replicate weights less 1.
    zero_missing_weights : bool
        Take a missing full or replicate weight as 0, where it is otherwise an error.
    rescale_weights : bool
        Divide the weights by the number of survey rounds that `read` or `scan` stacked.

    Examples
    --------
    >>> design = sd.ReplicateDesign(
    ...     persons, weights="PWGTP", replicates="PWGTP[0-9]+", method="sdr", mse=True
    ... )
    """

    @explains_arguments
    def __init__(
        self,
        data: Data | None = None,
        *,
        weights: Column,
        replicates: Sequence[str] | str | re.Pattern[str] | Matrix,
        method: str | None = None,
        fay: float | None = None,
        scale: float | None = None,
        rscales: ArrayLike | FilePath | None = None,
        mse: bool = False,
        df: float | None = None,
        zero_missing_weights: bool = False,
        rescale_weights: bool = False,
    ) -> None:
        rule = {"method": method, "fay": fay, "scale": scale, "rscales": rscales, "mse": mse}
        variables = DesignVariables(weights, zero_missing_weights, rescale_weights)
        with gather_warnings() as warnings:
            survey = replicated_survey(open_data(data), variables, replicates, df, **rule)
        self._survey = _finished(survey, data, warnings)

    @property
    def replicate_weights(self) -> pd.DataFrame:
        """The replicate weights that models use, a column for each."""
        return weight_table(self._survey, replicates=True)


def survey_of(design: object) -> Survey:
    """The record behind a design: the one way in, for the rest of the package."""
    if not isinstance(design, Design):
        raise SurveyError(
            f"design must be a Design, not {type(design).__name__}. Make one with "
            "sd.Design(data, weights=..., strata=..., psu=...)."
        )
    return design._survey  # noqa: SLF001

"""Tests of a linear hypothesis that the user states."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import SurveyError, printable, warn
from ..._data.public_results import public_class
from ..._document import numerals as nm
from ..._document.blocks import Block, Note, Section, estimate_columns, records, table_of
from ..._document.document import Shown
from ..estimates import Estimates
from ..pooling.fit_set import FitSet
from ..records import Fitted
from .combinations import estimate_rows, interval_table, t_tests
from .hypotheses import read_hypothesis
from .joint import COLUMNS, Constraints, independent_constraints, joint_tests


@public_class
class WaldTest(Shown):
    """A joint test of Lb = K. Each column of `Fit.anova` is an attribute, and a key.

    Attributes
    ----------
    df, chi2, p_chi2 : float
        The Wald chi-square test.
    F, df_denom, p : float
        The Wald F test or, under ``small_sample``, the small-sample F. Its first degrees of freedom
        are then ``adjusted_df``.
    adjusted_F, adjusted_chi2, adjusted_df, p_adjusted_F, p_adjusted_chi2 : float
        The Rao-Scott adjusted tests.
    table : pandas.DataFrame
        All of those, as one row.
    rows : pandas.DataFrame
        Each constraint's own estimate and t test.
    notes : list of str
        The warnings that came with the test.
    """

    df: int
    chi2: float
    F: float
    df_denom: float
    p: float
    adjusted_F: float
    adjusted_df: float
    adjusted_chi2: float
    p_chi2: float
    p_adjusted_F: float
    p_adjusted_chi2: float

    def __init__(self, estimates: Estimates, constraints: Constraints, rows: pd.DataFrame) -> None:
        test = joint_tests(estimates, [constraints])[0]
        vars(self).update(test.values)
        self.table = pd.DataFrame([test.values], index=["Hypothesis"])
        self.rows = rows
        self.notes = [f"The test {test.caveat}"] if test.caveat else []
        self._adjusted_denom, self._is_small = test.adjusted_denom, bool(estimates.small_sample)
        for note in self.notes:
            warn(note)

    def keys(self) -> tuple[str, ...]:
        """The names of the statistics, so that ``dict(test)`` works.

        Returns
        -------
        tuple of str
        """
        return COLUMNS

    def __iter__(self) -> Iterator[str]:
        return iter(COLUMNS)

    def __getitem__(self, key: str) -> float:
        if key not in COLUMNS:
            raise KeyError(f"{key!r} is not one of {', '.join(COLUMNS)}")
        return getattr(self, key)

    def _section(self) -> Section:
        return wald_section(self, "Joint test")


def wald_section(test: WaldTest, title: str) -> Section:
    d, denominator = test.adjusted_df, test._adjusted_denom  # noqa: SLF001
    statistics = {
        "Wald F": (test.F, test.df, test.df_denom, test.p),
        "Wald chi-square": (test.chi2, test.df, np.nan, test.p_chi2),
        "Adjusted F": (test.adjusted_F, d, denominator, test.p_adjusted_F),
        "Adjusted chi-square": (test.adjusted_chi2, d, np.nan, test.p_adjusted_chi2),
    }
    if test._is_small:  # noqa: SLF001
        statistics = {"Small-sample F": statistics["Adjusted F"]}
    joint = {
        "statistic": ("statistic", nm.statistic),
        "df": ("df", nm.count),
        "df_denom": ("denom. df", lambda df: "" if np.isnan(df) else nm.count(df)),
        "p": ("p", nm.p_value),
    }
    alone = estimate_columns("estimate", "se", "t", "p")
    table = pd.DataFrame(statistics, index=list(joint)).T.dropna(subset="statistic")
    blocks: list[Block] = [table_of(table, joint), table_of(test.rows, alone, "Each row alone")]
    data = dict(test) | {"rows": records(test.rows)}
    return Section(title, [*blocks, *map(Note, test.notes)], data)


def _check_estimable(estimates: Estimates, L: Array, labels: list[Any]) -> None:
    for row in np.flatnonzero(~estimates.aliasing.is_estimable(L))[:1]:
        vectors = estimates.aliasing.null_vectors
        share = np.abs(L[row] @ vectors) / np.maximum(np.abs(L[row]) @ np.abs(vectors), 1e-300)
        equation = estimates.aliasing.equations[int(share.argmax())]
        raise SurveyError(
            f"The hypothesis {str(labels[row])!r} is not estimable: in the rows used, "
            f"{printable(equation)}, so the data do not determine "
            "it. Test a combination that they do, or drop the redundant column from the model."
        )


def _row_tests(estimates: Estimates, L: Array, K: Array, labels: list[Any]) -> pd.DataFrame:
    values, errors, df = estimate_rows(estimates, L)
    rows = interval_table(values, errors, df, 0.05)
    t, p = t_tests(values - K, errors, df)
    rows = rows.assign(K=K, t=t, p=p)[["estimate", "K", "se", "t", "p", "lower", "upper"]]
    return rows.set_axis(pd.Index(labels, tupleize_cols=False))


def wald_test_of_zero(estimates: Estimates, L: Array, labels: list[str]) -> WaldTest:
    """Of Lb = 0, for rows that are known to be estimable."""
    rows = _row_tests(estimates, L, np.zeros(len(L)), labels)
    return WaldTest(estimates, independent_constraints(estimates, L), rows)


def wald_test(fits: FitSet[Fitted], L: Any, K: Any) -> WaldTest:
    estimates, L = fits.tested_estimates, fits.numbering.in_request(L)
    matrix, values, labels = read_hypothesis(estimates, fits.first.spec, L, K)
    _check_estimable(estimates, matrix, labels)
    constraints = independent_constraints(estimates, matrix, values)
    if len(constraints.L) == 0:
        raise SurveyError(
            f"The hypothesis {str(labels[0])!r} involves no coefficient: every multiplier is zero."
        )
    for row in constraints.contradicting:
        raise SurveyError(
            f"The hypothesis is inconsistent: {str(labels[row])!r} (row {row}) cannot hold "
            "together with the rows before it. Correct it, or leave it out."
        )
    return WaldTest(estimates, constraints, _row_tests(estimates, matrix, values, labels))

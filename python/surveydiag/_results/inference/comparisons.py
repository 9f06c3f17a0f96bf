"""Differences and ratios among means."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array, numbers
from ..._base.errors import SurveyError
from ..._formula.response_scale import warn_of_transformed_ratios
from .axes import Axis, as_list
from .combinations import Combined, estimate_rows, exact_product, interval_table, t_tests
from .contrasts import ADJUSTMENTS, KINDS, adjusted_alpha, adjusted_p, choose, contrast_matrix
from .mean_rows import MeanRows, joined

_MOST_PAIRED = 300


def _check_options(kind: str, factors: int, cells: int, reference: Any, scores: Any) -> None:
    if reference is not None and kind not in ("simple", "deviation"):
        raise SurveyError(f"reference is for simple and deviation contrasts, not {kind} ones.")
    if scores is not None and kind != "polynomial":
        raise SurveyError(f"scores are for polynomial contrasts, not {kind} ones.")
    if kind == "polynomial" and factors > 1:
        raise SurveyError("Polynomial contrasts are of one factor. Name the others in by.")
    if kind == "pairwise" and cells > _MOST_PAIRED:
        raise SurveyError(
            f"{cells:,} means are too many to compare in pairs (the limit is {_MOST_PAIRED}). Use "
            "by, or simple contrasts."
        )


def _matrix(
    means: MeanRows,
    kind: str,
    compared: list[Hashable],
    positions: Array,
    reference: Any,
    scores: Any,
    sign: str,
) -> tuple[Array, list[str]]:
    """Among the cells that have these positions along the compared axes."""
    axes = [means.axes[key] for key in compared]
    _check_options(kind, len(axes), len(positions), reference, scores)
    count = len(axes[0].labels)
    spacing = np.arange(count) if scores is None else numbers(scores, "scores")
    if spacing.shape != (count,) or len({*spacing[np.isfinite(spacing)]}) < count:
        raise SurveyError(f"scores must be {count} different numbers, one for each level.")
    own = [axis.taken(along) for axis, along in zip(axes, positions.T, strict=True)]
    cells, position = list(zip(*(axis.labels for axis in own), strict=True)), None
    if reference is not None:
        values = list(zip(*(axis.values for axis in own), strict=True))
        reference = tuple(as_list(reference))
        axis = Axis(values, cells) if len(own) > 1 else own[0]
        position = axis.position(
            reference[0] if len(reference) == 1 else reference, joined(compared)
        )
    spacing = spacing[positions[:, 0]].astype(float)
    return contrast_matrix(kind, list(map(joined, cells)), position, spacing, sign)


def _logarithms(means: Array, slopes: Array, kind: str) -> tuple[Array, Array]:
    if (means >= 0).any() and (means <= 0).any():
        raise SurveyError(
            f"The {kind}s are not all of one sign, so their ratios have no intervals. Compare them "
            "by their differences."
        )
    return np.log(np.abs(means)), slopes / means


def _compare(means: MeanRows, C: Array, rows: Array, scale: str) -> Combined:
    """Contrasts among some rows of the table, on the link's, the response's or the log scale."""
    L, estimates, estimable = means.L[rows], means.estimates, means.estimable[rows]
    if scale == "link" or (scale == "response" and means.link.is_identity):
        L = exact_product(C, L)
        known = ~C[:, ~estimable].any(axis=1)
        if estimates.aliasing.null_vectors.size:
            known |= estimates.aliasing.is_estimable(L)  # even if the means are not
        values, errors, df = estimate_rows(estimates, L)
    else:
        mean, slope = means.link.mean_and_slope(means.combined.values[rows] + means.offset)
        defined = estimable & np.isfinite(mean + slope)
        known, mean, slope = ~C[:, ~defined].any(axis=1), mean[defined], slope[defined]
        if scale == "log" and (base := means.response_scale.log_base):
            mean, slope = mean * np.log(base), slope * np.log(base)
        elif scale == "log":
            mean, slope = _logarithms(mean, slope, means.kind)
        values = C[:, defined] @ mean
        _, errors, df = estimate_rows(estimates, exact_product(C[:, defined] * slope, L[defined]))
        # A diverging mean is flat on the response's scale, which would hide that it has no error.
        errors[C[:, np.isnan(means.combined.errors[rows])].any(axis=1)] = np.nan
    return Combined(np.where(known, values, np.nan), np.where(known, errors, np.nan), df)


def compare_means(
    means: MeanRows,
    kind: str,
    adjust: str | None,
    reference: Any,
    by: Any,
    scores: Any,
    alpha: float,
    scale: str,
) -> pd.DataFrame:
    """The scale "log" gives ratios."""
    kind, method = choose("kind", kind, KINDS), choose("adjust", adjust, ADJUSTMENTS)
    if scale == "log" and kind == "polynomial":
        raise SurveyError("A polynomial contrast is not a ratio. Leave ratio out.")
    held, compared, groups = means.groups(by)
    positions, cells = means.positions(compared), means.row_labels(held)
    sign = "/" if scale == "log" else "-"
    tables, labels = [], []
    for rows in groups:
        C, names = _matrix(means, kind, compared, positions[rows], reference, scores, sign)
        labels += [(*cells[rows[0]], name) for name in names]
        values, errors, df = _compare(means, C, rows, scale)
        t, p = t_tests(values, errors, df)
        level = adjusted_alpha(alpha, int(np.isfinite(p).sum()), method)
        table = interval_table(values, errors, df, level)
        if scale == "log":
            with np.errstate(over="ignore"):
                table = np.exp(table).assign(se=np.exp(values) * errors)
        tables.append(table.assign(t=t, p=adjusted_p(p, method), p_unadjusted=p))
    index = pd.MultiIndex.from_tuples(labels, names=[*held, "contrast"])
    index = index if held else index.get_level_values(0)
    columns = ["estimate", "se", "t", "p", "p_unadjusted", "lower", "upper"]
    table = pd.concat(tables)[columns].set_axis(index)
    if scale == "log":
        table.columns.name = table.attrs["name"] = means.ratio_name
        if means.response_scale.distorts_ratios:
            warn_of_transformed_ratios(means.labels.response)
    return table

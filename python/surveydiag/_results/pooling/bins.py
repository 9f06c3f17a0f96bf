"""Bins whose cut points move between imputations, as an imputed variable's quartiles do."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from statistics import median_low
from typing import Any

import pandas as pd

from ..._base.errors import RoutineWarning, warn


def _cut_points(levels: Sequence[Any]) -> list[Any]:
    """None at all, unless the levels are intervals that follow one another."""
    if not (levels and all(isinstance(level, pd.Interval) for level in levels)):
        return []
    is_chain = all(a.right == b.left for a, b in itertools.pairwise(levels))
    return [levels[0].left, *(level.right for level in levels)] if is_chain else []


def _are_near(ours: list[Any], theirs: list[Any]) -> bool:
    """Whether each inner cut point moves by under half of the narrower bin beside it."""
    for k in range(1, len(ours) - 1):
        widths = [own[j + 1] - own[j] for own in (ours, theirs) for j in (k - 1, k)]
        if min(widths) == math.inf or 2 * abs(ours[k] - theirs[k]) >= min(widths):
            return False
    return True


def pooled_bins(name: str, every: Sequence[Sequence[Any]]) -> list[pd.Interval] | None:
    """One label for each bin, or None unless each imputation's levels are such bins.

    Code that names qcut makes the same bins by definition. Others, such as a column's, could have
    been cut at other points on purpose, and so must lie near one another.
    """
    cuts = list(map(_cut_points, every))
    kinds = {(len(own), isinstance(own[0], Real)) if own else None for own in cuts}
    if None in kinds or len(kinds) > 1 or all(own == cuts[0] for own in cuts):
        return None
    if "qcut(" not in name and not all(_are_near(cuts[0], own) for own in cuts[1:]):
        return None
    text = (
        f"The cut points of {name} differ between the imputations. Its bins are pooled in their "
        "order, and labelled with the median cut points."
    )
    warn(RoutineWarning(text))
    medians = map(median_low, zip(*cuts, strict=True))
    return [pd.Interval(*ends, every[0][0].closed) for ends in itertools.pairwise(medians)]

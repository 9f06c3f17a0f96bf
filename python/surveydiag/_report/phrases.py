"""Phrases that several kinds of findings share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._document import numerals as nm
from .._results.ratios import written_ratio
from .._results.records import FittedGlm


def on_reported_scale(
    fitted: FittedGlm, column: int, values: Sequence[float]
) -> tuple[str, list[str]]:
    """Values of a coefficient as the report shows it, such as odds ratios, with their name."""
    row_model = fitted.model.row_model
    if not row_model.shows_ratios or column in fitted.information.intercepts:
        return "coefficient", [nm.estimate(value) for value in values]
    with np.errstate(over="ignore"):
        return row_model.ratio_name(), [written_ratio(value) for value in np.exp(values)]

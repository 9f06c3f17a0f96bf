"""How further columns relate to a fitted model's own."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Array
from .._passes.row_block import Source
from .._passes.sums import Pass, Point
from .solution import Solution


def regress_on_model(
    solution: Solution, source: Source, shift: Array, combination: Array
) -> tuple[Array, Array]:
    """Their coordinates in the model's basis, and their own information, at the fitted weights.

    `source` has the model's columns and then the further ones, which are taken less `shift` and
    times the upper triangular `combination`.
    """
    point, factor = solution.point, solution.factor
    width = len(point.shift)
    extended = Point(
        point.family,
        point.link,
        np.concatenate([point.shift, shift]),
        np.concatenate([point.coefficients, np.zeros(len(shift))]),
    )
    preconditioner = np.zeros((width + len(shift),) * 2)
    preconditioner[:width, :width] = factor.combination
    preconditioner[width:, width:] = combination
    information = source.reduce(Pass(extended, preconditioner=preconditioner)).information
    return information[:width, width:][factor.kept], information[width:, width:]

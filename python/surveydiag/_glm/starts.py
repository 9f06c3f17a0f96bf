"""Starting coefficients for a generalized linear model, the most promising first."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._passes.factor import KEPT
from .._passes.first_reading import FirstReading
from .._passes.row_block import RowBlock, Source
from .._passes.sums import Information, Pass, Point, Sums
from .families import RowModel

_SAMPLE_ROWS = 1 << 15


def _against_target(task: Pass, predictor: float, power: float | None, block: RowBlock) -> Sums:
    """The least-squares score of a target for the linear predictor, in place of the response.

    Given the `power` of a link, the target lies halfway between the mean and each response.
    """
    target = np.broadcast_to(predictor, block.count)
    if power is not None and block.response is not None:
        mean = predictor ** (1 / power)
        target = ((mean + np.maximum(block.response, 0)) / 2) ** power
    return task(replace(block, response=target, keep=block.complete()))


def _from_sample(source: Source, reading: FirstReading, point: Point) -> Point | None:
    """Fit a part of the rows. Newton's method then needs only a few passes over them all."""
    every = reading.sums.used // max(_SAMPLE_ROWS, 200 * len(point.shift))
    if every < 4 or not source.in_memory:
        return None
    factor = reading.factor
    negligible, deviance = np.where(factor.kept, 0, np.inf), np.inf
    for _ in range(8):
        sums = source.reduce(Pass(point, preconditioner=factor.preconditioner, sample_every=every))
        if sums.out_of_range or not sums.deviance < deviance:
            return None
        inverse, status, _ = _core.orthogonalise(sums.information, negligible)
        basis = inverse[:, status == KEPT]
        if factor.preconditioner is not None:
            basis = factor.preconditioner @ basis
        whitened = sums.score @ basis
        point, deviance = point.moved(basis @ whitened), sums.deviance
        if whitened @ whitened < 1e-3 * sums.pearson:
            return point
    return None


def starting_points(
    source: Source, reading: FirstReading, row_model: RowModel, response: str, has_offset: bool
) -> list[Array]:
    sums, factor = reading.sums, reading.factor
    origin = factor.origin
    mean = reading.task.response_shift + sums.response / sums.weight
    predictor = row_model.starting_predictor(response, mean, sums.response_highest)
    zero = row_model.point(origin.shift, np.zeros(len(origin.shift)))

    flat = []
    if has_offset or factor.intercept_position is None:
        task = Pass(Point.linear(origin.shift), Information.NONE)
        powers = [None, row_model.link.power] if row_model.link.power and predictor > 0 else [None]
        for power in powers:
            projected = source.reduce(partial(_against_target, task, predictor, power))
            flat.append(zero.moved(factor.newton_step(projected.score)[0]))
    if factor.intercept_position is not None:
        constant = np.zeros(len(origin.shift))
        constant[origin.intercept] = predictor / origin.value
        flat.append(zero.moved(constant))
    sampled = _from_sample(source, reading, flat[0])
    return [point.coefficients for point in (flat if sampled is None else [sampled, *flat])]

"""Satterthwaite's degrees of freedom, tr(DO)² / tr(DODO), for the first stage of a design.

D centres the PSUs' totals within strata. Their covariance is O = diag(d) − GM' − MG', where each
PSU has a number d and rows g of G and m of M. Both traces are sums over PSUs and over strata, so
neither matrix is formed. The first axis of an array runs over PSUs or strata, and the next over
the estimates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.parts import Additive
from .._sampling.joint import pair_weights
from .._sampling.layout import Layout, Stage

# What cancellation leaves of a sum is at least this share of it.
_ROUNDING = 1e-14


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...k,...k->...", left, right)


def _ratio(trace: Array, squares: Array) -> Array:
    """NaN where the first stage has no variance."""
    known = (trace > 0) & (squares > 0)
    return np.maximum(trace**2 / np.where(known, squares, np.nan), 1)


def diagonal_traces(stage: Stage, strata: Array | slice, d: Array, d_squared: Array) -> Array:
    """Both traces for O = diag(d), from these strata's sums of d and of d²."""
    factor, share = stage.factor[strata], stage.to_mean[strata, 0]
    squares = factor**2 * (1 - 2 * share) @ d_squared + (factor * share) ** 2 @ d**2
    return np.array([factor * (1 - share) @ d, squares])


def diagonal_df(stage: Stage, d: Array, d_squared: Array) -> Array:
    return _ratio(*diagonal_traces(stage, slice(None), d, d_squared))


def stratum_terms(d: Array, y: Array) -> Array:
    """What each PSU adds to its stratum: d, d², d g'm, y and d y, where y is g and then m."""
    d = d[..., None]
    return np.concatenate([d, d * d, d * _dot(*np.split(y, 2, axis=2))[..., None], y, d * y], 2)


def weighted_products(weights: Array, y: Array) -> Array:
    """Σ weight y y' for each estimate."""
    y = y.transpose(1, 0, 2)
    return (y * weights[:, None]).transpose(0, 2, 1) @ y


@dataclass(frozen=True)
class Traces(Additive):
    """Of some strata. Those of all add up."""

    diagonal: Array  # the traces of diag(d)
    mixed: Array  # tr(G' D diag(d) D M)
    products: Array  # [G M]' D [G M]

    @classmethod
    def of(cls, stage: Stage, strata: Array, sums: Array, products: Array) -> Traces:
        """`sums` of `stratum_terms`, and `weighted_products` under each PSU's factor."""
        factor, share = stage.factor[strata], stage.to_mean[strata]
        d, d_squared, pulls = np.moveaxis(sums[..., :3], 2, 0)
        g, m, dg, dm = np.split(sums[..., 3:], 4, axis=2)
        centred = pulls - share * (_dot(g, dm) + _dot(m, dg)) + share**2 * d * _dot(g, m)
        means = weighted_products(factor * share[:, 0], np.concatenate([g, m], axis=2))
        diagonal = diagonal_traces(stage, strata, d, d_squared)
        return cls(diagonal, factor**2 @ centred, products - means)

    @property
    def df(self) -> Array:
        (gg, gm), (_, mm) = (np.split(half, 2, 2) for half in np.split(self.products, 2, 1))
        trace = self.diagonal[0] - 2 * np.einsum("qii->q", gm)
        low_rank = np.einsum("qij,qji->q", gm, gm) + np.einsum("qij,qij->q", gg, mm)
        squares = self.diagonal[1] - 4 * self.mixed + 2 * low_rank
        return _ratio(trace, np.maximum(squares, _ROUNDING * self.diagonal[1]))


def df_of_few(layout: Layout, psus: Array, d: Array, y: Array) -> Array:
    """With D and O themselves: for fewer PSUs than y has values, or for joint probabilities."""
    stage = layout.stages[0]
    if layout.joint_probs is None:
        strata = stage.stratum_of_unit[psus, None]
        form = stage.factor[strata] * (
            np.eye(len(psus)) - (strata == strata.T) * stage.to_mean[strata, 0]
        )
    else:
        form = pair_weights(layout.joint_probs)[np.ix_(psus, psus)]
    traces = []
    for own, (g, m) in zip(d.T, (np.hsplit(each, 2) for each in y.transpose(1, 0, 2)), strict=True):
        product = form * own - (form @ g) @ m.T - (form @ m) @ g.T
        traces.append([product.trace(), np.sum(product * product.T)])
    return _ratio(*np.transpose(traces))

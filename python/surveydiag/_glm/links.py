"""The link functions, for single values and small arrays. The kernel has its own, for the rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from .._base.arrays import Array


@dataclass(frozen=True)
class Link:
    name: str
    function: Callable[[float], float]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # of the inverse
    power: float | None = None  # if the function is a power of the mean
    of_probability: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _link_named, (self.name,)

    @property
    def is_identity(self) -> bool:
        return self.power == 1

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        """The mean and its derivative; NaN where the link cannot take that value."""
        with np.errstate(all="ignore"):
            return self.inverse(eta), self.slope(eta)

    def response_limits(self, eta: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """An interval on the link scale as one for the mean. It stops at zero if the link does."""
        if self.power not in (None, 1):
            lower = np.where((eta > 0) & (lower < 0), 0.0, lower)
            upper = np.where((eta < 0) & (upper > 0), -0.0, upper)
        ends = self.mean_and_slope(lower)[0], self.mean_and_slope(upper)[0]
        return np.minimum(*ends), np.maximum(*ends)


def _link_named(name: str) -> Link:
    return LINKS[name]


def _power_link(name: str, power: float) -> Link:
    def valid(eta: Array) -> Array:
        return eta if abs(power) == 1 else np.where(eta < 0, np.nan, eta)

    return Link(
        name,
        lambda mean: mean**power,
        lambda eta: valid(eta) ** (1 / power),
        lambda eta: valid(eta) ** (1 / power - 1) / power,
        power,
    )


def _expit(eta: Array) -> Array:
    return 1 / (1 + np.exp(-eta))


IDENTITY = _power_link("identity", 1)
_EVERY_LINK = (
    IDENTITY,
    Link("log", math.log, np.exp, np.exp),
    Link(
        "logit",
        lambda mean: math.log(mean / (1 - mean)),
        _expit,
        lambda eta: _expit(eta) * _expit(-eta),
        of_probability=True,
    ),
    Link(
        "probit",
        NormalDist().inv_cdf,
        lambda eta: np.vectorize(math.erfc, [float])(-eta / math.sqrt(2)) / 2,
        lambda eta: np.exp(-(eta**2) / 2) / math.sqrt(2 * math.pi),
        of_probability=True,
    ),
    Link(
        "cloglog",
        lambda mean: math.log(-math.log1p(-mean)),
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta: np.exp(eta - np.exp(eta)),
        of_probability=True,
    ),
    _power_link("inverse", -1),
    _power_link("inverse_squared", -2),
    _power_link("sqrt", 0.5),
)
LINKS = {link.name: link for link in _EVERY_LINK}

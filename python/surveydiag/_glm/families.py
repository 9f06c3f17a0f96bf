"""What a family and a link mean. Results ask a `RowModel`, and never look at a family's name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Array
from .._base.errors import SurveyError
from .._passes.sums import Point
from .links import Link


@dataclass(frozen=True)
class Family:
    """What Python must know of a family. The kernel has its variance and deviance, for the rows."""

    canonical_link: str
    # By link: the range of the linear predictor, wherever the deviance can be finite at an end.
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The variance at a mean, if the family counts events and so has no dispersion to estimate.
    exact_variance: Callable[[Array], Array] | None = None
    counted: str | None = None  # what a table calls the events of such a family
    ratio: str = "mean ratio"  # what a coefficient's exponential is under the log link


_UNIT, _POSITIVE, _FROM_ONE = (0, 1), (0, np.inf), (1, np.inf)
FAMILIES = {
    "gaussian": Family("identity", {"sqrt": _POSITIVE}),
    "binomial": Family(
        "logit",
        {"identity": _UNIT, "sqrt": _UNIT, "log": (-np.inf, 0)}
        | {"inverse": _FROM_ONE, "inverse_squared": _FROM_ONE},
        lambda mean: mean * (1 - mean),
        "cases",
        "risk ratio",
    ),
    "poisson": Family(
        "log", {"identity": _POSITIVE, "sqrt": _POSITIVE}, np.asarray, "events", "rate ratio"
    ),
    "gamma": Family("inverse"),
    "inverse_gaussian": Family("inverse_squared", {"inverse": _POSITIVE}),
}
_RATIO_OF_LINK = {"logit": "odds ratio", "cloglog": "hazard ratio"}


@dataclass(frozen=True)
class RowModel:
    """How a row's response depends on its linear predictor. It knows no columns and no weights."""

    family: str
    link: Link

    def __str__(self) -> str:
        return f"{self.family} with the {self.link.name} link"

    def point(self, shift: Array, coefficients: Array) -> Point:
        return Point(self.family, self.link.name, shift, coefficients)

    @property
    def title(self) -> str:
        return f"{self.family.replace('_', ' ').capitalize()} family, {self.link.name} link"

    @property
    def is_canonical(self) -> bool:
        return FAMILIES[self.family].canonical_link == self.link.name

    @property
    def is_least_squares(self) -> bool:
        """Whether the deviance is the residuals' sum of squares."""
        return self.family == "gaussian"

    @property
    def is_linear(self) -> bool:
        return self.is_least_squares and self.link.is_identity

    @property
    def limits(self) -> tuple[float, float] | None:
        """Those of the linear predictor, if the best fit can lie on one of them."""
        return FAMILIES[self.family].limits.get(self.link.name)

    @property
    def models_an_event(self) -> bool:
        """Whether the mean is a probability. Of a factor's two levels, the second is the event."""
        return self.family == "binomial"

    @property
    def is_multiplicative(self) -> bool:
        return self.link.name == "log"

    @property
    def counted(self) -> str | None:
        """What the response counts. None if the family has a dispersion to estimate instead."""
        return FAMILIES[self.family].counted

    def known_variance(self, mean: Array) -> Array:
        """The response's variance if the mean fixes it, and otherwise zero."""
        return (FAMILIES[self.family].exact_variance or np.zeros_like)(mean)

    @property
    def shows_ratios(self) -> bool:
        """Whether a report has the exponentiated coefficients without being asked."""
        return self.link.name == "logit"

    def ratio_name(self) -> str:
        """What an exponentiated coefficient is."""
        link = self.link.name
        if name := FAMILIES[self.family].ratio if link == "log" else _RATIO_OF_LINK.get(link):
            return name
        raise SurveyError(
            f"Under the {link} link, exponentiated coefficients (eform) are not ratios of "
            "anything. Use the logit, log or cloglog link, or take ratios of margins."
        )

    def ratio_caveat(self, has_offset: bool) -> str:
        """A sentence for a table of ratios, if their name could mislead."""
        if self.ratio_name() == "rate ratio" and not has_offset:
            return "If the response is 0 or 1, these are risk (prevalence) ratios."
        return ""

    def check_response(self, name: str, lowest: float, highest: float) -> None:
        family = self.family
        problem = remedy = ""
        if family == "binomial" and (lowest < 0 or highest > 1):
            problem = "must lie between 0 and 1"
            remedy = f"Recode it as 0/1, as I({name} == 1) does, or as a proportion."
            if highest > 2 and lowest >= 0:
                remedy += (
                    f" If codes such as {highest:g} mean no answer, first leave them out with "
                    "subpop, or they would count as 0."
                )
            elif lowest >= 1:
                remedy = f"If it is coded 1/2, recode it as 0/1, for example as I({name} == 1)."
        elif family == "poisson" and lowest < 0:
            problem, remedy = "cannot be negative", "Check for a missing-value code."
        elif family in ("gamma", "inverse_gaussian") and lowest <= 0:
            problem = "must be positive"
            remedy = "Leave the other rows out with subpop, or choose another family."
        elif lowest == highest and (family, lowest) in {
            ("binomial", 0),
            ("binomial", 1),
            ("poisson", 0),
        }:
            problem, remedy = "must vary", "Check its coding and the subpopulation."
        if problem:
            raise SurveyError(
                f"The response {name!r} runs from {lowest:g} to {highest:g} in the rows used, but "
                f"in the {family} family it {problem}. {remedy}"
            )

    def starting_predictor(self, name: str, mean: float, highest: float) -> float:
        """The link of the response's mean, or of a mean near it that the link can take."""
        link = self.link
        if link.of_probability and not 0 < mean < 1:
            raise SurveyError(
                f"The {link.name} link needs means between 0 and 1, but {name!r} averages "
                f"{mean:g}. Rescale the response, or choose another link."
            )
        if mean <= 0 and not link.is_identity and not (link.power == -1 and mean < 0):
            if highest <= 0:
                raise SurveyError(
                    f"The {link.name} link needs positive means, but {name!r} is never positive. "
                    "Choose another link."
                )
            mean = highest / 2
        return link.function(mean)

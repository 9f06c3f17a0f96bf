"""From the user's names for a family and a link, in any tool's spelling, to the row model."""

from __future__ import annotations

import difflib
import re
from typing import Any

from .._base.errors import SurveyError
from .families import FAMILIES, RowModel
from .links import LINKS

_SPELLINGS = {
    "quasibinomial": "binomial",
    "quasipoisson": "poisson",
    "normal": "gaussian",
    "bernoulli": "binomial",
    "quasi_binomial": "binomial",
    "quasi_poisson": "poisson",
    "inversegaussian": "inverse_gaussian",
    "1/mu^2": "inverse_squared",
}


# What other tools offer and we do not, each with the nearest thing to do here.
_UNSUPPORTED = {
    "multinom|mlogit|categorical": "Fit a binomial model for each level against the reference one.",
    "ordinal|ordered|ologit|oprobit|polr|cumulative": "Fit a binomial model at each cut point.",
    "neg|nbreg|^nb[12]?$|^zi|^zero|hurdle": (
        "For counts, use 'poisson': its design-based standard errors allow for overdispersion."
    ),
    "tweedie": "For amounts with zeros, use 'poisson', which needs no whole numbers.",
    "^beta": "For a proportion, use 'binomial', which takes any value from 0 to 1.",
    "^cox|weibull|surviv": "For rates, use 'poisson' with the log of the time at risk as offset.",
    "log_?normal": "Model log(y), or use 'gamma' with link='log'.",
    "^log_?log$": "Model 1 - y with link='cloglog', and reverse the signs.",
    "cauch": "Use link='logit' or 'probit'.",
    "^exponential$": "Use 'gamma', whose coefficients and design-based errors are the same.",
}


def _known(argument: str, value: Any, choices: tuple[str, ...]) -> str:
    name = str(value).strip().lower().replace(".", "_").replace("-", "_").replace(" ", "_")
    name = _SPELLINGS.get(name := name.removesuffix("()"), name)
    if name in choices:
        return name
    hint = "Give its name as text."
    if isinstance(value, str):
        for pattern, remedy in _UNSUPPORTED.items():
            if re.search(pattern, name):
                raise SurveyError(f"{argument}={value!r} is not supported. {remedy}")
        near = difflib.get_close_matches(name, choices, n=1, cutoff=0.75)
        hint = f"Did you mean {near[0]!r}?" if near else ""
        if "(" in name:
            hint = "Give the family's name alone, and the link with link=."
    raise SurveyError(
        f"{argument}={value!r} is not known; the choices are {', '.join(choices)}. {hint}".rstrip()
    )


def resolve_family(family: Any, link: Any) -> RowModel:
    if isinstance(family, str) and family.lower() in ("logistic", "logit", "probit"):
        raise SurveyError(f"For a {family} model, the family is 'binomial'; link sets the link.")
    family = _known("family", family, tuple(FAMILIES))
    link = FAMILIES[family].canonical_link if link is None else link
    return RowModel(family, LINKS[_known("link", link, tuple(LINKS))])

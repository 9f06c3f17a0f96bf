"""Checks of arguments, and advice for those that are named as in R, Stata or statsmodels."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable
from functools import wraps
from typing import TypeGuard

from .errors import SurveyError, suggestion
from .public_calls import Arguments, Returned, public_call

# Our arguments, each with its names in other tools.
_OTHER_NAMES = {
    "subpop": "subset domain where if filter query",
    "psu": "id ids cluster clusters groups",
    "weights": "weight pweight pweights pw wt w freq_weights var_weights sample_weight",
    "strata": "stratum stratify",
    "replicates": "repweights repwts replicate_weights",
    "method": "type calfun",
    "totals": "population margins",
    "fay": "rho",
    "df": "degf",
    "lonely_psu": "singleunit",
    "formula": "model f",
    "on": "by key merge join",
    "columns": "usecols select col_select",
    "delimiter": "sep delim separator",
    "decimal": "dec",
    "header_row": "header skip skiprows",
    "last_row": "nrows skipfooter",
    "missing": "na na_values na_strings null_values",
    "sheet": "sheet_name",
    "output": "out",
    "by": "over groupby",
}
_OF_DESIGNS = ("data", "weights", "strata", "psu", "fpc", "replicates")
_REMEDIES = {
    "subpop": "Give the design the whole sample, and choose rows with subpop= in sd.glm.",
    "replicates": "For replicate weights, use sd.ReplicateDesign.",
    "on": "Files are joined in memory, by sd.read.",
    "nest": "Leave it out: PSU labels always nest in strata.",
    "probs": "Give weights, which are 1 over the probabilities.",
    "exposure": "Give its logarithm as offset=.",
}


class UnknownArgument(SurveyError, TypeError):
    """It is also a TypeError, which is what Python raises for such a call."""


def is_number(value: object) -> TypeGuard[float]:
    """Python counts True and False as numbers, but an argument does not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_alpha(alpha: object) -> None:
    if not (is_number(alpha) and 0 < float(alpha) < 1):
        raise SurveyError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")


def our_name(name: str) -> str:
    """What another tool's argument is called here; any other name as it is."""
    return next((ours for ours, theirs in _OTHER_NAMES.items() if name in theirs.split()), name)


def _remedy(name: str, known: list[str]) -> str:
    ours = our_name(name)
    if ours in known:
        return f"Here it is called {ours}=."
    if ours in _OF_DESIGNS and "design" in known:
        return "It belongs to the design, as in sd.Design(data, weights=..., strata=..., psu=...)."
    if ours in _OF_DESIGNS and "replicates" in known:
        return "Leave it out: the replicate weights already hold the design."
    return _REMEDIES.get(ours) or suggestion(name, known)


def explains_arguments(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    signature = inspect.signature(function)
    known = [name for name in signature.parameters if name != "self"]
    title = function.__qualname__.removesuffix(".__init__")

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        for name in (name for name in kwargs if name not in known):
            raise UnknownArgument(f"{title} has no argument {name}=. {_remedy(name, known)}")
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise UnknownArgument(f"{title}: {error}. See help(sd.{title}).") from None
        return function(*args, **kwargs)

    return public_call(checked)

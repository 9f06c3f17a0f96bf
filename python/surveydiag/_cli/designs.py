"""From the design's flags to a Design, and from the model's to its fit."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from .._api.fit import Fit
from .._api.glm import glm
from .._base.errors import SurveyError, listing
from .._design.design import Design, ReplicateDesign
from .._sampling.replication import METHODS
from .variables import STAGED, Variables

_OF_TAYLOR = (*STAGED, "joint_probs", "lonely_psu")
_OF_REPLICATES = ("method", "fay", "scale", "rscales", "mse")


def given_flags(arguments: Namespace, names: tuple[str, ...]) -> list[str]:
    """Those of these flags that are on the command line."""
    values = {f"--{name.replace('_', '-')}": getattr(arguments, name) for name in names}
    return [flag for flag, v in values.items() if not (v is None or v is False or v == [])]


def check_design_flags(arguments: Namespace) -> None:
    """A flag that would have no effect is refused, before any file is read."""
    if arguments.calibrate and arguments.calibrated:
        raise SurveyError("Give --calibrate to adjust the weights, or --calibrated, but not both.")
    flags = given_flags(arguments, ("calibration_method", "bounds"))
    if flags and not (arguments.calibrate or arguments.calibrated):
        raise SurveyError(f"{flags[0]} is for calibration. Give the totals with --calibrate FILE.")
    if not arguments.replicates:
        if flags := given_flags(arguments, _OF_REPLICATES):
            raise SurveyError(f"{flags[0]} is for replicate weights. Name them with --replicates.")
    elif flags := given_flags(arguments, _OF_TAYLOR):
        raise SurveyError(
            f"Replicate weights already hold the design, so --replicates cannot go with "
            f"{listing(flags)}. Give one or the other."
        )
    elif arguments.weights is None:
        raise SurveyError("--replicates needs --weights, the full sample's weights.")
    elif arguments.method is None and arguments.scale is None:
        methods = ", ".join(METHODS[:-1])
        raise SurveyError(f"--replicates needs --method ({methods}), or else --scale.")


def _rscales(words: list[str]) -> list[float] | str | None:
    try:
        return [float(part) for word in words for part in word.split(",")] or None
    except ValueError:
        if len(words) == 1:
            return words[0]
    raise SurveyError(f"--rscales takes numbers or one file, not {listing(words)}.")


def build_design(data: Any, variables: Variables, arguments: Namespace) -> Design:
    design = _as_sampled(data, variables, arguments)
    if not variables.totals:
        return design
    method = arguments.calibration_method or "linear"
    return design.calibrate(variables.totals, method, arguments.bounds)


def _as_sampled(data: Any, variables: Variables, arguments: Namespace) -> Design:
    df = arguments.df
    shared = {"weights": arguments.weights, "df": int(df) if df and df.is_integer() else df}
    shared["zero_missing_weights"] = arguments.zero_missing_weights
    shared["rescale_weights"] = arguments.rescale_weights
    if arguments.replicates:
        return ReplicateDesign(
            data,
            replicates=variables.by_flag["replicates"],
            method=arguments.method,
            fay=arguments.fay,
            scale=arguments.scale,
            rscales=_rscales(arguments.rscales),
            mse=arguments.mse,
            **shared,
        )
    stages: dict[str, Any] = {
        flag: [name and str(name) for name in variables.by_flag[flag]] or None for flag in STAGED
    }
    return Design(
        data,
        joint_probs=arguments.joint_probs,
        lonely_psu=arguments.lonely_psu or "fail",
        **stages,
        **shared,
    )


def fit_design(design: Design, arguments: Namespace, formula: str) -> Fit:
    names = ("family", "link", "subpop", "offset", "error_var", "information", "small_sample")
    return glm(formula, design, **{name: getattr(arguments, name) for name in names})

"""What a reader needs to know of the sample: its rows, its design and its variables."""

from __future__ import annotations

from collections.abc import Hashable, Sized
from typing import Any

from .._design.calibration import Calibration
from .._design.survey import Survey
from .._document import numerals as nm
from .._document.blocks import Block, Facts, Note, Section, label_of
from .._model.model import Model
from .._model.settings import Selection
from .records import FittedGlm

# A longer formula would push the findings off the first screen.
LONGEST_LEAD = 210
_REASONS = {
    "subpop": "outside the subpopulation",
    "zero_weight": "with zero weight",
    "missing": "with a missing value",
}
_METHODS = {
    "brr": "balanced repeated replication",
    "fay": "Fay's method",
    "jk1": "the jackknife",
    "jk2": "the paired jackknife",
    "jkn": "the stratified jackknife",
    "sdr": "successive differences",
    "bootstrap": "the bootstrap",
}
_UNNAMED = "(given as an array)"


def _column(argument: object) -> str | None:
    """An argument's column, or the name of its Series. Never its values."""
    if argument is None:
        return None
    if isinstance(argument, str) or not isinstance(argument, Sized):
        return str(argument)
    name = getattr(argument, "name", None)
    return name if name and isinstance(name, str) else _UNNAMED


def subpopulation(selection: Selection) -> str | None:
    """The rows chosen, in words."""
    options = selection.options
    if selection.subpop_text or options.subpop is None:
        return selection.subpop_text
    return _column(options.subpop)


def with_domain(selection: Selection, by: list[Any], labels: tuple[Any, ...]) -> str:
    """The same, for the rows in which the columns `by` have these labels."""
    conditions = [f"{_column(name)} is {label_of(x)}" for name, x in zip(by, labels, strict=True)]
    return "; ".join(filter(None, [subpopulation(selection), *conditions]))


def _by_stage(arguments: dict[int, object]) -> list[str | None]:
    return [_column(arguments.get(stage)) for stage in range(max(arguments, default=-1) + 1)]


def _calibration_record(calibration: Calibration | None) -> dict[str, Any] | None:
    if calibration is None:
        return None
    return {
        "method": calibration.method,
        "bounds": calibration.bounds and list(calibration.bounds),
        "declared": calibration.declared,
        "variables": calibration.variables,
        "ratios": calibration.ratios.to_dict(),
    }


def design_columns(survey: Survey) -> dict[str, Any]:
    """The design's columns and method, as the JSON gives them."""
    variables, replication = survey.variables, survey.replication
    units = {
        role: _by_stage({s: v for (kind, s), v in variables.labels.items() if kind == role})
        for role in ("strata", "psu")
    }
    return {
        "method": "taylor" if replication is None else replication.method,
        "weights": _column(variables.weights),
        **units,
        "fpc": _by_stage(variables.fpc),
        "replicates": [str(k) for k, v in variables.replicates.items() if _column(v) != _UNNAMED],
        "mse": None if replication is None else replication.mse,
        "lonely_psu": survey.lonely_psu,
    }


def _design_record(model: Model) -> dict[str, Any]:
    return design_columns(model.survey) | {
        "subpop": subpopulation(model),
        "offset": _column(model.options.offset),
        "error_var": _column(model.options.error_var),
        "information": model.information,
        "calibration": _calibration_record(model.survey.calibration),
        "small_sample": model.small_sample,
    }


def _describe_units(fitted: FittedGlm) -> str:
    sample, layout = fitted.sample, fitted.variances.design.layout
    if replication := fitted.variances.design.replication:
        return f"{nm.counted(sample['replicates'], 'replicate')} ({replication.method})"
    strata = nm.counted(sample["strata"], "stratum", "strata")
    if layout.has_psus:
        parts = [f"{nm.counted(sample['psus'], 'PSU')} in {strata}"]
    else:
        parts = [f"{strata}; each row is its own PSU"]
    if len(layout.stages) > 1:
        parts.append(f"{len(layout.stages)} stages")
    if layout.joint_probs is not None:
        parts.append("joint inclusion probabilities")
    elif layout.cells.fpc:
        parts.append("without replacement")
    return "; ".join(parts)


def _describe_variance(fitted: FittedGlm) -> str:
    survey, replication = fitted.model.survey, fitted.variances.design.replication
    if replication is None:
        parts = ["Taylor linearization"]
        if survey.lonely_psu != "fail":
            parts.append(f"a stratum with one PSU: {survey.lonely_psu}")
        if fitted.model.information != "expected":
            parts.append(f"{fitted.model.information} information")
        return "; ".join([*parts, *["small-sample correction"] * fitted.model.small_sample])
    ends = dict.fromkeys(f"{c:.4g}" for c in (replication.factors.min(), replication.factors.max()))
    centre = "the full sample's estimate" if replication.mse else "their mean"
    return (
        f"refits by {_METHODS.get(replication.method, 'replication')}; their squared deviations "
        f"from {centre} times {' to '.join(ends)}"
    )


def _describe_columns(design: dict[str, Any]) -> dict[str, str]:
    replicates = design["replicates"]
    if len(replicates) > 4:
        replicates = [*replicates[:2], "...", replicates[-1]]
    stages = {
        title: ", then ".join(name or "none" for name in design[role])
        for role, title in (("strata", "Strata"), ("psu", "PSUs"), ("fpc", "Population counts"))
    }
    facts = {
        "Weights": design["weights"] or "none",
        **stages,
        "Replicate weights": ", ".join(replicates),
        "Offset": design["offset"],
        "Error variances": design["error_var"],
    }
    return {title: text for title, text in facts.items() if text}


def sample_section(fitted: FittedGlm) -> Section:
    sample, left_out, design = fitted.sample, fitted.left_out, _design_record(fitted.model)
    reasons = [f"{rows:,} {_REASONS[reason]}" for reason, rows in left_out.items() if rows]
    population = f"{nm.count(sample['population'])} (the sum of the weights of the rows used)"
    survey = fitted.model.survey
    by_user = " (set by hand)" if survey.df else ""
    facts = {
        "Rows used": f"{fitted.nobs:,} of {fitted.nobs + sum(left_out.values()):,}",
        "Left out": "; ".join(reasons) or "none",
        "Population size": population if survey.population else "unknown: there are no weights",
        "Design": _describe_units(fitted),
        **_describe_columns(design),
        **({"Calibration": survey.calibration.statement} if survey.calibration else {}),
        "Variance": _describe_variance(fitted),
        "Degrees of freedom": nm.count(fitted.df) + by_user,
    }
    if len(fitted.formula) > LONGEST_LEAD:
        facts["Formula"] = fitted.formula
    blocks: list[Block] = [Facts(facts)]
    labels = fitted.labels
    if labels.described:
        described = {str(name): text for name, text in labels.described.items()}
        blocks += [Note("The file's labels of the model's variables:"), Facts(described)]
    keys: list[Hashable] = [*fitted.information.names, *(t.name for t in fitted.spec.terms)]
    data = {
        "sample": {
            k: sample.get(k) for k in ("rows", "population", "strata", "psus", "replicates")
        },
        "left_out": left_out,
        "design": design,
        "labels": dict(zip(keys, labels.of(keys), strict=True)),
    }
    return Section("Sample", blocks, data)

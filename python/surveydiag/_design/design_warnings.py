"""Warnings of a design that is legal, but probably not the one meant."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import listing, warn
from .._sampling.cells import LabelKey
from .._sampling.layout import Layout
from .crossing import Crossed

# No real weight is as small. pandas reads the zeros of a SAS transport file as 5.4e-79.
TINY_WEIGHT = 1e-30


def count_tiny(weights: Array) -> int:
    if not len(weights) or weights.min() >= TINY_WEIGHT:
        return 0
    return int(np.count_nonzero(weights < TINY_WEIGHT) - np.count_nonzero(weights == 0))


def warn_of_tiny_weights(tiny: int, mean: float, title: str) -> None:
    if tiny and mean > TINY_WEIGHT**0.5:
        warn(
            f"{tiny:,} of the weights in {title} are above 0 but below {TINY_WEIGHT:g}, so their "
            "rows count as used. pandas reads the zeros of a SAS transport file as 5.4e-79. Read "
            "the file with sd.read, or set those weights to 0."
        )


def _how_to_cross(role: str, names: list[Any]) -> str:
    example = ":".join(map(str, names if all(map(_is_named, names)) else ["a", "b"]))
    return f"To cross columns into one label, write {role}={example!r} (--{role} {example})."


def _is_named(argument: Any) -> bool:
    return isinstance(argument, str | Crossed)


def _warn_of_no_effect(given: dict[LabelKey, Any], role: str, stages: list[int], why: str) -> None:
    idle = [given[role, stage] for stage in stages]
    titles = [a if _is_named(a) else f"stage {s + 1}" for s, a in zip(stages, idle, strict=True)]
    above = [given[role, 0]] if (role, 0) in given else []
    remedy = _how_to_cross(role, [*above, *idle]) if above else ""
    warn(
        f"In {role}, {listing(titles)} {'have' if idle[1:] else 'has'} no effect: each entry there "
        f"is a stage of sampling, and {why}. {remedy}".strip()
    )


def warn_of_idle_stages(given: dict[LabelKey, Any], layout: Layout) -> None:
    """`given` holds the labels of all the stages that the user described."""
    counted = next((k for k, s in enumerate(layout.stages) if not s.reached), len(layout.stages))
    for role in ("strata", "psu"):
        if stages := [stage for kind, stage in given if kind == role and stage >= counted]:
            why = f"stage {counted} accounts for those below it unless it has an fpc above 0"
            _warn_of_no_effect(given, role, stages, why)
    for number, stage in enumerate(layout.stages[1:counted], 1):
        undivided = len(stage.size) == len(layout.stages[number - 1].stratum_of_unit)
        if undivided and ("strata", number) in given and _varies(layout, ("strata", number)):
            _warn_of_no_effect(given, "strata", [number], f"it divides no unit of stage {number}")


def _varies(layout: Layout, key: LabelKey) -> bool:
    """Within a stratum of the first stage. Otherwise the labels only fill a place in the list."""
    first, cells = layout.stages[0], layout.cells
    pairs = np.column_stack([first.stratum_of_unit[layout.psu_of_cell], cells.labels[key].keys])
    return len(np.unique(pairs, axis=0)) > len(first.size)


def warn_of_missing_weights(layout: Layout) -> None:
    """For a design without weights. R would take them from the sampling fractions."""
    sampled = [(values != 0) & (values != 1) for values in layout.cells.fpc.values()]
    if layout.joint_probs is not None or any(map(np.any, sampled)):
        source = "fpc" if layout.joint_probs is None else "joint_probs"
        warn(
            f"The design has {source} but no weights, so every row has the weight 1. Unlike in R, "
            f"weights are not derived from {source}. Give weights (--weights): 1 over each row's "
            "probability of being sampled."
        )

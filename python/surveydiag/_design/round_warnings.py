"""What stacking the rounds of a survey has done to a design's weights and strata."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import Any

import pandas as pd

from .._base.errors import listing, warn
from .._data.partitions import Partitions
from .._data.stack import Stack
from .._data.table import Table
from .crossing import uncrossed
from .rounds import RESCALE, WITH_LATER_CYCLES, is_for_years
from .variables import DesignVariables

# NHANES's 1999-2000 and 2001-2002, by SDDSRVYR, by the files' letters and by the year.
_FIRST_CYCLES = ({"1", "2"}, {"A", "B"}, {"1999", "2001"})


def _labels_by_round(names: list[Any], stack: Stack, table: Table) -> list[tuple[Any, ...]]:
    """Each round and label that occur together. A join may have left rows without a label."""
    files, sizes = ([table.origin], [len(table)]) if table.origin else (stack.round_of, stack.sizes)
    rounds = stack.column([stack.round_of[file] for file in files], sizes)
    columns = [rounds, *(table.column(name, "the design") for name in names)]
    pairs = pd.DataFrame({k: column.array for k, column in enumerate(columns)})
    return list(pairs.dropna().drop_duplicates().itertuples(index=False, name=None))


def warn_of_rounds(data: Table | Partitions | None, variables: DesignVariables) -> None:
    """Say what stacking has done to the weights and the strata, unless the user has seen to it."""
    is_rescaled = variables.rescale_weights
    if data is None or (stack := data.stack) is None or not (stack.has_rounds or is_rescaled):
        return
    count = len(stack.rounds)
    sentences = [f"The files hold {count} rounds of a survey ({listing(stack.rounds, most=4)})."]
    if fault := _on_weights(stack, variables, _is_as_read(data, stack, variables.weights)):
        sentences.append(fault)
    key = next((k for k in (("strata", 0), ("psu", 0)) if k in variables.labels), None)
    repeated = 0
    if key and _is_as_read(data, stack, argument := variables.labels[key]):
        task = partial(_labels_by_round, names := uncrossed(argument), stack)
        found = task(data) if isinstance(data, Table) else data.reduce(task, names)
        uses = Counter(pair[1:] for pair in set(found))
        repeated = sum(rounds > 1 for rounds in uses.values())
        sentences.append(_on_labels(key[0], str(argument), repeated, len(uses)))
    if fault or repeated:
        warn(" ".join(sentences))


def _is_as_read(data: Table | Partitions, stack: Stack, argument: Any) -> bool:
    return all(
        isinstance(name, str)
        and (not isinstance(data, Table) or stack.is_as_read(name, data.column(name, "the design")))
        for name in uncrossed(argument)
    )


def _why_dividing_fails(name: Any, rounds: list[str]) -> str | None:
    """For the rounds that their agency says to pool in another way."""
    cycles = {label.partition(" ")[0] for label in rounds}
    if is_for_years(name, 2) and any(first <= cycles for first in _FIRST_CYCLES):
        remedy = WITH_LATER_CYCLES if len(rounds) > 2 else "Use their four-year weight as it is."
        return f"NHANES's 1999-2000 and 2001-2002 are weighted to different censuses. {remedy}"
    if str(name).upper() == "WTFA_A" and {"19", "20"} <= {cycle[-2:] for cycle in cycles}:
        return (
            "NHIS's 2020 file repeats 10,415 adults of 2019. For 2020 take the partial file's "
            "weight, WTSA_P, and then divide by the number of years."
        )
    return None


def _on_weights(stack: Stack, variables: DesignVariables, is_as_read: bool) -> str | None:
    name, count = variables.weights, len(stack.rounds)
    if not is_as_read or is_for_years(name, 4):
        return None
    inflated = (
        f"Their weights now sum to {count} populations, which inflates totals but not "
        "coefficients or their standard errors. "
    ) * (not variables.rescale_weights)
    if reason := _why_dividing_fails(name, stack.rounds):
        return f"{inflated}Dividing {name} with {RESCALE} is not enough: {reason}"
    return inflated and f"{inflated}Divide them by {count} with {RESCALE}."


def _on_labels(role: str, name: str, repeated: int, total: int) -> str:
    unit = "stratum" if role == "strata" else "PSU"
    if not repeated:
        return f"The {unit} labels in {name!r} do not repeat between rounds, so those stay apart."
    return (
        f"Of the {total:,} {unit} labels in {name!r}, {repeated:,} repeat between rounds, and each "
        f"is taken as one {unit}. That is right if the rounds share their PSUs. If each was drawn "
        "afresh, add round_column='round' (--round-column round) when reading, and pass "
        f"{role}='round:{name}' (--{role} round:{name})."
    )

"""Settling from all the batches whether a column's dates have the day or the month first."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any

from .._base.parts import Parts, Result
from .._data.table import Table
from .code import Code
from .columns import DateOrderNeeded, settle_order
from .dates import OrderEvidence, UnclearDates
from .values import distinct_values


def _evidence(name: Hashable, table: Table) -> OrderEvidence:
    return OrderEvidence.of(distinct_values(table.column(name, "the formula")))


def with_date_orders(
    action: Callable[[], Result], codes: list[Code], tables: Parts[Table]
) -> Result:
    """Run an action on batches. The extra pass is made only when it meets such a column."""
    settled = set()
    while True:
        try:
            return action()
        except DateOrderNeeded as needed:
            if (name := needed.column) in settled:
                raise
        settled.add(name)
        evidence = tables.map(partial(_evidence, name), [name]).reduce(lambda found: found)
        learnt: dict[tuple[str, Hashable], Any] = {}
        with suppress(UnclearDates):  # which comes again, if some code needs the dates
            settle_order(evidence, name, learnt)
        for code in codes:
            code.state.update(learnt)

"""Data that are not in memory: tables that are read one by one, for each pass."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._base.errors import SurveyError
from .._base.parts import Part, Parts, Result, run_steps
from .stack import Stack
from .table import Table


class Partitions(ABC):
    names: list[Hashable]
    stack: Stack | None = None

    @property
    def variable_labels(self) -> dict[str, str]:
        """The descriptions that files give to their columns."""
        return {}

    @abstractmethod
    def reduce(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        """The sum (by +) of the task's results over the parts, in their order."""

    @abstractmethod
    def first(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        """The first result that is true, or else the last."""

    def note_identifiers(self, columns: Sequence[str]) -> None:  # noqa: B027
        """Learn which columns name strata or PSUs. Only text files have a use for that."""

    def _to_read(self, columns: Sequence[Hashable]) -> list[Hashable]:
        """Each column once; without any, the rows could not be counted."""
        return list(dict.fromkeys(columns)) or self.names[:1]


@dataclass(frozen=True)
class Batches(Parts[Part]):
    """`Parts` that are read from partitions, and go through their steps, anew in each pass."""

    partitions: Partitions
    replicates: tuple[Hashable, ...] = ()
    columns: tuple[Hashable, ...] = ()
    steps: tuple[Callable[[Any], Any], ...] = ()
    in_memory = False

    def map(
        self, step: Callable[[Part], Result], columns: Iterable[Hashable] = ()
    ) -> Batches[Result]:
        return Batches(
            self.partitions, self.replicates, (*self.columns, *columns), (*self.steps, step)
        )

    def reduce(self, task: Callable[[Part], Result]) -> Result:
        return self.partitions.reduce(partial(run_steps, (*self.steps, task)), self.columns)

    def first(self, task: Callable[[Part], Result]) -> Result:
        return self.partitions.first(partial(run_steps, (*self.steps, task)), self.columns)

    def whole(self, purpose: str) -> Part:
        raise SurveyError(
            f"{purpose} cannot be streamed: it needs all the rows in memory, and these data are "
            "read in batches. Load the columns of the model with sd.read or .compute()."
        )

    def with_replicates(self) -> Batches[Part]:
        return replace(self, columns=(*self.columns, *self.replicates))


def pairwise_sum(parts: Iterable[Any], add: Callable[[Any, Any], Any] = operator.add) -> Any:
    """Add neighbours in a balanced tree: each part is merged log n times, and few are held."""
    waiting: list[tuple[int, Any]] = []
    for part in parts:
        size = 1
        while waiting and waiting[-1][0] == size:
            size, part = 2 * size, add(waiting.pop()[1], part)
        waiting.append((size, part))
    total = waiting.pop()[1]
    while waiting:
        total = add(waiting.pop()[1], total)
    return total

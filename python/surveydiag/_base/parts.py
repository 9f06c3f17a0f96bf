"""Data that come in parts, and what can be done with them: transform each, and add up."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Generic, Self, TypeVar

Part = TypeVar("Part", covariant=True)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Additive:
    """A record of sums. Those of two parts add up field by field."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


class SumOfEach(list[Result]):
    """The results of several tasks. Those of two parts add up item by item."""

    def __add__(self, other: Any) -> Any:
        return SumOfEach(map(operator.add, self, other))

    __iadd__ = __add__  # a list's own would extend it


class Parts(ABC, Generic[Part]):
    """Tables, or what is made from them, whether they are in memory or read anew for each pass."""

    in_memory: ClassVar[bool]

    @abstractmethod
    def map(
        self, step: Callable[[Part], Result], columns: Iterable[Hashable] = ()
    ) -> Parts[Result]:
        """The parts after a step, which reads these columns of the data."""

    @abstractmethod
    def reduce(self, task: Callable[[Part], Result]) -> Result:
        """The sum (by +) of the task's results over all the parts, in their order."""

    @abstractmethod
    def first(self, task: Callable[[Part], Result]) -> Result:
        """The first result that is true, or else the last."""

    @abstractmethod
    def whole(self, purpose: str) -> Part:
        """All the rows at once, or an error saying that `purpose` needs them in memory."""

    @abstractmethod
    def with_replicates(self) -> Parts[Part]:
        """The same parts with the replicate weights, which other passes need not read."""


@dataclass(frozen=True)
class InMemory(Parts[Part]):
    """A single part. Each step runs once, and its result is kept."""

    part: Part
    in_memory = True

    def map(
        self, step: Callable[[Part], Result], columns: Iterable[Hashable] = ()
    ) -> Parts[Result]:
        return InMemory(step(self.part))

    def reduce(self, task: Callable[[Part], Result]) -> Result:
        return task(self.part)

    def first(self, task: Callable[[Part], Result]) -> Result:
        return task(self.part)

    def whole(self, purpose: str) -> Part:
        return self.part

    def with_replicates(self) -> Parts[Part]:
        return self

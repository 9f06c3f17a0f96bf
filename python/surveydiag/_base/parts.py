"""Data that come in parts, and what can be done with them: transform each, and add up."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, Self, TypeVar

from .errors import SurveyError
from .public_calls import current_call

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


def run_steps(steps: Iterable[Callable[[Any], Any]], part: Any) -> Any:
    for step in steps:
        part = step(part)
    return part


def first_true(results: Iterable[Any]) -> Any:
    result = None
    for result in results:
        if result:
            break
    return result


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

    def watch(self, name: str, is_unchanged: Callable[[], bool]) -> None:
        """Refuse every later pass over the same data if this test then fails.

        The first test of each name stays. Data in batches need none: their readers notice a change.
        """


class _Watch:
    """Tests that data read in place are as they were. They run once in each of the user's calls."""

    def __init__(self) -> None:
        self.tests: dict[str, Callable[[], bool]] = {}
        self._passed_in: object | None = None

    def check(self) -> None:
        if (call := current_call.get()) is not None and call is self._passed_in:
            return
        if not all(is_unchanged() for is_unchanged in list(self.tests.values())):
            raise SurveyError(
                "The data have changed since the model was fitted, and this result is computed "
                "from them on demand. Fit the model again, or fit it to a copy of the data."
            )
        self._passed_in = call


@dataclass(frozen=True)
class InMemory(Parts[Part]):
    """A single part. Each step runs once, and its result is kept."""

    _part: Part
    _watch: _Watch = field(default_factory=_Watch)  # shared with all that is made from this part
    in_memory = True

    def map(
        self, step: Callable[[Part], Result], columns: Iterable[Hashable] = ()
    ) -> Parts[Result]:
        try:  # the result is checked when it is read
            return InMemory(step(self._part), self._watch)
        except SurveyError:
            self._watch.check()  # which may give the real cause
            raise

    def reduce(self, task: Callable[[Part], Result]) -> Result:
        return task(self.whole())

    def first(self, task: Callable[[Part], Result]) -> Result:
        return task(self.whole())

    def whole(self, purpose: str = "") -> Part:
        self._watch.check()
        return self._part

    def with_replicates(self) -> Parts[Part]:
        return self

    def watch(self, name: str, is_unchanged: Callable[[], bool]) -> None:
        self._watch.tests.setdefault(name, is_unchanged)

"""Parts that are cut smaller for each pass, where a step would otherwise build too much at once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

from .parts import Part, Parts, Result, first_true, run_steps


def _each(cut: Callable[[Any], Iterable[Any]], steps: Any, part: Any) -> Iterator[Any]:
    return map(partial(run_steps, steps), cut(part))


@dataclass(frozen=True)
class InPieces(Parts[Part]):
    """`cut` gives one or more pieces of a part. They go through their steps anew in each pass."""

    parts: Parts[Any]
    cut: Callable[[Any], Iterable[Any]]
    steps: tuple[Callable[[Any], Any], ...] = ()
    in_memory = False

    def map(
        self, step: Callable[[Part], Result], columns: Iterable[Hashable] = ()
    ) -> InPieces[Result]:
        return InPieces(self.parts.map(lambda part: part, columns), self.cut, (*self.steps, step))

    def _results(self, task: Callable[[Part], Result]) -> Parts[Iterator[Result]]:
        return self.parts.map(partial(_each, self.cut, (*self.steps, task)))

    def reduce(self, task: Callable[[Part], Result]) -> Result:
        return self._results(task).reduce(partial(reduce, operator.add))

    def first(self, task: Callable[[Part], Result]) -> Result:
        return self._results(task).first(first_true)

    def whole(self, purpose: str) -> Part:
        return run_steps(self.steps, self.parts.whole(purpose))

    def with_replicates(self) -> InPieces[Part]:
        return replace(self, parts=self.parts.with_replicates())

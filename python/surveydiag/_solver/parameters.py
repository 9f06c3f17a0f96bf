"""What each of a model's parameters stands for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Parameter:
    """Code that needs a part of a parameter's name takes it from here, and never parses the name.

    `level` tells the columns of one term apart. It has a pair for each of the term's factors that
    is in this column: the factor's name, and a suffix such as "[T.2]", which is empty for a plain
    number. `equation` is None unless the model has several, as a multinomial one has.
    """

    term: str
    level: tuple[tuple[str, str], ...] = ()
    equation: Hashable = None

    @cached_property
    def column(self) -> str:
        """The name of its column in the model matrix, as formulaic writes it."""
        return ":".join(factor + suffix for factor, suffix in self.level) or self.term

    @cached_property
    def name(self) -> str:
        return self.column if self.equation is None else f"{self.equation}:{self.column}"

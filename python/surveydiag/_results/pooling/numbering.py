"""Variables that carry their imputation's number, as income1 and income2 do."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._formula.values import PLACEHOLDER
from ..._model.renaming import renamed_code


def template(texts: Sequence[str]) -> str | None:
    """The text with {m} where its numbers differ; None if the texts differ in more than that."""
    parts = [re.split(r"(\d+)", text) for text in texts]
    if len({tuple(each[::2]) for each in parts}) > 1:
        return None
    return "".join(p[0] if len(set(p)) == 1 else PLACEHOLDER for p in zip(*parts, strict=True))


def pattern_of(name: str) -> str:
    """A regular expression for a template, with a group for each of its numbers."""
    return r"(\d+)".join(map(re.escape, name.split(PLACEHOLDER)))


@dataclass(frozen=True)
class Numbering:
    """For each pooled name, such as income{m}, the variable's name in each imputation."""

    names: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, variables: Sequence[Sequence[str]]) -> Numbering:
        """`variables` lists each imputation's, in order.

        x1 + x2 and x1 + x3 are two models, so a name counts as numbered only if no other variable
        fits its template.
        """
        places = list(dict.fromkeys(zip(*variables, strict=False)))
        found = {}
        for own in places:
            if (name := template(own)) not in (None, own[0]):
                others = (each for other in places if other != own for each in other)
                if not any(re.fullmatch(pattern_of(str(name)), each) for each in others):
                    found[str(name)] = own
        return cls(found)

    def of_imputation(self, position: int) -> dict[str, str]:
        """The pooled names, by that imputation's own."""
        return {own[position]: name for name, own in self.names.items()}

    def in_request(self, request: Any) -> Any:
        """A user's names or hypotheses, with pooled names in place of any imputation's own.

        Of a mapping only the keys are names. Its values, like numbers, are left alone.
        """
        if not self.names:
            return request
        if isinstance(request, str):
            pooled = {each: name for name, own in self.names.items() for each in own}
            return renamed_code(request, pooled)
        if isinstance(request, pd.DataFrame):
            return request.rename(columns=self.in_request)
        if isinstance(request, Mapping | pd.Series):
            return {self.in_request(key): value for key, value in request.items()}
        return list(map(self.in_request, request)) if np.iterable(request) else request

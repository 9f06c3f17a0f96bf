"""The variables that a table of means runs through, and finding them by the user's names."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import plain
from ..._base.errors import SurveyError, listing, suggestion
from ..._formula.dates import date_constant, in_days, is_date_text, kind_of
from ..._formula.factor import Factor
from ..._formula.spec import Spec
from ..records import FittedGlm
from ..variables import time_kind


@dataclass(frozen=True)
class Axis:
    values: list[Any]
    labels: list[Any]
    is_numeric: bool = False  # chosen values of a number, as against levels
    of_variables: bool = False  # the names of variables, each with its slope
    by_code: dict[Any, str] = field(default_factory=dict)  # a file's value labels

    @classmethod
    def of_levels(cls, factor: Factor) -> Axis:
        return cls(factor.levels or [], factor.level_names, by_code=factor.value_labels)

    @classmethod
    def of_given(cls, fitted: FittedGlm, name: Hashable, given: Any, may_be_text: bool) -> Axis:
        """The values that `at` gives a variable that is not a factor."""
        values, parts = as_list(given), fitted.model.prepared
        dated = values and all(is_date_text(v) or kind_of(v) == "date" for v in values)
        if dated and parts is not None and parts.first(partial(time_kind, name)) == "date":
            labels = list(dict.fromkeys(values))
            return cls([in_days(date_constant(label)) for label in labels], labels, True)
        is_text = all(isinstance(value, str) for value in values)
        finite = all(isinstance(v, numbers.Real) and math.isfinite(v) for v in values)
        if not values or not (finite or (is_text and may_be_text)):
            raise SurveyError(f"at must give {name!r} one or more finite numbers, not {given!r}.")
        values = list(dict.fromkeys(values))
        return cls(values, values, finite)

    def position(self, wanted: Any, name: Hashable) -> int:
        """Of a level, given as its value, its label, its code or its text."""
        if isinstance(wanted, Hashable) and wanted is not pd.NA:
            for known in (self.values, self.labels):
                if wanted in known:
                    return known.index(wanted)
            if str(wanted) in (texts := list(map(str, self.values))):
                return texts.index(str(wanted))
            if wanted in self.by_code and self.by_code[wanted] in self.labels:
                return self.labels.index(self.by_code[wanted])
        raise SurveyError(
            f"{name} has no level {wanted!r} in the rows used. {suggestion(wanted, self.labels)}"
        )

    def restricted(self, wanted: Any, name: Hashable) -> Axis:
        chosen = list(dict.fromkeys(self.position(value, name) for value in as_list(wanted)))
        if not chosen:
            raise SurveyError(f"at gives {name!r} no level. List one or more, or leave it out.")
        return self.taken(chosen)

    def taken(self, positions: Iterable[int]) -> Axis:
        values, labels = ([each[k] for k in positions] for each in (self.values, self.labels))
        return replace(self, values=values, labels=labels)


def as_list(values: Any) -> list[Any]:
    several = np.iterable(values) and not isinstance(values, str | bytes)
    return [plain(value) for value in (values if several else [values])]


def read_at(at: Any) -> dict[Hashable, Any]:
    if at is not None and not isinstance(at, Mapping | pd.Series):
        raise SurveyError(f"at must map names to values, such as {{'age': 40}}, not {at!r}.")
    return {} if at is None else dict(at.items())


def take_offset(offset: Any, at: dict[Hashable, Any], variables: list[Hashable]) -> float | None:
    """The value that `at` gives the offset. Its entry is removed, unless it is a predictor too."""
    if offset is None:
        return None
    names = [offset] if isinstance(offset, str) else []
    names += [] if "offset" in variables else ["offset"]
    found = None
    for name in (name for name in names if name in at):
        value = at[name] if name in variables else at.pop(name)
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise SurveyError(f"at must give the offset as one number, not {value!r}.")
        found = float(value)
    return found


class Predictors:
    """The factors of a model's terms, and the variables that they are computed from."""

    def __init__(self, spec: Spec) -> None:
        in_model = {name for term in spec.terms for name in term.factors}
        self.factors = {name: f for name, f in spec.factors.items() if name in in_model}
        self.variables = list(dict.fromkeys(v for f in self.factors.values() for v in f.variables))

    def split(self, names: Any) -> list[Any]:
        """The names in a request, with an interaction such as "race:sex" as its factors."""
        parts = []
        for name in as_list(names):
            if not isinstance(name, str) or name in self.variables or name in self.factors:
                parts.append(name)
            else:
                parts += [part.strip(" `") for part in re.split(r"[:*](?![^()]*\))", name)]
        return parts

    def using(self, variable: Hashable) -> list[str]:
        return [name for name, factor in self.factors.items() if variable in factor.variables]

    def named(self, name: Hashable) -> list[str]:
        return [n for n in self.factors if n.replace(" ", "") == str(name).replace(" ", "")]

    def check_known(self, name: Any, role: str) -> None:
        if not isinstance(name, Hashable):
            raise SurveyError(f"{role} must hold names of variables, not {name!r}.")
        if not (self.named(name) or self.using(name)):
            remedy = suggestion(name, self.variables) if self.variables else "It has no predictors."
            raise SurveyError(f"The model has no variable {name!r}, named in {role}. {remedy}")

    def categorical(self, name: Hashable, role: str) -> str | None:
        """The one categorical factor that has this name, or else uses this variable."""
        for matches in (self.named(name), self.using(name)):
            found = [n for n in matches if self.factors[n].levels is not None]
            if len(found) > 1:
                raise SurveyError(f"{name!r} is in {listing(found)}. Name one of them in {role}.")
            if found:
                return found[0]
        return None

    def covariate_error(self, name: Hashable, role: str) -> SurveyError:
        named = [] if self.using(name) else self.named(name)
        variable = next(iter(self.factors[named[0]].variables), name) if named else name
        return SurveyError(
            f"{name!r}, named in {role}, is a covariate, not a factor. Name {variable!r} and, if "
            f"it is a number, give its values, as in at={{{variable!r}: [10, 20]}}, or fit "
            f"C({variable})."
        )


def check_once(keys: list[Hashable], role: str) -> None:
    for key in keys:
        if keys.count(key) > 1:
            raise SurveyError(f"{role} names {key!r} twice. Name each factor once.")

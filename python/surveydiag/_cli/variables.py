"""Which columns the flags name, so that only those are read."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._base.errors import missing_column
from .._data.files.names import fold
from .._design.crossing import crossed, uncrossed
from .._design.known_totals import columns_named
from .._formula.code import Code
from .._formula.formulaic_api import TRANSFORMS
from .._formula.parse import Formula, parse_formula
from .._formula.subpop import parse_subpop
from .._sampling.replicate_names import find_replicates

STAGED = ("strata", "psu", "fpc")
_NO_STAGE = ("", "none", "-")


class Headers(list[Any]):
    """Column names that, as in `read`, match whatever their case and padding."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(names)
        self._folded = set(map(fold, self))

    def __contains__(self, name: object) -> bool:
        # A column SUM must not capture the Sum of C(x, Sum).
        return super().__contains__(name) or (name not in TRANSFORMS and fold(name) in self._folded)


def split_names(words: Sequence[str], headers: Headers) -> list[str]:
    """Names given one by one, or joined by commas."""
    parts = ([word] if word in headers else word.split(",") for word in words)
    return [name.strip() for part in parts for name in part]


def _replicates(arguments: Namespace, headers: Headers) -> list[str]:
    words, names = arguments.replicates, split_names(arguments.replicates, headers)
    # A pattern such as rw\d{1,2} holds a comma too.
    is_list = len(words) != 1 or (len(names) > 1 and any(name in headers for name in names))
    others = Headers(name for name in headers if fold(name) != fold(arguments.weights))
    found = find_replicates(names if is_list else words[0], others, None, arguments.method)
    return list(map(str, found))


@dataclass(frozen=True)
class Variables:
    """The columns in each role, spelled as the user spelled them."""

    formula: Formula
    subpop: Code | None
    by_flag: dict[str, list[Any]]  # None where a stage is skipped
    totals: dict[Any, Any] | list[str]  # as `Design.calibrate` takes them

    @classmethod
    def named_in(cls, arguments: Namespace, headers: Headers) -> Variables:
        by_flag: dict[str, list[Any]] = {}
        for flag in ("weights", "offset", "error_var", "row_id"):
            by_flag[flag] = [] if (name := getattr(arguments, flag)) is None else [name]
        for flag in STAGED:
            by_flag[flag] = [
                None if name.lower() in _NO_STAGE and name not in headers else name
                for name in split_names(getattr(arguments, flag), headers)
            ]
        keys = split_names(arguments.on, headers)
        by_flag["on"] = [n.strip() for k in keys for n in ([k] if k in headers else k.split("="))]
        by_flag["replicates"] = _replicates(arguments, headers)
        for flag in ("strata", "psu"):
            by_flag[flag] = [crossed(name, headers) for name in by_flag[flag]]
        for flag, names in by_flag.items():
            for name in (n for n in uncrossed(*names) if n is not None and n not in headers):
                raise missing_column(name, headers, f"--{flag.replace('_', '-')}")
        taken = Headers(name for names in by_flag.values() for name in uncrossed(*names) if name)
        totals = arguments.calibrate or split_names(arguments.calibrated, headers)
        by_flag["calibrate"] = [name for key in totals for name in columns_named(key, headers)]
        formula = parse_formula(arguments.formula, headers, {}, taken)
        if arguments.compare is not None:
            smaller = parse_formula(arguments.compare, headers, {}, taken)
            by_flag["compare"] = [name for each in smaller.expressions for name in each.variables]
        return cls(formula, parse_subpop(arguments.subpop, headers, {}), by_flag, totals)

    def of(self, *flags: str) -> tuple[str, ...]:
        names = (name for flag in flags for name in uncrossed(*self.by_flag[flag]))
        return tuple(dict.fromkeys(name for name in names if name is not None))

    @property
    def needed(self) -> list[str]:
        """The columns that the design and the fit read."""
        names = [name for each in self.formula.expressions for name in each.variables]
        names += self.of("weights", "replicates", "offset", "error_var", "calibrate", *STAGED)
        names += self.by_flag.get("compare", [])
        names += [] if self.subpop is None else self.subpop.columns.values()
        return list(dict.fromkeys(map(str, names)))

"""From the text of a formula to its response, factors and terms."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from .._base.errors import SurveyError, missing_column
from .._base.runtime import column_limit
from .code import Code, column_code, loosened, resolve_code
from .column_uses import computed_with
from .formulaic_api import Symbol, postfix
from .r_stata_hints import STRINGS, Unreadable, advising
from .terms import expand
from .values import shortened

_ROLE = "the formula"
_EXAMPLE = "Write it like 'y ~ x1 + C(x2)', with a column name that has spaces in `backticks`."
_SYMBOLS_PER_COLUMN = 20

_QUOTED = re.compile(rf"{STRINGS}|`[^`]*`")
_CODE_START = re.compile(r"`[^`]*`|%in%|(?P<code>\{|(?<![\w.])[^\W\d][\w.]*[(\[])")
_BRACKETS = re.compile(rf"{_QUOTED.pattern}|(?P<opens>[(\[{{])|(?P<closes>[)\]}}])")
_CODE_GOES_ON = re.compile(r"[(\[]|(?:\.[^\W\d]\w*)+[(\[]?")


@dataclass(frozen=True)
class Expression:
    """One factor of a formula, such as `age` or `C(race)`."""

    name: str
    code: Code
    as_number: bool = False  # a plain column that the formula also computes with
    is_response: bool = False
    as_factor: bool = False  # a plain column of new rows, which was a factor in the rows fitted

    @property
    def variables(self) -> list[Hashable]:
        return list(self.code.columns.values())


@dataclass(frozen=True)
class Formula:
    text: str
    response: Expression
    factors: dict[str, Expression]
    terms: list[tuple[str, ...]]  # the names of each term's factors; the intercept has none

    @property
    def expressions(self) -> list[Expression]:
        return [self.response, *self.factors.values()]


class _Unclosed(ValueError):
    pass


def _end_of_code(text: str, start: int) -> int:
    """Where the call or the braces that begin at `start` end, with any methods that follow."""
    depth = 0
    for bracket in _BRACKETS.finditer(text, start):
        depth += bool(bracket["opens"]) - bool(bracket["closes"])
        if depth == 0 and bracket["closes"]:
            more = None if text[start] == "{" else _CODE_GOES_ON.match(text, bracket.end())
            if more is None or more[0][-1] not in "([":
                return (more or bracket).end()
    raise _Unclosed("a bracket is not closed")


def _tidied(code: str) -> str:
    """The name of a piece of code: as Python prints it, unless that would change its meaning."""
    quoted: list[str] = []

    def hide(match: re.Match[str]) -> str:
        quoted.append(match[0])
        return f" _quoted{len(quoted) - 1}_ " if match[0][0] == "`" else match[0]

    def printed(source: str) -> str:
        return ast.unparse(ast.parse(source.strip(), mode="eval"))

    plain = _QUOTED.sub(hide, code)
    try:
        tidy = printed(plain)
        # Python drops the brackets of (a & b) == 0, which it does not need and we do.
        if loosened(tidy) == tidy or printed(loosened(tidy)) == printed(loosened(plain)):
            return re.sub(r"_quoted(\d+)_", lambda match: quoted[int(match[1])], tidy)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    return code.strip()


def _symbols(text: str) -> tuple[list[Symbol], dict[str, str]]:
    """The formula in postfix, and the code in it by name. formulaic is not shown the code."""
    parts, done = [], 0
    code: dict[str, str] = {}
    pieces: dict[str, str] = {}  # the name that each stand-in hides
    while found := _CODE_START.search(text, done):
        start, end = found.span()
        if found["code"]:
            end = _end_of_code(text, start)
            piece = text[start + 1 : end - 1] if text[start] == "{" else text[start:end]
            code.setdefault(name := _tidied(piece), piece)
            pieces[stand_in := f"_code{len(pieces)}_"] = name
        parts += [text[done:start], f" {stand_in} " if found["code"] else found[0]]
        done = end
    try:
        symbols = postfix("".join([*parts, text[done:]]))
    except ValueError as error:
        reason = re.sub(r"_code\d+_", lambda match: pieces.get(match[0], match[0]), str(error))
        raise ValueError(reason) from None
    return [replace(each, text=pieces.get(each.text, each.text)) for each in symbols], code


def _read(
    text: str, names: Sequence[Hashable], scope: Mapping[str, Any], reserved: Sequence[Hashable]
) -> Formula:
    shown = repr(shortened(text))
    try:
        symbols, code = _symbols(text)
        if re.search(r"\w--\w", text) and not code:  # SAS's range, which would be read as a sum
            raise ValueError("it has --")
    except ValueError as error:
        reason = shortened(str(error))
        raise Unreadable(f"Cannot read the formula {shown}: {reason}. {_EXAMPLE}") from None
    # The response comes first, so a second operand before the intercept would be a part of it.
    if symbols[-1:] != [Symbol("~", "operator", 2)] or not _is_one_operand(symbols[1:-1]):
        raise Unreadable(f"The formula {shown} needs one response, a ~, and terms. {_EXAMPLE}")

    def expression(name: str) -> Expression:
        if name in code or (name not in names and re.search(r"\.(dt|cat)\.", name)):
            return Expression(name, resolve_code(code.get(name, name), names, _ROLE, scope))
        if name not in names:
            raise missing_column(name, names, _ROLE)
        return Expression(name, column_code(name))

    response = replace(expression(symbols[0].text), is_response=True)
    has_dot, taken = Symbol(".", "operator") in symbols, response.variables
    dot = [n for n in names if has_dot and isinstance(n, str) and n not in reserved]
    # Even one that is subtracted must exist, or a slip in its name would leave it in the model.
    for symbol in symbols:
        if symbol.kind == "name" and symbol.text not in code:
            expression(symbol.text)
    terms = expand(symbols[1:-1], [name for name in dot if name not in taken])
    if not terms:
        raise SurveyError(f"The formula {shown} has no terms, not even an intercept. {_EXAMPLE}")
    factors = {name: expression(name) for name in dict.fromkeys(chain.from_iterable(terms))}
    for name in {n for each in factors.values() for n in computed_with(each.code)}:
        if isinstance(name, str) and name in factors:
            factors[name] = replace(factors[name], as_number=True)
    return Formula(text, response, factors, terms)


def parse_variable(text: str, names: Sequence[Hashable], scope: Mapping[str, Any]) -> Expression:
    """One column, or one call such as C(race), as a formula would write it."""
    name = text if text in names else text.strip()
    if re.fullmatch(r"`[^`]*`", name):
        name = name[1:-1]
    if name in names:
        return Expression(name, column_code(name))
    with advising(text, names, "variables"), suppress(_Unclosed):
        if (
            (call := _CODE_START.match(name))
            and call["code"]
            and _end_of_code(name, 0) == len(name)
        ):
            code = name[1:-1] if name[0] == "{" else name
            return Expression(_tidied(code), resolve_code(code, names, "variables", scope))
    if re.search(r"[-+*/<>=~,:&|()]", name):
        raise SurveyError(
            f"{shortened(text)!r} is not one variable. Give several as a list, such as ['age', "
            "'C(race)'], and put arithmetic or a condition in I(), as in 'I(age >= 65)'."
        )
    raise missing_column(name, names, "variables")


def _is_one_operand(symbols: list[Symbol]) -> bool:
    depth = 0
    for symbol in symbols:
        if depth < symbol.arity:
            return False
        depth += 1 - symbol.arity
    return depth == 1


def parse_formula(
    text: Any,
    names: Sequence[Hashable],
    scope: Mapping[str, Any],
    not_predictors: Sequence[Hashable] = (),
) -> Formula:
    """A `.` in the formula stands for the columns in `names` that are not in `not_predictors`."""
    if not isinstance(text, str):
        raise SurveyError(f"The formula must be text, not {type(text).__name__}. {_EXAMPLE}")
    count, limit = len(re.findall(r"\w+|\S", text)), _SYMBOLS_PER_COLUMN * column_limit()
    if count > limit:
        raise SurveyError(
            f"The formula has {count:,} names, numbers and signs, above the limit of {limit:,}. "
            "Shorten it, or raise SURVEYDIAG_MAX_COLUMNS."
        )
    with advising(text, names, _ROLE):
        return _read(text, names, scope, not_predictors)

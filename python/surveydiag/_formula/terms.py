"""Multiplying a formula out into its terms, and stopping as soon as there are too many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .._base.errors import SurveyError, listing, warn
from .._base.runtime import check_column_count, column_limit
from .formulaic_api import Symbol
from .r_stata_hints import Unreadable

# Each term's factors in the order written, under the set of them. The intercept has none.
Terms = dict[frozenset[str], tuple[str, ...]]

_TOO_MANY = "Multiplied out, the formula has as many terms. Lower its powers, or cross fewer terms."


def _terms(products: Iterable[tuple[str, ...]]) -> Terms:
    return {frozenset(product): product for product in products}


def _crossed(left: Terms, right: Terms) -> Terms:
    crossed: Terms = {}
    limit = column_limit()
    for first, factors in left.items():
        for second, others in right.items():
            if (both := first | second) not in crossed:
                crossed[both] = tuple(dict.fromkeys(factors + others))
        if len(crossed) > limit:
            check_column_count(len(crossed), _TOO_MANY)
    return crossed


def _joined(left: Terms, right: Terms) -> Terms:
    return left | {key: term for key, term in right.items() if key not in left}


def _nested(parents: Terms, children: Terms) -> Terms:
    common = tuple(dict.fromkeys(name for term in parents.values() for name in term))
    return _joined(parents, _crossed(_terms([common]), children))


def _only_factor(terms: Terms) -> str | None:
    names = [name for term in terms for name in term]
    return names[0] if len(names) == len(terms) == 1 else None


def _warn_of_idle_square(name: str | None, written: str) -> None:
    if name is not None:
        warn(f"In a formula, {written} is just {name}. For its square, write I({name} ** 2).")


def _power(terms: Terms, symbol: str, exponent: Symbol) -> Terms:
    if exponent.kind != "value" or not exponent.text.isdecimal() or not exponent.text.strip("0"):
        raise SurveyError(
            f"In a formula, {symbol} crosses terms, and takes a whole number from 1. For a power "
            "of a variable, write I(x ** 0.5)."
        )
    name = _only_factor(terms)
    _warn_of_idle_square(name, f"{name}{symbol}{exponent.text}")
    result, order = terms, 1
    while order < float(exponent.text):
        earlier, result, order = result, _crossed(result, terms), order + 1
        if len(result) == len(earlier):  # a higher power adds nothing more
            break
    return result


class _Expansion:
    def __init__(self, dot: Sequence[str]) -> None:
        self.dot = dot
        self.not_removed: Terms = {}  # subtracted where they were not

    def operand(self, symbol: Symbol, following: Sequence[Symbol]) -> Terms:
        if symbol.kind == "operator":
            return _terms((name,) for name in self.dot)
        if symbol.kind != "value":
            return _terms([(symbol.text,)])
        if symbol.text != "1" and not (following and following[0].text in ("**", "^")):
            raise SurveyError(
                f"The formula has the constant {symbol.text} among its terms. Arithmetic goes "
                "inside I(), as in I(x / 10) or I(2 * x)."
            )
        return _terms([()])

    def combine(self, operator: str, left: Terms, right: Terms) -> Terms:
        if operator == "+":
            return _joined(left, right)
        if operator == "-":
            self.not_removed |= {key: term for key, term in right.items() if key not in left}
            return {key: term for key, term in left.items() if key not in right}
        if not (left and right):
            raise SurveyError(f"In the formula, one side of {operator} has no terms. Give it one.")
        if operator in ("/", "in"):
            return _nested(left, right) if operator == "/" else _nested(right, left)
        if operator not in (":", "*"):
            raise Unreadable(f"A formula cannot hold {operator} outside I().")
        if left == right:
            name = _only_factor(left)
            _warn_of_idle_square(name, f"{name}{operator}{name}")
        crossed = _crossed(left, right)
        return crossed if operator == ":" else _joined(_joined(left, right), crossed)

    def warn_of_idle_subtraction(self, terms: Terms, has_dot: bool) -> None:
        # A dot leaves the design's columns out by itself, so subtracting one is harmless.
        idle = [t for key, t in self.not_removed.items() if key in terms or (t and not has_dot)]
        if idle:
            warn(
                f"Subtracting {listing(':'.join(term) or '1' for term in idle)} does nothing: in "
                "a formula, - removes a term that stands before it, within the same brackets. "
                "Write a difference as I(a - b), and list a range of variables one by one."
            )


def expand(symbols: Sequence[Symbol], dot: Sequence[str]) -> list[tuple[str, ...]]:
    """The terms of one side of a formula, the lowest order first. A `.` stands for `dot`."""
    expansion = _Expansion(dot)
    stack: list[Terms] = []
    for k, symbol in enumerate(symbols):
        if symbol.arity == 0:
            stack.append(expansion.operand(symbol, symbols[k + 1 : k + 2]))
        elif symbol.text in ("**", "^"):
            stack[-2:] = [_power(stack[-2], symbol.text, symbols[k - 1])]
        else:
            right, left = stack.pop(), stack.pop() if symbol.arity == 2 else {}
            stack.append(expansion.combine(symbol.text, left, right))
        check_column_count(len(stack[-1]), _TOO_MANY)
    expansion.warn_of_idle_subtraction(stack[0], Symbol(".", "operator") in symbols)
    return sorted(stack[0].values(), key=len)

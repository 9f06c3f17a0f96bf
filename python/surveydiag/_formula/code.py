"""Python code that mentions columns. Column names become plain identifiers, and are never run."""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import SurveyError, missing_column
from .caller_variables import CallerVariables, narrowed
from .functions import FALLBACKS, FUNCTIONS
from .r_stata_hints import STRINGS, Unreadable, function_advice
from .values import shortened

MOST_NESTING = 200  # Python's own recursion limit is not far beyond

_TOKENS = re.compile(rf"{STRINGS}|`[^`]*`|@\w+|&&?|\|\|?|!(?!=)")
# As in R and Stata, & and | bind more loosely than a comparison. In Python they bind more tightly.
_LOGIC = {"&": " and ", "|": " or ", "!": "~"}
# Not so in `flags & 4 == 4`, where two numbers would be left to compare with one another.
_TEST_OF_BITS = re.compile(r"&\s*\d+\s*[=!<>]=?\s*\d+\s*(?:$|[),&|]|(?:and|or)\b)")


@dataclass(frozen=True)
class Code:
    source: str
    columns: dict[str, Hashable]  # by identifier
    outside: CallerVariables = field(default_factory=CallerVariables)
    # What it has learnt from the rows fitted and needs for new ones, such as center()'s mean.
    state: dict[tuple[str, Hashable], Any] = field(default_factory=dict, compare=False)

    @property
    def tree(self) -> ast.expr:
        """Parsed anew, so that a caller may change it."""
        return ast.parse(self.source, mode="eval").body

    @property
    def is_column(self) -> bool:
        return self.source in self.columns

    def holds(self, kind: str) -> bool:
        """Whether the fit found a "summary" such as x.mean(), or "ranks", in it."""
        return any(key[0] == kind for key in self.state)

    def uses_rows(self, node: ast.AST) -> bool:
        return any(getattr(part, "id", None) in self.columns for part in ast.walk(node))

    def spelled(self, text: str) -> str:
        """Text about the code, with the columns under their own names."""
        text = re.sub(r"_column\d+", lambda m: str(self.columns.get(m[0], m[0])), text)
        return text.replace("_outside_", "@")


def mentions(node: ast.AST, names: Container[str]) -> bool:
    """Whether the code uses any of these functions, methods or constants."""
    return any(last_name(part) in names for part in ast.walk(node))


def last_name(node: ast.AST | None) -> str:
    """'log' for both log and np.log."""
    return getattr(node, "id", None) or getattr(node, "attr", "")


def dotted_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute):
        base = dotted_name(node.value)
        return base and f"{base}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def loosened(text: str) -> str:
    """Code with `and` and `or` for & and |."""

    def word(token: re.Match[str]) -> str:
        is_bitwise = _TEST_OF_BITS.match(text, token.start())
        return token[0] if is_bitwise else _LOGIC.get(token[0][0], token[0])

    return _TOKENS.sub(word, text).strip()


class _Resolver(ast.NodeTransformer):
    def __init__(
        self, names: Sequence[Hashable], role: str, scope: Mapping[str, Any], query: bool
    ) -> None:
        self.names, self.role, self.scope, self.query = names, role, scope, query
        self.columns: dict[str, Hashable] = {}
        self.outside: dict[str, Any] = {}
        self.bound: set[str] = set()

    def identifier(self, column: Hashable) -> str:
        if column not in self.names:
            raise missing_column(column, self.names, self.role)
        known = {name: identifier for identifier, name in self.columns.items()}
        identifier = known.get(column, f"_column{len(known)}")
        self.columns[identifier] = column
        return identifier

    def token(self, match: re.Match[str]) -> str:
        text = match.group()
        if text[0] == "`":
            return self.identifier(text[1:-1])
        if self.query and text[0] == "@":
            if text[1:] not in self.scope:
                raise SurveyError(f"{self.role} uses {text}, but there is no such variable.")
            self.outside[f"_outside_{text[1:]}"] = self.scope[text[1:]]
            return f"_outside_{text[1:]}"
        return text

    def is_known(self, name: str, called: bool) -> bool:
        """Whether a name that is no column stands for something. The caller's are noted."""
        if name in FUNCTIONS or name in self.outside or name in self.bound:
            return True
        callers = not self.query and name in self.scope
        if callers and (not called or name not in FALLBACKS or callable(self.scope[name])):
            self.outside[name] = self.scope[name]
            return True
        if called:
            return name in FALLBACKS or hasattr(builtins, name)
        return name in ("int", "float", "str", "bool", "pd", "inf", "Inf") or (
            self.query and name == "index"
        )

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = dotted_name(node.func) or ""
        if name == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return ast.Name(self.identifier(node.args[0].value), ast.Load())
        if isinstance(node.func, ast.Name):
            if not self.is_known(name, called=True):
                raise _unknown_function(name, self.role)
        else:
            node.func = self.visit(node.func)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        if _tests_bits(node):
            return ast.BinOp(self.visit(node.values[0]), ast.BitAnd(), node.values[1])
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (name := dotted_name(node)) is not None and name in self.names:
            return ast.Name(self.identifier(name), ast.Load())
        return node if dotted_name(node.value) in ("np", "contr") else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.columns or node.id in self.outside or node.id in self.bound:
            return node
        if node.id in self.names:
            return ast.Name(self.identifier(node.id), ast.Load())
        if not self.is_known(node.id, called=False):
            raise missing_column(node.id, self.names, self.role)
        return node


def _unknown_function(name: str, role: str) -> SurveyError:
    problem = f"{role.capitalize()} calls {name}(), which is unknown."
    miswritten = name.lower() in (*FUNCTIONS, *FALLBACKS, "abs", "round")
    if remedy := f"Write {name.lower()}()." if miswritten else function_advice(name):
        return SurveyError(f"{problem} {remedy}")
    return Unreadable(f"{problem} NumPy's functions are there as np.log and so on.")


def _too_deep(text: str, role: str) -> SurveyError:
    return SurveyError(
        f"{shortened(text)!r} in {role} nests or chains more operations than the limit of "
        f"{MOST_NESTING}. Compute it as a column of the data."
    )


def _parsed(source: str, text: str, role: str) -> ast.Expression:
    try:
        tree = ast.parse(source, mode="eval")
    except (RecursionError, MemoryError):
        raise _too_deep(text, role) from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        if "too many nested" in str(reason):
            raise _too_deep(text, role) from None
        if found := re.search(r"\b(?:is|as)\.\w+(?=\()", source):  # `is` and `as` are keywords
            raise _unknown_function(found[0], role) from None
        raise Unreadable(
            f"Cannot read {shortened(text)!r} in {role}: {reason}. Compare with ==, and put a "
            "column name that has spaces in `backticks`."
        ) from None
    level: list[ast.AST] = [tree.body]
    for _ in range(MOST_NESTING + 3):  # a call around it all, and a name's own two levels
        if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
            return tree
    raise _too_deep(text, role)


def _is_literal(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and not isinstance(node.value, bool)


def _tests_bits(node: ast.BoolOp) -> bool:
    """Whether it is written as flags & 4 is."""
    left, *rest = node.values
    is_number = isinstance(left, ast.Name | ast.BinOp | ast.Call)
    return isinstance(node.op, ast.And) and is_number and list(map(_is_literal, rest)) == [True]


def _misreading(node: ast.AST) -> str | None:
    """Why a piece of code would not do what it seems to, and what to write."""
    if isinstance(node, ast.BitXor):
        return "^, which in Python is not a power. Write ** for a power, or != for an exclusive or."
    if isinstance(node, ast.keyword) and node.arg in ("out", "inplace"):
        return f"{node.arg}=, which would change the data. Leave it out."
    if (
        isinstance(node, ast.BoolOp)
        and any(map(_is_literal, node.values))
        and not _tests_bits(node)
    ):
        return "a constant as a condition. For x == 1 | 2 write x in [1, 2]."
    if isinstance(node, ast.Call) and dotted_name(node.func) == "I" and node.keywords:
        return "= in a condition. Compare with ==."
    return None


def resolve_code(
    text: str, names: Sequence[Hashable], role: str, scope: Mapping[str, Any], query: bool = False
) -> Code:
    """Find the columns in `text`. A query reaches the caller's `scope` only through @name."""
    resolver = _Resolver(names, role, scope, query)
    tree = _parsed(loosened(_TOKENS.sub(resolver.token, text)), text, role)
    for node in ast.walk(tree):
        if problem := _misreading(node):
            raise SurveyError(f"{shortened(text)!r} in {role} uses {problem}")
        if isinstance(node, ast.arg):
            resolver.bound.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            resolver.bound.add(node.id)
    try:
        source = ast.unparse(resolver.visit(tree))
    except RecursionError:
        raise _too_deep(text, role) from None
    return Code(source, resolver.columns, narrowed(resolver.outside, tree))


def column_code(name: Hashable) -> Code:
    return Code("_column0", {"_column0": name})

"""Marking the functions and classes that hand tables of results to users."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar

from .._base.public_calls import Arguments, Returned, public_call
from .printed_tables import safe_to_print

Class = TypeVar("Class", bound=type)


def public_result(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A `public_call` whose result is safe to print."""

    @wraps(function)
    def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return safe_to_print(function(*args, **kwargs))

    return public_call(called)


def _with_safe_attributes(initialize: Callable[..., None]) -> Callable[..., None]:
    @wraps(initialize)
    def initialized(self: Any, *args: Any, **kwargs: Any) -> None:
        initialize(self, *args, **kwargs)
        own = vars(self)
        own |= {name: safe_to_print(value) for name, value in own.items() if name[0] != "_"}

    return initialized


def public_class(cls: Class) -> Class:
    """Make each public method, property and attribute that it defines a `public_result`."""
    for name, member in list(vars(cls).items()):
        if name == "__init__":
            setattr(cls, name, _with_safe_attributes(member))
        elif name.startswith("_"):
            continue
        elif isinstance(member, cached_property):
            member.func = public_result(member.func)
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, member.getter(public_result(member.fget)))
        elif inspect.isfunction(member):
            setattr(cls, name, public_result(member))
    return cls

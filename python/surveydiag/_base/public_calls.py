"""What holds for each call that a user makes, however many others it makes in turn."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from .errors import OutOfMemory

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# A token for the user's call that is running. The data cannot change until that call returns.
current_call: ContextVar[object | None] = ContextVar("surveydiag_call", default=None)


def public_call(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Mark a way into the package. A lack of memory within it becomes an error with a remedy."""

    @wraps(function)
    def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if current_call.get() is not None:
            return function(*args, **kwargs)
        token = current_call.set(object())
        try:
            return function(*args, **kwargs)
        except OutOfMemory:
            raise
        except MemoryError as error:
            raise OutOfMemory(
                "There is not enough memory. Ask for less at a time, keep only the columns that "
                "you need, or read the data in batches with sd.scan (--stream)."
            ) from error
        finally:
            current_call.reset(token)

    return called

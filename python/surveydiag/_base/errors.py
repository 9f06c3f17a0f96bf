"""The package's error and warning, and the phrases that messages share."""

from __future__ import annotations

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
# The lists that gather this thread's warnings, the innermost last, and whether each is silent.
_gatherers: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("messages", default=())


class SurveyError(ValueError):
    """Bad input. The message names the column, the cause and the remedy."""


class MissingColumn(SurveyError):
    """The data have no column of this `name`."""

    name: object = None


class OutOfMemory(SurveyError, MemoryError):
    """It is also a MemoryError, which is what Python raises."""


class SurveyWarning(UserWarning):
    """A result was produced, but there is a reason to question or qualify it."""


def caller_frame() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and how far above our caller it is."""
    frame, depth = sys._getframe(1), 0  # noqa: SLF001 (documented, despite its name)
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


class RoutineWarning(str):
    """A warning of something usual, such as the gaps of a join. A report shows it as a note."""


class DeletionWarning(RoutineWarning):
    """A limit of the deletion diagnostics. A report shows it with their tables."""


class NoVarianceWarning(str):
    """A warning that some coefficients have no standard error. A report makes it a problem."""


class ConvergenceWarning(str):
    """A warning that the fit stopped short, or on a boundary. It becomes a problem too."""


class CodeWarning(str):
    """A warning that a labelled code for no answer counts as a number. It too becomes a problem."""


class AliasingWarning(str):
    """A warning of an exact dependency. A report gives it within that problem."""


def warn(message: str) -> None:
    """Issue a SurveyWarning that points at the user's own line."""
    message = type(message)(printable(message))
    for messages, silent in reversed(_gatherers.get()):
        messages.append(message)
        if silent:
            return
    warnings.warn(message, SurveyWarning, stacklevel=caller_frame()[1] + 1)


@contextmanager
def gather_warnings(silent: bool = False) -> Iterator[list[str]]:
    """List the warnings issued inside; if `silent` they go no further. Safe among threads."""
    messages: list[str] = []
    token = _gatherers.set((*_gatherers.get(), (messages, silent)))
    try:
        yield messages
    finally:
        _gatherers.reset(token)


def printable(text: object) -> str:
    """Text with control characters written out, so that a label cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b and c', cut short when there are many."""
    words = [printable(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def how_many(count: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """'Did you mean ...?' with the nearest known name, or else the names to choose from."""
    by_folded = {str(item).strip().casefold(): item for item in known}
    near = difflib.get_close_matches(str(name).strip().casefold(), by_folded, n=1)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from {listing(map(repr, by_folded.values()), most=12)}."


def missing_column(name: object, known: Iterable[object], role: str) -> SurveyError:
    """The error for a column that `role` (such as 'the formula') names and the data lack."""
    error = MissingColumn(
        f"There is no column {name!r}, named in {role}. {suggestion(name, known)}"
    )
    error.name = name
    return error


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among an argument's choices."""
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise SurveyError(
            f"{argument}={value!r} is not known. Use one of {', '.join(map(repr, options))}."
        )


def check_flag(argument: str, value: object) -> None:
    """Refuse what would only pass for true, such as the text "no". None is the default."""
    if str(value) not in ("True", "False", "None", "0", "1") or isinstance(value, str):
        raise SurveyError(f"{argument} must be True or False, not {value!r}.")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SurveyError(
            f"{purpose} needs the package {module.partition('.')[0]}. "
            f'Install it by running, in the surveydiag checkout: pip install ".[{extra}]"'
        ) from error

"""Process-wide settings: threads, the vector path and the limits on size."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from .. import _core
from .cgroups import cores_allowed
from .errors import SurveyError, listing

__version__ = "0.1.0"

_MOST_THREADS = 1024
_REPLICATES_PER_COLUMN = 10  # that a model may have
_threads: int | None = None
_alone = ContextVar("surveydiag_one_thread", default=False)
_quota = cache(cores_allowed)  # every pass asks for the threads, so the files are read once


def _whole_number_setting(name: str, default: int) -> int:
    text = os.environ.get(name, "").strip()
    if not text:
        return default
    if not text.isdecimal() or int(text) < 1:
        raise SurveyError(f"{name}={text!r} is not valid. Set it to a whole number from 1 up.")
    return int(text)


def set_num_threads(n: int | None) -> None:
    """Set how many threads the kernel uses. Results are the same for any number.

    Parameters
    ----------
    n : int or None
        None restores the default: SURVEYDIAG_NUM_THREADS, or else one for each usable core.
    """
    global _threads
    if n is not None and (isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1):
        raise SurveyError(f"The number of threads must be a whole number from 1 up, not {n!r}.")
    _threads = None if n is None else int(n)


def get_num_threads() -> int:
    """How many threads the kernel uses.

    Returns
    -------
    int
        As set, else SURVEYDIAG_NUM_THREADS, else one for each usable core, within any CPU quota
        of a container or a batch job.
    """
    if _alone.get():
        return 1
    if _threads is not None:
        return min(_threads, _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    default = int(min(cores or 1, _quota()))
    return min(_whole_number_setting("SURVEYDIAG_NUM_THREADS", default), _MOST_THREADS)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the kernel on the calling thread, for callers that run many at once."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def column_limit() -> int:
    return _whole_number_setting("SURVEYDIAG_MAX_COLUMNS", 1000)


def check_column_count(count: int, cause: str) -> None:
    """Refuse a model too wide to be meant, before anything of its size is built."""
    if count > column_limit():
        raise SurveyError(
            f"The model would have {count:,} columns or more, above the limit of "
            f"{column_limit():,}. {cause} If the size is meant, raise SURVEYDIAG_MAX_COLUMNS."
        )


def check_replicate_count(count: int, cause: str = "Check that it takes only weights.") -> None:
    """Each is a refit, and their rank takes a matrix of this size squared."""
    if count > (limit := _REPLICATES_PER_COLUMN * column_limit()):
        raise SurveyError(
            f"replicates= gives {count:,} replicates, above the limit of {limit:,}. {cause} If the "
            "size is meant, raise SURVEYDIAG_MAX_COLUMNS."
        )


def build_info() -> dict[str, Any]:
    """How the package was built, and how it runs here.

    Returns
    -------
    dict
        ``version``, the vector path in use (``simd``), ``simd_available``, ``threads``,
        ``compiler`` and ``eigen``.
    """
    return {
        "version": __version__,
        "simd": _core.current_simd(),
        "simd_available": _core.available_simd(),
        "threads": get_num_threads(),
        "compiler": _core.compiler,
        "eigen": _core.eigen,
    }


def _select_simd() -> None:
    wanted = os.environ.get("SURVEYDIAG_SIMD", "").strip().lower()
    if wanted and wanted not in _core.available_simd():
        raise SurveyError(
            f"SURVEYDIAG_SIMD={wanted!r} is not a vector path that this processor can run. "
            f"Unset it, or choose from {listing(_core.available_simd())}."
        )
    if wanted:
        _core.select_simd(wanted)


_select_simd()

"""A Dask DataFrame: each partition runs the kernel where it lies, and only sums travel."""

from __future__ import annotations

import operator
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import dask

from .._base.errors import SurveyError, listing, printable
from .._base.parts import Result, SumOfEach, first_true
from .._base.progress import is_watched, progress
from .._base.runtime import one_thread
from .checksums import Checksums
from .dask_internals import compute_telling, current_client, files_behind
from .partitions import Partitions, pairwise_sum
from .table import Table


class _Job:
    """A task as one opaque value, which Dask neither searches nor sends once per partition."""

    def __init__(self, task: Callable[[Table], Any], with_checksums: bool) -> None:
        self.task, self.with_checksums = task, with_checksums


def _run(job: _Job, frame: Any, number: int) -> Any:
    with one_thread():  # Dask already keeps every core busy
        result = job.task(Table(frame, origin=f"partition {number}"))
    return SumOfEach([result, Checksums.of(frame)]) if job.with_checksums else result


def _mark(result: Any) -> None:
    """Finishes when its partition does, and brings nothing back."""


def _fails(parts: list[Any]) -> bool:
    try:
        dask.compute(*map(dask.delayed(len), parts))
    except Exception:
        return True
    return False


def _explain_failure(error: Exception, parts: list[Any]) -> SurveyError:
    """Dask's own errors do not say which partition, or which file, is at fault."""
    low, high = 0, len(parts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _fails(parts[low:middle]) else (middle, high)
    culprit = "a partition"
    if _fails(parts[low:high]):
        files = files_behind(parts[low])
        culprit = f"partition {low}" + (f", from {listing(files)}" if files else "")
    return SurveyError(
        f"Dask could not compute {culprit} ({type(error).__name__}: "
        f"{printable(str(error).strip()[:1000])}), so there is no result. Check that the files are "
        "whole and have the same columns and types."
    )


def _in_turn(results: list[Any]) -> Iterator[Any]:
    """Computed when asked for, in groups that double."""
    for power in range(len(results).bit_length()):
        yield from dask.compute(*results[2**power - 1 : 2 ** (power + 1) - 1])


def _add_up(results: list[Any]) -> Any:
    total = pairwise_sum(results, dask.delayed(operator.add))
    if not is_watched():
        return total.compute()
    with progress(len(results), "Reading the data", " partitions") as bar:
        if (client := current_client()) is None:
            keys = {result.key for result in results}
            return compute_telling(total, lambda key: bar.update(key in keys))
        from distributed import as_completed

        future, *marks = client.compute([total, *map(dask.delayed(_mark), results)])
        for mark in as_completed(marks, loop=client.loop):
            if mark.status == "error":
                mark.result()
            bar.update(1)
        return future.result()


class DaskPartitions(Partitions):
    def __init__(self, frame: Any) -> None:
        if not (hasattr(frame, "columns") and hasattr(frame, "to_delayed") and frame.ndim == 2):
            raise SurveyError(f"data must be a Dask DataFrame, not a Dask {type(frame).__name__}.")
        self._frame = frame.copy()
        self.names = list(frame.columns)
        self._first_seen = Checksums()

    def _compute(self, job: _Job, columns: Sequence[Hashable], finish: Callable[..., Any]) -> Any:
        job = dask.delayed(job, name=f"surveydiag-{uuid.uuid4().hex}", traverse=False)
        parts: list[Any] = []
        try:
            parts = self._frame[self._to_read(columns)].to_delayed()
            return finish([dask.delayed(_run)(job, part, k) for k, part in enumerate(parts)])
        except (SurveyError, MemoryError):
            raise
        except Exception as error:
            raise _explain_failure(error, parts) from error

    def reduce(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        result, checksums = self._compute(_Job(task, with_checksums=True), columns, _add_up)
        if changed := self._first_seen.changed_in(checksums):
            what = listing(sorted(map(repr, changed[0])))
            raise SurveyError(
                "The data have changed since they were first read: Dask now gives "
                f"{f'other values of {what}' if what else 'another number of rows'}. Make the "
                "design again, and if the DataFrame is computed at random, .persist() it first."
            )
        return result

    def first(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        job = _Job(task, with_checksums=False)
        return self._compute(job, columns, lambda results: first_true(_in_turn(results)))

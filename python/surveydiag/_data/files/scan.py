"""Files with the same columns as one table, which is read in batches once for each pass."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..._base.errors import SurveyError, listing, warn
from ..._base.parts import Result, first_true
from ..._base.progress import polled_progress
from ..partitions import Partitions, pairwise_sum
from ..stack import Stack
from ..table import Table
from .cells import join_batches, spell
from .column import ColumnParser, TextEvidence
from .failures import system_failures
from .labels import file_labels, observed_first, with_labels
from .names import locate
from .options import Options, as_tuple
from .overlap import OverlapCheck
from .prefetch import read_ahead
from .reader import RawColumn, Reader
from .size import SizeCheck

# A batch of 64 MB is long enough to hide the work of starting it.
_VALUES_IN_BATCH = 1 << 23
# Text of this size is read to its end before any one batch is taken to speak for all.
_QUICKLY_READ = 1 << 26

Item = TypeVar("Item")


class _Batch(NamedTuple):
    columns: dict[str, pd.Series]
    reader: Reader
    first_row: int


class _Overturned(Exception):
    """A pass has learnt that it misread its earlier batches."""


def row_labels(keys: pd.DataFrame) -> pd.Index:
    """An index of these columns' values, in which whole numbers have no decimal point."""
    if keys.shape[1] == 1:
        return pd.Index(keys.iloc[:, 0].convert_dtypes().to_numpy(), name=keys.columns[0])
    rows = keys.itertuples(index=False, name=None)
    return pd.Index([", ".join(map(spell, row)) for row in rows], name=", ".join(keys))


class Scan(Partitions):
    """Files to pass to `Design` as its data. Made by `scan`.

    Attributes
    ----------
    names : list of str
        The columns.
    """

    def __init__(
        self,
        readers: Sequence[Reader],
        names: Sequence[str],
        options: Options,
        stack: Stack | None = None,
    ) -> None:
        self.names, self.stack = list(names), stack
        declared = {name for reader in readers for name in reader.text_columns}
        self._readers, self._options = readers, replace(options, text=(*options.text, *declared))
        self._evidence: dict[str, TextEvidence] = defaultdict(TextEvidence)
        self._issued: set[str] = set()
        self._size = sum(reader.file.size for reader in readers)
        self._codes: dict[str, set[Any]] = {}
        self._added = locate(names, as_tuple(options.round_column), "round_column")
        self._may_overlap = len(readers) > 1  # until a whole pass has looked

    @cached_property
    def _labels(self) -> dict[str, dict[str, Any]]:
        return file_labels(self._readers, [str(name) for name in self.names], self._options)

    @property
    def variable_labels(self) -> dict[str, str]:
        return self._labels["variable_labels"]

    def note_identifiers(self, columns: Sequence[str]) -> None:
        self._options = replace(self._options, identifiers=(*self._options.identifiers, *columns))

    def reduce(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        return self._on_tables(lambda tables: pairwise_sum(map(task, tables)), columns)

    def first(self, task: Callable[[Table], Result], columns: Sequence[Hashable]) -> Result:
        if 0 < sum(r.file.size for r in self._readers if not r.typed) < _QUICKLY_READ and not all(
            self._evidence[str(name)].is_settled for name in columns
        ):
            self._run(lambda batches: sum(1 for _ in batches), columns)
        return self._on_tables(lambda tables: first_true(map(task, tables)), columns)

    def _on_tables(
        self, consume: Callable[[Iterator[Table]], Item], columns: Sequence[Hashable]
    ) -> Item:
        self._find_codes(columns)
        columns = [*columns, *self._options.row_id]
        return self._run(lambda batches: consume(map(self._table, batches)), columns)

    def _find_codes(self, columns: Sequence[Hashable]) -> None:
        """Whether a labelled column is a factor depends on all its values, so they take a pass."""
        labelled = self._labels["value_labels"]
        names = [n for n in map(str, columns) if n in labelled and n not in self._codes]

        def observe(batches: Iterator[_Batch]) -> dict[str, set[Any]]:
            codes: dict[str, set[Any]] = {name: set() for name in names}
            for batch in batches:
                for name in (name for name in names if codes[name] <= labelled[name].keys()):
                    codes[name].update(batch.columns[name].dropna().unique())
            return codes

        if names and self._options.uses_labels:
            self._codes |= self._run(observe, names)
            labelled |= {name: observed_first(labelled[name], self._codes[name]) for name in names}

    def _table(self, batch: _Batch) -> Table:
        frame = pd.DataFrame(batch.columns, copy=False)
        frame.index += batch.first_row + self._options.count_from
        if self._options.row_id:
            frame.index = row_labels(frame[list(self._options.row_id)])
        for name in self._codes.keys() & batch.columns:
            labels = self._labels["value_labels"][name]
            frame[name] = with_labels(frame[name], labels, self._codes[name])
        return Table(frame, origin=batch.reader.file.name, attrs=self._labels)

    def to_frame(self, needed: Sequence[str]) -> pd.DataFrame:
        """All the batches as one frame. Only a `needed` column is refused for a stray word."""
        batches = self._run(self._hold, self.names, needed)
        frame = join_batches(
            {n: [batch.columns[n] for batch in batches] for n in batches[0].columns}
        )
        frame.index += self._options.count_from
        counts = [len(next(iter(batch.columns.values()))) for batch in batches]
        if self.stack:
            sizes = dict.fromkeys(self.stack.round_of, 0)
            for batch, count in zip(batches, counts, strict=True):
                sizes[batch.reader.file.name] += count
            frame.attrs["stack"] = replace(self.stack, sizes=list(sizes.values()))
        if self._options.count_from and len(self._readers) > 1:
            files = pd.Categorical([batch.reader.file.name for batch in batches]).repeat(counts)
            rows = [b.first_row + 1 + np.arange(n) for b, n in zip(batches, counts, strict=True)]
            frame.index = pd.MultiIndex.from_arrays(
                [files, np.concatenate(rows)], names=["source", "row"]
            )
        return frame

    def _hold(self, batches: Iterator[_Batch]) -> list[_Batch]:
        held, size = [], SizeCheck(self._readers)
        for batch in batches:
            size.add(batch.columns.values())
            held.append(batch)
        return held

    def _run(
        self,
        consume: Callable[[Iterator[_Batch]], Item],
        columns: Sequence[Hashable],
        needed: Sequence[str] | None = None,
    ) -> Item:
        names = list(map(str, self._to_read(columns)))
        while True:
            try:
                with closing(
                    self._batches(names, set(names if needed is None else needed))
                ) as each:
                    return consume(each)
            except _Overturned:
                continue

    def _raw_batches(
        self, names: list[str], overlap: OverlapCheck | None
    ) -> Generator[tuple[list[RawColumn], Reader, int]]:
        rows = self._options.batch_rows or max(1024, min(_VALUES_IN_BATCH // len(names), 1 << 19))
        for reader in self._readers:
            reader.file.check_unchanged()
            found, row = locate(names, reader.headers, reader.file.name), 0
            sampled = overlap.positions(reader) if overlap else []
            positions = sorted({*found.values(), *sampled}) or [0]
            with (
                system_failures(reader.file.name),
                closing(reader.batches(positions, rows)) as batches,
            ):
                for batch in batches:
                    by_position = dict(zip(positions, batch, strict=True))
                    if overlap:
                        overlap.add(reader, [by_position[at] for at in sampled])
                    columns = [
                        by_position[found[n]] if n in found else self._round(reader, len(batch[0]))
                        for n in names
                    ]
                    yield columns, reader, row
                    row += len(batch[0])
                    reader.share_read = row / max(reader.row_count, row, 1)
            reader.file.check_unchanged()
            reader.note_total(row - 1)

    def _round(self, reader: Reader, count: int) -> pd.Series:
        """A batch of the `round_column`, which no file holds."""
        return self._rounds[[reader.file.name]].repeat(count).reset_index(drop=True)

    @cached_property
    def _rounds(self) -> pd.Series:
        """Each file's round, by its name."""
        assert self.stack is not None
        files = self.stack.round_of
        return self.stack.column(list(files.values()), [1] * len(files)).set_axis(list(files))

    def _batches(self, names: list[str], needed: set[str]) -> Generator[_Batch]:
        """One pass, of at least one batch."""
        columns = [ColumnParser(n, self._options, self._evidence[n], n in needed) for n in names]
        is_empty, held_back, overlap = True, False, None
        if self._may_overlap:
            are_rounds = self._options.round_column or (self.stack and self.stack.has_rounds)
            overlap = OverlapCheck(self._readers, names, bool(are_rounds))
        for reader in self._readers:
            reader.share_read = 0
        with (
            polled_progress("Reading the data", self._size, self._bytes_read),
            closing(read_ahead(self._raw_batches(names, overlap))) as batches,
        ):
            for batch, reader, row in batches:
                pairs = zip(columns, batch, strict=True)
                values = {
                    c.name: raw if c.name in self._added else c.values(raw, reader, row)
                    for c, raw in pairs
                }
                # Such a pass goes on, without its task, until the evidence is complete.
                held_back = held_back or any(column.is_unusable for column in columns)
                if not held_back:
                    yield _Batch(values, reader, row)
                is_empty = is_empty and not len(batch[0])
        if any(column.is_overturned for column in columns):
            raise _Overturned
        warnings = [message for column in columns for message in column.conclude()]
        if held_back:
            raise _Overturned
        if overlap:
            warnings += filter(None, [overlap.warning()])
            self._may_overlap = False
        for message in (*warnings, *(m for r in self._readers for m in r.warnings.values())):
            if message not in self._issued:
                self._issued.add(message)
                warn(message)
        if is_empty:
            raise SurveyError(
                f"{self._readers[0].file.name} has column names but no rows. It may be truncated: "
                "download or save it again."
            )

    def _bytes_read(self) -> int:
        return int(sum(reader.file.size * reader.share_read for reader in self._readers))

    def __repr__(self) -> str:
        files = listing((reader.file.name for reader in self._readers), most=2)
        return f"<Scan of {files}: {len(self.names):,} columns>"

"""Parquet files, through pyarrow."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from .failures import arrow_failures, damaged
from .file import File
from .names import tidy
from .options import Options
from .reader import RawColumn, Reader

# Pages are read through a buffer of this size, and not a column's whole chunk at once.
_BUFFER_BYTES = 1 << 18
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_WHOLE = rf"[^=]*=(-?[0-9]{{1,18}}|{_NO_VALUE})"


@lru_cache(maxsize=64)
def _holds_whole_numbers(folder: Path, time_changed: int) -> bool:
    """Asked for each of a folder's partitions, but listed once unless it changes."""
    return all(re.fullmatch(_WHOLE, each.name) for each in folder.glob("*=*"))


def _folder_values(file: File) -> dict[str, Any]:
    """The columns that a partitioned dataset keeps in its folders' names, as in state=CA."""
    values: dict[str, Any] = {}
    for depth, folder in reversed(list(enumerate(reversed(PurePath(file.name).parent.parts), 1))):
        name, equals, text = map(unquote, folder.partition("="))
        if name and equals:
            # The column has one type, so the folders beside this one have a say.
            parents = [] if file.archive else file.path.parents[depth : depth + 1]
            is_whole = re.fullmatch(_WHOLE, folder) and all(
                _holds_whole_numbers(parent, parent.stat().st_mtime_ns) for parent in parents
            )
            values[name] = None if text == _NO_VALUE else int(text) if is_whole else text
    return values


class ParquetReader(Reader):
    """A Parquet file. An index that pandas stored under a name is a column like any other."""

    streams = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open() as parquet:
            own = [n for n in parquet.schema_arrow.names if not n.startswith("__index_level_")]
            self.row_count = parquet.metadata.num_rows
        self._constants = {k: v for k, v in _folder_values(file).items() if k not in own}
        self._names = [*own, *self._constants]
        self.headers = list(map(tidy, self._names))

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with (
            arrow_failures(self.file.name),
            pq.ParquetFile(
                self.file.path,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
            ) as parquet,
        ):
            yield parquet

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        names, constants, count = [self._names[i] for i in positions], self._constants, 0
        stored = [name for name in names if name not in constants] or self._names[:1]
        with self._open() as parquet:
            # A reader that spans row groups keeps the pages of all that it has seen.
            for group in range(parquet.num_row_groups):
                for batch in parquet.iter_batches(rows, [group], stored):
                    count += len(batch)
                    yield [
                        pa.repeat(constants[n], len(batch)) if n in constants else batch[n]
                        for n in names
                    ]
        if count != self.row_count:
            raise damaged(self.file.name, f"it has {count:,} of its {self.row_count:,} rows")

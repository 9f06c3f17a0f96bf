"""Feather and Arrow files and streams, through pyarrow."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.feather

from ..._base.errors import SurveyError
from .failures import arrow_failures
from .file import File
from .names import tidy
from .options import Options
from .reader import RawColumn, Reader


class FeatherReader(Reader):
    """Arrow's own format. An index that pandas stored under a name is a column like any other."""

    streams = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open([]) as (schema, _):
            names = schema.names
        self._fields = [i for i, name in enumerate(names) if not name.startswith("__index_level_")]
        self.headers = [tidy(names[i]) for i in self._fields]
        with self._open(self._fields[:1]) as (_, batches):
            self.row_count = sum(map(len, batches))

    @contextmanager
    def _open(self, fields: list[int]) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
        """The schema and the stored batches, of these fields or else of all."""
        start, only = self.file.start(6), pa.ipc.IpcReadOptions(included_fields=fields)
        with arrow_failures(self.file.name), pa.OSFile(str(self.file.path)) as source:
            if start == b"ARROW1":
                opened: Any = pa.ipc.open_file(source, options=only)
                yield opened.schema, map(opened.get_batch, range(opened.num_record_batches))
            elif start.startswith(b"FEA1"):
                table = pyarrow.feather.read_table(source, fields or None)
                yield table.schema, iter(table.to_batches())
            else:
                opened = pa.ipc.open_stream(source, options=only)
                yield opened.schema, self._to_the_end(opened, source)

    def _to_the_end(self, stream: Any, source: pa.OSFile) -> Iterator[pa.RecordBatch]:
        yield from stream
        if source.read(4) == b"\xff" * 4:
            raise SurveyError(
                f"{self.file.name} holds several Arrow streams. Save each in a file of its own."
            )

    def batches(self, positions: Sequence[int], rows: int) -> Generator[list[RawColumn]]:
        with self._open([self._fields[i] for i in positions]) as (_, batches):
            for batch in batches:
                # Arrow takes a file's offsets on trust, and a wrong one could end the process.
                batch.validate(full=True)
                for start in range(0, len(batch), rows):
                    yield batch.slice(start, rows).columns

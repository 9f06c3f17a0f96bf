"""Whether stacked files hold the same rows, as copies and overlapping exports do.

A few varied columns are sampled during a pass that is made anyway. Only files that then share more
rows than chance explains are read again, to compare their other columns.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import closing

from ..._base.errors import SurveyError, how_many
from .options import option
from .reader import RawColumn, Reader
from .row_sample import RowSample
from .shared_rows import Overlap, find_overlaps
from .telling_columns import aside, positions_of, telling_columns

_VALUES_IN_BATCH = 1 << 21
_FEW_ROWS = 10


class OverlapCheck:
    """Looks on at one whole pass. The columns that it `reads` anyway are preferred."""

    def __init__(self, readers: Sequence[Reader], reads: Collection[str], are_rounds: bool) -> None:
        self._readers, self._are_rounds = readers, are_rounds
        self._numbers = {reader: number for number, reader in enumerate(readers)}
        self._names, self._width, self._key_width = telling_columns(readers, reads)
        self._sample = RowSample(self._key_width, self._width)

    def positions(self, reader: Reader) -> list[int]:
        """The columns to `add`."""
        return positions_of(reader, self._names[: self._width])

    def add(self, reader: Reader, columns: Sequence[RawColumn]) -> None:
        if columns:
            self._sample.add(self._numbers[reader], columns)

    def warning(self) -> str | None:
        has_more = self._width < len(self._names)
        found = self._overlaps_in(self._sample, is_lenient=has_more)
        if found and has_more:
            suspects = sorted({file for each in found for file in (each.earlier, each.later)})
            try:
                found = self._overlaps_in(self._in_all_columns(suspects))
            except SurveyError:  # in a column that the user may have no use for
                found = self._overlaps_in(self._sample)
        return self._describe(found) if found else None

    def _overlaps_in(self, sample: RowSample, is_lenient: bool = False) -> list[Overlap]:
        found = find_overlaps(sample, self._are_rounds, is_lenient)
        # Tables of a few rows that the user lists one by one are no stray copies.
        return [
            each
            for each in found
            if not (each.is_copy and each.rows <= _FEW_ROWS and all(map(self._is_listed, each[:2])))
        ]

    def _is_listed(self, file: int) -> bool:
        return self._readers[file].file.is_named

    def _in_all_columns(self, files: list[int]) -> RowSample:
        sample = RowSample(self._key_width, self._width)
        rows = _VALUES_IN_BATCH // len(self._names)
        for file in files:
            reader = self._readers[file]
            wanted = positions_of(reader, self._names)
            with aside(reader), closing(reader.batches(sorted(wanted), rows)) as batches:
                for batch in batches:
                    by_position = dict(zip(sorted(wanted), batch, strict=True))
                    sample.add(file, [by_position[at] for at in wanted])
        return sample

    def _describe(self, found: list[Overlap]) -> str:
        first = found[0]
        earlier, later = (self._readers[at].file for at in first[:2])
        rows = how_many(first.rows, "row")
        held = f"holds the same {rows} as" if first.is_copy else f"shares about {rows} with"
        others = len({each.later for each in found}) - 1
        more = f" Rows recur in {how_many(others, 'more file')}." * bool(others)
        remedy = "Name only the files that you need"
        if earlier.archive:
            name = earlier.name.removeprefix(f"{earlier.archive.name}/")
            remedy += f", as in {option('member', name)}"
        if not first.is_copy:
            remedy += ", or remove the rows that repeat"
        if not (first.is_copy or self._are_rounds):
            remedy += f". If they are waves or imputations, pass {option('round_column', 'file')}"
        return f"{later.name} {held} {earlier.name}, and each counts twice.{more} {remedy}."

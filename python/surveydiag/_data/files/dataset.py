"""One or more files as one table: stacked or joined, and read whole or in batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..._base.errors import SurveyError, listing, suggestion, warn
from ..._base.memory import available_memory
from ..._base.progress import polled_progress
from ..stack import Stack
from .failures import system_failures
from .join_rounds import JoinPlan
from .labels import file_labels, observed_first, with_labels
from .names import fold
from .options import Options, option
from .paths import Paths
from .reader import Reader
from .rounds import find_stack
from .scan import Scan, row_labels
from .sources import columns_of, open_readers, share_most_columns

# Reading and reporting hold each value about this often, and these many more values for each row.
_COPIES, _OWN_COLUMNS = 3, 16


class Dataset:
    """Opened files. `names` has every column once, spelled as in the first file that has it."""

    def __init__(self, paths: Paths, options: Options) -> None:
        self.options = options
        # Unpacking, or parsing a workbook, may take long.
        with system_failures("the data"), polled_progress("Opening the data"):
            self.readers = open_readers(paths, options)
        names: list[str] = []
        earlier: set[str] = set()
        for reader in self.readers:
            twins = Counter(map(fold, reader.headers))
            names += [h for h in reader.headers if fold(h) not in earlier or twins[fold(h)] > 1]
            earlier.update(twins)
        self.names = list(dict.fromkeys(names))
        self._added = [] if options.round_column is None else [options.round_column]
        if set(map(fold, self._added)) & set(map(fold, self.names)):
            raise SurveyError(
                f"{option('round_column', options.round_column)} adds a column, but the files "
                "already have one of that name. Use theirs, or choose another name."
            )
        self.names += self._added

    @cached_property
    def _joining(self) -> JoinPlan:
        return JoinPlan(self.readers, self.options)

    @cached_property
    def _stack(self) -> Stack | None:
        return find_stack(self.readers) if len(self.readers) > 1 or self._added else None

    def load(self, columns: Sequence[str] | None, stream: bool | None) -> pd.DataFrame | Scan:
        """In batches if told so, or if the columns would not fit in memory."""
        if stream is None:
            rows = sum(reader.row_count for reader in self.readers)
            size = 8 * rows * (_COPIES * len(columns or self.names) + _OWN_COLUMNS)
            has_parts = len(self.readers) > 1 or self.readers[0].streams
            stream = has_parts and not self.options.on and size > available_memory()
        return self.scan(columns) if stream else self.read(columns)

    def scan(self, columns: Sequence[str] | None) -> Scan:
        if self.options.on:
            raise SurveyError(
                f"Files that are joined with {option('on', self.options.on[0])} cannot be read in "
                "batches. Load them with sd.read."
            )
        return Scan(self.readers, self._checked(columns), self.options, self._stack)

    def read(self, columns: Sequence[str] | None) -> pd.DataFrame:
        with system_failures(listing((reader.file.name for reader in self.readers), most=2)):
            return self._read(columns)

    def _read(self, columns: Sequence[str] | None) -> pd.DataFrame:
        names, options = self._checked(columns), self.options
        labels = file_labels(self.readers, names, options)
        row_id = [_respelled(name, names) for name in options.row_id]
        wanted = list(dict.fromkeys([*names, *row_id]))
        if options.on:
            frame, keys = self._joined(wanted, columns or ()), self._joining.key_headers
        else:
            frame = Scan(self.readers, wanted, options, self._stack).to_frame(columns or ())
            keys = set()
        stack = frame.attrs.pop("stack", None)
        if row_id:
            frame.index = row_labels(frame[row_id])
        for name, found in labels["value_labels"].items():
            if options.uses_labels and fold(name) not in keys:
                codes = set(frame[name].dropna().unique())
                labels["value_labels"][name] = observed_first(found, codes)
                frame[name] = with_labels(frame[name], found, codes)
        # Delimiters at the ends of lines make columns with no name and no values.
        if columns is None:
            names = [n for n in names if not (n.startswith("Unnamed: ") and frame[n].isna().all())]
        frame = frame if names == list(frame) else frame[names]
        frame.attrs |= labels | (stack.as_attrs(frame) if stack else {})
        return frame

    def _joined(self, names: list[str], needed: Sequence[str]) -> pd.DataFrame:
        added = [name for name in names if fold(name) in map(fold, self._added)]
        frame = self._joining.read([n for n in names if n not in added], needed, self.options)
        if added and not (stack := frame.attrs.get("stack")):
            raise SurveyError(
                f"{option('round_column', added[0])} names each row's round, but the names of the "
                "joined files show no rounds. Give each round a folder named for its year."
            )
        for name in added:
            frame[name] = stack.column(stack.rounds, stack.sizes).array
        return frame

    def _checked(self, columns: Sequence[str] | None) -> list[str]:
        options, names = self.options, list(dict.fromkeys(columns or self.names))
        stored = [n for n in (*names, *options.row_id) if fold(n) not in map(fold, self._added)]
        _check_named(stored, self.readers, "")
        _check_named(options.text, self.readers, " (named in text)")
        _check_named(list(options.missing_by_column), self.readers, " (named in missing)")
        layers = self._joining.groups if options.on else [[reader] for reader in self.readers]
        held = {layer[0].file.name: columns_of(*layer) for layer in layers}
        lacking = [name for name in stored if any(fold(name) not in own for own in held.values())]
        if not lacking:
            return names
        # Questions come and go between rounds. A column that is named must be in them all.
        stack = self._joining.stack if options.on else self._stack
        is_named = columns or set(lacking) & set(options.row_id)
        if is_named or not (stack and stack.has_rounds and share_most_columns(layers)):
            raise self._cannot_stack(held, lacking)
        warn(f"Left out, because not every round has them: the columns {listing(lacking)}.")
        return [name for name in names if name not in lacking]

    def _cannot_stack(self, held: dict[str, frozenset[str]], lacking: list[str]) -> SurveyError:
        file = next(file for file, own in held.items() if fold(lacking[0]) not in own)
        other = next(file for file, own in held.items() if fold(lacking[0]) in own)
        absent = listing(repr(name) for name in lacking if fold(name) not in held[file])
        if self.options.on:
            return SurveyError(
                f"The round of {file} lacks {absent}, which that of {other} has. Add the file "
                "that holds it, or use only columns that every round has."
            )
        shared = [name for name in self.names if all(fold(name) in own for own in held.values())]
        return SurveyError(
            f"The schema of {file} differs from that of {other}: it lacks {absent}. The files "
            f"share {listing(shared) or 'no column'}. To stack them, use only such columns. To "
            "join them side by side, name the key, as in "
            f"{option('on', shared[0] if len(shared) == 1 else 'ID')}."
        )

    def describe(self, in_batches: bool, is_rescaled: bool) -> str:
        """For a report, which is handed on and so does not tell the folders."""
        files = listing((Path(reader.file.name).name for reader in self.readers), most=5)
        steps, stack = [], self._joining.stack if self.options.on else self._stack
        if self.options.on and len(self.readers) > 1:
            how = " (many rows to one)" * self._joining.is_many_to_one
            steps.append(f"joined on {listing(self.options.on)}{how}")
        if stack and (stack.has_rounds or is_rescaled):
            count = len(stack.rounds)
            steps.append(f"stacked as {count} rounds" + " (weights rescaled)" * is_rescaled)
        elif stack and len(self.readers) > 1:
            steps.append("stacked as parts of one sample")
            if all(reader.file.is_named for reader in self.readers):
                steps[-1] += " (if they are rounds, the weights sum to several populations)"
        return ", ".join(filter(None, [files, listing(steps + ["read in batches"] * in_batches)]))


def _respelled(name: str, wanted: Sequence[str]) -> str:
    return name if name in wanted else next((n for n in wanted if fold(n) == fold(name)), name)


def _check_named(names: Sequence[str], readers: Sequence[Reader], role: str) -> None:
    headers = [header for reader in readers for header in reader.headers]
    folded = set(map(fold, headers))
    for name in (name for name in names if fold(name) not in folded):
        message = (
            f"There is no column {name!r}{role} in {listing(r.file.name for r in readers)}. "
            f"{suggestion(name, headers)}"
        )
        if any(reader.encoding_assumed for reader in readers) and not str(name).isascii():
            message += f" The code page may be wrong: try {option('encoding', 'cp1250')}."
        elif "Did you mean" not in message and not all(reader.typed for reader in readers):
            message += f" If those are not the headers, say where: {option('header_row', 2)}."
        raise SurveyError(message)

"""Reading files side by side. The files of each round are joined, and the rounds then stacked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..._base.errors import SurveyError
from ..stack import Stack
from .cells import is_text, join_batches, spell
from .join import JoinedFile, join
from .join_keys import key_columns
from .names import fold, locate
from .options import Options, option
from .reader import Reader
from .rounds import rounds_in_names
from .scan import Scan, row_labels
from .sources import columns_of, share_most_columns


class JoinPlan:
    """A join of opened files. `stack` is None unless they are the same tables of several rounds."""

    def __init__(self, readers: Sequence[Reader], options: Options) -> None:
        self._keys = dict(zip(readers, key_columns(options.on, readers), strict=True))
        self.key_headers = {fold(header) for key in self._keys.values() for header in key.values()}
        self.is_many_to_one = False
        self.stack: Stack | None = None
        self.groups = [list(readers)]  # the files that are joined to one another
        by_round: dict[str, list[Reader]] = {}
        for name, reader in zip(rounds_in_names(readers) or [], readers, strict=False):
            by_round.setdefault(name, []).append(reader)
        groups = list(by_round.values())
        # The waves of a panel have one file each, or columns of their own, and are all joined.
        has_several_tables = all(len(set(map(columns_of, group))) > 1 for group in groups)
        if groups and has_several_tables and share_most_columns(groups):
            self.groups = groups
            self.stack = Stack({files[0].file.name: name for name, files in by_round.items()}, True)

    def read(self, names: Sequence[str], needed: Sequence[str], options: Options) -> pd.DataFrame:
        """The joined columns. The command labels the rows by their keys."""
        frames = [self._join(group, names, needed, options) for group in self.groups]
        if len(frames) == 1:
            return frames[0]
        for name in names:
            if len({is_text(f[name]) for f in frames if f[name].notna().any()}) > 1:
                raise SurveyError(
                    f"Column {name!r} holds text in one round and numbers in another. Give it one "
                    f"type in all the files, or if it holds labels, pass {option('text', [name])}."
                )
        stacked = join_batches({name: [frame[name] for frame in frames] for name in names})
        if options.count_from:
            stacked.index = _numbered(frames[0].index.append([f.index for f in frames[1:]]))
        gaps = [frame.attrs["join_gaps"] for frame in frames]
        stacked.attrs["join_gaps"] = [
            name
            for name in dict.fromkeys(name for own in gaps for name in own)
            if all(
                name in own or f[name].notna().all() for f, own in zip(frames, gaps, strict=True)
            )
        ]
        assert self.stack is not None
        stacked.attrs["stack"] = replace(self.stack, sizes=list(map(len, frames)))
        return stacked

    def _join(
        self, readers: list[Reader], names: Sequence[str], needed: Sequence[str], options: Options
    ) -> pd.DataFrame:
        sides = []
        keys: dict[str, str] = {}
        spellings: dict[str, list[str]] = {}
        for name in names:
            spellings.setdefault(fold(name), []).append(name)
        is_needed = set(needed)
        for reader in readers:
            key = self._keys[reader]
            held = [name for header in reader.headers for name in spellings.get(fold(header), [])]
            found = locate(held, reader.headers, reader.file.name)
            part_of = {header: part for part, header in key.items()}
            keys |= {
                n: part_of[h] for n, at in found.items() if (h := reader.headers[at]) in part_of
            }
            own = [name for name, at in found.items() if reader.headers[at] not in part_of]
            strict = [*is_needed.intersection(own), *part_of]
            frame = Scan([reader], [*own, *part_of], options).to_frame(strict)
            frame = frame.reset_index(drop=True)
            sides.append(
                JoinedFile(reader, frame[list(part_of)].rename(columns=part_of), frame[own])
            )
        joined = join(sides, is_needed)
        self.is_many_to_one |= joined.is_many_to_one
        # A name that is the key in one file and an ordinary column in another means the latter.
        columns = {name: joined.key[part] for name, part in keys.items()} | joined.columns
        frame = pd.DataFrame({name: columns[name] for name in names})
        if options.count_from:
            frame.index = _numbered(row_labels(joined.key))
        frame.attrs["join_gaps"] = joined.gaps
        return frame


def _numbered(labels: pd.Index) -> pd.Index:
    """Rows that share a key are told apart by their order, as in "1042 #2"."""
    if labels.is_unique:
        return labels
    text = pd.Series(labels.map(spell), dtype=object)
    return pd.Index(text + " #" + (text.groupby(text).cumcount() + 1).astype(str), name=labels.name)

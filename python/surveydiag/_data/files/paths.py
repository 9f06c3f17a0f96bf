"""From paths, globs, folders and streams to the files that they name."""

from __future__ import annotations

import glob
import io
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import IO

from ..._base.errors import SurveyError, printable
from .archives import tables_in
from .failures import system_failures
from .file import File, in_natural_order
from .non_tables import (
    CODEBOOK_SUFFIXES,
    Neighbours,
    is_bookkeeping,
    is_codebook,
    is_skipped_folder,
    without_bookkeeping,
    without_documents,
)

FilePath = str | os.PathLike[str]
Paths = FilePath | IO[bytes] | Sequence[FilePath | IO[bytes]]


def _files_in(folder: str, above: tuple[Path, ...] = ()) -> list[str]:
    """Links are followed, unless they lead to a folder that is being listed anyway."""
    real = Path(os.path.realpath(folder))
    is_seen = (real.is_relative_to(each) or each.is_relative_to(real) for each in above)
    if os.path.islink(folder) and any(is_seen):
        return []
    with system_failures(printable(folder)):
        entries = [(str(Path(folder, name)), name) for name in os.listdir(folder)]
    paths = []
    for path, name in entries:
        if os.path.isdir(path):
            paths += [] if is_skipped_folder(name) else _files_in(path, (*above, real))
        # What cannot be reached, such as the end of a broken link, is reported on being opened.
        elif os.path.isfile(path) or not os.path.exists(path):
            paths.append(path)
    return paths


def _matches(pattern: str) -> list[str]:
    """As glob, which however passes in silence over a folder that it may not read."""
    above = os.path.dirname(pattern)
    is_plain = glob.escape(above) == above or above == pattern
    for folder in filter(os.path.isdir, [above or "."] if is_plain else _matches(above)):
        with system_failures(printable(folder)):
            os.scandir(folder).close()
    return [path for path in glob.glob(pattern, recursive=True) if not is_bookkeeping(path)]


def expand(pattern: FilePath) -> list[str]:
    """The files that a path, a folder or a glob names, with part.2 before part.10."""
    text = os.path.expanduser(pattern)
    is_plain = os.path.lexists(text) or glob.escape(text) == text or "\0" in text
    paths: set[str] = set()
    for match in [text] if is_plain else _matches(text):
        paths.update(without_bookkeeping(_files_in(match)) if os.path.isdir(match) else [match])
    if not paths:
        raise SurveyError(f"No file matches {printable(text)}. Check the folder and the pattern.")
    return in_natural_order(paths)


def _file(path: str) -> File:
    if not (os.path.exists(path) and Path(path).is_fifo()):
        return File(path)
    with system_failures(printable(path)), open(path, "rb") as stream:  # A pipe is read once.
        return File.copy_of(stream, printable(path))


def _named_in(item: object) -> list[File]:
    if isinstance(item, str | os.PathLike):
        paths = expand(item)
        if paths == [os.path.expanduser(item)]:
            return [_file(paths[0])]
        found = [_file(path) for path in without_documents(paths) or paths]
        for file in found:
            file.is_named = False
        return found
    if hasattr(item, "read") and not isinstance(item, io.TextIOBase):
        name = str(getattr(item, "name", "the stream")).replace("<stdin>", "standard input")
        return [File.copy_of(item, printable(name))]  # type: ignore[arg-type]
    raise SurveyError(f"Give the path of a file, not a {type(item).__name__}.")


def _neighbours_in(folder: Path) -> Neighbours:
    try:
        return Neighbours(sorted(os.listdir(folder)))
    except OSError:
        return Neighbours([])


def _beside(file: File, names: list[str]) -> list[File]:
    return [File(file.path.with_name(n), printable(Path(file.name).with_name(n))) for n in names]


def _data_beside(codebook: File, neighbours: Neighbours) -> list[File]:
    """The extract of an IPUMS codebook that was named by itself."""
    if codebook.suffix == ".xml" and (found := neighbours.extracts_of(codebook.path.name)):
        return _beside(codebook, found[:1])
    raise SurveyError(f"{codebook.name} only describes a data file. Name that file too.")


def find_files(given: Paths, members: Sequence[str] = ()) -> list[File]:
    """Every table named, in order, each with its codebooks. An archive stands for its tables."""
    several = hasattr(given, "__iter__") and not any(
        hasattr(given, mark) for mark in ("columns", "read", "strip")
    )
    files: dict[str, File] = {}
    for item in given if several else [given]:  # type: ignore[union-attr]
        for file in _named_in(item):
            if files.setdefault(os.path.realpath(file.path), file) is not file:
                raise SurveyError(f"{file.name} is named twice. List each file once.")
    if not files:
        raise SurveyError("No file was given. Name at least one.")
    named = {file.name: file for file in files.values() if is_codebook(file)}
    data = [file for file in files.values() if file.name not in named]
    listed, around = Neighbours(named), cache(_neighbours_in)
    data = data or [f for c in named.values() for f in _data_beside(c, around(c.path.parent))]
    tables = [table for file in data for table in tables_in(file, members)]
    for table in (table for table in tables if table.suffix in CODEBOOK_SUFFIXES):
        own = listed.codebooks_of(table.name) or [
            name for name in named if named[name].suffix == CODEBOOK_SUFFIXES[table.suffix]
        ]
        if own:
            table.codebooks = [named[name] for name in own]
        elif not table.archive:
            found = around(table.path.parent).codebooks_of(table.path.name)
            table.codebooks = _beside(table, found)
    used = {codebook for table in tables for codebook in table.codebooks}
    for name, codebook in named.items():
        if codebook not in used:
            raise SurveyError(f"{name} describes none of the other files. Leave it out.")
    return tables

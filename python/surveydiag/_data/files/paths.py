"""From paths, globs, folders and streams to the files that they name."""

from __future__ import annotations

import glob
import io
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

from ..._base.errors import SurveyError, printable
from .archives import tables_in
from .file import File, in_natural_order
from .non_tables import CODEBOOK_SUFFIXES, codebooks_of, is_codebook, without_documents

FilePath = str | os.PathLike[str]
Paths = FilePath | IO[bytes] | Sequence[FilePath | IO[bytes]]


def _files_in(folder: str) -> list[str]:
    """Writers of datasets mark their bookkeeping with a leading _ or dot."""
    return [
        str(path)
        for path in Path(folder).rglob("*")
        if path.is_file() and not any(p[0] in "._" for p in path.relative_to(folder).parts)
    ]


def expand(pattern: FilePath) -> list[str]:
    """The files that a path, a folder or a glob names, with part.2 before part.10."""
    text = os.path.expanduser(pattern)
    is_plain = os.path.exists(text) or glob.escape(text) == text
    matches = [text] if is_plain else glob.glob(text, recursive=True)
    paths = {path for m in matches for path in (_files_in(m) if os.path.isdir(m) else [m])}
    if not paths:
        raise SurveyError(f"No file matches {printable(text)}. Check the folder and the pattern.")
    return in_natural_order(paths)


def _file(path: str) -> File:
    if not (os.path.exists(path) and Path(path).is_fifo()):
        return File(path)
    with open(path, "rb") as stream:  # A pipe can be read only once.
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


def _beside(file: File, wanted: Callable[[str, list[str]], list[str]]) -> list[File]:
    """Those of the files in the same folder that `wanted` picks for this one."""
    try:
        names = wanted(file.path.name, sorted(os.listdir(file.path.parent)))
    except OSError:
        return []
    return [File(file.path.with_name(n), printable(Path(file.name).with_name(n))) for n in names]


def _data_beside(codebook: File) -> list[File]:
    """The extract of an IPUMS codebook that was named by itself."""

    def extracts(name: str, neighbours: list[str]) -> list[str]:
        return [other for other in neighbours if codebooks_of(other, [name])][:1]

    if codebook.suffix == ".xml" and (found := _beside(codebook, extracts)):
        return found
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
    data = data or [file for codebook in named.values() for file in _data_beside(codebook)]
    tables = [table for file in data for table in tables_in(file, members)]
    for table in (table for table in tables if table.suffix in CODEBOOK_SUFFIXES):
        own = codebooks_of(table.name, list(named)) or [
            name for name in named if named[name].suffix == CODEBOOK_SUFFIXES[table.suffix]
        ]
        if own or not table.archive:
            table.codebooks = [named[name] for name in own] or _beside(table, codebooks_of)
    for name, codebook in named.items():
        if not any(codebook in table.codebooks for table in tables):
            raise SurveyError(f"{name} describes none of the other files. Leave it out.")
    return tables

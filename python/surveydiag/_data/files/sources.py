"""From what the user named to a reader for each table in it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from ..._base.errors import SurveyError, listing, suggestion, warn
from .archives import choose_a_member, contents, is_member
from .file import File, member_name, split_name
from .formats import open_reader
from .names import fold
from .non_tables import may_be_document
from .options import Options, option
from .paths import Paths, find_files
from .reader import Reader

_PLAIN_TEXT = ("", ".txt", ".text")
_HAS_NUMBER = rb'(?:^|[,;\t| ])"?-?[\d.]*\d"?(?:$|[,;\t| ])'

_Layout = tuple[str, frozenset[str]]  # a suffix and columns


def columns_of(*readers: Reader) -> frozenset[str]:
    """The readers' headers, in the form in which those of two files are compared."""
    return frozenset(fold(header) for reader in readers for header in reader.headers)


def share_most_columns(groups: Sequence[Sequence[Reader]]) -> bool:
    """Whether groups of files look like one table, in which a few columns come and go."""
    held = [columns_of(*group) for group in groups]
    return 2 * len(frozenset.intersection(*held)) > min(map(len, held))


def open_readers(paths: Paths, options: Options) -> list[Reader]:
    """A reader for every table, leaving out the readmes that a folder or an archive holds."""
    files = find_files(paths, options.member)
    readers = []
    for archive, group in groupby(files, key=lambda file: file.archive):
        readers += _open_together(list(group), archive, options)
    _check_members(options.member, files, readers)
    return readers


def _open_together(files: list[File], archive: File | None, options: Options) -> list[Reader]:
    tables = [file for file in files if not may_be_document(file)] or files
    if len(tables) > 1 and (archive or any(file.suffix not in _PLAIN_TEXT for file in tables)):
        tables = [file for file in tables if not _is_prose(file, options)] or tables
    must_match = archive and not (files[0].is_named or options.on)
    # The same table in two formats has the same columns too.
    if archive and must_match and len({file.suffix for file in tables}) > 1:
        raise choose_a_member(archive, tables, options.member)
    _check_no_twins([file for file in tables if not (file.is_named or options.on)])
    readers = {file: open_reader(file, options) for file in tables}
    layouts = {(file.suffix, columns_of(reader)) for file, reader in readers.items()}
    if archive and must_match and len(layouts) > 1:
        raise choose_a_member(archive, tables, options.member)
    skipped = [file for file in files if file not in readers]
    readers |= _parts_among(skipped, readers, layouts, options) if skipped else {}
    return [readers[file] for file in files if file in readers]


def _parts_among(
    skipped: list[File], tables: Iterable[File], layouts: set[_Layout], options: Options
) -> dict[File, Reader]:
    """Whatever it is called, a file with a table's columns is part of that table."""
    suffixes = {".csv", ".tsv", *_PLAIN_TEXT, *(suffix for suffix, _ in layouts)}
    held = frozenset().union(*(columns for _, columns in layouts))
    first_lines, parts = set(map(_first_line, tables)), {}
    for file in (file for file in skipped if file.suffix in suffixes):
        try:
            own = columns_of(reader := open_reader(file, options))
            if (file.suffix, own) in layouts:
                parts[file] = reader
            elif 2 * len(own & held) > len(own) > 1 and reader.first_values(0, 100) is not None:
                warn(
                    f"{file.name} was skipped as a document, but it has columns of the other "
                    "tables. If it is a part of them, name it too."
                )
        except SurveyError:
            if _first_line(file) in first_lines:  # a part that is damaged
                raise
    return parts


def _first_line(file: File) -> bytes:
    return re.split(rb"[\r\n]", file.start(256))[0] or file.name.encode()


def _check_no_twins(found: list[File]) -> None:
    """A folder that offers its table in two formats would give every row twice."""
    first: dict[tuple[Path, str], File] = {}
    for file in found:
        twin = first.setdefault((Path(file.name).parent, split_name(file.name)[0]), file)
        # The parts of a dataset may be named as data.1 and data.2.
        if twin is not file and not re.search(r"\d$", file.suffix):
            raise SurveyError(
                f"{twin.name} and {file.name} seem to be one table, saved twice. Name one of "
                "them, or list both to stack them."
            )


def _is_prose(file: File, options: Options) -> bool:
    """Whether a text file that was only found, and not named, holds no table."""
    if file.is_named or file.suffix not in _PLAIN_TEXT:
        return False
    start = file.start(1 << 16)
    if b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return False
    # Sentences with as many commas or words as each other would pass for a table.
    lines = [line for line in start.splitlines() if line.strip()][1:]
    if b"\0" not in start and 2 * sum(bool(re.search(_HAS_NUMBER, s)) for s in lines) < len(lines):
        return True
    if not re.search(rb"[,;\t|]", start) and 10 * len(re.findall(rb"\d", start)) < len(start):
        return True
    try:
        reader = open_reader(file, options)
        return len(reader.headers) < 2 or reader.first_values(0, 100) is None
    except SurveyError:
        return True


def _check_members(wanted: Sequence[str], files: list[File], readers: list[Reader]) -> None:
    inner = [name for reader in readers for name in reader.members if name]
    archives = dict.fromkeys(file.archive for file in files if file.archive)
    for name in wanted:
        if fold(name) in map(fold, inner) or any(_was_chosen(file, name) for file in files):
            continue
        known = [*inner, *(member for archive in archives for member in contents(archive))]
        if not known:
            raise SurveyError(
                f"{option('member', name)} chooses among the tables of an archive or an R "
                f"workspace, but there is none in {listing(f.name for f in files)}. Leave it out."
            )
        raise SurveyError(f"There is no member {name!r}. {suggestion(name, known)}")


def _was_chosen(file: File, pattern: str) -> bool:
    names = [file.name, *([member_name(file.member)] if file.member else [])]
    return file.archive is not None and (
        any(is_member(name, pattern) for name in names) or _was_chosen(file.archive, pattern)
    )

"""The tables inside zip and tar archives."""

from __future__ import annotations

import re
import shutil
import tarfile
import zipfile
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import IO

from ..._base.errors import SurveyError, listing, suggestion
from .file import File, damaged, in_natural_order, member_name, split_name
from .names import fold
from .non_tables import codebooks_of, is_codebook, without_documents
from .options import option

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "[content_types].xml"}
_DEEPEST_NESTING = 3
# What operating systems and writers of datasets add.
_BOOKKEEPING = r"(.*/)?((\.[^./]|~\$|__MACOSX/).*|_[^.]*)|.*/"


def is_member(name: str, pattern: str) -> bool:
    """Whether `member=pattern` means this file: by its path or its name, in any case."""
    path, wanted = f"/{fold(name)}", f"/{fold(pattern)}"
    return path.endswith(wanted) or fnmatchcase(path, f"*{wanted}")


def tables_in(file: File, members: Sequence[str], depth: int = 0) -> list[File]:
    """An archive's chosen members, or else all that may be tables. Any other file as it is."""
    if (archive := _as_zip(file)) is None:
        return [file]
    entries = _entries(archive)
    if _WORKBOOK_PARTS.intersection(map(str.lower, entries)):
        return [archive]
    if depth == _DEEPEST_NESTING:
        raise SurveyError(f"{file.name} is an archive deep inside others. Unpack it first.")
    chosen = [name for pattern in members for name in entries if is_member(name, pattern)]
    names = list(dict.fromkeys(chosen)) or without_documents(list(entries))
    if not names:
        raise SurveyError(
            f"{file.name} holds no table{', only ' * bool(entries)}{listing(entries)}. Check that "
            "it is the download with the data."
        )
    tables, catalogues = [], [name for name in entries if split_name(name)[1] == ".sas7bcat"]
    for name in names:
        member = archive.inside(entries[name])
        member.is_named = bool(chosen)
        # A catalogue that is alone in a download is the one for its data, whatever its name.
        described_by = codebooks_of(name, list(entries)) or catalogues * (len(catalogues) == 1)
        member.codebooks = [archive.inside(entries[other]) for other in described_by]
        if is_codebook(member):
            raise SurveyError(f"{member.name} only describes a data file. Name that file instead.")
        tables += tables_in(member, members, depth + 1)
    return tables


def contents(archive: File) -> list[str]:
    """The names of an archive's members that may be tables."""
    return without_documents(list(_entries(archive)))


def choose_a_member(archive: File, tables: Sequence[File], given: Sequence[str]) -> SurveyError:
    """The error for an archive whose tables are not the parts of one."""
    sizes = {table.name.removeprefix(f"{archive.name}/"): table.size for table in tables}
    names, largest = list(sizes), max(sizes, key=sizes.__getitem__)
    if given:
        return SurveyError(
            f"There is no member {given[0]!r} in {archive.name}. {suggestion(given[0], names)}"
        )
    return SurveyError(
        f"{archive.name} holds {listing(names, most=20)}, which are not parts of one table. Choose "
        f"one, as in {option('member', largest)}, or several to stack or join."
    )


def _entries(archive: File) -> dict[str, zipfile.ZipInfo]:
    with archive.open() as stream:
        try:
            with zipfile.ZipFile(stream) as opened:
                entries = {member_name(member): member for member in opened.infolist()}
        except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
            raise damaged(archive.name, "its table of contents is missing") from error
    return {n: entries[n] for n in in_natural_order(entries) if not re.fullmatch(_BOOKKEEPING, n)}


def _as_zip(file: File) -> File | None:
    start = file.start(262)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return file.unpacked()
    if start[257:] == b"ustar" and b"\0" in start:
        return File.written_by(partial(_repack_tar, file), file.name)
    return None


def _repack_tar(file: File, target: IO[bytes]) -> None:
    """A tar archive has no table of contents, so a member could not be opened by itself."""
    with file.open() as stream, zipfile.ZipFile(target, "w") as repacked:
        try:
            with tarfile.open(fileobj=stream, mode="r|") as archive:
                for member in filter(tarfile.TarInfo.isfile, archive):
                    name = member.name.removeprefix("./")
                    with repacked.open(name, "w", force_zip64=True) as copy:
                        shutil.copyfileobj(archive.extractfile(member), copy)  # type: ignore[arg-type]
                # tarfile stops in silence at a cut that falls in a member's header.
                is_whole = archive.fileobj.tell() >= archive.offset + tarfile.BLOCKSIZE
        except tarfile.TarError as error:
            raise damaged(file.name, error) from error
    if not is_whole:
        raise damaged(file.name, "its end is missing")

"""The tables inside zip and tar archives."""

from __future__ import annotations

import shutil
import tarfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from ..._base.errors import SurveyError, listing, suggestion, warn
from .failures import damaged
from .file import File, in_natural_order, member_name, split_name
from .names import fold
from .non_tables import (
    Neighbours,
    is_codebook,
    is_skipped_folder,
    without_bookkeeping,
    without_documents,
)
from .options import option

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "[content_types].xml"}
_DEEPEST_NESTING = 3
_END_OF_ZIP, _END_BYTES = b"PK\x05\x06", 22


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
    chosen = [
        name
        for pattern in members
        for name, entry in entries.items()
        if is_member(name, pattern) or is_member(member_name(entry), pattern)
    ]
    names = list(dict.fromkeys(chosen)) or without_documents(list(entries))
    if not names:
        raise SurveyError(
            f"{file.name} holds no table{', only ' * bool(entries)}{listing(entries)}. Check that "
            "it is the download with the data."
        )
    renamed = [name for name in names if name != member_name(entries[name])]
    if len(renamed) > 1:
        warn(
            f"{file.name} has several members named {member_name(entries[renamed[0]])}, and all "
            f"were read. If one replaces another, choose it, as in {option('member', renamed[1])}."
        )
    tables, catalogues = [], [name for name in entries if split_name(name)[1] == ".sas7bcat"]
    neighbours = Neighbours(entries)
    for name in names:
        member = archive.inside(entries[name], name)
        member.is_named = bool(chosen)
        # A catalogue that is alone in a download is the one for its data, whatever its name.
        described_by = neighbours.codebooks_of(name) or catalogues * (len(catalogues) == 1)
        member.codebooks = [archive.inside(entries[other], other) for other in described_by]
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
    """The members that are content, by name. Two called a.csv become a (1).csv and a (2).csv."""
    with archive.open() as stream:
        try:
            with zipfile.ZipFile(stream) as opened:
                members = opened.infolist()
        except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
            raise damaged(archive.name, "its table of contents is missing") from error
        if (start := min((member.header_offset for member in members), default=0)) > _END_BYTES:
            stream.seek(start - _END_BYTES)
            if stream.read(4) == _END_OF_ZIP:
                raise _has_unlisted_members(archive)
    entries, counts, uses = {}, Counter(map(member_name, members)), Counter[str]()
    files = (name for name in counts if not name.endswith("/"))
    shown = (name for name in files if not any(map(is_skipped_folder, name.split("/")[:-1])))
    content = set(without_bookkeeping(shown))
    for member in (member for member in members if member_name(member) in content):
        name = stored = member_name(member)
        ending = "".join(PurePosixPath(stored).suffixes)
        while name in entries or (name in counts and (name != stored or counts[name] > 1)):
            uses[stored] += 1
            name = f"{stored.removesuffix(ending)} ({uses[stored]}){ending}"
        entries[name] = member
    return {name: entries[name] for name in in_natural_order(entries)}


def _has_unlisted_members(archive: File) -> SurveyError:
    return SurveyError(
        f"{archive.name} holds more than its list of members shows. It may be damaged, or be "
        "several archives joined end to end. Unpack it, or download each archive again."
    )


def _as_zip(file: File) -> File | None:
    start = file.start(262)
    if start.startswith((b"PK\x03\x04", _END_OF_ZIP)):
        return file.unpacked()
    if start[257:] == b"ustar" and b"\0" in start:
        return File.written_by(partial(_repack_tar, file), file.name)
    return None


def _repack_tar(file: File, target: IO[bytes]) -> None:
    """A tar archive has no table of contents, so a member could not be opened by itself."""
    uses, links = Counter[str](), []
    with file.open() as stream, zipfile.ZipFile(target, "w") as repacked:
        try:
            with tarfile.open(fileobj=stream, mode="r|") as archive:
                for member in archive:
                    name = member.name.removeprefix("./")
                    links += [name] * member.issym()
                    if not member.isfile():  # A hard link only repeats an earlier member.
                        continue
                    # Padding, which is dropped again, keeps members of one name apart.
                    padded, uses[name] = name + " " * uses[name], uses[name] + 1
                    with repacked.open(padded, "w", force_zip64=True) as copy:
                        shutil.copyfileobj(archive.extractfile(member), copy)  # type: ignore[arg-type]
                # tarfile stops in silence at a header that is cut, damaged or blank.
                if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:
                    raise damaged(file.name, "its end is missing")
                rest = iter(partial(archive.fileobj.read, 1 << 20), b"")
                is_end = not archive.fileobj.read(tarfile.BLOCKSIZE).strip(b"\0")
                if not is_end or any(b"ustar" in chunk for chunk in rest):
                    raise _has_unlisted_members(file)
        except tarfile.TarError as error:
            raise damaged(file.name, error) from error
    if links := without_documents(links):
        warn(
            f"Skipped in {file.name}, as links and not files: {listing(links)}. If they stand for "
            "tables, pack the archive again with 'tar --dereference'."
        )

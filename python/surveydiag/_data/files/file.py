"""A file as a stream of bytes, unpacked if it is compressed."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import struct
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pyarrow as pa

from ..._base.errors import SurveyError, printable, suggestion
from .failures import cannot_unpack, damaged, has_password, system_failures

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
}
_UNPACKING_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MEMBER_HEADER = struct.Struct("<4s22xHH")  # a signature, and the lengths of what follows
_CHUNK = 1 << 20
# How well a file is compressed is judged from its start, which ends at either of these sizes.
_PACKED_SAMPLE, _UNPACKED_SAMPLE = 1 << 18, 1 << 25


def split_name(name: str) -> tuple[str, str]:
    """The stem and the lower-case suffix, less any for compression: usa_1 and .dat."""
    # BRFSS's files end in a space.
    plain = Path(re.sub(r"(?i)\.(gz|bz2|xz|zst)$", "", name.strip()))
    return plain.stem, plain.suffix.lower()


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sorted, with part.2 before part.10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name))


def member_name(member: zipfile.ZipInfo) -> str:
    """Some programs on Windows separate an archive's folders with backslashes."""
    return member.filename.replace("\\", "/").strip()


class _ShortReads(io.RawIOBase):
    """Hands out so few bytes at a time that a decompressor cannot read far ahead."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(min(size, 256))

    def readable(self) -> bool:
        return True


class File:
    """A file on disk or in a zip archive, which can be opened any number of times.

    `name` is for messages.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        name: str | None = None,
        member: zipfile.ZipInfo | None = None,
    ) -> None:
        self.name = name or printable(os.fspath(path))
        with system_failures(self.name):
            self.path, self.member = Path(os.path.abspath(os.path.expanduser(path))), member
            try:
                self._stamp = self._current_stamp()
            except (FileNotFoundError, NotADirectoryError, ValueError):
                raise _no_file(self.path, self.name) from None
        self.size = member.file_size if member else self._stamp[0]
        self.archive: File | None = None  # that it was found in
        self.is_named = True  # by the user, and not only found in a folder or an archive
        self.codebooks: list[File] = []  # the IPUMS codebook or SAS catalogues that describe it
        self.compression: str | None = None
        start = self.start(16)
        self.compression = next((k for k, m in _COMPRESSIONS.items() if re.match(m, start)), None)

    @property
    def suffix(self) -> str:
        """The suffix that tells the format, as `split_name` gives it."""
        return split_name(self.name)[1]

    def inside(self, member: zipfile.ZipInfo, name: str) -> File:
        """A member of this zip archive."""
        file = File(self.path, f"{self.name}/{printable(name)}", member)
        file.archive = self
        return file

    @classmethod
    def written_by(cls, write: Callable[[IO[bytes]], object], name: str, suffix: str = "") -> File:
        """A temporary file, removed when the File is no longer in use."""
        try:
            folder = tempfile.mkdtemp(prefix="surveydiag-")
        except OSError as error:
            raise cannot_unpack(name, error) from error
        with system_failures(name), ExitStack() as on_failure:
            on_failure.callback(shutil.rmtree, folder, ignore_errors=True)
            with open(Path(folder, f"table{suffix}"), "wb") as target:
                write(target)
            copy = cls(target.name, name)
            on_failure.pop_all()
        weakref.finalize(copy, shutil.rmtree, folder, ignore_errors=True)
        return copy

    @classmethod
    def copy_of(cls, stream: IO[bytes], name: str, suffix: str = "") -> File:
        """A temporary copy of a stream."""

        def chunks() -> Iterator[memoryview]:
            try:
                while chunk := memoryview(stream.read(_CHUNK)):
                    yield chunk
            except Exception as error:  # A stream of the user's may fail in any way.
                if isinstance(error, _UNPACKING_ERRORS) and not _is_of_system(error):
                    raise damaged(name, error) from error
                raise SurveyError(
                    f"Reading bytes from {name} failed ({printable(error)}). Check that it is "
                    "open in binary mode, or save it as a file and give the path."
                ) from error

        return cls.written_by(lambda target: target.writelines(chunks()), name, suffix)

    def unpacked(self) -> File:
        """An uncompressed file of its own, for readers that seek."""
        if not self.compression and self.member is None:
            return self
        with self.open() as stream:
            copy = File.copy_of(stream, self.name)
        copy.archive, copy.is_named, copy.codebooks = self.archive, self.is_named, self.codebooks
        return copy

    def unpacked_size(self) -> float:
        """An estimate, which takes the rest to be as compressible as the start."""
        if not self.compression:
            return self.size
        with self._packed() as packed, self._unpacking(_ShortReads(packed)) as stream:
            size = used = 0
            while chunk := stream.read(1 << 16):
                # bzip2 takes in a whole block before it gives out any of it.
                if packed.tell() > used >= _PACKED_SAMPLE or size >= _UNPACKED_SAMPLE:
                    return size * self.size / used
                size, used = size + len(chunk), packed.tell()
            return size

    def start(self, size: int) -> bytes:
        """The first bytes, unpacked."""
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. A failure to unpack or read them becomes a SurveyError."""
        with self._packed() as packed, self._unpacking(packed) as stream:
            yield stream

    @contextmanager
    def _packed(self) -> Iterator[IO[bytes]]:
        with system_failures(self.name):
            try:
                with self.path.open("rb") as raw:
                    yield self._open_member(raw, self.member) if self.member else raw
            except _UNPACKING_ERRORS as error:
                if _is_of_system(error):
                    raise
                raise damaged(self.name, error) from error

    def _unpacking(self, raw: Any) -> Any:
        if self.compression == "zstd":
            return pa.CompressedInputStream(raw, "zstd")
        openers: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
        return openers[self.compression](raw) if self.compression else raw

    def _open_member(self, archive: Any, member: zipfile.ZipInfo) -> IO[bytes]:
        """Without ZipFile, which would read the whole table of contents again for each member."""
        if member.flag_bits & 1:
            raise has_password(self.name)
        archive.seek(max(member.header_offset, 0))
        header = archive.read(_MEMBER_HEADER.size).ljust(_MEMBER_HEADER.size)
        signature, *lengths = _MEMBER_HEADER.unpack(header)
        if signature != b"PK\x03\x04":
            raise damaged(self.name, "it is not where the archive says")
        archive.seek(sum(lengths), os.SEEK_CUR)
        try:
            return cast(IO[bytes], zipfile.ZipExtFile(archive, "r", member))
        except (NotImplementedError, RuntimeError) as error:
            raise SurveyError(
                f"{self.name} is compressed by a method, such as Deflate64, that Python cannot "
                "undo. Unpack the archive first, with unzip or 7-Zip."
            ) from error

    def _current_stamp(self) -> tuple[int, int]:
        status = os.stat(self.path)
        return status.st_size, status.st_mtime_ns

    def check_unchanged(self) -> None:
        """Refuse a file that may no longer hold the rows that an earlier pass saw."""
        if not os.path.exists(self.path) or self._current_stamp() != self._stamp:
            raise SurveyError(
                f"{self.name} was changed or removed after it was opened. Read or scan it again, "
                "and make a new design."
            )


def _is_of_system(error: Exception) -> bool:
    """Libraries raise OSError for bad data too, but give it no number."""
    return bool(getattr(error, "errno", None))


def _no_file(path: Path, name: str) -> SurveyError:
    if os.path.islink(path):
        return SurveyError(f"{name} is a link to a file that is not there. Mend or remove it.")
    try:
        hint = suggestion(path.name, os.listdir(path.parent))
    except (OSError, ValueError):
        hint = ""
    return SurveyError(f"There is no file {name}." + f" {hint}" * hint.startswith("Did you mean"))

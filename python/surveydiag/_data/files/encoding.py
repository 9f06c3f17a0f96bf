"""A text file in any encoding, as whole lines of UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Generator, Iterator

import numpy as np

from ..._base.errors import SurveyError
from .failures import damaged, unknown_format
from .file import File
from .options import option

# What a file that is not Unicode most often is. Nothing in the bytes can confirm it.
ASSUMED_CODE_PAGE = "cp1252"
LONGEST_LINE = 4_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _declared(file: File, given: str | None) -> str | None:
    """The encoding by a byte-order mark, the user's word, or the zero bytes of UTF-16."""
    head = file.start(1 << 16)
    if found := next((name for mark, name in _MARKS if head.startswith(mark)), given):
        return found
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head[:4096])) > 4:
        raise unknown_format(file.name)
    return None


def _is_mostly_invalid_utf8(data: bytes) -> bool:
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    return 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore"))


def _with_plain_line_ends(block: bytes) -> bytes:
    data = np.frombuffer(block, np.uint8)
    if (data.take(np.flatnonzero(data == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return block.replace(b"\r", b"")  # several times quicker than replacing pairs
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


class TextFile:
    """If nothing declares the encoding, the first bytes beyond ASCII decide it."""

    def __init__(self, file: File, encoding: str | None) -> None:
        self.file, self.encoding = file, _declared(file, encoding)
        self.is_assumed = False

    def blocks(self, size: int) -> Generator[bytes]:
        """Whole lines, about `size` bytes at a time. Each but the file's last ends in \\n."""
        rest, is_first = b"", True
        for chunk in self._chunks(size):
            if is_first:
                chunk, is_first = chunk.removeprefix(codecs.BOM_UTF8), False
            # A \r at the very end may be half of a \r\n.
            cut = 1 + (chunk.rfind(b"\n") if b"\n" in chunk else chunk.rfind(b"\r", 0, -1))
            if cut:
                yield self._checked(b"".join([rest, memoryview(chunk)[:cut]]))
            rest = chunk[cut:] if cut else rest + chunk
            if len(rest) > LONGEST_LINE:
                self._checked(rest)
        if rest:
            yield self._checked(rest)

    def _checked(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = _with_plain_line_ends(block)
        start = 0
        while len(block) - start > LONGEST_LINE:
            if (end := block.rfind(b"\n", start, start + LONGEST_LINE + 1)) < 0:
                raise SurveyError(
                    f"{self.file.name} has a line longer than the limit of {LONGEST_LINE:,} bytes. "
                    f"It begins {block[start : start + 40].decode(errors='replace')!r}. Its line "
                    "breaks may have been lost: save it again, with one row on each line."
                )
            start = end + 1
        return block

    def _chunks(self, size: int) -> Iterator[bytes]:
        decoder = None
        with self.file.open() as stream:
            while chunk := stream.read(size):
                is_plain = self.encoding in (None, "utf-8", ASSUMED_CODE_PAGE)
                if is_plain and not (decoder and decoder.getstate()[0]) and chunk.isascii():
                    yield chunk
                    continue
                if self.encoding is None:
                    chunk += stream.read(1 << 16)
                    self.is_assumed = _is_mostly_invalid_utf8(chunk)
                    self.encoding = ASSUMED_CODE_PAGE if self.is_assumed else "utf-8"
                decoder = decoder or codecs.getincrementaldecoder(self.encoding)()
                try:
                    yield decoder.decode(chunk).encode()
                except UnicodeError:
                    raise self._undecodable(self.encoding) from None
        if decoder and decoder.getstate()[0]:
            raise damaged(self.file.name, "it ends in the middle of a character")

    def _undecodable(self, encoding: str) -> SurveyError:
        decoder, line = codecs.getincrementaldecoder(encoding)(), 1
        with self.file.open() as stream:
            try:
                while block := stream.read(1 << 16):
                    line += decoder.decode(block).count("\n")
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    line += error.object[: error.start].decode(encoding, "replace").count("\n")
        return SurveyError(
            f"Line {line} of {self.file.name} is not {encoding} text. Name the file's encoding, "
            f"as in {option('encoding', 'cp1250')}, or save it as UTF-8."
        )


def code_page_warning(name: str, example: str) -> str:
    """The warning for text that reads differently in another code page."""
    return (
        f"{name} is not UTF-8 and does not name its code page. It was read as Western European, "
        f"which gives {example[:60]!r}. Confirm that with {option('encoding', ASSUMED_CODE_PAGE)}, "
        "or name another, such as cp1250, cp1251 or mac-roman."
    )

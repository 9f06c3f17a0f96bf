"""The formats that can be read. A new one is a subclass of `Reader` and an entry here."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..._base.errors import SurveyError
from .codebook import Codebook
from .delimited import DelimitedReader
from .excel import ExcelReader
from .failures import has_password, system_failures, unknown_format
from .feather import FeatherReader
from .file import File
from .fixed_width import FixedWidthReader
from .options import Options
from .parquet import ParquetReader
from .r_data import RReader
from .reader import Reader
from .statistical import PortableReader, StatisticalReader


class Format(NamedTuple):
    signature: bytes  # a pattern for the first bytes, which decide the format
    suffixes: str  # a file with one of these and without the signature is damaged, or misnamed
    reader: Callable[[File, Options], Reader]  # is given an uncompressed file


def _statistical(kind: str) -> Callable[[File, Options], Reader]:
    return partial(StatisticalReader, kind=kind)


_SAS = rb"\x00{12}\xc2\xea\x81"
FORMATS = {
    "Parquet": Format(rb"PAR1[\x00-\x1f]", ".parquet .pq", ParquetReader),
    "Arrow": Format(rb"ARROW1\0|FEA1\0|\xff{4}", ".feather .arrow .arrows .ipc", FeatherReader),
    "SAS transport": Format(rb"HEADER RECORD\*{7}LIB", ".xpt .xport .ssp", _statistical("xport")),
    "SAS": Format(_SAS + rb"\x60", ".sas7bdat", _statistical("sas7bdat")),
    "Stata": Format(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", ".dta", _statistical("dta")),
    "SPSS": Format(rb"\$FL[23]", ".sav .zsav", _statistical("sav")),
    "SPSS portable": Format(rb"(?s).{456,470}SPSSPORT", ".por", PortableReader),
    "R": Format(
        rb"(RD[ABX][23]\r?\n)?([XB]\n[\0\x02\x03]\0\0[\0\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)",
        ".rds .rdata .rda",
        RReader,
    ),
    "spreadsheet": Format(rb"\xd0\xcf\x11\xe0|PK\x03\x04", ".xlsx .xlsm .xlsb .ods", ExcelReader),
}
_ENCRYPTED = rb"PARE[\x00-\x1f]|(?s:.{8})ENCRYPTEDSAV"
_MARKUP = rb"(?is)(\xef\xbb\xbf)?\s*"
# Files that are whole, but not for us: what each is, and the remedy.
_OTHER_KINDS = {
    rb"\*\*COMPRESSED\*\*": "was written by SAS's PROC CPORT, which only SAS reads. Save it with "
    "the XPORT engine or as sas7bdat, or download the agency's Stata or CSV version",
    _SAS + rb"\x63": "is a SAS catalogue of formats. Name it .sas7bcat, and give its data file too",
    rb"7z\xbc\xaf|Rar!\x1a": "is a 7-Zip or RAR archive. Unpack it first",
    rb"version https://git-lfs": "is only a Git LFS pointer to the data. Run 'git lfs pull'",
    rb"SQLite format 3|\0\x01\0\0Standard (Jet|ACE)": "is a database. Export a table as CSV",
    _MARKUP + rb"<\?xml.*(Excel\.Sheet|office:spreadsheet)": "is an Excel 2003 XML workbook, which "
    "is not a known format here. Open it in Excel, and save it as xlsx",
    _MARKUP + rb"<(!doctype html|html|table)": "is a web page, and not in a known format. If a "
    "download failed, fetch the file again; if the page holds a table, save that as CSV",
}
_NOT_A_TABLE = _MARKUP + rb"(<!doctype|<\?xml|%PDF|\{\\rtf|\[?\s*\{\s*\"|RD[AXB]\d)"
_DELIMITER = rb"[,;\t|]"
_LONGEST_HEAD = 1 << 16


def open_reader(file: File, options: Options) -> Reader:
    """The reader for a file. One that has no format's signature is text."""
    if not (start := file.start(512)):
        raise SurveyError(f"{file.name} is empty. Download or save it again.")
    for known in FORMATS.values():
        if re.match(known.signature, start):
            with system_failures(file.name):
                return known.reader(file.unpacked(), options)
    if re.match(_ENCRYPTED, start):
        raise has_password(file.name)
    for signature, cause in _OTHER_KINDS.items():
        if re.match(signature, start):
            raise SurveyError(f"{file.name} {cause}.")
    if re.match(_NOT_A_TABLE, start):
        raise unknown_format(file.name)
    for name, known in FORMATS.items():
        if file.suffix in known.suffixes.split() and not _is_delimited(file):
            raise SurveyError(
                f"{file.name} does not begin as {name} files do, so it is misnamed or truncated. "
                "Check which program wrote it, or download it again."
            )
    return _open_text(file, options, start)


def _is_delimited(file: File) -> bool:
    head = file.start(_LONGEST_HEAD)
    lines = head.splitlines()[:2]
    has_fields = len(lines) == 2 and all(re.search(_DELIMITER, line) for line in lines)
    return head.startswith((b"\xff\xfe", b"\xfe\xff")) or (has_fields and b"\0" not in head)


def _open_text(file: File, options: Options, start: bytes) -> Reader:
    codebook = Codebook.of(file)
    line = start.splitlines()[0]
    is_mostly_digits = 2 * len(re.findall(rb"[\d ]", line)) > len(line) > 12
    is_undivided = is_mostly_digits and not re.search(_DELIMITER, line)
    if codebook and file.suffix == ".dat" and not codebook.heads(line):
        return FixedWidthReader(file, options, codebook)
    if file.suffix == ".dat" and is_undivided and not options.header_row:
        unfit = "".join(f"{each.name} does not give their places. " for each in file.codebooks)
        raise SurveyError(
            f"{file.name} has no header, and seems to have columns of fixed width. {unfit}If it is "
            "an IPUMS extract, save its DDI codebook beside it, under the same name ending in "
            ".xml. Otherwise download the Stata, SAS, SPSS or CSV version."
        )
    if codebook and len(codebook.record_types) > 1:
        raise SurveyError(
            f"{file.name} is a hierarchical extract, which is read only as a fixed-width .dat "
            "file. Ask IPUMS for that format, or for a rectangular extract."
        )
    reader = DelimitedReader(file, options)
    if codebook:
        codebook.label(reader)
    return reader

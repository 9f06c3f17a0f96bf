"""Telling the tables of a download from the readmes, codebooks and programs that come with them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._base.errors import listing, warn
from .file import File, split_name

# The kind of file that can describe each kind of table: an IPUMS codebook, or a SAS catalogue.
CODEBOOK_SUFFIXES = {".dat": ".xml", ".csv": ".xml", ".sas7bdat": ".sas7bcat", ".xpt": ".sas7bcat"}

_DOCUMENT_SUFFIX = (
    r"\.(pdf|docx?|odt|rtf|html?|md|rst|xml|xslt?|json|ya?ml|css|png|jpe?g|gif|svg|log|ini|db|url"
    r"|md5|sha\d+|crc|bib|r|rmd|py|ipynb|do|dct|sas|sps|sts|cbk|sas7bcat|map|frq|frw|frf|dcf|ivd)"
)
_DOCUMENT_WORD = (
    r"(?i)read[ _-]?me|code[ _-]?book|dictionary|data[ _-]?dict|documentation|meta[ _-]?data"
    r"|user[ _-]?guide|(?<![a-z])(licen[cs]e|copying|citation|changelog|manifest|notes|layout"
    r"|terms[ _-]of[ _-]use|varlist|variables|labels|liesmich|le[ea]me|lisez[ _-]?moi)(?![a-z])"
)
# What operating systems, editors and writers of datasets add.
_BOOKKEEPING = (
    r"(\._|~\$|_committed_|_started_).*|__MACOSX|__pycache__|_SUCCESS|_(common_|spark_)?metadata"
    r"|_temporary|_delta_log"
)


def is_bookkeeping(path: str) -> bool:
    return bool(re.fullmatch(_BOOKKEEPING, os.path.basename(path)))


def is_skipped_folder(name: str) -> bool:
    return is_bookkeeping(name) or bool(re.match(r"\.[^.]", name))


def without_bookkeeping(paths: Iterable[str]) -> list[str]:
    """The files that a person would see as content. A hidden one like them draws a warning."""
    names = {path: os.path.basename(path) for path in paths if not is_bookkeeping(path)}
    shown = [path for path, name in names.items() if not name.startswith(".")]
    suffixes = {split_name(path)[1] for path in without_documents(shown)} - {""}
    if hidden := [p for p, n in names.items() if n[:1] == "." and split_name(n)[1] in suffixes]:
        warn(
            f"Skipped as hidden: {listing(hidden)}. To read such a file, remove the dot that "
            "begins its name."
        )
    return shown


def without_documents(names: Sequence[str]) -> list[str]:
    """The files that may be tables, to judge by their suffixes."""
    return [name for name in names if not re.fullmatch(_DOCUMENT_SUFFIX, split_name(name)[1])]


def may_be_document(file: File) -> bool:
    """Whether a file that the user did not name could be a table, but is named like a readme."""
    return not file.is_named and bool(re.search(_DOCUMENT_WORD, Path(file.name).name))


def is_codebook(file: File) -> bool:
    """Whether a file is a SAS catalogue, or a codebook in the DDI format as IPUMS writes them."""
    is_ddi = file.suffix == ".xml" and b"codeBook" in file.start(4096)
    return is_ddi or file.suffix == ".sas7bcat"


class Neighbours:
    """The names of files that lie together, among which a table's codebooks are looked up."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_stem: dict[tuple[str, str], list[str]] = {}
        for name in names:
            stem, suffix = split_name(name.lower())
            # PISA's catalogues are named as in CY08MSP_STU_QQQ.FORMAT.SAS7BCAT.
            self._by_stem.setdefault((stem.removesuffix(".format"), suffix), []).append(name)

    def codebooks_of(self, name: str) -> list[str]:
        """Those that describe a table, to judge by their names."""
        stem, suffix = split_name(name.lower())
        wanted = CODEBOOK_SUFFIXES.get(suffix, "?")
        own = self._by_stem.get((stem, wanted), [])
        if not own and wanted == ".sas7bcat":
            return self._by_stem.get(("formats", wanted), [])  # where SAS itself looks
        # Each of several folders may have an extract of the same name.
        return [n for n in own if os.path.dirname(n) == os.path.dirname(name)] or own

    def extracts_of(self, codebook: str) -> list[str]:
        """The data files that an IPUMS codebook describes."""
        stem = split_name(codebook.lower())[0]
        return [name for kind in (".csv", ".dat") for name in self._by_stem.get((stem, kind), [])]

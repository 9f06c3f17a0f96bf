"""Telling the tables of a download from the readmes, codebooks and programs that come with them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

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


def codebooks_of(name: str, neighbours: Sequence[str]) -> list[str]:
    """Those of a table's neighbours that describe it, to judge by their names."""
    stem, suffix = split_name(name.lower())
    stems = {
        other: parts[0]
        for other in neighbours
        if (parts := split_name(other.lower()))[1] == CODEBOOK_SUFFIXES.get(suffix)
    }
    # PISA's catalogues are named as in CY08MSP_STU_QQQ.FORMAT.SAS7BCAT.
    own = [other for other in stems if stems[other].removesuffix(".format") == stem]
    if own or CODEBOOK_SUFFIXES.get(suffix) != ".sas7bcat":
        return own
    return [other for other in stems if stems[other] == "formats"]  # where SAS itself looks

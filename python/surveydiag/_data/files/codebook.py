"""The codebook of an IPUMS extract: an XML file in the DDI format."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from ..._base.errors import SurveyError, listing
from .failures import damaged
from .file import File
from .labels import labels_by_code
from .names import fold, tidy
from .non_tables import is_codebook
from .reader import Reader

LONGEST_INTEGER = 18
# Amounts have no categories, but a note with lines such as "99999 = N.I.U." or "996: Missing".
_CODE_IN_NOTE = re.compile(
    r"^(?:Codes)?[^\S\n]*(-?\d(?:[\d.]|,\d{3})*)"
    r"(?:[^\S\n]*(?:=|:(?!\d)|\t)|[^\S\n]+[-–](?=\s+[^\s\d]))[^\S\n]*(\S.*)",
    re.MULTILINE,
)
# The record types that others follow and belong to, by their usual code and by their labels.
_PARENTS = {"H": "household|dwelling", "P": "person|respondent|individual"}


@dataclass(frozen=True)
class Variable:
    """A column, which lies in bytes start to end of the lines of its record types."""

    name: str
    label: str
    start: int
    end: int
    decimals: int
    is_text: bool  # as declared, or because it has too many digits for a number
    is_declared_text: bool
    record_types: tuple[str, ...]
    value_labels: dict[Any, str]

    @classmethod
    def described_by(cls, element: ElementTree.Element) -> Variable:
        place, kind = (_attributes(element.find(tag)) for tag in ("{*}location", "{*}varFormat"))
        start = int(place["StartPos"]) - 1
        end = int(place.get("EndPos") or start + int(place["width"]))
        decimals, is_declared_text = int(element.get("dcml") or 0), kind.get("type") == "character"
        is_text = is_declared_text or (end - start > LONGEST_INTEGER and not decimals)
        noted = _CODE_IN_NOTE.findall(element.findtext("{*}codInstr", ""))
        codes = [(code.replace(",", ""), label) for code, label in noted] + [
            (each.findtext("{*}catValu", "").strip(), each.findtext("{*}labl", ""))
            for each in element.iterfind("{*}catgry")
        ]
        labels: dict[Any, str] = {}
        for code, label in codes:
            with suppress(ValueError):
                labels[code if is_text else _number(code, end - start, decimals)] = label
        return cls(
            element.get("name") or element.attrib["ID"],
            tidy(element.findtext("{*}labl", "")),
            start,
            end,
            decimals,
            is_text,
            is_declared_text,
            tuple(element.get("rectype", "").split()),
            labels_by_code(labels, is_text),
        )

    def is_in(self, record_type: str) -> bool:
        return not (record_type and self.record_types) or record_type in self.record_types


def _attributes(element: ElementTree.Element | None) -> dict[str, str]:
    return {} if element is None else element.attrib


def _number(code: str, width: int, decimals: int) -> float:
    """A codebook writes a code either as its value or as it is stored, without the point."""
    if "." in code:
        return float(code)
    return int(code) / 10**decimals if decimals and len(code) > width - decimals else int(code)


class Codebook:
    """What an extract's .xml file says of it."""

    def __init__(self, file: File) -> None:
        self.name = file.name
        try:
            with file.open() as stream:
                root = ElementTree.parse(stream).getroot()
        except (ElementTree.ParseError, LookupError) as error:
            raise damaged(file.name, error) from error
        self.variables = list(map(Variable.described_by, root.iterfind("{*}dataDscr/{*}var")))
        self.encoding = _attributes(root.find(".//{*}fileType")).get("charset", "latin-1")
        groups = root.findall(".//{*}recGrp")
        # These are empty unless the extract is hierarchical.
        self.record_types = {g.attrib["rectype"]: g.findtext("{*}labl", "") for g in groups}
        self.type_variable = groups[0].get("recidvar", "RECTYPE") if groups else ""
        self._key_names = {name for g in groups for name in g.get("keyvar", "").split()}
        self.household, self.person = map(self._record_type_like, _PARENTS)

    def _record_type_like(self, code: str) -> str:
        """The time-use surveys number their record types, so only a label tells which is which."""
        for kind, label in self.record_types.items():
            if re.fullmatch(rf"({_PARENTS[code]})s?([ -]level)?( records?)?", fold(label)):
                return kind
        return code if code in self.record_types else ""

    def parents(self, record_type: str) -> list[str]:
        """The types whose variables a record takes, the household first."""
        line = [kind for kind in (self.household, self.person) if kind]
        return line[: line.index(record_type)] if record_type in line else line

    def keys(self, parent: str, child: str) -> list[Variable]:
        """The variables, such as SERIAL, that a record repeats from the one that it belongs to."""
        places = {(v.start, v.end) for v in self.variables if v.is_in(child)}
        return [
            v
            for v in self.variables
            if v.is_in(parent)
            and v.name != self.type_variable
            # A record may hold a key under a name of its own, as MEPS's rounds do in YEARR.
            and (v.is_in(child) or (v.name in self._key_names and (v.start, v.end) in places))
        ]

    @classmethod
    def of(cls, file: File) -> Codebook | None:
        """A file's codebook, if it has one that places each variable as those of IPUMS do."""
        found = [each for each in file.codebooks if each.suffix == ".xml" and is_codebook(each)]
        if len(found) > 1:
            raise SurveyError(
                f"Any of {listing(each.name for each in found)} could describe {file.name}. Give "
                "each codebook the name of its extract, ending in .xml."
            )
        try:
            codebook = cls(found[0]) if found else None
        except SurveyError:
            raise
        except (KeyError, ValueError):
            return None
        return codebook if codebook and codebook.variables else None

    def heads(self, line: bytes) -> bool:
        """Whether a line is a header that names these variables."""
        return fold(line.decode("latin-1")).lstrip('"').startswith(fold(self.variables[0].name))

    def label(self, reader: Reader) -> None:
        """Give a reader the labels of its columns, and tell it which hold text."""
        by_name = {fold(variable.name): variable for variable in self.variables}
        for position, header in enumerate(reader.headers):
            variable = by_name.get(fold(header))
            reader.variable_labels[position] = variable.label if variable else ""
            reader.value_labels[position] = variable.value_labels if variable else {}
            if variable and variable.is_declared_text:
                reader.text_columns.append(header)

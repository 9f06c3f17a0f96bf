"""Numbers as different countries write them: 1,234.5 and 1.234,5 and 1 234,5."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .stray_text import DRESSED_NUMBER

MISSING_MARKERS = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "null")
# These could be labels, so they mean missing only among numbers. Stata exports .a to .z.
MISSING_AMONG_NUMBERS = r"\.[A-Za-z_]|(?i:na|n/a|n\.a\.|nan|null)|\\N"
ZERO_PADDED = "0[0-9]+"
# One thousand two hundred and thirty-four, or one and a bit.
AMBIGUOUS = r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}"

_OTHER_MARK = {".": ",", ",": "."}
_NEUTRAL_GROUPERS = " \u00a0\u202f\u2009'’"
_DRESSED = re.compile(DRESSED_NUMBER)
_CHOICES = re.compile(r"\d\d?(,\d\d?){2,}")
_PAIR, _MOST_CHOICES = re.compile(r"([1-9]\d?),([1-9]\d?)"), 20
# Fewer different numbers than this could be the answers to a multiple choice, such as 1,3.
_CONVINCING = 10


def is_number(cell: str) -> bool:
    """Whether a person would take this cell for a number."""
    return _DRESSED.fullmatch(cell) is not None


def matches(cells: pa.Array, expression: str) -> np.ndarray:
    """Which cells match a regular expression whole."""
    return pc.match_substring_regex(cells, f"^(?:{expression})$").to_numpy(zero_copy_only=False)


def pattern(decimal: str) -> str:
    """The regular expression for a number with this decimal mark, grouped or not."""
    grouper = _OTHER_MARK[decimal]
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouper}{_NEUTRAL_GROUPERS}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:[{grouper}][0-9]{{2}})+[{grouper}][0-9]{{3}}"  # lakhs: 12,34,567
    )
    digits = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return rf"[+−-]?(?:(?:{digits})(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"


def plain(cells: pa.Array, decimal: str) -> pa.Array:
    """Cells that match `pattern(decimal)`, spelled as Arrow casts them."""
    cells = pc.replace_substring_regex(
        cells, rf"^\+|[{_OTHER_MARK[decimal]}{_NEUTRAL_GROUPERS}]", ""
    )
    return pc.replace_substring(pc.replace_substring(cells, decimal, "."), "−", "-")


def _bytes_of(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each string begins and the last ends, and all their bytes."""
    _, offsets, data = cells.buffers()
    edges = np.frombuffer(offsets, np.int32, len(cells) + 1)
    return edges, np.frombuffer(data, np.uint8, edges[-1])


def are_plain_words(cells: pa.Array, markers: pa.Array) -> bool:
    """A quick check that every cell is ASCII, begins with a letter, and is no marker or padded."""
    if cells.type != pa.string() or cells.offset or cells.null_count == len(cells):
        return False
    cells = cells.drop_null()
    edges, text = _bytes_of(cells)
    if not np.diff(edges).all() or text.max() > 127:
        return False
    first = text.take(edges[:-1])
    if first.min() < ord("A") or text.take(edges[1:] - 1).min() <= ord(" "):
        return False
    initials = [marker.encode()[0] for marker in markers.to_pylist() if marker]
    suspects = cells.filter(pa.array(np.isin(np.arange(256), initials).take(first)))
    return not pc.is_in(suspects, markers).true_count


def plain_numbers(cells: pa.Array, decimal: str | None) -> pa.Array | None:
    """The quick way to read a column: None unless every cell is a number with nothing to judge."""
    if cells.offset or cells.null_count == len(cells):
        return None
    if cells.type != pa.string():
        return cells if cells.type == pa.int64() else None
    edges, text = _bytes_of(cells)
    has_point = (text == ord(".")).any()
    if not len(text) or (has_point and decimal != "."):
        return None
    if decimal == "," and (text == ord(",")).any():
        cells, has_point = pc.replace_substring(cells, ",", "."), True
    # Arrow would take 01 and 0x1 for 1.
    zeros = np.flatnonzero(text.take(edges[:-1], mode="clip") == ord("0"))
    if not has_point and (edges[zeros + 1] - edges[zeros] > 1).any():
        return None
    try:
        for part in (cells[:100], cells):  # A cast is slow to fail, so a few cells go first.
            numbers = part.cast(pa.float64() if has_point else pa.int64())
    except pa.ArrowInvalid:
        return None
    return None if has_point and not pc.all(pc.is_finite(numbers)).as_py() else numbers


def _holds_numbers(cells: Collection[str]) -> bool:
    """Mostly numbers, and not lists of choices such as 1,2,3."""
    others = [cell for cell in cells if not is_number(cell)]
    return 2 * len(others) <= len(cells) and not any(map(_CHOICES.fullmatch, others))


def _as_evidence(cells: Collection[str]) -> Collection[str]:
    """Pairs that all rise, as 1,3 and 2,10 do, may be two choices: many show no more than one."""
    pairs = [_PAIR.fullmatch(cell) for cell in cells if not cell.isdecimal()]
    if pairs and all(pair and int(pair[1]) < int(pair[2]) < _MOST_CHOICES for pair in pairs):
        return [next(cell for cell in cells if not cell.isdecimal())]
    return cells


def marks_shown(cells: Iterable[str]) -> Counter[str]:
    """How many cells need "." or "," as their decimal mark. ".?" and ",?" count ambiguous ones."""
    point, comma = re.compile(pattern(".")), re.compile(pattern(","))
    counts: Counter[str] = Counter()
    for cell in cells:
        if marks := [mark for mark in ".," if mark in cell]:
            as_point, as_comma = point.fullmatch(cell), comma.fullmatch(cell)
            if as_point and as_comma:
                counts[f"{marks[0]}?"] += 1
            elif as_point or as_comma:  # 1.234,5 settles the matter by itself
                counts["." if as_point else ","] += _CONVINCING if len(marks) == 2 else 1
                counts["both"] += len(marks) == 2
    return counts


@dataclass(frozen=True)
class DecimalMark:
    """A file's decimal mark, and how far it can be trusted."""

    mark: str | None = None
    # A number such as 1.234 that has one of these marks may have been misread.
    unsure_of: str = ".,"
    # Commas and tabs separate the fields of files that mostly have decimal points.
    expects_point: bool = False

    @classmethod
    def given(cls, mark: str | None) -> DecimalMark:
        return cls(mark, "") if mark else cls()

    @classmethod
    def judged(cls, columns: Iterable[Collection[str]], expects_point: bool) -> DecimalMark:
        """By the distinct cells of those columns that are mostly numbers."""
        numeric = map(_as_evidence, filter(_holds_numbers, columns))
        shown = sum(map(marks_shown, numeric), Counter())
        # Among convincing decimal commas, 1.234 is more likely a thousand.
        likely = shown[".?"] if expects_point and shown[","] < _CONVINCING else 0
        if not shown["."] + shown[","] + likely:
            return cls(expects_point=expects_point)
        mark = "." if shown["."] + likely >= shown[","] else ","
        other = _OTHER_MARK[mark]
        if expects_point and mark == "," and not shown["both"]:
            return cls(mark, ".," if shown["."] else ".")
        if shown[mark] >= max(_CONVINCING, 4 * shown[other]):
            return cls(mark, "")
        is_plain = expects_point and not shown[",?"]
        return cls(mark, ".," if shown[other] else "" if is_plain else other)

    def in_column(self, cells: pa.Array) -> DecimalMark:
        """The mark once a column's own distinct cells have had their say."""
        if not self.unsure_of:
            return self
        marked = cells.filter(pc.match_substring_regex(cells, "[0-9][.,]|[.,][0-9]"))
        if not len(marked):
            return self
        is_ambiguous = matches(marked, AMBIGUOUS)
        own = marked.take(np.argsort(is_ambiguous, kind="stable")[:200]).to_pylist()
        found = self if self.mark else DecimalMark.judged([own], self.expects_point)
        return DecimalMark.given(found.mark) if marks_shown(own)[found.mark or ""] else found

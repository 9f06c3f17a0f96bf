"""A document as text, 80 columns wide."""

from __future__ import annotations

import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence

from .._base.errors import printable
from .blocks import Block, Bullets, Checklist, Facts, Lead, Note, Section, TableBlock
from .numerals import DOT

WIDTH = 80
_GAP = 2
# Columns move to a second panel rather than leave the labels less room than this.
_LEAST_LABEL_WIDTH = 12
_MOST_INDENT = 30
_BULLETS = {"warning": "!", "problem": "*"}


def display_width(text: str) -> int:
    """The terminal columns that the text takes."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def _pieces(word: str, width: int) -> Iterator[str]:
    while display_width(word) > width:
        end = width
        while display_width(word[:end]) > width:
            end -= 1
        yield word[:end]
        word = word[end:]
    yield word


def wrap(text: str, first: str = "", rest: str = "") -> list[str]:
    """Like textwrap.wrap, which takes every character to be one column wide."""
    lines, line, empty = [], first, True
    room = WIDTH - max(len(first), len(rest))
    for word in re.findall(r"[^ ]+", printable(text)):
        for piece in _pieces(word, room):
            if not empty and display_width(line) + 1 + display_width(piece) > WIDTH:
                lines.append(line)
                line, empty = rest, True
            line, empty = line + " " * (not empty) + piece, False
    return [*lines, line]


def _panels(widths: Sequence[int], label_width: int) -> list[list[int]]:
    """The columns in as few runs as fit beside the labels."""
    room = WIDTH - min(label_width, _LEAST_LABEL_WIDTH)
    panels: list[list[int]] = [[]]
    for k, width in enumerate(widths):
        if panels[-1] and sum(widths[j] for j in panels[-1]) + width > room:
            panels.append([])
        panels[-1].append(k)
    return panels


def _table(table: TableBlock) -> Iterator[str]:
    grid = [(table.corner, table.headers), *((row.label, row.cells) for row in table.rows)]
    grid = [(printable(label), [printable(cell) for cell in cells]) for label, cells in grid]
    columns = zip(*(cells for _, cells in grid), strict=True)
    widths = [_GAP + max(map(display_width, column)) for column in columns]
    longest = max(display_width(label) for label, _ in grid)
    panels = _panels(widths, longest)
    for number, panel in enumerate(panels):
        total = min(longest + sum(widths[k] for k in panel), WIDTH)
        if number:
            yield ""
        for label, cells in grid:
            if len(panels) > 1 and all(cells[k] == DOT for k in panel):
                continue
            right = "".join(" " * (widths[k] - display_width(cells[k])) + cells[k] for k in panel)
            right = " " * _GAP + right.lstrip()
            # A name is never cut: one that leaves no room stands above its numbers.
            if display_width(label) + display_width(right) > total:
                yield from wrap(label, rest="  ")
                label = ""
            yield label + " " * (total - display_width(label) - display_width(right)) + right


def _facts(facts: Facts) -> Iterator[str]:
    names = [printable(name) for name in facts.items]
    indent = min(max(map(display_width, names)) + _GAP, _MOST_INDENT)
    for name, text in zip(names, facts.items.values(), strict=True):
        if display_width(name) + _GAP > indent:
            yield from wrap(name)
            name = ""
        yield from wrap(text, name + " " * (indent - display_width(name)), " " * indent)


def _checklist(checklist: Checklist) -> Iterator[str]:
    status_width, title_width = (
        max(len(item[k]) for item in checklist.items) + _GAP for k in (0, 1)
    )
    for status, title, result in checklist.items:
        mark = status.upper() if status in _BULLETS else status
        start = mark.ljust(status_width) + title.ljust(title_width)
        yield from wrap(result, start, " " * len(start))


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Lead | Note):
        yield from wrap(block.text)
    elif isinstance(block, Bullets):
        for k, (level, text, *more) in enumerate(block.items):
            yield from [""] * (k > 0 and len(block.items[k - 1]) > 2)
            yield from wrap(f"{level.capitalize()}: {text}", f"{_BULLETS.get(level, '-')} ", "  ")
            for paragraph in more:
                yield from ["", *wrap(paragraph, "  ", "  ")]
    elif isinstance(block, Checklist):
        yield from _checklist(block)
    elif isinstance(block, Facts):
        yield from _facts(block)
    elif isinstance(block, TableBlock):
        yield from _table(block)


def _for_stdout(text: str) -> str:
    """An equation's signs must not stop `print` where output has a code page, as in a pipe."""
    is_unicode = str(getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")
    return text if is_unicode else text.replace(" ≈ ", " ~ ").replace("R² ", "R2 ")


def render_text(sections: Sequence[Section]) -> str:
    parts = []
    for number, section in enumerate(sections):
        title = wrap(section.title)
        rule = ("-" if number else "=") * max(map(display_width, title))
        blocks = ("\n".join(line.rstrip() for line in _lines(block)) for block in section.blocks)
        parts.append("\n".join([*title, rule, "\n\n".join(filter(None, blocks))]))
    return _for_stdout("\n\n".join(parts))

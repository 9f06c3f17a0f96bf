"""A document as HTML: a page that needs no other file, or a fragment for a notebook."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Iterator, Sequence
from importlib import resources

from .._base.errors import SurveyError, printable, require
from .blocks import Block, Bullets, Checklist, Facts, Figure, Lead, Note, Section, TableBlock

_MOST_COLUMNS = 8
# What fits beside the labels on a phone.
_NARROW_CHARACTERS = 28
_ROWS_ON_A_PAGE = 30
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" \
content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>body {{ font-family: system-ui, sans-serif; color: #1c1c1c; background: #fff; \
max-width: 56rem; margin: 0 auto; padding: 2rem 1rem; }}</style>
</head>
<body>
{body}
</body>
</html>
"""


def _escape(text: str) -> str:
    return html.escape(printable(text))


def missing_plots(sections: Sequence[Section]) -> str | None:
    """Why the document's plots cannot be drawn, if it has any and they cannot."""
    try:
        if any(isinstance(block, Figure) for section in sections for block in section.blocks):
            require("matplotlib", "plot", "The plots are left out: drawing them")
    except SurveyError as error:
        return str(error)
    return None


def _panel(table: TableBlock, columns: range) -> str:
    """On a narrow screen a wide table's cells wrap under their row's label, each with a header."""
    headers = [_escape(table.headers[k]) for k in columns]
    texts = [[table.headers[k], *(row.cells[k] for row in table.rows)] for k in columns]
    wide = sum(max(map(len, column)) + 2 for column in texts) > _NARROW_CHARACTERS
    head = "".join(f'<th scope="col">{text}</th>' for text in (_escape(table.corner), *headers))
    rows = []
    for row in table.rows:
        cells = (
            "<td"
            + ' class="marked"' * row.marked[k]
            + f' data-header="{header}"' * wide
            + f">{_escape(row.cells[k])}</td>"
            for k, header in zip(columns, headers, strict=True)
        )
        rows.append(f'<tr><th scope="row">{_escape(row.label)}</th>{"".join(cells)}</tr>\n')
    body = f"<thead><tr>{head}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody>"
    longest = max((len(cell) for column in texts for cell in column[1:]), default=0)
    kind = f' class="wide" style="--cell: {min(max(longest + 1.5, 6), 30)}ch"' * wide
    return f'<div class="scroll"><table{kind}>{body}</table></div>'


def _table(table: TableBlock) -> str:
    """In panels of even size, since paper cannot scroll."""
    count = len(table.headers)
    size = math.ceil(count / math.ceil(count / _MOST_COLUMNS)) if count else 1
    starts = range(0, max(count, 1), size)
    return "\n".join(_panel(table, range(k, min(k + size, count))) for k in starts)


def _figure(figure: Figure) -> str:
    from .canvas import as_svg

    # As an image, an SVG cannot clash with the page's ids and styles, or run anything.
    source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
    return f'<img alt="{_escape(figure.description)}" src="{source}">'


def _block(block: Block, no_plots: str | None) -> str:
    if isinstance(block, Figure):
        return _block(Note(no_plots), None) if no_plots else _figure(block)
    if isinstance(block, Lead):
        return f"<p>{_escape(block.text)}</p>"
    if isinstance(block, Note):
        return f'<p class="note">{_escape(block.text)}</p>'
    if isinstance(block, Bullets):
        items = (
            f'<li class="{level}"><b>{level.capitalize()}:</b> {_escape(text)}'
            + "".join(f"\n<p>{_escape(paragraph)}</p>" for paragraph in more)
            + "</li>\n"
            for level, text, *more in block.items
        )
        return f"<ul>\n{''.join(items)}</ul>"
    if isinstance(block, Checklist):
        items = (
            f'<li class="{status.replace(" ", "-")}"><b>{status}</b> <span>{_escape(title)}</span> '
            f"<span>{_escape(result)}</span></li>\n"
            for status, title, result in block.items
        )
        return f'<ul class="checks">\n{"".join(items)}</ul>'
    if isinstance(block, Facts):
        items = (f"<dt>{_escape(k)}</dt><dd>{_escape(v)}</dd>\n" for k, v in block.items.items())
        return f"<dl>\n{''.join(items)}</dl>"
    return _table(block)


def _blocks(blocks: Sequence[Block], no_plots: str | None) -> Iterator[str]:
    """A table and the notes after it form one group, which a printer keeps on one page."""
    groups: list[list[Block]] = []
    for block in blocks:
        if groups and isinstance(block, Note) and isinstance(groups[-1][0], TableBlock):
            groups[-1].append(block)
        else:
            groups.append([block])
    for group in groups:
        text, first = "\n".join(_block(block, no_plots) for block in group), group[0]
        if isinstance(first, TableBlock):
            kind = "table long" if len(first.rows) > _ROWS_ON_A_PAGE else "table"
            text = f'<div class="{kind}">{text}</div>'
        yield text


def render_fragment(sections: Sequence[Section]) -> str:
    style = (resources.files(__package__) / "style.css").read_text(encoding="utf-8")
    no_plots = missing_plots(sections)
    # The last two classes keep a notebook from typesetting labels that hold a $.
    parts = [f"<style>\n{style}</style>", '<div class="surveydiag tex2jax_ignore mathjax_ignore">']
    for number, section in enumerate(sections):
        tag = "h2" if number else "h1"
        parts.append(f"<{tag}>{_escape(section.title)}</{tag}>")
        parts += _blocks(section.blocks, no_plots)
    return "\n".join([*parts, "</div>"])


def render_page(sections: Sequence[Section]) -> str:
    return _PAGE.format(title=_escape(sections[0].title), body=render_fragment(sections))

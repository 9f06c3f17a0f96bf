"""The parts of a document. They hold plain text; each renderer escapes it in its own way."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._base.errors import RoutineWarning
from . import numerals as nm

Format = Callable[[Any], str]


@dataclass(frozen=True)
class Lead:
    """A paragraph, such as the line under a title."""

    text: str


@dataclass(frozen=True)
class Note:
    """How to read the table beside it."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: list[tuple[str, ...]]  # the level, and then each paragraph of the text

    @classmethod
    def of_warnings(cls, messages: list[str]) -> Bullets:
        return cls([("note" if isinstance(m, RoutineWarning) else "warning", m) for m in messages])


@dataclass(frozen=True)
class Checklist:
    items: list[tuple[str, str, str]]  # the status, what was checked, and the result


@dataclass(frozen=True)
class Facts:
    items: dict[str, str]


@dataclass(frozen=True)
class Row:
    label: str
    cells: list[str]
    marked: list[bool]  # the cells to stress, in a format that can


@dataclass(frozen=True)
class TableBlock:
    corner: str
    headers: list[str]
    rows: list[Row]


@dataclass(frozen=True)
class Figure:
    """A plot, drawn only if the format can show it."""

    draw: Callable[[Any], Any]  # on matplotlib axes
    size: tuple[float, float]  # in inches
    description: str


Block = Lead | Note | Bullets | Checklist | Facts | TableBlock | Figure


@dataclass(frozen=True)
class Section:
    """`blocks` are for people. `data` holds the same results unrounded, under their JSON keys."""

    title: str
    blocks: list[Block]
    data: dict[str, Any] = field(default_factory=dict)


def label_of(key: Any) -> str:
    """A row's label as text; whole numbers that a file stored as floats lose their '.0'."""
    if isinstance(key, tuple):
        return ", ".join(map(label_of, key))
    if isinstance(key, float) and key.is_integer():
        return str(int(key))
    return str(key)


def estimate_columns(*keys: str, alpha: float = 0.05) -> dict[str, tuple[str, Format]]:
    """The headers and formats of these columns, which most tables of estimates share."""
    columns = {
        "estimate": ("estimate", nm.estimate),
        "se": ("SE", nm.estimate),
        "t": ("t", nm.statistic),
        "p": ("p", nm.p_value),
        "lower": (f"{50 * alpha:.4g}%", nm.estimate),
        "upper": (f"{100 - 50 * alpha:.6g}%", nm.estimate),
    }
    return {key: columns[key] for key in keys}


def table_of(
    frame: pd.DataFrame,
    columns: Mapping[Any, tuple[str, Format]],
    corner: str = "",
    marked: pd.DataFrame | None = None,
    labels: Format = label_of,
) -> TableBlock:
    """The frame's `columns`, each under its header and in its format. `labels` names the rows."""
    keys = list(columns)
    values = frame.to_numpy(object)[:, [frame.columns.get_loc(key) for key in keys]].tolist()
    stressed = {} if marked is None else dict(zip(marked, marked.to_numpy(bool).T, strict=True))
    rows = [
        Row(
            labels(label),
            [columns[key][1](value) for key, value in zip(keys, own, strict=True)],
            [key in stressed and bool(stressed[key][at]) for key in keys],
        )
        for at, (label, own) in enumerate(zip(frame.index, values, strict=True))
    ]
    return TableBlock(corner, [header for header, _ in columns.values()], rows)


def records(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The frame by row label, then by column."""
    keys, rows = list(frame.columns), frame.to_numpy(object).tolist()
    by_label = zip(map(label_of, frame.index), rows, strict=True)
    return {label: dict(zip(keys, row, strict=True)) for label, row in by_label}

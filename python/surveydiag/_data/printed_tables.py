"""Tables of results whose labels cannot drive a terminal when pandas prints them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import printable

# Control characters, and those that turn the text around. pandas writes out tabs and line breaks.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _written_out(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_written_out, value))
    return printable(value) if isinstance(value, str) else value


def _labels_written_out(index: pd.Index) -> pd.Index:
    return index.map(_written_out).set_names(list(map(_written_out, index.names)))


def _text_columns(frame: pd.DataFrame) -> list[int]:
    return [k for k, dtype in enumerate(frame.dtypes) if dtype.kind in "OU"]


class _Subclass:
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Before 2.2.2, pandas warns of how it calls the constructor of any subclass.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            super().__init__(*args, **kwargs)


class _Series(_Subclass, pd.Series):
    @property
    def _constructor(self) -> type:
        return _Series

    @property
    def _constructor_expanddim(self) -> type:
        return _Frame

    def to_string(self, *args: Any, **kwargs: Any) -> Any:
        plain = pd.Series(self.array, _labels_written_out(self.index), name=_written_out(self.name))
        return (plain.map(_written_out) if self.dtype.kind in "OU" else plain).to_string(
            *args, **kwargs
        )


class _Frame(_Subclass, pd.DataFrame):
    @property
    def _constructor(self) -> type:
        return _Frame

    @property
    def _constructor_sliced(self) -> type:
        return _Series

    def to_string(self, *args: Any, **kwargs: Any) -> Any:
        plain = pd.DataFrame(self, copy=True)
        plain.index, plain.columns = map(_labels_written_out, self.axes)
        for k in _text_columns(plain):
            plain.isetitem(k, plain.iloc[:, k].map(_written_out))
        return plain.to_string(*args, **kwargs)


def _texts(table: pd.DataFrame | pd.Series) -> Iterator[Any]:
    """Lists of all that may be text in it."""
    for index in table.axes:
        yield index.names
        yield from (each for each in getattr(index, "levels", [index]) if each.dtype.kind in "OU")
    if isinstance(table, pd.DataFrame):
        yield from (table.iloc[:, k] for k in _text_columns(table))
    else:
        yield [table.name]
        if table.dtype.kind in "OU":
            yield table


def _holds_control(values: Any) -> bool:
    values = np.asarray(values, dtype=object).tolist() if hasattr(values, "dtype") else values
    return bool(_CONTROL.search("".join(map(str, values))))


def safe_to_print(result: Any) -> Any:
    """A table with control characters, as one that prints them written out. Its keys stay.

    Anything else is returned as it is.
    """
    if type(result) is dict:
        return {key: safe_to_print(each) for key, each in result.items()}
    is_plain_table = type(result) in (pd.DataFrame, pd.Series)
    if not (is_plain_table and any(map(_holds_control, _texts(result)))):
        return result
    safe = (_Frame if result.ndim == 2 else _Series)(result, copy=False)
    safe.attrs = result.attrs
    return safe

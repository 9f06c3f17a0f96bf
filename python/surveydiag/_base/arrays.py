"""Turning what callers pass into arrays that the kernel reads in place. Needs only NumPy."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .errors import SurveyError
from .runtime import check_column_count, get_num_threads

Array = np.ndarray
_ALL = slice(None)

# Names the row at a position, for messages.
RowNamer = Callable[[int], str]


def by_position(row: int) -> str:
    return f"row {row}"


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value, which prints without its type."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value


def _is_pandas(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(
        values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    )


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA
        return True


def _as_array(values: Any, what: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        kind = float if values.dtype.kind in "biuf" else object
        return np.ma.filled(values.astype(kind), np.nan)
    if hasattr(values, "toarray"):
        raise SurveyError(f"{what} is a sparse matrix. Pass a dense array, or use a formula.")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise SurveyError(f"{what} is not a rectangular array: its rows differ.") from error


def _objects_as_floats(array: Array, what: str, name_row: RowNamer) -> Array:
    floats = np.empty(array.size)
    for position, value in enumerate(array.flat):
        try:
            floats[position] = np.nan if _is_missing(value) else float(value)
        except (TypeError, ValueError, OverflowError) as error:
            row = name_row(position // (array.size // len(array)) if array.ndim else 0)
            found = "one too large" if isinstance(error, OverflowError) else repr(plain(value))
            raise SurveyError(
                f"{what} must hold numbers, but {row} has {found[:200]}. "
                "Correct the value, or make it missing."
            ) from None
    return floats.reshape(array.shape)


def numbers(values: Any, what: str, name_row: RowNamer = by_position) -> Array:
    """A numeric array of any shape, with NaN for missing values; not a copy if it can be read."""
    if (
        _is_pandas(values)
        and not isinstance(values.dtype, np.dtype)
        and values.dtype.kind in "biuf"
    ):
        return values.to_numpy(dtype=float, na_value=np.nan)
    array = _as_array(values, what)
    kind = array.dtype.kind
    if kind in "OUST":
        return _objects_as_floats(array, what, name_row)
    if kind not in "biuf":
        raise SurveyError(f"{what} has the type {array.dtype}. Convert it to real numbers first.")
    if not array.dtype.isnative or (kind == "f" and array.itemsize not in (4, 8)):
        return array.astype(float)
    return array


def one_per_row(array: Array, what: str, count: int | None) -> Array:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise SurveyError(f"{what} must have one value per row, but its shape is {array.shape}.")
    if count is not None and len(array) != count:
        raise SurveyError(
            f"The lengths differ: {what} has {len(array):,} values, but the data have {count:,} "
            "rows. Give one value for each row."
        )
    return array


def number_column(
    values: Any, what: str, count: int | None, name_row: RowNamer = by_position
) -> Array:
    return one_per_row(numbers(values, what, name_row), what, count)


def check_model_matrix(matrix: Array, title: str = "X") -> None:
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise SurveyError(
            f"{title} must be a matrix with rows and columns; its shape is {matrix.shape}."
        )
    check_column_count(matrix.shape[1], f"{title} should have a row per observation.")


def refuse_rows(bad: Array, values: Array, problem: str, remedy: str, name_row: RowNamer) -> None:
    """Raise if any row is bad, naming the first."""
    if bad.any():
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        more = f", and {others:,} more like it" if others else ""
        raise SurveyError(f"{problem} ({plain(values[row])!r} in {name_row(row)}{more}). {remedy}")


def all_finite(columns: list[Array]) -> bool:
    """One pass over them all, which suits the columns of a row-major matrix too."""
    if not (columns := [column for column in columns if column.dtype.kind == "f"]):
        return True
    count, zeros = len(columns[0]), np.zeros(len(columns))
    rows = _core.Rows(count, [x[:, None] for x in columns], None, None, None, None, None, None, 1)
    model = _core.Model("gaussian", "identity", zeros, zeros)
    request = _core.Request(0, 0, None, False, None, 0, -1, 1, 1)
    return bool(_core.accumulate(rows, model, request, get_num_threads())["used"] == count)


def check_weights(
    weights: Array,
    what: str,
    name_row: RowNamer,
    *,
    allow_negative: bool = False,
    if_missing: str = "",
) -> None:
    lowest, highest = float(weights.min(initial=0)), float(weights.max(initial=0))
    if (lowest >= 0 or allow_negative) and np.isfinite(lowest + highest):
        return
    zero = "Give a row that should not count the weight 0."
    refuse_rows(
        np.isnan(weights), weights, f"{what} has a missing weight", if_missing or zero, name_row
    )
    refuse_rows(np.isinf(weights), weights, f"{what} has an infinite weight", zero, name_row)
    negative = f"Weights must be 0 or more; check for a missing-value code. {zero}"
    refuse_rows(weights < 0, weights, f"{what} has a negative weight", negative, name_row)


@dataclass(frozen=True)
class Labels:
    """Labels of any type as numbers that the kernel can group by."""

    keys: Array
    values: Array | None = None  # if given, `keys` index it, with -1 for a missing label

    def at(self, rows: Array | slice = _ALL) -> Array:
        """The labels of rows that have one."""
        return self.keys[rows] if self.values is None else self.values[self.keys[rows]]

    def missing_at(self, rows: Array | slice = _ALL) -> Array:
        keys = self.keys[rows]
        return np.isnan(keys) if self.values is None else keys < 0


def group_rows(keys: list[Array], keep: Array | None = None) -> tuple[Array, Array, Array]:
    """Each row's group (-1 if not kept), and the groups' first rows and sizes."""
    return _core.encode_labels(keys, keep, get_num_threads())


def objects(values: Any) -> Array:
    """A one-dimensional object array, even when the values are tuples."""
    return np.fromiter(values, dtype=object, count=len(values))


def _number_objects(array: Array, what: str) -> Labels:
    known: dict[Any, int] = {}
    try:
        keys = np.array([known.setdefault(value, len(known)) for value in array], dtype=np.int64)
    except TypeError as error:
        raise SurveyError(f"{what} holds a value that cannot be a label: {error}.") from error
    missing = np.array([_is_missing(value) for value in known], dtype=bool)
    return Labels(np.where(missing[keys], -1, keys), objects(known))


def labels(values: Any, what: str, count: int | None) -> Labels:
    if isinstance(values, list | tuple):  # NumPy would turn 1 and "1" into the same text
        values = objects(values)
    if isinstance(values, np.ma.MaskedArray):  # as floats, long identifiers would run together
        values = (
            np.where(values.mask, np.array(None), values.data) if values.mask.any() else values.data
        )
    dtype = getattr(values, "dtype", None)
    if _is_pandas(values) and not (isinstance(dtype, np.dtype) and dtype.kind in "biuf"):
        if getattr(dtype, "name", "") == "category":
            categorical = getattr(values, "array", values)
            keys, known = categorical.codes, categorical.categories
        else:
            try:
                keys, known = values.factorize()
            except TypeError as error:
                raise SurveyError(f"{what} holds a value that cannot be a label.") from error
        return Labels(one_per_row(keys, what, count), objects(known.tolist()))
    array = one_per_row(_as_array(values, what), what, count)
    if array.dtype.kind in "biuf":
        return Labels(numbers(array, what))
    if array.dtype.kind == "O":
        return _number_objects(array, what)
    known, keys = np.unique(array, return_inverse=True)
    return Labels(np.where(array != array, -1, keys), objects(list(map(plain, known))))

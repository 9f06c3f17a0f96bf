"""One view of pandas, polars and Arrow tables, which converts only the columns asked for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._base.arrays import plain
from .._base.errors import SurveyError, missing_column
from .lost_labels import may_have_lost_labels, value_labels_of
from .stack import Stack

# From here on a float cannot hold every integer.
EXACT_INTEGERS = 2**53
# What a table knows of its columns, by their names.
_LABELS = ("value_labels", "variable_labels", "time_scales")


def library_of(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def is_table(data: Any) -> bool:
    """Whether it is a pandas, polars or Arrow table, as against a matrix or a column."""
    has_schema = library_of(data) in ("polars", "pyarrow") and hasattr(data, "schema")
    return has_schema or isinstance(data, pd.DataFrame)


def exceeds_floats(numbers: pa.Array) -> bool:
    """Whether some of these floats are so large that they may be rounded identifiers."""
    return bool(pc.any(pc.greater_equal(pc.abs(numbers), float(EXACT_INTEGERS))).as_py())


def _long_numbers(digits: pa.Array) -> pd.Series:
    """Floats, or Python's exact numbers where floats could round labels together."""
    floats = digits.cast(pa.float64())
    if exceeds_floats(floats) or len(floats.unique()) < len(digits.unique()):
        exact = [d and (Decimal(d) if "." in d or "E" in d else int(d)) for d in digits.to_pylist()]
        return pd.Series(exact, dtype=object)
    return floats.to_pandas()


def _from_polars(column: Any) -> pd.Series:
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, column.dtype.categories.to_list()))
    if kind in ("Int128", "UInt128", "Decimal"):
        return _long_numbers(column.cast(str).to_arrow())
    if column.null_count() and (column.dtype.is_integer() or kind == "Boolean"):
        masked = pd.arrays.BooleanArray if kind == "Boolean" else pd.arrays.IntegerArray
        filled = column.fill_null(strategy="zero").to_numpy()
        return pd.Series(masked(filled, column.is_null().to_numpy()))
    return pd.Series(column.to_numpy(), copy=False)


def _from_arrow(column: Any) -> pd.Series:
    if pa.types.is_decimal(column.type):
        return _long_numbers(column.cast(pa.string()))
    if (
        pa.types.is_date(column.type)
        and pc.any(pc.greater(pc.abs(pc.subtract(pc.year(column), 5000)), 4999)).as_py()
    ):
        return column.to_pandas(date_as_object=False)  # Python's dates end in the year 9999
    if pa.types.is_null(column.type):
        column = column.cast(pa.float64())
    if column.null_count and pa.types.is_integer(column.type):
        exact = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
        return column.to_pandas(types_mapper=lambda _: exact)
    if column.null_count and pa.types.is_boolean(column.type):
        return column.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return pd.Series(column.to_numpy(zero_copy_only=False), copy=False)
    return column.to_pandas()


def as_series(values: Any) -> Any:
    """A polars or Arrow column as a pandas Series; anything else as it is."""
    library = library_of(values)
    if library == "polars" and hasattr(values, "null_count") and hasattr(values, "dtype"):
        return _from_polars(values)
    if library == "pyarrow" and hasattr(values, "null_count"):
        return _from_arrow(values)
    if isinstance(getattr(values, "dtype", None), pd.ArrowDtype):
        kind = values.dtype.pyarrow_dtype
        if pa.types.is_dictionary(kind) or pa.types.is_decimal(kind):
            return _from_arrow(pa.array(values))
    return values


class Table:
    def __init__(
        self, data: Any, *, origin: str | None = None, attrs: Mapping[str, Any] | None = None
    ) -> None:
        """`origin` names a batch's file, for messages. `attrs` stands in for a frame's own."""
        if isinstance(data, Mapping):
            try:
                data = pd.DataFrame(data)
            except ValueError as error:
                raise SurveyError(f"The columns do not form a table: {error}.") from error
        if isinstance(data, pd.DataFrame):
            attrs = attrs or data.attrs
            # Shallow, so that sorting the caller's frame later cannot part rows from their design.
            data = data.copy(deep=False)
            self.names, self.index = list(data.columns), data.index
        elif library_of(data) == "polars" and hasattr(data, "height"):
            data = data.clone()
            self.names, self.index = list(data.columns), pd.RangeIndex(data.height)
        elif library_of(data) == "pyarrow" and hasattr(data, "num_rows"):
            self.names = list(data.schema.names)
            self.index = pd.RangeIndex(data.num_rows)
        else:
            hint = " Call .collect() first." if hasattr(data, "collect") else ""
            if isinstance(data, str) or hasattr(data, "__fspath__"):
                hint = " Open a file with sd.read(path)."
            raise SurveyError(
                f"data must be a pandas, polars or Arrow table, not {type(data).__name__}.{hint}"
            )
        attrs = attrs or {}
        self.value_labels: dict[str, dict[Any, str]] = attrs.get("value_labels", {})
        self.may_have_lost_labels = may_have_lost_labels(attrs)
        if isinstance(data, pd.DataFrame):
            self.value_labels = value_labels_of(data, self.value_labels)
        self.variable_labels: dict[str, str] = attrs.get("variable_labels", {})
        self.time_scales: dict[str, tuple[Any, ...]] = attrs.get("time_scales", {})
        # The columns of joined files that are missing only where their file lacks the row.
        self.join_gaps: list[str] = attrs.get("join_gaps", [])
        self.stack = Stack.in_attrs(attrs)
        self.origin = origin
        self._data = data
        self._columns: dict[Hashable, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.index)

    def column(self, name: Hashable, role: str) -> pd.Series:
        if name not in self._columns:
            if name not in self.names:
                raise missing_column(name, self.names, role)
            if self.names.count(name) > 1:
                raise SurveyError(f"Two columns are named {name!r}. Rename or drop one of them.")
            self._columns[name] = as_series(self._data[name])
        return self._columns[name]

    def where(self, keep: np.ndarray) -> Table:
        """Some rows of a pandas table."""
        return Table(self._data[keep])

    def run_of_rows(self, rows: slice, names: Iterable[Hashable]) -> Table:
        """Adjacent rows of some columns, with their labels."""
        columns = {name: self.column(name, "the model").array[rows] for name in names}
        frame = pd.DataFrame(columns, self.index[rows], copy=False)
        return Table(frame, origin=self.origin, attrs={k: getattr(self, k) for k in _LABELS})

    def name_row(self, row: int) -> str:
        place = f" of {self.origin}" if self.origin else ""
        return f"row {plain(self.index[row])!r}{place}"


class TableView(Table):
    """One model's view: it reaches every column, but a pickle holds only those that it has read."""

    def __init__(self, table: Table) -> None:
        vars(self).update(vars(table))
        self.used: dict[Hashable, pd.Series] = {}

    def column(self, name: Hashable, role: str) -> pd.Series:
        self.used[name] = super().column(name, role)
        return self.used[name]

    def __reduce__(self) -> tuple[Any, ...]:
        columns = {name: column.array for name, column in self.used.items()}
        frame = pd.DataFrame(columns, self.index, copy=False)
        for kind in _LABELS:
            labels = getattr(self, kind, {})
            frame.attrs[kind] = {name: labels[name] for name in columns if name in labels}
        return Table, (frame,)


class RenamedTable(Table):
    """A table in which some columns also answer to other names, the keys of `own_names`."""

    def __init__(self, table: Table, own_names: Mapping[str, str]) -> None:
        vars(self).update(vars(table))
        self.table, self.own_names = table, own_names
        self.names = [*table.names, *own_names]
        for kind in _LABELS:
            known = getattr(table, kind)
            added = {name: known[own] for name, own in own_names.items() if own in known}
            setattr(self, kind, known | added)

    def column(self, name: Any, role: str) -> pd.Series:
        return self.table.column(self.own_names.get(name, name), role)

    def __reduce__(self) -> tuple[Any, ...]:
        return RenamedTable, (self.table, self.own_names)


def per_row(table: Table | None, argument: Any, role: str) -> tuple[Any, str]:
    """The values of an argument that is a column name or an array, and what to call them."""
    is_name = isinstance(argument, str) or (
        table is not None and isinstance(argument, int | np.integer) and argument in table.names
    )
    if is_name:
        if table is None:
            raise SurveyError(f"{role}={argument!r} names a column, but the design has no data.")
        return table.column(argument, f"{role}="), f"{role}={argument!r}"
    check_order(table, argument, role)
    name = getattr(argument, "name", None)
    return as_series(argument), f"{role} ({name!r})" if name and isinstance(name, str) else role


def check_order(table: Table | None, values: Any, role: str) -> None:
    """Refuse pandas values that carry the data's own index in another order."""
    if table is not None and isinstance(values, pd.Series | pd.DataFrame):
        check_index(values.index, role, table.index)


def check_index(index: pd.Index, title: str, own: pd.Index, owner: str = "the data") -> None:
    """Refuse an index that is `own` in another order, since arguments are matched by position."""
    if len(index) == len(own) and not index.equals(own) and index.isin(own).all():
        raise SurveyError(
            f"{title} has the index of {owner} in another order, so their rows could be matched "
            "in two ways. Use .reindex to match by label, or .to_numpy() to match by position."
        )


def check_same_order(arguments: Iterable[tuple[str, object]]) -> None:
    """Refuse pandas objects, each with its title, that hold the same rows in different orders."""
    seen: list[tuple[str, pd.Index]] = []
    for title, values in arguments:
        if not isinstance(values, pd.Series | pd.DataFrame):
            continue
        index = values.index
        if not any(index.equals(other) for _, other in seen):
            for earlier, other in seen:
                check_index(index, title, other, earlier)
            seen.append((title, index))

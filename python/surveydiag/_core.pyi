from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

_Array = np.ndarray

compiler: str
eigen: str
histogram_dropped_bits: int

class Rows:
    def __init__(
        self,
        count: int,
        terms: list[Any],
        response: _Array | None,
        weights: _Array | None,
        offset: _Array | None,
        precision: _Array | None,
        keep: _Array | None,
        cells: _Array | None,
        cell_count: int,
        /,
    ) -> None: ...

class Model:
    def __init__(self, family: str, link: str, shift: _Array, coefficients: _Array, /) -> None: ...

class Request:
    def __init__(
        self,
        information: int,
        score_products: int,
        cell_factors: _Array | None,
        totals: bool,
        preconditioner: _Array | None,
        response_shift: float,
        constant_column: int,
        constant_value: float,
        sample_every: int,
        /,
    ) -> None: ...

def available_simd() -> list[str]: ...
def current_simd() -> str: ...
def select_simd(name: str, /) -> None: ...
def select_factor_path(name: Literal["cheaper", "dense", "sparse"], /) -> None: ...
def encode_labels(
    labels: list[_Array], keep: _Array | None, threads: int, /
) -> tuple[_Array, _Array, _Array]: ...
def pilot(rows: Rows, enough: int, /) -> dict[str, Any]: ...
def column_ends(rows: Rows, threads: int, /) -> _Array: ...
def accumulate(rows: Rows, model: Model, request: Request, threads: int, /) -> dict[str, Any]: ...
def accumulate_replicates(
    rows: Rows,
    model: Model,
    weights: list[_Array],
    coefficients: _Array,
    request: Request,
    threads: int,
    /,
) -> dict[str, _Array]: ...
def sum_groups(
    rows: int,
    weights: list[_Array],
    groupings: Sequence[tuple[_Array, int, _Array | None]],
    threads: int,
    /,
) -> list[_Array]: ...
def evaluate(rows: Rows, model: Model, wanted: list[str], threads: int, /) -> dict[str, _Array]: ...
def influence(
    rows: Rows,
    model: Model,
    basis: _Array,
    variances: _Array,
    precisions: _Array,
    to_dfbetas: _Array,
    binary: bool,
    residual_unit: float,
    extremes: int,
    threads: int,
    /,
) -> tuple[dict[str, _Array], dict[str, Any]]: ...
def sum_scenarios(
    rows: Rows,
    model: Model,
    replaced: tuple[Rows, list[int]],
    each: list[Any],
    replicate: _Array | None,
    threads: int,
    /,
) -> tuple[float, _Array, _Array, _Array]: ...
def linearize_scenarios(
    rows: Rows,
    model: Model,
    replaced: tuple[Rows, list[int]],
    each: list[Any],
    centres: _Array,
    directions: _Array,
    threads: int,
    /,
) -> _Array: ...
def mark_complete(rows: Rows, threads: int, /) -> _Array: ...
def project(rows: Rows, model: Model, basis: _Array, threads: int, /) -> _Array: ...
def delete_groups(
    rows: Rows, model: Model, basis: _Array, group_of_cell: _Array, groups: int, threads: int, /
) -> _Array: ...
def information_by_group(
    rows: Rows, model: Model, basis: _Array, group_of_cell: _Array, groups: int, threads: int, /
) -> _Array: ...
def sum_by_group(totals: _Array, group: _Array, groups: int, /) -> _Array: ...
def spread_of_totals(
    totals: _Array, group: _Array, factors: _Array, centres: _Array, basis: _Array, threads: int, /
) -> _Array: ...
def orthogonalise(gram: _Array, negligible: _Array, /) -> tuple[_Array, _Array, float]: ...
def invert_upper(upper: _Array, /) -> _Array: ...
def inflation(
    root: _Array, basis: _Array, meat: _Array, /
) -> tuple[_Array, _Array, _Array, _Array]: ...
def conditioning(root: _Array, meat: _Array, scale: bool, /) -> tuple[_Array, _Array, _Array]: ...
def squares_by_cell(
    rows: Rows, model: Model, basis: _Array, of_scores: bool, threads: int, /
) -> _Array: ...
def fourth_powers_by_cell(rows: Rows, model: Model, basis: _Array, threads: int, /) -> _Array: ...
def squares_by_replicate(
    rows: Rows, model: Model, basis: _Array, replicates: Rows, threads: int, /
) -> _Array: ...
def jackknife_rows(
    rows: Rows,
    model: Model,
    basis: _Array,
    widths: _Array,
    score_scales: _Array,
    score_means: _Array,
    score_factors: _Array,
    weights: _Array,
    threads: int,
    /,
) -> _Array: ...

"""The kernel refuses arguments whose shapes do not fit, and so never reads beyond an array."""

import numpy as np
import pytest

from surveydiag import _core

N, P, CELLS = 40, 3, 4


def make_rows(count=N, columns=P, cells=None, cell_count=CELLS):
    rng = np.random.default_rng(0)
    cells = np.arange(count, dtype=np.int32) % CELLS if cells is None else cells
    terms, response = [rng.normal(size=(count, columns))], rng.normal(size=count)
    return _core.Rows(count, terms, response, None, None, None, None, cells, cell_count)


def make_model(shifts=P, coefficients=P):
    return _core.Model("gaussian", "identity", np.zeros(shifts), np.zeros(coefficients))


def make_request(cell_factors=None, preconditioner=None, constant=-1, every=1):
    return _core.Request(1, 1, cell_factors, True, preconditioner, 0, constant, 1, every)


def codes(count, value=0):
    return np.full(count, value, dtype=np.int32)


ROWS, MODEL, BASIS, ONES = make_rows(), make_model(), np.eye(P) / 10, np.ones(P)
FIRST, NONE = (make_rows(columns=1), [0]), (make_rows(columns=0), [])
SCENARIOS = FIRST, [(FIRST, None, NONE, 0.0)]
DELETION = codes(P, 1), np.ones(2 * P), np.ones((CELLS, 2 * P)), np.ones(CELLS), np.ones(CELLS)
TOTALS = np.ones((CELLS, P))

# Arguments that fit. FREE has the axes, by argument, that may have any length.
CALLS = {
    "accumulate": (ROWS, MODEL, make_request(), 1),
    "accumulate_replicates": (ROWS, MODEL, [np.ones(N)] * 2, np.ones((2, P)), make_request(), 1),
    "conditioning": (BASIS, BASIS, True),
    "delete_groups": (ROWS, MODEL, BASIS, codes(CELLS), 2, 1),
    "evaluate": (ROWS, MODEL, ["mean"], 1),
    "inflation": (BASIS, BASIS, BASIS),
    "influence": (ROWS, MODEL, BASIS, ONES, ONES, BASIS, False, 1.0, 5, 1),
    "invert_upper": (BASIS,),
    "jackknife_rows": (ROWS, MODEL, np.hstack([BASIS, BASIS]), *DELETION, 1),
    "linearize_scenarios": (ROWS, MODEL, *SCENARIOS, np.ones(1), np.ones((P, 1)), 1),
    "orthogonalise": (BASIS, ONES),
    "project": (ROWS, MODEL, BASIS, 1),
    "spread_of_totals": (TOTALS, codes(CELLS), np.ones(1), np.ones((1, P)), BASIS, 1),
    "fourth_powers_by_cell": (ROWS, MODEL, BASIS, 1),
    "information_by_group": (ROWS, MODEL, BASIS, codes(CELLS), 1, 1),
    "squares_by_cell": (ROWS, MODEL, BASIS, False, 1),
    "squares_by_replicate": (ROWS, MODEL, BASIS, ROWS, 1),
    "sum_by_group": (TOTALS, codes(CELLS), 1),
    "sum_scenarios": (ROWS, MODEL, *SCENARIOS, np.ones(N), 1),
}
FREE = {
    "conditioning": {(0, 1)},
    "delete_groups": {(2, 1)},
    "influence": {(5, 1)},
    "project": {(2, 1)},
    "spread_of_totals": {(4, 1)},
    "fourth_powers_by_cell": {(2, 1)},
    "information_by_group": {(2, 1)},
    "squares_by_cell": {(2, 1)},
    "squares_by_replicate": {(2, 1)},
    "sum_by_group": {(0, 1)},
}
MAY_BE_EMPTY = {("conditioning", 1), ("influence", 5), ("spread_of_totals", 3)}


def call(name, at=None, value=None):
    return getattr(_core, name)(*(value if k == at else own for k, own in enumerate(CALLS[name])))


@pytest.mark.parametrize("name", CALLS)
def test_every_axis_of_every_array_is_checked(name):
    call(name)
    for at, own in enumerate(CALLS[name]):
        for axis in range(own.ndim if isinstance(own, np.ndarray) else 0):
            for length in {0, own.shape[axis] - 1, own.shape[axis] + 1}:
                if (at, axis) in FREE.get(name, ()) or (not length and (name, at) in MAY_BE_EMPTY):
                    continue
                wrong = np.take(own, np.arange(length), axis, mode="wrap")
                with pytest.raises(ValueError, match=r"\w"):
                    call(name, at, np.ascontiguousarray(wrong))


@pytest.mark.parametrize("name", [name for name, own in CALLS.items() if own[0] is ROWS])
def test_the_model_must_fit_the_rows(name):
    for model in (make_model(shifts=P - 1), make_model(coefficients=P + 1), make_model(0, 0)):
        with pytest.raises(ValueError, match="column"):
            call(name, 1, model)


@pytest.mark.parametrize("code", [-1, CELLS])
@pytest.mark.parametrize(
    "name",
    [
        "accumulate",
        "delete_groups",
        "influence",
        "jackknife_rows",
        "squares_by_cell",
        "fourth_powers_by_cell",
        "information_by_group",
    ],
)
def test_cell_codes_are_checked(name, code):
    with pytest.raises(ValueError, match="cell code"):
        call(name, 0, make_rows(cells=codes(N, code)))


@pytest.mark.parametrize(
    ("name", "at", "value"),
    [
        ("accumulate", 2, make_request(cell_factors=np.ones(CELLS - 1))),
        ("accumulate", 2, make_request(preconditioner=np.eye(P + 1))),
        ("accumulate", 2, make_request(constant=P)),
        ("accumulate", 2, make_request(every=0)),
        ("accumulate_replicates", 2, [np.ones(N), np.ones(N - 1)]),
        ("accumulate_replicates", 4, make_request(preconditioner=np.ones((P, 1)))),
        ("delete_groups", 3, codes(CELLS, 2)),
        ("delete_groups", 4, 0),
        ("influence", 8, -1),
        ("jackknife_rows", 3, np.array([2**31 - 1, 2**31 - 1, P + 2], dtype=np.int32)),
        ("project", 2, np.zeros((0, 0))),
        ("spread_of_totals", 1, codes(CELLS, 1)),
        ("squares_by_replicate", 3, make_rows(N - 1)),
        ("sum_by_group", 1, codes(CELLS, -1)),
        ("sum_scenarios", 2, (FIRST[0], [P])),
        ("sum_scenarios", 2, (FIRST[0], [0, 1])),
        ("sum_scenarios", 2, (make_rows(N - 1, 1), [0])),
    ],
)
def test_other_misfits_are_refused(name, at, value):
    with pytest.raises(ValueError, match=r"\w"):
        call(name, at, value)


@pytest.mark.parametrize(
    "term",
    [
        np.ones((N - 1, P)),
        np.ones(N),
        ([np.ones(N + 1)], [], None),
        ([], [(codes(N - 1), 2)], np.eye(2)),
        ([], [(codes(N), 3)], np.eye(2)),
        ([], [(codes(N), 0)], np.eye(0)),
        ([], [(np.zeros(N), 2)], np.eye(2)),
    ],
)
def test_terms_must_fit_the_rows(term):
    with pytest.raises(ValueError, match=r"\w"):
        _core.Rows(N, [term], None, None, None, None, None, None, 1)


def test_labels_must_be_of_one_length():
    for labels, keep in (([codes(N), codes(N - 1)], None), ([codes(N)], codes(1)), ([], None)):
        with pytest.raises(ValueError, match=r"\w"):
            _core.encode_labels(labels, keep, 1)


@pytest.mark.parametrize("count", [1, 8, 9, 35])
def test_sums_by_group(count, simd):
    """Rows that are left out may hold anything, and weights may be of any type and layout."""
    rng = np.random.default_rng(count)
    codes, values = rng.integers(-1, 5, 4501, dtype=np.int32), rng.normal(size=4501)
    weights = rng.integers(0, 99, (4501, count))
    members = codes == np.arange(5)[:, None]
    expected = [members @ weights, members * values @ weights]
    groupings = [(codes, 5, None), (codes, 5, np.where(codes < 0, np.nan, values))]
    floats = np.where(codes[:, None] < 0, np.inf, weights)
    for columns in (floats.T, weights.T, weights.T.astype(np.int32, order="C")):
        np.testing.assert_allclose(_core.sum_groups(4501, list(columns), groupings, 2), expected)


@pytest.mark.parametrize(
    "grouping",
    [([0, 1, 2], 2, None), ([0, 1], 2, None), ([0, 1, 1], 2, np.ones(2)), ([-1] * 3, -1, None)],
)
def test_groupings_must_fit_the_rows(grouping):
    with pytest.raises(ValueError):
        _core.sum_groups(3, [np.ones(3)], [grouping], 1)

"""Summing factors by their codes gives what expanding them into dense columns gives."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import surveydiag as sd
from stream_support import as_source, random_parts
from surveydiag import _core
from surveydiag._passes.row_block import RowBlock
from surveydiag._passes.sums import Pass, Point

FORMULAS = [
    "y ~ a + b + c + d + e + f + x + I(x**2)",
    "y ~ a * c + b:x + z",
    "y ~ 0 + a + c:d + z",
    "y ~ C(a, contr.sum) + C(b, contr.helmert) * z + C(c, contr.poly)",
    "y ~ c * d * z + bs(x, df=4) + e",
    "y ~ b + lopsided + poly(x, 2):d + x:z:c",
    "y ~ a + region + b + x",  # region is a grouping of a, and so is aliased
    "y ~ year + I(year**2) + a + b + c",  # needs the preconditioned pass
]
FAMILIES = [("gaussian", None), ("binomial", None), ("poisson", None), ("binomial", "probit")]


@pytest.fixture(autouse=True)
def choice_by_cost_afterwards():
    yield
    _core.select_factor_path("cheaper")
    sd.set_num_threads(None)


def make_table(seed, n=2500):
    rng = np.random.default_rng(seed)
    sizes = {"a": 12, "b": 7, "c": 3, "d": 2, "e": 9, "f": 11}
    codes = {name: rng.integers(levels, size=n) for name, levels in sizes.items()}
    codes |= {"region": codes["a"] // 4, "lopsided": (rng.random(n) < 0.97).astype(int)}
    table = pd.DataFrame({name: pd.Categorical(values) for name, values in codes.items()})
    table["x"], table["z"] = rng.integers(18, 80, n), rng.normal(size=n)
    table["year"] = rng.integers(400, 421, n)
    table["y"] = (rng.logistic(size=n) < 0.3 * table["z"] + 0.2 * codes["c"]).astype(float)
    table["w"] = rng.uniform(20, 180, n) * (rng.random(n) > 0.02)
    table["cluster"], table["household"] = rng.integers(60, size=n), np.arange(n) // 3
    if seed % 2:
        table = table.sort_values("cluster")
    table["stratum"], table["inside"] = table["cluster"] // 4, rng.random(n) < 0.9
    for name in ("a", "b", "z", "y"):
        table.loc[rng.random(n) < 0.01, name] = np.nan
    for r in range(11):
        table[f"rw{r}"] = np.rint(table["w"] * rng.uniform(0.8, 1.2, n)).astype(int)
    return table


def make_design(table, kind):
    if kind == "replicates":
        return sd.ReplicateDesign(table, weights="w", replicates=r"rw\d+", scale=1)
    labels = {"clusters": {"strata": "stratum", "psu": "cluster"}, "rows": {"strata": "stratum"}}
    return sd.Design(table, weights="w", **labels.get(kind, {"psu": "household"}))


def results(path, formula, design, family=("gaussian", None), by_psu=False):
    _core.select_factor_path(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.SurveyWarning)
        fit = sd.glm(formula, design, family=family[0], link=family[1], subpop="inside")
        influence = fit.influence()
        found = {
            "coefficients": fit.params / fit.bse,
            "standard errors": np.log(fit.bse),
            "vif": np.log(fit.vif()["vif"]),
            "indexes": np.log(fit.condition().indexes),
            "deff": fit.deff,
            "fitted": fit.predict(),
            "leverage": influence.leverage,
            "dffits": influence.dffits,
            "dfbetas": influence.dfbetas,
            "largest dfbetas": influence.to_frame()["dfbetas"],
        }
        if by_psu:
            found["by PSU"] = influence.by_psu(standardized=True)
    return {name: np.asarray(values, dtype=float) for name, values in found.items()}


def assert_paths_agree(*arguments):
    dense, sparse = results("dense", *arguments), results("sparse", *arguments)
    for name in dense:
        assert_allclose(sparse[name], dense[name], rtol=1e-10, atol=1e-10, err_msg=name)
    # Equal bits would mean that one path ran twice.
    assert not np.array_equal(sparse["leverage"], dense["leverage"])


@pytest.mark.parametrize("kind", ["clusters", "rows", "households", "replicates"])
@pytest.mark.parametrize("case", range(len(FORMULAS)))
def test_sparse_and_dense_agree(case, kind):
    seed = case + len(kind)
    design, by_psu = make_design(make_table(seed), kind), kind in ("clusters", "households")
    assert_paths_agree(FORMULAS[case], design, FAMILIES[(case + ord(kind[1])) % 4], by_psu)


def test_they_agree_on_every_vector_path(simd):
    assert_paths_agree(FORMULAS[1], make_design(make_table(0), "replicates"), FAMILIES[1])


@pytest.mark.parametrize("kind", ["clusters", "replicates"])
def test_threads_change_no_bit(kind):
    design, found = make_design(make_table(2, 40_000), kind), []
    for threads in (1, 3):
        sd.set_num_threads(threads)
        found.append(results("sparse", FORMULAS[1], design, FAMILIES[1], kind == "clusters"))
    for name in found[0]:
        assert_array_equal(found[0][name], found[1][name], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("source", "kind"), [("parquet", "replicates"), ("dask", "clusters")])
def test_batches_summed_by_codes_agree_with_the_dense_whole(tmp_path, source, kind):
    table = make_table(1).astype(dict.fromkeys("abc", float))
    formula = "y ~ C(a, contr.sum) + C(b) * C(c) + C(c):z + x"

    def fit(path, data):
        _core.select_factor_path(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sd.SurveyWarning)
            found = sd.glm(formula, make_design(data, kind), family="binomial")
            return found, found.vif()["vif"], found.influence().leverage.max()

    whole = fit("dense", table)
    streamed = fit("sparse", as_source(source, random_parts(table, 0), tmp_path, batch_rows=700))
    assert_allclose(streamed[0].params / whole[0].bse, whole[0].tvalues, atol=1e-10)
    assert_allclose(streamed[0].bse, whole[0].bse, rtol=1e-10)
    assert_allclose(streamed[1], whole[1], rtol=1e-10)
    assert_allclose(streamed[2], whole[2], rtol=1e-10)


@pytest.mark.parametrize(("levels", "numbers", "cheaper"), [(60, 1, "sparse"), (2, 40, "dense")])
def test_the_cheaper_path_is_taken(levels, numbers, cheaper):
    """The two paths round differently, so the bits tell which one ran."""
    rng, width = np.random.default_rng(0), numbers + levels - 1
    factor = ([], [(rng.integers(levels, size=5000), levels)], np.eye(levels)[:, 1:])
    block = RowBlock(5000, [rng.normal(size=(5000, numbers)), factor], weights=rng.random(5000))
    task, found = Pass(Point("gaussian", "identity", np.full(width, 0.1), np.zeros(width))), {}
    for path in ("cheaper", "dense", "sparse"):
        _core.select_factor_path(path)
        found[path] = task(block).information.tobytes()
    assert found["cheaper"] == found[cheaper] and found["dense"] != found["sparse"]


def test_a_nearly_constant_product_keeps_its_digits():
    """Shifting this column after summing would cancel twelve digits."""
    rng = np.random.default_rng(0)
    x, codes = 1e6 + rng.normal(size=500), rng.integers(2, size=500)
    terms = [([x], [(codes, 2)], np.ones((2, 1)))]
    rows = _core.Rows(500, terms, None, None, None, None, None, None, 1)
    model = _core.Model("gaussian", "identity", np.array([1e6]), np.zeros(1))
    _core.select_factor_path("sparse")
    sums = _core.accumulate(rows, model, _core.Request(1, 0, None, False, None, 0, -1, 1, 1), 1)
    assert_allclose(sums["information"], np.sum((x - 1e6) ** 2), rtol=1e-13)


def test_an_infinite_multiplier_is_named():
    table = make_table(0).dropna()
    table.loc[table.index[table["w"] > 0][5], "z"] = np.inf
    _core.select_factor_path("sparse")
    with pytest.raises(sd.SurveyError, match="'z' is infinite"):
        sd.glm("y ~ a:z", make_design(table, "rows"))

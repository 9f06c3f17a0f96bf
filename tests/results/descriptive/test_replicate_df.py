"""Each group's degrees of freedom come from a sketch of its weights, and must equal their rank."""

import numpy as np
import pandas as pd
import pytest

import surveydiag as sd
from stream_support import as_source
from surveydiag import reference

ROWS, COUNT = 12_000, 24


def factors_of(kind, rng):
    patterns = rng.choice([0.5, 1.5], (10, COUNT))[rng.integers(10, size=ROWS)]
    if kind == "full rank":
        return rng.exponential(size=(ROWS, COUNT))
    if kind == "jackknife with small, sorted PSUs":
        shares = 0.7 ** np.arange(COUNT)
        return (1 - np.eye(COUNT))[np.sort(rng.choice(COUNT, ROWS, p=shares / shares.sum()))]
    if kind == "a few odd rows":
        patterns[rng.choice(ROWS, 9)] = rng.exponential(size=(9, COUNT))
    noise = {"rounded": 1e-3, "near the tolerance": 6e-6, "single precision": 3e-8}.get(kind, 0)
    return patterns * (1 + noise * rng.normal(size=patterns.shape))


@pytest.mark.filterwarnings("ignore::surveydiag.SurveyWarning")
@pytest.mark.parametrize("in_batches", [False, True])
@pytest.mark.parametrize(
    "kind",
    [
        "full rank",
        "few patterns",
        "a few odd rows",
        "jackknife with small, sorted PSUs",
        "rounded",
        "near the tolerance",
        "single precision",
    ],
)
def test_against_the_reference(kind, in_batches, tmp_path):
    rng = np.random.default_rng(0)
    w, group = rng.uniform(10, 50, ROWS), rng.choice(5, ROWS, p=[0.7, 0.25, 0.04, 0.009, 0.001])
    replicates = w[:, None] * factors_of(kind, rng)
    data = pd.DataFrame(replicates).add_prefix("rw").assign(w=w, g=group, y=rng.normal(size=ROWS))
    if in_batches:
        data = as_source("dask", [data.iloc[k : k + 3000] for k in range(0, ROWS, 3000)], tmp_path)
    design = sd.ReplicateDesign(data, weights="w", replicates=r"rw\d+", method="bootstrap")
    plain = reference.Replicates(replicates, "bootstrap")
    assert list(sd.mean("y", design, by="g").df) == [plain.df(group == g) for g in range(5)]

"""Many margins take the rows in pieces, which changes no result."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from every_design import FRAME, KINDS, design_of
from helpers import random_survey
from inference_tools import quietly
from stream_support import as_source, random_parts
from surveydiag._passes import rowwise

FORMULA = "event ~ g * ns(a, knots=[5]) + I(a * c) + C(b > 3)"
AT = {"a": [4, 4.5, 5, 6], "g": ["u", "v", "w"]}


def tables(fit):
    return [fit.margins([], at=AT).table, fit.slopes(["a", "c"], at=AT).table]


def assert_same_in_pieces(fit, monkeypatch):
    whole = tables(fit)
    monkeypatch.setattr(rowwise, "_VALUES_AT_ONCE", 2400)
    for found, expected in zip(tables(fit), whole, strict=True):
        assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_every_design(kind, monkeypatch):
    options = {"family": "binomial", "subpop": FRAME.index >= 210}  # a whole piece is left out
    assert_same_in_pieces(quietly(sd.glm, FORMULA, design_of(kind), **options), monkeypatch)


def test_small_samples_and_batches(monkeypatch, tmp_path):
    data = as_source("parquet", random_parts(FRAME, 0), tmp_path, batch_rows=400)
    fit = sd.glm(FORMULA, sd.Design(data, weights="w"), family="binomial", small_sample=True)
    assert_same_in_pieces(fit, monkeypatch)


@pytest.mark.parametrize("terms", ["a", "a + I(a * c)"])
def test_memory_does_not_grow_as_rows_times_margins(terms, monkeypatch):
    monkeypatch.setattr(rowwise, "_VALUES_AT_ONCE", 1 << 17)
    fit = sd.glm(f"y ~ {terms}", sd.Design(random_survey(n=40_000), weights="w"))
    tracemalloc.start()
    fit.margins("a", at={"a": np.linspace(4, 6, 40)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40_000 * 40 * 8 / 3

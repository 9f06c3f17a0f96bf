"""The census table: its model against glum's fit without a design, and means against svy's."""

from typing import Any

import numpy as np
import pytest

import jobs
import peers
from timing import Tables, against, beside, duration

JOBS = {
    "linear, PSUs": ("gaussian", {}, 7, 0.33),
    "linear, PSUs, with report()": ("gaussian", {"report": True}, 3, 2.5),
    "linear, 80 replicates": ("gaussian", {"replicates": True}, 3, 3),
    "logistic, PSUs": ("binomial", {}, 3, 0.2),
    "logistic, 80 replicates": ("binomial", {"replicates": True}, 3, 2),
}


@pytest.mark.parametrize("name", JOBS)
def bench_census(benchmark: Any, tables: Tables, name: str) -> None:
    family, options, rounds, most = JOBS[name]
    table = jobs.census_table(family)
    ours, theirs = jobs.census(table, family, **options), peers.glum_on_factors(table, family)
    answer = ours()
    # glum stops at its default tolerance, which is its quickest.
    assert np.max(np.abs(theirs().params - answer.params) / answer.se) < 0.1
    own, yardstick = beside(benchmark, ours, theirs, rounds, warm_up=False)
    row = {"job": name, "time": duration(own), "glum": duration(yardstick)}
    ratio = own / yardstick
    tables.add("Census", row | {"ratio": f"{ratio:.2f}", "target": against(ratio, most=most)})


@pytest.mark.parametrize(("design", "most"), [("PSUs", 0.1), ("80 replicates", 0.33)])
def bench_means_by_state(benchmark: Any, tables: Tables, design: str, most: float) -> None:
    table, replicates = jobs.census_table(), design != "PSUs"
    ours, theirs = jobs.state_means(table, replicates), peers.svy_state_means(table, replicates)
    theirs().check(ours())
    own, yardstick = beside(benchmark, ours, theirs, warm_up=False)
    row, ratio = (
        {"design": design, "time": duration(own), "svy": duration(yardstick)},
        own / yardstick,
    )
    tables.add(
        "Means by state", row | {"ratio": f"{ratio:.2f}", "target": against(ratio, most=most)}
    )

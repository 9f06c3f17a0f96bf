"""What the kernel keeps of its pass over the rows, against the same from every row's values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import surveydiag as sd
from surveydiag._api.fit import record_of
from surveydiag._results.influence.expected_moves import _EDGES
from surveydiag._results.influence.measures import measure_influence
from surveydiag._results.influence.rows import EXTREME_ROWS


def histogram(values, weights=None):
    return np.histogram(np.abs(values).astype(np.float32), [*_EDGES, np.inf], weights=weights)[0]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_extremes_and_histograms(threads, family):
    table = sd.simulate.census(70_000, family=family)  # enough rows for several chunks
    table.loc[::50, "weight"] = 0
    table["weight"] = table["weight"].clip(upper=300)  # ties
    design = sd.Design(table, weights="weight", strata="stratum", psu="psu")
    fit = sd.glm("y ~ race + sex + age + hours", design, family=family)
    threads(3)
    measures = measure_influence(record_of(fit, ""), 3)
    found, values = measures.found, dict(measures.found.every.values)
    rest, pearson, moves = 1 - values["leverage"], values["pearson"], values["largest_dfbetas"]
    surprise = pearson / np.sqrt(rest) / measures.task.residual_unit
    if family == "binomial":
        change = np.abs(values["dffit"])
        spread = np.sqrt(1 + np.pi / 8 * (change + change / pearson**2))
        surprise = np.exp((np.log(pearson**2) + change) / spread / 2)
        seen = 1 / (1 + surprise**2)
        both = histogram(moves, seen) + histogram(moves / surprise**2, 1 - seen)
        assert_allclose(found.chance.moves, both, atol=1e-6)
    else:
        assert_array_equal(found.chance.residuals, histogram(surprise))
        assert_array_equal(found.chance.reaches, histogram(moves / surprise))

    values["surprise"], values["distance"] = surprise, values["dffit"] / values["step"] / rest
    values["weight"] = table["weight"][found.every.index].to_numpy()
    ranked = [column for name, column in values.items() if name not in ("step", "dffit")]
    rows = np.unique([np.argsort(-np.abs(x), kind="stable")[:EXTREME_ROWS] for x in ranked])
    assert_array_equal(found.extremes.index, found.every.index[rows])
    for name, column in values.items():
        assert_allclose(found.extremes.values[name], column[rows], rtol=1e-12, err_msg=name)

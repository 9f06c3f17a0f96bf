"""A sample like a census's public-use file: mostly factors, with replicate weights."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from surveydiag._base.errors import check_choice
from surveydiag._base.public_calls import public_call
from surveydiag.simulate._arguments import check_count, generator
from surveydiag.simulate._survey import draw_response

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = {
    "state": 51,
    "education": 24,
    "occupation": 25,
    "industry": 20,
    "race": 9,
    "marital": 5,
    "citizenship": 5,
    "sex": 2,
}

CENSUS_FORMULA = f"y ~ {' + '.join(_LEVELS)} + age + I(age**2) + hours"


@public_call
def census(
    n: int = 100_000, *, family: str = "gaussian", replicates: int = 0, seed: int = 0
) -> pd.DataFrame:
    """Simulate a table like the American Community Survey's, for the model `CENSUS_FORMULA`.

    The model has 137 columns: eight factors of 51, 24, 25, 20, 9, 5, 5 and 2 levels, in which
    level k (from 0) has a share proportional to 1 / (k + 3), and age, its square and hours.

    Parameters
    ----------
    n : int
        The number of rows.
    family : {"gaussian", "binomial", "poisson"}
        The distribution of `y`, which follows the model under the canonical link.
    replicates : int
        How many successive-difference replicate weights to add, for ``method="sdr"``.
    seed : int
        The same seed gives the same predictors and weights for any family and replicates.

    Returns
    -------
    pandas.DataFrame
        `y`; the categorical columns `state`, `education`, `occupation`, `industry`, `race`,
        `marital`, `citizenship` and `sex`; and the integer columns `age`, `hours`, `weight`,
        `stratum`, `psu` and `rw1`, `rw2`, ... Rows are sorted by stratum and PSU. There are two
        PSUs in each of up to 1,000 strata.

    Examples
    --------
    >>> import surveydiag as sd
    >>> table = sd.simulate.census(20_000)
    >>> design = sd.Design(table, weights="weight", strata="stratum", psu="psu")
    >>> len(sd.glm(sd.simulate.CENSUS_FORMULA, design).params)
    137
    """
    import pandas as pd

    check_count("n", n, 1)
    check_count("replicates", replicates, 0)
    check_choice("family", family, ("gaussian", "binomial", "poisson"))
    rng = generator(seed, 0)
    psus = 2 * min(max(n // 20, 1), 1000)
    cluster = np.arange(n, dtype=np.int64) * psus // n
    age, hours = rng.integers(18, 80, n), rng.normal(40, 10, n).clip(1, 99).astype(np.int64)
    eta = 0.2 + 0.01 * (age - 48) - 0.0006 * (age - 48) ** 2 + 0.02 * (hours - 40)
    eta += rng.normal(0, 0.1, psus)[cluster]
    factors = {}
    for name, levels in _LEVELS.items():
        shares = 1 / (np.arange(levels) + 3)
        codes = rng.choice(levels, n, p=shares / shares.sum())
        eta += rng.normal(0, 0.2, levels)[codes]
        labels = [f"{name[:3]}{level + 1:02}" for level in range(levels)]
        factors[name] = pd.Categorical.from_codes(codes, labels)
    weight = np.ceil(rng.lognormal(4.4, 0.6, n)).astype(np.int64)
    stratum, psu = np.divmod(cluster, 2)
    return pd.DataFrame(
        {
            "y": draw_response(generator(seed, 1), eta, family),
            **factors,
            "age": age,
            "hours": hours,
            "weight": weight,
            "stratum": stratum,
            "psu": psu,
            **_successive_differences(weight, replicates),
        },
        copy=False,
    )


def _successive_differences(weight: NDArray[np.int64], count: int) -> dict[str, NDArray[np.int32]]:
    """Fay and Train's (1995) weights, rounded: each row takes two successive rows of signs."""
    if not count:
        return {}
    signs = _orthogonal_signs(count)[1:, :count]
    factors = 1 + (signs - np.roll(signs, -1, axis=0)) / 2**1.5
    turn = np.arange(len(weight)) % len(signs)
    return {f"rw{r + 1}": np.rint(weight * factors[turn, r]).astype(np.int32) for r in range(count)}


def _orthogonal_signs(least: int) -> NDArray[np.int64]:
    """Paley's Hadamard matrix of the first order from `least` up that is a prime plus one."""
    prime = least // 4 * 4 + 3 if least % 4 else least - 1
    while any(prime % k == 0 for k in range(3, int(prime**0.5) + 1)):
        prime += 4
    places = np.arange(prime)
    signs = np.ones((prime + 1, prime + 1), dtype=np.int64)
    is_square = np.isin((places[:, None] - places) % prime, places[1:] ** 2 % prime)
    signs[1:, 1:] = np.where(is_square, 1, -1)
    return signs

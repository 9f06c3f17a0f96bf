"""A stratified cluster sample of any size, made with little memory beyond the result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from surveydiag._base.errors import SurveyError, check_choice
from surveydiag._base.public_calls import public_call
from surveydiag.simulate._arguments import check_count, generator

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_VALUES = 1 << 16  # a block of X this size stays in cache while it is built
_FAY = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedSurvey:
    """The arrays of a simulated survey; `frame()` gives them as a table.

    `X` is n × p in C order, starts with a column of ones and is labelled by `names`. `psu`
    counts from 0 within each stratum. `factors` maps f1, f2, ... to codes from 0 to
    `levels` − 1; they are in `formula` and the frame, but not in `X`. `replicates` is None or
    n × R full weights, for `method="fay", fay=0.5`.
    """

    X: NDArray[np.float64]
    y: NDArray[np.float64]
    weights: NDArray[np.float64]
    strata: NDArray[np.int64]
    psu: NDArray[np.int64]
    names: list[str]
    family: str
    factors: dict[str, NDArray[np.signedinteger]]
    levels: int
    replicates: NDArray[np.float64] | None

    @property
    def formula(self) -> str:
        """The model that generated `y`, in the column names of `frame()`."""
        return "y ~ " + (" + ".join([*self.names[1:], *self.factors]) or "1")

    def frame(self) -> pd.DataFrame:
        """A new table with columns y, x1.., f1.. (categorical), weight, stratum, psu and rw1.."""
        import pandas as pd

        columns: dict[str, Any] = {"y": self.y}
        columns.update(zip(self.names[1:], self.X.T[1:], strict=True))
        labels = [f"L{level + 1}" for level in range(self.levels)]
        for name, codes in self.factors.items():
            columns[name] = pd.Categorical.from_codes(codes, labels)
        columns.update(weight=self.weights, stratum=self.strata, psu=self.psu)
        if self.replicates is not None:
            columns.update((f"rw{r + 1}", column) for r, column in enumerate(self.replicates.T))
        return pd.DataFrame(columns, copy=True)

    def __repr__(self) -> str:
        n, p = self.X.shape
        return f"<SimulatedSurvey: {n:,} rows, {p} columns, {self.family} response>"


@public_call
def survey(
    n: int = 10_000,
    p: int = 32,
    *,
    strata: int | None = None,
    psus_per_stratum: int = 2,
    family: str = "gaussian",
    factors: int = 0,
    levels: int = 15,
    replicates: int = 0,
    shuffle: bool = False,
    seed: int = 0,
) -> SimulatedSurvey:
    """Simulate a stratified cluster sample.

    The predictors have means from 1 to 3, variance 1 and correlation 0.3; a tenth of their
    variance, and of the error's, lies between PSUs. Weights are lognormal and vary by stratum.

    Parameters
    ----------
    n, p : int
        The rows and the columns, of which the intercept is one.
    strata : int, optional
        By default, as many as leave 10 rows in a PSU, up to 1,000.
    psus_per_stratum : int
        The same in every stratum.
    family : {"gaussian", "binomial", "poisson"}
        With its canonical link.
    factors, levels : int
        Adds this many categorical predictors, with this many levels each.
    replicates : int
        Adds this many Fay (0.5) replicate weights. They are fully balanced when there are two PSUs
        a stratum and their number is a power of two above the number of strata. Otherwise they
        estimate the same variance with some noise.
    shuffle : bool
        Draws a different sample, in random order. Otherwise rows are sorted by stratum and PSU.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    SimulatedSurvey
        With ``X``, ``y``, ``weights``, ``strata``, ``psu``, ``frame()`` and ``formula``.
    """
    for argument, value, least in (
        ("n", n, 1),
        ("p", p, 1),
        ("psus_per_stratum", psus_per_stratum, 1),
        ("factors", factors, 0),
        ("levels", levels, 2),
        ("replicates", replicates, 0),
    ):
        check_count(argument, value, least)
    check_choice("family", family, ("gaussian", "binomial", "poisson"))
    if strata is None:
        strata = min(max(n // (10 * psus_per_stratum), 1), 1000)
    check_count("strata", strata, 1)
    psus = strata * psus_per_stratum
    if strata > 1 and psus > n:
        raise SurveyError(
            f"n={n:,} rows cannot fill {strata:,} strata of {psus_per_stratum:,} PSUs each. "
            "Raise n, or lower strata or psus_per_stratum."
        )
    if replicates and psus_per_stratum < 2:
        raise SurveyError("Replicate weights need psus_per_stratum of 2 or more. Raise it.")

    rng = generator(seed, 0)
    cluster = np.arange(n, dtype=np.int64) * min(psus, n) // n
    if shuffle:
        rng.shuffle(cluster)
    X, eta = _predictors(rng, cluster, psus, p)
    eta += np.sqrt(0.1) * rng.standard_normal(psus)[cluster]
    codes = {}
    for k in range(factors):
        code = codes[f"f{k + 1}"] = rng.integers(levels, size=n, dtype=np.min_scalar_type(-levels))
        eta += rng.normal(0, 0.3 / np.sqrt(factors), levels)[code]
    y = draw_response(rng, eta, family)
    del eta
    stratum, psu = np.divmod(cluster, psus_per_stratum)
    weights = rng.lognormal(0, 0.5, n)
    weights *= rng.uniform(50, 150, strata)[stratum]
    fay = None
    if replicates:
        fay = _fay_factors(rng, strata, psus_per_stratum, replicates)[cluster]
        fay *= weights[:, None]
    names = ["Intercept", *(f"x{k}" for k in range(1, p))]
    return SimulatedSurvey(X, y, weights, stratum, psu, names, family, codes, levels, fay)


def _predictors(
    rng: np.random.Generator, cluster: NDArray[np.int64], psus: int, p: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """X, and a linear predictor whose mean is 0 and whose spread does not grow with p."""
    n = len(cluster)
    means = np.linspace(1, 3, p)
    slopes = 0.6 * (-1.0) ** np.arange(1, p + 1) / np.sqrt(p)
    slopes[0] = -(slopes[1:] @ means[1:])
    psu_means = rng.normal(means, np.sqrt(0.1), (psus, p))
    X, eta = np.empty((n, p)), np.empty(n)
    step = max(_BLOCK_VALUES // p, 1)
    for start in range(0, n, step):
        rows = slice(start, start + step)
        block = X[rows]
        rng.standard_normal(out=block)
        shared = np.sqrt(0.3) * block[:, :1]  # the intercept's draw serves as the common factor
        block *= np.sqrt(0.6)
        block += shared
        block += psu_means[cluster[rows]]
        block[:, 0] = 1
        eta[rows] = np.einsum("ij,j->i", block, slopes)
    return X, eta


def draw_response(
    rng: np.random.Generator, eta: NDArray[np.float64], family: str
) -> NDArray[np.float64]:
    if family == "binomial":
        return (rng.logistic(size=len(eta)) < eta).astype(np.float64)
    if family == "poisson":
        return rng.poisson(np.exp(eta)).astype(np.float64)
    return rng.normal(eta, np.sqrt(0.9))


def _fay_factors(
    rng: np.random.Generator, strata: int, per_stratum: int, count: int
) -> NDArray[np.float64]:
    """PSUs × replicates multipliers. Each stratum is split in two halves that move oppositely."""
    if count > strata and count & (count - 1) == 0:
        from scipy.linalg import hadamard

        signs = hadamard(count, dtype=np.int8)[1 : strata + 1]
    else:
        signs = rng.choice([-1.0, 1.0], (strata, count))
    # Centred and of mean square 1, so that an odd number of PSUs is unbiased too.
    half = (-1.0) ** np.arange(per_stratum)
    half = (half - half.mean()) / half.std()
    return 1 + (1 - _FAY) * (signs[:, None, :] * half[:, None]).reshape(-1, count)

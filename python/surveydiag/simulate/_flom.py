"""Flom's (1999) study of the largest condition index and VIF, and Belsley's (1991) U1 series."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveydiag._base.errors import SurveyError
from surveydiag._base.public_calls import public_call
from surveydiag.simulate._arguments import check_count, generator

if TYPE_CHECKING:
    import pandas as pd

_BATCH = 250  # samples drawn at once, each batch from its own stream
_PREDICTORS = (3, 5, 7)
_NOISE_EXPONENT = {"weak": 1, "moderate": 2, "strong": 3}
_COLUMNS = ["Intercept", *(f"x{k}" for k in range(1, 8)), "x1:x2", "xc"]


class _Model(NamedTuple):
    interaction: bool
    predictors: int
    collinearity: str

    @property
    def columns(self) -> list[str]:
        return [*_COLUMNS[: self.predictors + 1], *["x1:x2"] * self.interaction, "xc"]


_MODELS = {
    number: _Model(*levels)
    for number, levels in enumerate(
        itertools.product((False, True), _PREDICTORS, _NOISE_EXPONENT), 1
    )
}


@dataclass(frozen=True, eq=False, repr=False)
class FlomStudy:
    """The results of `flom`, with its tables in Flom's order and under his numbers.

    `table4` and `table5` describe the largest condition index and the largest VIF: `mean`, `sd`,
    `skewness`, excess `kurtosis` and the `shapiro_wilk` statistic. `table9` (no interaction) and
    `table10` give the mean and sd of the variance proportions of the largest index. `results`
    has a row for each model (1 to 18, as Flom numbers them) and sample.
    """

    table4: pd.DataFrame
    table5: pd.DataFrame
    table9: pd.DataFrame
    table10: pd.DataFrame
    results: pd.DataFrame
    samples: int
    seed: int
    n: int | None

    def sample(self, model: int, sample: int = 0) -> pd.DataFrame:
        """The data behind `results.loc[model, sample]`: y, which is noise, and the predictors.

        The interaction is the column `x1:x2`. The intercept is not included.

        Parameters
        ----------
        model : int
            From 1 to 18.
        sample : int
            From 0.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas as pd

        check_count("model", model, 1)
        check_count("sample", sample, 0)
        if model not in _MODELS or sample >= self.samples:
            raise SurveyError(
                f"There is no sample {sample} of model {model}. Models run from 1 to 18, "
                f"and samples from 0 to {self.samples - 1}."
            )
        batch, position = divmod(sample, _BATCH)
        X, y = _draw(model, batch, position + 1, self.n, self.seed)
        frame = pd.DataFrame(X[-1, :, 1:], columns=_MODELS[model].columns[1:])
        frame.insert(0, "y", y[-1])
        return frame

    def __repr__(self) -> str:
        return "\n\n".join(
            f"Largest {name}, {self.samples:,} samples a model\n{table.round(2).to_string()}"
            for name, table in (("condition index", self.table4), ("VIF", self.table5))
        )


@public_call
def flom(samples: int = 1000, seed: int = 0, *, n: int | None = None) -> FlomStudy:
    """Repeat Flom's simulation of 18 models.

    A model has an intercept, 3, 5 or 7 independent standard normal predictors, perhaps the product
    of the first two, and xc = x1 + x2 + noise. The noise has 1/10 (weak collinearity), 1/100
    (moderate) or 1/1000 (strong) of the variance of x1 + x2.

    Parameters
    ----------
    samples : int
        Of each model.
    seed : int
        The same seed gives the same draws.
    n : int, optional
        The rows of a sample. By default as in Flom's programs: 100, but 20 in models 1 to 3,
        although his text says 100.

    Returns
    -------
    FlomStudy
    """
    import pandas as pd

    check_count("samples", samples, 4)
    if n is not None:
        check_count("n", n, len(_COLUMNS) + 1)
    per_model = {}
    for number, model in _MODELS.items():
        batches = [
            _diagnose(_draw(number, batch, min(_BATCH, samples - start), n, seed)[0])
            for batch, start in enumerate(range(0, samples, _BATCH))
        ]
        columns = ["condition_index", "vif", *model.columns]
        per_model[number] = pd.DataFrame(np.concatenate(batches), columns=columns)
    results = pd.concat(per_model, names=["model", "sample"])[["condition_index", "vif", *_COLUMNS]]
    return FlomStudy(
        table4=_distributions(results["condition_index"]),
        table5=_distributions(results["vif"]),
        table9=_proportions(results, interaction=False),
        table10=_proportions(results, interaction=True),
        results=results,
        samples=samples,
        seed=seed,
        n=n,
    )


def belsley_u1(i: int = 1, j: int = 3, *, n: int = 24, seed: int = 0) -> pd.DataFrame:
    """One draw of Belsley's series U1{i, j}, which has two near dependencies. Fit no intercept.

    y, x1, x2 and x3 are uniform. x4 = 0.3 x2 − 0.6 x3 and x5 = 0.7 x1 + 0.4 x2, plus noise with
    10^−i and 10^−j of their variance. One seed gives the same draws for every i and j.

    Parameters
    ----------
    i, j : int
        How tight each dependency is.
    n : int
        The number of rows.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    pandas.DataFrame
        With y and x1 to x5.
    """
    import pandas as pd

    check_count("i", i, 0)
    check_count("j", j, 0)
    check_count("n", n, 6)
    rng = generator(seed, 0)
    y, x1, x2, x3 = rng.random((4, n))
    x4 = _blur(0.3 * x2 - 0.6 * x3, rng.standard_normal(n), i)
    x5 = _blur(0.7 * x1 + 0.4 * x2, rng.standard_normal(n), j)
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "x3": x3, "x4": x4, "x5": x5})


def _blur(
    exact: NDArray[np.float64], noise: NDArray[np.float64], exponent: int
) -> NDArray[np.float64]:
    """Belsley's way to loosen a dependency: add noise with 10^−exponent of the sample variance."""
    return exact + noise * exact.std(axis=-1, ddof=1, keepdims=True) * 10 ** (-exponent / 2)


def _draw(
    number: int, batch: int, count: int, n: int | None, seed: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """X (samples × rows × columns) and y for the first `count` samples of a batch."""
    model = _MODELS[number]
    rows = n or (20 if number <= 3 else 100)
    draws = generator(seed, number, batch).standard_normal((count, model.predictors + 2, rows))
    y, noise, *x = draws.swapaxes(0, 1)
    product = [x[0] * x[1]] if model.interaction else []
    xc = _blur(x[0] + x[1], noise, _NOISE_EXPONENT[model.collinearity])
    return np.stack([np.ones_like(y), *x, *product, xc], axis=-1), y


def _diagnose(X: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each sample: the largest index, the largest VIF, and that index's proportions."""
    # The indexes are in the hundreds at most, so the Gram matrix is accurate enough.
    gram = X.swapaxes(1, 2) @ X
    lengths = np.sqrt(np.einsum("skk->sk", gram))
    eigenvalues, vectors = np.linalg.eigh(gram / lengths[:, :, None] / lengths[:, None, :])
    terms = vectors**2 / eigenvalues[:, None, :]
    uncentred_vif = terms.sum(axis=2)
    vif = uncentred_vif * X.var(axis=1) * X.shape[1] / lengths**2
    index = np.sqrt(eigenvalues[:, -1] / eigenvalues[:, 0])
    return np.column_stack([index, vif.max(axis=1), terms[:, :, 0] / uncentred_vif])


def _distributions(values: pd.Series) -> pd.DataFrame:
    import pandas as pd
    from scipy.stats import shapiro

    with warnings.catch_warnings():  # SciPy doubts its p-value above 5,000, but we take only W
        warnings.filterwarnings("ignore", message=".*p-value may not be accurate")
        rows = [
            (x.mean(), x.std(), x.skew(), x.kurt(), shapiro(x).statistic)
            for _, x in values.groupby("model")
        ]
    index = _index(interaction=(False, True), predictors=_PREDICTORS, collinearity=_NOISE_EXPONENT)
    return pd.DataFrame(rows, index, ["mean", "sd", "skewness", "kurtosis", "shapiro_wilk"])


def _proportions(results: pd.DataFrame, interaction: bool) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for number, model in _MODELS.items():
        if model.interaction == interaction:
            shares = results.loc[number, _COLUMNS]
            rows += [shares.mean(), shares.std()]
    index = _index(predictors=_PREDICTORS, collinearity=_NOISE_EXPONENT, statistic=("mean", "sd"))
    return pd.DataFrame(rows, index).dropna(axis="columns", how="all")


def _index(**levels: Collection[object]) -> pd.MultiIndex:
    """Every combination of the levels, which keep their order so that `.loc` sees them sorted."""
    import pandas as pd

    codes = np.indices([len(level) for level in levels.values()]).reshape(len(levels), -1)
    return pd.MultiIndex([list(level) for level in levels.values()], codes, names=list(levels))

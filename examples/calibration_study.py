"""Coverage of intervals and size of joint tests under calibration, at 15 degrees of freedom.

    python examples/calibration_study.py [--samples 1000] [--seed 0]

Each sample has two PSUs of 20 people from each of 15 strata, and is calibrated on an age group, sex
and a number from a register. All three predict the response, and none is in the model.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import pandas as pd
from tqdm import trange

import surveydiag as sd

STRATA, PSUS, PEOPLE = 15, 200, 20
FORMULA = "y ~ x1 + x2 + x3"
SLOPES = np.eye(4)[1:]
UNITS = {"strata": "stratum", "psu": "psu"}


def build_population(rng: np.random.Generator) -> pd.DataFrame:
    psu = np.repeat(np.arange(STRATA * PSUS), PEOPLE)

    def clustered(correlation: float) -> np.ndarray:
        shared, own = rng.normal(size=STRATA * PSUS)[psu], rng.normal(size=len(psu))
        return correlation**0.5 * shared + (1 - correlation) ** 0.5 * own

    age, sex = np.digitize(clustered(0.05), [-0.7, 0, 0.7]), rng.integers(0, 2, len(psu))
    register, x1, x2 = clustered(0.2), clustered(0.1), clustered(0.1)
    x3 = 0.6 * x1 + 0.8 * clustered(0.1)
    y = x1 - 0.5 * x2 + 0.3 * age + 0.5 * sex + register + clustered(0.05)
    columns = {"age": age, "sex": sex, "register": register, "x1": x1, "x2": x2, "x3": x3, "y": y}
    return pd.DataFrame({"stratum": psu // PSUS, "psu": psu, **columns})


def draw_psus(population: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Two from each stratum, with replacement."""
    drawn = np.repeat(np.arange(STRATA), 2) * PSUS + rng.integers(0, PSUS, 2 * STRATA)
    sample = population.iloc[(drawn[:, None] * PEOPLE + np.arange(PEOPLE)).ravel()]
    return sample.assign(psu=np.repeat(np.arange(2 * STRATA), PEOPLE), w=PSUS / 2)


def draw_sample(population: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The first age group responds less often."""
    sample = draw_psus(population, rng)
    responds = rng.random(len(sample)) < np.where(sample["age"] == 0, 0.7, 0.95)
    return sample[responds].reset_index(drop=True)


def jackknife(sample: pd.DataFrame) -> sd.Design:
    dropped = np.arange(2 * STRATA)
    psu, stratum, weights = (sample[[name]].to_numpy() for name in ("psu", "stratum", "w"))
    replicates = weights * np.where(stratum == dropped // 2, 2 * (psu != dropped), 1)
    return sd.ReplicateDesign(sample, weights="w", replicates=replicates, method="jkn", rscales=0.5)


def designs(sample: pd.DataFrame, totals: dict[str, Any]) -> dict[str, sd.Design]:
    design = sd.Design(sample, weights="w", **UNITS)
    raked = design.calibrate(totals, "raking")
    published = sd.Design(sample, weights=raked.weights, **UNITS)
    return {
        "raking": raked,
        "raking, jackknife": jackknife(sample).calibrate(totals, "raking"),
        "raking, declared": published.calibrate(["C(age)", "C(sex)", "register"]),
        "raking, not declared": published,
    }


def outcomes(fit: sd.Fit, truth: np.ndarray) -> dict[str, float]:
    lower, upper = fit.conf_int().to_numpy().T
    covered, test = (lower < truth) & (truth < upper), fit.wald_test(SLOPES, truth[1:])
    return {
        "intercept covered": 100.0 * covered[0],
        "slopes covered": 100.0 * covered[1:].mean(),
        "Wald F rejects": 100.0 * (test.p < 0.05),
        "adjusted F rejects": 100.0 * (test.p_adjusted_F < 0.05),
        "estimate": fit.params.iloc[0],
        "variance": fit.bse.iloc[0] ** 2,
    }


def run(samples: int, seed: int) -> pd.DataFrame:
    """Percentages of the samples, and the intercept's standard error over its real spread."""
    rng = np.random.default_rng(seed)
    population = build_population(rng)
    totals: dict[str, Any] = {name: population[name].value_counts() for name in ("age", "sex")}
    totals["register"] = population["register"].sum()
    truth = sd.glm(FORMULA, sd.Design(population)).params.to_numpy()
    rows = [
        {"design": name, **outcomes(sd.glm(FORMULA, design), truth)}
        for _ in trange(samples, disable=None, leave=False)
        for name, design in designs(draw_sample(population, rng), totals).items()
    ]
    by_design = pd.DataFrame(rows).groupby("design", sort=False)
    table = by_design.mean()
    table["SE / spread"] = table["variance"] ** 0.5 / by_design["estimate"].std()
    return table.drop(columns=["estimate", "variance"])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Study calibration over repeated samples.")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.samples < 2 or options.seed < 0:
        parser.error("--samples must be 2 or more, and --seed 0 or more.")
    print(f"95% intervals and 5% tests of three slopes, over {options.samples:,} samples")
    print(run(options.samples, options.seed).round(2).to_string())


if __name__ == "__main__":
    main()

"""Coverage of the intervals of means, proportions and totals, and the size of their tests.

    python examples/means_study.py [--samples 1000] [--seed 0]

The samples are those of the calibration study: two PSUs of 20 people from each of 15 strata.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from calibration_study import UNITS, build_population, draw_psus, jackknife
from tqdm import trange

import surveydiag as sd

ESTIMATES = {
    "mean": (sd.mean, "y"),
    "mean, skewed": (sd.mean, "skewed"),
    "share of 30%": (sd.mean, "common"),
    "share of 3%": (sd.mean, "rare"),
    "total": (sd.total, "common"),
}


def described_population(rng: np.random.Generator) -> pd.DataFrame:
    """People join the four groups at random, so the groups' means hardly differ."""
    population = build_population(rng)
    y = population["y"]
    shares = {"common": y > y.quantile(0.7), "rare": y > y.quantile(0.97)}
    return population.assign(skewed=np.exp(y / y.std()), group=rng.integers(0, 4, len(y)), **shares)


def outcomes(design: sd.Design, truths: dict[str, pd.Series]) -> dict[str, float]:
    """An interval that is missing, as for a share of 0, does not cover."""
    found = {}
    for name, (estimate, variable) in ESTIMATES.items():
        result = estimate(variable, design, by="group")
        covered = truths[name].between(result.table["lower"], result.table["upper"])
        found[name] = 100 * covered.mean()
        if name == "mean":
            found["test of equal means"] = 100.0 * (result.test().p < 0.05)
    return found


def run(samples: int, seed: int) -> pd.DataFrame:
    """Percentages of the samples' groups that are covered, and of the tests that reject."""
    rng = np.random.default_rng(seed)
    population = described_population(rng)
    truths = {
        name: population.groupby("group")[variable].agg("mean" if estimate is sd.mean else "sum")
        for name, (estimate, variable) in ESTIMATES.items()
    }
    rows = []
    for _ in trange(samples, disable=None, leave=False):
        sample = draw_psus(population, rng)
        designs = {"PSUs": sd.Design(sample, weights="w", **UNITS), "jackknife": jackknife(sample)}
        rows += [{"design": name, **outcomes(each, truths)} for name, each in designs.items()]
    table = pd.DataFrame(rows).groupby("design", sort=False).mean()
    return table[[*ESTIMATES, "test of equal means"]]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Study means over repeated samples.")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.samples < 1 or options.seed < 0:
        parser.error("--samples must be 1 or more, and --seed 0 or more.")
    print(f"95% intervals and a 5% test in four groups, over {options.samples:,} samples")
    print(run(options.samples, options.seed).round(1).to_string())


if __name__ == "__main__":
    main()

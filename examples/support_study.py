"""How often small-sample intervals cover, and how often the report tells unsound models from sound.

    python examples/support_study.py SCHOOLS NHANES [--intervals 400] [--reports 100] [--seed 0]

SCHOOLS is the population of California schools (apipop in R's survey package) as a CSV, and NHANES
the 2015-2018 extract that docs/published.md describes. The results are in docs/small-samples.md
and docs/checks.md.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg
from tqdm import tqdm

import surveydiag as sd

Random = np.random.Generator
Draw = Callable[[pd.DataFrame, Random], pd.DataFrame]  # a sample, with columns w, stratum and psu
Change = Callable[[pd.DataFrame, Random], pd.DataFrame]

SCHOOLS, PEOPLE = "api00 ~ ell + meals + mobility", "bmi ~ age + female + income"
NHANES = {"BMXBMI": "bmi", "RIDAGEYR": "age", "INDFMPIR": "income", "RIDRETH1": "race"}
NHANES |= {"DR1TKCAL": "calories", "weight": "w"}


def read_schools(path: str) -> pd.DataFrame:
    rows = sd.read(path).dropna().assign(w=1.0)
    district = rows.groupby("dnum")["meals"].transform("mean")
    return rows.assign(district_meals=district, failing=1 * (rows["api00"] < 470))


def read_people(path: str) -> pd.DataFrame:
    rows = (
        sd.read(path, [*NHANES, "SDMVSTRA", "SDMVPSU", "RIAGENDR", "obese"])
        .rename(columns=NHANES)
        .dropna()
    )
    by_psu = rows.groupby(["SDMVSTRA", "SDMVPSU"])
    return rows.assign(
        dnum=by_psu.ngroup(),
        female=1 * (rows["RIAGENDR"] == 2),
        area_income=by_psu["income"].transform("mean"),
        severe=1 * (rows["bmi"] > 52),
    )


def clusters(count: int, per_stratum: int = 0) -> Draw:
    """Whole districts or PSUs, with replacement. The strata are arbitrary."""

    def draw(population: pd.DataFrame, rng: Random) -> pd.DataFrame:
        members = list(population.groupby("dnum").indices.values())
        chosen = [members[k] for k in rng.integers(len(members), size=count)]
        psu = np.repeat(np.arange(count), list(map(len, chosen)))
        rows = population.iloc[np.concatenate(chosen)].reset_index(drop=True)
        return rows.assign(psu=psu, stratum=psu // (per_stratum or count))

    return draw


def single_rows(count: int, spread: float) -> Draw:
    """With lognormal weights of this spread."""

    def draw(population: pd.DataFrame, rng: Random) -> pd.DataFrame:
        rows = population.sample(count, replace=True, random_state=rng, ignore_index=True)
        return rows.assign(w=rng.lognormal(3, spread, count), psu=np.arange(count), stratum=0)

    return draw


def with_heavy_weights(sample: pd.DataFrame, rng: Random) -> pd.DataFrame:
    return sample.assign(w=sample["w"] * rng.lognormal(0, 1.2, len(sample)))


def unchanged(sample: pd.DataFrame, rng: Random) -> pd.DataFrame:
    return sample


@dataclass(frozen=True)
class Setting:
    population: str
    draw: Draw
    formula: str
    family: str = "gaussian"
    subpop: str | None = None
    change: Change = unchanged
    fay: bool = False

    def sample(self, populations: dict[str, pd.DataFrame], rng: Random) -> pd.DataFrame:
        return self.change(self.draw(populations[self.population], rng), rng)

    def fit(self, rows: pd.DataFrame, formula: str | None = None, **options: bool) -> sd.Fit:
        if self.fay:
            signs = np.kron(linalg.hadamard(16)[1:], [[1], [-1]])
            replicates = rows[["w"]].to_numpy() * (1 + 0.7 * signs[rows["psu"]])
            design = sd.ReplicateDesign(
                rows, weights="w", replicates=replicates, method="fay", fay=0.3
            )
        elif "psu" in rows and not rows["psu"].is_unique:
            design = sd.Design(rows, weights="w", strata="stratum", psu="psu")
        else:
            design = sd.Design(rows, weights="w")
        return sd.glm(
            formula or self.formula, design, family=self.family, subpop=self.subpop, **options
        )


_PEOPLE = Setting("people", clusters(30, 2), PEOPLE)
_OBESE = replace(_PEOPLE, formula="obese ~ age + female + income", family="binomial")
_NO_GIANT = "dnum != 401"  # the district that has 9% of the schools
INTERVALS = {
    "15 districts": Setting("schools", clusters(15), SCHOOLS),
    "30 districts, a district's predictor": Setting(
        "schools", clusters(30), "api00 ~ ell + district_meals"
    ),
    "40 districts, high schools": Setting("schools", clusters(40), SCHOOLS, subpop="stype == 'H'"),
    "400 schools, rare outcome": Setting(
        "schools", single_rows(400, 0.5), "failing ~ ell + mobility", "binomial"
    ),
    "200 schools, heavy weights": Setting("schools", single_rows(200, 1.2), SCHOOLS),
    "NHANES, 30 PSUs": _PEOPLE,
    "NHANES, 12 PSUs": replace(_PEOPLE, draw=clusters(12, 2)),
    "NHANES, Mexican Americans": replace(_OBESE, subpop="race == 1"),
    "NHANES, a PSU's predictor": replace(_PEOPLE, formula="bmi ~ age + area_income"),
    "NHANES, rare outcome": replace(_OBESE, formula="severe ~ age + female + income"),
    "NHANES, heavy weights": replace(_PEOPLE, change=with_heavy_weights),
    "NHANES, Mexican Americans, Fay": replace(_OBESE, subpop="race == 1", fay=True),
    "30 districts, a district's predictor, no giant": Setting(
        "schools", clusters(30), "api00 ~ ell + district_meals", subpop=_NO_GIANT
    ),
    "40 districts, high schools, no giant": Setting(
        "schools", clusters(40), SCHOOLS, subpop=f"stype == 'H' and {_NO_GIANT}"
    ),
}


def weights_seem_to_matter(
    setting: Setting, truth: sd.Fit, rows: pd.DataFrame, rng: Random
) -> float:
    """For a response that follows the model, so that the weights change nothing."""
    mean = truth.predict(rows).to_numpy()
    if setting.family == "binomial":
        y = 1 * (rng.random(len(rows)) < mean)
    else:
        noise = rng.choice(truth.resid.to_numpy(), len(rows))
        y = mean + noise + rng.normal(0, noise.std() / 4, rows["psu"].max() + 1)[rows["psu"]]
    weights = rows["w"] * rng.lognormal(0, 0.5, rows["psu"].max() + 1)[rows["psu"]]
    rows = rows.assign(y=y, w=rows["w"] if rows["w"].nunique() > 1 else weights)
    return 1.0 * (
        setting.fit(rows, "y ~" + setting.formula.partition("~")[2]).weighting().test.p < 0.05
    )


def interval_rates(
    setting: Setting, populations: dict[str, pd.DataFrame], samples: int, rng: Random
) -> pd.Series:
    """The truth is the fit to the whole population. An interval that is NaN does not cover."""
    truth = replace(setting, fay=False).fit(populations[setting.population])
    slopes, covered, rejected, weighting = np.eye(len(truth.params))[1:], [], [], []
    for _ in range(samples):
        rows = setting.sample(populations, rng)
        fits = [setting.fit(rows, small_sample=small) for small in (False, True)]
        limits = [fit.conf_int() for fit in fits]
        covered.append([(own[0] <= truth.params) & (truth.params <= own[1]) for own in limits])
        rejected.append([fit.wald_test(slopes, slopes @ truth.params).p < 0.05 for fit in fits])
        weighting.append(weights_seem_to_matter(setting, truth, rows, rng))
    (ordinary, small), (wald, joint) = np.mean(covered, axis=0), np.mean(rejected, axis=0)
    return pd.Series(
        {"ordinary, worst": ordinary.min(), "small, worst": small.min(), "small, best": small.max()}
        | {"Wald F": wald, "small F": joint, "weights": np.mean(weighting)}
    )


def with_x(make: Callable[[pd.DataFrame, Random], object], base: Setting = _PEOPLE) -> Setting:
    """The model with one more predictor."""
    return replace(
        base, formula=f"{base.formula} + x", change=lambda rows, rng: rows.assign(x=make(rows, rng))
    )


def some(rows: pd.DataFrame, count: float, rng: Random) -> np.ndarray:
    return rng.permutation(len(rows)) < count


def level_with_cases(count: int) -> Setting:
    def make(rows: pd.DataFrame, rng: Random) -> np.ndarray:
        is_case = rows["obese"] == 1
        cases = rng.choice(np.flatnonzero(is_case), count, replace=False)
        return np.where(rows.index.isin(cases) | (some(rows, 150, rng) & ~is_case), "b", "a")

    return with_x(make, _OBESE)


def coded(values: Callable[[int, Random], np.ndarray], code: float) -> Setting:
    """From 0.2% to 20% of the rows have the code."""

    def make(rows: pd.DataFrame, rng: Random) -> np.ndarray:
        return np.where(
            some(rows, len(rows) * 0.2 / 100 ** rng.random(), rng), code, values(len(rows), rng)
        )

    return with_x(make)


def one_heavy_row(rows: pd.DataFrame, rng: Random) -> pd.DataFrame:
    return rows.assign(w=rows["w"].mask(some(rows, 1, rng), rows["w"].sum() / 4))


def counts(rows: pd.DataFrame, rng: Random) -> np.ndarray:
    return (rng.random(len(rows)) < 0.3) * rng.negative_binomial(1, 0.2, len(rows))


# Each with the kinds of finding that name its fault.
UNSOUND = {
    "a level with 3 cases": (level_with_cases(3), {"sparse_cells"}),
    "a level with no case": (level_with_cases(0), {"no_variance"}),
    "a level of one row": (with_x(lambda rows, rng: some(rows, 1, rng)), {"no_variance"}),
    "a level in one PSU": (with_x(lambda rows, _: rows["psu"] == 3), {"no_variance"}),
    "the same, under Fay": (
        with_x(lambda rows, _: rows["psu"] == 3, replace(_PEOPLE, fay=True)),
        {"no_variance"},
    ),
    "a level in three PSUs": (
        with_x(lambda rows, _: rows["psu"].isin([3, 8, 21])),
        {"low_effective_df"},
    ),
    "a level in two PSUs, under Fay": (
        with_x(lambda rows, _: rows["psu"].isin([3, 8]), replace(_PEOPLE, fay=True)),
        {"low_effective_df", "small_variance"},
    ),
    "a fifth of the weight in one row": (
        replace(_PEOPLE, change=one_heavy_row),
        {"dominant_weights"},
    ),
    "70% of the rows lost": (
        with_x(lambda rows, rng: rows["calories"].where(rng.random(len(rows)) < 0.3)),
        {"rows_lost"},
    ),
    "88 beyond 0 to 10": (coded(lambda n, rng: rng.integers(0, 11, n), 88), {"suspect_code"}),
    "9 beyond 1 to 5": (coded(lambda n, rng: rng.integers(1, 6, n), 9), {"suspect_code"}),
    "-9 among counts": (coded(lambda n, rng: rng.poisson(3, n), -9), {"suspect_code"}),
    "-9 among calories": (
        coded(lambda n, rng: rng.lognormal(7.5, 0.45, n).round(), -9),
        {"suspect_code"},
    ),
    "9999 among body weights": (
        coded(lambda n, rng: rng.lognormal(5.1, 0.25, n).round(), 9999),
        {"suspect_code"},
    ),
    "Refused as a level": (
        with_x(
            lambda rows, rng: rng.choice(["Yes", "No", "Refused"], len(rows), p=[0.5, 0.48, 0.02])
        ),
        {"non_answer_level"},
    ),
}
SOUND = {
    "NHANES, linear": replace(_PEOPLE, formula=f"{PEOPLE} + C(race)"),
    "NHANES, logistic": replace(_OBESE, formula="obese ~ age * female + income"),
    "NHANES, logistic, Fay": replace(_OBESE, fay=True),
    "NHANES, women over 50": replace(
        _OBESE, formula="obese ~ age + income", subpop="female == 1 and age > 50"
    ),
    "Mexican Americans, Fay": replace(_OBESE, subpop="race == 1", fay=True),
    "calories, a real heavy tail": with_x(lambda rows, _: rows["calories"]),
    "counts with many zeros": with_x(counts),
    "those counts as the response": replace(
        with_x(counts), formula="x ~ age + female + income", family="poisson"
    ),
    "hours, top-coded at 99": with_x(
        lambda rows, rng: rng.lognormal(3.6, 0.35, len(rows)).round().clip(0, 99)
    ),
    "income, top-coded at 99999": with_x(
        lambda rows, rng: rng.lognormal(10.3, 0.7, len(rows)).round().clip(0, 99999)
    ),
    "400 schools": Setting("schools", single_rows(400, 0.5), "api00 ~ ell + meals + stype"),
    "100 districts": Setting("schools", clusters(100), "api00 ~ meals + stype"),
    "NHANES, women over 60": replace(
        _OBESE, formula="obese ~ income", subpop="female == 1 and age > 60"
    ),
}


def report_rates(
    setting: Setting,
    kinds: set[str],
    populations: dict[str, pd.DataFrame],
    samples: int,
    rng: Random,
) -> pd.Series:
    found = []
    for _ in range(samples):
        findings = setting.fit(setting.sample(populations, rng)).report().findings
        problems = [each for each in findings if each.level == "problem"]
        is_named = any(
            f.kind in kinds and any(f.fact in p.text for p in problems) for f in findings
        )
        found.append(
            [
                is_named,
                len(problems) > 0,
                len(problems) > 1,
                any(f.kind == "suspect_code" for f in findings),
            ]
        )
    return pd.Series(
        np.mean(found, axis=0), ["fault named", "any problem", "several", "suspect code"]
    )


def show(title: str, rates: dict[str, pd.Series]) -> None:
    print(f"{title}\n{(100 * pd.DataFrame(rates).T).round(1).to_string()}\n")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("schools", help="the population of schools")
    parser.add_argument("nhanes", help="the NHANES 2015-2018 extract")
    parser.add_argument("--intervals", type=int, default=400, help="samples in each setting")
    parser.add_argument("--reports", type=int, default=100, help="the same, for the report")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    try:
        data = {"schools": read_schools(args.schools), "people": read_people(args.nhanes)}
    except sd.SurveyError as error:
        parser.error(str(error))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.SurveyWarning)
        if args.intervals > 0:
            rng, settings = np.random.default_rng(args.seed), tqdm(INTERVALS.items(), disable=None)
            rates = {
                name: interval_rates(each, data, args.intervals, rng) for name, each in settings
            }
            show("Percent covered, and percent of true hypotheses rejected", rates)
        if args.reports > 0:
            every = UNSOUND | {name: (each, set()) for name, each in SOUND.items()}
            rng, settings = np.random.default_rng(args.seed), tqdm(every.items(), disable=None)
            rates = {name: report_rates(*each, data, args.reports, rng) for name, each in settings}
            show("Percent of reports", rates)


if __name__ == "__main__":
    main()

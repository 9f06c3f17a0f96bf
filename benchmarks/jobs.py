"""Our side of each benchmark: from labels and data to standard errors, VIFs and indexes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import surveydiag as sd
from surveydiag.engine import diagnose
from surveydiag.simulate import SimulatedSurvey
from timing import Job

DESIGN_COLUMNS = {"weights": "weight", "strata": "stratum", "psu": "psu"}


class Answer(NamedTuple):
    """What a peer does not compute is None."""

    params: Any
    se: Any = None
    vif: Any = None
    indexes: Any = None

    def check(self, ours: "Answer") -> None:
        for name, theirs, own in zip(self._fields, self, ours, strict=True):
            if theirs is not None:
                np.testing.assert_allclose(theirs, own, rtol=1e-5, err_msg=name)


@lru_cache(maxsize=2)
def sample(n: int = 1_000_000, p: int = 32, **options: Any) -> SimulatedSurvey:
    return sd.simulate.survey(n, p, **options)


def unit(data: SimulatedSurvey) -> Job:
    return lambda: data.X.T @ data.X


def diagnosis(fit: sd.Fit) -> Answer:
    return Answer(fit.params, fit.bse, fit.vif()["vif"], fit.condition().indexes)


def reported(fit: sd.Fit) -> Answer:
    fit.report()
    return Answer(fit.params, fit.bse)


def fit_arrays(data: SimulatedSurvey, *, psus: bool = True) -> sd.Fit:
    design = sd.Design(weights=data.weights, strata=data.strata, psu=data.psu if psus else None)
    return sd.glm_fit(data.X, data.y, design, family=data.family)


def arrays(data: SimulatedSurvey, *, psus: bool = True) -> Job:
    return lambda: diagnosis(fit_arrays(data, psus=psus))


def report(data: SimulatedSurvey) -> Job:
    return lambda: reported(fit_arrays(data))


def formula(data: SimulatedSurvey) -> Job:
    frame = data.frame()
    return lambda: diagnosis(sd.glm(data.formula, sd.Design(frame, **DESIGN_COLUMNS)))


def calibrated(data: SimulatedSurvey, method: str, *, psus: bool = True) -> Job:
    """Five margins of ten levels, whose totals are up to a tenth away from the sample's."""
    rng = np.random.default_rng(0)
    margins = {f"m{k}": rng.integers(0, 10, len(data.y)) for k in range(5)}
    counts = data.weights.sum() * np.linspace(0.09, 0.11, 10)
    totals = {name: dict(enumerate(counts)) for name in margins}
    bounds = (0.2, 4) if method == "logit" else None
    units = {"weights": data.weights, "strata": data.strata, "psu": data.psu if psus else None}
    frame = pd.DataFrame(margins)

    def job() -> Answer:
        design = sd.Design(frame, **units).calibrate(totals, method, bounds)
        return diagnosis(sd.glm_fit(data.X, data.y, design))

    return job


def engine(data: SimulatedSurvey, variance: str = "design") -> Job:
    resid = fit_arrays(data).resid.to_numpy()
    return lambda: diagnose(data.X, resid, data.weights, data.strata, data.psu, variance=variance)


def influence(data: SimulatedSurvey) -> Job:
    fit = fit_arrays(data)
    names = ("leverage", "std_resid", "dffit", "dffits", "extended_cooks_d", "cooks_d")

    def job() -> list[Any]:
        result = fit.influence()
        return [getattr(result, name) for name in names]

    return job


def replicates(data: SimulatedSurvey) -> Job:
    def job() -> Answer:
        design = sd.ReplicateDesign(
            weights=data.weights, replicates=data.replicates, method="fay", fay=0.5
        )
        return diagnosis(sd.glm_fit(data.X, data.y, design))

    return job


@lru_cache(maxsize=2)
def census_table(family: str = "gaussian", n: int = 1_000_000) -> pd.DataFrame:
    return sd.simulate.census(n, family=family, replicates=80)


def census_design(table: pd.DataFrame, replicates: bool) -> sd.Design:
    if replicates:
        return sd.ReplicateDesign(table, weights="weight", replicates=r"rw\d+", method="sdr")
    return sd.Design(table, **DESIGN_COLUMNS)


def census(
    table: pd.DataFrame, family: str, *, replicates: bool = False, report: bool = False
) -> Job:
    def job() -> Answer:
        fit = sd.glm(sd.simulate.CENSUS_FORMULA, census_design(table, replicates), family=family)
        return reported(fit) if report else diagnosis(fit)

    return job


def state_means(table: pd.DataFrame, replicates: bool) -> Job:
    def job() -> Answer:
        means = sd.mean("y", census_design(table, replicates), by="state").table
        return Answer(means["estimate"], means["se"])

    return job

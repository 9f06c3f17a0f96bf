"""One small survey under each kind of design, beside the reference's version of that design."""

import numpy as np

import surveydiag as sd
from helpers import random_survey
from surveydiag import reference

FRAME = random_survey(3, n=480)
FRAME = FRAME.assign(
    home=np.arange(480) % 3,
    psus=9 + FRAME.stratum,
    homes=7,
    rows=500,
    # Strata 0 and 8 have one PSU each.
    lonely=np.where((FRAME.stratum == 0) & (FRAME.psu == 0), 8, FRAME.stratum),
    lonely_psu=np.where((FRAME.stratum == 0) & (FRAME.psu > 0), 1, FRAME.psu),
    unit=FRAME.stratum * 4 + FRAME.psu,
)
_rng = np.random.default_rng(1)
FAY = FRAME[["w"]].to_numpy() * _rng.choice([0.5, 1.5], (32, 12))[FRAME.unit]
JACKKNIFE = FRAME[["w"]].to_numpy() * ((1 - np.eye(32)) * 32 / 31)[FRAME.unit]
_JOINT = np.full((32, 32), 0.039) + _rng.uniform(-0.002, 0, 32)
_JOINT = np.where(np.eye(32), 0.2, np.minimum(_JOINT, _JOINT.T))
_TOTALS = {"h": {1: 27000, 2: 26000}, "c": 107000}

STAGED = {
    "rows": {},
    "strata": {"strata": "stratum", "fpc": "rows"},
    "psus": {"strata": "stratum", "psu": "psu"},
    "two stages": {"strata": "stratum", "psu": ["psu", "home"], "fpc": ["psus", "homes"]},
    "joint probabilities": {"psu": "unit", "joint_probs": _JOINT},
    **{
        rule: {"strata": "lonely", "psu": "lonely_psu", "lonely_psu": rule}
        for rule in ("remove", "adjust", "average")
    },
}
REPLICATED = {
    "fay": (FAY, {"method": "fay", "fay": 0.5}),
    "jackknife": (JACKKNIFE, {"method": "jk1", "mse": True}),
}
KINDS = [*STAGED, *REPLICATED, "calibrated"]


def design_of(kind):
    if kind == "calibrated":
        return design_of("psus").calibrate(_TOTALS)
    if kind in STAGED:
        return sd.Design(FRAME, weights="w", **STAGED[kind])
    replicates, rule = REPLICATED[kind]
    return sd.ReplicateDesign(FRAME, weights="w", replicates=replicates, **rule)


def plain_design_of(kind):
    """The weights, and the reference's design."""
    if kind == "calibrated":
        columns = np.column_stack([FRAME.h == 1, FRAME.h == 2, FRAME.c])
        found = reference.calibrate(columns, FRAME.w, [27000, 26000, 107000])
        return found.weights, reference.Sampling(
            strata=FRAME.stratum, psu=FRAME.psu, calibration=found
        )
    if kind in REPLICATED:
        return FRAME.w.to_numpy(), reference.Replicates(REPLICATED[kind][0], **REPLICATED[kind][1])
    arguments = dict(STAGED[kind])
    for role in {"strata", "psu", "fpc"} & set(arguments):
        arguments[role] = [FRAME[name].to_numpy() for name in np.atleast_1d(arguments[role])]
    return FRAME.w.to_numpy(), reference.Sampling(**arguments)

"""Whether the imputations are of one sample, under one design."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SurveyError, warn
from ..._base.fingerprint import checksum
from ..._design.survey import Survey
from ..._design.variables import DesignRows
from ..._sampling.layout import Layout
from ..sample import design_columns
from .numbering import template

# Each imputation may have its own weights, as when they are raked on an imputed variable. They
# stand for one population all the same, and each row's weights go together.
_SAME_POPULATION = 0.05
_LEAST_CORRELATION = 0.3
_SAME_DISTRIBUTION = 0.02  # for rows that are in another order


@dataclass(frozen=True)
class DesignFacts:
    """What tells two designs apart. The keys are the words for each fact in a message."""

    kind: dict[str, Any]  # what does not depend on the rows' order or number
    sizes: dict[str, int]  # checksums of the units' sizes
    count: int | None
    totals: Array  # those that the weights were calibrated to, in order of size
    # The rest are of the weights before any calibration.
    population: float | None
    weights_name: str | None
    rows: DesignRows | None  # unless the result that holds these facts must hold no rows

    @classmethod
    def of(cls, survey: Survey, layout: Layout, **more: Any) -> DesignFacts:
        record, replication, calibration = (
            design_columns(survey),
            survey.replication,
            survey.calibration,
        )
        rows, population = survey.uncalibrated or (survey.rows, survey.population)
        unnumbered = [re.sub(r"\d+", "", x) for x in calibration.variables] if calibration else []
        given = calibration.totals["target"] if calibration and not calibration.declared else []
        kind = {
            "method of variance": record["method"],
            "weights": record["weights"] is not None,
            "strata": [name is not None for name in record["strata"]],
            "PSUs": [name is not None for name in record["psu"]],
            "population counts (fpc)": sorted(layout.cells.fpc),
            "joint probabilities": layout.joint_probs is not None,
            "replicates or their scale": replication and replication.factors.round(12).tolist(),
            "df": survey.df,
            "calibration": calibration and (calibration.method, calibration.declared, unnumbered),
            "mse": record["mse"],
            "lonely_psu": survey.lonely_psu,
        }
        sizes = {
            "strata or PSUs": checksum([np.sort(layout.cells.size)]),
            "strata": checksum(np.sort(stage.size) for stage in layout.stages),
            "population counts (fpc)": checksum(map(np.unique, layout.cells.fpc.values())),
        }
        totals = np.sort(given)
        return cls(kind | more, sizes, rows.count, totals, population, record["weights"], rows)

    def without_rows(self) -> DesignFacts:
        return replace(self, rows=None)


def _weight_gap(ours: DesignFacts, theirs: DesignFacts) -> float:
    """How far the weights differ, as a share of their sum. Without the rows, only by their sums."""
    a, b = (each.rows.weights if each.rows else None for each in (ours, theirs))
    if a is None or b is None:
        return abs((theirs.population or 1) / (ours.population or 1) - 1)
    return float(np.abs(np.sort(a).astype(float) - np.sort(b)).sum() / (ours.population or 1))


def _go_together(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None:
        return True
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(a, b)[0, 1] > _LEAST_CORRELATION)


def _may_be_reweighted(ours: DesignFacts, theirs: DesignFacts, gap: float) -> bool:
    """Whether weights that differ can be one sample's, made anew for each imputation."""
    weights = [each.rows.weights if each.rows else None for each in (ours, theirs)]
    return (
        template([ours.weights_name or "", theirs.weights_name or ""]) is not None
        and abs((theirs.population or 1) / (ours.population or 1) - 1) <= _SAME_POPULATION
        and (gap <= _SAME_DISTRIBUTION or _go_together(*weights))
    )


def _differences_by_row(ours: DesignRows, theirs: DesignRows) -> Iterator[str]:
    """Only where the weights show that the rows are in the same order."""
    if ours.weights is None or theirs.weights is None:
        return
    tell_rows_apart = 2 * len(np.unique(ours.weights)) > len(ours.weights)
    if not (tell_rows_apart and np.array_equal(ours.weights, theirs.weights)):
        return
    if ours.cells is not None and theirs.cells is not None:
        matched = np.zeros(ours.cells.max() + 1, dtype=int)
        matched[ours.cells] = theirs.cells
        if (matched[ours.cells] != theirs.cells).any():
            yield "strata or PSUs"
    if not all(map(np.allclose, ours.replicates[:1], theirs.replicates)):
        yield "replicates"


def _weights_differ(ours: DesignFacts, theirs: DesignFacts, a: str, b: str) -> bool:
    """Any other difference is an error."""
    differing, gap = [name for name in ours.kind if ours.kind[name] != theirs.kind[name]], 0.0
    if not differing and not (
        len(ours.totals) == len(theirs.totals)
        and np.allclose(ours.totals, theirs.totals, rtol=_SAME_POPULATION, atol=0)
    ):
        differing = ["calibration's totals"]
    if not differing and ours.count == theirs.count:
        differing = [name for name in ours.sizes if ours.sizes[name] != theirs.sizes[name]]
        gap = _weight_gap(ours, theirs)
    if not differing and ours.rows and theirs.rows:
        differing = list(_differences_by_row(ours.rows, theirs.rows))
    start = f"The fits have different designs: imputations {a} and {b} differ in their"
    if differing:
        raise SurveyError(
            f"{start} {differing[0]}. Imputations are of one sample, so give each the same."
        )
    if gap > 1e-6 and not _may_be_reweighted(ours, theirs, gap):
        raise SurveyError(
            f"{start} weights. Imputations are of one sample. If each has its own weights, they "
            "need one name (or numbered ones, as w1 and w2), sums within "
            f"{_SAME_POPULATION:.0%} of each other, and their rows in the same order."
        )
    return gap > 1e-6 or not np.allclose(ours.totals, theirs.totals, rtol=1e-6, atol=0)


def check_same_design(facts: Mapping[str, DesignFacts]) -> None:
    """The keys name the imputations."""
    (a, first), *others = facts.items()
    if [b for b, other in others if _weights_differ(first, other, a, b)]:
        warn(
            "The weights differ between the imputations. Each fit keeps its own, which is right if "
            "each imputation of one sample was weighted apart."
        )

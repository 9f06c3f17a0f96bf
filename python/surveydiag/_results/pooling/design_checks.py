"""Whether the imputations are of one sample, under one design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.errors import SurveyError, warn
from ..._base.fingerprint import checksum
from ..._design.survey import Survey
from ..._design.variables import DesignRows
from ..._sampling.layout import Layout
from ..sample import design_columns

# Some surveys, such as the US Survey of Consumer Finances, weight each imputation a little apart.
_WEIGHT_SLACK = 0.02


@dataclass(frozen=True)
class DesignFacts:
    """What tells two designs apart. The keys are the words for each fact in a message."""

    kind: dict[str, Any]  # what does not depend on the rows' order or number
    sizes: dict[str, int]  # checksums of the units' sizes
    count: int | None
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
        kind = {
            "method of variance": record["method"],
            "weights": record["weights"] is not None,
            "strata": [name is not None for name in record["strata"]],
            "PSUs": [name is not None for name in record["psu"]],
            "population counts (fpc)": sorted(layout.cells.fpc),
            "joint probabilities": layout.joint_probs is not None,
            "replicates or their scale": replication and replication.factors.round(12).tolist(),
            "df": survey.df,
            "calibration": calibration and (calibration.method, calibration.variables),
            "mse": record["mse"],
            "lonely_psu": survey.lonely_psu,
        }
        sizes = {
            "strata or PSUs": checksum([np.sort(layout.cells.size)]),
            "strata": checksum(np.sort(stage.size) for stage in layout.stages),
            "population counts (fpc)": checksum(map(np.unique, layout.cells.fpc.values())),
        }
        count, population = survey.rows.count, survey.population
        return cls(kind | more, sizes, count, population, record["weights"], survey.rows)

    def without_rows(self) -> DesignFacts:
        return replace(self, rows=None)


def _weight_gap(ours: DesignFacts, theirs: DesignFacts) -> float:
    """How far the weights differ, as a share of their sum. Without the rows, only by their sums."""
    a, b = (each.rows.weights if each.rows else None for each in (ours, theirs))
    if a is None or b is None:
        return abs((theirs.population or 1) / (ours.population or 1) - 1)
    return float(np.abs(np.sort(a).astype(float) - np.sort(b)).sum() / (ours.population or 1))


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


def _differ_slightly(ours: DesignFacts, theirs: DesignFacts, a: str, b: str) -> bool:
    """Whether the weights do. Any other difference is an error."""
    differing, gap = [name for name in ours.kind if ours.kind[name] != theirs.kind[name]], 0.0
    if not differing and ours.count == theirs.count:
        differing = [name for name in ours.sizes if ours.sizes[name] != theirs.sizes[name]]
        gap = _weight_gap(ours, theirs)
    if not differing and ours.rows and theirs.rows:
        differing = list(_differences_by_row(ours.rows, theirs.rows))
    if differing or gap > (_WEIGHT_SLACK if ours.weights_name == theirs.weights_name else 1e-6):
        raise SurveyError(
            f"The fits have different designs: imputations {a} and {b} differ in their "
            f"{(*differing, 'weights')[0]}. Imputations are of one sample, so give each the same."
        )
    return gap > 1e-6


def check_same_design(facts: Mapping[str, DesignFacts]) -> None:
    """The keys name the imputations."""
    (a, first), *others = facts.items()
    reweighted = [b for b, other in others if _differ_slightly(first, other, a, b)]
    if reweighted:
        warn(
            "The weights differ a little between the imputations. Each fit keeps its own, which "
            "is right if the survey weighted each imputation apart."
        )

"""The result of a backward elimination, and how it is shown."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from ..._base.errors import listing
from ..._data.public_results import public_class
from ..._document import numerals as nm
from ..._document.blocks import Block, Lead, Note, Section, estimate_columns, records, table_of
from ..._document.document import Shown
from ..inference.wald import WaldTest
from ..labels import DisplayLabels
from ..pooling.fit_set import FitSet
from ..records import FittedGlm
from ..summary import coefficient_section
from ..thresholds import ALPHA
from .pooled import vif_of
from .sections import vif_records

# Below this p-value, the dropped terms held something that the others do not.
_CLEAR_LOSS = 0.01
_MOST_CHANGES = 8


# The record of a fit within the package, and the Fit that wraps it for callers.
Reduced = TypeVar("Reduced")


@public_class
@dataclass(frozen=True, eq=False, repr=False)
class Elimination(Shown, Generic[Reduced]):
    """The reduced model, fitted to the same rows as the full one, and what reducing it cost.

    Attributes
    ----------
    fit : Fit or PooledFit
        The reduced model.
    dropped : list of str
        The terms dropped, in order.
    steps : pandas.DataFrame
        For each of them, its essential ``gvif``, ``df`` and ``vif`` (GVIF^(1/df)) just before, and
        the ``condition_number`` just after.
    held : dict
        For each term that stays although it is not known to be within the cut-off, why.
    cutoff : float
    variance : str
        As they were given.
    test : WaldTest or None
        The joint test, in the full model, of all that was dropped. None if no fitted value changed.
    rsquared_before, rsquared_after : float
        R² of the full and of the reduced model.
    changes : pandas.DataFrame
        Each remaining coefficient ``before`` and ``after``, its ``shift`` in standard errors of
        the full model, and ``sign_changed``. Changes of sign come first, then the largest shifts.
    labels : callable
        Gives a column's or a term's short label.
    formula : str
        That of the reduced model.
    """

    fit: Reduced
    dropped: list[str]
    steps: pd.DataFrame
    held: dict[str, str]
    cutoff: float
    variance: str
    test: WaldTest | None = None
    rsquared_before: float = np.nan
    rsquared_after: float = np.nan
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    labels: DisplayLabels = field(default_factory=DisplayLabels)
    formula: str = ""

    def _section(self) -> Section:
        return steps_section(self)


def _p_value(test: WaldTest) -> float:
    """The adjusted F stands in where there are more constraints than degrees of freedom."""
    return test.p_adjusted_F if np.isnan(test.p) else test.p


def fit_suffers(result: Elimination[Reduced]) -> bool:
    return result.test is not None and _p_value(result.test) < _CLEAR_LOSS


def cost_in_words(result: Elimination[Reduced]) -> str:
    if result.test is None:
        return "That changes no fitted value."
    p, changes = nm.stated_p(_p_value(result.test)), result.changes
    text = (
        f"The joint test of what was dropped gives {p}, and R² goes "
        f"from {nm.fraction(result.rsquared_before)} to {nm.fraction(result.rsquared_after)}."
    )
    if len(flipped := changes.index[changes["sign_changed"]]):
        text += f" The sign changes for {listing(result.labels.of(flipped))}."
    if (shifts := changes["shift"].abs()).notna().any():
        most = result.labels(shifts.idxmax())
        text += f" The coefficient of {most} moves most: by {shifts.max():,.1f} standard errors."
    return text


def steps_section(result: Elimination[Reduced]) -> Section:
    count = nm.counted(len(result.dropped), "term") if result.dropped else "no terms"
    blocks: list[Block] = [
        Lead(
            f"Elimination dropped {count} "
            f"(essential GVIF^(1/df) > {result.cutoff:g}, {result.variance} variance)."
        )
    ]
    if result.dropped:
        steps = {
            "df": ("df", nm.count),
            "vif": ("GVIF^(1/df)", nm.ratio),
            "condition_number": ("condition number after", nm.rounded),
        }
        moves = {
            "before": ("before", nm.estimate),
            "after": ("after", nm.estimate),
            "shift": ("shift in SEs", nm.statistic),
            "sign_changed": ("sign", lambda changed: "changed" if changed else "same"),
        }
        shown, labels = result.changes.head(_MOST_CHANGES), result.labels
        blocks += [
            table_of(result.steps.set_index("term"), steps, "dropped", labels=labels),
            Note(("The fit suffers. " if fit_suffers(result) else "") + cost_in_words(result)),
        ]
        if len(shown):
            blocks.append(table_of(shown, moves, "moved most", shown[["sign_changed"]], labels))
    blocks += [Note(f"{result.labels(term)} stays: {why}.") for term, why in result.held.items()]
    data = {
        "cutoff": result.cutoff,
        "formula": result.formula,
        "dropped": list(result.dropped),
        "held": dict(result.held),
        "steps": result.steps.to_dict("records"),
        "test": None if result.test is None else dict(result.test),
        "rsquared_before": result.rsquared_before,
        "rsquared_after": result.rsquared_after,
        "changes": records(result.changes),
    }
    blocks.append(Note(f"Final model: {result.formula}"))
    return Section("Backward elimination", blocks, {"elimination": data})


def elimination_section(result: Elimination[FitSet[FittedGlm]]) -> Section:
    """For the report, which also shows the final model."""
    section, reduced = steps_section(result), result.fit
    vif = vif_of(reduced, result.variance)
    coefficients = coefficient_section(reduced, ALPHA, None).data["coefficients"]
    section.data["elimination"] |= {"coefficients": coefficients, "vif": vif_records(vif)}
    if result.dropped:
        frame = pd.DataFrame(coefficients).T.join(vif["vif"])
        columns = estimate_columns("estimate", "se", "p") | {"vif": ("VIF", nm.ratio)}
        note = "It is fitted to the same rows. Its p-values take no account of the selection."
        table = table_of(frame, columns, "final model", labels=reduced.first.labels)
        section.blocks.extend([table, Note(note)])
    return section

"""The tables of the rows and PSUs that move the fit most."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._document import numerals as nm
from ..._document.blocks import Block, Figure, Note, Section, label_of, table_of
from ..labels import DisplayLabels
from ..support.rows import name_of, nouns_of
from . import plots
from .measures import InfluenceMeasures
from .psus import PsuChanges
from .screening import Screening

_ROWS_SHOWN = 10
_PSUS_SHOWN = 5
_STATISTICS = {
    "leverage": ("leverage", nm.estimate),
    "std_resid": ("std. resid.", nm.statistic),
    "dfbetas": ("DFBETAS", nm.estimate),
    "dffits": ("DFFITS", nm.estimate),
    "cooks_d": ("Cook's D", nm.statistic),
}


def _listed(frame: pd.DataFrame, key: str) -> list[dict[str, Any]]:
    """Labels need not be unique, so they cannot be keys."""
    pairs = zip(frame.index, frame.to_dict("records"), strict=True)
    return [{key: label_of(label), **values} for label, values in pairs]


def _largest_rows(measures: InfluenceMeasures) -> pd.DataFrame:
    """By falling Cook's D. A row that alone determines a coefficient has none, and comes first."""
    rows = measures.found.extremes
    cooks = np.nan_to_num(rows.values["extended_cooks_d"], nan=-1)
    size = np.where(np.isnan(rows.values["step"]), np.inf, cooks)
    rows = rows.take(np.argsort(-size, kind="stable")[:_ROWS_SHOWN])
    columns = {name: measures.statistic(name, rows) for name in (*_STATISTICS, "weight")}
    return pd.DataFrame(columns, index=rows.index, dtype=float)


def rows_section(measures: InfluenceMeasures) -> Section:
    cutoffs, above, rows = measures.cutoffs, measures.count_above(), _largest_rows(measures)
    limits = pd.DataFrame(
        {key: [write(cutoffs[key]), f"{above[key]:,}"] for key, (_, write) in _STATISTICS.items()},
        index=["cut-off", "rows above it" if measures.complete else "rows above, at least"],
    )
    note = (
        "The rows with the largest Cook's D. DFBETAS is the largest move of any coefficient, in "
        "standard errors."
    )
    if not measures.complete:
        note += " The data were read in batches, so only the most extreme rows were kept."
    if measures.solution.design.is_calibrated:
        note += (
            " A deletion holds the other calibrated weights fixed, so it overstates a move that "
            "calibrating again would undo."
        )
    columns = {"weight": ("weight", nm.estimate), **_STATISTICS}
    blocks: list[Block] = [
        table_of(limits, {key: (title, str) for key, (title, _) in _STATISTICS.items()}),
        Note(
            "The published cut-offs. With unequal weights or clustering, many rows of a sound "
            "model exceed them."
        ),
        table_of(rows, columns, ", ".join(nouns_of(rows.index))),
        Note(note),
    ]
    data = {
        "complete": measures.complete,
        "sigma": measures.sigma,
        "rho": measures.rho,
        "cutoffs": cutoffs,
        "rows_above": above,
        "largest_dfbetas": largest_row_move(measures),
        "rows": _listed(rows, "label"),
    }
    return Section("Influence", blocks, {"influence": data})


def largest_row_move(measures: InfluenceMeasures) -> float:
    return float(np.fmax.reduce(measures.found.extremes.values["largest_dfbetas"]))


def largest_psu_moves(measures: InfluenceMeasures, changes: PsuChanges) -> pd.DataFrame:
    """The PSUs that move a coefficient most: which `coefficient`, and its `dfbetas`."""
    moves = measures.standardized(changes.dfbeta)
    sizes = np.nan_to_num(np.abs(moves), nan=-1)
    largest = sizes.max(axis=1)
    rows = np.argsort(-largest, kind="stable")[: min(_PSUS_SHOWN, np.count_nonzero(largest >= 0))]
    columns = sizes[rows].argmax(axis=1)
    names = [measures.solution.names[k] for k in columns]
    return pd.DataFrame(
        {"coefficient": names, "dfbetas": moves[rows, columns]}, index=changes.index[rows]
    )


def _psu_blocks(psus: pd.DataFrame, suspects: list[Any], labels: DisplayLabels) -> list[Block]:
    titles = [f"{name_of(psu, psus.index)}; {labels(c)}" for psu, c in psus["coefficient"].items()]
    frame = psus[["dfbetas"]].set_axis(titles)
    marked = frame.assign(dfbetas=[psu in suspects for psu in psus.index])
    columns = {"dfbetas": ("DFBETAS", nm.statistic)}
    return [
        table_of(frame, columns, "deleted; coefficient moved most", marked),
        Note("The PSUs whose deletion moves a coefficient most, in standard errors."),
    ]


def influence_section(found: Screening, labels: DisplayLabels) -> Section:
    measures = found.measures
    section, extremes = rows_section(measures), measures.found.extremes
    suspects = {row.place for row in found.rows}
    places = zip(extremes.index, extremes.values["position"], strict=True)
    named = np.flatnonzero([place in suspects for place in places])
    named = named[np.argsort(-extremes.values["largest_dfbetas"][named], kind="stable")]
    plot = partial(plots.plot_influence, plots.points_to_draw(measures, named))
    description = "Standardized residuals against leverage, with the cut-offs"
    section.blocks.insert(0, Figure(plot, plots.INFLUENCE_SIZE, description))
    psus = None if found.changes is None else largest_psu_moves(measures, found.changes)
    if psus is not None and len(psus):
        section.blocks.extend(
            _psu_blocks(psus, [psu.label for psu in found.psus if psu.is_suspect], labels)
        )
    section.data["influence"] |= {
        "psus": None if psus is None else _listed(psus, "label"),
        "sound_model": {"typical_dfbetas": found.typical_move, "limit": found.move_limit},
    }
    return section

"""What the diagnostics show, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .._results.records import Fitted


@dataclass(frozen=True)
class Finding:
    """`level` is "problem", "note" or "advice". The wording of `text` may change."""

    kind: str
    level: str
    text: str
    columns: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()  # the labels of the rows that it names


def design_findings(fitted: Fitted) -> Iterator[Finding]:
    """A forgotten design gives a report that looks as sound as any other."""
    layout = fitted.variances.design.layout
    has_units = (
        layout.has_psus or layout.joint_probs is not None or fitted.variances.design.replication
    )
    if not fitted.has_weights and not has_units and fitted.sample["strata"] == 1:
        text = (
            "No weights, strata or PSUs were given, so the rows are taken for a simple random "
            "sample. If they come from a complex survey, name its design."
        )
        yield Finding("no_design", "note", text)
